"""Tracking for a differential drive, which takes a speed along its heading and a turn rate.

The feedback is that of Kanayama et al. (1990): the error along the heading changes the speed, and
the errors across it and in yaw change the turn rate. Each of the two has its own `VelocityBase`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.drivers.driver import Heading
from trstl_planner.drivers.settings import BASE, DIFFERENTIAL
from trstl_planner.drivers.tracking.velocity import VelocityBase
from trstl_planner.world.agents import DifferentialDrive
from trstl_planner.world.turning import along, wrapped


class DifferentialBase:
    def __init__(self, robot: DifferentialDrive) -> None:
        self._linear = VelocityBase(1, min(robot.max_speed, robot.max_accel))
        self._angular = VelocityBase(1, min(robot.max_turn_rate, DIFFERENTIAL.usual_turn_rate))
        self._seen, self._stamp = Heading(robot.heading), -math.inf
        self._accel = robot.max_accel

    def note_command(self, command: Sequence[float], now: float) -> None:
        self._linear.note_command(command[:1], now)
        self._angular.note_command(command[1:], now)

    def shift(self, seconds: float) -> None:
        self._linear.shift(seconds)
        self._angular.shift(seconds)
        self._stamp += seconds

    def learn(self, motion: Sequence[float], stamp: float) -> None:
        """Take a measured velocity, yaw and turn rate."""
        vx, vy, yaw, rate = motion
        self._seen, self._stamp = Heading(yaw, rate, along(yaw, vx, vy)), stamp
        self._linear.learn([self._seen.speed], stamp)
        self._angular.learn([rate], stamp)

    def predicted(self, x: float, y: float, now: float) -> tuple[Floats, Heading]:
        """From the measured position, the state and the heading when a command sent now acts."""
        seen = self._seen
        way, speed = self._linear.predicted(0, seen.speed, self._stamp, now)
        # The model knows no limit, and would have a base leap to its command after a stall.
        ahead = now - self._stamp + self._linear.latency
        if abs(change := speed - seen.speed) > self._accel * ahead:
            speed = seen.speed + math.copysign(self._accel * ahead, change)
            way = (seen.speed + speed) / 2 * ahead
        turn, rate = self._angular.predicted(0, seen.rate, self._stamp, now)
        middle, yaw = seen.yaw + turn / 2, seen.yaw + turn
        x, y = x + way * math.cos(middle), y + way * math.sin(middle)
        # Plans go forwards from rest, so a creep or a reversal is rest.
        forwards = speed * (speed > DIFFERENTIAL.creep)
        state = np.array([x, y, forwards * math.cos(yaw), forwards * math.sin(yaw)])
        return state, Heading(yaw, rate, speed)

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
        x, y = (command.position - position).tolist()
        drive = [
            self._speed(robot, command, along(heading.yaw, x, y), heading, period),
            self._turn_rate(robot, wanted, along(wanted.yaw, y, -x), heading),
        ]
        set_point = command.position, command.velocity, command.feedforward
        return Command(command.acceleration, *set_point, np.array(drive), wanted.yaw, wanted.rate)

    def _speed(
        self, robot: DifferentialDrive, command: Command, error: float, at: Heading, period: float
    ) -> float:
        (vx, vy), (ax, ay) = command.velocity.tolist(), command.feedforward.tolist()
        speed, accel = along(at.yaw, vx, vy), along(at.yaw, ax, ay)
        if not (vx or vy or ax or ay):
            # A robot that stands does not chase the noise of its localisation.
            error = math.copysign(max(abs(error) - DIFFERENTIAL.dead_band, 0.0), error)
        wanted = speed + BASE.position_gain * error + BASE.velocity_gain * (speed - at.speed)
        most = robot.max_speed * self._linear.headroom
        return min(max(self._linear.command_for(wanted, accel, period), -most), most)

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
