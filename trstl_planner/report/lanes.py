"""The timeline: for each task, when its predicates hold, when it reads them, and its slack."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Ints
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.stl.timeline import Timeline
from trstl_planner.monitor.verdict import Limit, Measure
from trstl_planner.report.subject import Subject
from trstl_planner.world.polytope import Span

_SPARE = {"late": "{} s to spare", "early": "may be {} s early", "both": "{} s to spare either way"}


@dataclass(frozen=True)
class Lane:
    """One predicate of a task. It is shown negated if the task negates it directly."""

    label: str
    predicate: Predicate
    is_negated: bool
    #: The times at which the task reads it.
    windows: tuple[Span, ...]
    owners: tuple[str, ...]
    #: The robot, if this is a region that the task wants it to be in.
    visitor: str | None = None
    #: Set in the lane that gives a satisfied task its slack.
    limit: Limit | None = None
    #: Set in the lane where the first violation happened.
    violation: Limit | None = None

    @property
    def region(self) -> str | None:
        return self.predicate.region if isinstance(self.predicate, tree.InRegion) else None


@dataclass(frozen=True)
class Task:
    name: str
    satisfied: bool | None
    #: In words. Empty unless the task is satisfied.
    slack: str
    is_limiting: bool
    lanes: tuple[Lane, ...]
    #: The robot that meets a job. The lanes are then that robot's alone.
    robot: str | None = None

    @property
    def owners(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(owner for lane in self.lanes for owner in lane.owners))


def tasks_of(subject: Subject) -> tuple[Task, ...]:
    return tuple(_task(subject, name) for name in subject.tasks)


def changes(timeline: Timeline, predicate: Predicate) -> tuple[Ints, Ints]:
    """Tick 0 and those at which the predicate changes, and its values: 1, −1, or 0 in a gap."""
    ticks, values = timeline.truth(predicate).points(0, timeline.last)
    signs = np.sign(values).astype(np.int64)
    is_new = np.diff(signs, prepend=2) != 0
    return ticks[is_new], signs[is_new]


def true_intervals(subject: Subject, lane: Lane) -> list[Span]:
    """When the lane's predicate holds."""
    return _intervals(subject, lane.predicate, -1 if lane.is_negated else 1)


def unknown_intervals(subject: Subject, lane: Lane) -> list[Span]:
    """When a gap in the log hides the lane's predicate."""
    return _intervals(subject, lane.predicate, 0)


def _intervals(subject: Subject, predicate: Predicate, value: int) -> list[Span]:
    """A sample stands for half a step to either side."""
    if subject.timeline is None:
        return []
    ticks, values = changes(subject.timeline, predicate)
    edges = np.array([0, *(ticks[1:] * subject.timeline.tick - subject.step / 2), subject.duration])
    chosen = values == value
    return list(zip(edges[:-1][chosen].tolist(), edges[1:][chosen].tolist(), strict=True))


def in_words(measure: Measure, unit: str = " s") -> str:
    """A robustness. Where an end of the trace limited it, that is marked."""
    if math.isnan(measure.value):
        return "unknown"
    text = "∞" if math.isinf(measure.value) else amount(abs(measure.value)) + unit
    sign = "−" if measure.value < 0 else ""
    return sign + text + ("*" if measure.is_bound else "")


def _task(subject: Subject, name: str) -> Task:
    satisfied, slack, limit, violation, is_limiting = None, "", None, None, False
    formula, robot = subject.tasks[name], None
    if verdict := subject.verdict:
        kind, shift = subject.objective.kind, subject.objective.shift
        satisfied, robot = verdict.tasks[name].satisfied, verdict.tasks[name].robot
        if robot is not None:
            formula = inspect.options(formula)[robot]
        own = verdict.tasks[name].robustness.of(kind, shift)
        if satisfied and not math.isnan(own.value):
            slack, limit = _slack(own, kind, shift), own.limit
            whole = verdict.robustness.of(kind, shift).limit
            is_limiting = len(subject.tasks) > 1 and whole is not None and whole.task == name
        if verdict.violation and verdict.violation.task == name:
            violation = verdict.violation
    lanes = _lanes(subject, formula, limit, violation)
    return Task(name, satisfied, slack, is_limiting, lanes, robot)


def _slack(measure: Measure, kind: str, shift: str) -> str:
    if kind == "spatial":
        return f"margin {in_words(measure, '')}"
    if math.isinf(measure.value):
        return "unlimited slack"
    return spare_in_words(measure.value, shift, measure.is_bound)


def spare_in_words(seconds: float, shift: str, is_bound: bool = False) -> str:
    return _SPARE[shift].format("at least " * is_bound + amount(seconds))


def _lanes(
    subject: Subject, task: Formula, limit: Limit | None, violation: Limit | None
) -> tuple[Lane, ...]:
    read: dict[tuple[Predicate, bool], list[Span]] = {}
    wanted = set()
    readings = _readings(task, (subject.at,) * 2, subject, True)
    for predicate, is_negated, span, is_wanted in readings:
        read.setdefault((predicate, is_negated), []).append(span)
        if is_wanted and not is_negated:
            wanted.add(predicate)
    lanes = []
    for (predicate, is_negated), spans in read.items():
        owners, text = subject.owners_of(predicate), show(predicate)
        is_visit = predicate in wanted and not is_negated
        lanes.append(
            Lane(
                show(tree.Not(predicate)) if is_negated else text,
                predicate,
                is_negated,
                _visible(spans, subject),
                owners,
                predicate.agent if is_visit and isinstance(predicate, tree.InRegion) else None,
                limit if limit and limit.predicate == text else None,
                violation if violation and violation.predicate == text else None,
            )
        )
    return tuple(lanes)


def _readings(
    formula: Formula, span: Span, subject: Subject, is_wanted: bool
) -> Iterator[tuple[Predicate, bool, Span, bool]]:
    """Each mention of a predicate, and when it is read if the formula is read during `span`.

    With it come whether it is negated directly, and whether the task gains if the mention holds.
    """
    literal = formula.operand if isinstance(formula, tree.Not) else formula
    if isinstance(literal, (tree.Comparison, tree.InRegion)):
        yield literal, literal is not formula, span, is_wanted
        return
    operands = inspect.children(formula)
    for place, operand in enumerate(operands):
        low = high = subject.step if isinstance(formula, tree.Next) else 0.0
        if isinstance(formula, inspect.FUTURE + inspect.PAST):
            is_left = place < len(operands) - 1
            low, high = 0.0 if is_left else formula.interval.low, formula.interval.high
        if isinstance(formula, inspect.PAST):
            low, high = -high, -low
        flips = isinstance(formula, tree.Not) or (isinstance(formula, tree.Implies) and not place)
        yield from _readings(operand, (span[0] + low, span[1] + high), subject, is_wanted != flips)


def _visible(spans: list[Span], subject: Subject) -> tuple[Span, ...]:
    """The spans' union within the time shown, widened by half a step like `true_intervals`."""
    joined: list[Span] = []
    for low, high in sorted(spans):
        low, high = max(low - subject.step / 2, 0.0), min(high + subject.step / 2, subject.duration)
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        elif low <= high:
            joined.append((low, high))
    return tuple(joined)
