"""Which waits are a standstill, and that a replan ends one."""

from dataclasses import replace

import numpy as np
import pytest
from support.fleets import under_way

from trstl_planner.fleet.core import Prediction
from trstl_planner.fleet.replanning.planner import News
from trstl_planner.fleet.replanning.standstill import standstills
from trstl_planner.milp.budget import Budget

#: The last robot is idle.
TRIPS = {"a": [(1, 1), (9, 1)], "b": [(1, 3), (9, 3)], "c": [(1, 5), (9, 5)], "d": [(1, 7)]}


def blocked_by(robot, **more):
    return {"blocked": 2, "waits_for": robot, **more}


def states_of(state, changes):
    return [one.replace(**changes.get(robot, {})) for robot, one in enumerate(state.states)]


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({0: blocked_by(1), 1: {"waits_for": 0}}, [[0, 1]]),
        ({0: {"waits_for": 2}, 1: blocked_by(2), 2: blocked_by(1)}, [[1, 2, 0]]),
        ({0: blocked_by(3), 1: {"waits_for": 0}}, [[0, 3, 1]]),
        ({2: blocked_by(-1)}, [[2]]),
        ({0: blocked_by(1), 1: {"waits_for": 0, "stalled": 1}}, []),
        ({0: blocked_by(1), 1: {"waits_for": 0, "velocity": (0.5, 0)}}, []),
        ({0: blocked_by(1)}, []),
        ({0: {"waits_for": 3}}, []),
    ],
)
def test_waits_are_a_standstill_if_no_robot_at_their_end_will_move_on(changes, found):
    _, state = under_way(TRIPS)
    times = Prediction(state.schedule, states_of(state, changes), [0] * 4, 1, 0)
    assert standstills(times) == found


def test_a_standstill_is_rerouted_even_while_other_reroutes_pause_and_then_not_at_once_again():
    planner, state = under_way(TRIPS)
    paused = replace(state.attempts, retries=dict.fromkeys(range(4), (99, 5)))
    states = states_of(state, {0: blocked_by(1), 1: {"waits_for": 0}})
    state = replace(state, attempts=paused)
    for step, rerouted in ((1, {0, 1}), (2, set())):
        state, _ = planner.propose(state, News(step, states, np.zeros((1, 4, 3)), 0.01), Budget())
        assert state.schedule.assumed.keys() == rerouted
