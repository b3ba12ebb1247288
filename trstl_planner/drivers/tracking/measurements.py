"""Each agent's newest good measurement, and what was wrong with the others."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import ESTIMATOR, PATHS
from trstl_planner.mission.model import Mission


class Measurements:
    """A measurement is an agent's states, and then a differential drive's yaw and turn rate."""

    def __init__(
        self, mission: Mission, stale_after: float, steering: Collection[str] = ()
    ) -> None:
        longer = max(stale_after, PATHS.stale_after)
        self.stale_after = {n: longer if n in steering else stale_after for n in mission.agents}
        self._sizes = {
            name: len(agent.states) + 2 * (name in mission.differential_drives)
            for name, agent in mission.agents.items()
        }
        self.stamps = dict.fromkeys(mission.agents, -math.inf)
        self.values: dict[str, list[float]] = {}
        #: The agents that have had a new one since this was last emptied.
        self.fresh: set[str] = set()
        self._faults: dict[str, tuple[float, str]] = {}

    def add(self, name: str, measured: Floats | Sequence[float], stamp: float, now: float) -> None:
        values = list(map(float, measured))
        if fault := self._fault_in(name, values, stamp, now):
            self.reject(name, fault, now)
        else:
            self.stamps[name], self.values[name] = stamp, values
            self.fresh.add(name)

    def _fault_in(self, name: str, values: list[float], stamp: float, now: float) -> str | None:
        if len(values) != self._sizes[name]:
            return f"wrong size: {len(values)} values, not {self._sizes[name]}"
        if not math.isfinite(sum(values, stamp)):
            return "NaN or infinite value"
        if (early := self.stamps[name] - stamp) > 0:
            return f"out of order: stamped {early:.3f} s before an earlier measurement"
        if now - stamp > self.stale_after[name]:
            return f"stale: stamped {now - stamp:.2f} s ago (do the clocks agree?)"
        if stamp - now > self.stale_after[name]:
            return f"stamped {stamp - now:.2f} s in the future (do the clocks agree?)"
        return None

    def reject(self, name: str, fault: str, now: float) -> None:
        self._faults[name] = (now, fault)

    def stale(self, now: float) -> tuple[str, ...]:
        return tuple(n for n, stamp in self.stamps.items() if now - stamp > self.stale_after[n])

    def faults(self, now: float) -> dict[str, str]:
        """What is wrong with each agent's measurements, or was a moment ago."""
        recent = now - ESTIMATOR.fault_duration
        found = {name: fault for name, (when, fault) in self._faults.items() if when >= recent}
        for name in self.stale(now):
            age = f"stale: no good measurement for {now - self.stamps[name]:.1f} s"
            gap = age if name in self.values else "no good measurement yet"
            found[name] = f"{found[name]}; {gap}" if name in found else gap
        return {name: found[name] for name in self.stamps if name in found} if found else {}

    def shift(self, seconds: float) -> None:
        self.stamps = {name: stamp + seconds for name, stamp in self.stamps.items()}
        self._faults = {n: (when + seconds, fault) for n, (when, fault) in self._faults.items()}
