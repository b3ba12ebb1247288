"""Each robot's row of the timeline: when it drives, what it visits, and whom it waits for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools
from trstl_planner.monitor.motion import length
from trstl_planner.report import scene
from trstl_planner.report.lanes import Lane, Task, true_intervals
from trstl_planner.report.passing.order import Order, Passing
from trstl_planner.report.subject import Subject
from trstl_planner.world.polytope import Span

#: Below this share of its own top speed, a robot stands.
_STANDING = 0.05
#: A standstill or a drive that is shorter than this share of the trace could not be seen.
_VISIBLE = 1 / 2000


@dataclass(frozen=True)
class Visit:
    """A stay in a region, within the time in which a task asks for it."""

    task: Task
    region: str
    span: Span


@dataclass(frozen=True)
class Wait:
    span: Span
    passing: Passing


@dataclass(frozen=True)
class Row:
    robot: str
    drives: tuple[Span, ...]
    visits: tuple[Visit, ...]
    waits: tuple[Wait, ...]
    gaps: tuple[Span, ...]


def rows_of(subject: Subject, tasks: Sequence[Task], order: Order) -> dict[str, Row]:
    """A row for each robot that has a position, unless there is only one."""
    agents = subject.mission.agents.values() if subject.mission else ()
    robots = [agent for agent in agents if scene.is_located(subject, agent)]
    if len(robots) < 2 or len(subject.times) < 2:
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
        speeds = length(np.diff(scene.motion_of(subject, robot).points, axis=0))
        speeds /= np.diff(subject.times)
        drives = _runs(subject, speeds > max(_STANDING * speeds.max(), 1e-6))
        own = sorted(visits.get(robot.name, ()), key=lambda visit: visit.span)
        waits = _waits(drives, own, follows.get(robot.name, []), margin)
        gaps = subject.gaps_in(scene.position_signals(robot))
        rows[robot.name] = Row(robot.name, drives, tuple(own), tuple(waits), tuple(gaps))
    return rows


def _visits(subject: Subject, task: Task, lane: Lane) -> Iterator[Visit]:
    for span in true_intervals(subject, lane):
        if any(_overlap(span, window) > 0 for window in lane.windows):
            yield Visit(task, lane.region or "", span)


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


def _waits(
    drives: Sequence[Span], visits: Sequence[Visit], passings: Sequence[Passing], margin: float
) -> Iterator[Wait]:
    """The standstills without which the next drive would have less than `margin` to spare.

    One in a region that a task asks for is part of that visit. `passings` has the tightest first.
    """
    for stops, (starts, ends) in zip([0.0, *(end for _, end in drives)], drives, strict=False):
        stand, duration = (stops, starts), starts - stops
        if duration <= 0 or any(_overlap(stand, visit.span) > duration / 2 for visit in visits):
            continue
        ahead = next((p for p in passings if stops <= p.arrives <= ends), None)
        if ahead and ahead.spare - duration < margin:
            yield Wait(stand, ahead)
