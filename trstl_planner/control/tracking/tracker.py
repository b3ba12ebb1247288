"""The tracking controller: the planned inputs as feedforward, plus feedback."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.settings import TRACKER, Settings
from trstl_planner.control.status import Command
from trstl_planner.control.tracking.estimator import Snapshot
from trstl_planner.control.tracking.feedback import feedback, within_limits
from trstl_planner.control.tracking.limits import InputLimits
from trstl_planner.control.tracking.reference import ReferenceTrajectory
from trstl_planner.mission.model import Mission

#: Metres of deviation that are only rounding, and m/s of speed.
EXACT = 1e-7


class TrackingController:
    """Turns a reference and the measured states into commands, one every `period` seconds."""

    def __init__(self, mission: Mission, settings: Settings, period: float) -> None:
        self._mission = mission
        self._settings = settings
        self._period = period
        self._limits = InputLimits(mission)
        self.reference: ReferenceTrajectory | None = None
        #: The agents that follow the reference, as the safety filter decides. The rest brake.
        self.followers: frozenset[str] = frozenset()
        self._parked: dict[str, Floats] = {}

    def follow(self, reference: ReferenceTrajectory) -> None:
        self.reference = reference
        self.followers = frozenset(self._mission.agents) - reference.stale

    def abandon(self) -> None:
        self.reference = None
        self.followers = frozenset()

    def held_back(self, stale: Collection[str]) -> tuple[str, ...]:
        """The agents that could be commanded, but are not following the reference."""
        return tuple(n for n in self._mission.agents if n not in self.followers and n not in stale)

    def forecast(self, now: Snapshot, steps: int) -> Floats:
        """The rows from this step to `steps` later, if the robots do as they will be told."""
        return self.roll_out(now, self.followers, steps)

    def roll_out(
        self, now: Snapshot, agents: frozenset[str], steps: int, to_rest: bool = False
    ) -> Floats:
        """Simulate `agents` following for `steps`. With `to_rest`, go on until all have stopped."""
        mission = self._mission
        following = 0 if self.reference is None else min(steps, self.reference.end - now.step)
        states, phase = dict(now.states), now.phase
        rows: list[Floats] = []
        for ahead in range(following + TRACKER.longest_stop if to_rest else steps):
            followers = agents if ahead < following else frozenset()
            if to_rest and rows and not followers and self.are_at_rest(states, EXACT):
                break
            held = mission.dt - phase
            inputs = self._inputs(followers, states, now.step + ahead, phase, held)
            rows.append(self.row(states, inputs))
            for name in mission.agents.keys() - now.stale.keys():
                states[name] = mission.agents[name].advance(states[name], inputs[name], held)
            phase = 0.0
        return np.array([*rows, self.row(states, {})])

    def are_at_rest(self, states: Mapping[str, Floats], speed: float) -> bool:
        return all(
            math.hypot(*state[self._mission.agents[name].velocity_indices]) <= speed
            for name, state in states.items()
        )

    def row(self, states: Mapping[str, Floats], inputs: Mapping[str, Floats]) -> Floats:
        """States and inputs side by side, over the mission's signals. Missing inputs are 0."""
        row = np.zeros(len(self._mission.signals))
        for name, state in states.items():
            row[self._mission.state_columns(name)] = state
        for name, values in inputs.items():
            row[self._mission.input_columns(name)] = values
        return row

    def _inputs(
        self,
        followers: frozenset[str],
        states: Mapping[str, Floats],
        step: int,
        phase: float,
        held: float,
    ) -> dict[str, Floats]:
        """Inputs to hold for `held` seconds. A linear system gets feedback only by replans."""
        planned, wanted = {}, {}
        for name, state in states.items():
            if self.reference is None or name not in followers:
                planned[name] = wanted[name] = self._mission.agents[name].brake(state, held)
                continue
            reference, planned[name] = self.reference.at(name, step, phase)
            wanted[name] = planned[name]
            if robot := self._mission.double_integrators.get(name):
                pull = feedback(robot, state, reference, held, self._settings.response)
                wanted[name] = within_limits(robot, state, planned[name] + pull, held)
        return self._limits.restrain(states, planned, wanted) if followers else wanted

    def commands(self, now: Snapshot) -> dict[str, Command]:
        """A command for each agent in the snapshot, where a stale one has its likeliest state."""
        inputs = self._inputs(self.followers, now.states, now.step, now.phase, self._period)
        return {name: self._command(name, now, inputs[name]) for name in now.states}

    def _command(self, name: str, now: Snapshot, inputs: Floats) -> Command:
        if name not in self._mission.double_integrators:
            return Command(inputs, None, np.zeros(0), inputs, np.zeros(0))
        position, velocity = np.split(now.states[name], 2)
        still = np.zeros_like(velocity)
        if name in now.stale:
            stopped = math.hypot(*velocity) <= EXACT
            return Command(None if stopped else inputs, None, still, still, still)
        drive = velocity + inputs * self._period
        if self.reference is not None and name in self.followers:
            self._parked.pop(name, None)
            state, planned = self.reference.at(name, now.step, now.phase)
            return Command(inputs, state[: len(still)], state[len(still) :], planned, drive)
        if math.hypot(*drive) > EXACT:
            return Command(inputs, position, velocity, inputs, drive)
        return Command(inputs, self._park(name, position), still, still, still)

    def _park(self, name: str, position: Floats) -> Floats:
        """A fixed set-point for a robot at rest, which would drift after one that followed it."""
        spot = self._parked.get(name)
        if spot is None or math.dist(spot, position) > self._settings.tolerance:
            spot = self._parked[name] = position
        return spot
