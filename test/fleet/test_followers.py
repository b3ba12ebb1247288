"""What our own tracking concludes about a robot that does not move."""

import numpy as np
import pytest
from support.fleets import under_way, yard

from trstl_planner.fleet.core import Followers, Route, Schedule, StallScales, Traffic


@pytest.mark.parametrize("is_idle", [False, True])
def test_a_long_stall_is_forgotten_only_by_a_robot_with_no_route_left_to_try(is_idle):
    schedule = under_way({"a": [(1, 1), (9, 1)]})[1].schedule
    space, scales = yard().space(((0, 0), (12, 8)), 1.0), StallScales(0.25, 0.01, 0.25, 0.1, 0.1, 4)
    followers = Followers(space, schedule.robots, [True], scales, 0.0)
    traffic = Traffic(schedule.robots, 0.0)
    traffic.adopt(schedule)
    for step in range(40):
        if step == 10:
            assert traffic.states[0].stalled > 4
        if step == 10 and is_idle:
            standing = Route.standing(schedule.robots[0], (1, 1), step)
            traffic.adopt(Schedule(schedule.robots, [standing], 0.1))
        followers.step(
            traffic, np.ones((1, 2)), np.zeros((1, 2)), [0], [True], {}, step, 0.01, False
        )
    assert (traffic.states[0].stalled == 0) == is_idle
