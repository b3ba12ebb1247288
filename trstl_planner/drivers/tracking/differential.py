"""Tracking for differential drives, which take a speed along their heading and a turn rate.

The feedback is that of Kanayama et al. (1990): the error along the heading changes the speed, and
the errors across it and in yaw change the turn rate.
"""

import math
from collections.abc import Sequence

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.robots import Motion, dots, lengths, within
from trstl_planner.drivers.settings import BASE, DIFFERENTIAL
from trstl_planner.drivers.tracking.velocity import VelocityBases
from trstl_planner.world.agents import DifferentialDrive


class DifferentialBases:
    """Vectors are in the plane. In `models`, each robot's speed is followed by its turn rate, as
    bases of one axis."""

    def __init__(self, robots: Sequence[DifferentialDrive], exceeds: bool = False) -> None:
        self._limits = np.array([(one.max_speed, one.max_turn_rate) for one in robots], float)
        self._accel = np.array([one.max_accel for one in robots], float)
        usual = [(one.max_accel, DIFFERENTIAL.usual_turn_rate) for one in robots]
        self.models = VelocityBases(np.minimum(self._limits, usual).ravel(), 1, exceeds)

    def note_command(self, commands: Floats, now: float) -> None:
        self.models.note_command(commands.reshape(-1, 1), now)

    def learn(self, seen: Motion, stamps: Floats) -> None:
        self.models.learn(_paired(seen.speed, seen.turn_rate), stamps.repeat(2))

    def predicted(self, seen: Motion, stamps: Floats, now: Floats) -> Motion:
        """From the measured motion, that at which a command sent now acts."""
        measured = _paired(seen.speed, seen.turn_rate)
        ways, speeds = self.models.predicted(measured, stamps.repeat(2), now.repeat(2))
        (way, turn), (speed, rate) = ways.reshape(-1, 2).T, speeds.reshape(-1, 2).T
        # The model knows no limit, and would have a base leap to its command after a stall.
        ahead = now - stamps + self.models.latency[::2]
        change, most = speed - seen.speed, self._accel * ahead
        if (is_sudden := np.abs(change) > most).any():
            speed = np.where(is_sudden, seen.speed + np.copysign(most, change), speed)
            way = np.where(is_sudden, (seen.speed + speed) / 2 * ahead, way)
        position, yaw = seen.position + way[:, None] * facing(seen.yaw + turn / 2), seen.yaw + turn
        # Plans go forwards from rest, so a creep or a reversal is rest.
        forwards = speed * (speed > DIFFERENTIAL.creep)
        return Motion(position, forwards[:, None] * facing(yaw), yaw, rate, speed)

    def driven(
        self, at: Motion, wanted: Motion, feedforward: Floats, follows: Bools, period: float
    ) -> Floats:
        """Each robot's speed and turn rate. One that follows no reference brakes."""
        models, error, ahead = self.models, wanted.position - at.position, facing(at.yaw)
        speed, accel, gap = (
            dots(ahead, wanted.velocity),
            dots(ahead, feedforward),
            dots(ahead, error),
        )
        # A robot that stands does not chase the noise of its localisation.
        stands = ~(wanted.velocity.any(axis=1) | feedforward.any(axis=1))
        gap -= within(gap, np.where(stands, DIFFERENTIAL.dead_band, 0.0))
        speed = speed + BASE.position_gain * gap + BASE.velocity_gain * (speed - at.speed)
        asked = _paired(speed, self._turn_rate(at, wanted, error))
        drive = models.command_for(asked, _paired(accel, 0.0), period).reshape(-1, 2)
        drive = within(drive, self._limits * models.headroom.reshape(-1, 2))
        if follows.all():
            return drive
        braking = _paired(-np.copysign(lengths(feedforward), at.speed), 0.0)
        slowing = models.slowing(_paired(at.speed, 0.0), braking, period).reshape(-1, 2)
        return np.where(follows[:, None], drive, slowing)

    def _turn_rate(self, at: Motion, wanted: Motion, error: Floats) -> Floats:
        """It aims at a point ahead on the reference. A robot at rest cannot close in on that."""
        aside = np.cos(wanted.yaw) * error[:, 1] - np.sin(wanted.yaw) * error[:, 0]
        ahead = np.maximum(wanted.speed * DIFFERENTIAL.look_ahead, DIFFERENTIAL.least_look_ahead)
        aim = np.arctan(aside / ahead) * np.minimum(wanted.speed / DIFFERENTIAL.steering_speed, 1.0)
        turn = (wanted.yaw + aim - at.yaw + math.pi) % math.tau - math.pi
        rate = wanted.turn_rate + DIFFERENTIAL.yaw_gain * turn
        lead = np.maximum(self.models.lag[1::2] / DIFFERENTIAL.turn_response - 1, 0.0)
        return rate + lead * (rate - at.turn_rate)


def facing(yaws: Floats) -> Floats:
    """The unit vector of each."""
    return _paired(np.cos(yaws), np.sin(yaws)).reshape(-1, 2)


def _paired(first: Floats, second: Floats | float) -> Floats:
    """A column that takes from each in turn."""
    column = np.empty((2 * len(first), 1))
    column[::2, 0], column[1::2, 0] = first, second
    return column
