"""Observed agents and signals in a mission file, and how an agent is predicted."""

import numpy as np
import pytest

from trstl_planner import InputError, build_mission, evaluate, make_trace

ROBOT = {"start": [0, 0], "max_accel": 1, "radius": 0.3}
PERSON = {"start": [5, 0], "observed": True, "radius": 0.3, "max_speed": 1.2}


def mission(person=(), **keys):
    agents = {"a": ROBOT, "p": PERSON | dict(person)}
    return build_mission({"dt": 0.5, "horizon": 5, "agents": agents, "spec": "true", **keys})


@pytest.mark.parametrize(
    ("person", "keys", "words"),
    [
        ({"max_accel": 1}, {}, "'max_accel' is for a robot"),
        ({"forecast": [[0, 5, 0], [2, 5, 8]]}, {}, "4 m/s, above its max_speed of 1.2"),
        ({"forecast": [[0, 4, 0]]}, {}, "At 0 s the agent is at its start"),
        ({"forecast": [[3, 5, 1], [3, 5, 2]]}, {}, "each must be later"),
        ({"forecast": [[5, 1]]}, {}, "needs 3 numbers"),
        ({"forecast": [[9, 5, 1]], "velocity": [0, 1]}, {}, "Leave one of them out"),
        ({"observed": False, "forecast": [[9, 5, 1]]}, {}, "Add 'observed: true'"),
        ({"max_speed": float("inf")}, {}, "could never move"),
        ({"start": [0.2, 0]}, {}, "'p' overlaps 'a'"),
        ({}, {"agents": {"p": PERSON}}, "nothing to plan"),
        ({}, {"constraints": "a.x <= p.x"}, "does not control 'p.x'"),
        ({}, {"spec": "p.ax > 0"}, "The signals of p are p.x, p.y, p.vx, p.vy"),
        ({}, {"signals": {"a": 0}}, "name of an agent"),
        ({}, {"signals": {"time": 0}}, "cannot be called 'time'"),
        ({}, {"signals": {"1+1": 0}}, "cannot be called '1"),
        ({}, {"signals": {"a.x": 0}}, "cannot be called 'a.x'"),
        ({}, {"signals": {"alarm": 0}, "spec": "alram > 0"}, "Did you mean 'alarm'"),
    ],
)
def test_a_mistake_is_named(person, keys, words):
    with pytest.raises(InputError, match=words):
        mission(person, **keys)


def test_a_late_agent_is_expected_to_go_on_from_where_it_is():
    person = mission({"forecast": [[4, 5, 4], [8, 5, 4], [12, 5, 0]]}).observed["p"]
    here = np.array([5.0, 1.0])
    assert person.progress_at(here, expected=3) == pytest.approx(1)
    assert person.progress_at(here, expected=9) == pytest.approx(11)
    assert person.progress_at(np.array([5.0, 4.0]), expected=6) == 6
    assert person.progress_at(np.array([5.0, 4.0]), expected=30) == pytest.approx(8)
    beside = np.array([5.6, 1.0, 0.0, 0.0])
    rows = person.predicted(beside, 1.0, np.array([0.0, 0.5, 2.0, 60.0]))
    assert rows[:, :2] == pytest.approx(np.array([[5.6, 1], [5.3, 1.5], [5, 3], [5, 0]]))


def test_with_no_forecast_it_keeps_its_velocity():
    person = mission({"velocity": [0, 1]}).observed["p"]
    rows = person.predicted(np.array([1.0, 1, 0.5, 0]), 0.0, np.array([4.0]))
    assert rows.tolist() == [[3, 1, 0.5, 0]]


@pytest.mark.parametrize(("x", "holds"), [(9.0, True), (3.0, True), (0.5, False)])
def test_only_what_a_robot_touches_counts(x, holds):
    """The person goes through another, then through a wall, and then into the robot."""
    agents = {"a": ROBOT, "p": PERSON | {"start": [9, 0]}, "q": PERSON | {"start": [9, 0]}}
    walled = mission(agents=agents, obstacles={"Wall": {"x": [2, 4], "y": [-1, 1]}})
    still = {"a.x": 0, "a.y": 0, "p.y": 0, "q.x": 9, "q.y": 0}
    trace = make_trace([0, 0.5], {n: [v, v] for n, v in still.items()} | {"p.x": [9, x]})
    assert evaluate(walled, trace).satisfied is holds
