"""What is known of the observed agents, and how far robots must keep from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import MovingObstacle
from trstl_planner.world.observed import ObservedAgent


@dataclass(frozen=True, eq=False)
class Sighting:
    agent: ObservedAgent
    #: Its states, and its progress along its forecast, as they were `age` seconds ago.
    measured: Floats
    progress: float
    age: float = 0.0

    @property
    def state(self) -> Floats:
        return self.agent.advance(self.measured, np.zeros(0), self.age)

    def after(self, seconds: float) -> "Sighting":
        """As it is predicted."""
        progress = self.progress + self.age
        state = self.agent.predicted(self.state, progress, np.array([seconds]))[0]
        return Sighting(self.agent, state, progress + seconds)

    def obstacle(self, dt: float, delay: float, braking: float = 1.0) -> MovingObstacle:
        """For one step. Since it was measured, it may have gone any way at its top speed."""
        agent, (place, velocity) = self.agent, np.split(self.measured, 2)
        radius = agent.radius + agent.max_speed * abs(self.age)
        points = np.array([place, place + velocity * dt])
        return MovingObstacle(points, radius, len(place), agent.max_speed * dt, delay / dt, braking)


class Sightings:
    """Follows each agent along its forecast."""

    def __init__(self, agents: Mapping[str, ObservedAgent]) -> None:
        self._agents = agents
        self._last: dict[str, tuple[float, Sighting]] = {}

    def at(
        self,
        time: float,
        values: Mapping[str, Sequence[float]],
        stamps: Mapping[str, float],
        has_begun: bool,
    ) -> dict[str, Sighting]:
        """Of those that have been measured. Forecasts wait until the mission `has_begun`."""
        for name in self._agents.keys() & values.keys():
            agent, (stamp, last) = self._agents[name], self._last.get(name, (0.0, None))
            if last is None or stamp != stamps[name]:
                state = np.array(values[name])
                expected = last.progress + max(stamps[name] - stamp, 0) * has_begun if last else 0.0
                progress = agent.progress_at(state[: agent.dimensions], expected)
                self._last[name] = stamps[name], Sighting(agent, state, progress)
        return {name: replace(one, age=time - stamp) for name, (stamp, one) in self._last.items()}
