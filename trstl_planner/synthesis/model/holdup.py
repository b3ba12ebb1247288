"""A goal that must tolerate hold-ups of r steps, as a plain formula that must merely hold.

This is the condition that `docs/robustness.md` states, less the options that others imply. A robot
that stands still stops its *own clock*. `own` gives what a node of one robot needs on that clock,
and `of` what any node needs on the mission's.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from trstl_planner.synthesis.model.normal_form import (
    Chain,
    Junction,
    Literal,
    Node,
    Span,
    Window,
    agents_of,
    descendants,
)

_FALSE = Junction(1, ())


@lru_cache(maxsize=4096)
def is_timeless(node: Node) -> bool:
    return all(isinstance(below, (Literal, Junction)) for below in descendants(node))


class Holdup:
    def __init__(self, level: int) -> None:
        self._level = level
        self._on_mission_clock: dict[Node, Node] = {}
        self._on_own_clock: dict[Node, Node] = {}

    def of(self, node: Node) -> Node:
        if not self._level:
            return node
        if node not in self._on_mission_clock:
            self._on_mission_clock[node] = self._mission(node)
        return self._on_mission_clock[node]

    def own(self, node: Node) -> Node:
        if node not in self._on_own_clock:
            self._on_own_clock[node] = self._own(node)
        return self._on_own_clock[node]

    def _mission(self, node: Node) -> Node:
        is_alone = len(agents_of(node)) <= 1
        if is_alone and is_timeless(node):
            return self._lagging(self.own(node))
        if isinstance(node, Literal):
            return _FALSE
        if isinstance(node, Junction):
            plain = Junction(node.count, tuple(map(self.of, node.operands)))
            is_enough = node.is_conjunction or not is_alone
            return plain if is_enough else _either(self._lagging(self.own(node)), plain)
        left, right = _sides(node)
        ordinary = _timed(node.every, node.span, left and self.of(left), self.of(right))
        if not is_alone or (node.every and left is None):
            return ordinary
        if node.every or not node.span.forwards:
            return _either(self._lagging(self.own(node)), ordinary)
        if node.span.last is None:
            visit = self._lagging(self.own(node))
        elif self._level > node.span.last - node.span.first:
            return ordinary
        else:
            visit = self._visit(node)
            if left is not None:
                before = (
                    self.own(left) if node.span.first else _either(*map(self.own, (left, right)))
                )
                visit = _both(visit, self._lagging(before))
        # Waiting in a place holds a visit to it, unless something must follow the wait.
        is_implied = is_timeless(right) and (left is None or is_timeless(left))
        return visit if is_implied else _either(visit, ordinary)

    def _lagging(self, node: Node) -> Node:
        return Window(True, Span(0, self._level, False, 0, since_start=True), node)

    def _own(self, node: Node) -> Node:
        if isinstance(node, Literal):
            return node if node.at_rest is None else _both(node, node.at_rest)
        if isinstance(node, Junction):
            return Junction(node.count, tuple(map(self.own, node.operands)))
        span, r = node.span, self._level
        if node.every:
            return _timed(True, replace(span, first=max(span.first - r, 0)), *self._own_sides(node))
        if span.last is not None:
            return self._visit(node) if r <= span.last - span.first else self._stay(node)
        if not span.forwards:
            return self._visit(node)
        # Too near the end for a visit, a window that opens now is met now or never.
        stay = self._stay(node) if span.first else self._own_sides(node)[1]
        return _either(self._visit(node), stay)

    def _own_sides(self, node: Window | Chain) -> tuple[Node | None, Node]:
        left, right = _sides(node)
        return left and self.own(left), self.own(right)

    def _visit(self, node: Window | Chain) -> Node:
        """The operand holds at some step that is the level before the window closes, or sooner."""
        span = node.span
        if span.last is None:
            sooner = replace(span, reserve=span.reserve + self._level)
        else:
            sooner = replace(span, last=span.last - self._level)
        return _timed(False, sooner, *self._own_sides(node))

    def _stay(self, node: Window | Chain) -> Node:
        """The operand holds up to a step in the window: for as long as the level, or from now."""
        (left, right), span, r = self._own_sides(node), node.span, self._level
        ways: list[Node] = []
        if span.first < r:
            throughout = Window(True, replace(span, first=0, last=span.first), right)
            arrival = _timed(False, replace(span, last=span.first), left, right)
            ways.append(throughout if left is None else _both(throughout, arrival))
        if span.last is None or r <= span.last:
            stayed = Window(True, Span(0, r, not span.forwards, 0), right)
            ways.append(_timed(False, replace(span, first=max(span.first, r)), left, stayed))
        return _either(*ways)


def _sides(node: Window | Chain) -> tuple[Node | None, Node]:
    return (None, node.operand) if isinstance(node, Window) else (node.left, node.right)


def _timed(every: bool, span: Span, left: Node | None, right: Node) -> Node:
    return Window(every, span, right) if left is None else Chain(every, span, left, right)


def _either(*nodes: Node) -> Node:
    return Junction(1, nodes)


def _both(one: Node, other: Node) -> Node:
    return Junction(2, (one, other))
