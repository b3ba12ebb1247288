import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trstl_planner.control.settings import Settings
from trstl_planner.control.tracking.estimator import StateEstimator
from trstl_planner.errors import InputError
from trstl_planner.mission.loader import parse_mission
from trstl_planner.sim.world import World

MISSION = parse_mission("""
dt: 0.1
horizon: 1
agents: {a: {start: [0, 0], velocity: [1, 0], max_accel: 2}}
spec: always[0, 1] (a.x >= 0)
""")
AGENT = MISSION.agents["a"]


@pytest.fixture
def sensor():
    sensor = StateEstimator(AGENT, Settings(frame="map"))
    sensor.measure([0, 0, 1, 0], 10.0, 10.0, "/map")
    return sensor


@pytest.mark.parametrize(
    ("state", "stamp", "frame", "words"),
    [
        ([9, math.nan, 0, 0], 10.1, "map", "NaN"),
        ([9, 9, math.inf, 0], 10.1, "map", "NaN"),
        ([9, 9, 0, 0], math.nan, "map", "NaN"),
        ([9, 9, 0, 0], 9.9, "map", "out of order"),
        ([9, 9, 0, 0], 10.1, "odom", "wrong frame: 'odom', not 'map'"),
        ([9, 9, 0, 0], 99.0, "map", "in the future"),
        ([9, 9], 10.1, "map", "wrong size"),
    ],
)
def test_a_faulty_measurement_is_named_and_not_used(sensor, state, stamp, frame, words):
    sensor.measure(state, stamp, 10.1, frame)
    assert words in sensor.fault(10.1)
    assert list(sensor.estimate(10.1)) == [0, 0, 1, 0]


def test_old_stamps_leave_an_agent_silent_however_often_they_come(sensor):
    sensor.measure([9, 9, 0, 0], 10.1, 11.0, "map")
    assert sensor.is_stale(11.0)
    assert "stamped 0.90 s ago" in sensor.fault(11.0)


def test_a_fault_shows_for_a_while_after_good_measurements_resume(sensor):
    sensor.reject("bad quaternion", 10.0)
    for now, fault in ((11.0, "bad quaternion"), (20.0, None)):
        sensor.measure([0, 0, 0, 0], now, now, "map")
        assert sensor.fault(now) == fault


def test_a_measurement_is_carried_both_ways_through_the_commands(sensor):
    sensor.note_command(np.array([2.0, 0]), 10.0)
    sensor.note_command(np.array([0, 1.0]), 10.2)
    later = sensor.estimate(10.4)
    assert later == pytest.approx([0.52, 0.02, 1.4, 0.2])
    sensor.measure(later, 10.4, 10.4, "map")
    assert sensor.estimate(10.0) == pytest.approx([0, 0, 1, 0])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2)), min_size=6, max_size=6), st.data())
def test_a_silent_agent_stays_within_its_whereabouts(commands, data):
    heard = data.draw(st.integers(0, len(commands)))
    sensor, world = StateEstimator(AGENT, Settings()), World(MISSION)
    sensor.measure(world.state("a"), 0.0, 0.0, None)
    for index, command in enumerate(commands):
        sensor.note_command(np.array(command), world.time)
        if index < heard:
            world.command("a", command)
        world.advance(0.1)
    ball = sensor.whereabouts(world.time)
    for _ in range(30):
        assert math.dist(world.state("a")[:2], ball.state[:2]) <= ball.spread + 0.01
        world.advance(0.1)


def test_a_robot_that_ignores_its_commands_is_noticed_until_it_obeys(sensor):
    for now, speed, obeys in ((10.1, 1.0, False), (10.2, 1.0, False), (10.3, 1.1, True)):
        sensor.note_command(np.array([1.0, 0]), now - 0.1)
        sensor.measure([0, 0, speed, 0], now, now, "map")
        assert sensor.obeys is obeys


def test_settings_are_checked():
    with pytest.raises(InputError, match="stale_after"):
        Settings(stale_after=0)
