"""The search over levels. Each level only asks more than the one below, so it is a bisection.

Routes give a safe plan at once, and then better ones. Travel times give an upper bound. LPs raise
the plan's level, often to that bound, and the MILP decides the levels in between. A large fleet
spends its time on routes, and the bound, the LPs and the MILP get what is left.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import TimedTour
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.levels.partition import Candidate, MetaAgents
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.synthesis.search.anytime import Anytime, Observer
from trstl_planner.synthesis.search.choices import with_named_robots
from trstl_planner.synthesis.search.heuristic import Heuristic
from trstl_planner.synthesis.search.independence import solve
from trstl_planner.synthesis.search.routers import NO_TOURS, Deadlock, OwnTours
from trstl_planner.synthesis.search.routing import Routing
from trstl_planner.synthesis.settings import SEARCH

_log = logging.getLogger(__name__)

#: The level at which the monitor confirms a trajectory.
Confirm = Callable[[Floats], int]


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best trajectory that was found, its level, and a level that none can exceed."""

    trajectory: Floats | None
    level: int
    upper: int
    #: With no trajectory: agents that have none even by themselves, and the routes' worst conflict.
    blocked: tuple[str, ...] = ()
    deadlock: Deadlock | None = None
    #: If there are jobs: the problem in which each is given to the robot that does it here.
    assigned: Problem | None = None
    #: What each robot does on the trajectory, unless a MILP or an LP has made or changed that.
    tours: Mapping[str, TimedTour] | None = None
    #: With no trajectory: robots that the route search found no way for, even by themselves.
    unable: tuple[str, ...] = ()


class Search(Anytime):
    """`tours` has the order of the robots' visits, if the assignment of jobs has chosen one."""

    def __init__(
        self,
        metas: MetaAgents,
        observer: Observer | None = None,
        confirm: Confirm | None = None,
        use_all_time: bool = True,
        tours: OwnTours = NO_TOURS,
    ) -> None:
        super().__init__(metas.problem, observer, use_all_time)
        self.metas, self._confirm = metas, confirm
        self.routing, self._heuristic = Routing(metas.problem, tours), Heuristic(metas)
        self._refined: tuple[float, int] | None = None
        # The model keeps moving robots apart. Only the monitor sees one pass another that stands.
        is_holdup = metas.problem.mission.objective.kind == "holdup"
        self._has_stops = is_holdup and metas.interacting and metas.problem.skew > 0

    def run(self, budget: Budget) -> Optimum:
        with budget.enforced():
            self.begin()
            if routes_first := self._problem.has_site_rules or self._problem.routes_only:
                self._run_routes(budget)
            if not (routes_first and self._keeps_to_routes):
                (self._run_small if self.metas.is_small else self._run_large)(budget)
        found = self.trajectory, self.level, max(self.upper, self.level)
        stuck = self.metas.blocked, self.routing.deadlock
        return Optimum(*found, *stuck, None, self.tours, self.routing.unable())

    def begin(self) -> None:
        self.upper = self._reach_bound = self.metas.reach_bound
        self._report()

    def glance(self, wanted: int, budget: Budget) -> None:
        """A short search for routes, unless the `wanted` level is out of reach."""
        self.begin()
        if self.upper >= wanted:
            self.route(budget, SEARCH.first_effort * len(self._problem.mission.agents))

    def must_beat(self, rival: Candidate | None) -> None:
        """Look only for what is better than a plan that meets the mission in some other way."""
        if rival is not None and rival.level > self.level:
            self.best, self.routing.level = rival, rival.level

    def _run_routes(self, budget: Budget) -> None:
        """No proof will end this search, so for a few robots its effort does."""
        problem = self._problem
        share = budget.share(0.9 if problem.has_site_rules else 0.5)
        self.route(share, SEARCH.restart_effort * len(problem.mission.agents))
        if budget.nodes is None and (self._use_all_time or not self.is_small or self.best is None):
            self.route(share)
        self.bound(budget.share(0.5), thorough=False)

    def _run_small(self, budget: Budget) -> None:
        metas = self.metas
        needs_routes = metas.problem.mission.differential_drives
        if metas.interacting or needs_routes or metas.problem.size > SEARCH.long_plan:
            self.route(budget.share(0.5), SEARCH.first_effort)
        self.bound(budget.share(0.3))
        # The LPs of robots that cannot collide are quick, whoever does what.
        if metas.interacting:
            self._name_robots(budget.share(0.4))
        self.refine(budget.share(0.3 if metas.interacting and self.best else 0.7))
        if not metas.interacting:
            self._name_robots(budget.share(0.4))
        if self.best is None or metas.interacting:
            self.route(budget.share(0.5), SEARCH.second_effort)
            self.refine(budget.share(0.5))
        # A limit on nodes asks for the same answer on every machine, so time is not filled.
        if metas.interacting and budget.nodes is None:
            self.prove(budget.share(0.6), idle_share=0.6)
            self.route(budget.share(0.5), idle_share=0.9)
            self.refine(budget.share(0.5))
        self.prove(budget)

    def _run_large(self, budget: Budget) -> None:
        robots = len(self.metas.problem.mission.agents)
        self.route(budget, SEARCH.restart_effort * robots / 10)
        self._name_robots(budget.share(0.4))
        if self.routing.best is None and self.best is None:
            self.bound(budget.share(0.2), thorough=False)
            self.prove(budget.share(0.3))
        if budget.nodes is None:
            self.route(budget)
            # What is left is less than a check takes, so no LP or MILP could be of use.
            if self.best is not None and budget.left <= self.routing.reserve:
                return
        else:
            self.route(budget, SEARCH.restart_effort * robots)
            if self.best is not None:
                return
        self.bound(budget.share(0.4), thorough=False)
        self.refine(budget.share(0.7))
        self.prove(budget)

    def _name_robots(self, budget: Budget) -> None:
        """Plan for a few assignments of robots to the choices, with no proof for any."""
        with budget.enforced():
            for problem in with_named_robots(self._problem) if self._is_open(budget) else ():
                _log.info("naming a robot for each choice")
                trial = Search(MetaAgents(problem), None, self._confirm)
                trial.must_beat(self.best)
                with self._in_time(budget).share(0.5).enforced() as share:
                    trial.glance(self.level + 1, share)
                    if trial.is_small:
                        trial.bound(share.share(0.3))
                        trial.refine(share)
                if trial.best is not None and trial.best is not self.best:
                    self._accept(trial.best.trajectory)
                if not self._is_open(budget):
                    return

    def route(self, budget: Budget, effort: float = math.inf, idle_share: float = 1.0) -> None:
        if not self._is_open(budget):
            return
        _log.info("searching for routes")
        with budget.enforced():
            for found in self.routing.search(effort, lambda: self._in_time(budget, idle_share)):
                rows = found.trajectory
                level = self._confirm(rows) if self._confirm else self.metas.judged(rows).level
                if self._problem.mission.objective.maximises_each:
                    level = min(level, found.level)

                self._accept(replace(found, level=level))
                if self.level >= self.upper:
                    break

    def bound(self, budget: Budget, thorough: bool = True) -> None:
        if self._is_open(budget) and not (self._keeps_to_routes and self.best):
            _log.info("bounding by travel times")
            self._lower(self.metas.upper_bound(self._in_time(budget), thorough, self.level))

    def refine(self, budget: Budget) -> None:
        """Try levels with the primal heuristic, beginning where it is likeliest to end."""
        if self._refined == self._state() or self._keeps_to_routes:
            return
        highest, step = self.upper, 1
        # Robots that interact seldom meet the bound, and a failure is slow, so levels rise.
        from_below = self.metas.interacting and (self.best is None or highest - self.level > 3)
        # Where routes all but meet the bound, the MILP is quicker than a second seed path.
        budget = (
            replace(budget, single_try=True)
            if self.metas.interacting and not from_below
            else budget
        )
        openings = [] if from_below else [highest, highest - 1]
        while self.level < highest and self._is_open(budget):
            openings = [level for level in openings if self.level < level <= highest]
            level = openings.pop(0) if openings else (self.level + highest + 1) // 2
            if from_below:
                level, step = min(level, self.level + step), step + 1
            _log.info("fitting level %d by linear programs", level)
            with self._in_time(budget).enforced() as left:
                self._accept(self._heuristic.at(level, left, self.trajectory, self.routing.best))
            if self.level < level:
                highest = level - 1
        self._refined = self._state()

    @property
    def _keeps_to_routes(self) -> bool:
        """For `each` a level is only a guide. LPs would raise it by waits that promise no more."""
        is_for_each = self._problem.mission.objective.maximises_each
        is_wanted = self._problem.routes_only or (is_for_each and self.metas.interacting)
        return self._problem.has_site_rules or (is_wanted and self.best is not None)

    def _state(self) -> tuple[float, int]:
        return max(self.routing.best_routed, self.level), self.upper

    def prove(self, budget: Budget, idle_share: float = 1.0) -> None:
        """Close the gap. A level that takes too long is passed over, to lower the bound instead."""
        undecided, halve = VIOLATED, False
        # The MILP knows no turn rate, so it seldom improves on a plan of differential drives.
        if self.best is not None and self.metas.problem.mission.differential_drives:
            return
        if self._keeps_to_routes:
            return
        while self._is_open(budget):
            lowest = max(self.level, undecided) + 1
            last_try = lowest > self.upper or self.level + 1 == self.upper
            level = (
                self.level + 1 if last_try else (lowest + self.upper + 1) // 2 if halve else lowest
            )
            # Without any plan, finding one is worth more than any bound.
            share = 1.0 if last_try or self.best is None else 0.5
            self.decide(level, self._in_time(budget, idle_share).share(share))
            if self.level < level <= self.upper:
                if last_try or self.best is None:
                    return
                undecided = level
            halve = not halve or undecided > self.level

    def decide(self, level: int, budget: Budget) -> None:
        """Have the MILP reach the level, or lower the bound to below it."""
        if self._problem.has_site_rules:
            return
        _log.info("deciding level %d by MILP", level)
        deadlock = self.routing.deadlock if self.best is None else None
        with budget.enforced():
            pair = deadlock.robots if deadlock else ()
            answer = solve(self.metas, level, budget, self.trajectory, pair)
            self._accept(answer.trajectory)
            if answer.impossible:
                self.metas.blocked = answer.agents
                self._lower(level - 1)

    def _accept(self, found: Candidate | Floats | None) -> None:
        if found is None:
            return
        judged = found if isinstance(found, Candidate) else self.metas.judged(found)
        if self._confirm and self._has_stops and judged is not found and judged.level > self.level:
            judged = replace(judged, level=min(judged.level, self._confirm(judged.trajectory)))
        self._keep(judged)
        self.routing.level = self.level
