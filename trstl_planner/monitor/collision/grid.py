"""A uniform grid over the boxes of a fleet's steps, to find those that overlap."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints

#: The most pairs to look at in one array.
_BATCH = 1 << 16
#: The squares are widened until a box is in no more than so many on average.
_SQUARES_A_BOX = 5
#: The squares are numbered in 32 bits.
_MOST_ACROSS = 1 << 15


class Grid:
    """Boxes, each of some owner at some step. The grid lies in their first two axes.

    A square lists its boxes in order of step, so a query reads only those that are near in time.
    """

    def __init__(self, low: Floats, high: Floats, owners: Ints, steps: Ints) -> None:
        by_step = np.argsort(steps, kind="stable").astype(np.int32)
        self._axes = list(zip(low.T.copy(), high.T.copy(), strict=True))
        no_y = (np.zeros(len(steps)),) * 2
        (west, east), (south, north) = _squares([*self._axes, no_y][:2], by_step)
        across = east - west + 1
        box, place = _ranges(across * (north - south + 1))
        y, x = np.divmod(place, across.take(box))
        column = north.max(initial=0) + 1
        square = (west * column + south).take(box) + x * column + y
        square = square.astype(np.min_scalar_type(square.max(initial=0)))
        order = np.argsort(square, kind="stable")
        self._boxes, self._owners = (
            one.take(box.take(order)) for one in (by_step, owners.astype(np.int32).take(by_step))
        )
        is_new_square = _changes(square.take(order))
        self._squares = np.cumsum(is_new_square, dtype=np.int32)
        # Two boxes that share several squares are paired only in the lowest of them.
        self._begins = ((x == 0) + np.int8(2) * (y == 0)).take(order)
        # What an owner has just put in a square need not be read.
        is_new = _changes(self._owners) | is_new_square
        self._ends = np.maximum.accumulate(np.arange(len(order), dtype=np.int32) * is_new)

    def work(self, leaves: Floats, arrives: Floats) -> int:
        """How many pairs `pairs` would look at."""
        return int(self._counts(leaves, arrives).sum())

    def pairs(self, leaves: Floats, arrives: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of the overlapping boxes of two owners, for which `leaves` of the first is above
        `arrives` of the second. The second's step is no earlier. Each pair comes once."""
        counts = self._counts(leaves, arrives)
        asking = np.flatnonzero(counts)
        totals = counts[asking].cumsum()
        cuts = np.flatnonzero(np.diff(totals // _BATCH, prepend=-1))
        for start, stop in pairwise([*cuts.tolist(), len(asking)]):
            which, back = _ranges(counts[asking[start:stop]])
            later = asking[start:stop].take(which)
            earlier = self._ends.take(later) - 1 - back
            kept = np.flatnonzero(
                ((self._begins.take(earlier) | self._begins.take(later)) == 3)
                & (self._owners.take(earlier) != self._owners.take(later))
            )
            one, other = (
                self._boxes.take(at.take(kept)).astype(np.intp) for at in (earlier, later)
            )
            meets = leaves[one] > arrives[other]
            for low, high in self._axes:
                meets &= (low[one] <= high[other]) & (low[other] <= high[one])
            if len(kept := np.flatnonzero(meets)):
                yield one[kept], other[kept]

    def _counts(self, leaves: Floats, arrives: Floats) -> Ints:
        """For each entry, how far back its square has one that leaves after it arrives."""
        if not len(leaves):
            return np.zeros(0, dtype=np.int64)
        least, most = float(arrives.min()), float(arrives.max())
        # Counting on from square to square lets one running maximum serve them all.
        offsets = self._squares * (most - least + 3)
        latest = leaves.clip(least - 1, most + 1).take(self._boxes)
        latest += offsets
        offsets += arrives.take(self._boxes)
        starts = np.searchsorted(np.maximum.accumulate(latest, out=latest), offsets)
        return np.maximum(self._ends - starts, 0)


def _squares(axes: list[tuple[Floats, Floats]], order: Ints) -> list[tuple[Ints, Ints]]:
    """For two axes, the first and the last square of each box, in the order given."""
    axes = [(low - (origin := low.min(initial=np.inf)), high - origin) for low, high in axes]
    usual = np.maximum(*(high - low for low, high in axes)).sum() / max(len(order), 1)
    width = max(usual, *(high.max(initial=0.0) / _MOST_ACROSS for _, high in axes)) or 1.0
    while True:
        spans = [[(end / width).astype(np.int32) for end in ends] for ends in axes]
        across, up = (last - first + 1 for first, last in spans)
        if (across * up).sum() <= _SQUARES_A_BOX * len(order):
            return [(first.take(order), last.take(order)) for first, last in spans]
        width *= 1.5


def _ranges(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count says, and beside it the numbers up to that count."""
    which = np.arange(len(counts), dtype=np.int32).repeat(counts)
    firsts = (counts.cumsum() - counts).astype(np.int32)
    return which, np.arange(len(which), dtype=np.int32) - firsts.repeat(counts)


def _changes(values: Ints) -> Bools:
    return np.append(values[:1] >= 0, values[1:] != values[:-1])
