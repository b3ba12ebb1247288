"""The closed loop of a mission whose tasks are visits and invariants on a map or among robots.

The first plan has the whole search. From then on only the schedule changes, so a replan costs a
prediction, at most one small MILP and at most one search for a few routes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.schedule import Assignment, Progress, Schedule
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import Region
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.planner import seconds
from trstl_planner.synthesis.results import PlannedTrajectory, ReplanRequest
from trstl_planner.synthesis.schedule import risk
from trstl_planner.synthesis.schedule.graph import NO_TASKS, PlanGraph, gap_for, limits_table
from trstl_planner.synthesis.schedule.itinerary import Itinerary, followed
from trstl_planner.synthesis.schedule.path_tasks import Placement
from trstl_planner.synthesis.schedule.paths import (
    distance_at,
    in_space,
    path_of_states,
    points_at,
    time_at,
)
from trstl_planner.synthesis.schedule.repair import Attempts, Repair
from trstl_planner.synthesis.settings import SCHEDULE


@dataclass(frozen=True, eq=False)
class Memo:
    """All that a new replanner needs to take over from one whose process died."""

    #: The first plan's start, its margins from walls and from regions' edges, and its level.
    start: Floats
    margins: tuple[float, float]
    level: int
    itineraries: tuple[Itinerary, ...]
    #: The margin that the order was found with, and times for each path that give that order.
    margin: float
    timelines: tuple[Floats, ...]
    #: The robots that would be sooner if they did not keep to the first plan's timing.
    in_hand: Bools
    is_disturbed: bool = False
    attempts: Attempts = field(default_factory=Attempts)
    #: Tasks with a deadline that has passed.
    missed: frozenset[str] = frozenset()


class ScheduleReplanner:
    """`problem` is that of the first plan."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, mission = problem, problem.mission
        self._robots = tuple(mission.agents)
        self._limits = limits_table(mission, self._robots)
        settings = RouterSettings()
        self._tasks = tasks = TaskModel(problem, settings.alternatives)
        robots = list(mission.double_integrators.values())
        self._instance = Instance(problem, robots, tasks.regions, tasks.mutexes, settings, budget)
        #: By the step at which their schedules were made. The controller may drop the newest.
        self._graphs: dict[int, PlanGraph] = {}

    def first(
        self, rows: Floats, level: int, margin: float, strict: bool
    ) -> PlannedTrajectory | None:
        """A plan as a schedule. None if it meets its tasks in a way that no itinerary describes.

        With `strict`, None also if it meets them at its samples only.
        """
        mission, instance = self.problem.mission, self._instance
        states = {name: rows[:, mission.state_columns(name)] for name in self._robots}

        @cache
        def inside(robot: str, region: Region) -> Bools:
            places = in_space(np.split(states[robot][: self.problem.last + 1], 2, axis=1)[0])
            return instance.core.depths(instance.numbers[region], places) >= -1e-7

        found = followed(self._tasks, instance.numbers, self._robots, inside, level)
        if found is None:
            return None
        assignments = []
        for name, (itinerary, steps) in zip(self._robots, found, strict=True):
            path = path_of_states(states[name], mission.dt, 0)
            places = dict(enumerate(distance_at(path.marks, np.array(steps, float)).tolist()))
            placed = Placement(instance, itinerary, path, places, margin)
            if strict and placed.cuts_corners():
                return None
            assignments.append(Assignment(path, 0, placed.tasks()))
        graph = self._graphs[0] = PlanGraph(
            self._limits, gap_for(self._limits, margin), assignments
        )
        timelines = tuple(one.path.marks for one in assignments)
        progress = _at_start(np.array([own[0] for own in states.values()]), mission.dt)
        alone = graph.predict(progress, 0, level, np.zeros(len(assignments))).unhindered
        planned = [_planned_times(one) for one in assignments]
        in_hand = np.array(
            [(p - a).max() > SCHEDULE.time_in_hand for p, a in zip(planned, alone, strict=True)]
        )
        itineraries = tuple(itinerary for itinerary, _ in found)
        memo = Memo(
            rows[:1],
            (self.problem.safety_margin, self.problem.margin),
            level,
            itineraries,
            margin,
            timelines,
            in_hand,
        )
        hurries = in_hand & (mission.objective.separation == "ordered")
        schedule = Schedule(self._robots, tuple(assignments), graph.order(), 0, hurries, level)
        for robot, itinerary in zip(self._robots, itineraries, strict=True):
            for visit in itinerary.visits:  # So that no later replan has to search the whole map.
                instance.core.travel(instance.index[robot], -1, visit.region)
        slack = self._slack(graph, progress, planned)
        return PlannedTrajectory(
            0, rows, seconds(self.problem, level), (), memo, (schedule,), slack
        )

    def replan(self, request: ReplanRequest, budget: Budget) -> PlannedTrajectory:
        previous, step, (progress,) = request.previous, request.step, request.progress
        assert previous is not None and isinstance(previous.memo, Memo)
        (schedule,), memo = previous.schedules, previous.memo
        is_late = progress.stalled.any() or not (progress.on_time | schedule.hurries).all()
        has_grown = request.margin > SCHEDULE.margin_growth * memo.margin
        if not (memo.is_disturbed or is_late or has_grown or progress.blocked.any()):
            return previous
        graph = known = self._graph_of(schedule, memo)
        if has_grown:
            memo, graph = self._with_margin(request.margin, memo, graph, progress, step)
        dt = self.problem.mission.dt
        repair = Repair(
            self._instance,
            memo.itineraries,
            graph,
            progress,
            memo.attempts,
            step,
            schedule.level,
            dt,
        )
        with budget.enforced():
            repair.switch(budget)
            repair.reroute(memo.margin, budget)
        graph, memo = repair.graph, replace(memo, attempts=repair.attempts, is_disturbed=True)
        level, times = self._level(graph, repair.progress, step, memo.level)
        schedule = replace(schedule, hurries=memo.in_hand, level=level, commits=None)
        if graph is not known:
            self._graphs = {schedule.made_at: known, step: graph}
            commits = np.full(len(self._robots), math.inf)
            commits[list(repair.affected)] = progress.committed[list(repair.affected)]
            schedule = replace(schedule, made_at=step, commits=commits, order=graph.order())
            schedule = replace(schedule, assignments=tuple(graph.assignments))
            memo = replace(memo, timelines=tuple(map(graph.timeline, range(len(self._robots)))))
        if graph is not known or step >= previous.start + SCHEDULE.rows_every:
            previous = replace(previous, start=step, rows=self._rows(graph, step))
        return self._reported(
            replace(previous, schedules=(schedule,)), memo, graph, repair.progress, times, step
        )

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
        rooms = {}
        for robot, one in enumerate(graph.assignments):
            points = one.path.points[one.path.marks[:, 0] > progress.committed[robot]]
            walls = self._instance.core.depths(-1, points) - self._limits[robot, 0]
            rooms[robot] = walls.min(initial=math.inf)
            for number, place in (one.tasks or NO_TASKS).places.items():
                region = memo.itineraries[robot].visits[number].region
                onwards = one.path.points[one.path.marks[:, 0] >= place]
                rooms[robot] = min(rooms[robot], self._instance.core.depths(region, onwards).max())
        cramped = sorted((r for r in rooms if rooms[r] < margin), key=rooms.__getitem__)
        attempts = replace(memo.attempts, cramped=tuple(cramped))
        memo = replace(memo, margin=margin, timelines=timelines, attempts=attempts)
        if gap_for(self._limits, margin) > graph.gap:
            graph = self._rebuilt(tuple(graph.assignments), memo)
        return memo, graph

    def _level(
        self, graph: PlanGraph, progress: Progress, step: int, highest: int
    ) -> tuple[int, list[Floats]]:
        """The highest level at which the tasks that can be met at all are met, and its times.

        A higher level makes visits longer, so this is a bisection. Stalls are taken to end now.
        """

        @cache
        def times(level: int) -> list[Floats]:
            return graph.predict(progress, step, level, np.zeros(len(self._robots))).times

        def meets(level: int) -> bool:
            return all(
                time <= deadline.latest.at(level) + SCHEDULE.time_error
                or soonest > deadline.latest.base
                for robot in range(len(self._robots))
                for (deadline, time), (_, soonest) in zip(
                    risk.pending(graph, progress, robot, times(level)[robot]),
                    risk.pending(graph, progress, robot, times(0)[robot]),
                    strict=True,
                )
            )

        stops = (stop for one in graph.assignments for stop in (one.tasks or NO_TASKS).stops)
        lowest = 0 if any(stop.dwell.slope for stop in stops) and not meets(highest) else highest
        highest -= lowest < highest
        while lowest < highest:
            middle = (lowest + highest + 1) // 2
            lowest, highest = (middle, highest) if meets(middle) else (lowest, middle - 1)
        times.cache_clear()
        return lowest, times(lowest)

    def _slack(self, graph: PlanGraph, progress: Progress, times: list[Floats]) -> dict[str, float]:
        """The seconds by which each task with a deadline ahead is predicted to beat it."""
        slack: dict[str, float] = {}
        for robot, own in enumerate(times):
            for deadline, time in risk.pending(graph, progress, robot, own):
                spare = math.floor(deadline.latest.base - time + 1e-6) * self.problem.mission.dt
                slack[deadline.task] = min(round(spare, 9), slack.get(deadline.task, math.inf))
        return slack

    def _reported(
        self,
        planned: PlannedTrajectory,
        memo: Memo,
        graph: PlanGraph,
        progress: Progress,
        times: list[Floats],
        step: int,
    ) -> PlannedTrajectory:
        mission, slack = self.problem.mission, self._slack(graph, progress, times)
        ahead = (
            d
            for robot, own in enumerate(times)
            for d, _ in risk.pending(graph, progress, robot, own)
        )
        memo = replace(memo, missed=memo.missed | {d.task for d in ahead if d.latest.base < step})
        late = {task for task, spare in slack.items() if spare < -SCHEDULE.time_error * mission.dt}
        lost = memo.missed | memo.attempts.dropped | late
        level = seconds(self.problem, planned.schedules[0].level)
        robustness = min([level, *(max(s, 0.0) for task, s in slack.items() if task not in lost)])
        in_order = tuple(task for task in mission.tasks if task in lost)
        return replace(planned, robustness=robustness, lost=in_order, memo=memo, slack=slack)

    def _rows(self, graph: PlanGraph, step: int) -> Floats:
        """The last prediction as rows of positions and velocities, for display."""
        mission = self.problem.mission
        timelines = list(map(graph.timeline, range(len(self._robots))))
        last = min(max(own[-1, 1] for own in timelines), step + self.problem.size)
        steps = np.arange(step, math.ceil(last) + 2, dtype=float)
        rows = np.zeros((len(steps), len(mission.signals)))
        for name, one, marks in zip(self._robots, graph.assignments, timelines, strict=True):
            places = points_at(one.path.points, distance_at(marks, steps))
            places = places[:, : mission.agents[name].dimensions]
            speeds = np.diff(places, axis=0, append=places[-1:]) / mission.dt
            rows[:, mission.state_columns(name)] = np.hstack([places, speeds])
        return rows


def _planned_times(one: Assignment) -> Floats:
    points = [deadline.at for deadline in (one.tasks or NO_TASKS).deadlines]
    return np.array([time_at(one.path.marks, at) for at in (*points, one.path.marks[-1, 0])])


def _at_start(states: Floats, dt: float) -> Progress:
    places, speeds = map(in_space, np.split(states, 2, axis=1))
    zeros = np.zeros(len(states))
    return Progress(
        places,
        speeds * dt,
        zeros,
        zeros,
        zeros,
        zeros + math.inf,
        zeros,
        zeros,
        zeros - 1,
        zeros == 0,
        zeros - 1,
    )
