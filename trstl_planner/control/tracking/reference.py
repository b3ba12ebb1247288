"""The reference trajectory: a plan, which each robot follows at its own delay.

A late robot that tracked the undelayed reference would cut corners. It follows its path from
where it is instead, which is the kind of delay that the plan is robust to.
"""

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.tracking.estimator import Snapshot
from trstl_planner.control.tracking.feedback import deviation
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import PlannedTrajectory


class ReferenceTrajectory:
    """`approach` holds the rows that were forecast to lead up to the plan's first, and `stale`
    the agents that it was planned around."""

    def __init__(
        self,
        mission: Mission,
        trajectory: PlannedTrajectory,
        approach: Floats,
        stale: frozenset[str],
    ) -> None:
        self._mission = mission
        self._rows = np.concatenate([approach, trajectory.rows])
        self._first = trajectory.start - len(approach)
        self.trajectory = trajectory
        self.stale = stale
        #: By how many steps each agent trails the plan. One that is not named is on time.
        self.delays: dict[str, int] = {}

    @property
    def end(self) -> int:
        """The first step at which it has run out for every agent."""
        return self._first + len(self._rows) + max(self.delays.values(), default=0)

    def at(self, name: str, step: int, phase: float) -> tuple[Floats, Floats]:
        """An agent's planned state and inputs, `phase` seconds into a step."""
        return self._planned(name, step - self.delays.get(name, 0), phase)

    def _planned(self, name: str, step: int, phase: float) -> tuple[Floats, Floats]:
        agent, index = self._mission.agents[name], step - self._first
        row = self._rows[min(index, len(self._rows) - 1)]
        state = row[self._mission.state_columns(name)]
        inputs = row[self._mission.input_columns(name)] * (index < len(self._rows))
        if phase and agent.is_continuous:
            state = agent.advance(state, inputs, phase)
        return state, inputs

    def align(self, now: Snapshot, tolerance: float) -> dict[str, float]:
        """Give each agent that is stuck or far off the delay that at least halves its distance
        from the plan, if one does. Returns those distances, for all that are not stale."""
        distances = {}
        for name in now.states.keys() - now.stale.keys():
            distances[name] = self._distance(name, now, self.delays.get(name, 0))
            is_off = distances[name] > tolerance or name in now.stuck
            if is_off and name in self._mission.double_integrators:
                delays = range(now.step - self._first + 1)
                nearest, delay = min((round(self._distance(name, now, d), 6), d) for d in delays)
                if nearest < distances[name] / 2:
                    distances[name], self.delays[name] = nearest, delay
        return distances

    def _distance(self, name: str, now: Snapshot, delay: int) -> float:
        reference, _ = self._planned(name, now.step - delay, now.phase)
        return deviation(self._mission.agents[name], now.states[name], reference, self._mission.dt)
