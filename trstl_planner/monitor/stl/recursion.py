"""The one recursion over a formula that gives truth, async robustness and spatial robustness.

They differ only in what a predicate is worth. Above that, `not` negates, `and` is the minimum, and
`until` is the best over t′ of min(right at t′, left on [t, t′)). Each subformula is worked out only
over the times that its parent reads.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.stl.signals import Side, Signal, Window, ranked, throughout, until
from trstl_planner.monitor.stl.timeline import NO_END, Timeline

#: A predicate's value from one tick to another.
Leaf = Callable[[Predicate, int, int], Signal]
TEMPORAL = (tree.Next, *inspect.FUTURE, *inspect.PAST)


@dataclass(frozen=True)
class Ends:
    """What lies beyond the trace. Under `open` it goes on, with samples that are not known."""

    before: Literal["hold", "cut"] = "hold"
    after: Literal["cut", "hold", "open"] = "cut"

    @property
    def held(self) -> tuple[bool, bool]:
        return self.before == "hold", self.after == "hold"


@dataclass(frozen=True)
class WindowedOperands:
    """A temporal operator's operands and window. For a past operator, time is mirrored."""

    operands: list[Signal]
    window: Window
    start: int
    stop: int


class Recursion:
    """One quantity of formulas over one trace.

    Where an end is held, a run grows without limit, so no finite stretch of time shows a supremum
    over all time. But a run above `longest` can only be one of those. So it is enough to go as far
    as the point where every growing run has passed `longest`, and to read such values as infinite.
    """

    def __init__(
        self, timeline: Timeline, ends: Ends, leaf: Leaf, is_truth: bool = False, longest: int = 0
    ) -> None:
        self.timeline = timeline
        self.ends = ends
        self.leaf = leaf
        self.is_truth = is_truth
        self.longest = longest
        self._windowed_cache: dict[tuple[int, int], WindowedOperands] = {}

    def value(self, formula: Formula, tick: int) -> float:
        value = self.signal(formula, tick, tick).at(tick)
        return value * math.inf if 0 < self.longest < abs(value) else value

    def values(self, formula: Formula, ticks: Ints) -> Floats:
        """`value` at several ticks, which are in order."""
        values = self.signal(formula, int(ticks[0]), int(ticks[-1])).read(ticks)
        if self.longest:
            values[np.abs(values) > self.longest] *= np.inf
        return values

    def signal(self, formula: Formula, start: int, stop: int) -> Signal:
        """The formula's value from `start` to `stop`, which must be times at which it exists."""
        if isinstance(formula, (tree.Comparison, tree.InRegion)):
            return self.leaf(formula, start, stop)
        if isinstance(formula, TEMPORAL):
            result = _temporal(formula, self.windowed(formula, start, stop))
            return result.mirrored() if isinstance(formula, inspect.PAST) else result
        if isinstance(formula, tree.Constant):
            top = 1 if self.is_truth else math.inf
            constant = self.timeline.constant(top if formula.value else -top, self.is_truth)
            return constant.over(start, stop)
        operands = (self.signal(child, start, stop) for child in inspect.children(formula))
        if isinstance(formula, tree.And):
            return reduce(lambda a, b: a.minimum(b), operands)
        if isinstance(formula, tree.Or):
            return reduce(lambda a, b: a.maximum(b), operands)
        if isinstance(formula, tree.AtLeast):
            return ranked(list(operands), formula.count)
        if isinstance(formula, tree.Not):
            return -next(operands)
        left, right = operands
        implied = (-left).maximum(right)
        return implied.minimum(left.maximum(-right)) if isinstance(formula, tree.Iff) else implied

    def windowed(self, formula: Formula, start: int, stop: int) -> WindowedOperands:
        """What a temporal operator reads. For one instant it is kept, to explain by."""
        if start < stop:
            return self._windowed(formula, start, stop)
        key = (id(formula), start)
        if key not in self._windowed_cache:
            self._windowed_cache[key] = self._windowed(formula, start, stop)
        return self._windowed_cache[key]

    def _windowed(self, formula: Formula, start: int, stop: int) -> WindowedOperands:
        window = self.timeline.window(getattr(formula, "interval", None))
        operands = inspect.children(formula)
        back, ahead = map(max, zip(*map(self.timeline.reach, operands), strict=True))
        if isinstance(formula, inspect.PAST):
            start, stop = -stop, -start
            cut = self.ends.before == "cut"
            window, end = _clipped(window, start, stop, 0 if cut else self.longest + ahead, cut)
            signals = [self.signal(child, -end, -start).mirrored() for child in operands]
        else:
            cut = self.ends.after == "cut"
            edge = self.timeline.last + (-ahead if cut else self.longest + back)
            window, end = _clipped(window, start, stop, edge, cut)
            signals = [self.signal(child, start, end) for child in operands]
        return WindowedOperands(signals, window, start, stop)


def _clipped(window: Window, start: int, stop: int, edge: int, cut: bool) -> tuple[Window, int]:
    """A finite window with the same effect from start to stop, and the last tick that it reads.

    The operands end at `edge` if `cut`. Otherwise they no longer change beyond it.
    """
    room = max(edge - start, 0) + 2
    if window.last > room + 1 or window.last == NO_END:
        window = Window(min(window.first, room), room + 1, window.first_open)
    end = edge if cut else max(edge, stop + window.first) + 2
    return window, min(stop + window.last, end)


def _temporal(formula: Formula, windowed: WindowedOperands) -> Signal:
    span = windowed.start, windowed.stop
    if isinstance(formula, (tree.Always, tree.Historically)):
        return throughout(windowed.operands[0], windowed.window, *span)
    if isinstance(formula, (tree.Eventually, tree.Once, tree.Next)):
        return windowed.operands[0].best_in(windowed.window, *span)
    left, right = windowed.operands
    strong = until(left, right, windowed.window, *span)
    if isinstance(formula, tree.Unless):
        return strong.maximum(throughout(left, up_to(windowed.window), *span))
    return strong


def up_to(window: Window) -> Window:
    """From now to the window's end."""
    return Window(0, window.last, False, window.last_open)


def truth(timeline: Timeline, ends: Ends) -> Recursion:
    """χ. With an open end it is three-valued: 0 where samples yet to come would decide."""
    return Recursion(timeline, ends, _extended(timeline.truth, ends), is_truth=True)


def spatial(timeline: Timeline, ends: Ends) -> Recursion:
    return Recursion(timeline, ends, _extended(timeline.margin, ends))


def _extended(signal: Callable[[Predicate], Signal], ends: Ends) -> Leaf:
    beyond = 0 if ends.after == "open" else None
    return lambda predicate, start, stop: signal(predicate).over(start, stop, beyond)


def asynchronous(
    timeline: Timeline, ends: Ends, formula: Formula, side: Side, endless: tuple[bool, bool]
) -> Recursion:
    """χ·(1 + |θ|) for one formula. `endless` is as in `Signal.runs`."""

    def leaf(predicate: Predicate, start: int, stop: int) -> Signal:
        return timeline.truth(predicate).runs(side, start, stop, endless)

    return Recursion(timeline, ends, leaf, longest=longest_run(timeline, formula))


def longest_run(timeline: Timeline, formula: Formula) -> int:
    """More than any finite value that the formula's async robustness takes within the trace."""
    return timeline.last + sum(timeline.reach(formula)) + 3
