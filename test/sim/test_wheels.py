"""Differential drives, and bases that take velocities, from the mission to the verdict."""

import math

import numpy as np
import pytest
from support.command import saved, trstl

from benchmarks import velocity_bases
from trstl_planner import InputError, build_mission, plan, simulate
from trstl_planner.sim.bases import Base
from trstl_planner.sim.plant import World
from trstl_planner.sim.risk import OneFirstPlan
from trstl_planner.sim.simulate import Faults, run_closed_loop
from trstl_planner.synthesis.results import Options

BURGER = {"drive": "differential", "max_speed": 0.3, "max_turn_rate": 1.5, "max_accel": 1}


def doorway(heading=0.0, angle=0.0, **changes):
    """A differential drive and a holonomic robot swap rooms, which are turned by `angle`."""
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])

    def box(west, east, south, north):
        return {"polygon": [[west, south], [east, south], [east, north], [west, north]] @ turn}

    wheels = {**BURGER, "start": [0.6, 0.5] @ turn, "heading": heading, "radius": 0.12, **changes}
    cart = {"start": [2.6, 1.9] @ turn, "max_speed": 0.4, "max_accel": 1, "radius": 0.12}
    return build_mission(
        {
            "dt": 0.5,
            "horizon": 35,
            "workspace": box(0, 3.2, 0, 2.4),
            "obstacles": {"South": box(1.55, 1.65, 0, 0.9), "North": box(1.55, 1.65, 1.5, 2.4)},
            "regions": {"East": box(2.3, 3, 0.2, 0.9), "West": box(0.2, 0.9, 1.5, 2.2)},
            "agents": {"tb": wheels, "cart": cart},
            "spec": ["always[34, 35] (tb in East)", "always[34, 35] (cart in West)"],
            "objective": {"separation": "ordered"},
        }
    )


def check_the_wheels(trace, mission, slack=1e-6):
    """It moves along its heading only, within its limits."""
    robot, (vx, vy, yaw) = mission.agents["tb"], trace.rows(["tb.vx", "tb.vy", "tb.yaw"]).T
    assert math.remainder(yaw[0] - robot.heading, math.tau) == pytest.approx(0, abs=1e-6)
    assert np.abs(vy * np.cos(yaw) - vx * np.sin(yaw)).max() < 1e-3
    assert np.hypot(vx, vy).max() <= robot.max_speed + slack
    assert np.abs(np.diff(np.unwrap(yaw))).max() <= robot.max_turn_rate * mission.dt + slack


@pytest.mark.slow
@pytest.mark.parametrize(("heading", "angle", "rate"), [(3.1, 0, 1.5), (-1, 0.5, 0.5)])
def test_a_plan_can_be_driven_from_any_heading(heading, angle, rate):
    mission = doorway(heading, angle, max_turn_rate=rate)
    found = plan(mission, time_limit=2)
    assert found.verdict.satisfied and found.objective >= 8
    check_the_wheels(found.trace, mission)


@pytest.mark.slow
@pytest.mark.parametrize(
    "faults",
    [{"stalls": {"tb": (5, 6)}}, {"lag": 0.3, "latency": 0.15, "stalls": {"cart": (3, 4)}}],
)
def test_the_closed_loop_drives_a_mixed_fleet_through_a_door(faults):
    mission = doorway(3.1, 0.5)
    run = simulate(mission, time_limit=2, **faults)
    assert run.verdict.satisfied and run.verdict.clearance.distance > 0
    check_the_wheels(run.trace, mission, slack=1e-3)


@pytest.mark.slow
def test_turning_round_costs_robustness():
    def robustness(heading):
        agent = {**BURGER, "start": [0, 0], "heading": heading, "max_turn_rate": 0.5}
        fields = {"agents": {"tb": agent}, "regions": {"Dock": {"x": [1, 2], "y": [-0.3, 0.3]}}}
        mission = {"dt": 0.5, "horizon": 20, "spec": "always[19, 20] (tb in Dock)", **fields}
        return plan(build_mission(mission), time_limit=1).objective

    assert robustness(0) - robustness(math.pi) >= math.pi / 2 / 0.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"max_turn_rate": math.inf}, "max_turn_rate"),
        ({"drive": "holonomic"}, "Add 'drive: differential'"),
        ({"heading": 90}, "in radians"),
        ({"velocity": [0, 0.2]}, "along its heading"),
        ({"round_limits": False}, "not per axis"),
    ],
)
def test_a_drive_that_cannot_be_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        doorway(**changes)


@pytest.mark.slow
def test_the_yaw_is_written_and_the_monitor_reads_it_back(tmp_path):
    agent = "{start: [0, 0], heading: 2, drive: differential, max_speed: 1, max_turn_rate: 2"
    text = f"dt: 0.5\nhorizon: 8\nagents:\n  tb: {agent}, max_accel: 1}}\n"
    mission, out = saved(tmp_path, f"{text}spec: always[7, 8] (tb.x >= 1)"), tmp_path / "plan.csv"
    assert trstl("plan", mission, "--out", out, "--time-limit", 1).status == 0
    assert trstl("monitor", out, "--mission", mission).status == 0
    assert trstl("monitor", out, "--spec", "abs(tb.yaw - 2) < 1e-6").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("base", [Base(0.3, 0.7, 0.15), Base(0.3, 1.1, 0.15), Base(0.0, 1.1, 0.0)])
def test_a_base_that_lags_meets_the_mission_and_stops_in_time(base):
    mission = velocity_bases.missions()["crossing"]
    whole = velocity_bases.drive(mission, base)
    assert whole.satisfied and whole.clearance > 0
    assert velocity_bases.drive(mission, base, stop_at=3.1).overrun <= 0.01


@pytest.mark.slow
def test_the_ticks_that_a_standing_fleet_skips_change_nothing(monkeypatch):
    solver, ticks, command_all = (
        OneFirstPlan(doorway(), Options(time_limit=1), 70),
        [],
        World.command_all,
    )
    monkeypatch.setattr(World, "command_all", lambda *given: ticks.append(command_all(*given)))
    skipping, count = run_closed_loop(solver, Faults(latency=0.05)), len(ticks)
    monkeypatch.setattr(World, "is_still", False)
    every = run_closed_loop(solver, Faults(latency=0.05))
    assert count < 0.8 * (len(ticks) - count) and skipping.notes == every.notes
    for name, values in every.trace.signals.items():
        assert skipping.trace.signals[name] == pytest.approx(values, abs=1e-4)
