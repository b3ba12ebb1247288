"""Single replans from situations that are set up by hand."""

import pickle

import numpy as np
import pytest
from support.missions import aiming, example, least_gap_to_map, rover

from trstl_planner.milp.budget import Budget
from trstl_planner.sim.simulate import simulate
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.mpc.replanner import Replanner
from trstl_planner.synthesis.results import Options, ReplanRequest
from trstl_planner.traces.trace import Trace

REGIONS = {"Goal": {"x": [7, 9], "y": [7, 9]}, "Side": {"x": [7, 9], "y": [0, 2]}}
ARRIVE = "always[9, 10] (a in Goal)"


def replan(mission, history, previous=None, stale=None):
    replanner = Replanner(mission, Options(), run_length(mission, None))
    rows = np.array(history, dtype=float)
    return replanner.replan(ReplanRequest(len(rows) - 1, rows, previous, stale or {}), Budget())


def resting(x, y, steps=1):
    return [[x, y, 0, 0, 0, 0]] * steps


def test_waiting_costs_exactly_the_time_that_was_waited():
    mission = rover(ARRIVE, regions=REGIONS)
    values = [replan(mission, resting(1.1, 1.1, steps)).robustness for steps in (1, 3, 7)]
    assert values == [5.5, 4.5, 2.5]


def test_a_trajectory_ends_at_rest_and_survives_pickling():
    mission = rover(ARRIVE, regions=REGIONS)
    first = pickle.loads(pickle.dumps(replan(mission, resting(1.1, 1.1))))
    second = replan(mission, first.rows[:3], first)
    assert np.abs(second.rows[-1, 2:4]).max() < 1e-9
    np.testing.assert_allclose(second.rows[:10], first.rows[2:12], atol=1e-8)


def test_a_measurement_past_the_limits_still_gets_a_trajectory_back_within_them():
    mission = rover(ARRIVE, agent={"radius": 0.2}, regions=REGIONS)
    planned = replan(mission, [*resting(1, 1), [0.15, 1, -0.3, 2.4, 0, 0]])
    assert planned.lost == ()
    assert planned.rows[3:, 0].min() >= 0.2
    assert np.abs(planned.rows[1:, 2:4]).max() <= 2 + 1e-7


def test_of_two_tasks_that_have_come_to_conflict_the_earlier_one_is_kept():
    spec = {"first": "eventually[0, 10] (a in Side)", "second": "eventually[0, 10] (a in Goal)"}
    mission = rover(spec, regions=REGIONS)
    assert replan(mission, resting(1, 1, 3)).lost == ()
    assert replan(mission, resting(1, 1, 13)).lost == ("second",)


@pytest.mark.slow
def test_the_others_keep_clear_of_where_a_stale_robot_may_be():
    body = {"max_accel": 2, "max_speed": 2, "radius": 0.2}
    agents = {"a": {"start": [1, 1], **body}, "b": {"start": [4, 4], **body}}
    mission = rover(ARRIVE, regions=REGIONS, agents=agents)
    planned = replan(mission, [resting(1, 1)[0] + resting(4, 4)[0]], stale={"b": 1.0})
    assert planned.lost == ()
    assert np.linalg.norm(planned.rows[:, :2] - 4, axis=1).min() >= 1.4
    assert not planned.rows[:, 8:].any()


@pytest.mark.slow
def test_an_endless_mission_needs_only_its_recent_past():
    mission = example("patrol")
    replanner = Replanner(mission, Options(), None)
    history = simulate(mission, duration=75).trace.rows(mission.signals)
    assert replanner.memory < len(history)
    whole, recent = (
        replanner.replan(ReplanRequest(len(history) - 1, rows), Budget())
        for rows in (history, history[-replanner.memory :])
    )
    np.testing.assert_array_equal(whole.rows, recent.rows)
    assert whole.lost == ()


def test_a_goal_with_no_deadline_is_not_put_off_in_a_long_run():
    execution = simulate(rover("eventually (a in Goal)", 2, regions=REGIONS), duration=40)
    arrival = execution.trace.times[np.argmax(execution.trace.signals["a.y"] >= 7)]
    assert 0 < arrival <= 5


def test_a_spatial_objective_is_maximised_in_closed_loop():
    execution = simulate(aiming(rover(ARRIVE, regions=REGIONS), kind="spatial"))
    assert execution.verdict.robustness.spatial.value == pytest.approx(1.0, abs=1e-3)


def test_an_idle_robot_that_is_pushed_about_backs_away_from_a_wall():
    mission = rover("always[0, 10] (true)", agent={"start": [0.33, 5], "radius": 0.3})
    trace = simulate(mission, noise=0.01, seed=1).trace
    later = Trace.from_rows(mission.signals, trace.rows(mission.signals)[6:], mission.dt)
    assert least_gap_to_map(mission, later, "a") > 0.01


def runner(spec, **more):
    agent = {"start": [1], "velocity": [1], "max_accel": 1, "max_speed": 1}
    return rover(spec, agent=agent, dt=1, workspace={"x": [0, 1000]}, **more)


def test_constraints_hold_as_the_horizon_moves_on():
    execution = simulate(runner("always (a.x >= 0)", constraints=["a.vx >= 0.5"]), duration=40)
    assert execution.trace.signals["a.vx"].min() >= 0.5 - 1e-6


def test_a_deadline_far_beyond_the_usual_horizon_is_set_out_for_at_once():
    planned = replan(runner("eventually[0, 450] (a.x >= 400.5)"), [[1, 1, 0]])
    assert (planned.lost, planned.robustness) == ((), 50)


def test_a_task_that_reads_the_whole_run_is_never_forgotten():
    spec = {
        "leave": "eventually[0, 4] always (a not in Side)",
        "on": "always eventually[0, 5] (a.x >= 0)",
    }
    replanner = Replanner(rover(spec, 2, regions=REGIONS), Options(), None)
    history = np.array([*resting(1, 1, 300), *resting(8, 1)], dtype=float)
    assert replanner.memory is None
    assert replanner.replan(ReplanRequest(300, history), Budget()).lost == ("leave",)
