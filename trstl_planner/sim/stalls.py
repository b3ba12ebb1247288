"""Stalls: a robot stops dead on its way, stands for a time, and goes on reporting its state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools, Floats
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
            stalls = pairs_in(given, f"A stall of '{name}' is (at, for), in seconds")
            if not all(0 <= at < math.inf and lasts > 0 for at, lasts in stalls):
                raise InputError(
                    f"A stall of '{name}' must begin at 0 s or later, and last some time."
                )
            checked[name] = sorted(stalls)
        if random is None:
            return cls(checked)
        rates = pairs_in(random, "Random stalls are EVERY,MEAN in seconds, such as 40,5")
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
            found = pairs_in(times.split("+") if name.strip() else None, form, echo=False)
            scripted.setdefault(name.strip(), []).extend(found)
        return cls.of(scripted, list(random) or None)  # type: ignore[arg-type]


def pairs_in(given: object, form: str, echo: bool = True) -> list[Stall]:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(1)
    if numbers.size and (numbers.ndim not in (1, 2) or numbers.shape[-1] != 2):
        raise InputError(f"{form}, not {given!r}." if echo else f"{form}.")
    return [(first, second) for first, second in numbers.reshape(-1, 2).tolist()]


NO_STALLS = Stalls({})


class StallClock:
    """The robots' stalls as time passes. Arrays have an entry for each robot."""

    def __init__(self, stalls: Stalls, random: Mapping[str, np.random.Generator]) -> None:
        """Each robot has its own stream of random numbers."""
        self._scripted = [list(stalls.scripted.get(name, ())) for name in random]
        self._rates, self._random = stalls.random, list(random.values())
        robots = range(len(random))
        self.can_occur = bool(self._rates) or any(self._scripted)
        #: When the present or the last stall ends.
        self.ends = np.full(len(robots), -math.inf)
        #: When each stall so far began and ends.
        self.spans: list[list[tuple[float, float]]] = [[] for _ in robots]
        self._driving_left = np.array([self._draw(robot, 0) for robot in robots])
        self._next = np.array([own[0][0] if own else math.inf for own in self._scripted])

    def _draw(self, robot: int, which: int) -> float:
        return self._random[robot].exponential(self._rates[which]) if self._rates else math.inf

    def next_change(self, now: Floats, driving: Bools) -> Floats:
        """The next time at which a stall begins or ends."""
        random = np.where(driving, now + self._driving_left, math.inf)
        return np.minimum(self._next, np.where(now < self.ends, self.ends, random))

    def soonest(self, now: float) -> Floats:
        """The earliest that the next stall can begin."""
        return np.minimum(self._next, now + self._driving_left)

    def advance(self, now: Floats, driven: Floats | float, rounding: float) -> None:
        """Begin the stalls that are due, after `driven` more seconds of driving."""
        self._driving_left -= driven
        is_due = (self._driving_left <= rounding) | (self._next <= now + rounding)
        for robot in is_due.nonzero()[0].tolist():
            time, scripted = float(now[robot]), self._scripted[robot]
            if self._driving_left[robot] <= rounding:
                self.begin(robot, time, time + self._draw(robot, 1))
                self._driving_left[robot] = self._draw(robot, 0)
            while scripted and scripted[0][0] <= time + rounding:
                self.begin(robot, time, sum(scripted.pop(0)))
            self._next[robot] = scripted[0][0] if scripted else math.inf

    def begin(self, robot: int, now: float, ends: float) -> None:
        self.can_occur = True
        began = self.spans[robot].pop()[0] if now < self.ends[robot] else now
        self.ends[robot] = ends = max(float(self.ends[robot]), ends)
        self.spans[robot].append((began, ends))
