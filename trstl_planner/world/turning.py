"""Which of a double integrator's trajectories a differential drive can follow, and its heading.

A robot that drives forwards heads along its velocity v, and so turns at the rate v × a / |v|². A
step to or from rest is straight. While the robot rests, it turns to where it will drive next.
"""

import math

import numpy as np

from trstl_planner.arrays import Floats

#: A speed in m/s, and an angle in radians, that are only rounding.
REST = 1e-7
_ROUNDING = 1e-5


def wrapped(angle: float) -> float:
    """The same direction, from −π to π."""
    return math.remainder(angle, math.tau)


def direction(yaw: float) -> Floats:
    return np.array([math.cos(yaw), math.sin(yaw)])


def along(yaw: float, x: float, y: float) -> float:
    """A vector's component in the direction of a yaw."""
    return x * math.cos(yaw) + y * math.sin(yaw)


def headings(velocities: Floats, first: float, most: float) -> Floats | None:
    """The yaw at each sample, with no jumps of 2π, of a robot that starts with the yaw `first`.

    None if that takes a turn rate above `most` radians a step at any instant.
    """
    moves = np.hypot(*velocities.T) > REST
    if np.any(_peak_turn_rates(velocities)[moves[:-1] & moves[1:]] > most + _ROUNDING):
        return None
    yaws, yaw, rests_from = np.empty(len(velocities)), first, 0
    for step in np.flatnonzero(moves).tolist():
        turn = wrapped(math.atan2(velocities[step, 1], velocities[step, 0]) - yaw)
        if step > rests_from or step == 0:
            if abs(turn) > most * max(step - rests_from - 1, 0) + _ROUNDING:
                return None
            turned = np.minimum(most * np.arange(step - rests_from), abs(turn))
            yaws[rests_from:step] = yaw + np.copysign(turned, turn)
        yaws[step] = yaw = yaw + turn * (step > 0)
        rests_from = step + 1
    yaws[rests_from:] = yaw
    return yaws


def _peak_turn_rates(velocities: Floats) -> Floats:
    """In radians a step. v × a is constant in a step, so the peak is where the speed is least."""
    before, change = velocities[:-1], np.diff(velocities, axis=0)
    share = -(before * change).sum(axis=1) / np.maximum((change**2).sum(axis=1), 1e-300)
    least = ((before + share.clip(0, 1)[:, None] * change) ** 2).sum(axis=1)
    cross = np.abs(before[:, 0] * change[:, 1] - before[:, 1] * change[:, 0])
    reverses = (before * velocities[1:]).sum(axis=1) < 0
    return np.where(reverses, math.inf, cross / np.maximum(least, REST**2))


def widest_turn(ratio: Floats | float, most: float) -> Floats:
    """An angle between the velocities at a step's ends that surely keeps within `most` radians a
    step, if one speed is `ratio` ≥ 1 times the other. It is exact for equal speeds."""
    return np.asarray(2 * np.arctan(np.minimum(most / (2 * ratio), 0.99)))
