"""How long replans take, and how long the next one is given."""

import math
from collections import Counter, deque
from dataclasses import dataclass

from trstl_planner.executive.settings import SCHEDULER

#: The ratio of one histogram bin's edges.
_BIN = 1.01
_SHORTEST = 1e-6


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


class ReplanBudget:
    """The next replan's time limit, and how many steps ahead it should start.

    A replan that the limit cut off with no plan gets twice as long next time, without end, so one
    that needs many steps does finish. One that was cut off with a plan gets at most `longest`.
    """

    def __init__(self, shortest: float, longest: float, latency_steps: int) -> None:
        self.limit = shortest
        self._shortest = shortest
        self._longest = longest
        self._seconds: deque[float] = deque(maxlen=SCHEDULER.recent)
        self._lags = deque([latency_steps], maxlen=SCHEDULER.recent)

    @property
    def latency_steps(self) -> int:
        """Ignores one slow replan, and falls after one quick one: planning far ahead slows every
        reaction, whereas a late answer is often still usable."""
        second_longest = sorted(self._lags)[-2:][0]
        return min(second_longest, 2 * self._lags[-1])

    def record(self, seconds: float, lag: int, *, cut_off: bool, planned: bool) -> None:
        """Note a replan that took `seconds` of wall time and `lag` of the mission's steps."""
        self._seconds.append(seconds)
        if not cut_off:
            self.limit = max(self._shortest, min(self.limit, 2 * max(self._seconds)))
        elif not planned or 2 * self.limit <= self._longest:
            self.limit *= 2
            lag *= 2
        self._lags.append(lag)
