"""Paths for all the robots of a problem, and trajectories along them.

    tours (`assign`) -> paths (`solve`) -> passing order (`freeze_order`) -> `plan_at`

Paths are found with no regard for inertia, so the level that they were found at is an estimate.
A trajectory obeys the dynamics, and keeps the robots clear of walls and each other.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.fleet.clearances import gap_for
from trstl_planner.fleet.core import (
    Job,
    Outcome,
    Region,
    Router,
    TimedTour,
    Timeframe,
    TimeLimit,
    Tour,
    TourScales,
    Way,
)
from trstl_planner.fleet.roadmap import Layout, router_for
from trstl_planner.fleet.settings import RouterSettings
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.compiler.jobs import Compiler, merged
from trstl_planner.synthesis.compiler.network import Tours, tours_of_intervals
from trstl_planner.synthesis.compiler.obstacles import obstacles_in
from trstl_planner.synthesis.compiler.robots import groups_of, planned_robot, site_of, start_of
from trstl_planner.synthesis.levels.partition import Candidate
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.motion import coasting, roll_out
from trstl_planner.synthesis.model.normal_form import Literal, agents_of, descendants
from trstl_planner.synthesis.model.problem import Problem

#: For some robots, the level and the tour in which each meets the goals that need no other robot.
OwnTours = Mapping[str, tuple[int, Tour]]
NO_TOURS: OwnTours = MappingProxyType({})


@dataclass(frozen=True)
class Deadlock:
    """Two robots that the search could not keep apart, and where."""

    robots: tuple[str, ...]
    place: tuple[float, ...]


def routers_for(
    problem: Problem,
    regions: Iterable[tuple[str, Region]],
    settings: RouterSettings,
    budget: Budget,
) -> dict[tuple[str, ...], Router]:
    """One for the robots of each number of dimensions. Each region comes with its robot."""
    mission, now, found = problem.mission, problem.now, {}
    times = Timeframe(
        problem.last - now,
        problem.size - 1 - now,
        problem.skew,
        problem.headway,
        problem.safety_margin > 0,
        mission.objective.is_per_robot * (2 if mission.objective.shift == "both" else 1),
    )
    distinct = {region.id: (mission.agents[robot].dimensions, region) for robot, region in regions}
    is_promised = mission.objective.kind == "holdup" and problem.safety_margin > 0
    keeps_gap = mission.objective.maximises_each or (is_promised and problem.routes_only)
    for group in groups_of(mission):
        names = tuple(name for name in group if name in mission.double_integrators)
        robots = [planned_robot(problem, name) for name in names]
        # Robots that pass within the closed loop's gap wait for each other, and so share stalls.
        room = gap_for(robots, problem.safety_margin) * keeps_gap
        site, starts = site_of(mission, names[0]), tuple(start_of(problem, n, room) for n in names)
        own = tuple(region for d, region in distinct.values() if d == site.dimensions)
        layout = Layout(starts, own, problem.safety_margin, problem.margin)
        obstacles = obstacles_in(problem, site.dimensions)
        found[names] = router_for(
            site, robots, layout, times, settings, budget.left, obstacles=obstacles
        )
    return found


class Routers:
    def __init__(self, compiler: Compiler, settings: RouterSettings, budget: Budget) -> None:
        self.problem = problem = compiler.problem
        self.settings, self._regions = settings, compiler.regions
        mutexes = {goal: compiler.mutexes(goal) for goal in problem.goals}
        self._common = merged([compiler.constraints, *mutexes.values()])
        #: The alternatives of each goal but the mutexes. A goal with none needs its times given.
        self.goals = {goal: compiler.alternatives(goal) for goal, own in mutexes.items() if not own}
        nodes = descendants(*(goal.node for goal in problem.goals))
        owners = {node: self._regions.owner(node) for node in nodes if isinstance(node, Literal)}
        regions = [(robot, self._regions.of([one])) for one, robot in owners.items() if robot]
        for tours in (self._common, *(tours for own in self.goals.values() for tours in own)):
            regions += [(robot, region) for robot, tour in tours.items() for region in tour.regions]
        self._routers = routers_for(problem, regions, settings, budget)
        self._places = {
            n: (one, k) for names, one in self._routers.items() for k, n in enumerate(names)
        }
        ends = [
            (self._places[robot], visit.region)
            for options in self.goals.values()
            if len(options) == 1
            for robot, tour in options[0].items()
            for visit in tour.visits
            if robot in self._places
        ]
        for one in self._routers.values():
            one.prepare([(k, end) for (own, k), end in ends if own is one], TimeLimit(budget.left))
        #: By how many levels the last trajectory beat its deadlines.
        self.spare = 0.0
        steps = problem.last - problem.now
        self._scales = TourScales(steps, min(problem.max_level, steps), driving_cost=0.01)
        self._resting = coasting(problem)

    @property
    def nodes(self) -> int:
        return sum(one.nodes for one in self._routers.values())

    @property
    def effort(self) -> float:
        """The search's work so far, which is the same on every machine."""
        return sum(one.effort for one in self._routers.values())

    def assign(
        self,
        agents: Iterable[str],
        budget: Budget,
        goals: Iterable[Goal] = (),
        intervals: Sequence[LiteralInterval] = (),
        given: OwnTours = NO_TOURS,
    ) -> float:
        """Give robots their goals, and literals over given steps. Returns an estimated level."""
        names = [name for name in agents if name in self._places]
        fixed = merged(
            [
                tours_of_intervals(intervals, self._regions, self.problem.now),
                {n: self._common[n] for n in names if n in self._common},
            ]
        )
        choices: dict[str, list[Job]] = defaultdict(list)
        shared = []
        for goal in goals:
            options = self.goals[goal]
            robots = {robot for tours in options for robot in tours}
            if len(agents_of(goal.node)) == 1 and not robots.isdisjoint(given):
                continue
            if len(options) == 1:
                fixed = merged([fixed, options[0]])
            elif len(robots) == 1:
                (robot,) = robots
                choices[robot].append(
                    Job(ways=[Way([robot], tours.get(robot, Tour())) for tours in options])
                )
            elif robots:
                shared.append(options)

        def best(robot: str, tours: Tours) -> list[tuple[int, Tour]]:
            return self._best(
                robot, tours.get(robot, Tour()), choices[robot], given.get(robot), budget
            )

        def weakest(more: Tours) -> float:
            tours = merged([fixed, more])
            return min((best(robot, tours)[0][0] for robot in more), default=np.inf)

        # Robots cannot each choose for themselves how to meet a goal together.
        for options in shared:
            fixed = merged([fixed, max(options, key=weakest)])
        chosen = {name: best(name, fixed) for name in names}
        for name, own in chosen.items():
            router, number = self._places[name]
            router.assign(number, [tour for _, tour in own])
        return min((own[0][0] for own in chosen.values()), default=np.inf)

    def _best(
        self,
        name: str,
        fixed: Tour,
        choices: Sequence[Job],
        given: tuple[int, Tour] | None,
        budget: Budget,
    ) -> list[tuple[int, Tour]]:
        """A robot's best few tours, among which the search picks by the traffic."""
        (router, robot), settings, found = self._places[name], self.settings, []
        if given is not None:
            keeps_order = not fixed.visits
            fixed = given[1] + fixed
            found = [(given[0], fixed)] * keeps_order
            if keeps_order and len(fixed.visits) > settings.reordered_visits:
                return found
        jobs = [Job(ways=[Way([name], fixed)]), *choices]
        others = router.best_tours(
            robot, jobs, self._scales, settings.tours, settings.beam, TimeLimit(budget.left)
        )
        known = [[visit.region.id for visit in tour.visits] for _, tour in found]
        found += [
            one for one in others if [visit.region.id for visit in one[1].visits] not in known
        ]
        return [one for one in found[: settings.tours] if one[0] >= 0 or found[0][0] < 0]

    def solve(self, level: float, effort: float, budget: Budget, speedup: float = 1.0) -> Outcome:
        """Search for paths with no conflict. A later call at the same level carries on.

        A robot that is too slow for its tour is taken to drive at up to `speedup` times its speed.
        """
        outcomes = [
            one.solve(level, speedup, effort, TimeLimit(budget.left))
            for one in self._routers.values()
        ]
        return max(outcomes, key=lambda outcome: outcome.value, default=Outcome.SOLVED)

    def freeze_order(self, budget: Budget, solved: bool = True) -> None:
        """Smooth the last solved paths, or else the present ones, and fix their passing order."""
        for one in self._routers.values():
            one.freeze(solved, TimeLimit(budget.left))

    def calibrate(self, budget: Budget) -> None:
        """From now on, expect of each robot the pace that it keeps on its fixed path."""
        for one in self._routers.values():
            one.calibrate(TimeLimit(budget.left))

    def plan_at(
        self, level: int, budget: Budget, speedup: float = 1.0, is_dense: bool = False
    ) -> Candidate | None:
        """The earliest trajectory along the fixed paths, with its tours, if that meets the level.

        With a `speedup`, it is only a seed path, for robots that are so many times as quick. With
        `is_dense`, robots keep only room to brake between them.
        """
        controls, self.spare = [], np.inf
        tours: dict[str, TimedTour] = {}
        for names, one in self._routers.items():
            if (found := one.timetable(level, speedup, is_dense, TimeLimit(budget.left))) is None:
                return None
            controls.append(found.controls)
            self.spare = min(self.spare, found.spare)
            tours |= dict(zip(names, found.tours, strict=True))
        return Candidate(self._rows(controls), level, tours)

    def driven(self, plan: Candidate) -> Floats:
        """The plan's inputs rolled through the dynamics."""
        return roll_out(self.problem, plan.trajectory[self.problem.now :])

    def massless(self) -> Floats:
        """A seed path that takes no account of inertia."""
        return self._rows([one.sample() for one in self._routers.values()])

    def _rows(self, controls: Sequence[Floats]) -> Floats:
        mission, now, rows = self.problem.mission, self.problem.now, self._resting.copy()
        for names, points in zip(self._routers, controls, strict=True):
            splines = points.reshape(len(names), -1, 3)[..., : mission.agents[names[0]].dimensions]
            for name, own in zip(names, splines, strict=True):
                velocity = np.diff(own, axis=0) / mission.dt
                states = np.hstack([(own[1:] + own[:-1]) / 2, velocity])
                rows[now + 1 :, mission.state_columns(name)] = states[1:-1]
                rows[now:, mission.input_columns(name)] = np.diff(velocity, axis=0) / mission.dt
        return rows

    def unable(self) -> tuple[str, ...]:
        """The last robots that could not make their own tours, at some level."""
        return tuple(names[one.unable] for names, one in self._routers.items() if one.unable >= 0)

    def deadlock(self) -> Deadlock | None:
        """The conflict that has been the hardest to resolve at the last level."""
        for names, router in self._routers.items():
            one, other, place = router.deadlock
            if one >= 0:
                dimensions = self.problem.mission.agents[names[0]].dimensions
                return Deadlock(tuple(names[k] for k in sorted((one, other))), place[:dimensions])
        return None
