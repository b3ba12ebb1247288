"""The search over assignments and routes together. No step of it plans all robots in one MILP.

1. Tours by travel times give each job a robot. That leaves a problem of named robots, for routes.
2. The delays that the routes show go back into the travel times, and step 1 is done again.
3. The best assignment gets more route search, and the LPs.
4. Branch and bound lowers the bound, and has each assignment that could be better searched.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from trstl_planner.arrays import Floats
from trstl_planner.fleet.assignment import Allocation
from trstl_planner.milp.budget import Budget
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.synthesis.assignment.branching import Branching
from trstl_planner.synthesis.assignment.jobs import (
    Assignment,
    as_judged,
    assigned,
    jobs_of,
)
from trstl_planner.synthesis.assignment.tours import JobTours
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.compiler.jobs import Compiler
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.goals import Goal, options_of
from trstl_planner.synthesis.model.normal_form import agents_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.search.anytime import Anytime, Observer
from trstl_planner.synthesis.search.bisection import Optimum, Search
from trstl_planner.synthesis.search.routers import NO_TOURS, Deadlock, OwnTours
from trstl_planner.synthesis.settings import ASSIGNMENT, SEARCH
from trstl_planner.traces.trace import Trace

_log = logging.getLogger(__name__)


def search_for(
    problem: Problem,
    observer: Observer | None = None,
    checker: Checker | None = None,
    use_all_time: bool = True,
) -> "Search | AssignmentSearch":
    """The search for a problem, with jobs or without. A `checker` has its plans confirmed."""
    if jobs := jobs_of(problem):
        return AssignmentSearch(problem, jobs, observer, checker is not None, use_all_time)
    return Search(MetaAgents(problem), observer, checker.level if checker else None, use_all_time)


def optimise(problem: Problem, budget: Budget) -> Optimum:
    return search_for(problem).run(budget)


@dataclass(frozen=True, eq=False)
class _Trial:
    """One assignment, and the search for its trajectory."""

    assignment: Assignment
    search: Search
    checker: Checker | None = None


class AssignmentSearch(Anytime):
    def __init__(
        self,
        problem: Problem,
        jobs: Sequence[Goal],
        observer: Observer | None,
        confirms: bool,
        use_all_time: bool,
    ) -> None:
        super().__init__(problem, observer, use_all_time)
        self._jobs, self._confirms = jobs, confirms
        #: The trial that has the best plan or, while there is none, the first.
        self._leader: _Trial | None = None
        self._deadlock: Deadlock | None = None
        self._routed: dict[object, dict[str, float]] = {}
        self._fitted: set[object] = set()
        #: The seconds that the last assignment took, from its tours to its routes.
        self._round_time = 0.0
        #: The seconds that the monitor will need to try every robot for every job.
        self.judging_time = 0.0
        self._deadline = math.inf

    def run(self, budget: Budget) -> Optimum:
        self._deadline = budget.deadline
        with budget.enforced():
            tours = JobTours(Compiler(self._problem), self._jobs, budget)
            branching = Branching(self._problem.without_limits(), tours.tightest())
            self.upper = self._reach_bound = branching.reach_bound()
            self._report()
            scale, is_last = 1.0, False
            while self._is_open(budget) and not is_last:
                is_last = not self._has_time_for_a_round(budget.share(ASSIGNMENT.rounds_share))
                self._rounds(tours, scale, budget)
                self._deepen(math.inf if is_last else scale, budget)
                # A limit on nodes asks for the same answer on every machine, so time is not filled.
                if budget.nodes is not None and self.level >= self._problem.least_level:
                    break
                if self._has_best_routes(scale):
                    break
                self._prove(branching, budget)
                scale *= 2
        leader = self._leader.search.metas.problem if self._leader else None
        found = self.trajectory, self.level, max(self.upper, self.level)
        unable = self._leader.search.routing.unable() if self._leader else ()
        return Optimum(*found, (), self._deadlock, leader, self.tours, unable)

    def _has_best_routes(self, scale: float) -> bool:
        """With nothing but routes there is no proof to end the search. It ends once the robots'
        own tasks, and not the traffic, limit the best assignment, or else by its effort."""
        problem, leader = self._problem, self._leader
        is_exhausted = leader is not None and leader.search.routing.is_exhausted
        is_spent = scale >= ASSIGNMENT.routes_scale
        if self.best is None:
            return problem.has_site_rules and is_exhausted and is_spent
        is_over = is_exhausted or (is_spent and not self._use_all_time)
        return (problem.has_site_rules or problem.routes_only) and is_over

    @property
    def metas(self) -> MetaAgents:
        """Those of the best assignment, once there is a trajectory."""
        assert self._leader is not None
        return self._leader.search.metas

    @property
    def checker(self) -> Checker | None:
        """That of the best assignment."""
        return self._leader.checker if self._leader else None

    def _in_time(self, budget: Budget, idle_share: float = 1.0) -> Budget:
        left = self._deadline - self.judging_time - time.monotonic()
        return super()._in_time(budget.at_most(left), idle_share)

    def _has_time_for_a_round(self, budget: Budget) -> bool:
        """Tours that are cut short are worse than those before them."""
        return self.best is None or self._in_time(budget).left > self._round_time

    def glance(self, wanted: int, budget: Budget) -> None:
        """Only the first assignment's routes, unless its tours fall short of the `wanted` level."""
        tours = JobTours(Compiler(self._problem), self._jobs, budget)
        allocation = tours.allocator.improve(
            tours.allocator.effort, budget.share(ASSIGNMENT.first_share)
        )
        if allocation.level >= wanted:
            self._route(tours, allocation, 1.0, budget)

    def _rounds(self, tours: JobTours, scale: float, whole: Budget) -> None:
        """Route one assignment after another, until they gain nothing."""
        budget, idle = whole.share(ASSIGNMENT.rounds_share), 0
        while idle < ASSIGNMENT.idle_rounds * scale and self._is_open(budget):
            if not self._has_time_for_a_round(budget):
                return
            is_first, before, started = not self._routed, self.level, time.monotonic()
            effort = tours.allocator.effort * (1.0 if is_first else ASSIGNMENT.later_effort)
            share = self._in_time(whole if is_first else budget).share(ASSIGNMENT.first_share)
            allocation = tours.allocator.improve(effort, share)
            if allocation.key not in self._routed:
                left = whole if self.best is None else budget
                self._routed[allocation.key] = self._route(tours, allocation, scale, left)
                self._round_time = time.monotonic() - started
            tours.delay(allocation, self._routed[allocation.key])
            idle = 0 if self.level > before else idle + 1
            if self.best is None and self.is_small:
                return

    def _route(
        self, tours: JobTours, allocation: Allocation, scale: float, budget: Budget
    ) -> dict[str, float]:
        """Find routes. Returns how many steps later than foreseen the limiting robots were."""
        _log.info("routing tours of level %d", allocation.level)
        own = {robot: (allocation.levels[robot], tour) for robot, tour in allocation.tours.items()}
        trial = self._trial(tours.assignment(allocation), own)
        search, size = trial.search, len(self._problem.mission.agents) + len(self._jobs)
        with self._in_time(budget).enforced() as left:
            search.route(left, ASSIGNMENT.route_effort * size * scale)
        self._adopt(trial)
        self._deadlock = search.routing.deadlock or self._deadlock
        reached = max(search.routing.best_routed, -SEARCH.hopeless_lateness * self._problem.last)
        limiting = search.routing.hindered()
        if search.trajectory is not None and self._leader is trial:
            reached, limiting = search.level, self._tightest(search, search.trajectory) or limiting
        busy = set(trial.assignment.values())
        limiting = tuple(robot for robot in limiting if robot in busy)
        if not limiting:
            limiting = (min(sorted(busy), key=lambda robot: allocation.levels[robot]),)
        return {robot: max(allocation.levels[robot] - reached, 1.0) for robot in limiting}

    def _tightest(self, search: Search, trajectory: Floats) -> tuple[str, ...]:
        """The robots whose goals set the level. Under `async` none stands out."""
        if self._problem.mission.objective.kind == "async":
            return ()
        reached = search.metas.whole.reached(trajectory)
        goals = (g for g, own in reached.items() if own.min(initial=self.upper) <= search.level)
        return tuple(sorted({robot for goal in goals for robot in agents_of(goal.node)}))

    def _deepen(self, scale: float, whole: Budget) -> None:
        """Search on with the best assignment."""
        if (trial := self._leader) is None or not self._is_open(whole):
            return
        search, robots = trial.search, len(self._problem.mission.agents)
        search.upper = min(search.upper, self.upper)
        share = ASSIGNMENT.best_share if self.is_small else 1 - ASSIGNMENT.bound_share
        with self._in_time(whole).share(share).enforced() as budget:
            if self.is_small:
                search.route(budget.share(0.5), SEARCH.second_effort * scale)
                search.bound(budget.share(0.3))
                search.refine(budget)
            elif not search.routing.is_exhausted:
                search.route(budget, SEARCH.restart_effort * robots / 10 * scale)
        self._fitted.add(frozenset(trial.assignment.items()))
        self._adopt(trial)

    def _prove(self, branching: Branching, whole: Budget) -> None:
        """Lower the bound, and search the assignments that could still do better."""
        can_branch = self.is_small and len(self._jobs) <= ASSIGNMENT.most_branched
        share = 0.5 if can_branch or self.best is None else ASSIGNMENT.bound_share
        if self._is_open(whole):
            _log.info("bounding every assignment by travel times")
            budget = self._in_time(whole).share(share)
            self._lower(branching.upper_bound(self.level, self.upper, budget))
        by_routes = self._problem.has_site_rules or (self._problem.routes_only and self.best)
        if self._is_open(whole) and (can_branch or self.best is None) and not by_routes:
            with whole.share(0.8 if can_branch else 0.3).enforced() as budget:
                self._branch(branching, budget)
                self._share_jobs(budget)

    def _branch(self, branching: Branching, budget: Budget) -> None:
        """Try for one level more with every assignment that is not ruled out, until none gains."""
        level = None
        while level != self.level + 1 and self._is_open(budget):
            level, first = self.level + 1, self._leader.assignment if self._leader else {}
            with self._in_time(budget).enforced() as left:
                for assignment in branching.candidates(level, first):
                    self._decide(branching, assignment, level, left.share(0.5))
                    if self.level >= level:
                        break
                else:
                    self._lower(level - 1 if branching.rules_out(level) else self.upper)

    def _decide(
        self, branching: Branching, assignment: Assignment, level: int, budget: Budget
    ) -> None:
        key, trial = frozenset(assignment.items()), self._leader
        if trial is None or trial.assignment != assignment:
            trial = self._trial(assignment)
        search = trial.search
        blocked: tuple[str, ...] | None = None
        with budget.enforced():
            search.begin()
            search.upper = min(search.upper, self.upper)
            search.bound(budget.share(0.3))
            if search.upper < level:
                blocked = ()
            elif key not in self._fitted:
                self._fitted.add(key)
                search.route(budget.share(0.3), SEARCH.first_effort)
                search.refine(budget.share(0.5))
            # The MILP knows no turn rate, so it seldom improves on a plan of differential drives.
            is_worth_it = self.best is None or not self._problem.mission.differential_drives
            if blocked is None and search.level < level and is_worth_it:
                search.decide(level, budget)
                blocked = search.metas.blocked if search.upper < level else None
        self._adopt(trial)
        if blocked is not None:
            branching.refute(
                assignment,
                level,
                blocked,
                budget.share(0.3) if blocked else Budget.of(budget.solver, 0),
            )

    def _share_jobs(self, budget: Budget) -> None:
        """Under `sync`, a job may be met by one robot at some shifts and by another at the rest."""
        options = sum(len(options_of(job)) for job in self._jobs)
        is_sync = self._problem.mission.objective.kind == "sync"
        if is_sync and options <= ASSIGNMENT.joint_options and self.best and self._is_open(budget):
            checker = Checker(self._problem) if self._confirms else None
            search = Search(MetaAgents(self._problem), None, checker.level if checker else None)
            search.must_beat(self.best)
            search.upper = self.upper
            search.prove(self._in_time(budget))
            self._adopt(_Trial({}, search, checker))
            self._lower(search.upper)

    def _trial(self, assignment: Assignment, tours: OwnTours = NO_TOURS) -> _Trial:
        checker = Checker(as_judged(self._problem, assignment)) if self._confirms else None
        metas = MetaAgents(assigned(self._problem, assignment.items()))
        search = Search(metas, self._relay, checker.level if checker else None, tours=tours)
        search.must_beat(self.best)
        search.upper = self.upper
        return _Trial(assignment, search, checker)

    def _relay(self, level: int, _: int) -> None:
        """A trial's bound holds for its own assignment only, so only its level is passed on."""
        if self._observer and level > self.level:
            self._observer(level, max(self.upper, level))

    def _adopt(self, trial: _Trial) -> None:
        found = trial.search.best
        if self._leader is None or trial.search.level > self.level:
            self._leader = trial
        if found is not None:
            if self.best is None and trial.checker and self._use_all_time:
                self.judging_time = trial.checker.seconds + self._time_to_judge(found.trajectory)
            self._keep(found)

    def _time_to_judge(self, trajectory: Floats) -> float:
        """The monitor's time for all the jobs, from its time for one."""
        mission, started = self._problem.mission, time.monotonic()
        trace = Trace.from_rows(mission.signals, trajectory[: self._problem.last + 1], mission.dt)
        evaluate(mission.tasks[self._jobs[0].task], trace, mission.regions, dt=mission.dt)
        return (time.monotonic() - started) * len(self._jobs)
