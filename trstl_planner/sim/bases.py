"""Simulated bases that take velocities, and follow them slowly, late and inexactly."""

import math
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.world.agents import DifferentialDrive
from trstl_planner.world.turning import along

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

    def closed(self, seconds: float) -> float:
        """The share of the gap to its final velocity that it closes in a time."""
        return -math.expm1(-seconds / self.lag) if self.lag else float(seconds > 0)

    def advance(self, state: Floats, command: Floats, seconds: float) -> Floats:
        position, velocity = state[: len(command)], state[len(command) :]
        final, gone = self.gain * command, self.closed(seconds)
        way = final * seconds + (velocity - final) * gone * self.lag
        return np.concatenate([position + way, velocity + (final - velocity) * gone])


class Unicycle:
    """A differential drive. It takes a speed and a turn rate, and never exceeds its limits."""

    def __init__(self, robot: DifferentialDrive, base: Base) -> None:
        self._robot, self._base = robot, base
        self.yaw, self.turn_rate = robot.heading, 0.0

    def advance(self, state: Floats, command: Floats, seconds: float) -> Floats:
        """The centre's state after a time. The yaw moves on with it."""
        if seconds <= 0:
            return state
        robot, parts = self._robot, math.ceil(seconds / _ARC - 1e-6) or 1
        dt, (x, y, vx, vy), yaw, rate = seconds / parts, state.tolist(), self.yaw, self.turn_rate
        final_speed, final_rate = (self._base.gain * command).tolist()
        speed, gone = along(yaw, vx, vy), self._base.closed(dt)
        for _ in range(parts):
            before = speed
            speed += _within((final_speed - speed) * gone, robot.max_accel * dt)
            speed = _within(speed, robot.max_speed)
            rate = _within(rate + (final_rate - rate) * gone, robot.max_turn_rate)
            way, middle = (before + speed) / 2 * dt, yaw + rate * dt / 2
            x, y, yaw = x + way * math.cos(middle), y + way * math.sin(middle), yaw + rate * dt
        self.yaw, self.turn_rate = yaw, rate
        return np.array([x, y, speed * math.cos(yaw), speed * math.sin(yaw)])


def _within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
