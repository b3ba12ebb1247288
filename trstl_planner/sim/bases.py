"""Simulated bases that take velocities, and follow them slowly, late and inexactly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.robots import dots, within
from trstl_planner.drivers.tracking.differential import facing
from trstl_planner.world.agents import DifferentialDrive

#: The longest step, in seconds, over which a differential drive is taken to follow an arc.
_ARC = 0.01


@dataclass(frozen=True)
class Base:
    """It makes `gain` times the commanded velocity, with a first-order lag in seconds.

    Its `latency` comes on top of the world's, and no controller is told of it.
    """

    lag: float = 0.0
    gain: float = 1.0
    latency: float = 0.0

    def closed(self, seconds: Floats) -> Floats:
        """The share of the gap to its final velocity that it closes in a time."""
        return -np.expm1(-seconds / self.lag) if self.lag else np.sign(seconds)

    def advance(
        self, position: Floats, velocity: Floats, command: Floats, seconds: Floats
    ) -> tuple[Floats, Floats]:
        """With a row for each robot. The times are a column."""
        final, gone = self.gain * command, self.closed(seconds)
        way = final * seconds + (velocity - final) * gone * self.lag
        return position + way, velocity + (final - velocity) * gone


class Unicycles:
    """Differential drives. Each takes a speed and a turn rate, and never exceeds its limits."""

    def __init__(self, robots: Sequence[DifferentialDrive], base: Base) -> None:
        self._base = base
        self._limits = np.array([(one.max_speed, one.max_turn_rate) for one in robots]).T
        self._accel = np.array([one.max_accel for one in robots], float)
        self.yaw, self.turn_rate = np.array([(one.heading, 0.0) for one in robots]).T.copy()

    def advance(
        self, position: Floats, velocity: Floats, command: Floats, seconds: Floats
    ) -> tuple[Floats, Floats]:
        """As `Base.advance`, for the centres. The yaws move on with them."""
        parts = math.ceil(seconds.max() / _ARC - 1e-6) or 1
        dt, final = seconds[:, 0] / parts, self._base.gain * command.T
        gone, most = self._base.closed(dt), self._accel * dt
        # The speed and the turn rate, at the ends of the parts.
        rates = np.empty((parts + 1, 2, len(dt)))
        rates[0] = dots(velocity, facing(self.yaw)), self.turn_rate
        if self._base.lag:
            for part in range(parts):
                change = (final - rates[part]) * gone
                change[0] = within(change[0], most)
                rates[part + 1] = within(rates[part] + change, self._limits)
        else:
            change = (within(final, self._limits) - rates[0]) * gone
            rates[1:, 0] = rates[0, 0] + within(change[0], most * np.arange(1, parts + 1)[:, None])
            rates[1:, 1] = rates[0, 1] + change[1]
        turns, ways = rates[1:, 1] * dt, (rates[:-1, 0] + rates[1:, 0]) * (dt / 2)
        yaws = self.yaw + turns.cumsum(axis=0)
        middle = yaws - turns / 2
        way = np.add.reduce(ways * np.array([np.cos(middle), np.sin(middle)]), axis=1).T
        self.yaw, self.turn_rate = yaws[-1], rates[-1, 1]
        return position + way, np.where(seconds > 0, rates[-1, :1].T * facing(self.yaw), velocity)
