"""How hard the robots are pushed about, from the jumps that their velocities do not explain."""

from collections import deque
from collections.abc import Collection

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.driver import Estimate
from trstl_planner.drivers.settings import ESTIMATOR
from trstl_planner.mission.model import Mission

#: Three quarters of a normal variable's sizes lie below this many standard deviations.
_UPPER_QUARTILE = 1.15
#: Of more coordinates than this, the two of one robot lie above that quartile.
_FEW_JUMPS = 8


class Disturbance:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._last: Estimate | None = None
        self._excluded: Collection[str] = ()
        self._jumps: deque[Floats] = deque(maxlen=ESTIMATOR.disturbance_steps)
        #: The standard deviation, in metres, of a push on a coordinate in a step.
        self.deviation = 0.0

    def add(self, now: Estimate, stalled: Collection[str]) -> None:
        """A stall is no push, so the steps before and after one are left out."""
        last, self._last = self._last, now
        excluded, self._excluded = {*self._excluded, *stalled, *now.stale}, {*stalled, *now.stale}
        if last is None or now.step != last.step + 1:
            return
        jumps = [np.zeros(0)]
        for name, robot in self._mission.double_integrators.items():
            if name not in excluded:
                before, after, d = last.states[name], now.states[name], robot.dimensions
                jumps.append(
                    after[:d] - before[:d] - (after[d:] + before[d:]) * (self._mission.dt / 2)
                )
        self._jumps.append(np.abs(np.concatenate(jumps)))
        sizes = np.sort(np.concatenate(self._jumps))
        # One push is ignored. Of many robots, one step is enough for that.
        if len(sizes) > min(max(map(len, self._jumps)), _FEW_JUMPS):
            self.deviation = round(float(sizes[(3 * len(sizes) - 1) // 4]) / _UPPER_QUARTILE, 6)
