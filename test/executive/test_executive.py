import dataclasses
import logging

import numpy as np
import pytest
import shapely
from support.loop import Rig, SlowSolver

from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import Load, Start, Stop
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.solver import Answer
from trstl_planner.executive.status import State
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission, parse_mission
from trstl_planner.monitor.collision.clearance import least_clearance

ERRAND = """
dt: 0.5
horizon: 10
agents:
  a: {start: [0], max_accel: 1, max_speed: 1}
spec:
  go: always[9, 10] (a.x >= 5)
"""
#: b has to leave the junction before a can pass.
JUNCTION = """
dt: 0.5
horizon: 14
workspace: {x: [-1, 9], y: [-0.6, 4]}
obstacles:
  Left: {x: [-1, 3.4], y: [0.6, 4]}
  Right: {x: [4.6, 9], y: [0.6, 4]}
agents:
  a: {start: [0, 0], max_accel: 1, max_speed: 1, radius: 0.4}
  b: {start: [4, 0], max_accel: 1, max_speed: 1, radius: 0.4}
spec:
  through: always[13, 14] (a.x >= 7)
  aside: always[13, 14] (b.y >= 3)
"""


def rig_for(text, lag=1, **arguments):
    return Rig(SlowSolver(parse_mission(text), lag), **arguments)


def clearance(rig):
    return least_clearance(rig.mission, rig.trace).distance


def test_nothing_is_planned_before_start():
    solver = SlowSolver(parse_mission(ERRAND))
    executive = Executive(solver, Driver())
    executive.observe("a", [0, 0], 0.0, 0.0)
    assert executive.tick(0.0).state is State.IDLE
    assert not solver.requests
    answers = [executive.submit(Start()) for _ in range(2)]
    executive.decide()
    assert [answer.result(0).accepted for answer in answers] == [True, False]


def test_the_clock_starts_when_every_agent_is_seen_and_the_first_plan_is_ready():
    rig = rig_for(ERRAND, lag=3)
    rig.mute = {"a"}
    assert rig.run(2).message == "Waiting for measurements of a."
    assert not rig.ticks[-1].commands
    rig.mute = set()
    assert rig.run(1).state is State.WAITING
    tick = rig.tick()
    assert (tick.state, tick.step, tick.started_at) == (State.RUNNING, 0, 103.0)
    assert tick.new_trajectory.start == 0


def test_a_first_plan_for_a_robot_that_has_since_moved_is_made_again():
    rig = rig_for(ERRAND, lag=2)
    rig.tick()
    rig.push("a", [1])
    assert rig.run(0.5).state is State.WAITING
    rig.run(1)
    assert rig.ticks[-1].new_trajectory.rows[0, 0] == 1


def test_the_robots_do_not_start_on_an_infeasible_mission():
    rig = rig_for(ERRAND + "  leap: eventually[0, 1] (a.x >= 3)")
    status = rig.run(2)
    assert status.state is State.INFEASIBLE
    assert "leap" in status.message
    assert not any(tick.commands for tick in rig.ticks)


def test_a_solver_that_never_works_is_a_failure_and_not_a_wait():
    rig = rig_for(ERRAND)
    rig.solver.dead = True
    status = rig.run(3)
    assert (status.state, status.solver_error) == (State.FAILED, "dead")


def test_plans_that_need_far_longer_than_their_first_limit_are_made_in_the_end():
    rig = rig_for(ERRAND)
    submit = rig.solver.submit

    def needy(request, time_limit):
        submit(request, time_limit)
        if time_limit < (3 if request.step else 35):
            rig.solver.replace_answer(Answer(None, time_limit, cut_off=True))

    rig.solver.submit = needy
    assert rig.finish().satisfied
    assert sum(tick.new_trajectory is not None for tick in rig.ticks) > 5


@pytest.mark.parametrize("lag", [1, 3])
def test_a_plan_starts_from_where_the_robots_will_be(lag):
    rig = rig_for(ERRAND, lag, settings=Settings())
    assert rig.finish().satisfied
    executed = rig.trace.rows(["a.x", "a.vx"])
    for request in rig.solver.requests:
        assert request.history[-1, :2] == pytest.approx(executed[request.step], abs=1e-6)
    steps = [request.step for request in rig.solver.requests]
    assert steps[4] - steps[3] == lag


def test_a_late_plan_is_used_if_the_robots_are_on_it_and_dropped_if_not():
    def trajectories_taken(push):
        rig = rig_for(ERRAND)
        rig.run(2)
        rig.push("a", [push])
        rig.solver.lag = 4
        rig.tick()
        if push:
            rig.push("a", [-push])
        return [
            tick.new_trajectory.start
            for tick in (rig.tick() for _ in range(4))
            if tick.new_trajectory
        ]

    assert trajectories_taken(0.0) == [5]
    assert trajectories_taken(-6.0) == []


def test_an_exact_reference_is_not_traded_for_a_late_trajectory_that_is_only_near():
    rig = rig_for(ERRAND)
    rig.run(2)
    rig.solver.lag = 4
    rig.tick()
    trajectory = rig.solver.solve(rig.solver.requests[-1], None).trajectory
    shifted = dataclasses.replace(trajectory, rows=trajectory.rows + np.array([0.01, 0, 0]))
    rig.solver.replace_answer(Answer(shifted, 0.0))
    assert not any(rig.tick().new_trajectory for _ in range(4))


def test_with_the_solver_dead_the_last_plan_is_followed_and_the_robots_stop():
    rig = rig_for(ERRAND, noise=0.01)
    rig.run(1)
    rig.solver.dead = True
    assert rig.finish().satisfied
    assert rig.run(4).solver_error == "dead"
    assert rig.executive.at_rest
    assert rig.speed("a") < 1e-9


def test_stop_brakes_and_start_runs_the_mission_afresh():
    rig = rig_for(ERRAND, settings=Settings())
    rig.run(2.2)
    assert rig.speed("a") > 0.5
    rig.ask(Stop())
    tick = rig.tick()
    assert (tick.state, tick.step) == (State.STOPPED, None)
    assert list(tick.commands["a"].acceleration) == [-1]
    assert not rig.executive.at_rest
    rig.run(1.5)
    assert rig.executive.at_rest
    parked = rig.tick().commands["a"].position
    rig.push("a", [0.02])
    assert rig.tick().commands["a"].position == parked
    assert rig.ask(Start()).accepted
    assert rig.run(1).message == "Following the plan."
    assert rig.ticks[-1].step < 2


@pytest.mark.slow
def test_a_robot_that_would_brake_into_a_wall_brakes_along_its_path():
    # Braking each axis in full would bend a's path, off the line that it is kept to.
    rig = rig_for("""
    dt: 0.5
    horizon: 8
    obstacles: {Wall: {polygon: [[0, -0.3], [40, 19.7], [40, -1]]}}
    agents:
      a: {start: [0, 0], max_accel: 1}
      b: {start: [0, 9], max_accel: 1}
    constraints: [a.x == 2 * a.y]
    spec: always[7.5, 8] (a.x >= 14 and b.y >= 23)
    """)
    rig.run(3.5)
    rig.ask(Stop())
    commands = rig.tick().commands
    assert commands["a"].acceleration == pytest.approx([-1, -0.5])
    assert commands["b"].acceleration[1] == -1
    rig.run(15)
    assert rig.executive.at_rest
    assert clearance(rig) >= 0


def test_a_new_mission_starts_once_the_robots_have_stopped():
    rig = rig_for(ERRAND)
    rig.run(3)
    back = parse_mission(ERRAND.replace("a.x >= 5", "a.x <= -1"))
    assert rig.ask(Load(back)).accepted
    assert rig.tick().state is State.WAITING
    rig.finish()
    assert rig.executive.mission is back
    assert rig.world.state("a")[0] <= -1


def test_a_new_mission_does_not_undo_a_stop():
    rig = rig_for(ERRAND)
    rig.run(3)
    rig.ask(Stop())
    other = parse_mission(ERRAND)
    assert rig.ask(Load(other)).accepted
    assert rig.run(3).state is State.STOPPED
    assert rig.executive.mission is other
    assert rig.executive.snapshot.step is None


@pytest.mark.parametrize("jump", [-1.3, 1e9])
def test_a_clock_that_is_set_moves_no_deadline(jump):
    rig = rig_for(ERRAND)
    step = rig.run(4).step
    rig.now += jump
    assert rig.tick().step in (step, step + 1)
    assert rig.finish().satisfied
    assert (rig.snapshot.clock_jumps, rig.snapshot.faults) == (1, {})


def test_a_clock_that_goes_back_to_before_the_start_starts_the_mission_again():
    rig = rig_for(ERRAND)
    rig.run(4)
    rig.now = 0.0
    assert rig.run(1).step == 0
    assert rig.ticks[-1].started_at == 0.5
    assert len(rig.solver.requests[-2].history) == 1


def test_jitter_and_missed_ticks_keep_the_missions_time():
    rig = rig_for(ERRAND)
    steps = []
    for now in (0, 0.45, 1.2, 1.5, 3.5):
        rig.executive.observe("a", [0, 0], now, now)
        steps.append(rig.executive.tick(now).step)
    assert steps == [0, 1, 2, 3, 7]


def test_faulty_measurements_are_reported_and_never_planned_on():
    rig = rig_for(ERRAND)
    for _ in range(8):
        rig.executive.observe("a", [np.nan, 0], rig.now, rig.now)
        rig.tick()
        rig.executive.observe("a", [77, 0], rig.now - 0.6, rig.now)
    assert "out of order" in rig.snapshot.faults["a"]
    assert all(np.all(np.abs(s.history) < 10) for s in rig.solver.requests)


@pytest.mark.slow
def test_a_stuck_robot_is_not_run_into_while_there_is_no_fresh_plan():
    rig = rig_for(JUNCTION, delays={"b": 99})
    rig.solver.submit = _only_once(rig.solver)
    assert rig.run(2).off_track == ("b",)
    assert rig.run(10).waiting == {"a": "b"}
    assert clearance(rig) >= 0
    assert rig.speed("a") < 1e-9


@pytest.mark.slow
def test_a_stuck_robot_is_not_run_into_on_fresh_plans_that_expect_it_to_leave():
    rig = rig_for(
        """
        dt: 0.5
        horizon: 6
        agents:
          a: {start: [0], max_accel: 1, max_speed: 1, radius: 0.4}
          b: {start: [1.5], max_accel: 8, radius: 0.4}
          c: {start: [-2], max_accel: 1, max_speed: 1, radius: 0.4}
        spec:
          a: always[5.5, 6] (a.x >= 4)
          c: always[5.5, 6] (c.x <= -6)
        """,
        delays={"b": 99},
    )
    verdict = rig.finish()
    assert verdict.clearance.distance >= 0
    assert verdict.tasks["c"].satisfied


def test_with_no_fresh_plan_a_late_robot_follows_its_own_path_late():
    mission = load_mission(find_mission("thin_wall"))
    rig = Rig(SlowSolver(mission), delays={"rover": 4})
    rig.solver.submit = _only_once(rig.solver)
    assert rig.finish().satisfied
    path = shapely.LineString(rig.ticks[0].new_trajectory.rows[:, :2])
    driven = shapely.points(rig.trace.rows(["rover.x", "rover.y"]))
    assert shapely.distance(path, driven).max() < 0.1
    assert path.project(driven[8]) == 0 < path.project(driven[10])


def test_a_robot_pushed_behind_a_wall_is_not_dragged_through_it():
    rig = rig_for("""
    dt: 0.5
    horizon: 10
    obstacles: {Wall: {x: [-5, 20], y: [1, 1.05]}}
    agents: {a: {start: [0, 0], max_accel: 1, max_speed: 1, radius: 0.2}}
    spec: always[9, 10] (a.x >= 5)
    """)
    rig.solver.submit = _only_once(rig.solver)
    rig.run(2)
    rig.push("a", [0, 2.5 - rig.world.state("a")[1]])
    for _ in range(16):
        rig.tick()
        assert rig.world.state("a")[1] >= 1.25


def _only_once(solver):
    submit = solver.submit

    def once(request, time_limit):
        submit(request, time_limit)
        solver.dead = True

    return once


@pytest.mark.parametrize("hears", [True, False])
@pytest.mark.slow
def test_a_stale_agent_brakes_is_avoided_and_rejoins(hears):
    rig = rig_for(JUNCTION, settings=Settings(max_period=0.25))
    rig.run(0.5)
    rig.mute = {"b"}
    rig.deaf = set() if hears else {"b"}
    status = rig.run(4)
    assert status.stale == ("b",)
    assert "stale" in status.faults["b"]
    assert rig.speed("b") < 1e-9
    assert rig.ticks[-1].commands["b"].acceleration is None
    assert rig.solver.requests[-1].stale["b"] > 0
    rig.mute, rig.deaf = set(), set()
    assert rig.finish().satisfied
    assert (rig.snapshot.stale, rig.snapshot.lost) == ((), {})


def test_a_stale_agent_is_recorded_where_it_was_last_measured():
    rig = rig_for(ERRAND, settings=Settings(max_period=0.5, stale_after=1.2))
    rig.run(2)
    seen = rig.trace.signals["a.x"][-1]
    rig.mute = rig.deaf = {"a"}
    rig.run(3)
    assert rig.solver.requests[-1].history[:-2, 0].max() == seen


def test_late_measurements_correct_the_history():
    rig = rig_for(ERRAND, settings=Settings(max_period=0.5, stale_after=2), delays={"a": 99})
    rig.tick()
    rig.mute = {"a"}
    for _ in range(3):
        rig.executive.observe("a", [0, 0], rig.now - 0.5, rig.now)
        rig.tick()
    predicted, corrected = (rig.solver.requests[k].history[1, 0] for k in (-3, -1))
    assert predicted > 0 == corrected


def test_the_log_tells_of_states_replans_and_stale_agents(caplog):
    caplog.set_level(logging.INFO, "trstl_planner.executive")
    rig = rig_for(ERRAND)
    rig.run(2)
    rig.push("a", [-6.0])
    rig.solver.lag = 4
    rig.tick()
    rig.push("a", [6.0])
    rig.run(2)
    rig.solver.lag, rig.solver.dead = 1, True
    rig.mute = {"a"}
    rig.run(2.5)
    rig.mute = set()
    rig.tick()
    rig.ask(Stop())
    for words in (
        "running: Following the plan.",
        "step 0: took up a plan of robustness",
        "dropped a late replan: the robots are not on it",
        "the replan failed: dead",
        "'a' went stale",
        "'a' was measured again",
        "stopped: Stopped on request.",
    ):
        assert words in caplog.text
    assert all(record.args for record in caplog.records), "formatting is left to logging"


@pytest.mark.slow
def test_the_log_names_a_robot_that_waits_once(caplog):
    caplog.set_level(logging.INFO, "trstl_planner.executive")
    rig = rig_for(JUNCTION, delays={"b": 99})
    rig.solver.submit = _only_once(rig.solver)
    rig.run(12)
    assert caplog.text.count("a waits for b") == 1


def test_only_the_history_that_the_replanner_needs_is_kept():
    mission = parse_mission(ERRAND.replace("always[9, 10] (a.x >= 5)", "always (a.x <= 5)"))
    rig = Rig(SlowSolver(dataclasses.replace(mission, horizon=2.0), duration=1000))
    assert rig.run(rig.solver.memory * 0.5 + 5).state is State.RUNNING
    assert len(rig.solver.requests[-1].history) == rig.solver.memory
