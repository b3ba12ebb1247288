"""What the planner does not control, simulated: observed agents, and signals from outside."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.mission.formulas import suggest
from trstl_planner.mission.model import Mission
from trstl_planner.sim.stalls import Stall, pairs_in
from trstl_planner.world.observed import ObservedAgent

#: From when a signal has which value.
Change = tuple[float, float]
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Walker:
    """An observed agent. It keeps to its forecast, on a clock that stands during its stops."""

    agent: ObservedAgent
    stops: Sequence[Stall]

    def state(self, time: float) -> Floats:
        time, lost, until = max(time, 0.0), 0.0, -math.inf
        for begins, lasts in sorted(self.stops):
            if begins <= time + _ROUNDING:
                lost += max(min(begins + lasts, time) - max(begins, until), 0.0)
                until = max(until, begins + lasts)
        state = self.agent.on_time(np.array([time - lost]))[0].round(10)
        return self.agent.standing(state) if time < until - _ROUNDING else state


class Script:
    """The values of a mission's signals as time passes."""

    def __init__(self, mission: Mission, changes: Mapping[str, Change | Sequence[Change]]) -> None:
        self._changes = {name: [(-math.inf, first)] for name, first in mission.external.items()}
        for name, given in changes.items():
            if name not in mission.external:
                hint = suggest(name, mission.external, "signals")
                raise InputError(f"There is no signal '{name}' to set.{hint}", mission.source)
            own = pairs_in(given, f"A change of '{name}' is (at, value)")
            if not all(0 <= at < math.inf and math.isfinite(value) for at, value in own):
                raise InputError(f"'{name}' must change at 0 s or later, and to a finite value.")
            if len(dict(own)) < len(set(own)):
                raise InputError(f"'{name}' is set to two values at one time.")
            self._changes[name] += sorted(own)

    def at(self, time: float) -> dict[str, float]:
        return {
            name: next(value for at, value in reversed(own) if at <= max(time, 0.0) + _ROUNDING)
            for name, own in self._changes.items()
        }


def parse_changes(entries: Iterable[str]) -> dict[str, list[Change]]:
    """Each entry is SIGNAL=AT:VALUE."""
    changes: dict[str, list[Change]] = {}
    for entry in entries:
        name, _, change = (part.strip() for part in entry.rpartition("="))
        form = f"A signal is set as SIGNAL=AT:VALUE, such as alarm=12:1, so '{entry}' is wrong"
        changes.setdefault(name, []).extend(pairs_in(name and change.split(":"), form, echo=False))
    return changes
