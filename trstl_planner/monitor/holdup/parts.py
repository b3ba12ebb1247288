"""A formula in negation normal form, whose parts know which robots they read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.stl.recursion import up_to
from trstl_planner.monitor.stl.signals import Window
from trstl_planner.monitor.stl.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Part:
    robots: frozenset[str]
    #: How many ticks it looks ahead. It exists up to that long before the end of the trace.
    ahead: int


@dataclass(frozen=True, eq=False)
class Literal(Part):
    predicate: Predicate
    holds: bool


@dataclass(frozen=True, eq=False)
class Count(Part):
    """At least so many of the operands hold."""

    least: int
    operands: tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Timed(Part):
    """`left until right`, or with no `left`, `eventually right`. With `every`, their duals."""

    every: bool
    is_past: bool
    window: Window
    #: How many ticks the operands look ahead.
    reserve: int
    left: Part | None
    right: Part


def literals(part: Part) -> Iterator[Literal]:
    waiting, seen = [part], {part}
    while waiting:
        part = waiting.pop()
        if isinstance(part, Literal):
            yield part
        fresh = [below for below in _operands(part) if below not in seen]
        seen.update(fresh)
        waiting += reversed(fresh)


def _operands(part: Part) -> tuple[Part, ...]:
    if isinstance(part, Timed):
        return (part.right, part.left) if part.left else (part.right,)
    return part.operands if isinstance(part, Count) else ()


def normal_form(formula: Formula, timeline: Timeline) -> Part:
    known: dict[tuple[int, bool], Part] = {}

    def of(formula: Formula, holds: bool) -> Part:
        if (id(formula), holds) not in known:
            known[id(formula), holds] = convert(formula, holds)
        return known[id(formula), holds]

    def implied(left: Formula, right: Formula, holds: bool) -> Part:
        return _count(1, (of(left, not holds), of(right, holds)), holds)

    def convert(formula: Formula, holds: bool) -> Part:
        if isinstance(formula, (tree.Comparison, tree.InRegion)):
            return Literal(frozenset(inspect.agents(formula)), 0, formula, holds)
        if isinstance(formula, tree.Constant):
            return _count(0 if formula.value else 1, (), holds)
        if isinstance(formula, tree.Not):
            return of(formula.operand, not holds)
        if isinstance(formula, tree.Implies):
            return implied(formula.left, formula.right, holds)
        if isinstance(formula, tree.Iff):
            ways = (formula.left, formula.right), (formula.right, formula.left)
            return _count(2, tuple(implied(*way, holds) for way in ways), holds)
        below = tuple(of(child, holds) for child in inspect.children(formula))
        if isinstance(formula, (tree.And, tree.Or, tree.AtLeast)):
            least = len(below) if isinstance(formula, tree.And) else getattr(formula, "count", 1)
            return _count(least, below, holds)
        return _temporal(formula, below, holds, timeline)

    return of(formula, True)


def _temporal(formula: Formula, below: tuple[Part, ...], holds: bool, timeline: Timeline) -> Part:
    window = timeline.window(getattr(formula, "interval", None))
    ahead, reserve = timeline.reach(formula)[1], max(part.ahead for part in below)

    def timed(every: bool, window: Window, *operands: Part) -> Timed:
        robots = frozenset[str]().union(*(part.robots for part in operands))
        left, is_past = operands[0] if operands[1:] else None, isinstance(formula, inspect.PAST)
        return Timed(robots, ahead, every, is_past, window, reserve, left, operands[-1])

    if isinstance(formula, tree.Next):
        return timed(True, window, *below)
    strong = timed(isinstance(formula, (tree.Always, tree.Historically)) == holds, window, *below)
    if isinstance(formula, tree.Unless):
        return _count(1, (strong, timed(holds, up_to(window), below[0])), holds)
    return strong


def _count(least: int, operands: tuple[Part, ...], holds: bool) -> Count:
    robots = frozenset[str]().union(*(part.robots for part in operands))
    ahead = max((part.ahead for part in operands), default=0)
    return Count(robots, ahead, least if holds else len(operands) - least + 1, operands)
