"""The hold-up that each instance of a goal tolerates, by bisection over `holdup`'s formulas.

Each level has a formula of its own, so truth over time is kept in the bits of an integer, which
makes one evaluation take microseconds.
"""

from collections.abc import Mapping

import numpy as np

from trstl_planner.arrays import Bools, Ints
from trstl_planner.synthesis.model.holdup import Holdup
from trstl_planner.synthesis.model.normal_form import Chain, Junction, Literal, Node, Span, Window
from trstl_planner.synthesis.model.problem import Problem


class HoldupLevels:
    """Bit i stands for the step `problem.earliest` + i, up to `problem.end`."""

    def __init__(self, problem: Problem, truths: Mapping[Literal, Bools]) -> None:
        self._top, self._truths = problem.max_level, truths
        self._offset = -problem.earliest
        self._length = self._offset + problem.end + 1
        self._all = _ones(self._length)
        self._literals: dict[Literal, int] = {}

    def of(self, node: Node, first: int, last: int) -> Ints:
        """The level at each step from `first` to `last`, and −1 where the node fails."""
        count = max(last + 1 - first, 0)
        levels = np.empty(count, dtype=np.int64)
        # Some steps, the level that they reach, and the highest that they may reach.
        waiting = [(_ones(count), -1, self._top)]
        while waiting:
            steps, low, high = waiting.pop()
            if steps and low == high:
                packed = np.frombuffer(steps.to_bytes(count // 8 + 1, "little"), np.uint8)
                levels[np.unpackbits(packed, count=count, bitorder="little") > 0] = low
            elif steps:
                level = high if (low, high) == (-1, self._top) else (low + high + 1) // 2
                holds = self._holds(Holdup(level).of(node), {}) >> self._offset + first
                waiting += [(steps & holds, level, high), (steps & ~holds, low, level - 1)]
        return levels

    def _holds(self, node: Node, known: dict[Node, int]) -> int:
        if isinstance(node, Literal):
            return self._literal(node)
        if node not in known:
            if isinstance(node, Junction):
                known[node] = self._at_least(
                    node.count, [self._holds(o, known) for o in node.operands]
                )
            else:
                known[node] = self._timed(node, known)
        return known[node]

    def _literal(self, literal: Literal) -> int:
        """The first sample is held before the start, and all goes well after the last."""
        if literal not in self._literals:
            truth = self._truths[literal]
            fails = int.from_bytes(np.packbits(~truth, bitorder="little").tobytes(), "little")
            self._literals[literal] = self._all & ~self._moved(fails, self._offset, False)
        return self._literals[literal]

    def _at_least(self, count: int, operands: list[int]) -> int:
        if count > 1 and 2 * count > len(operands) + 1:
            fails = [self._all ^ operand for operand in operands]
            return self._all ^ self._at_least(len(operands) - count + 1, fails)
        reached = [self._all, *[0] * count]
        for operand in operands:
            for place in range(count, 0, -1):
                reached[place] |= reached[place - 1] & operand
        return reached[-1]

    def _timed(self, node: Window | Chain, known: dict[Node, int]) -> int:
        flip = self._all if node.every else 0
        if isinstance(node, Chain):
            left, right = (flip ^ self._holds(side, known) for side in (node.left, node.right))
            return flip ^ self._until(node.span, left, right)
        now = right = flip ^ self._holds(node.operand, known)
        if not node.span.since_start:
            return flip ^ self._until(node.span, self._all, right)
        return flip ^ (now | self._until(node.span, self._all, right & ~_ones(self._offset)))

    def _until(self, span: Span, left: int, right: int) -> int:
        if span.last is None and span.forwards:
            right &= _ones(max(self._length - span.reserve, 0))
        width = self._length if span.last is None else span.last + 1 - span.first
        arrives = self._sweep(left, right, width, span.forwards)[0]
        on_the_way = self._sweep(left, 0, span.first, span.forwards)[1]
        return on_the_way & self._moved(arrives, span.first, span.forwards)

    def _sweep(self, left: int, right: int, width: int, forwards: bool) -> tuple[int, int]:
        """Whether `left` leads to `right` within `width` steps, and whether it lasts so long."""
        arrives, lasts, covered, block = 0, self._all, 0, 1
        width = min(width, self._length)
        while block <= width:
            if width & block:
                arrives |= lasts & self._moved(right, covered, forwards)
                lasts &= self._moved(left, covered, forwards)
                covered += block
            right |= left & self._moved(right, block, forwards)
            left &= self._moved(left, block, forwards)
            block *= 2
        return arrives, lasts

    def _moved(self, bits: int, steps: int, forwards: bool) -> int:
        """The value so many steps ahead, or back. The value at either end is held beyond it."""
        if forwards:
            held = bits - (1 << self._length) if bits >> self._length - 1 else bits
            return held >> steps & self._all
        steps = min(steps, self._length)
        return (bits << steps | (_ones(steps) if bits & 1 else 0)) & self._all


def _ones(count: int) -> int:
    return (1 << count) - 1
