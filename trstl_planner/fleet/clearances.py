"""The room that running robots leave to each other, in metres."""

from collections.abc import Iterable

from trstl_planner.fleet.core import Robot
from trstl_planner.fleet.settings import SCHEDULE


def gap_for(robots: Iterable[Robot], margin: float) -> float:
    """What a waiting robot leaves between its body and another's path."""
    smallest = min((robot.radius for robot in robots if robot.radius > 0), default=0.0)
    return max(SCHEDULE.gap_margins * margin, SCHEDULE.gap_radii * smallest)


def least_room(robots: Iterable[Robot]) -> float:
    """What a robot on a new route leaves to others if the margin is less. With only millimetres,
    a log's samples could not show that two robots had not touched."""
    return SCHEDULE.least_room * gap_for(robots, 0.0)
