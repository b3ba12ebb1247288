"""A mission's double integrators as rows of arrays, so that a tick costs little for each robot."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.mission.model import Mission


class Motion(NamedTuple):
    """With a row for each robot. The last three are 0 unless it is a differential drive."""

    position: Floats
    velocity: Floats
    yaw: Floats
    turn_rate: Floats
    #: Along the heading, and so negative when reversing.
    speed: Floats


class RobotTable:
    """Vectors have as many axes as the robot with the most. The others' further axes stay 0."""

    def __init__(self, mission: Mission, names: Iterable[str] | None = None) -> None:
        known = mission.double_integrators
        self.agents = [known[name] for name in (known if names is None else names) if name in known]
        self.names = [agent.name for agent in self.agents]
        self.index = {name: row for row, name in enumerate(self.names)}
        self.width = max((agent.dimensions for agent in self.agents), default=1)
        #: These three are columns, which broadcast over the axes.
        self.max_accel = np.array([a.max_accel for a in self.agents], float).reshape(-1, 1)
        self.max_speed = np.array([a.max_speed for a in self.agents], float).reshape(-1, 1)
        self._is_round = np.array([a.round_limits for a in self.agents], bool).reshape(-1, 1)
        self.is_differential = self.mask(mission.differential_drives)
        #: Where each agent's states and inputs are in a row over the mission's signals.
        self.state_columns = {name: mission.state_columns(name) for name in mission.agents}
        self.input_columns = {name: mission.input_columns(name) for name in mission.agents}
        # An axis that a robot lacks has the column after the last.
        self._spare = len(mission.signals)
        self._columns = np.full((3, len(self), self.width), self._spare)
        for row, agent in enumerate(self.agents):
            own = self.state_columns[agent.name].start + np.arange(3 * agent.dimensions)
            self._columns[:, row, : agent.dimensions] = own.reshape(3, -1)
        self.has_axis: Bools = self._columns[0] < self._spare

    def __len__(self) -> int:
        return len(self.names)

    def zeros(self) -> Floats:
        return np.zeros((len(self), self.width))

    def mask(self, names: Iterable[str]) -> Bools:
        found = np.zeros(len(self), bool)
        if rows := [self.index[name] for name in names if name in self.index]:
            found[rows] = True
        return found

    def row(
        self, position: Floats | float, velocity: Floats | float, inputs: Floats | float
    ) -> Floats:
        """Over the mission's signals. Those of other agents are 0."""
        row = np.zeros(self._spare + 1)
        row[self._columns[0]], row[self._columns[1]] = position, velocity
        row[self._columns[2]] = inputs
        return row[:-1]

    def split(self, row: Floats) -> Floats:
        """The positions, the velocities and the inputs in such a row."""
        return np.append(row, 0.0)[self._columns]

    def sizes(self, vectors: Floats) -> Floats:
        """What a limit bounds on each axis: the vector's length, or that axis alone."""
        return np.where(self._is_round, lengths(vectors)[..., None], np.abs(vectors))

    def saturate(self, commands: Floats) -> Floats:
        """The nearest accelerations that the robots can give."""
        most = self.max_accel
        scaled = commands * (most / np.maximum(lengths(commands)[:, None], most))
        return np.where(self._is_round, scaled, within(commands, most))


def dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.add.reduce(a * b, axis=-1))


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def within(values: Floats, limit: Floats) -> Floats:
    """`np.clip`, which takes several times as long on few values."""
    return np.minimum(np.maximum(values, -limit), limit)


def advanced(
    position: Floats, velocity: Floats, accel: Floats, seconds: Floats | float
) -> tuple[Floats, Floats]:
    """The positions and velocities after accelerations have been held for a time."""
    return position + velocity * seconds + accel * (
        seconds * seconds / 2
    ), velocity + accel * seconds


def selection(mask: Bools) -> Ints | slice:
    """An index for these rows. If that is all of them, it copies nothing."""
    return slice(None) if mask.all() else np.flatnonzero(mask)
