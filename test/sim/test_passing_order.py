"""The closed loop under stalls: no contact, no deadlock, and better than waiting."""

import math

import numpy as np
import pytest
from support.command import trstl
from support.depot import depot
from support.loop import Rig, SlowSolver
from support.missions import example

from benchmarks.random_missions import random_case, run_case
from trstl_planner import build_mission, risk, simulate
from trstl_planner.sim.risk import OneFirstPlan
from trstl_planner.sim.simulate import Faults, run_closed_loop
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.closed_loop import ClosedLoopPlanner
from trstl_planner.synthesis.results import Options

CART = {"max_accel": 0.8, "max_speed": 0.6, "radius": 0.3}


def room(**objective):
    """Three paths cross in the middle of an open room."""
    ends = {"a": ([1, 4], [7.1, 4]), "b": ([4, 1], [4, 7.1]), "c": ([7, 4], [0.9, 4])}
    return build_mission(
        {
            "dt": 0.5,
            "horizon": 24,
            "workspace": {"x": [0, 8], "y": [0, 8]},
            "regions": {
                n.upper(): {"center": goal, "radius": 0.6} for n, (_, goal) in ends.items()
            },
            "agents": {name: {"start": start, **CART} for name, (start, _) in ends.items()},
            "spec": {name: f"always[22, 24] ({name} in {name.upper()})" for name in ends},
            "objective": {"margin": 0.1, **objective},
        }
    )


def first_through_junction(trace):
    return min("ab", key=lambda name: np.argmax(trace.signals[f"{name}.{'xy'[name == 'b']}"] > 5))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(6), 161, 31, 796])
def test_random_missions_with_random_stalls_are_safe_and_live(seed):
    """In 161 a robot stops for good beside its path. In the last two, another comes to rest against
    such a one."""
    result = run_case(random_case(seed), duration=140)
    assert (result.clearance >= 0, result.stranded) == (True, ())


@pytest.mark.slow
@pytest.mark.parametrize("robot", "ab")
def test_no_stall_in_the_junction_causes_a_contact(robot):
    solver = OneFirstPlan(example("crossing"), Options(), 44)
    for at, length in zip(np.arange(3, 12, 0.75), [0.4, 3, 9, math.inf] * 3, strict=True):
        faults = Faults(stalls=Stalls.of({robot: (at, length)}, None), latency=0.1)
        assert run_closed_loop(solver, faults).verdict.clearance.distance >= 0, (at, length)


@pytest.mark.parametrize("separation", ["timed", "ordered"])
def test_the_order_is_switched_when_the_first_robot_stalls_before_the_junction(separation):
    mission = example("crossing", separation=separation)
    leader = first_through_junction(simulate(mission).trace)
    execution = simulate(mission, stalls={leader: (1, 8)})
    assert first_through_junction(execution.trace) != leader
    assert execution.verdict.satisfied


@pytest.mark.parametrize(("at", "separation"), [(0, "timed"), (5, "timed"), (5, "ordered")])
def test_robots_go_round_one_that_has_stopped_for_good(at, separation):
    verdict = simulate(room(separation=separation), stalls={"c": (at, math.inf)}).verdict
    met = {name: task.satisfied for name, task in verdict.tasks.items()}
    # From its start, c covers the middle of a's goal.
    assert (met["b"], met["c"], verdict.clearance.distance > 0) == (True, False, True)
    assert met["a"] or at == 0


@pytest.mark.slow
def test_a_robot_reaches_the_part_of_its_goal_that_dead_robots_leave_free():
    case = random_case(10027)
    case.faults["stalls"] = {"r6": (1.4811, math.inf), "r7": (1.3612, math.inf)}
    assert run_case(case, duration=140).stranded == ()


def test_a_first_plan_from_mpc_becomes_a_schedule(monkeypatch):
    monkeypatch.setattr(ClosedLoopPlanner, "_first_schedule", lambda *_: None)
    rig = Rig(SlowSolver(room()), stalls=Stalls.of({"c": (5, math.inf)}, None))
    assert rig.run(1).robots == {name: (name,) for name in "abc"}
    assert [task.satisfied for task in rig.finish().tasks.values()] == [True, True, False]


def test_the_status_says_who_waits_and_gives_no_robustness_once_a_task_is_lost():
    mission = example("crossing", separation="ordered")
    trace = simulate(mission).trace
    leader = first_through_junction(trace)
    at = trace.times[np.argmax(trace.signals[f"{leader}.{'xy'[leader == 'b']}"] > 4.7)]
    rig = Rig(SlowSolver(mission), stalls=Stalls.of({leader: (at, math.inf)}, None))
    early = rig.run(at + 4)
    assert early.waiting == {"ab".replace(leader, ""): leader}
    assert early.off_track == (leader,)
    assert list(early.slack) == list(mission.tasks)
    late = rig.run(18 - at - 4)
    assert (list(late.lost), late.robustness) == (list(mission.tasks), None)


def test_the_risk_counts_the_runs_that_simulate_gives_each_seed():
    mission, stalls = depot({"fetch": "eventually[0, 7] (east in East)"}, horizon=8), (3, 3)
    met = [simulate(mission, random_stalls=stalls, seed=3 + k).verdict.satisfied for k in range(6)]
    found = risk(mission, stalls, runs=6, seed=3)
    assert 0 < found.successes == sum(met) < 6
    assert found.contacts == 0
    assert found.tasks == dict.fromkeys(mission.tasks, pytest.approx(1 - found.share))


def test_stress_gives_the_risk_with_wilsons_interval():
    result = trstl("stress", "crossing", "--random-stalls", "1e6,1", "--trials", "10", "--json")
    assert result.json["stress"]["risk"] | {"contacts": 0} == {
        "runs": 10,
        "successes": 10,
        "share": 1,
        "interval": [pytest.approx(0.7225, abs=1e-4), 1],
        "tasks": {},
        "contacts": 0,
    }
