"""The tracking controller: the planned inputs as feedforward, plus feedback."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.drivers.driver import Estimate
from trstl_planner.drivers.settings import BASE, Settings
from trstl_planner.drivers.tracking.differential import DifferentialBase
from trstl_planner.drivers.tracking.feedback import braking, feedback, within_limits
from trstl_planner.drivers.tracking.limits import InputLimits
from trstl_planner.drivers.tracking.references import References
from trstl_planner.drivers.tracking.velocity import VelocityBase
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
        self._parked: dict[str, Floats] = {}

    def commands(
        self,
        now: Estimate,
        chosen: References | None,
        bases: Mapping[str, VelocityBase | DifferentialBase],
    ) -> dict[str, Command]:
        """A command for each agent in the estimate, where a stale one has its likeliest state.

        An agent with no reference brakes. A linear system gets feedback only by replans.
        """
        references = {name: chosen.at(name, now) if chosen else None for name in now.states}
        planned, wanted = {}, {}
        for name, state in now.states.items():
            if (reference := references[name]) is None:
                planned[name] = wanted[name] = braking(
                    self._mission.agents[name], state, self._period
                )
                continue
            wanted[name] = planned[name] = reference[1]
            if (robot := self._mission.double_integrators.get(name)) and name not in now.headings:
                pull = feedback(robot, state, reference[0], self._period, self._settings.response)
                wanted[name] = within_limits(robot, state, planned[name] + pull, self._period)
        inputs = self._limits.restrain(now.states, planned, wanted) if chosen else wanted
        commands = {n: self._command(n, now, inputs[n], references[n]) for n in now.states}
        for name in bases.keys() & commands.keys():
            base, state, follows = bases[name], now.states[name], references[name] is not None
            if isinstance(base, VelocityBase):
                commands[name] = self._driven(base, name, state, commands[name], follows)
                continue
            heading = chosen.heading(name, now.phase) if chosen and follows else None
            robot, pose = self._mission.differential_drives[name], (state[:2], now.headings[name])
            commands[name] = base.driven(robot, commands[name], pose, heading, self._period)
        for name in bases.keys() & commands.keys() if self._mission.zones else ():
            if chosen and references[name] is not None:
                commands[name] = _slowed(
                    commands[name], chosen.speed_limit(name), name in now.headings
                )
        return commands

    def _command(
        self, name: str, now: Estimate, inputs: Floats, reference: tuple[Floats, Floats] | None
    ) -> Command:
        if name not in self._mission.double_integrators:
            return Command(inputs, None, np.zeros(0), inputs, np.zeros(0))
        d = len(inputs)
        position, velocity = now.states[name][:d], now.states[name][d:]
        drive = velocity + inputs * self._period
        if reference is not None:
            self._parked.pop(name, None)
            return Command(inputs, reference[0][:d], reference[0][d:], reference[1], drive)
        still = np.zeros(d)
        if name in now.stale:
            stopped = math.hypot(*velocity) <= EXACT
            return Command(None if stopped else inputs, None, still, still, still)
        if math.hypot(*drive) > EXACT:
            return Command(inputs, position, velocity, inputs, drive)
        return Command(inputs, self._park(name, position), still, still, still)

    def _driven(
        self, base: VelocityBase, name: str, state: Floats, command: Command, follows: bool
    ) -> Command:
        """The command with the velocity to ask of a base: the reference's, with feedback."""
        robot, d = self._mission.double_integrators[name], len(command.velocity)
        if command.position is None:
            return command
        if not follows:
            return replace(
                command, drive=base.slowing(state[d:], command.feedforward, self._period)
            )
        pull = BASE.position_gain * (command.position - state[:d])
        wanted = command.velocity + pull + BASE.velocity_gain * (command.velocity - state[d:])
        drive = base.command_for(wanted, command.feedforward, self._period)
        speed = float(np.linalg.norm(drive, 2 if robot.round_limits else np.inf))
        return replace(
            command, drive=drive * min(1.0, robot.max_speed * base.headroom / max(speed, EXACT))
        )

    def _park(self, name: str, position: Floats) -> Floats:
        """A fixed set-point for a robot at rest, which would drift after one that followed it."""
        spot = self._parked.get(name)
        if spot is None or math.dist(spot, position) > self._settings.tolerance:
            spot = self._parked[name] = position
        return spot


def _slowed(command: Command, limit: float, has_turn_rate: bool) -> Command:
    """So that feedback does not take a base over a zone's limit, as it would after a stall."""
    drive, most = command.drive.copy(), max(limit, math.hypot(*command.velocity))
    velocity = drive[:1] if has_turn_rate else drive
    velocity *= min(1.0, most / max(math.hypot(*velocity), EXACT))
    return replace(command, drive=drive)
