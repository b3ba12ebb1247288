"""The values from outside that formulas read. Each holds until the next comes."""

import math

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission


class Signals:
    """A value outlasts a stop, a start and a change of mission: the alarm is still on."""

    def __init__(self) -> None:
        self._given: dict[str, float] = {}

    def follow(self, mission: Mission) -> None:
        self._first, self._columns = mission.external, mission.external_columns

    def restore(self, history: Floats | None) -> None:
        """Take the values that a planner had last, before it was restarted."""
        if history is not None and len(history):
            self._given = dict(zip(self._first, history[-1, self._columns].tolist(), strict=True))

    def set(self, name: str, value: float) -> None:
        """Anything but a finite value of one of the mission's signals is ignored."""
        if name in self._first and math.isfinite(value):
            self._given[name] = value

    @property
    def values(self) -> dict[str, float]:
        return {name: self._given.get(name, first) for name, first in self._first.items()}

    def fill(self, rows: Floats) -> Floats:
        """Put them into a row or several, in place."""
        rows[..., self._columns] = list(self.values.values())
        return rows
