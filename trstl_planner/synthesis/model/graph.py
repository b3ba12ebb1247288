"""The goals at one level, unrolled over time into a Boolean graph with no constants left in it.

At level r an async literal must hold over r + 1 steps where it had to hold at one, and a sync goal
must hold at r + 1 shifts. So everything here is asked to hold over a *range* of steps.
Under hold-ups each level has a formula of its own, from `holdup.py`.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from trstl_planner.arrays import Bools, Ints
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.holdup import Holdup
from trstl_planner.synthesis.model.normal_form import Chain, Junction, Literal, Node, Window
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import instances, spread


@dataclass(frozen=True, eq=False)
class LiteralInterval:
    """The literal holds at every step from `first` to `last`."""

    literal: Literal
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Every:
    """All the parts hold. None of them is an `Every`."""

    parts: tuple[LiteralInterval | Cover, ...]


@dataclass(frozen=True, eq=False)
class Cover:
    """In each clause, a slice of the options, at least `count` options hold.

    An `or` has one clause. An `eventually` that must hold at many steps has one for each, sliding
    along the same options. No clause contains another, so a least choice of options has exactly
    one in the first clause and one in the last.
    """

    options: tuple[Need, ...]
    clauses: tuple[tuple[int, int], ...]
    count: int = 1


Need = LiteralInterval | Every | Cover
Term = Need | bool


def parts(term: Need) -> tuple[LiteralInterval | Cover, ...]:
    return term.parts if isinstance(term, Every) else (term,)


def walk(root: Need) -> list[Need]:
    """Every node once, each before all that lies below it."""
    order: dict[Need, None] = {}

    def visit(need: Need) -> None:
        if need not in order:
            if not isinstance(need, LiteralInterval):
                for child in need.parts if isinstance(need, Every) else need.options:
                    visit(child)
            order[need] = None

    visit(root)
    return list(order)[::-1]


def ground(
    problem: Problem, possible: Mapping[Literal, Bools], asked: Iterable[tuple[Goal, Ints]]
) -> Term:
    """What must hold for each instance of each goal to reach the level that is asked of it."""
    grounder = _Grounder(problem, possible)
    return _every(term for goal, levels in asked for term in grounder.goal(goal, levels))


class _Grounder:
    def __init__(self, problem: Problem, possible: Mapping[Literal, Bools]) -> None:
        self._problem = problem
        self._failures = {lit: [0, *np.cumsum(~ok).tolist()] for lit, ok in possible.items()}
        self._open = {lit: np.flatnonzero(~ok).tolist() for lit, ok in problem.certain.items()}
        self._terms: dict[tuple[Node, int, int, int], Term] = {}
        self._intervals: dict[tuple[Literal, int, int], LiteralInterval] = {}
        self._holdups: dict[int, Holdup] = {}

    def goal(self, goal: Goal, levels: Ints) -> Iterator[Term]:
        problem = self._problem
        first, _ = instances(problem, goal)
        for level, run in groupby(levels.tolist()):
            last = first + len(list(run)) - 1
            if level >= 0 and problem.mission.objective.kind == "async":
                yield self._during(goal.node, first, last, level)
            elif level >= 0 and problem.mission.objective.kind == "holdup":
                holdup = self._holdups.setdefault(level, Holdup(level))
                yield self._during(holdup.of(goal.node), first, last, 0)
            elif level >= 0:
                before, after = spread(problem, level)
                limit = goal.steps(problem.end)[1] if goal.to_end else problem.end
                yield self._during(goal.node, first - before, min(last + after, limit), 0)
            first = last + 1

    def _during(self, node: Node, first: int, last: int, level: int) -> Term:
        if first > last:
            return True
        earliest = self._problem.earliest
        key = (node, max(first, earliest), max(last, earliest), level)
        term = self._terms.get(key)
        if term is None:
            check_time()
            term = self._terms[key] = self._build(*key)
        return term

    def _build(self, node: Node, first: int, last: int, level: int) -> Term:
        if isinstance(node, Literal):
            before, after = spread(self._problem, level)
            return self._interval(node, first - before, last + after)
        if isinstance(node, Window):
            return self._window(node, first, last, level)
        if isinstance(node, Junction) and node.is_conjunction:
            return _every(self._during(operand, first, last, level) for operand in node.operands)
        if first < last:
            return _every(self._during(node, t, t, level) for t in range(first, last + 1))
        if isinstance(node, Junction):
            return _some([self._during(o, first, first, level) for o in node.operands], node.count)
        return self._chain(node, first, level)

    def _interval(self, literal: Literal, first: int, last: int) -> Term:
        problem = self._problem
        if last > problem.end:
            return False
        first, last = max(first, 0), min(max(last, 0), problem.last)
        if first > last:
            return True
        if self._failures[literal][last + 1] > self._failures[literal][first]:
            return False
        undecided = self._open[literal]
        begin, stop = bisect_left(undecided, first), bisect_left(undecided, last + 1)
        if begin == stop:
            return True
        key = (literal, undecided[begin], undecided[stop - 1])
        if key not in self._intervals:
            self._intervals[key] = LiteralInterval(*key)
        return self._intervals[key]

    def _window(self, node: Window, first: int, last: int, level: int) -> Term:
        earliest, end = self._problem.earliest, self._problem.end
        low, high = node.span.at(first, earliest, end)[0], node.span.at(last, earliest, end)[1]
        if node.every:
            return self._during(node.operand, low, high, level)
        low = max(low, earliest)
        steps = range(low, max(high, earliest) + 1)
        options = [self._during(node.operand, t, t, level) for t in steps]
        spans = (node.span.at(t, earliest, end) for t in range(first, last + 1))
        clauses = [(max(a, earliest) - low, max(b, earliest) - low + 1) for a, b in spans]
        return _cover(options, clauses)

    def _chain(self, node: Chain, step: int, level: int) -> Term:
        low, high = node.span.at(step, self._problem.earliest, self._problem.end)
        way = 1 if node.span.forwards else -1
        near, far = (low, high)[::way]

        def between(operand: Node, start: int, stop: int) -> Term:
            """The operand holds from `start` to `stop`, going the chain's way."""
            first, last = (start, stop)[::way]
            return self._during(operand, first, last, level)

        if not node.every:
            arrivals = range(near, far + way, way)
            pairs = [
                (between(node.right, t, t), between(node.left, step, t - way)) for t in arrivals
            ]
            return _some([_every(pair) for pair in pairs])
        # Release: `right` holds through the span, or up to a step at which `left` holds.
        releases = range(step, far, way)
        pairs = [(between(node.left, t, t), between(node.right, near, t)) for t in releases]
        return _some([between(node.right, near, far), *map(_every, pairs)])


def _every(terms: Iterable[Term]) -> Term:
    found: dict[LiteralInterval | Cover, None] = {}
    for term in terms:
        if term is False:
            return False
        if term is not True:
            found.update(dict.fromkeys(parts(term)))
    if len(found) > 1:
        return Every(tuple(found))
    return next(iter(found), True)


def _some(terms: Sequence[Term], count: int = 1) -> Term:
    if count == 1:
        return _cover(terms, [(0, len(terms))])
    count -= sum(term is True for term in terms)
    options = tuple(term for term in terms if not isinstance(term, bool))
    if count <= 0 or count > len(options):
        return count <= 0
    if count == len(options):
        return _every(options)
    return _some(options) if count == 1 else Cover(options, ((0, len(options)),), count)


def _cover(terms: Sequence[Term], clauses: Sequence[tuple[int, int]]) -> Term:
    """Fold the constants out of sliding clauses, and split them where they share no option."""
    options: list[Need] = []
    places, truths = [0], [0]
    for term in terms:
        if isinstance(term, Cover) and term.count == 1 and len(term.clauses) == 1:
            options.extend(term.options)
        elif not isinstance(term, bool):
            options.append(term)
        places.append(len(options))
        truths.append(truths[-1] + (term is True))
    kept: list[tuple[int, int]] = []
    for begin, stop in clauses:
        if begin >= stop:
            return False
        if truths[stop] > truths[begin]:
            continue
        begin, stop = places[begin], places[stop]
        if begin == stop:
            return False
        if kept and kept[-1][1] == stop:
            kept.pop()
        if not kept or kept[-1][0] < begin:
            kept.append((begin, stop))
    groups: list[list[tuple[int, int]]] = []
    for clause in kept:
        if not groups or groups[-1][-1][1] <= clause[0]:
            groups.append([])
        groups[-1].append(clause)
    return _every(_linked(options, group) for group in groups)


def _linked(options: Sequence[Need], clauses: Sequence[tuple[int, int]]) -> Need:
    begin, stop = clauses[0][0], clauses[-1][1]
    if len(clauses) > 1:
        return Cover(tuple(options[begin:stop]), tuple((a - begin, b - begin) for a, b in clauses))
    distinct = tuple(dict.fromkeys(options[begin:stop]))
    return distinct[0] if len(distinct) == 1 else Cover(distinct, ((0, len(distinct)),))
