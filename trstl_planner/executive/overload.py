"""Whether commands go out on time, and for how long the robots are held when they do not."""

import math
from collections import deque

from trstl_planner.executive.events import EventSource
from trstl_planner.executive.settings import OVERLOAD


class Overload:
    """The planner is overloaded once the robots' commands have timed out, or once it has been
    silent for much of the last second. It stays so until it has kept time for a while, and that
    while doubles if the overload comes back."""

    def __init__(self, events: EventSource, period: float, timeout: float) -> None:
        self._events, self._period, self._timeout = events, period, max(timeout, period)
        self.is_active = False
        #: For how long the next command may have to be held.
        self.hold = period
        #: The ticks that were skipped, or whose commands were not sent.
        self.missed = 0
        self._calm = OVERLOAD.least_calm
        self.forget_times()

    def forget_times(self) -> None:
        """The clock has been set."""
        #: The last ticks whose commands went out.
        self._sent: deque[float] = deque(maxlen=3)
        #: The long gaps between commands in the last second, each as its start and its end.
        self._gaps: dict[float, float] = {}
        self._has_timed_out = False
        self._late_at = self._ended_at = -math.inf

    def time_out(self, now: float) -> float | None:
        """When the robots' last commands timed out, if they have. It says so only once."""
        if self._has_timed_out or not self._sent or not self._is_too_long(now - self._sent[-1]):
            return None
        self._has_timed_out = True
        return self._sent[-1] + self._timeout

    def _is_too_long(self, gap: float) -> bool:
        return gap > max(self._timeout, 1.5 * self._period)

    def check(self, now: float) -> None:
        """At each tick, before its commands are chosen."""
        if not self._sent:
            return
        gap, before = now - self._sent[-1], self._sent[-1] - list(self._sent)[-2:][0]
        if gap > 1.5 * self._period + OVERLOAD.jitter:
            self._gaps[self._sent[-1]], self._late_at = now, now
        self._gaps = {a: b for a, b in self._gaps.items() if b > now - OVERLOAD.window}
        silent = sum(b - a - self._period for a, b in self._gaps.items())
        if self._is_too_long(gap) or (self._late_at == now and silent > OVERLOAD.most_silent):
            self._begin(now, gap)
        elif self.is_active and now >= self._late_at + self._calm:
            self.is_active, self._ended_at = False, now
            self._events.note_recovery()
        # One late tick says little about the next, unless the planner is overloaded.
        expected = self._timeout if self.is_active else min(gap, before, self._timeout)
        self.hold = expected if expected > 1.5 * self._period else self._period

    def _begin(self, now: float, gap: float) -> None:
        self._late_at = now
        if not self.is_active:
            has_recurred = now < self._ended_at + OVERLOAD.memory
            longer = min(2 * self._calm, OVERLOAD.most_calm)
            self.is_active, self._calm = True, longer if has_recurred else OVERLOAD.least_calm
            self._events.note_overload(gap, self._calm)

    def note_sent(self, now: float) -> None:
        if self._sent:
            self.missed += max(round((now - self._sent[-1]) / self._period) - 1, 0)
        self._sent.append(now)
        self._has_timed_out = False

    def note_repeated(self, until: float) -> None:
        self._sent.extend([until - self._period, until])

    def note_dropped(self) -> None:
        """The last tick's commands did not go out after all."""
        if len(self._sent) > 1:
            self.missed -= max(round((self._sent.pop() - self._sent[-1]) / self._period) - 1, 0)
