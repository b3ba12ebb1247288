"""The closed loop, around a plant of one's own."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trstl_planner.api.arguments import a_mission
from trstl_planner.api.options import options_of
from trstl_planner.arrays import Floats
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.errors import InputError, SolverError, did_you_mean
from trstl_planner.executive.commands import Start
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.proposals import trace_of
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.executive.status import State
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Encoding, Options, Proposal
from trstl_planner.traces.trace import Trace


class ClosedLoop:
    """Call `step` once every `period` of the plant's time. Planning takes none of that time."""

    def __init__(self, mission: Mission, options: Options, period: float) -> None:
        solver = InlineSolver(mission, options, run_length(mission, options.duration))
        settings = Settings(max_period=period, allow_partial=True)
        self._mission, self._executive = mission, Executive(solver, Driver(settings))
        self._executive.submit(Start())
        self._steps = 0
        self._newest: Proposal | None = None

    @property
    def period(self) -> float:
        """The seconds for which the inputs of a step are to be held."""
        return self._executive.period

    @property
    def time(self) -> float:
        """That of the states that the next step takes."""
        return round(self._steps * self.period, 9)

    @property
    def done(self) -> bool:
        """Whether the mission's time is up, or no plan could begin. Further steps brake."""
        return self._executive.snapshot.state in (State.FINISHED, State.INFEASIBLE)

    @property
    def message(self) -> str:
        """A sentence on what the loop is doing, or on why it cannot meet the mission."""
        now = self._executive.snapshot
        return now.shortfall or now.message

    @property
    def plan(self) -> Trace | None:
        """The newest prediction, on the mission's clock. None until there is one."""
        return trace_of(self._mission, self._newest) if self._newest else None

    @property
    def robustness(self) -> float | None:
        """Of what that plan has still to do. None with no plan, or once a task is lost."""
        return self._executive.snapshot.robustness

    @property
    def lost(self) -> Mapping[str, str]:
        """The tasks that have been given up, each with the cause."""
        return self._executive.snapshot.lost

    def step(self, states: Mapping[str, Any]) -> dict[str, Floats]:
        """Take every agent's states, and any signal's value. Gives each commanded agent's inputs.

        A differential drive's states end with its yaw and its turn rate, and its inputs are its
        speed and its turn rate.
        """
        mission, executive, now = self._mission, self._executive, self._steps * self.period
        measured = self._checked(states)
        for name, values in measured.items():
            if name in mission.external:
                executive.set_signal(name, float(values[0]))
            else:
                executive.observe(name, values, now, now)
        while (tick := executive.tick(now)).state is State.WAITING:
            pass
        if tick.state is State.FAILED:
            raise SolverError(executive.snapshot.message)
        self._steps, self._newest = self._steps + 1, tick.new_trajectory or self._newest
        inputs = {}
        for name, agent in mission.commanded.items():
            command = tick.commands.get(name)
            if name in mission.differential_drives:
                inputs[name] = np.array(command.drive) if command else np.zeros(2)
            else:
                own = command.acceleration if command else None
                inputs[name] = np.array(
                    agent.brake(measured[name], self.period) if own is None else own
                )
        return inputs

    def _checked(self, states: Mapping[str, Any]) -> dict[str, Floats]:
        mission, found = self._mission, {}
        if not isinstance(states, Mapping):
            raise InputError(
                f"step takes each agent's states by name, not {type(states).__name__}."
            )
        for name in (name for name in mission.agents if name not in states):
            raise InputError(f"The states of '{name}' are missing. Each step needs every agent's.")
        for name, given in states.items():
            if name not in mission.agents and name not in mission.external:
                hint = did_you_mean(str(name), [*mission.agents, *mission.external])
                raise InputError(f"The mission has no agent or signal '{name}'.{hint}")
            names = mission.agents[name].states if name in mission.agents else ("its value",)
            names += ("yaw", "turn rate") * (name in mission.differential_drives)
            try:
                found[name] = np.array(given, float).reshape(len(names))
            except (TypeError, ValueError):
                found[name] = np.array([math.nan])
            if not np.isfinite(found[name]).all():
                wanted = f"{len(names)} finite number{'s' * (len(names) > 1)}: {', '.join(names)}"
                raise InputError(f"At {self.time:g} s, '{name}' is {given!r}, but needs {wanted}.")
        return found


def closed_loop(
    mission: Mission,
    *,
    period: float | None = None,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
) -> ClosedLoop:
    """The controller that `simulate` runs, for a plant of one's own.

    It is stepped every `period` seconds. That is the mission's `dt`, or a whole part of it.
    """
    dt = a_mission(mission).dt
    period = dt if period is None else period
    if not (0 < period <= dt and abs(dt / period - round(dt / period)) <= STEP_TOLERANCE):
        raise InputError(f"period must go a whole number of times into dt, {dt:g}, not {period}.")
    if mission.models and round(dt / period) > 1:
        raise InputError(f"'{mission.models[0]}' has a model over a whole dt, so leave out period.")
    return ClosedLoop(mission, options_of(encoding, solver, time_limit, duration), period)
