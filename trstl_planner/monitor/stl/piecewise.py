"""A signal in continuous time: linear between knots, and free to jump at them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.monitor.stl.scans import range_max, until_scan
from trstl_planner.monitor.stl.signals import SIDES, Side, Window, ranked

LEFT, AT, RIGHT = range(3)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """See `Signal`. Knots are whole ticks, so that moving a signal by a window's length is exact.

    `values` has three rows: the limit from the left at each knot, the value there, and the limit
    from the right. That tells open ends from closed ones. Outside its knots it is constant.
    """

    knots: Ints
    values: Floats

    @classmethod
    def through(cls, knots: Ints, values: Floats) -> Piecewise:
        """The points joined by straight lines."""
        return cls(knots, np.array([values, values, values], dtype=float))

    @classmethod
    def steps(cls, knots: Ints, at: Floats, between: Floats) -> Piecewise:
        """Constant between knots."""
        rows = [np.concatenate([at[:1], between]), at, np.concatenate([between, at[-1:]])]
        return cls(knots, np.array(rows, dtype=float))

    @property
    def start(self) -> int:
        return int(self.knots[0])

    @property
    def stop(self) -> int:
        return int(self.knots[-1])

    def __neg__(self) -> Piecewise:
        return Piecewise(self.knots, -self.values)

    def maximum(self, other: Piecewise) -> Piecewise:
        first, second = _uncrossed(self, other)
        return Piecewise(first.knots, np.maximum(first.values, second.values)).simplified()

    def minimum(self, other: Piecewise) -> Piecewise:
        return -(-self).maximum(-other)

    def mirrored(self) -> Piecewise:
        return Piecewise(-self.knots[::-1], self.values[::-1, ::-1])

    def moved(self, ticks: int) -> Piecewise:
        return Piecewise(self.knots + ticks, self.values)

    def over(self, start: int, stop: int, beyond: float | None = None) -> Piecewise:
        knots = _framed(self.knots, start, stop)
        return Piecewise(knots, self._on(knots, beyond))

    def best_in(self, window: Window, start: int, stop: int) -> Piecewise:
        """The best of the window's two ends and of the knots strictly inside it."""
        near, far = (self.moved(-end).over(start, stop, -np.inf) for end in window[:2])
        if window.first == window.last:
            closed = not (window.first_open or window.last_open)
            return near if closed else Piecewise(near.knots, np.full_like(near.values, -np.inf))
        near.values[AT] = np.fmax(
            near.values[RIGHT], np.nan if window.first_open else near.values[AT]
        )
        far.values[AT] = np.fmax(far.values[LEFT], np.nan if window.last_open else far.values[AT])
        knots = np.union1d(near.knots, far.knots)
        peaks = self.values.max(axis=0)
        peaks[-1] = self.values[:RIGHT, -1].max()
        first = np.searchsorted(self.knots, knots + window.first, "right")
        at = range_max(peaks, first, np.searchsorted(self.knots, knots + window.last, "left"))
        between = range_max(peaks, first, np.searchsorted(self.knots, knots + window.last, "right"))
        return near.maximum(far).maximum(Piecewise.steps(knots, at, between[:-1]))

    def until(self, right: Piecewise, strictly: bool) -> Piecewise:
        """Where the two do not cross, u = max(right, min(left, c)) with one c between two knots."""
        left, right = _uncrossed(self, right)
        # In time order: a knot, just after it, just before the next knot, and so on.
        lefts, rights = (signal.values.T.ravel()[1:-1].copy() for signal in (left, right))
        # A witness between knots needs the left side just before itself, which is the same there.
        rights[1::3] = np.minimum(rights[1::3], lefts[1::3])
        rights[2::3] = np.minimum(rights[2::3], lefts[2::3])
        solved = until_scan(lefts, rights)
        onward = Piecewise.steps(left.knots, np.append(solved[1::3], -np.inf), solved[2::3])
        if not strictly:
            return right.maximum(left.minimum(onward))
        later = Piecewise(right.knots, right.values.copy())
        later.values[AT] = -np.inf
        return left.minimum(later.maximum(onward))

    def runs(self, side: Side, start: int, stop: int, endless: tuple[bool, bool]) -> Piecewise:
        if side == "both":
            early, late = (self.runs(s, start, stop, endless) for s in SIDES[:2])
            # The one nearer to 0 is the middle one of the two and 0.
            zero = Piecewise.through(np.array([start]), np.zeros(1)).over(start, stop)
            return ranked([early, late, zero], 2)
        if side == "late":
            return self.mirrored().runs("early", -stop, -start, endless[::-1]).mirrored()
        whole = self.over(min(start, self.start), max(stop, self.stop))
        whole = Piecewise(whole.knots, np.sign(whole.values))
        # In time order: a knot, the stretch after it, the next knot, and so on.
        truth = whole.values[AT:].T.ravel()[:-1]
        reaches = whole.knots.repeat(2)[1:].astype(float)
        ends = np.append(np.where(truth[1:] != truth[:-1], reaches[:-1], np.inf), np.inf)
        if not endless[1]:
            ends[-1] = reaches[-1]
        ends = np.minimum.accumulate(ends[::-1])[::-1]
        ends = np.concatenate([ends[:1], ends, ends[-1:]])
        lengths = np.array([ends[:-2:2], ends[1::2], ends[2::2]]) - whole.knots
        lengths[whole.values == 0] = 0  # What is unknown has no run, not even an endless one.
        return Piecewise(whole.knots, whole.values * (lengths + 1)).over(start, stop)

    def at(self, tick: int) -> float:
        return float(self.read(np.array([tick]))[0])

    def read(self, ticks: Ints) -> Floats:
        return self._on(ticks)[AT]

    def points(self, start: int, stop: int) -> tuple[Ints, Floats]:
        part = self.over(start, stop)
        ticks, values = part.knots[:, None] + np.arange(-1, 2), part.values.T
        # A limit that differs from the value at its knot stands a tick to that side.
        shown = (values != values[:, AT, None]) | (ticks == part.knots[:, None])
        return ticks[shown], values[shown]

    def simplified(self) -> Piecewise:
        """Without the knots at which nothing happens."""
        left, at, right = self.values
        with np.errstate(invalid="ignore"):
            slopes = np.where(left[1:] == right[:-1], 0, left[1:] - right[:-1]) / np.diff(
                self.knots
            )
        keep = (left != at) | (at != right)
        keep[1:-1] |= np.abs(np.diff(slopes)) > 1e-12 * np.abs(slopes[1:])
        keep[[0, -1]] = True
        return Piecewise(self.knots[keep], self.values[:, keep])

    def _on(self, ticks: Ints, beyond: float | None = None) -> Floats:
        """The three rows at any ticks."""
        knots, last = self.knots, len(self.knots) - 1
        before = np.clip(np.searchsorted(knots, ticks, "right") - 1, 0, last)
        after = np.minimum(before + 1, last)
        low, high = self.values[RIGHT, before], self.values[LEFT, after]
        share = (ticks - knots[before]) / np.maximum(knots[after] - knots[before], 1)
        with np.errstate(invalid="ignore"):
            line = np.where(np.isfinite(high - low), low + share * (high - low), low)
        values = np.where(ticks == knots[before], self.values[:, before], line)
        first = self.values[AT, 0]
        final = self.values[AT, -1] if beyond is None else beyond
        values[LEFT, ticks == knots[0]], values[:, ticks < knots[0]] = first, first
        values[RIGHT, ticks == knots[-1]], values[:, ticks > knots[-1]] = final, final
        return values


def _framed(knots: Ints, start: int, stop: int) -> Ints:
    inner = knots[np.searchsorted(knots, start, "right") : np.searchsorted(knots, stop)]
    return np.concatenate([[start], inner, [stop]]) if start < stop else np.array([start])


def _uncrossed(first: Piecewise, second: Piecewise) -> tuple[Piecewise, Piecewise]:
    """Both signals on common knots, which include each place where they cross."""
    knots = np.union1d(first.knots, second.knots)
    a, b = first._on(knots), second._on(knots)
    with np.errstate(invalid="ignore"):
        opening, closing = a[RIGHT, :-1] - b[RIGHT, :-1], a[LEFT, 1:] - b[LEFT, 1:]
        cells = np.flatnonzero((np.sign(opening) * np.sign(closing) < 0) & (np.diff(knots) > 1))
    share = opening[cells] / (opening[cells] - closing[cells])
    widths = knots[cells + 1] - knots[cells]
    ticks = knots[cells] + np.clip(np.rint(share * widths).astype(np.int64), 1, widths - 1)
    # The flatter of the two gives the more exact value: against a constant, that constant.
    rises = np.array([v[LEFT, cells + 1] - v[RIGHT, cells] for v in (a, b)])
    meetings = np.array([v[RIGHT, cells] for v in (a, b)]) + share * rises
    meeting = np.where(np.abs(rises[0]) < np.abs(rises[1]), *meetings)
    knots = np.insert(knots, cells + 1, ticks)
    a, b = (np.insert(v, cells + 1, meeting, axis=1) for v in (a, b))
    return Piecewise(knots, a), Piecewise(knots, b)
