"""Zones, lanes and batteries."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.shifts import site, timetable

from trstl_planner.monitor.judge import judge
from trstl_planner.traces.trace import Gap
from trstl_planner.world.agents import Battery
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import Lane, LaneGraph, Zone

AISLE = Shape.box((1, 3), (-1, 1))
EAST = [("P", 0, 1), ("D", 5, 6)]


def breaches(mission, end=12, **stays):
    verdict = judge(mission, timetable(mission, end, **stays))
    assert verdict.satisfied is (not verdict.breaches)
    return [(one.rule, one.robot, one.time, one.until) for one in verdict.breaches]


@pytest.mark.parametrize(
    ("rules", "broken"),
    [
        ({"max_speed": 0.96}, None),
        ({"max_speed": 0.94}, "max_speed"),
        ({"speed_share": 0.5}, None),
        ({"speed_share": 0.4}, "max_speed"),
        ({"one_way": math.pi / 2}, None),
        ({"one_way": 1.7}, "one_way"),
    ],
)
def test_a_zone_limits_the_velocity_of_its_robots(rules, broken):
    mission = site(robots="ab", zones={"Aisle": Zone(AISLE, ("a",), **rules)})
    assert breaches(mission, a=EAST, b=EAST) == [(broken, "a", 2, 4)] * bool(broken)


def test_the_robot_that_enters_a_full_zone_is_named_with_its_place():
    mission = site(robots="ab", zones={"Aisle": Zone(AISLE, ("a", "b"), capacity=1)})
    assert breaches(mission, a=EAST, b=[("P", 0, 3.5), ("D", 7.5, 9)]) == []
    trace = timetable(mission, 12, a=EAST, b=[("P", 0, 2), ("D", 6, 9)])
    assert list(map(str, judge(mission, trace).breaches)) == [
        "b is one of 2 robots, over the capacity of 1, in Aisle at (1.00, 0.00) from 3 s"
    ]


def test_robots_keep_to_lanes_but_for_the_straight_to_a_station():
    nodes = np.array([[0.0, 2], [4, 2]])
    mission = site(lanes=LaneGraph(nodes, (Lane(0, 1),)))
    route = [("P", 0, 0), ((0, 2), 2, 2), ((4, 2), 6, 6), ("D", 8, 9)]
    assert breaches(mission, a=route) == []
    assert breaches(mission, a=EAST) == [("lane", "a", 1.5, 4.5)]
    bay = replace(mission, regions={"Bay": Shape.box((1.8, 2.2), (5, 6))})
    assert breaches(bay, a=[*route[:2], ((2, 2), 4, 4), ((2, 5.5), 8, 9)]) == []
    backwards = replace(mission, lanes=LaneGraph(nodes, (Lane(1, 0),)))
    assert breaches(backwards, a=route) == [("one_way", "a", 2.5, 5.5)]
    slow = replace(mission, lanes=LaneGraph(nodes, (Lane(0, 1, 0.5), Lane(1, 0))))
    assert breaches(slow, a=route) == [("max_speed", "a", 2.5, 5.5)]


def test_a_battery_runs_down_while_driving_and_charges_no_further_than_full():
    mission = site(robot={"battery": Battery(10, 5, charge=0.6, reserve=0.15)})
    route = [("D", 0, 3), ("C", 7, 20), ("Q", 28, 29)]
    trace = timetable(mission, 30, a=route)
    assert judge(mission, trace).least_charge == {"a": pytest.approx(0.2)}
    assert breaches(mission, 40, a=[*route, ("P", 31, 32)]) == [("reserve", "a", 30, 40)]
    hidden = replace(trace, gaps=(Gap(8, 10, ("a.x",), "before line 9"),))
    assert judge(mission, hidden).satisfied is None
