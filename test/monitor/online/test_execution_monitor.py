import gc
import tracemalloc

import numpy as np
import pytest

from trstl_planner.mission.loader import build_mission
from trstl_planner.ros.execution_monitor import ExecutionMonitor
from trstl_planner.ros.sampler import Sampler

EPOCH = 1_800_000_000 * 10**9


def monitored(
    spec, times, *, end=20, radius=0.0, stale=lambda time: False, announced_at=-1, b_dies_at=999
):
    """Agent a speeds up at 2 m/s² from the origin, towards b, which rests at 3 m."""
    agents = {
        "a": {"start": [0], "max_accel": 2, "radius": radius},
        "b": {"start": [3], "max_accel": 2, "radius": radius},
    }
    mission = build_mission({"dt": 0.1, "horizon": 2, "agents": agents, "spec": spec})
    sampler, run = Sampler(mission, 0.5, 100), ExecutionMonitor(mission, EPOCH, end, record=False)
    for time in times:
        stamp = EPOCH + round(time * 1e9)
        if not stale(time):
            sampler.add("a", stamp, np.array([time**2, 2 * time]))
        if time < b_dies_at:
            sampler.add("b", stamp, np.array([3.0, 0.0]))
        if time >= announced_at:
            run.catch_up(sampler)
    return run


UNEVEN = np.round(np.cumsum(np.random.default_rng(1).uniform(0.01, 0.17, 40)) - 0.3, 6)


@pytest.mark.parametrize("announced_at", [0, 3])
def test_uneven_odometry_gives_the_true_states_and_inputs_at_the_steps(announced_at):
    """However late the start is announced."""
    run = monitored("eventually[0, 2] (a.x >= 1)", UNEVEN, announced_at=announced_at)
    trace = run.trace()
    assert run.is_over and len(trace) == 21
    assert trace.signals["a.x"] == pytest.approx(trace.times**2, abs=1e-9)
    assert set(trace.signals["a.ax"]) == {2.0}
    assert run.finding().satisfied is True


def test_a_gap_leaves_the_mission_undecided():
    run = monitored("always[0, 2] (a.x >= -1)", UNEVEN, stale=lambda time: 0.5 < time < 1.5)
    assert run.is_over and run.satisfied is None
    assert run.finding().satisfied is None
    assert "no odometry of a at" in run.finding().sentence


def test_a_failure_before_a_gap_stands():
    run = monitored("always[0, 2] (a.x <= 0.1)", UNEVEN, stale=lambda time: time > 1)
    assert run.finding().satisfied is False


@pytest.mark.parametrize("b_dies_at", [-1, 0.3])
@pytest.mark.parametrize(
    ("spec", "satisfied"),
    [
        ("always[0, 2] (a.x <= 2 and b.x >= 0)", False),
        ("eventually (a.x <= -1)", False),
        ("always[0, 2] (a.x <= 2 or b.x <= 0)", None),
        ("eventually[0, 2] (b.x <= 0)", None),
        ("always[0, 2] (a.x >= -1)", None),
    ],
)
def test_a_dead_robot_leaves_open_only_what_depends_on_it(spec, satisfied, b_dies_at):
    """Agent a also passes the place where b was last seen, which proves no collision."""
    finding = monitored(spec, UNEVEN, radius=0.2, b_dies_at=b_dies_at).finding()
    assert finding.satisfied is satisfied
    assert "no odometry of b" in finding.sentence


def test_a_monitor_that_missed_the_start_gives_no_verdict():
    run = monitored("always[0, 2] (a.x >= -1)", UNEVEN + 1)
    assert run.is_over and run.trace() is None
    assert "from the mission's start" in run.finding().sentence


def test_a_collision_fails_the_mission_as_it_happens():
    run = monitored("always (a.x >= -1)", UNEVEN, end=None, radius=0.2)
    assert run.satisfied is False
    assert run.clearance.distance < 0


@pytest.mark.slow
def test_an_endless_run_takes_flat_memory():
    """Once it holds the last minute, which a job that is announced late needs."""
    used = {}

    def note(time):
        if round(time * 10) in (700, 1100):
            gc.collect()
            used[round(time)] = tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        run = monitored(
            "always eventually[0, 1] (b.x >= 0)", np.arange(1101) / 10, end=None, stale=note
        )
    finally:
        tracemalloc.stop()
    assert run.steps == 1100
    assert used[110] - used[70] < 400 * 8 * len(run.mission.signals)
