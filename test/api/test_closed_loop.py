"""`closed_loop`, around plants that the tests write themselves."""

import math

import numpy as np
import pytest

import trstl_planner as trstl

GOAL = {"Goal": {"x": [4, 5], "y": [2, 3]}}
ROBOT = {"start": [0, 0], "max_accel": 1, "max_speed": 1, "radius": 0.3}


def mission(agents=None, spec="always[14, 15] (a in Goal)", **keys):
    scene = {"dt": 0.5, "horizon": 15, "regions": GOAL, "agents": agents or {"a": ROBOT}}
    return trstl.build_mission(scene | {"spec": spec} | keys)


def moved(state, accel, seconds, drag=0.0):
    accel = accel - drag * state[2:]
    return state + np.concatenate([state[2:] + accel * seconds / 2, accel]) * seconds


def test_an_exact_plant_does_what_simulate_does():
    loop, states = trstl.closed_loop(mission()), [np.zeros(4)]
    assert loop.plan is None
    while not loop.done:
        states.append(moved(states[-1], loop.step({"a": states[-1]})["a"], 0.5))
    simulated = trstl.simulate(mission()).trace.rows(["a.x", "a.y", "a.vx", "a.vy"])
    assert np.array(states[:-1]) == pytest.approx(simulated, abs=1e-6)


@pytest.mark.parametrize("period", [0.5, 0.1])
def test_a_plant_with_drag_and_a_signal(period):
    spec = "always[0, 7] (go > 0 implies eventually[0, 8] (a in Goal))"
    loop = trstl.closed_loop(mission(spec=spec, signals={"go": 0}), period=period)
    state, arrival = np.zeros(4), math.inf
    while not loop.done:
        if loop.time <= 3:
            assert not state.any()
        inputs = loop.step({"a": state} | ({"go": 1} if loop.time == 3 else {}))
        if loop.time == 3 + period:
            assert loop.plan.times[0] == 3 and loop.plan.signals["a.x"].max() > 4
        state = moved(state, inputs["a"], period, drag=0.1)
        arrival = min(arrival, loop.time) if state[0] >= 4 and state[1] >= 2 else arrival
    assert arrival <= 11


def test_an_agent_with_a_model_beside_a_person():
    tank = {"start": [0], "model": {"states": ["level"], "inputs": ["u"], "A": [[1]], "B": [[0.5]]}}
    agents = {"tank": tank, "p": {"start": [9, 9], "observed": True}}
    keys = {"constraints": "abs(tank.u) <= 1", "objective": {"margin": 0.1}}
    loop, level = trstl.closed_loop(mission(agents, "always[10, 15] (tank.level >= 3)", **keys)), 0
    while loop.time < 10:
        inputs = loop.step({"tank": [level], "p": [9, 9, 0, 0]})
        level += 0.45 * inputs["tank"][0]
    assert level >= 3 and list(inputs) == ["tank"]


def test_a_differential_drive():
    wheeled = ROBOT | {"drive": "differential", "max_turn_rate": 2}
    loop, (x, y, yaw, v, w) = trstl.closed_loop(mission({"a": wheeled}), period=0.05), [0.0] * 5
    while not loop.done:
        v, w = loop.step({"a": [x, y, v * math.cos(yaw), v * math.sin(yaw), yaw, w]})["a"]
        x, y, yaw = x + 0.05 * v * math.cos(yaw), y + 0.05 * v * math.sin(yaw), yaw + 0.05 * w
    assert 4 <= x <= 5 and 2 <= y <= 3


def test_an_impossible_mission_is_a_result():
    loop = trstl.closed_loop(mission(spec="eventually[0, 1] (a in Goal)"))
    assert not loop.step({"a": [0, 0, 0, 0]})["a"].any()
    assert "infeasible" in loop.message and list(loop.lost) == ["spec"]


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ({}, "'a' are missing"),
        ({"a": [0, 0]}, "4 finite numbers: x, y, vx, vy"),
        ({"a": [0, 0, math.nan, 0]}, "4 finite numbers"),
        ({"a": [0] * 4, "aa": 1}, "Did you mean 'a'"),
        ([0] * 4, "by name"),
    ],
)
def test_bad_states_change_nothing(states, words):
    loop = trstl.closed_loop(mission())
    with pytest.raises(trstl.InputError, match=words):
        loop.step(states)
    assert loop.time == 0


def test_a_period_must_divide_the_step():
    with pytest.raises(trstl.InputError, match="whole number of times"):
        trstl.closed_loop(mission(), period=0.3)
