"""Stalls: a robot stops dead on its way, stands for a time, and goes on reporting its state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.errors import InputError

#: When a stall begins and how long it lasts, in seconds.
Stall = tuple[float, float]


@dataclass(frozen=True)
class Stalls:
    """`scripted` is by agent. With `random` = (every, mean), each robot also stalls as a Poisson
    process, once in `every` seconds of driving, for an exponential time of that mean."""

    scripted: Mapping[str, Sequence[Stall]]
    random: tuple[float, float] | None = None

    @classmethod
    def of(
        cls, scripted: Mapping[str, Stall | Sequence[Stall]] | None, random: Sequence[float] | None
    ) -> "Stalls":
        """From what users pass. An agent has one stall, or a list of them."""
        checked = {}
        for name, given in (scripted or {}).items():
            stalls = _pairs(given, f"A stall of '{name}' is (at, for), in seconds")
            if not all(0 <= at < math.inf and lasts > 0 for at, lasts in stalls):
                raise InputError(
                    f"A stall of '{name}' must begin at 0 s or later, and last some time."
                )
            checked[name] = sorted(stalls)
        if random is None:
            return cls(checked)
        rates = _pairs(random, "Random stalls are EVERY,MEAN in seconds, such as 40,5")
        if len(rates) != 1 or not all(0.01 <= seconds < math.inf for seconds in rates[0]):
            raise InputError("Random stalls take two finite times of 0.01 s or more, such as 40,5.")
        return cls(checked, rates[0])

    @classmethod
    def parse(cls, entries: Iterable[str], random: Sequence[str]) -> "Stalls":
        """From text: each entry is AGENT=AT+FOR, and `random` is empty or EVERY and MEAN."""
        scripted: dict[str, list[Stall]] = {}
        for entry in entries:
            name, _, times = entry.rpartition("=")
            form = f"A stall is AGENT=AT+FOR, such as a=4+2.5 or a=4+inf, so '{entry}' is wrong"
            found = _pairs(times.split("+") if name.strip() else None, form, echo=False)
            scripted.setdefault(name.strip(), []).extend(found)
        return cls.of(scripted, list(random) or None)  # type: ignore[arg-type]


def _pairs(given: object, form: str, echo: bool = True) -> list[Stall]:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(1)
    if numbers.size and (numbers.ndim not in (1, 2) or numbers.shape[-1] != 2):
        raise InputError(f"{form}, not {given!r}." if echo else f"{form}.")
    return [(first, second) for first, second in numbers.reshape(-1, 2).tolist()]


NO_STALLS = Stalls({})


class StallClock:
    """One robot's stalls as time passes."""

    def __init__(self, stalls: Stalls, name: str, random: np.random.Generator) -> None:
        self._scripted = list(stalls.scripted.get(name, ()))
        self._rates, self._random = stalls.random, random
        #: When the present or the last stall ends.
        self.ends = -math.inf
        #: When each stall so far began and ends.
        self.spans: list[tuple[float, float]] = []
        self._driving_left = self._draw(0)

    def _draw(self, which: int) -> float:
        return self._random.exponential(self._rates[which]) if self._rates else math.inf

    def next_change(self, now: float, driving: bool) -> float:
        """The next time at which a stall begins or ends."""
        scripted = self._scripted[0][0] if self._scripted else math.inf
        if now < self.ends:
            return min(self.ends, scripted)
        return min(scripted, now + self._driving_left if driving else math.inf)

    def soonest(self, now: float) -> float:
        """The earliest that the next stall can begin."""
        return min(self._scripted[0][0] if self._scripted else math.inf, now + self._driving_left)

    def advance(self, now: float, driven: float, rounding: float) -> None:
        """Begin the stalls that are due, after `driven` more seconds of driving."""
        self._driving_left -= driven
        if self._driving_left <= rounding:
            self._begin(now, now + self._draw(1))
            self._driving_left = self._draw(0)
        while self._scripted and self._scripted[0][0] <= now + rounding:
            self._begin(now, sum(self._scripted.pop(0)))

    def _begin(self, now: float, ends: float) -> None:
        began = self.spans.pop()[0] if now < self.ends else now
        self.ends = max(self.ends, ends)
        self.spans.append((began, self.ends))
