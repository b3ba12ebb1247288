"""Three-valued truth over the latest samples of a stream, for the online monitor."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from trstl_planner.logic import inspect
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.stl.recursion import Ends, Recursion, WindowedOperands
from trstl_planner.monitor.stl.sampled import Sampled
from trstl_planner.monitor.stl.signals import Signal, Window
from trstl_planner.monitor.stl.timeline import Steps
from trstl_planner.traces.trace import Trace


class Recent(Recursion):
    """The offline recursion with an open end, on no more samples than the formula spans.

    A past operator with no end would read them all. Its own decided values stand in for the rest.
    """

    def __init__(self, formula: Formula, dt: float, awaited: Sequence[Formula]) -> None:
        timeline = Steps(Trace(np.zeros(1), {}), {}, dt)
        timeline.last = -1
        super().__init__(timeline, Ends("hold", "open"), self._predicate, is_truth=True)
        past = [node for node in inspect.walk(formula) if isinstance(node, inspect.PAST)]
        #: How many samples later the awaited subformulas' values are decided.
        self.lag: float = max((timeline.reach(node)[1] for node in awaited), default=0)
        if any(inspect.is_open_ended(node) for node in awaited):
            self.lag = math.inf
        self._span = timeline.reach(formula)[0] + self.lag + 3
        self._endless = [node for node in past if math.isinf(node.interval.high)]
        self._truths: dict[Predicate, Sampled] = {}
        self._decided: dict[int, Sampled] = {}

    def append(self, truths: Mapping[Predicate, bool]) -> None:
        self.timeline.last += 1
        for predicate, holds in truths.items():
            latest = Sampled(self.timeline.last, np.full(1, 1 if holds else -1, np.int8))
            self._truths[predicate] = self._joined(self._truths.get(predicate), latest)
        if self.timeline.last < self.lag:
            return
        tick = self.timeline.last - int(self.lag)
        start = tick or -int(self.lag) - 1  # Before that, the held first sample is all they see.
        decided = {}
        for node in self._endless:
            latest = Sampled(start, self.values(node, np.arange(start, tick + 1)).astype(np.int8))
            decided[id(node)] = self._joined(self._decided.get(id(node)), latest)
        self._decided = decided

    def windowed(self, formula: Formula, start: int, stop: int) -> WindowedOperands:
        """One decided value, put in as the oldest of the operand, sums up all that came before."""
        known = self._decided.get(id(formula))
        if known is None or not isinstance(formula, inspect.PAST):
            return self._windowed(formula, start, stop)
        first, seed = self.timeline.window(formula.interval).first, min(known.stop, start)
        *left, right = (self.signal(f, seed - first, stop) for f in inspect.children(formula))
        values = right.points(seed - first, stop)[1].copy()
        values[0] = known.over(seed, seed).at(seed)
        operands = [signal.mirrored() for signal in (*left, Sampled(seed - first, values))]
        return WindowedOperands(operands, Window(first, stop - seed + first), -stop, -start)

    def _predicate(self, predicate: Predicate, start: int, stop: int) -> Signal:
        return self._truths[predicate].over(start, stop, 0)

    def _joined(self, older: Sampled | None, latest: Sampled) -> Sampled:
        if older is None:
            return latest
        values = np.concatenate([older.values, latest.values])
        kept = int(min(len(values), self._span + self.lag))
        return Sampled(latest.stop + 1 - kept, values[-kept:])
