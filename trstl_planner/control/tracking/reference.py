"""A course as the robots follow it, each at its own delay.

A late robot that chased the point where it should be by now would cut every corner on the way.
It does better to follow its path from where it is: that is the delay the plan was made to survive.
"""

from __future__ import annotations

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.tracking.feedback import deviation
from trstl_planner.control.tracking.snapshot import Snapshot
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import PlannedTrajectory
from trstl_planner.world.agents import DoubleIntegrator


class ReferenceTrajectory:
    """`approach` holds the rows that were forecast to lead up to the course's first, and `stale`
    the agents that it was planned around."""

    def __init__(
        self, mission: Mission, course: PlannedTrajectory, approach: Floats, stale: frozenset[str]
    ) -> None:
        self._mission = mission
        self._rows = np.concatenate([approach, course.rows])
        self._first = course.start - len(approach)
        self.course = course
        self.stale = stale
        #: By how many steps each agent trails the course. One that is not named is on time.
        self.delays: dict[str, int] = {}

    @property
    def end(self) -> int:
        """The first step at which it has run out for every agent."""
        return self._first + len(self._rows) + max(self.delays.values(), default=0)

    def reference(self, name: str, step: int, phase: float) -> tuple[Floats, Floats]:
        """An agent's planned state and inputs, `phase` seconds into a step."""
        return self._planned(name, step - self.delays.get(name, 0), phase)

    def _planned(self, name: str, step: int, phase: float) -> tuple[Floats, Floats]:
        agent, index = self._mission.agents[name], step - self._first
        row = self._rows[min(index, len(self._rows) - 1)]
        state = row[self._mission.state_columns(name)]
        inputs = row[self._mission.input_columns(name)] * (index < len(self._rows))
        if phase and isinstance(agent, DoubleIntegrator):
            state = agent.advance(state, inputs, phase)
        return state, inputs

    def align(self, now: Snapshot, tolerance: float) -> dict[str, float]:
        """Give each agent that is stuck or far off the delay that at least halves its distance
        from the course, if one does. Returns those distances, for all who can be seen."""
        distances = {}
        for name in now.states.keys() - now.stale.keys():
            distances[name] = self._distance(name, now, self.delays.get(name, 0))
            is_off = distances[name] > tolerance or name in now.stuck
            if is_off and isinstance(self._mission.agents[name], DoubleIntegrator):
                delays = range(now.step - self._first + 1)
                nearest, delay = min((round(self._distance(name, now, d), 6), d) for d in delays)
                if nearest < distances[name] / 2:
                    distances[name], self.delays[name] = nearest, delay
        return distances

    def _distance(self, name: str, now: Snapshot, delay: int) -> float:
        reference, _ = self._planned(name, now.step - delay, now.phase)
        return deviation(self._mission.agents[name], now.states[name], reference, self._mission.dt)
