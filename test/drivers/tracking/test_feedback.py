import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trstl_planner import build_mission
from trstl_planner.drivers.robots import RobotTable, advanced
from trstl_planner.drivers.tracking.feedback import feedback, within_limits
from trstl_planner.drivers.tracking.limits import InputLimits
from trstl_planner.mission.loader import parse_mission

vectors = st.tuples(st.floats(-1, 1), st.floats(-1, 1)).map(np.array)


def rover(round_limits=False):
    own = {"start": [0, 0], "max_accel": 2, "max_speed": 1.5, "round_limits": round_limits}
    return RobotTable(
        build_mission({"dt": 1, "horizon": 1, "agents": {"r": own}, "spec": "r.x > 0"})
    )


@settings(derandomize=True, max_examples=60, deadline=None)
@given(vectors, vectors, st.booleans())
def test_commands_respect_both_limits(velocity, wanted, round_limits):
    (command,) = within_limits(rover(round_limits), velocity[None], 9 * wanted[None], 0.5)
    order = 2 if round_limits else np.inf
    assert np.linalg.norm(command, order) <= 2 + 1e-9
    assert np.linalg.norm(velocity + 0.5 * command, order) <= 1.5 + 1e-9


def test_a_robot_over_its_top_speed_is_slowed():
    (command,) = within_limits(rover(), np.array([[9.0, 0]]), np.array([[2.0, 0]]), 0.5)
    assert list(command) == [-2, 0]


@pytest.mark.parametrize("dt", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("gap", [0.01, 5.0])
def test_feedback_closes_a_gap_without_overshoot(dt, gap):
    robots, (position, velocity), goal = rover(), np.zeros((2, 1, 2)), np.array([[gap, 0]])
    for _ in range(round(12 / dt)):
        pull = within_limits(
            robots, velocity, feedback(robots, goal - position, -velocity, dt, 0.2), dt
        )
        position, velocity = advanced(position, velocity, pull, dt)
        assert position[0, 0] <= gap * 1.01
    assert np.hstack([position - goal, velocity]) == pytest.approx(0, abs=1e-6)


def test_feedback_gives_way_to_the_missions_constraints():
    limits = InputLimits(
        parse_mission("""
        dt: 0.5
        horizon: 5
        agents:
          a: {start: [0], max_accel: 4}
          b: {start: [0], max_accel: 4}
          c: {start: [0], max_accel: 4}
        constraints: [abs(a.ax) <= 1, b.vx <= 0.5, c.ax <= 3]
        spec: eventually[0, 5] (a.x >= 1)
        """)
    )
    states = dict.fromkeys("abc", np.zeros(2))
    planned = {"a": np.array([1.0]), "b": np.array([0.0]), "c": np.array([0.0])}
    inputs = limits.restrain(states, planned, dict.fromkeys("abc", np.array([2.0])))
    assert {name: value[0] for name, value in inputs.items()} == {"a": 1, "b": 1, "c": 2}
