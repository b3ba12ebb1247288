"""How long replans take, and how long the next one is given."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass

#: The ratio of one histogram bin's edges.
_BIN = 1.01
_SHORTEST = 1e-6
#: How many of the latest replans predict the next.
_RECENT = 5


@dataclass(frozen=True)
class ReplanTime:
    """Seconds of wall time, all 0 before the first replan. Percentiles are at most 1% high."""

    median: float = 0.0
    p99: float = 0.0
    max: float = 0.0
    count: int = 0


class Histogram:
    """Durations in logarithmic bins, so that memory does not grow with the run."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._longest = 0.0

    def add(self, seconds: float) -> None:
        self._bins[math.ceil(math.log(max(seconds, _SHORTEST), _BIN))] += 1
        self._longest = max(self._longest, seconds)

    def summary(self) -> ReplanTime:
        count = self._bins.total()
        return ReplanTime(
            self._ranked(0.5 * count), self._ranked(0.99 * count), self._longest, count
        )

    def _ranked(self, rank: float) -> float:
        for index in sorted(self._bins):
            rank -= self._bins[index]
            if rank <= 0:
                return min(_BIN**index, self._longest)
        return 0.0


class Pace:
    """The next replan's time limit, and how many steps ahead it should start.

    A replan that the limit cut off with no plan gets twice as long next time, without end, so one
    that needs many steps does finish. One that was cut off with a plan gets longer only up to
    `patience`: beyond that, a fresh plan is worth more than a better one.
    """

    def __init__(self, shortest: float, patience: float, lead: int) -> None:
        self.limit = shortest
        self._shortest = shortest
        self._patience = patience
        self._seconds: deque[float] = deque(maxlen=_RECENT)
        self._lags = deque([lead], maxlen=_RECENT)

    @property
    def lead(self) -> int:
        """One slow replan is no reason to plan far ahead, and one quick replan is reason to stop:
        a long lead slows every reaction, whereas a late answer is often still of use."""
        second_longest = sorted(self._lags)[-2:][0]
        return min(second_longest, 2 * self._lags[-1])

    def record(self, seconds: float, lag: int, *, cut_off: bool, planned: bool) -> None:
        """Note a replan that took `seconds` of wall time and `lag` of the mission's steps."""
        self._seconds.append(seconds)
        if not cut_off:
            self.limit = max(self._shortest, min(self.limit, 2 * max(self._seconds)))
        elif not planned or 2 * self.limit <= self._patience:
            self.limit *= 2
            lag *= 2
        self._lags.append(lag)
