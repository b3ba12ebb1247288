"""Closed areas, in the route search and in traffic control."""

import math

import numpy as np
import pytest
import shapely
from support.fleets import RADIUS, robot, square, under_way, yard

from trstl_planner.fleet.core import Prediction, RobotState, TimeLimit, Traffic
from trstl_planner.fleet.replanning.layout import Roadmaps
from trstl_planner.fleet.roadmap import Layout
from trstl_planner.fleet.site import region_of
from trstl_planner.world.shapes import Shape

GOAL = (11, 4)
ELL = Shape.from_geometry(shapely.box(5, 2, 6, 8) | shapely.box(5, 2, 8, 3))
DOOR = Shape.box((5.5, 6.5), (3, 5))


def closed(*shapes):
    return tuple(region_of(shape, "closed", shape.footprint.wkt) for shape in shapes)


def rerouted(start, *shapes, door=False):
    """The route to the goal once the shapes are closed, and the effort that is foreseen."""
    _, state = under_way({"a": [start, GOAL]}, door)
    layout = Layout(state.layout.starts, state.layout.regions, closed=closed(*shapes))
    router = Roadmaps(yard(door), [robot("a")]).router(layout, 0.01)
    times = Prediction(state.schedule, layout.starts, [0.0], 1, 0)
    found = router.reroute(times, {}, [0], 0, 1e4, TimeLimit(math.inf))
    return found and found[0].schedule.route(0), router.efforts(0, start, [square(*GOAL)])[0]


@pytest.mark.parametrize("shape", [ELL, Shape.circle((6, 4), 2), Shape.box((5, 6), (2, math.inf))])
def test_a_new_route_keeps_the_body_out_of_a_closed_area(shape):
    route, effort = rerouted((1, 4), shape)
    assert shapely.LineString(route.points).distance(shape.footprint) >= RADIUS
    assert route.entry(closed(shape), RADIUS, 0) == math.inf
    assert 10 < effort < 16


def test_a_goal_that_is_closed_or_cut_off_has_no_way():
    assert rerouted((1, 4), Shape.circle(GOAL, 0.9)) == (None, math.inf)
    assert rerouted((1, 4), DOOR, door=True) == (None, math.inf)
    # A robot that has stopped just before it is not in it.
    assert rerouted((5.5 - RADIUS - 0.005, 4), DOOR, door=True) == (None, math.inf)


def test_a_robot_leaves_a_closed_area_and_does_not_come_back():
    route, _ = rerouted((5.3, 6), ELL)
    assert route.entry(closed(ELL), RADIUS, 0) == math.inf
    assert shapely.LineString(route.points).intersection(ELL.footprint).length < 1.5
    assert rerouted((6, 4), DOOR, door=True)[0].end[0] > 10


def test_an_area_that_is_opened_is_as_it_was():
    roadmaps, starts, goal = Roadmaps(yard(), [robot("a")]), (RobotState((1, 4)),), square(*GOAL)
    before, during, after = (
        roadmaps.router(Layout(starts, (goal,), closed=own), 0.01).efforts(0, (1, 4), [goal])
        for own in ((), closed(ELL), ())
    )
    assert before == after < during


def test_a_release_stops_before_a_closed_area_until_it_is_opened():
    _, state = under_way({"a": [(1, 4), GOAL]}, door=True)
    route, traffic = state.schedule.route(0), Traffic(state.schedule.robots, 0.0)
    entry = route.entry(closed(DOOR), RADIUS, 0)
    assert entry == pytest.approx(4.5 - RADIUS, abs=0.01)
    assert route.entry(closed(DOOR), RADIUS, entry + 0.01) == math.inf
    traffic.adopt(state.schedule)

    def released(areas, along):
        place = [np.interp(along, route.along, axis) for axis in route.points.T]
        traffic.close(areas)
        traffic.begin_step(1, 0.02)
        traffic.report(0, RobotState(place, along=along), place)
        traffic.extend(0, math.inf)
        return traffic.release(0).until

    until = released(closed(DOOR), 0.0)
    assert entry - 0.05 < until < entry - 0.019
    assert released(closed(DOOR), until) == pytest.approx(until)
    assert released((), until) == route.along[-1]
