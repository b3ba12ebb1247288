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

#: The colour of a predicate that reads several agents, or none.
SHARED_COLOUR = "#66758a"
_SIDES = {"late": "late", "early": "early", "both": "either way"}


@dataclass(frozen=True)
class Lane:
    """One predicate of a task. It is shown negated if the task negates it directly."""

    label: str
    predicate: Predicate
    is_negated: bool
    colour: str
    #: The times at which the task reads it.
    windows: tuple[Span, ...]
    #: Set in the lane that gives a satisfied task its slack.
    limit: Limit | None = None
    #: Set in the lane where the first violation happened.
    violation: Limit | None = None


@dataclass(frozen=True)
class Task:
    name: str
    satisfied: bool | None
    #: In words. Empty unless the task is satisfied.
    slack: str
    is_limiting: bool
    lanes: tuple[Lane, ...]


def tasks_of(subject: Subject) -> tuple[Task, ...]:
    return tuple(_task(subject, name) for name in subject.tasks)


def changes(timeline: Timeline, predicate: Predicate) -> tuple[bool, Ints]:
    """Whether the predicate holds at first, and each tick at which it takes the other value."""
    ticks, values = timeline.truth(predicate).points(0, timeline.last)
    return bool(values[0] > 0), ticks[1:][values[1:] != values[:-1]]


def true_intervals(subject: Subject, lane: Lane) -> list[Span]:
    """When the lane's predicate holds. A sample stands for half a step to either side."""
    if subject.timeline is None:
        return []
    holds, ticks = changes(subject.timeline, lane.predicate)
    edges = np.array([0, *(ticks * subject.timeline.tick - subject.step / 2), subject.duration])
    first = int(holds == lane.is_negated)
    return list(zip(edges[first:-1:2].tolist(), edges[first + 1 :: 2].tolist(), strict=True))


def in_words(measure: Measure, unit: str = " s") -> str:
    """A robustness. Where an end of the trace limited it, that is marked."""
    if math.isnan(measure.value):
        return "unknown"
    text = "∞" if math.isinf(measure.value) else amount(abs(measure.value)) + unit
    sign = "−" if measure.value < 0 else ""
    return sign + text + ("*" if measure.is_bound else "")


def _task(subject: Subject, name: str) -> Task:
    satisfied, slack, limit, violation, is_limiting = None, "", None, None, False
    if verdict := subject.verdict:
        kind, shift = subject.objective.kind, subject.objective.shift
        satisfied = verdict.tasks[name].satisfied
        own = verdict.tasks[name].robustness.of(kind, shift)
        if satisfied and not math.isnan(own.value):
            slack, limit = _slack(own, kind, shift), own.limit
            whole = verdict.robustness.of(kind, shift).limit
            is_limiting = len(subject.tasks) > 1 and whole is not None and whole.task == name
        if verdict.violation and verdict.violation.task == name:
            violation = verdict.violation
    return Task(name, satisfied, slack, is_limiting, _lanes(subject, name, limit, violation))


def _slack(measure: Measure, kind: str, shift: str) -> str:
    if kind == "spatial":
        return f"margin {in_words(measure, '')}"
    if math.isinf(measure.value):
        return "unlimited slack"
    least = "at least " if measure.is_bound else ""
    return f"slack {least}{amount(measure.value)} s {_SIDES[shift]}"


def _lanes(
    subject: Subject, task: str, limit: Limit | None, violation: Limit | None
) -> tuple[Lane, ...]:
    read: dict[tuple[Predicate, bool], list[Span]] = {}
    for predicate, is_negated, span in _readings(subject.tasks[task], (subject.at,) * 2, subject):
        read.setdefault((predicate, is_negated), []).append(span)
    lanes = []
    for (predicate, is_negated), spans in read.items():
        owners, text = subject.owners_of(predicate), show(predicate)
        lanes.append(
            Lane(
                show(tree.Not(predicate)) if is_negated else text,
                predicate,
                is_negated,
                subject.colour_of(owners[0]) if len(owners) == 1 else SHARED_COLOUR,
                _visible(spans, subject),
                limit if limit and limit.predicate == text else None,
                violation if violation and violation.predicate == text else None,
            )
        )
    return tuple(lanes)


def _readings(
    formula: Formula, span: Span, subject: Subject
) -> Iterator[tuple[Predicate, bool, Span]]:
    """Each mention of a predicate, and when it is read if the formula is read during `span`."""
    literal = formula.operand if isinstance(formula, tree.Not) else formula
    if isinstance(literal, (tree.Comparison, tree.InRegion)):
        yield literal, literal is not formula, span
        return
    operands = inspect.children(formula)
    for place, operand in enumerate(operands):
        low = high = subject.step if isinstance(formula, tree.Next) else 0.0
        if isinstance(formula, inspect.FUTURE + inspect.PAST):
            is_left = place < len(operands) - 1
            low, high = 0.0 if is_left else formula.interval.low, formula.interval.high
        if isinstance(formula, inspect.PAST):
            low, high = -high, -low
        yield from _readings(operand, (span[0] + low, span[1] + high), subject)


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
