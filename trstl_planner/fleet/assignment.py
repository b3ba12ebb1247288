"""Who does each job, and in what order: the tours with the highest level, as if robots never met.

The local search is `core/tours/`. A MILP combines tours that it never had at one time:

    minimise    Σ cost(t) · x(t)          over the tours t, with x(t) binary
    subject to  Σ x(t) ≤ 1                over each robot's tours
                Σ x(t) ≥ 1                over the tours that serve each job

A job that is served twice is then left out of one tour, which makes that no longer.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.fleet.core import Column, Job, Router, TimeLimit, Tour, TourScales, TourSearch
from trstl_planner.fleet.settings import TOURS
from trstl_planner.milp.budget import Budget
from trstl_planner.milp.model import Model

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Allocation:
    #: The robot of each job, in the order of the jobs.
    robots: tuple[str, ...]
    #: Each robot's tour, and the level that travel times allow it.
    tours: Mapping[str, Tour]
    levels: Mapping[str, int]
    #: Equal for two allocations that are the same.
    key: object

    @property
    def level(self) -> int:
        return min(self.levels.values())


class Allocator:
    """Visits count up to the step `last`, and levels up to `top`. With `halts`, a robot comes to
    rest at each visit. A robot that is on none of the routers can take only ways with no visits."""

    def __init__(
        self,
        jobs: Sequence[Job],
        robots: Sequence[str],
        routers: Sequence[Router],
        last: int,
        top: int,
        halts: bool,
        budget: Budget,
    ) -> None:
        scales = TourScales(
            last=last,
            top=top,
            driving_cost=TOURS.driving_cost,
            stop_share=1.0 if halts else 0.5,
            stop_turn=np.pi / 2,
            most_kinds=TOURS.most_kinds,
        )
        self._search = TourSearch(jobs, robots, tuple(routers), scales, TimeLimit(budget.left))
        self._robots, self._count = list(robots), len(jobs)
        ways = [job.ways for job in jobs]
        shared = sum(len({robot for way in own for robot in way.robots}) > 1 for own in ways)
        visits = sum(len(way.tour.visits) for own in ways for way in own)
        #: What a first search should spend.
        self.effort = min(
            TOURS.first_effort * (len(robots) * shared**2 + visits**2), TOURS.most_effort
        )

    def spare(self) -> list[float]:
        """Roughly the steps that the quickest robot could spare on each job, with no other."""
        return self._search.spare()

    def improve(self, effort: float, budget: Budget) -> Allocation:
        """Search on from the best tours so far. There are tours even if no time is left."""
        with budget.enforced():
            self._search.learn_detours(TOURS.least_detour, TimeLimit(budget.left))
            self._improve(effort, True, budget.share(0.75))
            self._combine(budget.share(0.4))
        # Tours that ignore a detour may have no routes at all, so this is worth running over for.
        for left in range(TOURS.detour_rounds, 0, -1):
            if not self._search.learn_detours(TOURS.least_detour, TimeLimit(np.inf)):
                break
            mending = budget.share(1 / left) if budget.left > 0 else Budget()
            self._improve(effort * TOURS.detour_effort / (1 + 9 * budget.spent), False, mending)
        best = dict(zip(self._robots, self._search.best(), strict=True))
        robots = {job: robot for robot, column in best.items() for job in column.jobs}
        return Allocation(
            tuple(robots[job] for job in range(self._count)),
            {robot: self._search.tour(column.robot) for robot, column in best.items()},
            {robot: column.level for robot, column in best.items()},
            tuple((frozenset(column.ways), tuple(column.visits)) for column in best.values()),
        )

    def delay(self, robots: Sequence[str], steps: Mapping[str, float]) -> None:
        """From now on, expect some robots to lose so many steps over the jobs that they have here.

        `robots` has the robot of each of the first jobs.
        """
        self._search.delay(
            [
                (self._robots.index(robot), job, steps[robot] / robots.count(robot))
                for job, robot in enumerate(robots)
                if robot in steps
            ]
        )

    def _improve(self, effort: float, anneals: bool, budget: Budget) -> None:
        if not budget.spent:
            self._search.improve(effort, anneals, TimeLimit(budget.left))

    def _combine(self, budget: Budget) -> None:
        """Have the MILP reach a higher level, for as long as it can."""
        while not budget.spent:
            before = min(column.level for column in self._search.best())
            chosen = cheapest_cover(self._search.pool()[-TOURS.most_columns :], self._count, budget)
            if chosen is None:
                return
            self._search.offer(chosen)
            after = min(column.level for column in self._search.best())
            _log.info("the MILP takes the tours from level %d to %d", before, after)
            if after <= before:
                return


def cheapest_cover(columns: Sequence[Column], jobs: int, budget: Budget) -> list[Column] | None:
    """None if there is no such choice of tours, or none was found in the time."""
    of_robot, of_job = defaultdict(list), defaultdict(list)
    for index, column in enumerate(columns):
        of_robot[column.robot].append(index)
        for job in column.jobs:
            of_job[job].append(index)
    if len(of_job) < jobs:
        return None
    model = Model()
    model.add_cost(model.add_integers(len(columns)), [column.cost for column in columns])
    for own in of_robot.values():
        model.add_row(own, [1.0] * len(own), upper=1.0)
    for own in of_job.values():
        model.add_row(own, [1.0] * len(own), lower=1.0)
    values = replace(budget, nodes=TOURS.milp_nodes).solve(model).values
    return None if values is None else [columns[k] for k in np.flatnonzero(values > 0.5).tolist()]
