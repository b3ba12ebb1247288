"""The replanner that the controller asks. It chooses between two at the first plan.

Robots that can collide, and whose tasks are visits and invariants, get `schedule/`: one plan, whose
order and routes are then repaired. Any other mission gets `mpc/`: a new plan at every step.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.deadline import OutOfTime
from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.mission.jobs import with_any_tasks, with_tasks
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.assignment.search import search_for
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.length import MOST_VALUES, is_endless, own_length
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.goals import goals_of
from trstl_planner.synthesis.model.problem import Problem, braking_headway, braking_steps
from trstl_planner.synthesis.model.split import agents_of
from trstl_planner.synthesis.mpc.jobs import JobReplanner
from trstl_planner.synthesis.planner import TIME_LIMITS, best_trajectory
from trstl_planner.synthesis.results import Options, Proposal, ReplanRequest
from trstl_planner.synthesis.schedule.checkpoint import restored
from trstl_planner.synthesis.schedule.graph import groups_of, schedules_of
from trstl_planner.synthesis.schedule.jobs.subtasks import ways_of
from trstl_planner.synthesis.schedule.memo import Memo
from trstl_planner.synthesis.schedule.replanner import ScheduleReplanner
from trstl_planner.synthesis.schedule.roadmap import Layout, Roadmap
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.settings import MPC, SCHEDULE, SEARCH
from trstl_planner.world.outlines import Area

_log = logging.getLogger(__name__)


class ClosedLoopPlanner:
    """It keeps only caches, so that a new one can take over from a solver that died."""

    def __init__(self, mission: Mission, options: Options, end: int | None) -> None:
        known = {name: task for name, task in mission.tasks.items() if name not in mission.releases}
        self._mission, self._options, self._end = with_any_tasks(mission, known), options, end
        self._is_large = len(mission.agents) > SEARCH.few_robots
        self._expects_jobs = bool(mission.groups or mission.releases)
        self._whole = self._schedulable(mission)
        self._scheduler: ScheduleReplanner | None = None

    @cached_property
    def _mpc(self) -> JobReplanner:
        return JobReplanner(self._mission, self._options, self._end)

    @property
    def memory(self) -> int | None:
        """How many rows of history the first replan needs. None is all of them."""
        return self._mpc.memory if self._whole is None else None

    def _schedulable(self, with_later: Mission) -> Problem | None:
        """The tasks that are known from the start, if a schedule can describe all of them."""
        mission, objective, agents = self._mission, self._mission.objective, self._mission.agents
        is_crowded = len(agents) > 1 and any(agent.radius > 0 for agent in agents.values())
        has_walls = mission.obstacles or (
            mission.workspace and isinstance(mission.workspace.outline, Area)
        )
        if (
            self._end is None
            or is_endless(with_later)
            or not (is_crowded or has_walls or self._expects_jobs)
            or objective.kind == "spatial"
            or objective.shift != "late"
            or (self._options.encoding, self._options.maximise) != ("levels", True)
            or groups_of(mission) != [tuple(mission.double_integrators)]
            or len(mission.double_integrators) < len(agents)
        ):
            return None
        last = self._first_length(self._end)
        if last * len(mission.signals) > MOST_VALUES:
            return None
        problem = Problem.whole(mission, last)
        tasks = TaskModel(problem, RouterSettings.alternatives)
        # MPC can choose anew between alternatives, and time two robots together. It is too slow
        # for a large fleet or for jobs, which keep the first plan's choices.
        is_rigid = tasks.has_choices or any(len(agents_of(g.node)) > 1 for g in tasks.goals)
        is_suited = tasks.is_complete and (self._is_large or self._expects_jobs or not is_rigid)
        later = (ways_of(problem, name, with_later.tasks[name]) for name in with_later.releases)
        return problem if is_suited and all(later) else None

    def _first_length(self, end: int) -> int:
        """The first plan's last step. An invariant with no end needs no plan as long as the run."""
        mission = self._mission
        needed = lookahead(mission.formula, mission.dt)
        open_ended = {name: task for name, task in mission.tasks.items() if is_open_ended(task)}
        goals = goals_of(with_tasks(mission, open_ended))
        if all(goal.is_literal for goal in goals):
            return min(own_length(mission), needed + SCHEDULE.longest_tail)
        return max(end, needed)

    def replan(self, request: ReplanRequest, time_limit: float | None = None) -> Proposal | None:
        """A trajectory with its schedules, or None if none was found in the time.

        With no limit given, the work is bounded by counts and so is the same on every run. A
        limit far above the usual need still ends a replan that would not.
        """
        nodes = MPC.milp_nodes if self._options.encoding == "levels" else None
        if time_limit is None:
            time_limit = TIME_LIMITS[self._options.encoding] / (6 if request.previous else 1)
        budget = Budget.of(self._options.solver, time_limit, nodes)
        with suppress(OutOfTime):
            return self._replan(request, budget)
        return None

    def _replan(self, request: ReplanRequest, budget: Budget) -> Proposal | None:
        previous = request.previous
        if request.checkpoint is not None:
            memo = restored(request.checkpoint, self._mission)
            return self._scheduler_of(memo).resumed(memo, request, budget)
        if previous is not None and isinstance(previous.memo, Memo):
            return self._scheduler_of(previous.memo).replan(request, budget)
        wants_schedule = previous is None and request.step == 0 and self._whole is not None
        if wants_schedule and (planned := self._first_schedule(request, budget)):
            return planned
        if (planned := self._mpc.replan(request, budget)) is None:
            return None
        if wants_schedule:
            if scheduled := self._as_schedule(planned, request):
                return scheduled
            _log.info("no schedule meets the mission, so every step is planned anew")
        rows = np.vstack([request.history[-1 - request.forecast : -1], planned.rows])
        found = schedules_of(
            self._mission, rows, request.step, len(rows) - len(planned.rows), request.margin
        )
        return replace(planned, schedules=found)

    def _scheduler_of(self, memo: Memo) -> ScheduleReplanner:
        if self._scheduler is None:
            problem = self._problem(memo.start, *memo.margins)
            self._scheduler = ScheduleReplanner(problem, Roadmap(problem, memo.layout, False))
        return self._scheduler

    def _problem(self, start: Floats, safety_margin: float, region_margin: float) -> Problem:
        whole = self._whole
        assert whole is not None
        size = max(whole.size, whole.last + 1 + braking_steps(self._mission, start[0], whole.last))
        return replace(
            whole,
            history=start,
            size=size,
            margin=max(whole.margin, region_margin, MPC.least_margin),
            safety_margin=max(safety_margin, MPC.least_margin),
            headway=braking_headway(self._mission),
        )

    def _easier(self, request: ReplanRequest) -> Iterator[Problem]:
        """Problems with less and less room for error."""
        start, margin = request.history[-1:], request.margin
        while margin > 4 * MPC.least_safety_margin:
            yield self._problem(start, margin, min(margin, request.region_margin))
            margin /= 2
        yield (problem := self._problem(start, min(margin, MPC.least_safety_margin), 0.0))
        if self._mission.objective.separation == "timed" and len(self._mission.agents) > 1:
            yield replace(problem, headway=0)

    def _first_schedule(self, request: ReplanRequest, budget: Budget) -> Proposal | None:
        for problem in self._easier(request):
            problem = replace(problem, headings=request.headings)
            best = self._optimum(problem, budget.share(0.9))
            if best.trajectory is not None and best.level >= problem.least_level:
                return self._schedule(problem, best.trajectory, best.level, request)
        return None

    def _as_schedule(self, planned: Proposal, request: ReplanRequest) -> Proposal | None:
        """MPC's first plan, if it meets a mission for which the search above ran out of time."""
        problem = replace(next(self._easier(request)), headings=request.headings)
        if planned.lost or len(planned.rows) <= problem.last:
            return None
        level = self._mission.steps(min(planned.robustness, problem.last * self._mission.dt))
        return self._schedule(problem, planned.rows, level, request)

    def _schedule(
        self, problem: Problem, rows: Floats, level: int, request: ReplanRequest
    ) -> Proposal | None:
        self._scheduler = ScheduleReplanner(problem, Roadmap(problem, Layout(), self._expects_jobs))
        strict = not (self._is_large or self._expects_jobs)
        return self._scheduler.first(rows, level, request.margin, self._mission.tasks, strict)

    def _optimum(self, problem: Problem, budget: Budget) -> Optimum:
        checker = Checker(problem)
        # Robots that hurry do not drive the plan as it is, so it is not smoothed.
        if self._is_large:
            return search_for(problem, None, checker, use_all_time=False).run(budget)
        return best_trajectory(problem, budget, "levels", None, checker, use_all_time=False)
