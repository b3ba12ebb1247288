"""Routes for all the robots of a problem, and trajectories along them.

    itineraries (`assign`) -> routes (`solve`) -> passing order (`freeze_order`) -> `trajectory_at`

Routes are found with no regard for inertia, so the level that they were found at is an estimate.
A trajectory obeys the dynamics, and keeps the robots clear of walls and each other.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.itineraries import Itinerary, Sequencer, Tour
from trstl_planner.synthesis.fleet.native import Outcome
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import (
    Region,
    tasks_of_intervals,
)
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.motion import coasting, roll_out
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.world.agents import DoubleIntegrator

NO_TOURS: Mapping[str, Tour] = MappingProxyType({})


@dataclass(frozen=True)
class Deadlock:
    """Two robots that the search could not keep apart, and where."""

    robots: tuple[str, ...]
    place: tuple[float, ...]


class Router:
    def __init__(self, problem: Problem, settings: RouterSettings, budget: Budget) -> None:
        self.problem, self.settings = problem, settings
        robots = problem.mission.double_integrators
        self.tasks = tasks = TaskModel(problem, settings.alternatives)
        by_dimensions: dict[int, list[DoubleIntegrator]] = defaultdict(list)
        for robot in robots.values():
            by_dimensions[robot.dimensions].append(robot)
        self._instances = [
            Instance(
                problem,
                agents,
                (one for one in tasks.regions if robots[one[0]].dimensions == d),
                (one for one in tasks.mutexes if robots[one.agent].dimensions == d),
                settings,
                budget,
            )
            for d, agents in by_dimensions.items()
        ]
        self._instance_of = {name: one for one in self._instances for name in one.index}
        steps = problem.last - problem.now
        self._sequencer = Sequencer(
            partial(_travel, self._instance_of), problem.max_level, steps, settings
        )
        self._resting = coasting(problem)

    @property
    def nodes(self) -> int:
        return sum(one.core.nodes for one in self._instances)

    @property
    def effort(self) -> float:
        """The search's work so far, which is the same on every machine."""
        return sum(one.core.state()[0] for one in self._instances)

    def assign(
        self,
        agents: Iterable[str],
        goals: Iterable[Goal] = (),
        intervals: Sequence[LiteralInterval] = (),
        tours: Mapping[str, Tour] = NO_TOURS,
    ) -> float:
        """Give robots their goals, and literals over given steps. Returns an estimated level.

        `tours` has the order in which some robots are to meet some of the goals.
        """
        names = [name for name in agents if name in self._instance_of]
        given = tasks_of_intervals(intervals, self.tasks.owners, self.problem.now)
        given += tuple(task for task in self.tasks.constraints if task.agent in names)
        ordered = {name: tours[name].itinerary(self.tasks.goals) for name in names if name in tours}
        met = {goal for name in ordered for goal in tours[name].choices}
        others = (self.tasks.goals[goal] for goal in goals if goal not in met)
        chosen = self._sequencer.choose([[given], *others], ordered)
        for name in names:
            self._instance_of[name].assign(name, chosen.get(name, [Itinerary((), (), 0.0)]))
        return min((own[0].score for own in chosen.values()), default=np.inf)

    def solve(self, level: float, effort: float, budget: Budget, speedup: float = 1.0) -> Outcome:
        """Search for routes with no conflict. A later call at the same level carries on.

        A robot that is too slow for its tasks is taken to drive at up to `speedup` times its speed.
        """
        outcomes = [one.core.solve(level, speedup, effort, budget.left) for one in self._instances]
        return max(outcomes, key=lambda outcome: outcome.value, default=Outcome.SOLVED)

    def freeze_order(self, budget: Budget, solved: bool = True) -> None:
        """Smooth the last solved routes, or else the present ones, and fix their passing order."""
        for one in self._instances:
            one.core.fix(solved, budget.left)

    def calibrate(self, budget: Budget) -> None:
        """From now on, expect of each robot the pace that it keeps on its fixed route."""
        for one in self._instances:
            one.core.calibrate(budget.left)

    def trajectory_at(self, level: int, budget: Budget) -> Floats | None:
        """The earliest trajectory along the fixed routes, if that meets the level."""
        rows = self._rows(one.core.time(level, 1.0, budget.left) for one in self._instances)
        return None if rows is None else roll_out(self.problem, rows[self.problem.now :])

    def seed(self, level: int, speedup: float | None, budget: Budget) -> Floats | None:
        """A seed path, for robots that are `speedup` times as quick or, with None, massless."""
        return self._rows(
            one.core.sample() if speedup is None else one.core.time(level, speedup, budget.left)
            for one in self._instances
        )

    def _rows(self, splines: Iterable[Floats | None]) -> Floats | None:
        mission, now = self.problem.mission, self.problem.now
        rows = self._resting.copy()
        for one, points in zip(self._instances, splines, strict=True):
            if points is None:
                return None
            for agent, own in zip(one.agents, points[..., : one.agents[0].dimensions], strict=True):
                velocity = np.diff(own, axis=0) / mission.dt
                states = np.hstack([(own[1:] + own[:-1]) / 2, velocity])
                rows[now + 1 :, mission.state_columns(agent.name)] = states[1:-1]
                rows[now:, mission.input_columns(agent.name)] = (
                    np.diff(velocity, axis=0) / mission.dt
                )
        return rows

    def unable(self) -> tuple[str, ...]:
        """The last robots that could not meet their own tasks, at some level."""
        found = ((one, one.core.unable()) for one in self._instances)
        return tuple(one.agents[robot].name for one, robot in found if robot >= 0)

    def deadlock(self) -> Deadlock | None:
        """The conflict that has been the hardest to resolve at the last level."""
        for one in self._instances:
            _, pair, place = one.core.state()
            if pair[0] >= 0:
                names = tuple(one.agents[i].name for i in sorted(pair))
                return Deadlock(names, tuple(place[: one.agents[0].dimensions].tolist()))
        return None


def _travel(
    instances: dict[str, Instance], agent: str, source: Region | None, target: Region
) -> float:
    return instances[agent].travel(agent, source, target)
