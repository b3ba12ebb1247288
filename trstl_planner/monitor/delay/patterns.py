"""Combinations of delays of a given size, for `stress`. Everything here is counted in steps.

A combination has one delay for each mover, positive for late. Its size is the largest of them in
magnitude, so a guarantee of r covers exactly the sizes up to r.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats, Ints

_RANGES = {"late": (0, 1), "early": (-1, 0), "both": (-1, 1)}


@dataclass(frozen=True)
class Combinations:
    movers: int
    shift: str

    def count_up_to(self, size: int) -> int:
        return int(len(self._values(size)) ** self.movers)

    def count(self, size: int) -> int:
        return self.count_up_to(size) - (self.count_up_to(size - 1) if size else 0)

    def every(self, size: int) -> Ints:
        """All whole-step combinations of this size, listed by the first mover that reaches it."""
        if size == 0:
            return np.zeros((1, self.movers), np.int64)
        values, smaller, extremes = self._values(size), self._values(size - 1), self._ends(size)
        return np.array(
            [
                combination
                for first in range(self.movers)
                for combination in itertools.product(
                    *[smaller] * first, extremes, *[values] * (self.movers - first - 1)
                )
            ]
        )

    def sample(self, size: int, count: int, random: np.random.Generator) -> Ints:
        """A uniform sample of `every(size)`, with replacement. The size is above 0."""
        values, smaller, shape = self._values(size), self._values(size - 1), (count, self.movers)
        movers = np.arange(self.movers)
        weights = (len(smaller) / len(values)) ** movers
        first = random.choice(movers, (count, 1), p=weights / weights.sum())
        rest = np.where(movers < first, random.choice(smaller, shape), random.choice(values, shape))
        return np.where(movers == first, random.choice(self._ends(size), shape), rest)

    def real(self, size: int, count: int, random: np.random.Generator) -> Floats:
        """Constant delays that are no whole steps, the largest between size − 1 and size."""
        drawn = random.uniform(*_RANGES[self.shift], (count, self.movers))
        return drawn * (random.uniform(size - 1, size, count) / np.abs(drawn).max(axis=1))[:, None]

    def varying(self, size: int, samples: int, random: np.random.Generator) -> Floats:
        """One delay a mover and sample, the largest between size − 1 and size.

        Each is linear between random values, which are far enough apart that no mover has to run
        backwards, or at more than twice its planned speed.
        """
        low, high = _RANGES[self.shift]
        spacing = (high - low) * size * random.uniform(1, 3)
        knots = np.arange(-random.uniform(0, spacing), samples + spacing, spacing)
        drawn = random.uniform(low, high, (self.movers, len(knots)))
        drawn *= random.uniform(size - 1, size) / np.abs(drawn).max()
        # The largest is at a knot, which may lie outside the trace: put one there at a sample.
        peak = np.unravel_index(np.abs(drawn).argmax(), drawn.shape)[1]
        knots += np.clip(np.round(knots[peak]), 0, samples - 1) - knots[peak]
        return np.array([np.interp(np.arange(samples), knots, values) for values in drawn])

    def stalls(self, size: int, samples: int, random: np.random.Generator) -> Floats:
        """One delay a mover and sample, which grows by standing still: the largest to `size`.

        A mover stands for all of that, for part of it or not at all, in up to three stops.
        """
        delays = np.zeros((self.movers, samples))
        totals = random.choice([0, int(random.integers(size + 1)), size, size], self.movers)
        totals[random.integers(self.movers)] = size
        for row, total in zip(delays, totals, strict=True):
            places = random.integers(0, max(samples - total, 1), random.integers(1, 4))
            stops = np.sort(random.choice(places, total))
            row[(stops + np.arange(1, total + 1)).clip(max=samples - 1)] = 1
        return delays.cumsum(axis=1)

    def _values(self, size: int) -> range:
        low, high = _RANGES[self.shift]
        return range(low * size, high * size + 1)

    def _ends(self, size: int) -> list[int]:
        return [end * size for end in _RANGES[self.shift] if end]
