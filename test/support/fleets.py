"""Robots, regions and schedules of `fleet`, with no formulas. A step is a second."""

import numpy as np

from trstl_planner.fleet.core import (
    Box,
    ConvexPiece,
    Job,
    Region,
    Robot,
    RobotState,
    Time,
    Tour,
    Visit,
    Way,
)
from trstl_planner.fleet.replanning.operation import Operation
from trstl_planner.fleet.replanning.planner import FleetPlanner
from trstl_planner.fleet.roadmap import Layout
from trstl_planner.fleet.site import Site, faces
from trstl_planner.milp.budget import Budget
from trstl_planner.world.shapes import Shape

RADIUS = 0.3


def robot(name):
    return Robot(name, RADIUS, speed=1.0, accel=1.0, round=True)


def square(x, y, half=0.5, margin=0.0):
    box = Box((x - half, y - half), (x + half, y + half))
    sides = faces(np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]]), np.array([x, y, -x, -y]) + half)
    return Region(
        [[ConvexPiece(sides, box)]], f"at {x}, {y}", f"{x} {y} {half}", box=box, margin=margin
    )


def visit(name, place, latest=100, index=0, **more):
    return Visit((name, 0), index, square(*place), Time(0), Time(latest, -1), **more)


def job(name, robots, *visits):
    return Job((name, 0), [Way(list(robots), Tour(visits))])


def yard(door=False):
    """12 m by 8 m. With `door`, a wall at x = 6 has one gap, which fits one robot."""
    walls = (Shape.box((5.8, 6.2), (0, 3.5)), Shape.box((5.8, 6.2), (4.5, 8))) if door else ()
    return Site(2, Shape.box((0, 12), (0, 8)), walls, {})


def under_way(trips, door=False):
    """A planner and its state, for robots that each have a start and then places to visit."""
    planner = FleetPlanner(yard(door), [robot(name) for name in trips], 1.0)
    tours = [
        Tour([visit(name, at, 500, k) for k, at in enumerate(own[1:])])
        for name, own in trips.items()
    ]
    starts = tuple(RobotState(own[0]) for own in trips.values())
    layout = Layout(starts, tuple(region for tour in tours for region in tour.regions))
    return planner, planner.set_off(
        planner.standing(layout, 0, 0, 0.01), tours, Operation(), Budget()
    )
