"""Takes routes out of the way of moving obstacles, as their predicted motion changes.

That keeps the fleet moving, and its robots from standing in a person's way. It is not what keeps it
safe: drivers brake for observed agents, and releases keep clear of another planner's robots.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.fleet.core import MovingObstacle, Prediction, Robot
from trstl_planner.fleet.replanning.repair import Repair
from trstl_planner.fleet.settings import SCHEDULE

_log = logging.getLogger(__name__)


def first_meetings(
    times: Prediction, robots: Sequence[Robot], obstacles: Sequence[MovingObstacle], dt: float
) -> dict[int, int]:
    """The robots that are soon to be in an obstacle's way, each with the steps until then.

    It asks for half of the room and of the lead that the search leaves.
    """
    steps = np.arange(math.ceil(SCHEDULE.obstacle_time / dt))
    places = np.array([times.sample(robot, len(steps)) for robot in range(len(robots))])
    radii, meets = np.array([[robot.radius] for robot in robots]), np.zeros(places.shape[:2], bool)
    for one in obstacles:
        points, reach = one.points, radii + one.radius + one.speed * one.delay / 2
        for lead in range(int(one.lead / 2) + 1):
            later = points[np.minimum(steps + lead, len(points) - 1)]
            meets |= (np.linalg.norm(places - later, axis=2) < reach) & (steps >= 3 * lead)
    return {int(robot): int(meets[robot].argmax()) for robot in np.flatnonzero(meets.any(axis=1))}


def avoid_obstacles(repair: Repair) -> None:
    """New routes for the robots that would meet one soonest, if that puts the meeting off."""
    if not repair.operation.obstacles:
        return
    scene = repair.roadmaps.robots, repair.operation.obstacles, repair.dt
    meetings, retries = first_meetings(repair.times, *scene), repair.attempts.avoidances
    due = [r for r in meetings if retries.get(r, 0) <= repair.step and not repair.stalls[r]]
    for robot in sorted(due, key=meetings.__getitem__)[: SCHEDULE.most_avoidances]:
        draft = repair.reroute(repair.times, {}, [robot])
        if draft and first_meetings(draft.times, *scene).get(robot, math.inf) > meetings[robot]:
            repair.adopt(draft)
            _log.info("step %d: took robot %d out of an obstacle's way", repair.step, robot)
        else:
            retries = {**retries, robot: repair.step + SCHEDULE.avoidance_pause}
    repair.attempts = replace(repair.attempts, avoidances=retries)
