"""Following a course, and leaving it when following it has become unsafe.

A course is checked for robots that are on it. Once they are not, or an agent has fallen silent,
feedback leads along paths that nobody has checked. So the pilot goes on only while it has a way
out: a manoeuvre that, flown from the measured states, brings every robot to rest without contact.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.settings import Settings
from trstl_planner.control.status import Command
from trstl_planner.control.tracking import feedback as motion
from trstl_planner.control.tracking.collision_checker import CLEAR, CollisionChecker, Overlap
from trstl_planner.control.tracking.limits import InputLimits
from trstl_planner.control.tracking.reference import ReferenceTrajectory
from trstl_planner.control.tracking.snapshot import Snapshot
from trstl_planner.mission.model import Mission
from trstl_planner.world.agents import DoubleIntegrator

#: Metres of deviation that are only rounding, and m/s of speed.
_EXACT = 1e-7
#: Steps on the course before braking, in a way out. One is needed, and the other is room to spare.
_GRACE = 2
#: The most steps of braking that are simulated, which bounds the work that a wild speed can cause.
_LONGEST_STOP = 1000


@dataclass(frozen=True)
class _Manoeuvre:
    """`followers` keep to the course for `steps` and then brake. The rest brake at once."""

    followers: frozenset[str]
    steps: int


_HALT = _Manoeuvre(frozenset(), 0)


class TrackingController:
    """Turns a course and the measured states into commands, one every `period` seconds."""

    def __init__(self, mission: Mission, settings: Settings, period: float) -> None:
        self._mission = mission
        self._settings = settings
        self._period = period
        self._guard = CollisionChecker(mission)
        self._limits = InputLimits(mission)
        self.track: ReferenceTrajectory | None = None
        self._followers: frozenset[str] = frozenset()
        self._parked: dict[str, Floats] = {}

    def follow(self, track: ReferenceTrajectory) -> None:
        self.track = track
        self._followers = frozenset(self._mission.agents) - track.stale

    def abandon(self) -> None:
        self.track = None
        self._followers = frozenset()

    def held_back(self, stale: Collection[str]) -> tuple[str, ...]:
        """The agents that could be commanded, but are not following a course."""
        return tuple(n for n in self._mission.agents if n not in self._followers and n not in stale)

    def review(self, now: Snapshot, stopping: bool) -> frozenset[str]:
        """Decide who goes on following the course, and return the strays: the agents that
        are far off it, or stuck.

        With `stopping`, each agent brakes as soon as that touches nothing.
        """
        track, tolerance = self.track, self._settings.tolerance
        distances = {} if track is None else track.align(now, tolerance)
        if track is None or now.step >= track.end:
            self.abandon()
            return frozenset()
        self._followers -= frozenset(now.stale)
        strays = now.stuck | {name for name, metres in distances.items() if metres > tolerance}
        as_planned = (
            not (strays or track.delays)
            and track.stale.issuperset(now.stale)
            and max(distances.values(), default=0.0) <= _EXACT
        )
        length = track.end - now.step
        if stopping and (team := self._must_go_on(length, now, strays)) is not None:
            self._followers = team
        elif not as_planned:
            self._followers = self._may_go_on(length, now, strays)
        if not self._followers:
            self.abandon()
        return strays

    def _must_go_on(
        self, length: int, now: Snapshot, strays: frozenset[str]
    ) -> frozenset[str] | None:
        """The agents that cannot brake yet, if the rest can. None if no such split is found."""
        team: frozenset[str] = frozenset()
        while (risk := self._risk(_Manoeuvre(team, length), now, strays)) is not CLEAR:
            needed = (risk.parties & self._followers) - team
            if not needed:
                return None
            team |= needed
        return team

    def _may_go_on(self, length: int, now: Snapshot, strays: frozenset[str]) -> frozenset[str]:
        """The agents that may go on: those that would meet trouble are stopped, one by one, until
        the rest have a way out. If no manoeuvre is clear, the least bad one decides."""
        team, depths = self._followers, {}
        while team:
            for steps in (_GRACE, length):
                risk = self._risk(_Manoeuvre(team, steps), now, strays)
                if risk is CLEAR:
                    return team
                depths[_Manoeuvre(team, steps)] = risk.depth
            # A stray is stopped last, since only a command can show that it is back.
            involved = risk.parties & team
            team -= involved - strays or involved or team
        depths[_HALT] = self._risk(_HALT, now, strays).depth
        return min(depths, key=depths.__getitem__).followers

    def _risk(self, manoeuvre: _Manoeuvre, now: Snapshot, strays: frozenset[str]) -> Overlap:
        """The worst that a manoeuvre leads to, whether the strays obey or stop where they are."""
        if not self._guard.is_needed:
            return CLEAR
        cases = dict.fromkeys(
            [manoeuvre, _Manoeuvre(manoeuvre.followers - strays, manoeuvre.steps)]
        )
        risks = (self._guard.overlap(self._fly(c, now, None), now.phase, now.stale) for c in cases)
        return max(risks, key=lambda risk: risk.depth)

    def forecast(self, now: Snapshot, steps: int) -> Floats:
        """The rows from this step to `steps` later, if the robots do as they will be told."""
        return self._fly(_Manoeuvre(self._followers, steps), now, steps)

    def _fly(self, manoeuvre: _Manoeuvre, now: Snapshot, steps: int | None) -> Floats:
        """Simulate a manoeuvre for so many steps, or with None until everyone is at rest."""
        mission = self._mission
        following = 0 if self.track is None else min(manoeuvre.steps, self.track.end - now.step)
        states, phase = dict(now.states), now.phase
        rows: list[Floats] = []
        for ahead in range(following + _LONGEST_STOP if steps is None else steps):
            followers = manoeuvre.followers if ahead < following else frozenset()
            if steps is None and rows and not followers and self.are_at_rest(states, _EXACT):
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
            math.hypot(*state[agent.dimensions :]) <= speed
            for name, state in states.items()
            if isinstance(agent := self._mission.agents[name], DoubleIntegrator)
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
        """Inputs to hold for `held` seconds. A model gets no feedback but the next replan."""
        planned, wanted = {}, {}
        for name, state in states.items():
            agent = self._mission.agents[name]
            if self.track is None or name not in followers:
                planned[name] = wanted[name] = motion.braking_input(agent, state, held)
                continue
            reference, planned[name] = self.track.reference(name, step, phase)
            wanted[name] = planned[name]
            if isinstance(agent, DoubleIntegrator):
                pull = motion.feedback(agent, state, reference, held, self._settings.response)
                wanted[name] = motion.within_limits(agent, state, planned[name] + pull, held)
        return self._limits.restrain(states, planned, wanted) if followers else wanted

    def commands(self, now: Snapshot) -> dict[str, Command]:
        """A command for each agent in the snapshot, where a silent one has its likeliest state."""
        inputs = self._inputs(self._followers, now.states, now.step, now.phase, self._period)
        return {name: self._command(name, now, inputs[name]) for name in now.states}

    def _command(self, name: str, now: Snapshot, inputs: Floats) -> Command:
        agent = self._mission.agents[name]
        if not isinstance(agent, DoubleIntegrator):
            return Command(inputs, None, np.zeros(0), inputs, np.zeros(0))
        position, velocity = np.split(now.states[name], 2)
        still = np.zeros_like(velocity)
        if name in now.stale:
            stopped = math.hypot(*velocity) <= _EXACT
            return Command(None if stopped else inputs, None, still, still, still)
        drive = velocity + inputs * self._period
        if self.track is not None and name in self._followers:
            self._parked.pop(name, None)
            state, planned = self.track.reference(name, now.step, now.phase)
            return Command(inputs, state[: len(still)], state[len(still) :], planned, drive)
        if math.hypot(*drive) > _EXACT:
            return Command(inputs, position, velocity, inputs, drive)
        return Command(inputs, self._park(name, position), still, still, still)

    def _park(self, name: str, position: Floats) -> Floats:
        """A fixed set-point for a robot at rest, which would drift after one that followed it."""
        spot = self._parked.get(name)
        if spot is None or math.dist(spot, position) > self._settings.tolerance:
            spot = self._parked[name] = position
        return spot
