"""The tracking controller: the planned inputs as feedforward, plus feedback."""

import math

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.robots import RobotTable, lengths
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.tracking.bases import Bases
from trstl_planner.drivers.tracking.feedback import braking, feedback, within_limits
from trstl_planner.drivers.tracking.limits import InputLimits
from trstl_planner.drivers.tracking.references import References
from trstl_planner.mission.model import Mission

#: Metres of deviation that are only rounding, and m/s of speed.
EXACT = 1e-7


class TrackingController:
    """Turns the references and the estimated states into commands."""

    def __init__(
        self, mission: Mission, settings: Settings, robots: RobotTable, bases: Bases
    ) -> None:
        self._mission, self._settings, self._robots, self._bases = mission, settings, robots, bases
        self._limits = InputLimits(mission)
        self._has_holonomic, self._has_bases = (
            not robots.is_differential.all(),
            bases.includes.any(),
        )
        #: A fixed set-point for each robot at rest, which would drift after one that followed it.
        self._parked = robots.zeros() + math.nan

    def commands(self, now: Estimate, chosen: References | None, period: float) -> Commands:
        """To hold for a period. In the estimate, a stale robot has its likeliest state.

        An agent with no reference brakes. A linear system gets feedback only by replans.
        """
        robots, at, is_stale = self._robots, now.motion, now.is_stale
        follows, wanted, planned = np.zeros(len(robots), bool), at, robots.zeros()
        if chosen:
            follows, wanted, planned = chosen.at(now)
        if not (all_follow := follows.all()):
            planned = np.where(follows[:, None], planned, braking(robots, at.velocity, period))
        inputs = planned.copy()
        if self._has_holonomic:
            errors = wanted.position - at.position, wanted.velocity - at.velocity
            pull = feedback(robots, *errors, period, self._settings.response)
            pulled = within_limits(robots, at.velocity, planned + pull, period)
            inputs = np.where((follows & ~robots.is_differential)[:, None], pulled, planned)
        of_models = {name: self._model_inputs(name, now, chosen, period) for name in now.of_models}
        if chosen and self._mission.constraints:
            inputs = self._restrained(now, planned, inputs, of_models)
        commands = Commands(
            robots,
            inputs,
            wanted.position,
            wanted.velocity,
            planned,
            at.velocity + inputs * period,
            wanted.yaw,
            wanted.turn_rate,
            now.is_measured,
            np.ones(len(robots), bool),
            ~is_stale,
            of_models,
        )
        self._parked[follows] = math.nan
        if not all_follow:
            self._brake(commands, now, ~follows)
        if self._has_bases:
            self._bases.drive(commands, at, wanted, follows, period)
            if chosen and self._mission.zones:
                self._bases.slow_down(commands, np.where(follows, chosen.speed_limits(), math.inf))
        commands.drive[is_stale] = 0.0
        return commands

    def _model_inputs(
        self, name: str, now: Estimate, chosen: References | None, period: float
    ) -> Floats:
        planned = chosen.inputs_of(name) if chosen and name not in now.stale else None
        agent = self._mission.agents[name]
        return agent.brake(now.of_models[name], period) if planned is None else planned

    def _restrained(
        self, now: Estimate, planned: Floats, wanted: Floats, of_models: dict[str, Floats]
    ) -> Floats:
        robots = self._robots
        own = {agent.name: (k, slice(agent.dimensions)) for k, agent in enumerate(robots.agents)}
        given = ({n: one[at] for n, at in own.items()} | of_models for one in (planned, wanted))
        found, inputs = self._limits.restrain(now.states, *given), robots.zeros()
        for name, at in own.items():
            inputs[at] = found[name]
        return inputs

    def _brake(self, commands: Commands, now: Estimate, brakes: Bools) -> None:
        """Give these robots set-points that go with their braking."""
        at, is_stale = now.motion, now.is_stale
        is_moving = brakes & ~is_stale & (lengths(commands.drive) > EXACT)
        parks = brakes & ~is_stale & ~is_moving & now.is_measured
        is_new = parks & ~(lengths(self._parked - at.position) <= self._settings.tolerance)
        self._parked[is_new] = at.position[is_new]
        position = np.where(parks[:, None], self._parked, at.position)
        own, moving = brakes[:, None], is_moving[:, None]
        commands.position = np.where(own, position, commands.position)
        commands.velocity = np.where(own, at.velocity * moving, commands.velocity)
        commands.feedforward = np.where(own, commands.acceleration * moving, commands.feedforward)
        commands.drive[brakes & ~is_moving] = 0.0
        commands.yaw = np.where(brakes, at.yaw, commands.yaw)
        commands.turn_rate = np.where(brakes, 0.0, commands.turn_rate)
        commands.has_acceleration = ~is_stale | (lengths(at.velocity) > EXACT)
        commands.acceleration[~commands.has_acceleration] = 0.0
