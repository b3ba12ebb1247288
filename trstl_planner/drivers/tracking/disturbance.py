"""How hard the robots are pushed about, from the jumps that their velocities do not explain."""

from collections import deque

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.settings import ESTIMATOR

#: Three quarters of a normal variable's sizes lie below this many standard deviations.
_UPPER_QUARTILE = 1.15
#: Of more coordinates than this, the two of one robot lie above that quartile.
_FEW_JUMPS = 8


class Disturbance:
    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._last: tuple[Estimate, Bools] | None = None
        self._jumps: deque[Floats] = deque(maxlen=ESTIMATOR.disturbance_steps)
        #: The standard deviation, in metres, of a push on a coordinate in a step.
        self.deviation = 0.0

    def add(self, now: Estimate, stalled: Bools) -> None:
        """A stall is no push, so the steps before and after one are left out."""
        excluded = stalled | now.is_stale
        last, self._last = self._last, (now, excluded)
        if last is None or now.step != last[0].step + 1:
            return
        before, after = last[0].motion, now.motion
        jumps = (
            after.position - before.position - (after.velocity + before.velocity) * (self._dt / 2)
        )
        self._jumps.append(np.abs(jumps[now.robots.has_axis & ~(excluded | last[1])[:, None]]))
        sizes = np.sort(np.concatenate(self._jumps))
        # One push is ignored. Of many robots, one step is enough for that.
        if len(sizes) > min(max(map(len, self._jumps)), _FEW_JUMPS):
            self.deviation = round(float(sizes[(3 * len(sizes) - 1) // 4]) / _UPPER_QUARTILE, 6)
