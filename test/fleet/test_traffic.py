"""Traffic control, with a driver that only keeps to its path and its release."""

import copy
from itertools import combinations

import numpy as np
import pytest
from support import fleets
from support.fleets import RADIUS, job, square, under_way, visit
from support.releases import assert_apart

from trstl_planner.fleet.core import (
    Prediction,
    RobotState,
    Route,
    Schedule,
    Time,
    TimedTour,
    Tour,
    Traffic,
    Visit,
)
from trstl_planner.fleet.replanning.planner import News
from trstl_planner.milp.budget import Budget

THROUGH_A_DOOR = {
    "a": [(1, 1), (11, 7), (2, 2)],
    "b": [(11, 1), (1, 7)],
    "c": [(1, 5), (9, 3)],
    "d": [(10, 5), (3.5, 6)],
}


class PathDriver:
    """Each robot goes anywhere within its release, with no regard for time or inertia."""

    def __init__(self, schedule):
        self.traffic = Traffic(schedule.robots, 0.0)
        self.traffic.adopt(schedule)
        self.routes = [schedule.route(k) for k in range(len(schedule.robots))]
        self.along, self.now = np.zeros(len(self.routes)), 0

    def adopt(self, schedule):
        """A new route begins where the planner took the robot to be."""
        self.traffic.adopt(schedule)
        for robot, assumed in schedule.assumed.items():
            if self.traffic.release(robot).route == schedule.made_at:
                self.traffic.rebase(robot, -assumed.along)
                self.along[robot] -= assumed.along
            self.routes[robot] = schedule.route(robot)

    def place(self, robot):
        route = self.routes[robot]
        return [np.interp(self.along[robot], route.along, axis) for axis in route.points.T]

    def step(self, shares, reach=np.inf):
        self.traffic.begin_step(self.now, 0.001)
        for robot, along in enumerate(self.along):
            self.traffic.report(
                robot, RobotState(self.place(robot), along=along), self.place(robot)
            )
            self.traffic.extend(robot, along)
        for robot, along in enumerate(self.along):
            self.traffic.extend(robot, along + reach)
        releases = [self.traffic.release(robot) for robot in range(len(self.routes))]
        until = np.array([release.until for release in releases])
        self.along, self.now = (
            np.where(shares == 1, until, self.along + shares * (until - self.along)),
            self.now + 1,
        )
        return releases


@pytest.mark.parametrize("seed", range(6))
def test_robots_that_drive_their_releases_at_any_speed_all_arrive_and_never_touch(seed):
    rng = np.random.default_rng(seed)
    driver = PathDriver(under_way(THROUGH_A_DOOR, door=True)[1].schedule)
    until = np.zeros(4)
    for _ in range(120):
        releases = driver.step(rng.choice([0, 0, 0.3, 1], 4), rng.choice([0.5, 3, np.inf]))
        assert_apart(dict(enumerate(releases)), RADIUS)
        before, until = until, np.array([release.until for release in releases])
        assert (until >= before).all()
        for one, other in combinations(map(driver.place, range(4)), 2):
            assert np.linalg.norm(np.subtract(one, other)) >= 2 * RADIUS
    assert [state.stage for state in driver.traffic.states] == [2, 1, 1, 1]
    assert not driver.traffic.failures()


def test_a_robot_that_never_moves_keeps_its_release_and_holds_back_those_behind_it():
    _, state = under_way({"a": [(4, 4), (11, 4)], "b": [(2, 4), (11, 6)]}, door=True)
    driver = PathDriver(state.schedule)
    first = driver.step(np.array([0, 1]))[0].until
    for _ in range(20):
        releases = driver.step(np.array([0, 1]))
    assert releases[0].until == first > 5
    assert driver.place(1)[0] < 6


def test_a_change_is_not_admitted_once_a_robot_has_been_released_past_it():
    _, state = under_way({"a": [(1, 1), (11, 1)]})
    driver, change = (
        PathDriver(state.schedule),
        state.schedule.driven(0, [True], {0: RobotState(released=2)}),
    )
    driver.step(np.zeros(1), reach=1.5)
    assert driver.traffic.admits(change)
    driver.step(np.zeros(1), reach=2.5)
    assert not driver.traffic.admits(change)


def test_a_release_goes_over_to_a_new_route_as_it_is():
    planner, state = under_way({"a": [(1, 1), (11, 1)]})
    driver = PathDriver(state.schedule)
    for share in (1, 0):
        driver.step(np.array([share]), reach=4)
    place, (own,) = driver.place(0), driver.traffic.states
    offers = {"aside": [job("aside", "a", visit("aside", (9, 5), 30))]}
    news = News(driver.now, [own], np.array([[place]]), 0.01, offers=offers)
    schedule = planner.propose(state, news, Budget())[0].schedule

    careless = copy.copy(driver.traffic)
    careless.adopt(schedule)
    with pytest.raises(RuntimeError, match="rebase it"):
        careless.extend(0, 0.5)

    driver.adopt(schedule)
    (release,) = driver.step(np.zeros(1), reach=0.5)
    assert driver.place(0) == pytest.approx(place)
    assert release.until == pytest.approx(4)
    for _ in range(8):
        driver.step(np.ones(1))
    assert driver.traffic.states[0].stage == 2 and not driver.traffic.failures()


def test_a_deadline_that_passes_is_a_failure():
    driver = PathDriver(under_way({"a": [(1, 1), (11, 1)]})[1].schedule)
    for driver.now, expected in (
        (499, []),
        (500, [("a", "late", 500)]),
        (600, [("a", "late", 500)]),
    ):
        driver.step(np.zeros(1))
        assert [(one.job, one.kind, one.step) for one in driver.traffic.failures()] == expected


def test_a_stall_delays_those_that_follow_and_a_reversal_frees_them():
    _, state = under_way({"a": [(1, 4), (11, 4)], "b": [(6, 7.5), (6, 0.5)]})
    (crossing,) = Prediction(state.schedule, state.states, [0, 0], 0, 0).crossings({0, 1}, np.inf)
    leader, follower = crossing.reversed.follower, crossing.now.follower
    stalled = Prediction(state.schedule, state.states, np.eye(2)[leader] * 30, 0, 0)
    assert stalled.delay(follower) > 25
    assert stalled.with_reversed([crossing.entry]).delay(follower) == 0


def passing_through(margin, dwell=0):
    """Traffic control for a robot whose path crosses a square from x = 4.5 to 5.5."""
    region = square(5, 1, margin=margin)
    tour = Tour([Visit(("j", 0), 0, region, Time(0), Time(100), Time(dwell))])
    places, own = np.column_stack([np.arange(1.0, 10), np.ones(9)]), fleets.robot("a")
    route = Route(own, places, np.tile([1.0, 0], (9, 1)), 0, 0, TimedTour(tour, [4]))
    traffic = Traffic([own], 0.0)
    traffic.adopt(Schedule([own], [route], 0.1))
    return traffic


@pytest.mark.parametrize(("outside", "is_made"), [(0.015, True), (0.025, False)])
def test_a_robot_on_its_timetable_may_use_half_of_a_regions_margin(outside, is_made):
    traffic, place = passing_through(margin=0.04), (5, 1.5 + outside)
    traffic.begin_step(4, 0.04)
    traffic.report(0, RobotState(place, (1, 0), along=4, on_time=True), place)
    assert traffic.states[0].stage == is_made


def test_a_stay_counts_from_a_sample_in_the_region_before_the_last_entry_of_the_path():
    traffic = passing_through(margin=0.0, dwell=2)
    traffic.begin_step(2, 0.01)
    traffic.report(0, RobotState((5, 1), along=2.5, on_time=True), (5, 1))
    assert traffic.states[0].begun == 2


def test_a_visit_is_not_given_up_before_its_deadline_by_a_robot_that_stands_just_short():
    traffic = passing_through(margin=0.0)
    for step in range(30):
        traffic.begin_step(step, 0.05)
        traffic.report(0, RobotState((5.5, 1), along=4.5), (5.53, 1))
    assert traffic.states[0].stage == 0 and not traffic.failures()
