"""A trace as the recursion sees it: time in ticks, and a signal for each predicate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.printer import show_interval
from trstl_planner.logic.tree import Formula, Interval, Predicate
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.sampled import Sampled
from trstl_planner.monitor.stl.signals import Signal, Window
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

#: The last tick of an interval that has no end.
NO_END = 10**30
#: How far, in steps, a stamp may lie from its place on an even grid.
_JITTER = 0.25
#: A sample this many seconds from the end of a gap is the one at that end.
INSTANT = 1e-6
Number = TypeVar("Number", float, Floats)


class Timeline(ABC):
    """A trace whose samples lie at `ticks`, the first at 0 and the last at `last`."""

    #: Seconds a tick.
    tick: float
    ticks: Ints
    last: int
    #: Whether there are instants between two neighbouring ticks.
    continuous: bool

    def __init__(self, trace: Trace, regions: Mapping[str, Shape]) -> None:
        if not len(trace):
            raise InputError("The trace has no samples.", trace.source)
        self.trace = trace
        self.regions = regions
        self._truths: dict[Predicate, Signal] = {}
        self._margins: dict[Predicate, Signal] = {}
        self._reaches: dict[int, tuple[Formula, int, int]] = {}

    @abstractmethod
    def window(self, interval: Interval | None) -> Window:
        """An interval in ticks. None stands for the next sample."""

    @abstractmethod
    def constant(self, value: float, is_truth: bool) -> Signal: ...

    @abstractmethod
    def _truth(self, predicate: Predicate) -> Signal: ...

    @abstractmethod
    def _margin(self, predicate: Predicate) -> Signal: ...

    @abstractmethod
    def _outside(self, spans: Floats, is_truth: bool) -> Signal:
        """0 strictly within any of the [start, end] `spans`, and the greatest value elsewhere."""

    def _known(self, predicate: Predicate, signal: Signal, is_truth: bool) -> Signal:
        """The signal with 0, which is neither true nor false, where a gap hides what it reads."""
        if not self.trace.gaps:
            return signal
        read = set(predicates.signals_read(self.trace, predicate))
        spans = [
            (gap.start, gap.end) for gap in self.trace.gaps if not read.isdisjoint(gap.signals)
        ]
        if not spans:
            return signal
        cap = self._outside(np.array(spans), is_truth)
        return signal.minimum(cap).maximum(-cap)

    def truth(self, predicate: Predicate) -> Signal:
        """+1 where the predicate holds, 0 in a gap and −1 elsewhere, over the whole trace."""
        if (found := self._truths.get(predicate)) is None:
            found = self._truths[predicate] = self._known(predicate, self._truth(predicate), True)
        return found

    def margin(self, predicate: Predicate) -> Signal:
        """The predicate's spatial robustness over the whole trace, and 0 in a gap."""
        if (found := self._margins.get(predicate)) is None:
            found = self._known(predicate, self._margin(predicate), False)
            self._margins[predicate] = found
        return found

    def delay(self, predicate: Predicate, ticks: int) -> None:
        """Make one predicate later, holding its first or last value where that leaves a gap."""
        self._truths[predicate] = self.truth(predicate).moved(ticks).over(0, self.last)
        self._margins[predicate] = self.margin(predicate).moved(ticks).over(0, self.last)

    def reach(self, formula: Formula) -> tuple[int, int]:
        """How far the formula looks back and ahead. An interval with no end counts its start."""
        if id(formula) not in self._reaches:
            back = ahead = 0
            for child in inspect.children(formula):
                below = self.reach(child)
                back, ahead = max(back, below[0]), max(ahead, below[1])
            if isinstance(formula, tree.Next):
                ahead += self.window(None).last
            elif isinstance(formula, inspect.FUTURE):
                ahead += _finite_end(self.window(formula.interval))
            elif isinstance(formula, inspect.PAST):
                back += _finite_end(self.window(formula.interval))
            self._reaches[id(formula)] = formula, back, ahead  # Holding it keeps its id unique.
        return self._reaches[id(formula)][1:]

    def seconds(self, ticks: Number) -> Number:
        """Rounded to the nanosecond, so that three steps of 0.1 s are 0.3 s."""
        seconds, digits = ticks * self.tick, 9 if self.continuous or self.tick > 1e-6 else 15
        if isinstance(seconds, np.ndarray):
            return seconds.round(digits) + 0.0
        return round(float(seconds), digits) + 0.0

    def to_ticks(self, seconds: float, what: str) -> int:
        """A time that must be a whole number of steps, if time is discrete."""
        if not math.isfinite(seconds):
            raise InputError(f"{what} must be a finite number of seconds, not {seconds}.")
        ticks = round(seconds / self.tick)
        if not self.continuous and abs(seconds / self.tick - ticks) > 0.02:
            raise InputError(
                f"{what} ({seconds:g} s) is not a whole number of steps of {self.tick:g} s. "
                f"Use {self.seconds(ticks):g}, or continuous time."
            )
        return ticks

    def where(self, predicate: Predicate, tick: int) -> dict[str, float]:
        """The signals that the predicate reads, at one time."""
        names, signals = predicates.signals_read(self.trace, predicate), self.trace.signals
        if not self.continuous:
            return {name: float(signals[name][min(max(int(tick), 0), self.last)]) for name in names}
        row = int(np.searchsorted(self.ticks, tick))
        near = slice(max(row - 1, 0), row + 1)
        return {n: float(np.interp(tick, self.ticks[near], signals[n][near])) for n in names}


def _finite_end(window: Window) -> int:
    return window.first if window.last == NO_END else window.last


class Steps(Timeline):
    """Discrete time: a tick is a step, and nothing happens between samples."""

    continuous = False

    def __init__(self, trace: Trace, regions: Mapping[str, Shape], dt: float) -> None:
        super().__init__(trace, regions)
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be above 0, not {dt:g}.")
        self.tick = dt
        self.last = len(trace) - 1
        self.ticks = np.arange(len(trace))

    def window(self, interval: Interval | None) -> Window:
        if interval is None:
            return Window(1, 1)
        first, last = interval.steps(self.tick)
        if last is not None and last < first:
            raise InputError(
                f"The interval {show_interval(interval)} holds no sample, "
                f"since samples are {self.tick:g} s apart."
            )
        return Window(first, NO_END if last is None else last)

    def constant(self, value: float, is_truth: bool) -> Signal:
        return Sampled(0, np.full(1, value, np.int8 if is_truth else float))

    def _outside(self, spans: Floats, is_truth: bool) -> Signal:
        hidden = within_any(elapsed(self.trace), spans + np.array([INSTANT, -INSTANT]))
        return Sampled(0, (~hidden).astype(np.int8) if is_truth else np.where(hidden, 0, np.inf))

    def _truth(self, predicate: Predicate) -> Signal:
        holds = predicates.holds(self.trace, predicate, self.regions).astype(np.int8)
        return Sampled(0, holds + holds - 1)

    def _margin(self, predicate: Predicate) -> Signal:
        return Sampled(0, predicates.margin(self.trace, predicate, self.regions))


def within_any(times: Floats | Ints, spans: Floats | Ints) -> Bools:
    """Which times lie strictly within any of the [start, end] `spans`."""
    begun = np.searchsorted(np.sort(spans[:, 0]), times, "left")
    return np.asarray(begun > np.searchsorted(np.sort(spans[:, 1]), times, "right"))


def elapsed(trace: Trace) -> Floats:
    """Each sample's time since the first. Times must increase."""
    if not len(trace):
        raise InputError("The trace has no samples.", trace.source)
    times = np.asarray(trace.times, dtype=float)
    if not (finite := np.isfinite(times)).all():
        row = int(finite.argmin()) + 1
        raise InputError(f"The time in row {row} of the samples is not a number.", trace.source)
    if not (forwards := times[1:] > times[:-1]).all():
        row = int(forwards.argmin()) + 2
        raise InputError(f"Time does not increase in row {row} of the samples.", trace.source)
    return times - times[0]


def fits(trace: Trace, dt: float) -> bool:
    """Whether the samples are `dt` apart, but for jitter."""
    return bool(_off_grid(elapsed(trace), dt).max() <= _JITTER * dt)


def step_of(trace: Trace) -> float:
    """The time between samples: the simplest fraction that their stamps allow, such as 1/30."""
    times = elapsed(trace)
    if len(times) == 1:
        raise InputError("One sample does not show the step between samples.", trace.source)
    mean = float(times[-1]) / (len(times) - 1)
    jitter = float(_off_grid(times, mean).max())
    if jitter > _JITTER * mean:
        gaps = np.diff(times)
        usual = np.median(gaps)
        row = int(np.abs(gaps - usual).argmax())
        raise InputError(
            f"The samples are not evenly spaced: row {row + 2} comes {gaps[row]:g} s after the one "
            f"before, and the usual step is {usual:g} s. Use continuous time (--continuous).",
            trace.source,
        )
    rounding = float(np.spacing(np.abs(trace.times[[0, -1]]).max()))
    doubt = min(2 * (jitter + rounding), _JITTER * mean - jitter) / (len(times) - 1)
    simple = (float(Fraction(mean).limit_denominator(10**digits)) for digits in range(10))
    return next((step for step in simple if abs(step - mean) <= doubt), mean)


def _off_grid(times: Floats, dt: float) -> Floats:
    return np.abs(times - np.arange(len(times)) * dt)
