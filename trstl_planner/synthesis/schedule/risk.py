"""Each task's slack under a prediction, and the cost that a change of schedule must lower."""

import math
from collections.abc import Collection, Iterator

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.schedule import Deadline, Progress
from trstl_planner.synthesis.schedule.graph import NO_TASKS, PlanGraph, Prediction
from trstl_planner.synthesis.settings import SCHEDULE


def pending(
    graph: PlanGraph, progress: Progress, robot: int, times: Floats
) -> Iterator[tuple[Deadline, float]]:
    """The deadlines that a robot has yet to pass, each with its time."""
    deadlines = (graph.assignments[robot].tasks or NO_TASKS).deadlines
    for deadline, time in zip(deadlines, times.tolist(), strict=False):
        if deadline.stop is None:
            is_ahead = progress.along[robot] < deadline.at - 1e-6
        else:
            is_ahead = deadline.stop >= progress.stage[robot] + (progress.begun[robot] < math.inf)
        if is_ahead:
            yield deadline, time


def penalty(slack: float) -> float:
    """It falls steeply with the first steps of slack, so that the least slack counts the most."""
    if slack < 0:
        return SCHEDULE.lost_penalty
    return SCHEDULE.slack_scale / (SCHEDULE.slack_scale + slack)


def robot_cost(
    graph: PlanGraph, progress: Progress, robot: int, times: Floats, dropped: Collection[str]
) -> float:
    slacks: dict[str, float] = {}
    for deadline, time in pending(graph, progress, robot, times):
        if deadline.task not in dropped:
            slack = deadline.latest.base - time
            slacks[deadline.task] = min(slack, slacks.get(deadline.task, math.inf))
    return sum(map(penalty, slacks.values())) + SCHEDULE.time_penalty * float(times[-1])


def cost(
    graph: PlanGraph, progress: Progress, prediction: Prediction, dropped: Collection[str]
) -> float:
    """Infinite if the order has a cycle."""
    if not prediction.is_acyclic:
        return math.inf
    own = enumerate(prediction.times)
    return sum(robot_cost(graph, progress, robot, times, dropped) for robot, times in own)
