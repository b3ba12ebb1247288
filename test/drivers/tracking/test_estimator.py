import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.tracking.estimator import StateEstimator
from trstl_planner.errors import InputError
from trstl_planner.mission.loader import parse_mission
from trstl_planner.sim.plant import World

MISSION = parse_mission("""
dt: 0.1
horizon: 1
agents: {a: {start: [0, 0], velocity: [1, 0], max_accel: 2}}
spec: always[0, 1] (a.x >= 0)
""")


def state(estimator, time):
    return np.hstack(estimator.dead_reckoned(time))[0]


@pytest.fixture
def estimator():
    estimator = StateEstimator(MISSION, Settings())
    estimator.measurements.add("a", [0, 0, 1, 0], 10.0, 10.0)
    return estimator


@pytest.mark.parametrize(
    ("values", "stamp", "words"),
    [
        ([9, math.nan, 0, 0], 10.1, "NaN"),
        ([9, 9, math.inf, 0], 10.1, "NaN"),
        ([9, 9, 0, 0], math.nan, "NaN"),
        ([9, 9, 0, 0], 9.9, "out of order"),
        ([9, 9, 0, 0], 99.0, "in the future"),
        ([9, 9], 10.1, "wrong size"),
    ],
)
def test_a_faulty_measurement_is_named_and_not_used(estimator, values, stamp, words):
    estimator.measurements.add("a", values, stamp, 10.1)
    assert words in estimator.measurements.faults(10.1).get("a")
    assert list(state(estimator, 10.1)) == [0, 0, 1, 0]


def test_old_stamps_leave_an_agent_stale_however_often_they_come(estimator):
    estimator.measurements.add("a", [9, 9, 0, 0], 10.1, 11.0)
    assert estimator.measurements.stale(11.0) == ("a",)
    assert "stamped 0.90 s ago" in estimator.measurements.faults(11.0).get("a")


def test_a_fault_shows_for_a_while_after_good_measurements_resume(estimator):
    estimator.measurements.reject("a", "bad quaternion", 10.0)
    for now, fault in ((11.0, "bad quaternion"), (20.0, None)):
        estimator.measurements.add("a", [0, 0, 0, 0], now, now)
        assert estimator.measurements.faults(now).get("a") == fault


def test_a_measurement_is_carried_both_ways_through_the_commands(estimator):
    estimator.note_command(np.array([[2.0, 0]]), 10.0)
    estimator.note_command(np.array([[0, 1.0]]), 10.2)
    later = state(estimator, 10.4)
    assert later == pytest.approx([0.52, 0.02, 1.4, 0.2])
    estimator.measurements.add("a", later, 10.4, 10.4)
    assert state(estimator, 10.0) == pytest.approx([0, 0, 1, 0])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2)), min_size=6, max_size=6), st.data())
def test_a_stale_agent_stays_within_its_reachable_ball(commands, data):
    heard = data.draw(st.integers(0, len(commands)))
    estimator, world = StateEstimator(MISSION, Settings()), World(MISSION)
    estimator.measurements.add("a", world.state("a"), 0.0, 0.0)
    for index, command in enumerate(commands):
        estimator.note_command(np.array([command]), world.time)
        if index < heard:
            world.command("a", command)
        world.advance(0.1)
    (centre,), (radius,) = estimator.reachable_balls(np.array([True]), world.time)
    for _ in range(30):
        assert math.dist(world.state("a")[:2], centre[:2]) <= radius + 0.01
        world.advance(0.1)


def test_a_robot_that_ignores_its_commands_is_noticed_until_it_obeys(estimator):
    for now, speed, obeys in ((10.1, 1.0, False), (10.2, 1.0, False), (10.3, 1.1, True)):
        estimator.note_command(np.array([[1.0, 0]]), now - 0.1)
        estimator.measurements.add("a", [0, 0, speed, 0], now, now)
        assert estimator.obeys[0] == obeys


def test_settings_are_checked():
    with pytest.raises(InputError, match="stale_after"):
        Settings(stale_after=0)
