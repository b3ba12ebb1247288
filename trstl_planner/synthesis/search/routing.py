"""The anytime route search: ever higher levels on one roadmap, and then on another."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from trstl_planner.fleet.core import Outcome
from trstl_planner.fleet.settings import RouterSettings
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.compiler.jobs import Compiler
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.levels.partition import Candidate
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.synthesis.model.split import Group, meta_agents_of, owners_of, part_of
from trstl_planner.synthesis.search.routers import NO_TOURS, Deadlock, OwnTours, Routers
from trstl_planner.synthesis.settings import SEARCH

_log = logging.getLogger(__name__)


class RoadmapSearch:
    """One roadmap, with routes at ever higher levels."""

    def __init__(
        self, compiler: Compiler, settings: RouterSettings, budget: Budget, tours: OwnTours
    ) -> None:
        problem = compiler.problem
        self.router = router = Routers(compiler, settings, budget)
        #: Meta-agents whose tasks the router cannot time by itself get their windows at each level.
        self.scheduled: list[MetaAgent] = []
        without_mutexes = replace(problem, goals=tuple(router.goals))
        estimate = float(problem.max_level)
        groups = meta_agents_of(without_mutexes)
        group_of = {name: group for group in groups for name in group}
        goals: dict[Group, list[Goal]] = {group: [] for group in groups}
        for goal in router.goals:
            goals[group_of[min(owners_of(goal), default=groups[0][0])]].append(goal)
        for group, own in goals.items():
            is_timed = all(map(router.goals.get, own))
            reach = router.assign(group, budget, own, given=tours) if is_timed else -math.inf
            if reach < -SEARCH.hopeless_lateness * problem.last:
                self.scheduled.append(MetaAgent(part_of(without_mutexes, group)))
            else:
                estimate = min(estimate, reach)
        #: The highest level with routes, the next to try, and the lowest that is out of reach.
        self.routed, self._aim = -SEARCH.least_step, 0.0
        self._unreachable = problem.max_level + 2.0 * SEARCH.timing_error
        steps = max(SEARCH.first_steps, len(group_of) ** 2 / SEARCH.pairs_per_step)
        self._step = max(1.0, estimate // steps)
        if problem.skew == 0 and len(group_of) >= settings.guided_robots and estimate > 0:
            # Where a level only brings deadlines forward, a tight one also keeps the search small.
            self._aim = float(int(SEARCH.first_aim * estimate))
            self._step = max(1.0, (estimate - self._aim) // SEARCH.first_steps * 2)
        self._patience = SEARCH.first_aim_effort * len(group_of)
        self._assigned: int | None = None
        #: The effort spent when the last routes were found, and when the present level was begun.
        self.succeeded = self._begun = 0.0

    @property
    def exhausted(self) -> bool:
        return self.routed + SEARCH.least_step >= self._unreachable

    def advance(self, effort: float, budget: Budget) -> bool:
        """Search on. True if there are routes at a higher level than before."""
        outcome = Outcome.UNREACHABLE
        if self._assign(min(int(self._aim), self.router.problem.max_level), budget):
            outcome = self.router.solve(self._aim, effort, budget, SEARCH.route_speedup)
        spent = self.router.effort - self._begun
        # A level that costs as much as all before it is near the limit, so steps get shorter.
        hard = spent > max(self._begun / 2, SEARCH.first_effort / 4)
        if outcome == Outcome.SOLVED:
            self.routed, self.succeeded = self._aim, self.router.effort
        elif outcome == Outcome.UNREACHABLE:
            self._unreachable = self._aim
        elif not hard or self._aim <= self.routed + SEARCH.least_step:
            return False
        if self.routed < 0 < self._aim:
            if outcome == Outcome.UNREACHABLE or spent > self._patience:
                self._aim, self._begun = self._aim // 2, self.router.effort
            return False
        if hard or outcome != Outcome.SOLVED:
            self._step = max(self._step // 2, SEARCH.least_step)
        self._aim = min(self.routed + self._step, self._unreachable - SEARCH.least_step)
        self._begun = self.router.effort
        return outcome == Outcome.SOLVED

    def _assign(self, level: int, budget: Budget) -> bool:
        if level != self._assigned:
            for meta in self.scheduled:
                if meta.refuted(level):
                    return False
                intervals = meta.windows(level, coasting(meta.problem))[0]
                self.router.assign(meta.problem.mission.agents, budget, intervals=intervals)
            self._assigned = level
        return True


class Routing:
    def __init__(self, problem: Problem, tours: OwnTours = NO_TOURS) -> None:
        #: The best level so far, by any means. The caller keeps it up to date.
        self.level = VIOLATED
        self._problem, self._settings, self._tours = problem, RouterSettings(), tours
        self._search: RoadmapSearch | None = None
        self._compiler: Compiler | None = None
        self._restarts = 0
        #: The router whose fixed routes are the best so far, and the level that they were found at.
        self.best: Routers | None = None
        self.best_routed = -math.inf
        #: The worst conflict while there were no routes at all.
        self.deadlock: Deadlock | None = None
        self._pending = False
        #: The effort when routes were last timed, and the seconds to keep back for doing so again.
        self._timed_at, self.reserve = -math.inf, 0.0

    def search(self, effort: float, time_left: Callable[[], Budget]) -> Iterator[Candidate]:
        """Better and better trajectories. Time is kept back to check the last of them."""
        spent = 0.0
        while spent < effort and (budget := time_left()).left > self.reserve:
            search = self._current(budget)
            if search.exhausted:
                break
            before = search.router.effort
            with budget.at_most(budget.left - self.reserve).enforced() as rest:
                self._pending |= search.advance(min(SEARCH.slice_effort, effort - spent), rest)
            spent += search.router.effort - before + 1
            if search.routed < 0:
                self.deadlock = search.router.deadlock() or self.deadlock
            problem = self._problem
            cost = SEARCH.check_effort * len(problem.mission.agents) * problem.size
            due = search.router.effort - self._timed_at > SEARCH.check_interval * cost
            if due or self.level < 0 or self._is_stuck(search):
                yield from self._timed(budget)
        yield from self._timed(time_left())

    @property
    def is_exhausted(self) -> bool:
        """Whether some robot's own tasks, and not the traffic, rule out a higher level."""
        return self._search is not None and self._search.exhausted

    def unable(self) -> tuple[str, ...]:
        """The robots that have no route at any level, whatever the others do."""
        search = self._search
        return search.router.unable() if search and search.exhausted and search.routed < 0 else ()

    def hindered(self) -> tuple[str, ...]:
        """The robots that the search last failed for."""
        if self._search is None:
            return ()
        router = self._search.router
        deadlock = None if self.is_exhausted else router.deadlock()
        return deadlock.robots if deadlock else router.unable()

    def _is_stuck(self, search: RoadmapSearch) -> bool:
        allowed = max(SEARCH.restart_factor * search.succeeded, self._least_effort())
        return search.router.effort > allowed

    def _least_effort(self) -> float:
        scale = max(1.0, len(self._problem.mission.agents) / 4)
        scale *= SEARCH.fleet_patience if self._is_improving_fleet else 1.0
        return SEARCH.restart_effort * SEARCH.restart_growth**self._restarts * scale

    @property
    def _is_improving_fleet(self) -> bool:
        return self.level >= 0 and len(self._problem.mission.agents) > SEARCH.few_robots

    def _current(self, budget: Budget) -> RoadmapSearch:
        search, settings = self._search, self._settings
        if search is not None:
            blocked = search.exhausted and search.routed < 0 and self._restarts < 2
            if not blocked and not self._is_stuck(search):
                return search
            # Restarts go through the roadmaps in turn, from the coarsest to the finest.
            self._restarts += 1
            is_fleet = self._is_improving_fleet
            most = SEARCH.fleet_refinable_nodes if is_fleet else SEARCH.refinable_nodes
            finer = blocked or (self._restarts % 3 and search.router.nodes < most)
            settings = search.router.settings.refined() if finer else settings
        settings = replace(settings, seed=self._restarts)
        self._compiler = self._compiler or Compiler(self._problem)
        self._search = RoadmapSearch(self._compiler, settings, budget, self._tours)
        _log.info("built a roadmap of %d nodes", self._search.router.nodes)
        self._timed_at = -math.inf
        return self._search

    def _timed(self, budget: Budget) -> Iterator[Candidate]:
        if not self._pending or self._search is None:
            return
        self._pending, search, started = False, self._search, time.monotonic()
        router, first = search.router, self._timed_at == -math.inf
        self._timed_at = router.effort
        if search.routed < self.level - SEARCH.timing_error and not first:
            return
        _log.info("timing routes of level %g", search.routed)
        router.freeze_order(budget)
        if search.routed >= self.best_routed:
            self.best, self.best_routed = router, search.routed
        found = self._highest(router, search, budget)
        if first:
            router.calibrate(budget)
        if found is not None and self._problem.mission.objective.maximises_each:
            # The order sets `each`. Waits that only keep robots apart would lower `total`.
            found = router.plan_at(found.level, budget, is_dense=True) or found
        if found is not None:
            # Tours whose times were given at each level are not those of the goals.
            yield Candidate(
                router.driven(found), found.level, None if search.scheduled else found.tours
            )
        self.reserve = SEARCH.check_reserve * (time.monotonic() - started)

    def _highest(self, router: Routers, search: RoadmapSearch, budget: Budget) -> Candidate | None:
        """The trajectory at the highest level above the best so far, by galloping bisection."""
        top = min(self._problem.max_level, int(search.routed) if search.scheduled else sys.maxsize)
        reached, step, best = self.level, 1, None
        level = min(max(int(search.routed), reached + 1), top)
        # With no skew the times hardly depend on the level, so any trajectory shows the highest.
        is_steady = self._problem.skew == 0
        while reached < level <= top:
            if (found := router.plan_at(level, budget)) is None:
                top = level - 1
                level = min(max(level - step, (reached + level + 1) // 2), top)
                level = reached + 1 if is_steady and best is None else level
            else:
                best, reached, top = found, level, int(min(top, level + router.spare + 1e-6))
                level = (
                    top if is_steady and step <= 2 else min(level + step, (level + top + 1) // 2)
                )
            step *= 2
        return best
