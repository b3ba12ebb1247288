"""What the tasks ask of each robot's delay, and where they make the closed loop slower than a plan.

A plan may drive through a region at speed. A robot that has left its timetable stays able to stop
there until it has been measured inside, and stands there until a stay is over.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.substitution import at_rest
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.braking import Drive
from trstl_planner.monitor.holdup.parts import Count, Literal, Part, Timed, literals, normal_form
from trstl_planner.monitor.motion import motion_of
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.offline import measure
from trstl_planner.monitor.stl.timeline import NO_END, Steps
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import AXES

#: Where in a step a rule is looked at, and the metres that are only the rounding of a curve.
_WITHIN, _ROUNDING = (0.2, 0.4, 0.6, 0.8), 1e-3


@dataclass(frozen=True)
class Deadline:
    """A part of a task holds if no robot is more than `slack` seconds late at a sample at which one
    of its literals comes true."""

    task: str
    robot: str
    sample: int
    slack: float
    #: Whether that part reads other robots too.
    is_shared: bool


@dataclass(frozen=True)
class _Need:
    """A literal must hold for `dwell` steps, from `opens` or, unless `is_fixed`, any later step."""

    opens: int = 0
    dwell: float = 0
    is_fixed: bool = True


class Demands:
    """For a trace that meets the mission. A job is taken to stay with the verdict's robot."""

    def __init__(self, mission: Mission, trace: Trace, verdict: Verdict) -> None:
        self._mission, self._trace = mission, trace
        self._timeline = Steps(trace, mission.regions, mission.dt)
        self.deadlines: list[Deadline] = []
        #: The tasks with a rule that holds at the samples, but not where a robot may stall between.
        self.cut: set[str] = set()
        self._needs: dict[str, set[tuple[Predicate, bool, _Need]]] = defaultdict(set)
        self._depths: dict[tuple[Predicate, bool], Floats] = {}
        for name, task in mission.tasks.items():
            own = verdict.tasks[name]
            release, formula = inspect.released(inspect.options(task).get(own.robot or "", task))
            parts = list(_conjuncts(formula))
            for part in parts:
                whole, slack = tree.released_at(release, part), own.robustness.holdup.value
                if len(parts) > 1:
                    slack = measure(whole, trace, mission.regions, mission.dt, "holdup", "late")[1]
                self._add(name, whole, slack)

    def _add(self, task: str, formula: Formula, slack: float) -> None:
        dt, last, part = self._mission.dt, len(self._trace) - 1, inspect.released(formula)[1]
        if not inspect.is_open_ended(part):
            last = min(last, inspect.lookahead(formula, dt))
        # With no more slack than the window is long, the visit is that much before its end.
        if isinstance(part, (tree.Eventually, tree.Until)):
            window = min(part.interval.high - part.interval.low, last * dt)
            last -= self._mission.steps(slack) if slack <= window else 0
        root = normal_form(formula, self._timeline)
        for literal, need in _needs(root, _Need()):
            if len(literal.robots) == 1 and need.dwell < math.inf:
                self._needs[min(literal.robots)].add((literal.predicate, literal.holds, need))
            if len(literal.robots) == 1 and need.is_fixed:
                slack = self._without_dips(task, literal, need, slack)

        found = {
            (robot, int(sample))
            for literal in (literals(root) if slack < math.inf else ())
            for sample in _runs(self._depth(literal.predicate, literal.holds))[0]
            for robot in literal.robots
            if 0 < sample <= last
        }
        # Where nothing has to come true, it is being late at all that counts.
        found = found or {(robot, last) for robot in root.robots if slack < math.inf}
        shared = len(root.robots) > 1
        self.deadlines += [Deadline(task, *one, slack, shared) for one in sorted(found)]

    def _without_dips(self, task: str, literal: Literal, need: _Need, slack: float) -> float:
        """The slack for a literal that must hold at fixed times, if a robot may also stand between
        two samples."""
        steps = self._dips(min(literal.robots), literal.predicate, literal.holds, -_ROUNDING)
        if ((need.opens <= steps) & (steps < need.opens + need.dwell)).any():
            self.cut.add(task)
        last = steps[steps < need.opens].max(initial=-1)
        return slack if last < 0 else min(slack, float(need.opens - last - 1) * self._mission.dt)

    def _dips(self, robot: str, predicate: Predicate, holds: bool, least: float) -> Ints:
        """The steps within which a literal holds by less than `least`, and by less than at either
        end. One that reads a velocity is judged at rest by the hold-up's own measure."""
        if at_rest(predicate) is not predicate:
            return np.zeros(0, dtype=np.int64)
        depth, agent = self._depth(predicate, holds), self._mission.agents[robot]
        ends = np.minimum(depth[1:], depth[:-1])
        if not len(steps := np.flatnonzero(ends >= 0)):
            return steps
        shares = np.tile(_WITHIN, len(steps))
        places = motion_of(self._trace, [agent]).within(steps.repeat(len(_WITHIN)), shares)[0]
        between = Trace.from_rows([f"{robot}.{a}" for a in AXES[: agent.dimensions]], places, 1.0)
        depths = predicates.margin(between, predicate, self._mission.regions) * (1 if holds else -1)
        return steps[
            depths.reshape(len(steps), -1).min(axis=1) < np.minimum(ends[steps] - 1e-6, least)
        ]

    def _depth(self, predicate: Predicate, holds: bool) -> Floats:
        """It is 0 or more just where the literal holds."""
        if (key := (predicate, holds)) not in self._depths:
            trace, regions = self._trace, self._mission.regions
            size = np.abs(predicates.margin(trace, predicate, regions))
            is_met = predicates.holds(trace, predicate, regions) == holds
            self._depths[key] = np.where(is_met, size, -1.0)
        return self._depths[key]

    def losses(self, robot: str, drive: Drive) -> Floats:
        """By step, the seconds that may be lost there with no stall and no other robot. They are
        negative where a robot that is late would not wait as its plan does."""
        lost, gained = np.zeros(len(self._trace)), drive.waits
        for predicate, holds, need in self._needs[robot]:
            depth = self._depth(predicate, holds)
            for first, last in zip(*_runs(depth), strict=True):
                begins = need.opens if need.is_fixed else max(first, need.opens)
                ends = begins + int(need.dwell)
                if first > begins or ends > last or last == len(depth) - 1:
                    continue
                again = 0.0
                if not need.is_fixed and need.dwell:
                    gained[begins:ends] = 0.0
                    # A stay begins anew where the path between two samples leaves the region.
                    dips = self._dips(robot, predicate, holds, 2 * _ROUNDING)
                    again = max(dips[dips < last].max(initial=-1) + 1 - begins, 0) * drive.dt
                inside = depth[first : last + 1]
                deep = first + int(np.flatnonzero(inside >= inside.max() / 2)[-1])
                stands = deep if holds and need.dwell else last
                for step, loss in _visit_losses(drive, first, stands, ends, again):
                    lost[step] = max(lost[step], loss)
        return np.where(lost > 0, lost, -gained) + drive.bends + drive.ramps


def _runs(depth: Floats) -> tuple[list[int], list[int]]:
    """The first and the last sample of each stretch in which a literal holds."""
    edges = np.flatnonzero(np.diff(depth >= 0, prepend=False, append=False))
    return edges[::2].tolist(), (edges[1::2] - 1).tolist()


def _visit_losses(
    drive: Drive, first: int, stands: int, ends: int, again: float
) -> Iterator[tuple[int, float]]:
    """On the way in and on the way out, for a robot that may not pass `stands` before `ends`."""
    entering = drive.slowed(first, stands)[0] if first else 0.0
    before, after = drive.slowed(min(ends, stands), stands)
    waiting = max(before - entering, (ends - stands) * drive.dt, 0.0)
    yield max(first - 1, 0), entering + again
    # It is measured inside, and sets off, only at the start of a step.
    yield ends, waiting + after + drive.dt * (waiting + after + entering > 0)


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, tree.And):
        for operand in formula.operands:
            yield from _conjuncts(operand)
    else:
        yield formula


def _needs(part: Part, need: _Need) -> Iterator[tuple[Literal, _Need]]:
    if isinstance(part, Literal):
        yield part, need
    elif isinstance(part, Count):
        for operand in part.operands:
            yield from _needs(operand, need)
    elif isinstance(part, Timed):
        first, last = part.window.first, part.window.last
        dwell = (math.inf if last == NO_END else last - first) if part.every else 0
        below = _Need(need.opens + first, need.dwell + dwell, need.is_fixed and part.every)
        yield from _needs(part.right, below)
