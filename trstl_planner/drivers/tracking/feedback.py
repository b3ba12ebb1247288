"""The tracking controller's PD feedback, saturation and braking, with a row for each robot."""

import math

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.robots import RobotTable, lengths

#: Above this many times its limit, an acceleration keeps its direction when it is cut.
_FAR_BEYOND = 1.5
_TINY = np.finfo(float).tiny


def brake_for(
    robots: RobotTable, position: Floats, velocity: Floats, seconds: Floats | float
) -> tuple[Floats, Floats]:
    """The exact positions and velocities after braking at the limit, for any time or for ever."""
    needed = robots.sizes(velocity) / robots.max_accel
    spent = np.minimum(seconds, needed)
    left = velocity * (1 - spent / np.maximum(needed, _TINY))
    return position + (velocity + left) / 2 * spent, left


def within_limits(robots: RobotTable, velocity: Floats, wanted: Floats, dt: float) -> Floats:
    """`wanted`, cut to what each robot can give and to what keeps it under its top speed."""
    excess = np.abs(wanted).max(axis=1, keepdims=True) / robots.max_accel
    # Cutting each axis by itself would turn a robot that is far behind off its path.
    command = robots.saturate(wanted / np.where(excess > _FAR_BEYOND, excess, 1.0))
    reached = velocity + command * dt
    shares = robots.sizes(reached) / robots.max_speed
    if not (is_fast := (shares > 1).any(axis=1, keepdims=True)).any():
        return command
    allowed = reached / np.maximum(shares, 1.0)
    return np.where(is_fast, robots.saturate((allowed - velocity) / dt), command)


def feedback(
    robots: RobotTable, position_error: Floats, velocity_error: Floats, dt: float, response: float
) -> Floats:
    """The acceleration to add to the planned one. An error is the reference less the state.

    Near the reference, the gains (1 − p)² / dt² and (1 − p)(3 + p) / 2dt place both poles of the
    sampled loop at p = exp(−dt / response). Far from it, the closing speed is no more than half
    the robot's braking can shed on the way, so that saturation causes no overshoot.
    """
    pole = math.exp(-dt / response)
    stiffness = ((1 - pole) / dt) ** 2
    damping = (1 - pole) * (3 + pole) / (2 * dt)
    distance = np.maximum(lengths(position_error), 1e-12)[:, None]
    rate = np.minimum(stiffness / damping, np.sqrt(robots.max_accel / distance))
    return damping * (velocity_error + rate * position_error)


def braking(robots: RobotTable, velocity: Floats, seconds: float) -> Floats:
    """The inputs that shed the most speed in a time, in a straight line and without reversing."""
    speed = robots.sizes(velocity).max(axis=1, keepdims=True)
    return 0.0 - velocity / np.maximum(speed, _TINY) * np.minimum(speed / seconds, robots.max_accel)
