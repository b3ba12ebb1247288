import dataclasses
import re

import numpy as np
import pytest

from benchmarks.closed_loop import replay
from trstl_planner.errors import InputError, SolverError
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission, parse_mission
from trstl_planner.mission.model import Objective
from trstl_planner.sim.simulate import simulate
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options


def example(name, **objective):
    mission = load_mission(find_mission(name))
    return dataclasses.replace(mission, objective=Objective(**objective)) if objective else mission


def line(*tasks, horizon=12, objective="{}"):
    """One robot on a line, at up to 1 m/s."""
    spec = "".join(f"\n  {task}" for task in tasks)
    return parse_mission(
        f"dt: 0.5\nhorizon: {horizon}\nobjective: {objective}\n"
        f"agents: {{a: {{start: [0], max_accel: 2, max_speed: 1}}}}\nspec:{spec}"
    )


@pytest.mark.slow
def test_undisturbed_the_loop_is_as_robust_as_the_plan():
    run = simulate(example("campus"))
    assert run.verdict.satisfied
    assert run.verdict.robustness.async_early.value == pytest.approx(0.4)
    assert (run.lost, run.infeasible) == ((), False)
    assert [note[:23] for note in run.notes] == ["The mission runs by MPC"]
    assert 0 < run.replan_time.median <= run.replan_time.p99 <= run.replan_time.max


@pytest.mark.slow
def test_campus_survives_noise_and_delay_within_the_guarantee():
    mission = example("campus", shift="late", margin=0.1)
    run = simulate(mission, delays={"uav1": 0.1, "uav2": 0.2}, noise=0.01, seed=3)
    assert run.verdict.satisfied
    assert list(run.trace.signals["uav2.y"][:3]) == [3, 3, 3]


def test_a_seed_gives_one_run():
    mission = line("go: always[5, 6] (a.x >= 3)", horizon=6)
    one, again, other = (
        simulate(mission, noise=0.02, seed=seed).trace.rows(mission.signals) for seed in (1, 1, 2)
    )
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


def test_the_inputs_in_the_trace_explain_its_states():
    trace = simulate(line("go: always[5, 6] (a.x >= 3)", horizon=6), delays={"a": 0.7}).trace
    assert np.diff(trace.signals["a.vx"]) == pytest.approx(0.5 * trace.signals["a.ax"][:-1])
    assert np.abs(trace.signals["a.vx"]).max() <= 1 + 1e-6


@pytest.mark.slow
def test_a_goal_beyond_the_horizon_and_behind_a_pocket_is_reached():
    assert simulate(example("long_haul")).verdict.satisfied


@pytest.mark.slow
def test_the_patrol_goes_on():
    run = simulate(example("patrol"), duration=60)
    assert run.verdict.satisfied
    assert run.trace.times[-1] == 60


@pytest.mark.parametrize("duration", [None, 0, -1, float("nan"), float("inf")])
def test_an_endless_mission_needs_a_duration(duration):
    with pytest.raises(InputError, match="duration"):
        simulate(example("patrol"), duration=duration)


def test_a_finished_task_is_not_done_again():
    mission = line("out: eventually[0, 12] (a.x >= 2)", "home: always[8, 12] (a.x <= 0.5)")
    run = simulate(mission)
    assert run.verdict.satisfied
    assert np.count_nonzero(np.diff(run.trace.signals["a.x"] >= 2)) == 2


def test_a_deadline_does_not_slide():
    mission = line("go: eventually[0, 9] (a.x >= 5)", horizon=3)
    assert simulate(mission, delays={"a": 3}).verdict.satisfied
    assert simulate(mission, delays={"a": 5}).lost == ("go",)


def test_a_tight_moment_in_the_past_does_not_cap_later_robustness():
    mission = line("first: always[3, 3.5] (a.x >= 1)", "then: always[11, 12] (a.x >= 4)")
    tasks = simulate(mission, delays={"a": 1.5}).verdict.tasks
    assert tasks["first"].satisfied
    assert tasks["first"].robustness.async_late.value == 0
    assert tasks["then"].robustness.async_late.value >= 4


def test_a_lost_task_is_named_and_the_others_are_done():
    mission = line("first: eventually[0, 3] (a.x >= 2)", "then: always[11, 12] (a.x <= -3)")
    run = simulate(mission, delays={"a": 2})
    assert (run.lost, run.infeasible) == (("first",), False)
    assert re.fullmatch(r"Task 'first' was given up at 1 s\. \w.+\.", run.notes[-1])
    assert run.verdict.satisfied is False
    assert run.verdict.tasks["then"].satisfied


def test_an_infeasible_mission_is_reported_as_such():
    run = simulate(line("leap: eventually[0, 1] (a.x >= 3)", horizon=2))
    assert run.infeasible
    assert "infeasible" in run.notes[0]


def test_a_minimum_that_is_too_high_is_infeasible():
    run = simulate(line("go: always[4, 5] (a.x >= 2)", horizon=5, objective="{minimum: 3}"))
    assert run.infeasible


def test_a_minimum_beyond_what_the_planner_sees_is_not_called_infeasible():
    mission = line("go: eventually[0, 150] (a.x >= 2)", horizon=2, objective="{minimum: 120}")
    assert not simulate(mission, duration=1).infeasible


@pytest.mark.slow
def test_a_start_that_is_bound_to_end_in_a_collision_is_infeasible():
    run = simulate(
        parse_mission("""
        dt: 0.5
        horizon: 3
        obstacles: {Wall: {x: [1, 9]}}
        agents: {a: {start: [0], velocity: [2], max_accel: 1}}
        spec: always[0, 3] (a.x <= 5)
        """)
    )
    assert run.infeasible
    assert "keeps Wall and a apart" in run.notes[0]


def test_running_out_of_time_is_not_called_infeasible():
    with pytest.raises(SolverError, match="within the limit"):
        simulate(example("crossing"), Options(time_limit=1e-6))


@pytest.mark.parametrize(("name", "delays"), [("thin_wall", {}), ("crossing", {"a": 1.2})])
@pytest.mark.slow
def test_noise_causes_no_collision(name, delays):
    verdict = simulate(example(name), delays=delays, noise=0.01, seed=1).verdict
    assert verdict.clearance.distance >= 0
    assert verdict.satisfied


def test_a_model_agent_runs_beside_a_robot():
    mission = parse_mission("""
    dt: 1
    horizon: 8
    agents:
      a: {start: [0], max_accel: 1}
      tank: {model: {states: [level], inputs: [flow], A: [[0.9]], B: [[0.5]]}, start: [0]}
    constraints:
      - -1 <= tank.flow <= 1
    spec: always[7, 8] (tank.level >= 1.5 and a.x >= 2)
    """)
    run = simulate(mission, delays={"tank": 2}, noise=0.01)
    assert run.verdict.satisfied
    assert list(run.trace.signals["tank.level"][:3]) == [0, 0, 0]
    assert np.abs(run.trace.signals["tank.flow"]).max() <= 1 + 1e-6


def test_replay_is_the_plan_shifted_and_pushed():
    mission = line("go: always[5, 6] (a.x >= 3)", horizon=6)
    planned = plan(mission).trace
    x, v, a = (planned.signals[f"a.{name}"] for name in ("x", "vx", "ax"))
    assert replay(mission, planned, delays={"a": 1}).trace.signals["a.x"][2:] == pytest.approx(
        x[:-2]
    )
    between = (x + 0.3 * v + 0.045 * a)[:-1]
    assert replay(mission, planned, delays={"a": 0.2}).trace.signals["a.x"][1:] == pytest.approx(
        between
    )
    assert replay(mission, planned, delays={"a": 4}).verdict.satisfied is False
    opened, closed = replay(mission, planned, noise=0.1), simulate(mission, noise=0.1)
    pushes = [
        np.diff(f.trace.signals["a.x"])
        - (0.5 * f.trace.signals["a.vx"] + f.trace.signals["a.ax"] / 8)[:-1]
        for f in (opened, closed)
    ]
    assert pushes[0] == pytest.approx(pushes[1])
