"""Each robot's row of the timeline: when it drives, what it visits, and whom it waits for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools
from trstl_planner.monitor.motion import length
from trstl_planner.monitor.passing.order import Order, Passing
from trstl_planner.monitor.verdict import Transfer
from trstl_planner.report import scene
from trstl_planner.report.lanes import Lane, Task, true_intervals
from trstl_planner.report.subject import Subject
from trstl_planner.world.agents import Agent
from trstl_planner.world.polytope import Span

#: Below this share of its own top speed, a robot stands.
_STANDING = 0.05
#: Above this many radians a second, it turns.
_TURNING = 0.2
#: A standstill or a drive that is shorter than this share of the trace could not be seen.
_VISIBLE = 1 / 2000


@dataclass(frozen=True)
class Visit:
    """A stay in a region, within the time in which a task asks for it."""

    task: Task
    region: str
    span: Span
    #: The part of the stay that lies in the task's window.
    counts: Span


@dataclass(frozen=True)
class Wait:
    span: Span
    passing: Passing


@dataclass(frozen=True)
class Load:
    """An order on board, from the end of its loading to the start of its unloading."""

    order: str
    span: Span
    #: The loading and the unloading, each with its place.
    transfers: tuple[tuple[Span, str], ...]
    is_missed: bool


@dataclass(frozen=True)
class Row:
    robot: str
    #: Turning on the spot counts as driving.
    drives: tuple[Span, ...]
    visits: tuple[Visit, ...]
    waits: tuple[Wait, ...]
    stalls: tuple[Span, ...]
    gaps: tuple[Span, ...]
    loads: tuple[Load, ...]
    #: When it stands in a charger or a parking place, with which of those it does.
    rests: tuple[tuple[Span, str], ...]


def rows_of(subject: Subject, tasks: Sequence[Task], order: Order) -> dict[str, Row]:
    """A row for each robot that has a position, unless a lone one has no stall or load."""
    agents = subject.mission.agents.values() if subject.mission else ()
    robots = [agent for agent in agents if scene.is_located(subject, agent)]
    loads = _loads(subject)
    if (len(robots) < 2 and not subject.stalls and not loads) or len(subject.times) < 2:
        return {}
    visits: dict[str, list[Visit]] = {}
    for task in tasks:
        for lane in (lane for lane in task.lanes if lane.visitor):
            visits.setdefault(lane.visitor or "", []).extend(_visits(subject, task, lane))
    follows: dict[str, list[Passing]] = {}
    for passing in order.passings:
        follows.setdefault(passing.follower, []).append(passing)
    margin = order.passings[0].spare if order.passings else 0.0
    rows = {}
    for robot in robots:
        name, end = robot.name, subject.duration
        drives = _runs(subject, _moves(subject, robot))
        own = tuple(sorted(visits.get(name, ()), key=lambda visit: visit.span))
        stalls = tuple((a, min(b, end)) for a, b in subject.stalls.get(name, ()) if a < end)
        gaps = tuple(subject.gaps_in(scene.position_signals(robot)))
        carried = tuple(loads.get(name, ()))
        rests = tuple(_rests(subject, robot))
        handled = [span for load in carried for span, _ in load.transfers]
        handled += [span for span, _ in rests]
        busy = [*(visit.counts for visit in own), *stalls, *gaps, *handled]
        if subject.waits is None:
            waits = tuple(_waits(drives, busy, follows.get(name, []), margin, subject.step))
        else:
            waits = tuple(_known_waits(subject.waits.get(name, ()), follows.get(name, [])))
        rows[name] = Row(name, drives, own, waits, stalls, gaps, carried, rests)
    return rows


def _rests(subject: Subject, robot: Agent) -> Iterator[tuple[Span, str]]:
    mission, words = subject.mission, {"parking": "parked", "charger": "charges"}
    assert mission is not None
    if bays := {
        name: words[one.kind] for name, one in mission.stations.items() if one.kind in words
    }:
        points, stands = scene.motion_of(subject, robot).points, ~_moves(subject, robot)
        for name, word in bays.items():
            inside = mission.regions[name].contains(points[1:])
            yield from ((span, word) for span in _runs(subject, stands & inside))


def _loads(subject: Subject) -> dict[str, list[Load]]:
    """By robot."""
    by_order: dict[str, list[Transfer]] = {}
    for one in subject.verdict.transfers if subject.verdict else ():
        by_order.setdefault(one.order, []).append(one)
    found: dict[str, list[Load]] = {}
    missed = set(subject.verdict.missed if subject.verdict else ())
    for name, own in by_order.items():
        span = own[0].end, own[1].start if own[1:] else subject.duration
        transfers = tuple(((one.start, one.end), one.place) for one in own)
        found.setdefault(own[0].robot, []).append(Load(name, span, transfers, name in missed))
    return found


def stay_in_words(subject: Subject) -> str:
    """What a solid bar stands for."""
    if not (subject.verdict and subject.verdict.transfers):
        return "in a task's region"
    return "loads, unloads or is in a task's region" if subject.tasks else "loads or unloads"


def time_waited(rows: Iterable[Row]) -> dict[Passing, float]:
    """How long the follower stands for each passing that it waits for."""
    found: dict[Passing, float] = {}
    for wait in (wait for row in rows for wait in row.waits):
        found[wait.passing] = found.get(wait.passing, 0.0) + wait.span[1] - wait.span[0]
    return found


def _moves(subject: Subject, robot: Agent) -> Bools:
    durations = np.diff(subject.times)
    speeds = length(np.diff(scene.motion_of(subject, robot).points, axis=0)) / durations
    moves: Bools = speeds > max(_STANDING * speeds.max(), 1e-6)
    if (yaw := subject.heading_of(robot.name)) is not None:
        moves |= np.abs(np.diff(yaw)) > _TURNING * durations
    return moves


def _visits(subject: Subject, task: Task, lane: Lane) -> Iterator[Visit]:
    for span in true_intervals(subject, lane):
        if asked := [window for window in lane.windows if _overlap(span, window) > 0]:
            counts = max(span[0], asked[0][0]), min(span[1], asked[-1][1])
            yield Visit(task, lane.region or "", span, counts)


def _overlap(one: Span, other: Span) -> float:
    return min(one[1], other[1]) - max(one[0], other[0])


def _runs(subject: Subject, drives: Bools) -> tuple[Span, ...]:
    """The spans of the steps that are set. A stop of one step, as at a turn, does not part two."""
    edges = subject.times[np.flatnonzero(np.diff(drives, prepend=False, append=False))]
    starts, ends = edges[::2], edges[1::2]
    parted = starts[1:] - ends[:-1] > max(1.5 * subject.step, _VISIBLE * subject.duration)
    starts, ends = (
        np.append(starts[:1], starts[1:][parted]),
        np.append(ends[:-1][parted], ends[-1:]),
    )
    return tuple(zip(starts.tolist(), ends.tolist(), strict=True))


def _known_waits(
    known: Iterable[tuple[float, float, str]], passings: Sequence[Passing]
) -> Iterator[Wait]:
    """Each with its passing. A robot that then took another way has none."""
    for start, end, leader in known:
        if own := [one for one in passings if one.leader == leader]:
            yield Wait((start, end), min(own, key=lambda one: abs(one.arrives - end)))


def _waits(
    drives: Sequence[Span],
    busy: Sequence[Span],
    passings: Sequence[Passing],
    margin: float,
    step: float,
) -> Iterator[Wait]:
    """The standstills without which a passing in the next two drives would spare under `margin`.

    A wait begins once the robot is no longer `busy`. `passings` has the tightest first.
    """
    stands = []
    for stops, (starts, _) in zip([0.0, *(end for _, end in drives)], drives, strict=False):
        free = max([stops, *(span[1] for span in busy if _overlap((stops, starts), span) > 0)])
        is_long = starts - free > 1.5 * step * (free > 0)
        stands.append((free if is_long else starts, starts))
    for index, (stops, starts) in enumerate(stands):
        stood = 0.0
        ahead = zip(stands[index : index + 2], drives[index : index + 2], strict=True)
        for stand, (_, ends) in ahead if stops < starts else ():
            stood += stand[1] - stand[0]
            passing = next((p for p in passings if stand[0] <= p.arrives <= ends), None)
            if passing and passing.spare - stood < margin:
                yield Wait((stops, starts), passing)
                break
