"""The closed loop of a mission whose tasks are visits and invariants on a map or among robots.

The first plan has the whole search. From then on only the schedule changes, so a replan costs a
prediction, at most one small MILP and a search for a few routes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.logic.inspect import options
from trstl_planner.logic.tree import Formula
from trstl_planner.synthesis.fleet.schedule import Assignment, Path, Progress, Schedule
from trstl_planner.synthesis.fleet.tasks import Region
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Proposal, ReplanRequest
from trstl_planner.synthesis.schedule.graph import NO_TASKS, PlanGraph, gap_for, limits_table
from trstl_planner.synthesis.schedule.itinerary import followed
from trstl_planner.synthesis.schedule.jobs.dispatch import Dispatcher, still_able
from trstl_planner.synthesis.schedule.jobs.subtasks import subtasks_of
from trstl_planner.synthesis.schedule.memo import Memo, Subtask
from trstl_planner.synthesis.schedule.path_tasks import Placement
from trstl_planner.synthesis.schedule.paths import distance_at, in_space, path_of_states, time_at
from trstl_planner.synthesis.schedule.repair import Repair
from trstl_planner.synthesis.schedule.report import best_level, predicted_rows, reported
from trstl_planner.synthesis.schedule.roadmap import Roadmap
from trstl_planner.synthesis.schedule.state import ScheduleState, still_to_do
from trstl_planner.synthesis.settings import SCHEDULE

_NOT_A_JOB = (
    "This fleet follows a schedule, which can take on only visits to regions and regions to stay "
    "in or out of. Put the task in the mission's file."
)


class ScheduleReplanner:
    """`problem` is that of the first plan, and `roadmap` is built on it."""

    def __init__(self, problem: Problem, roadmap: Roadmap) -> None:
        self.problem, self._roadmap = problem, roadmap
        self._robots = tuple(problem.mission.agents)
        self._limits = limits_table(problem.mission, self._robots)
        #: By the step at which their schedules were made. The controller may drop the newest.
        self._graphs: dict[int, PlanGraph] = {}

    def first(
        self, rows: Floats, level: int, margin: float, tasks: Mapping[str, Formula], strict: bool
    ) -> Proposal | None:
        """A plan as a schedule. None if it meets its tasks in a way that no itinerary describes.

        With `strict`, None also if it meets them at its samples only, or the schedule would have
        a lower level. `tasks` has the jobs as
        the user wrote them, with no robot chosen.
        """
        problem, mission, instance = self.problem, self.problem.mission, self._roadmap.instance
        states = {name: rows[:, mission.state_columns(name)] for name in self._robots}

        @cache
        def inside(robot: str, region: Region) -> Bools:
            places = in_space(np.split(states[robot][: problem.last + 1], 2, axis=1)[0])
            return instance.core.depths(instance.numbers[region], places) >= -1e-7

        # An itinerary makes its visits in turn. A plan in which they overlap follows one only at a
        # lower level, where they are shorter.
        lowest, drop = level if strict else min(level, problem.least_level), 1
        while (found := followed(self._roadmap.tasks, instance, inside, level)) is None:
            if level == lowest:
                return None
            level, drop = max(level - math.ceil(drop / 2), lowest), drop + 1
        assignments = []
        for name, (itinerary, steps) in zip(self._robots, found, strict=True):
            path = path_of_states(states[name], mission.dt, 0)
            places = dict(enumerate(distance_at(path.marks, np.array(steps, float)).tolist()))
            placed = Placement(instance, itinerary, path, places, margin)
            if strict and placed.cuts_corners():
                return None
            assignments.append(Assignment(path, 0, placed.tasks()))
        graph = PlanGraph(self._limits, gap_for(self._limits, margin), assignments)
        self._graphs = {0: graph}
        state = ScheduleState(graph, self._at_start(rows[0]), tuple(own for own, _ in found))
        alone = graph.predict(state.progress, 0, level, np.zeros(len(assignments))).unhindered
        planned = [_planned_times(one) for one in assignments]
        in_hand = np.array(
            [(p - a).max() > SCHEDULE.time_in_hand for p, a in zip(planned, alone, strict=True)]
        )
        subtasks = self._movable_jobs(tasks, state)
        memo = Memo(
            start=rows[:1],
            margins=(problem.safety_margin, problem.margin),
            level=level,
            layout=self._roadmap.layout,
            itineraries=state.itineraries,
            margin=margin,
            timelines=tuple(one.path.marks for one in assignments),
            in_hand=in_hand,
            subtasks=subtasks,
        )
        hurries = in_hand & (mission.objective.separation == "ordered")
        schedule = Schedule(self._robots, tuple(assignments), graph.order(), 0, hurries, level)
        for robot, itinerary in enumerate(state.itineraries):
            for visit in itinerary.visits.values():  # So that no replan searches the whole map.
                self._roadmap.instance.core.travel(robot, -1, visit.region)
        first = Proposal(0, rows, 0.0, schedules=(schedule,), memory=SCHEDULE.memory)
        first = reported(problem, first, memo, state, planned, 0)
        return replace(first, robustness=problem.seconds(level), lost=())

    def _movable_jobs(
        self, tasks: Mapping[str, Formula], state: ScheduleState
    ) -> tuple[Subtask, ...]:
        owners = {task: robot for robot, own in enumerate(state.itineraries) for task in own.tasks}
        return tuple(
            replace(subtask, robot=owners[name])
            for name, task in tasks.items()
            if name in owners and options(task)
            for subtask in subtasks_of(self.problem, self._roadmap, name, task) or ()
            if len(subtask.members) > 1
        )

    def resumed(self, memo: Memo, request: ReplanRequest, budget: Budget) -> Proposal:
        """New routes for robots that stand, and still have the memo's itineraries to do."""
        step, progress = request.step, self._at_start(request.history[-1])
        marks = np.array([[0.0, step, step]])
        standing = [Assignment(Path(p[None], marks), step, NO_TASKS) for p in progress.positions]
        graph = PlanGraph(self._limits, gap_for(self._limits, memo.margin), standing)
        state = ScheduleState(graph, progress, memo.itineraries)
        repair = Repair(self._roadmap, state, memo, step, 0, self.problem.mission.dt, budget)
        busy = [robot for robot, own in enumerate(memo.itineraries) if own.tasks]
        if proposal := repair.propose({}, busy, SCHEDULE.most_doublings):
            repair.adopt(proposal)
        else:  # The tasks then get their routes one after another.
            movable = {one.task for one in memo.subtasks}
            repair.subtasks = [replace(one, robot=None) for one in memo.subtasks] + [
                Subtask(task, (robot,), (own.only(task),))
                for robot, own in enumerate(memo.itineraries)
                for task in sorted(own.tasks - movable - {""})
            ]
            bare = {robot: own.only("") for robot, own in enumerate(memo.itineraries)}
            repair.adopt(repair.judge(state.with_itineraries(bare)))
        schedule = Schedule(self._robots, (), np.zeros(0), -1, memo.in_hand)
        blank = Proposal(0, np.zeros(0), 0.0, schedules=(schedule,), memory=SCHEDULE.memory)
        return self._repaired(blank, memo, repair, None, None)

    def replan(self, request: ReplanRequest, budget: Budget) -> Proposal:
        previous, step, (progress,) = request.previous, request.step, request.progress
        assert previous is not None and isinstance(previous.memo, Memo)
        (schedule,), memo, dt = previous.schedules, previous.memo, self.problem.mission.dt
        self._roadmap.follow(memo.layout)
        memo = replace(
            memo,
            itineraries=still_to_do(memo.itineraries, schedule.assignments, progress, step),
            subtasks=tuple(self._still_able(one, request) for one in memo.subtasks),
        )
        jobs = {name: job.release for name, job in request.jobs.items()}
        gone = {name for name, release in memo.jobs.items() if jobs.get(name) != release}
        gone |= request.cancelled
        is_late = progress.stalled.any() or not (progress.on_time | schedule.hurries).all()
        has_grown = request.margin > SCHEDULE.margin_growth * memo.margin
        has_news = gone or jobs != memo.jobs
        if not (memo.is_disturbed or is_late or has_grown or has_news or progress.blocked.any()):
            return replace(previous, memo=memo)
        graph = known = self._graph_of(schedule, memo)
        if has_grown:
            memo, graph = self._with_margin(request.margin, memo, graph, progress, step)
        state = ScheduleState(graph, progress, memo.itineraries)
        repair = Repair(self._roadmap, state, memo, step, schedule.level, dt, budget)
        dispatcher = Dispatcher(repair, dt, self.problem.mission.objective.minimum / dt)
        refused: dict[str, str] = {}
        with budget.enforced():
            repair.switch()
        dispatcher.cancel(gone)
        for name, job in request.jobs.items():
            if memo.jobs.get(name) != job.release:
                found = subtasks_of(self.problem, self._roadmap, name, job.task)
                able = [self._still_able(one, request) for one in found or ()]
                reason = _NOT_A_JOB if found is None else dispatcher.admit(able, job.is_offer)
                refused |= {name: reason} if reason else {}
        dispatcher.review()
        repair.reroute()
        kept = {name: release for name, release in jobs.items() if name not in refused}
        memo = replace(memo, jobs=kept, missed=memo.missed - gone)
        return self._repaired(replace(previous, refused=refused), memo, repair, known, progress)

    def _still_able(self, subtask: Subtask, request: ReplanRequest) -> Subtask:
        if not subtask.ways[0].invariants:
            return subtask
        positions = self._states(request.history)[0]
        return still_able(subtask, self._roadmap.instance, positions, request.step)

    def _repaired(
        self,
        previous: Proposal,
        memo: Memo,
        repair: Repair,
        known: PlanGraph | None,
        progress: Progress | None,
    ) -> Proposal:
        """The trajectory after a repair that began with the `known` graph and this progress."""
        state, step, (schedule,) = repair.state, repair.step, previous.schedules
        graph, robots = state.graph, range(len(self._robots))
        memo = replace(
            memo,
            layout=self._roadmap.layout,
            itineraries=state.itineraries,
            attempts=repair.attempts,
            subtasks=tuple(repair.subtasks),
            is_disturbed=True,
        )
        level, times = best_level(state, step, memo.level)
        schedule = replace(schedule, hurries=memo.in_hand, level=level, commits=None)
        if graph is not known:
            self._graphs = {step: graph} | ({schedule.made_at: known} if known else {})
            is_affected = np.isin(robots, list(repair.affected))
            commits = np.where(is_affected, progress.committed, math.inf) if progress else None
            schedule = replace(schedule, made_at=step, commits=commits, order=graph.order())
            schedule = replace(schedule, assignments=tuple(graph.assignments))
            memo = replace(memo, timelines=tuple(map(graph.timeline, robots)))
        if graph is not known or step >= previous.start + SCHEDULE.rows_every:
            rows = predicted_rows(self.problem.mission, graph, step)
            previous = replace(previous, start=step, rows=rows)
        planned = replace(previous, schedules=(schedule,))
        return reported(self.problem, planned, memo, state, times, step)

    def _graph_of(self, schedule: Schedule, memo: Memo) -> PlanGraph:
        if schedule.made_at not in self._graphs:
            self._graphs = {schedule.made_at: self._rebuilt(schedule.assignments, memo)}
        return self._graphs[schedule.made_at]

    def _rebuilt(self, assignments: tuple[Assignment, ...], memo: Memo) -> PlanGraph:
        pairs = zip(assignments, memo.timelines, strict=True)
        timed = [replace(one, path=replace(one.path, marks=marks)) for one, marks in pairs]
        graph = PlanGraph(self._limits, gap_for(self._limits, memo.margin), timed)
        graph.assignments = list(assignments)
        return graph

    def _with_margin(
        self, margin: float, memo: Memo, graph: PlanGraph, progress: Progress, step: int
    ) -> tuple[Memo, PlanGraph]:
        """The same order with more room, and the robots that need new routes to have it."""
        graph.predict(progress, step, 0, np.zeros(len(self._robots)))
        timelines = tuple(map(graph.timeline, range(len(self._robots))))
        rooms, depths = {}, self._roadmap.instance.core.depths
        for robot, one in enumerate(graph.assignments):
            points = one.path.points[one.path.marks[:, 0] > progress.committed[robot]]
            rooms[robot] = (depths(-1, points) - self._limits[robot, 0]).min(initial=math.inf)
            for number, visit in memo.itineraries[robot].visits.items():
                place = (one.tasks or NO_TASKS).places[number]
                onwards = one.path.points[one.path.marks[:, 0] >= place]
                rooms[robot] = min(rooms[robot], depths(visit.region, onwards).max())
        cramped = sorted((r for r in rooms if rooms[r] < margin), key=rooms.__getitem__)
        attempts = replace(memo.attempts, cramped=tuple(cramped))
        memo = replace(memo, margin=margin, timelines=timelines, attempts=attempts)
        if gap_for(self._limits, margin) > graph.gap:
            graph = self._rebuilt(tuple(graph.assignments), memo)
        return memo, graph

    def _states(self, rows: Floats) -> tuple[Floats, Floats]:
        """The positions and the velocities in three coordinates, by row and robot."""
        mission = self.problem.mission
        states = np.stack([rows[:, mission.state_columns(name)] for name in self._robots], axis=1)
        places, speeds = map(in_space, np.split(states, 2, axis=2))
        return places, speeds

    def _at_start(self, row: Floats) -> Progress:
        (places,), (speeds,) = self._states(row[None])
        zeros = np.zeros(len(places))
        return Progress(
            positions=places,
            velocities=speeds * self.problem.mission.dt,
            along=zeros,
            committed=zeros,
            stage=zeros,
            begun=zeros + math.inf,
            stalled=zeros,
            blocked=zeros,
            waits_for=zeros - 1,
            on_time=zeros == 0,
            spread=zeros - 1,
        )


def _planned_times(one: Assignment) -> Floats:
    points = [deadline.at for deadline in (one.tasks or NO_TASKS).deadlines]
    return np.array([time_at(one.path.marks, at) for at in (*points, one.path.marks[-1, 0])])
