"""What the tasks ask of each robot's delay, and where they make the closed loop slower than a plan.

A plan may drive through a region at speed. A robot that has left its timetable stays able to stop
there until it has been measured inside, and stands there until a stay is over.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.braking import Drive
from trstl_planner.monitor.holdup.parts import Count, Literal, Part, Timed, normal_form
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.offline import measure
from trstl_planner.monitor.stl.timeline import NO_END, Steps
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace


@dataclass(frozen=True)
class Deadline:
    """A part of a task holds if its robots are at most `slack` seconds late at a sample."""

    task: str
    robots: tuple[str, ...]
    sample: int
    slack: float
    formula: Formula


def deadlines_of(mission: Mission, trace: Trace, verdict: Verdict) -> Iterator[Deadline]:
    """For a trace that meets the mission. A job is taken to stay with the verdict's robot."""
    for name, task in mission.tasks.items():
        own = verdict.tasks[name]
        release, formula = inspect.released(inspect.options(task).get(own.robot or "", task))
        parts = list(_conjuncts(formula))
        for part in parts:
            whole, slack = tree.released_at(release, part), own.robustness.holdup.value
            if len(parts) > 1:
                slack = measure(whole, trace, mission.regions, mission.dt, "holdup", "late")[1]
            last = len(trace) - 1
            if not inspect.is_open_ended(part):
                last = min(last, inspect.lookahead(whole, mission.dt))
            # With no more slack than the window is long, the visit is that much before its end.
            is_visit = isinstance(part, (tree.Eventually, tree.Until))
            if is_visit and slack <= min(part.interval.high - part.interval.low, last * mission.dt):  # type: ignore[union-attr]
                last -= mission.steps(slack)
            yield Deadline(name, tuple(sorted(inspect.agents(part))), last, slack, whole)


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, tree.And):
        for operand in formula.operands:
            yield from _conjuncts(operand)
    else:
        yield formula


@dataclass(frozen=True)
class _Need:
    """A literal must hold for `dwell` steps, from `opens` or, unless `is_fixed`, any later step."""

    opens: int = 0
    dwell: float = 0
    is_fixed: bool = True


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


def visit_losses(
    mission: Mission, trace: Trace, deadlines: list[Deadline], drives: Mapping[str, Drive]
) -> Floats:
    """By robot and step, the seconds that may be lost there with no stall and no other robot."""
    timeline, rows = Steps(trace, mission.regions, mission.dt), {n: k for k, n in enumerate(drives)}
    losses = np.zeros((len(drives), len(trace)))
    needs = {
        (literal.predicate, literal.holds, need): next(iter(literal.robots))
        for one in deadlines
        for literal, need in _needs(normal_form(one.formula, timeline), _Need())
        if len(literal.robots) == 1 and need.dwell < math.inf
    }
    for (predicate, holds, need), robot in needs.items():
        depth = predicates.margin(trace, predicate, mission.regions) * (1 if holds else -1)
        own = losses[rows[robot]]
        for step, loss in _losses(drives[robot], depth, need, is_stay=holds and need.dwell > 0):
            own[step] = max(own[step], loss)
    return losses


def _losses(drive: Drive, depth: Floats, need: _Need, is_stay: bool) -> Iterator[tuple[int, float]]:
    """On the way into each stretch that could meet the need, and on the way out of it."""
    edges = np.flatnonzero(np.diff(depth >= 0, prepend=False, append=False))
    for first, last in zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True):
        begins = need.opens if need.is_fixed else max(first, need.opens)
        ends = begins + int(need.dwell)
        if first > begins or ends > last or last == len(depth) - 1:
            continue
        inside = depth[first : last + 1]
        stands = first + int(np.flatnonzero(inside >= inside.max() / 2)[-1]) if is_stay else last
        entering = drive.slowed(first, stands)[0] if first else 0.0
        before, after = drive.slowed(min(ends, stands), stands)
        waiting = max(before - entering, (ends - stands) * drive.dt, 0.0)
        yield max(first - 1, 0), entering
        # It is measured inside, and sets off, only at the start of a step.
        yield ends, waiting + after + drive.dt * (waiting + after + entering > 0)
