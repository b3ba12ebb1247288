"""The robots of a fleet that take velocities: holonomic bases, and differential drives."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import compress

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.robots import Motion, RobotTable, lengths, selection
from trstl_planner.drivers.settings import BASE, Settings
from trstl_planner.drivers.tracking.differential import DifferentialBases
from trstl_planner.drivers.tracking.velocity import VelocityBases
from trstl_planner.world.agents import DifferentialDrive


class Bases:
    """Every array has a row for each robot of the table, whether it is a base or not."""

    def __init__(self, robots: RobotTable, settings: Settings) -> None:
        self._robots = robots
        self._is_holonomic = ~robots.is_differential & settings.takes_velocities
        self.includes: Bools = self._is_holonomic | robots.is_differential
        self._holonomic_rows = rows = selection(self._is_holonomic)
        self._wheeled_rows = selection(robots.is_differential)
        tops = np.minimum(robots.max_speed, robots.max_accel)[rows, 0]
        self._holonomic = (
            VelocityBases(tops, robots.width, settings.exceed_limits) if len(tops) else None
        )
        drives = [one for one in robots.agents if isinstance(one, DifferentialDrive)]
        self._wheeled = DifferentialBases(drives, settings.exceed_limits) if drives else None

    def _models(self) -> Iterator[tuple[VelocityBases | None, list[str]]]:
        """Each kind's models, with the robot of each of their rows."""
        names = self._robots.names
        yield self._holonomic, list(compress(names, self._is_holonomic))
        wheeled = compress(names, self._robots.is_differential)
        models = self._wheeled.models if self._wheeled else None
        yield models, [n for name in wheeled for n in (name, name)]

    def inherit(self, earlier: Bases, kept: Collection[str]) -> None:
        """Carry on from what was known of these robots."""
        for (own, names), (old, before) in zip(self._models(), earlier._models(), strict=True):
            if own and old:
                own.inherit(old, _rows_of(names, kept), _rows_of(before, kept))

    def shift(self, seconds: float) -> None:
        for models, _ in self._models():
            if models:
                models.shift(seconds)

    def note_command(self, drive: Floats, now: float) -> None:
        if self._holonomic:
            self._holonomic.note_command(drive[self._holonomic_rows], now)
        if self._wheeled:
            self._wheeled.note_command(drive[self._wheeled_rows, :2], now)

    def learn(self, seen: Motion, stamps: Floats) -> None:
        if self._holonomic:
            self._holonomic.learn(seen.velocity[self._holonomic_rows], stamps[self._holonomic_rows])
        if self._wheeled:
            self._wheeled.learn(self._planar(seen), stamps[self._wheeled_rows])

    def predict(self, seen: Motion, stamps: Floats, now: Floats, into: Motion) -> None:
        """From the measured motion, that at which a command sent now acts."""
        if self._holonomic:
            rows = self._holonomic_rows
            way, velocity = self._holonomic.predicted(seen.velocity[rows], stamps[rows], now[rows])
            into.position[rows], into.velocity[rows] = seen.position[rows] + way, velocity
        if self._wheeled:
            rows = self._wheeled_rows
            found = self._wheeled.predicted(self._planar(seen), stamps[rows], now[rows])
            into.position[rows, :2], into.velocity[rows, :2] = found[:2]
            into.yaw[rows], into.turn_rate[rows], into.speed[rows] = found[2:]

    def drive(
        self, commands: Commands, at: Motion, wanted: Motion, follows: Bools, period: float
    ) -> None:
        """Set the velocity to ask of each base: the reference's, with feedback."""
        drive, feedforward = commands.drive, commands.feedforward
        if models := self._holonomic:
            rows, robots = self._holonomic_rows, self._robots
            asked = wanted.velocity + BASE.position_gain * (wanted.position - at.position)
            asked += BASE.velocity_gain * (wanted.velocity - at.velocity)
            drive[rows] = models.command_for(asked[rows], feedforward[rows], period)
            shares = (robots.sizes(drive) / robots.max_speed)[rows].max(axis=1) / models.headroom
            drive[rows] /= np.maximum(shares, 1.0)[:, None]
            if not follows.all():
                slowing = models.slowing(at.velocity[rows], feedforward[rows], period)
                drive[rows] = np.where(follows[rows, None], drive[rows], slowing)
        if self._wheeled:
            rows, motions = self._wheeled_rows, (self._planar(at), self._planar(wanted))
            drive[rows, :2] = self._wheeled.driven(
                *motions, feedforward[rows, :2], follows[rows], period
            )

    def slow_down(self, commands: Commands, limits: Floats) -> None:
        """So that feedback does not take a base over a zone's limit, as it would after a stall."""
        is_linear = np.ones_like(commands.drive, bool)
        is_linear[self._robots.is_differential, 1:] = False
        most = np.where(self.includes, np.maximum(limits, lengths(commands.velocity)), np.inf)
        shares = np.minimum(1.0, most / np.maximum(lengths(commands.drive * is_linear), 1e-12))
        commands.drive *= np.where(is_linear, shares[:, None], 1.0)

    def _planar(self, motion: Motion) -> Motion:
        """That of the differential drives."""
        rows, (position, velocity, yaw, turn_rate, speed) = self._wheeled_rows, motion
        return Motion(
            position[rows, :2], velocity[rows, :2], yaw[rows], turn_rate[rows], speed[rows]
        )


def _rows_of(names: list[str], kept: Collection[str]) -> Ints:
    """In the order of the names, so that those of two fleets match."""
    rows = sorted((name, row) for row, name in enumerate(names) if name in kept)
    return np.array([row for _, row in rows], int)
