"""What the recursion over a formula needs from a signal, in discrete or continuous time.

Time is counted in whole ticks from the first sample: steps in discrete time, nanoseconds in
continuous time. A truth value is positive, negative, or 0 where the samples do not tell.
"""

from typing import Literal, NamedTuple, Protocol, TypeVar

from trstl_planner.arrays import Floats, Ints

Side = Literal["early", "late", "both"]
SIDES: tuple[Side, ...] = ("early", "late", "both")
S = TypeVar("S", bound="Signal")


class Window(NamedTuple):
    """An interval in ticks. In discrete time only its last end can be open."""

    first: int
    last: int
    first_open: bool = False
    last_open: bool = False


class Signal(Protocol):
    """A value at every time from `start` to `stop`, both included."""

    @property
    def start(self) -> int: ...

    @property
    def stop(self) -> int: ...

    def __neg__(self: S) -> S: ...

    def maximum(self: S, other: S) -> S:
        """The greater of two signals that cover the same times."""

    def minimum(self: S, other: S) -> S:
        """The lesser of two signals that cover the same times."""

    def mirrored(self: S) -> S:
        """The signal with time running backwards: its value at t is this one's at −t."""

    def moved(self: S, ticks: int) -> S:
        """The same signal, later."""

    def over(self: S, start: int, stop: int, beyond: float | None = None) -> S:
        """The signal cut or extended. Its end values are held, unless `beyond` follows its stop."""

    def best_in(self: S, window: Window, start: int, stop: int) -> S:
        """The supremum over t + window, as far as this signal goes, for t from start to stop."""

    def until(self: S, right: S, strictly: bool) -> S:
        """The supremum over t′ ≥ t, or t′ > t, of min(right at t′, this signal on [t, t′))."""

    def runs(self: S, side: Side, start: int, stop: int, endless: tuple[bool, bool]) -> S:
        """For a truth value, χ·(1 + how long it stays constant on that side).

        The 1 keeps the sign where the run is 0. `endless` says whether the first run, and the last,
        go on for ever. If not, they stop where the signal does.
        """

    def at(self, tick: int) -> float: ...

    def read(self, ticks: Ints) -> Floats: ...

    def points(self, start: int, stop: int) -> tuple[Ints, Floats]:
        """Times in order and the values at them, among which are the extremes on that stretch."""


def until(left: S, right: S, window: Window, start: int, stop: int) -> S:
    """`left until right` within a window, in three passes whose cost ignores its width.

    A witness in the window exists exactly when `left` holds up to the window's start, `right` holds
    somewhere in the window, and the unbounded until holds from the window's start.
    """
    opening = Window(window.first, window.first)
    result = left.until(right, window.first_open).best_in(opening, start, stop)
    result = result.minimum(right.best_in(window, start, stop))
    if window.first:
        result = result.minimum(throughout(left, Window(0, window.first, False, True), start, stop))
    return result


def throughout(signal: S, window: Window, start: int, stop: int) -> S:
    """The infimum over t + window."""
    return -(-signal).best_in(window, start, stop)


def ranked(signals: list[S], rank: int) -> S:
    """The rank-th largest of the signals at each time, counting from 1."""
    from_below = len(signals) + 1 - rank
    if from_below < rank:
        return -ranked([-signal for signal in signals], from_below)
    best: list[S] = []
    for signal in signals:
        for place, held in enumerate(best):
            best[place], signal = held.maximum(signal), held.minimum(signal)
        if len(best) < rank:
            best.append(signal)
    return best[-1]
