"""What a schedule promises: its level, each task's slack and robot, and the predicted motion."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Proposal
from trstl_planner.synthesis.schedule.graph import NO_TASKS, PlanGraph
from trstl_planner.synthesis.schedule.itinerary import NEVER
from trstl_planner.synthesis.schedule.memo import Memo
from trstl_planner.synthesis.schedule.paths import distance_at, points_at
from trstl_planner.synthesis.schedule.state import ScheduleState
from trstl_planner.synthesis.settings import SCHEDULE


def best_level(state: ScheduleState, step: int, highest: int) -> tuple[int, list[Floats]]:
    """The highest level at which the tasks that can be met at all are met, and its times.

    A higher level makes visits longer, so this is a bisection. Stalls are taken to end now.
    """
    robots = range(len(state.itineraries))

    @cache
    def times(level: int) -> list[Floats]:
        return state.graph.predict(state.progress, step, level, np.zeros(len(robots))).times

    def meets(level: int) -> bool:
        return all(
            time <= deadline.latest.at(level) + SCHEDULE.time_error
            or soonest > deadline.latest.base
            for robot in robots
            for (deadline, time), (_, soonest) in zip(
                state.pending(robot, times(level)[robot]),
                state.pending(robot, times(0)[robot]),
                strict=True,
            )
        )

    stops = (stop for one in state.graph.assignments for stop in (one.tasks or NO_TASKS).stops)
    lowest = 0 if any(stop.dwell.slope for stop in stops) and not meets(highest) else highest
    highest -= lowest < highest
    while lowest < highest:
        middle = (lowest + highest + 1) // 2
        lowest, highest = (middle, highest) if meets(middle) else (lowest, middle - 1)
    times.cache_clear()
    return lowest, times(lowest)


def reported(
    problem: Problem,
    planned: Proposal,
    memo: Memo,
    state: ScheduleState,
    times: Sequence[Floats],
    step: int,
) -> Proposal:
    """The trajectory with the figures that these times give."""
    dt, (schedule,) = problem.mission.dt, planned.schedules
    steps = [(task, spare) for task, spare in state.slacks(times).items() if spare < NEVER / 2]
    slack = {task: round(math.floor(spare + 1e-6) * dt, 9) for task, spare in steps}
    ahead = (d for robot, own in enumerate(times) for d, _ in state.pending(robot, own))
    waiting = [one for one in memo.subtasks if one.robot is None]
    passed = {one.task for one in waiting if max(way.deadline for way in one.ways) < step}
    missed = memo.missed | passed | {d.task for d in ahead if d.latest.base < step}
    late = {task for task, spare in slack.items() if spare < -SCHEDULE.time_error * dt}
    lost = missed | late | {one.task for one in waiting}
    level = problem.seconds(schedule.level)
    robots: dict[str, tuple[str, ...]] = {one.task: () for one in waiting}
    for name, own in zip(schedule.robots, state.itineraries, strict=True):
        robots |= {task: (*robots.get(task, ()), name) for task in own.tasks if task}
    order = {task: k for k, task in enumerate([*problem.mission.tasks, *memo.jobs])}
    return replace(
        planned,
        robustness=min([level, *(max(s, 0.0) for task, s in slack.items() if task not in lost)]),
        lost=tuple(sorted(lost & order.keys(), key=order.__getitem__)),
        memo=replace(memo, missed=frozenset(missed & order.keys())),
        slack=slack,
        robots=robots,
    )


def predicted_rows(mission: Mission, graph: PlanGraph, step: int) -> Floats:
    """The last prediction as rows of positions and velocities, for display."""
    timelines = list(map(graph.timeline, range(len(mission.agents))))
    last = min(max(own[-1, 1] for own in timelines), step + SCHEDULE.most_rows)
    steps = np.arange(step, math.ceil(last) + 2, dtype=float)
    rows = np.zeros((len(steps), len(mission.signals)))
    for name, one, marks in zip(mission.agents, graph.assignments, timelines, strict=True):
        places = points_at(one.path.points, distance_at(marks, steps))
        places = places[:, : mission.agents[name].dimensions]
        speeds = np.diff(places, axis=0, append=places[-1:]) / mission.dt
        rows[:, mission.state_columns(name)] = np.hstack([places, speeds])
    return rows
