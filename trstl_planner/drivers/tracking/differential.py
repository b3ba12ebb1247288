"""Tracking for a differential drive, which takes a speed along its heading and a turn rate.

The feedback is that of Kanayama et al. (1990): the error along the heading changes the speed, and
the errors across it and in yaw change the turn rate. Each of the two has its own `VelocityBase`.
"""

import math
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.drivers.driver import Heading
from trstl_planner.drivers.settings import BASE, DIFFERENTIAL
from trstl_planner.drivers.tracking.velocity import VelocityBase
from trstl_planner.world.agents import DifferentialDrive
from trstl_planner.world.turning import direction, wrapped


class DifferentialBase:
    def __init__(self, robot: DifferentialDrive) -> None:
        self._linear = VelocityBase(1, min(robot.max_speed, robot.max_accel))
        self._angular = VelocityBase(1, min(robot.max_turn_rate, DIFFERENTIAL.usual_turn_rate))
        self._seen, self._stamp = Heading(robot.heading), -math.inf
        self._accel = robot.max_accel

    def note_command(self, command: Floats, now: float) -> None:
        self._linear.note_command(command[:1], now)
        self._angular.note_command(command[1:], now)

    def shift(self, seconds: float) -> None:
        self._linear.shift(seconds)
        self._angular.shift(seconds)
        self._stamp += seconds

    def learn(self, motion: Floats, stamp: float) -> None:
        """Take a measured velocity, yaw and turn rate."""
        yaw, rate = motion[2:].tolist()
        self._seen, self._stamp = Heading(yaw, rate, float(motion[:2] @ direction(yaw))), stamp
        self._linear.learn(np.array([self._seen.speed]), stamp)
        self._angular.learn(np.array([rate]), stamp)

    def _ahead(self, now: float) -> tuple[Floats, Heading]:
        seen = self._seen
        way, speed = self._linear.predicted(np.array([seen.speed]), self._stamp, now)
        # The model knows no limit, and would have a base leap to its command after a stall.
        ahead = now - self._stamp + self._linear.latency
        if abs(change := speed[0] - seen.speed) > self._accel * ahead:
            speed = np.array([seen.speed + math.copysign(self._accel * ahead, change)])
            way = (seen.speed + speed) / 2 * ahead
        turn, rate = self._angular.predicted(np.array([seen.rate]), self._stamp, now)
        return way * direction(seen.yaw + turn[0] / 2), Heading(seen.yaw + turn[0], *rate, *speed)

    def heading(self, now: float) -> Heading:
        """When a command that is sent now acts."""
        return self._ahead(now)[1]

    def predicted(self, _: Floats, __: float, now: float) -> tuple[Floats, Floats]:
        """As for `VelocityBase`. Plans go forwards from rest, so a creep or a reversal is rest."""
        way, heading = self._ahead(now)
        return way, heading.speed * (heading.speed > DIFFERENTIAL.creep) * direction(heading.yaw)

    def driven(
        self,
        robot: DifferentialDrive,
        command: Command,
        measured: tuple[Floats, Heading],
        wanted: Heading | None,
        period: float,
    ) -> Command:
        """The command with its speed and turn rate. With no `wanted` heading it brakes."""
        position, heading = measured
        if command.position is None:
            return command
        if wanted is None:
            braking = np.array([-math.copysign(math.hypot(*command.feedforward), heading.speed)])
            speed = self._linear.slowing(np.array([heading.speed]), braking, period)
            return replace(command, drive=np.append(speed, 0.0), yaw=heading.yaw)
        ahead, aside = direction(heading.yaw), direction(wanted.yaw + math.pi / 2)
        error = command.position - position
        drive = np.array(
            [
                self._speed(robot, command, float(error @ ahead), heading, period),
                self._turn_rate(robot, wanted, float(error @ aside), heading),
            ]
        )
        return replace(command, drive=drive, yaw=wanted.yaw, turn_rate=wanted.rate)

    def _speed(
        self, robot: DifferentialDrive, command: Command, error: float, at: Heading, period: float
    ) -> float:
        ahead = direction(at.yaw)
        speed, accel = float(command.velocity @ ahead), float(command.feedforward @ ahead)
        if not (command.velocity.any() or command.feedforward.any()):
            # A robot that stands does not chase the noise of its localisation.
            error = math.copysign(max(abs(error) - DIFFERENTIAL.dead_band, 0.0), error)
        wanted = speed + BASE.position_gain * error + BASE.velocity_gain * (speed - at.speed)
        most = robot.max_speed * self._linear.headroom
        drive = self._linear.command_for(np.array([wanted]), np.array([accel]), period)
        return float(drive[0].clip(-most, most))

    def _turn_rate(
        self, robot: DifferentialDrive, wanted: Heading, aside: float, at: Heading
    ) -> float:
        """It aims at a point ahead on the reference. A robot at rest cannot close in on that."""
        ahead = max(wanted.speed * DIFFERENTIAL.look_ahead, DIFFERENTIAL.least_look_ahead)
        aim = math.atan(aside / ahead) * min(wanted.speed / DIFFERENTIAL.steering_speed, 1.0)
        rate = wanted.rate + DIFFERENTIAL.yaw_gain * wrapped(wanted.yaw + aim - at.yaw)
        lead = max(self._angular.lag / DIFFERENTIAL.turn_response - 1, 0.0) * (rate - at.rate)
        most = robot.max_turn_rate * self._angular.headroom
        return min(max((rate + lead) / self._angular.gain, -most), most)
