"""The monitor's verdict on the planner's trajectories."""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.separation import holdup_separation_slack, separation_slack
from trstl_planner.monitor.judge import judge, objective_of
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.model.motion import obeys_constraints
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.traces.headings import with_headings
from trstl_planner.traces.trace import Trace
from trstl_planner.world.turning import headings

_SOLVER_DECIMALS = 7


@dataclass(frozen=True, eq=False)
class Checked:
    mission: Mission
    trajectory: Floats
    trace: Trace
    #: The objective as the monitor measures it, separation included. −∞ if it is violated.
    objective: float

    @cached_property
    def verdict(self) -> Verdict:
        """With every measure of every task, which only the last plan needs."""
        return judge(self.mission, self.trace)


class Checker:
    """It keeps the best trajectory that it has seen, since checking a fleet is slow."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model = problem, MetaAgent(problem)
        self.best: Checked | None = None
        #: How long the last check took.
        self.seconds = 0.0

    def check(self, trajectory: Floats) -> Checked:
        if self.best is not None and np.array_equal(self.best.trajectory, trajectory):
            return self.best
        started, mission = time.monotonic(), self._problem.mission
        by_signal = np.asfortranarray(trajectory[: self._problem.last + 1])
        trace = Trace.from_rows(mission.signals, by_signal, mission.dt)
        yaws = self._headings(trajectory)
        is_drivable = len(yaws) == len(mission.differential_drives)
        trace = with_headings(mission, trace, yaws) if is_drivable else trace
        value = _with_separation(self._problem, trace) if is_drivable else -math.inf
        checked = Checked(mission, trajectory, trace, value)
        if value > (-math.inf if self.best is None else self.best.objective):
            self.best = checked
        self.seconds = time.monotonic() - started
        return checked

    def _headings(self, trajectory: Floats) -> dict[str, Floats]:
        """The yaws of the differential drives that can follow the trajectory."""
        mission, found = self._problem.mission, {}
        for name, robot in mission.differential_drives.items():
            velocities = trajectory[:, mission.state_columns(name)][:, robot.velocity_indices]
            most = robot.max_turn_rate * mission.dt
            if (yaws := headings(velocities, self._problem.heading(name), most)) is not None:
                found[name] = yaws
        return found

    def level(self, trajectory: Floats) -> int:
        """The level that the monitor confirms, with the mission's margin and constraints kept."""
        level = self._model.goal_level(trajectory)
        if level < 0 or not obeys_constraints(self._problem, trajectory):
            return VIOLATED
        steps = self.check(trajectory).objective / self._problem.mission.dt
        return round(np.clip(steps, VIOLATED, level))

    def repaired(self, trajectory: Floats, level: int) -> Floats | None:
        """The trajectory, rounded if the solver's tolerance has left it just beyond a boundary."""
        rounded = np.vstack([trajectory[:1], trajectory[1:].round(_SOLVER_DECIMALS)])
        return next((one for one in (trajectory, rounded) if self.level(one) >= level), None)


def _with_separation(problem: Problem, trace: Trace) -> float:
    mission, objective = problem.mission, problem.mission.objective
    if (value := objective_of(mission, trace)) == -math.inf:
        return value
    if objective.separation == "ordered":
        room = (problem.headway - STEP_TOLERANCE) * mission.dt
        return value if separation_slack(mission, trace, "late") >= room else -math.inf
    if objective.kind == "async":
        return min(value, separation_slack(mission, trace, objective.shift))
    if objective.kind == "holdup":
        return min(value, holdup_separation_slack(mission, trace))
    return value
