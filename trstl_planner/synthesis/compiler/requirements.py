"""A goal as events and the literals that must hold around them: a simple temporal network.

`eventually` and `until` each add an event, whose time is free within a window. `always` and the
robustness level stretch the time over which a literal must hold. An `or` gives alternatives.
Under hold-ups a robot's event needs no wait: its window closes sooner with the level instead.
Each alternative implies the goal, but a goal may hold in ways that none of them describes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice, product

from trstl_planner.fleet.core import NEVER, Time
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.normal_form import (
    Chain,
    Junction,
    Literal,
    Node,
    Window,
    agents_of,
    has_endless,
    horizon_of,
)
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import spread

#: How many phases a recurring visit, as on a patrol, may choose from.
_PHASES = 8
#: The most times that it may recur.
_MOST_RECURRENCES = 5000


#: What a hold-up, or lateness, as long as the level takes away from a time.
_LOST = Time(0, -1)


@dataclass(frozen=True, eq=False)
class TimePoint:
    """It happens between `soonest` and `latest` after its parent, or after the start."""

    parent: TimePoint | None
    soonest: Time
    #: None is any time up to `limit`.
    latest: Time | None
    limit: Time
    #: Its window closes as the level rises, so no one time serves every level.
    narrows: bool = False


@dataclass(frozen=True)
class Instant:
    """Some time after an event, or after the start."""

    event: TimePoint | None
    offset: Time

    def __add__(self, more: Time | float) -> Instant:
        return Instant(self.event, self.offset + more)


@dataclass(frozen=True)
class Requirement:
    literal: Literal
    first: Instant
    last: Instant


#: Requirements that must all be met.
Alternative = tuple[Requirement, ...]


def is_lasting(goal: Goal) -> bool:
    """Whether it must hold of each sample, for as long as the run goes on."""
    return goal.to_end and not horizon_of(goal.node) and not has_endless([goal.node], True)


def alternatives_of(
    problem: Problem, goal: Goal, most: int, waits: bool = False
) -> list[Alternative]:
    """Ways to meet the goal. There are none if it looks back in time, for one.

    With `waits`, hold-ups are met as async lateness is, by waiting at each event.
    """
    steps = (goal.first, NEVER) if is_lasting(goal) else goal.steps(problem.end)
    first, last = (Instant(None, Time(step)) for step in steps)
    before, after = spread(problem, 1)
    objective = problem.mission.objective
    if not objective.is_per_robot:
        first, last = first + Time(0, -before), last + Time(0, 0 if goal.to_end else after)
        before = after = 0
    passes = objective.kind == "holdup" and not waits
    expansion = _Expansion(problem.end, Time(0, -before), Time(0, after), most, passes)
    return expansion.of(goal.node, first, last)


@dataclass(frozen=True)
class _Expansion:
    end: int
    #: How a level stretches each literal.
    before: Time
    after: Time
    most: int
    #: Whether events are planned for hold-ups, and whether times are on one robot's own clock.
    passes: bool = False
    is_own: bool = False

    def of(self, node: Node, first: Instant, last: Instant) -> list[Alternative]:
        """The ways in which the node can hold at every step from `first` to `last`."""
        return list(islice(self._ways(node, first, last), self.most))

    def _ways(self, node: Node, first: Instant, last: Instant) -> Iterator[Alternative]:
        if isinstance(node, Literal):
            yield (Requirement(node, first + self.before, last + self.after),)
        elif isinstance(node, Junction):
            options = [ways for o in node.operands if (ways := self.of(o, first, last))]
            for chosen in combinations(options, max(node.count, 0)):
                yield from _all_of(chosen)
        elif node.span.forwards:
            yield from self._temporal(node, first, last)

    def _temporal(
        self, node: Window | Chain, first: Instant, last: Instant
    ) -> Iterator[Alternative]:
        span, operand = node.span, node.operand if isinstance(node, Window) else node.right
        limit = self.end - span.reserve
        if node.every:
            stop = Instant(None, Time(limit)) if span.last is None else last + span.last
            if self.is_own and span.first:  # A robot that stands has got less far by then.
                yield from self.of(operand, first, stop)
                first += _LOST
            yield from self.of(operand, first + span.first, stop)
            return
        # One event may serve every step from `first` to `last`.
        soonest = last.offset + span.first
        latest = None if span.last is None else first.offset + span.last
        if first.event is not last.event:
            return
        if soonest.base <= (latest or Time(limit)).base:
            yield from self._at_event(
                node, first, TimePoint(first.event, soonest, latest, Time(limit))
            )
        recurs = 2 * (last.offset - first.offset).base > (span.last or math.inf) - span.first
        if (
            recurs
            and isinstance(node, Window)
            and span.last
            and not (first.offset.slope or self.is_own)
        ):
            yield from self._recurring(operand, first, last + span.first, span.first, span.last)

    def _at_event(
        self, node: Window | Chain, first: Instant, event: TimePoint
    ) -> Iterator[Alternative]:
        operand = node.operand if isinstance(node, Window) else node.right
        inner, ways = self, [(event, Time(0))]
        if self.passes and len(agents_of(node)) == 1:
            inner = replace(self, before=Time(0), is_own=True)
            latest, limit = event.latest and event.latest + _LOST, event.limit + _LOST
            passing = TimePoint(event.parent, event.soonest, latest, limit, narrows=True)
            # A robot that can be there before the window opens may gain by waiting for it.
            ways = [(passing, Time(0)), *([(event, _LOST)] if node.span.first else [])]
            first += self.before
        for chosen, wait in ways:
            instant = Instant(chosen, Time(0))
            parts = [inner.of(operand, instant + wait, instant)]
            if isinstance(node, Chain):
                parts.append(inner.of(node.left, first, instant + -1))
            yield from _all_of(parts)

    def _recurring(
        self, node: Node, first: Instant, last: Instant, soonest: int, latest: int
    ) -> Iterator[Alternative]:
        """The node holds at even intervals, as seldom as the window allows, in a few phases."""
        period, length = latest - soonest + 1, round((last.offset - first.offset).base)
        if length > _MOST_RECURRENCES * period:
            return
        for phase in dict.fromkeys(latest - period * k // _PHASES for k in range(_PHASES)):
            steps = range(phase, length + period, period)
            parts = [self.of(node, first + step, first + step) for step in steps]
            # Each time takes the same alternative.
            yield from (tuple(chain(*ways)) for ways in zip(*parts, strict=False))


def _all_of(parts: Iterable[list[Alternative]]) -> Iterator[Alternative]:
    return (tuple(chain(*choice)) for choice in product(*parts))
