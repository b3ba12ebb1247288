"""The replanner for robots that are all planned alike. It chooses between two at the first plan.

Robots whose tasks are visits and regions to stay in or out of follow a schedule (`scheduled.py`),
whose order and routes are then repaired. Any other mission gets `mpc/`: a new plan at every step.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.deadline import OutOfTime, until
from trstl_planner.errors import InputError
from trstl_planner.fleet.clearances import gap_for
from trstl_planner.fleet.core import Route, Schedule
from trstl_planner.logic.inspect import is_open_ended, lookahead, released
from trstl_planner.logic.tree import Comparison, Formula
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.jobs import with_any_tasks, with_tasks
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.assignment.search import search_for
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.checkpoint import resumed
from trstl_planner.synthesis.compiler.jobs import Compiler
from trstl_planner.synthesis.compiler.reading import tours_in
from trstl_planner.synthesis.compiler.requirements import is_lasting
from trstl_planner.synthesis.compiler.robots import groups_of, motion_of, running_robot
from trstl_planner.synthesis.length import MOST_VALUES, is_endless, own_length
from trstl_planner.synthesis.model.goals import goals_of
from trstl_planner.synthesis.model.normal_form import Literal, agents_of
from trstl_planner.synthesis.model.problem import Problem, braking_headway, braking_steps
from trstl_planner.synthesis.mpc.jobs import JobReplanner
from trstl_planner.synthesis.planner import TIME_LIMITS, best_trajectory
from trstl_planner.synthesis.promise import is_cut_short
from trstl_planner.synthesis.results import Options, Proposal, ReplanRequest
from trstl_planner.synthesis.scheduled import (
    Scheduled,
    ScheduleReplanner,
    compiled,
    endless_compiler,
)
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.settings import COMPILER, MPC, SEARCH
from trstl_planner.world.outlines import Area

_NO_SCHEDULE = "no schedule was found that meets every task"


class ClosedLoopPlanner:
    """It keeps only caches, so that a new one can take over from a solver that died."""

    def __init__(
        self, mission: Mission, options: Options, end: int | None, has_others: bool = False
    ) -> None:
        """With `has_others`, the robots are among some that another planner commands."""
        known = {name: task for name, task in mission.tasks.items() if name not in mission.releases}
        own = with_tasks if mission.takes_orders else with_any_tasks
        self._mission, self._options, self._end = own(mission, known), options, end
        #: MPC knows nothing of these.
        self.needs_schedule = bool(
            mission.takes_orders or mission.zones or mission.lanes or mission.steering
        )
        self.is_large = len(mission.commanded) > SEARCH.few_robots or has_others
        self._expects_jobs = bool(mission.groups or mission.releases or mission.takes_orders)
        last = None if mission.takes_orders else self._first_length()
        #: Whether one plan of every step would have no end, or be too large.
        self._is_long = last is None or last * len(mission.signals) > MOST_VALUES
        self._last = mission.steps(mission.horizon) if last is None or self._is_long else last
        #: A clause on why the mission cannot follow a schedule.
        self.mpc_reason = self._unfit_robots() or self._unfit_tasks(mission)
        self._scheduler: ScheduleReplanner | None = None

    @cached_property
    def _whole(self) -> Problem:
        return Problem.whole(self._mission, self._last)

    @cached_property
    def _mpc(self) -> JobReplanner:
        return JobReplanner(self._mission, self._options, self._end)

    @property
    def memory(self) -> int | None:
        """How many rows of history the first replan needs. None is all of them."""
        return self._mpc.memory if self.mpc_reason else None

    def _first_length(self) -> int | None:
        """The first plan's last step. A rule with no end needs no plan as long as the run."""
        mission = self._mission
        if self._end is None or is_endless(mission):
            return None
        needed = lookahead(mission.formula, mission.dt)
        open_ended = {name: task for name, task in mission.tasks.items() if is_open_ended(task)}
        if all(g.is_literal or is_lasting(g) for g in goals_of(with_tasks(mission, open_ended))):
            return min(own_length(mission), needed + COMPILER.longest_tail)
        return max(self._end, needed)

    def _unfit_robots(self) -> str | None:
        """A clause on why these robots and options cannot follow a schedule."""
        mission, objective, agents = self._mission, self._mission.objective, self._mission.agents
        is_crowded = len(agents) > 1 and any(agent.radius > 0 for agent in agents.values())
        has_walls = mission.obstacles or (
            mission.workspace and isinstance(mission.workspace.outline, Area)
        )
        if mission.models:
            return "an agent has a model of its own"
        if len(groups_of(mission)) > 1:
            return "the robots differ in their dimensions"
        if objective.kind == "spatial" or objective.shift != "late":
            return "the objective is not a tolerance of being late"
        if (self._options.encoding, self._options.maximise) != ("levels", True):
            return "the options ask for the paper's encoding, or for no maximisation"
        has_traffic = is_crowded or has_walls or self.needs_schedule
        if not (has_traffic or self._expects_jobs or objective.kind == "holdup"):
            return "the robots can run into no wall and no other robot, and take no jobs"
        return None

    def obstacle_in(self, task: str, part: Formula) -> str | None:
        """A clause on why no schedule describes a part of a task, or with no name a constraint."""
        compiler = self._compiler
        if not task:
            assert isinstance(part, Comparison)
            is_fit = compiler.regions.owner(Literal(part, True))
            return None if is_fit else "a constraint reads more than one robot's position"
        if self._is_long or released(part)[0]:
            jobs = compiled(self._endless_compiler, {task: part})
            return jobs if isinstance(jobs, str) else None
        goals = goals_of(with_tasks(self._mission, {task: part}))
        return next(filter(None, map(compiler.obstacle, goals)), None)

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler(self._whole)

    @cached_property
    def _endless_compiler(self) -> Compiler:
        return endless_compiler(self._whole)

    def _unfit_tasks(self, with_later: Mission) -> str | None:
        """The same for the tasks. MPC can choose anew between alternatives, and time two robots
        together. It is too slow for a large fleet or for jobs, which keep the first choices."""
        mission, compiler = self._mission, self._compiler
        later = {name: with_later.tasks[name] for name in with_later.releases}
        tasks = {**mission.tasks, **later} if self._is_long else later
        if isinstance(jobs := compiled(self._endless_compiler, tasks), str):
            return jobs
        for reason in filter(None, (self.obstacle_in("", one) for one in mission.constraints)):
            return reason
        is_few = not (self.is_large or self._expects_jobs or self.needs_schedule)
        if (
            self._is_long
            and is_few
            and mission.objective.kind != "holdup"
            and any(job.repeats for job in jobs)
        ):
            return "a few robots patrol, and MPC can time each stay for the most robustness"
        for goal in self._whole.goals:
            if not self._is_long and (obstacle := compiler.obstacle(goal)):
                return obstacle
            if is_few and not self._is_long and not compiler.mutexes(goal):
                if len(agents_of(goal.node)) > 1:
                    return f"task '{goal.task}' times two of a few robots together"
                if compiler.has_choice(goal) and mission.objective.kind != "holdup":
                    return f"task '{goal.task}' leaves a few robots a choice"
        return None

    def replan(self, request: ReplanRequest, time_limit: float | None = None) -> Proposal | None:
        """A proposal with its schedules, or None if none was found in the time.

        With no limit given, the work is bounded by counts and so is the same on every run. A
        limit far above the usual need still ends a replan that would not.
        """
        nodes = MPC.milp_nodes if self._options.encoding == "levels" else None
        if time_limit is None:
            time_limit = TIME_LIMITS[self._options.encoding] / (6 if request.previous else 1)
        budget = Budget.of(self._options.solver, time_limit, nodes)
        with suppress(OutOfTime):
            planned = self._replan(request, budget)
            if planned and self._mission.steering:  # The promise counts on the planned speeds.
                return replace(planned, promised=None, guarantee=None, lowered=None)
            return planned
        return None

    def _replan(self, request: ReplanRequest, budget: Budget) -> Proposal | None:
        previous, saved = request.previous, request.checkpoint
        if saved is not None:
            return resumed(self._scheduler_for(*saved["margins"]), saved, request, budget)
        if previous is not None and isinstance(memo := previous.memo, Scheduled):
            layout = memo.state.layout
            return self._scheduler_for(layout.safety_margin, layout.region_margin).replan(
                memo, request, budget
            )
        wants_schedule = previous is None and request.step == 0 and not self.mpc_reason
        if wants_schedule and (planned := self._first_schedule(request, budget)):
            return planned
        if self.needs_schedule:
            return self._started(next(self._easier(request)), request, budget)
        # For thousands of jobs, even to set MPC up takes longer than a usual limit.
        with until(budget.deadline if wants_schedule else math.inf):
            mpc = self._mpc
        if (planned := mpc.replan(request, budget)) is None:
            return None
        if wants_schedule and (scheduled := self._as_schedule(planned, request)):
            return scheduled
        rows = np.vstack([request.history[-1 - request.forecast : -1], planned.rows])
        schedules = _timed_schedules(self._mission, rows, request, len(rows) - len(planned.rows))
        names, reason = tuple(self._mission.commanded), self.mpc_reason or _NO_SCHEDULE
        return replace(planned, schedules=schedules, by_mpc=names, mpc_reason=reason)

    def _scheduler_for(self, safety_margin: float, margin: float) -> ScheduleReplanner:
        known = self._scheduler
        if known is None or (known.problem.safety_margin, known.problem.margin) != (
            safety_margin,
            margin,
        ):
            problem = replace(self._whole, safety_margin=safety_margin, margin=margin)
            known = self._scheduler = ScheduleReplanner(problem, self._expects_jobs)
        return known

    def _problem(
        self, request: ReplanRequest, safety_margin: float, region_margin: float
    ) -> Problem:
        whole, start = self._whole, request.history[-1:]
        return replace(
            whole,
            history=start,
            size=max(
                whole.size, whole.last + 1 + braking_steps(self._mission, start[0], whole.last)
            ),
            margin=max(whole.margin, region_margin, MPC.least_margin),
            safety_margin=max(safety_margin, MPC.least_margin),
            headway=braking_headway(self._mission),
            # A base that speeds up or brakes at its limit cannot correct an error.
            reserve=math.inf if self._mission.differential_drives else 0.0,
            headings=request.headings,
            others=request.others,
            stop_delay=request.stop_delay,
        )

    def _easier(self, request: ReplanRequest) -> Iterator[Problem]:
        """Problems with less and less room for error."""
        margin = request.margin
        while margin > 4 * MPC.least_safety_margin:
            share = request.region_margin * margin / request.margin
            yield self._problem(request, margin, max(min(margin, request.region_margin), share))
            margin /= 2
        yield (problem := self._problem(request, min(margin, MPC.least_safety_margin), 0.0))
        if self._mission.objective.separation == "timed" and len(self._mission.agents) > 1:
            yield replace(problem, headway=0)

    def _first_schedule(self, request: ReplanRequest, budget: Budget) -> Proposal | None:
        for problem in self._easier(request):
            if self._is_long:
                # MPC would be no use to a large fleet, so that starts on what it can do.
                if not (planned := self._started(problem, request, budget.share(0.9))).lost:
                    return planned
            else:
                best = self._optimum(problem, budget.share(0.9))
                if best.trajectory is not None and best.level >= problem.least_level:
                    return self._promising(problem, best, request, budget)
        return planned if self._is_long and (self.is_large or self.needs_schedule) else None

    def _started(self, problem: Problem, request: ReplanRequest, budget: Budget) -> Proposal:
        """A schedule from the tour search alone, which may lose tasks."""
        self._scheduler = scheduler = ScheduleReplanner(problem, self._expects_jobs)
        if isinstance(jobs := compiled(scheduler.compiler, self._mission.tasks), str):
            cause = (
                f"No plan was found that keeps the site's rules and meets every task, and {jobs}."
            )
            raise InputError(cause, self._mission.source)
        return scheduler.started(jobs, request, budget)

    def _promising(
        self, problem: Problem, best: Optimum, request: ReplanRequest, budget: Budget
    ) -> Proposal | None:
        """The best plan as a schedule. Under `holdup`, routes that keep the closed loop's gap may
        replace one that it would be slow to follow, or that keeps a rule at its samples only."""
        planned = self._schedule(problem, best, request)
        promised = planned and planned.promised
        is_final = best.tours and (self.is_large or problem.has_site_rules or problem.routes_only)
        is_whole = promised and not is_cut_short(promised)
        if self._mission.objective.kind != "holdup" or is_final or is_whole:
            return planned
        with budget.enforced():
            best = self._optimum(replace(problem, routes_only=True), budget.share(0.8))
            if best.trajectory is not None and best.level >= problem.least_level:
                return max(planned, self._schedule(problem, best, request), key=_promised_total)
        return planned

    def _as_schedule(self, planned: Proposal, request: ReplanRequest) -> Proposal | None:
        """MPC's first plan, if it meets a mission for which the search above ran out of time."""
        problem = next(self._easier(request))
        if planned.lost or len(planned.rows) <= problem.last or self._is_long:
            return None
        level = self._mission.steps(min(planned.robustness, problem.last * self._mission.dt))
        return self._schedule(problem, Optimum(planned.rows, level, level), request)

    def _schedule(self, problem: Problem, best: Optimum, request: ReplanRequest) -> Proposal | None:
        rows, tours, level = best.trajectory, best.tours, best.level
        assert rows is not None
        scheduler = self._scheduler_for(problem.safety_margin, problem.margin)
        strict = not (self.is_large or self._expects_jobs or self.needs_schedule)
        if tours is None:
            compiler = Compiler(best.assigned or problem, scheduler.compiler.regions)
            lowest = level if strict else min(level, problem.least_level)
            if (found := tours_in(compiler, rows, level, lowest)) is None:
                return None
            tours, level = found
        return scheduler.planned(rows, tours, level, request, strict)

    def _optimum(self, problem: Problem, budget: Budget) -> Optimum:
        checker = Checker(problem)
        # Robots that hurry do not drive the plan as it is, so it is not smoothed.
        if self.is_large:
            return search_for(problem, None, checker, use_all_time=False).run(budget)
        return best_trajectory(problem, budget, "levels", None, checker, use_all_time=False)


def _promised_total(proposal: Proposal | None) -> float:
    if proposal is None:
        return -math.inf
    return proposal.promised.budget.total if proposal.promised else -1.0


def _timed_schedules(
    mission: Mission, rows: Floats, request: ReplanRequest, approach: int
) -> tuple[Schedule, ...]:
    """A plan that begins after `approach` rows, as schedules that keep to its timetable."""
    found = []
    for names in groups_of(mission):
        robots, routes = [running_robot(mission, name) for name in names], []
        for robot in robots:
            if robot.name in mission.double_integrators:
                places, velocities = motion_of(mission, rows, robot.name)
            else:  # It takes no part in the order.
                state = rows[0, mission.state_columns(robot.name)]
                places = np.tile(state[mission.agents[robot.name].position_indices], (len(rows), 1))
                velocities = np.zeros_like(places)
            routes.append(Route(robot, places, velocities, request.step, approach))
        found.append(Schedule(robots, routes, gap_for(robots, request.margin)))
    return tuple(found)
