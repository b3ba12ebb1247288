"""What our own tracking concludes about a robot that does not move."""

import numpy as np
from support.fleets import RADIUS, square, under_way, yard

from trstl_planner.fleet.core import Followers, Route, Schedule, StallScales, Traffic


def stalls_of_a_dead_robot(change):
    """The steps that it is taken to have stalled: when its traffic is changed, and 30 later."""
    schedule = under_way({"a": [(1, 1), (9, 1)]})[1].schedule
    space, scales = yard().space(((0, 0), (12, 8)), 1.0), StallScales(0.25, 0.01, 0.25, 0.1, 0.1, 4)
    followers = Followers(space, schedule.robots, [True], scales, 0.0)
    traffic = Traffic(schedule.robots, 0.0)
    traffic.adopt(schedule)
    for step in range(40):
        if step == 10:
            before = traffic.states[0].stalled
            change(traffic, schedule.robots)
        traffic.begin_step(step, 0.001)
        followers.step(traffic, np.ones((1, 2)), np.zeros((1, 2)), [0], [True], {}, False)
    assert before > 4
    return before, traffic.states[0].stalled


def test_a_long_stall_is_forgotten_only_by_a_robot_with_no_route_left_to_try():
    def make_idle(traffic, robots):
        traffic.adopt(Schedule(robots, [Route.standing(robots[0], (1, 1), 10)], 0.1))

    assert stalls_of_a_dead_robot(make_idle)[1] == 0
    before, after = stalls_of_a_dead_robot(lambda *_: None)
    assert after == before + 30


def test_a_long_stall_goes_on_while_the_robot_is_told_to_creep():
    def leave_6_mm(traffic, _):
        traffic.give_back(0)
        traffic.close([square(1 + RADIUS + 0.006 + 2, 1, half=2)])

    before, after = stalls_of_a_dead_robot(leave_6_mm)
    assert after == before + 30
