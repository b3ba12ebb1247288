"""The agents' estimated states at one time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.observed import Sighting
from trstl_planner.drivers.robots import Motion, RobotTable


@dataclass(frozen=True, eq=False)
class Estimate:
    """The agents' states, `phase` seconds into a step."""

    step: int
    phase: float
    robots: RobotTable
    motion: Motion
    #: The other robots' rows mean nothing.
    is_measured: Bools
    #: The states of the measured agents that have a model.
    of_models: Mapping[str, Floats]
    #: For each stale agent, how far it may be from its state here.
    stale: Mapping[str, float]
    observed: Mapping[str, Sighting] = field(default_factory=dict)

    @cached_property
    def is_stale(self) -> Bools:
        return self.robots.mask(self.stale)

    def row(self) -> Floats:
        """The states over the mission's signals, in which the inputs are 0."""
        row = self.robots.row(self.motion.position, self.motion.velocity, 0.0)
        for name, state in self.of_models.items():
            row[self.robots.state_columns[name]] = state
        for name, seen in self.observed.items():
            state = seen.agent.standing(seen.measured) if name in self.stale else seen.state
            row[self.robots.state_columns[name]] = state
        return row

    @cached_property
    def states(self) -> Mapping[str, Floats]:
        """Of each commanded agent that has been measured."""
        row, columns = self.row(), self.robots.state_columns
        names = compress(self.robots.names, self.is_measured.tolist())
        return {name: row[columns[name]] for name in (*names, *self.of_models)}

    @property
    def yaws(self) -> dict[str, float]:
        """Of the differential drives."""
        pairs = zip(self.robots.names, self.motion.yaw.tolist(), strict=True)
        return dict(compress(pairs, self.robots.is_differential & self.is_measured))
