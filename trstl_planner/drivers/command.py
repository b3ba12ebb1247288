"""What our own tracking sends to the robots."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.robots import RobotTable


@dataclass(frozen=True, eq=False)
class Command:
    """One agent's command, in the mission's frame.

    A model agent has its inputs in `acceleration`, and no set-point.
    """

    #: To hold until the next command, feedback included. None once a stale agent should have
    #: stopped: zero would keep up whatever speed it has left, whereas no command makes it brake.
    acceleration: Floats | None
    #: The set-point for now. None for an agent that is stale, since its position is not known.
    position: Floats | None
    velocity: Floats
    #: The acceleration that goes with the set-point, for a robot that closes its own loop.
    feedforward: Floats
    #: The velocity to ask of a base that takes velocities, feedback included. For a differential
    #: drive it is the speed along its heading, and the turn rate.
    drive: Floats
    #: The rest of a differential drive's set-point.
    yaw: float | None = None
    turn_rate: float = 0.0


@dataclass(eq=False)
class Commands(Mapping[str, Command]):
    """Each agent's `Command` by its name. The robots' are kept with a row for each."""

    robots: RobotTable
    acceleration: Floats
    position: Floats
    velocity: Floats
    feedforward: Floats
    drive: Floats
    yaw: Floats
    turn_rate: Floats
    #: Which robots have a command, which of those an acceleration, and which a set-point.
    is_sent: Bools
    has_acceleration: Bools
    has_position: Bools
    #: The inputs of the agents that have a model.
    of_models: Mapping[str, Floats]

    def __getitem__(self, name: str) -> Command:
        if (row := self.robots.index.get(name)) is None:
            inputs = self.of_models[name]
            return Command(inputs, None, np.zeros(0), inputs, np.zeros(0))
        if not self.is_sent[row]:
            raise KeyError(name)
        own, is_placed = (row, slice(self.robots.agents[row].dimensions)), self.has_position[row]
        return Command(
            self.acceleration[own] if self.has_acceleration[row] else None,
            self.position[own] if is_placed else None,
            self.velocity[own],
            self.feedforward[own],
            self.drive[own],
            float(self.yaw[row]) if is_placed and self.robots.is_differential[row] else None,
            float(self.turn_rate[row]),
        )

    def __iter__(self) -> Iterator[str]:
        return chain(compress(self.robots.names, self.is_sent.tolist()), self.of_models)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.is_sent)) + len(self.of_models)

    def row(self) -> Floats:
        """The inputs over the mission's signals, in which the states are 0."""
        row = self.robots.row(0.0, 0.0, self.acceleration)
        for name, inputs in self.of_models.items():
            row[self.robots.input_columns[name]] = inputs
        return row
