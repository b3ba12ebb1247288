"""Robots that are sent stretches, in the executive, on simulated time."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
import shapely
import yaml

import trstl_planner as trstl
from examples.vda5050.site import DOOR
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.paths.link import Report, Status
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import CancelTask, Start
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.links import Links
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.synthesis.results import Options

PERIOD = 0.25
WALLS = shapely.box(6.8, 0, 7.2, 4.3) | shapely.box(6.8, 5.7, 7.2, 10)


class Robot:
    """It drives what it is sent at its `speed`, `aside` of the path, and reports once a second."""

    def __init__(self, agent):
        self.agent, self.place, self.yaw = agent, np.array(agent.start), agent.heading
        self.speed, self.aside, self.is_silent = agent.max_speed, np.zeros(2), False
        self.stretch, self.along, self.is_moving = None, 0.0, False
        self.doing, self.done, self.handled = None, frozenset(), []

    @property
    def position(self):
        return self.place + self.aside

    def take(self, stretch):
        if stretch and (not self.stretch or stretch.series is not self.stretch.series):
            self.along, self.place, self.aside = stretch.path.along[0], self.position, np.zeros(2)
        self.stretch = stretch

    def advance(self, now):
        stretch, before = self.stretch, self.along
        if self.doing and now >= self.doing[1]:
            self.handled.append(self.doing[0])
            self.doing, self.done = None, frozenset([self.doing[0]])
        elif stretch and stretch.handling and not self.doing and stretch.handling not in self.done:
            self.doing = stretch.handling, now + 4
        elif stretch and not (self.doing or stretch.is_held):
            self.along = min(
                max(self.along, stretch.path.along[0]) + self.speed * PERIOD, stretch.until
            )
            if self.along > before:
                self.place = stretch.path.at(self.along)
            if self.along >= stretch.until and stretch.heading is not None:
                self.yaw = stretch.heading
        self.is_moving = self.along > before

    def report(self, now):
        has_way = self.stretch and self.along < self.stretch.until
        doing = self.doing and self.doing[0]
        status = Status(not (has_way or doing), None, doing, self.done, confirms=True)
        measured = *self.position, self.speed * self.is_moving, 0.0, self.yaw, 0.0
        return Report(self.agent.name, status, None if now % 1 or self.is_silent else measured)


class CheckedRobot(Robot):
    """Like Nav2's goal checker, it takes a stretch for driven whenever it is near the end."""

    @property
    def is_near_end(self):
        end = self.stretch and self.stretch.path.at(self.stretch.until)
        return self.stretch and math.dist(self.place, end) <= 0.9 * self.agent.deviation

    def advance(self, now):
        self.is_moving = False
        if not self.is_near_end:
            super().advance(now)

    def report(self, now):
        found = super().report(now)
        return replace(found, status=Status(is_idle=True)) if self.is_near_end else found


class Fleet:
    """A `Link`, and the executive that it serves."""

    def __init__(self, kind=Robot, **changes):
        self.kind = kind
        mission = trstl.build_mission(yaml.safe_load(DOOR.read_text()) | changes)
        driver = Driver(Settings(max_period=PERIOD), has_links=True)
        self.executive = Executive(InlineSolver(mission, Options(), None), driver)
        self.links, self.now, self.gap = Links(self.executive, {"vda5050": lambda: self}), 0.0, 9
        self.executive.submit(Start())

    def follow(self, mission):
        self.robots = {name: self.kind(agent) for name, agent in mission.agents.items()}

    def receive(self, now, run):
        return [robot.report(now) for robot in self.robots.values()]

    def send(self, now, stretches, is_stored):
        for name, robot in self.robots.items():
            robot.take((stretches or {}).get(name))

    def take_notes(self):
        return ()

    def run(self, seconds=200, until=lambda: False):
        for _ in range(round(seconds / PERIOD)):
            self.links.receive(self.now)
            self.executive.tick(self.now)
            self.links.send(self.now)
            self.now += PERIOD
            for robot in self.robots.values():
                robot.advance(self.now)
            places = [robot.position for robot in self.robots.values()]
            gaps = [math.dist(*pair) - 0.6 for pair in itertools.combinations(places, 2)]
            self.gap = min(self.gap, *gaps, WALLS.distance(shapely.MultiPoint(places)) - 0.3)
            if until():
                break
        return self.executive.snapshot

    def has_delivered(self):
        return {one.state for one in self.executive.snapshot.orders.values()} == {"delivered"}


@pytest.mark.parametrize("seed", range(6))
def test_any_speed_within_the_deviation_and_with_silences(seed):
    fleet, rng = Fleet(), random.Random(seed)
    while fleet.now < 400 and not fleet.has_delivered():
        for robot in fleet.robots.values():
            robot.speed, robot.is_silent = rng.choice([0, 0.3, 1.5, 1.5, 6]), rng.random() < 0.1
            robot.aside = np.array([rng.uniform(-0.05, 0.05) for _ in "xy"])
        fleet.run(rng.choice([1, 2, 5]))
    assert fleet.has_delivered() and fleet.gap > 0
    handled = [one for robot in fleet.robots.values() for one in robot.handled]
    assert len(handled) == len(set(handled)) == 8


@pytest.mark.parametrize("seed", [0, 5, 13, 26])
def test_a_stretch_that_comes_back_to_its_robot_holds_nobody_up(seed):
    """Vehicles near the door change sides, so some step aside and turn back."""
    rng, agents = random.Random(seed), yaml.safe_load(DOOR.read_text())["agents"]
    for one, x, y in zip(agents.values(), (5.4, 5.4, 8.6, 8.6), (4.2, 5.8, 4.2, 5.8), strict=True):
        one |= {"deviation": 0.2, "start": [round(at + rng.uniform(-0.2, 0.2), 2) for at in (x, y)]}
    goals = {"West": {"x": [1, 4], "y": [1, 9]}, "East": {"x": [10, 13], "y": [1, 9]}}
    sides = zip(agents, ("East", "East", "West", "West"), strict=True)
    spec = {name: f"always[118, 120] ({name} in {side})" for name, side in sides}
    fields = {"agents": agents, "regions": goals, "spec": spec, "horizon": 120}
    fleet = Fleet(CheckedRobot, orders={}, stations={}, **fields)
    for _ in range(6):
        for robot in fleet.robots.values():
            robot.speed = rng.choice([0, 0.5, 1.5, 1.5])
        fleet.run(2)
    for robot in fleet.robots.values():
        robot.speed = 1.5
    assert not fleet.run(40).stopped and fleet.gap > 0
    assert min(abs(robot.place[0] - 7) for robot in fleet.robots.values()) > 3


def one_order(**keys):
    return {"o": {"pick": "In_1", "drop": "Out_2", "within": 120, **keys}}


def test_a_slow_vehicle_shows_as_lost_slack_long_before_it_is_late():
    fleet = Fleet(orders=one_order(pick="Out_1", drop="In_2", group="G"), groups={"G": ["v1"]})
    first = fleet.run(1).orders["o"].slack
    fleet.robots["v1"].speed = 0.4
    early = fleet.run(7).orders["o"].slack
    last = fleet.run(until=fleet.has_delivered).orders["o"].slack
    assert first - last > 30 and first - early > 0.7 * (first - last - 8)


def test_one_that_was_slow_is_released_enough_to_regain_its_speed():
    """Nav2 slows down near the end of its goal, so a short release would keep it slow."""
    fleet = Fleet(orders=one_order(pick="Out_1", drop="In_2", group="G"), groups={"G": ["v1"]})
    fleet.run(1)
    robot = fleet.robots["v1"]
    robot.speed = 0.15
    fleet.run(15)
    assert robot.stretch.until - robot.along > 2 * robot.agent.max_speed


def test_one_that_is_moved_off_its_path_is_named_and_gets_a_route_from_there():
    fleet = Fleet(orders=one_order(group="G"), groups={"G": ["v1"]})
    robot = fleet.robots["v1"]
    fleet.run(until=lambda: robot.place[0] > 4)
    robot.aside, robot.speed = np.array([0.0, 1.0]), 0.0
    assert "m from its path" in fleet.run(2).faults["v1"]
    robot.stretch, robot.speed = None, 1.5
    take, old = robot.take, fleet.executive.stretches()["v1"].series
    robot.take = lambda stretch: stretch.series is not old and take(stretch)  # Its order is erased.
    fleet.run(until=fleet.has_delivered)
    assert fleet.has_delivered() and fleet.gap > 0


def test_a_silent_vehicle_in_the_door_keeps_its_space():
    fleet = Fleet()
    in_door = lambda: [r for r in fleet.robots.values() if abs(r.place[0] - 7) < 1]  # noqa: E731
    fleet.run(until=in_door)
    robot = in_door()[0]
    robot.is_silent, robot.speed = True, 0.0
    kept = fleet.run(5) and fleet.executive.releases()[robot.agent.name].space[-1].b
    assert fleet.run(40).stale == (robot.agent.name,)
    assert fleet.executive.releases()[robot.agent.name].space[-1].b == pytest.approx(kept)
    robot.speed = 6.0
    fleet.run(5)
    robot.is_silent = False
    fleet.run(until=fleet.has_delivered)
    assert fleet.has_delivered() and fleet.gap > 0


def test_a_load_that_is_picked_as_its_order_is_cancelled_goes_back():
    fleet = Fleet(orders=one_order())
    robot = fleet.robots["v1"]
    fleet.run(until=lambda: robot.doing)
    fleet.executive.submit(CancelTask("o"))
    assert fleet.run(30).orders["o"].state == "cancelled"
    assert [(one.is_pick, one.is_return) for one in robot.handled] == [(True, False), (False, True)]


def test_a_heading_is_reported_within_half_a_turn():
    fleet = Fleet(orders=one_order())
    fleet.run(1)
    fleet.robots["v4"].yaw = 1 - 2 * math.tau
    fleet.run(2)
    assert fleet.executive.robots()["v4"].heading == pytest.approx(1.0)
