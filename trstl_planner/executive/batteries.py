"""Each battery's charge: by its model, from the last measurement on."""

import math
from collections.abc import Mapping

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.world.site import STANDING_SPEED


class Batteries:
    def __init__(self, mission: Mission, known: Mapping[str, float]) -> None:
        self._mission = mission
        self._chargers = [one for one in mission.stations.values() if one.kind == "charger"]
        self.charges = {n: known.get(n, own.charge) for n, own in mission.batteries.items()}
        self._moving: set[str] = set()
        self.is_charging = False

    def observe(self, robot: str, charge: float) -> None:
        if robot in self.charges:
            self.charges[robot] = charge

    def advance(self, states: Mapping[str, Floats], steps: int) -> None:
        """A step is driven unless the robot stands at both its ends."""
        seconds, self.is_charging = steps * self._mission.dt, False
        moving = {name for name in self.charges if math.hypot(*states[name][2:]) > STANDING_SPEED}
        for name, charge in self.charges.items():
            battery, place = self._mission.batteries[name], states[name][:2]
            if name in moving or name in self._moving:
                self.charges[name] = max(charge - seconds / battery.runtime, 0.0)
            elif any(one.holds(place) for one in self._chargers):
                self.charges[name] = min(charge + seconds / battery.charge_time, 1.0)
                self.is_charging |= charge < 1
        self._moving = moving
