"""Starts that are held back or refused, and when the robots begin to get commands."""

import numpy as np
import pytest
from support.depot import depot
from support.loop import Rig, SlowSolver

from trstl_planner import build_mission
from trstl_planner.drivers.driver import Driver
from trstl_planner.executive.commands import Load, Start
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.start_check import StartCheck
from trstl_planner.executive.status import State


@pytest.mark.parametrize(
    ("starts", "radius", "measured", "frame", "cause"),
    [
        ([1, 2], 0, [0, 0.01], "map", "at the origin"),
        ([1], 0, [0], "odom", "at the origin"),
        ([1, 2, 3], 0.2, [5, 5.3], "map", "0.30 m apart"),
        ([1], 0, [0], "map", None),
        ([0], 0, [0], "odom", None),
        ([0, 0], 0, [0, 0], "map", None),
        ([1, 2], 0.2, [0, 0.395], "odom", None),
    ],
)
def test_which_starts_are_refused(starts, radius, measured, frame, cause):
    agents = {
        name: {"start": [x], "max_accel": 1, "radius": radius}
        for name, x in zip("abc", starts, strict=False)
    }
    mission = build_mission({"dt": 1, "horizon": 1, "agents": agents, "spec": "a.x > -1"})
    positions = {name: np.array([x, 0, 0]) for name, x in zip("abc", measured, strict=False)}
    fault = StartCheck(frame).fault(mission, positions, is_first=True)
    assert cause in fault if cause else fault is None


def test_a_start_is_refused_until_the_robots_are_measured_apart():
    rig = Rig(SlowSolver(depot()))
    rig.push("west", [-1, -1])
    rig.push("east", [-11, -1])
    assert rig.run(1).state is State.FAILED
    assert "every robot is measured at the origin of 'map'" in rig.snapshot.message
    rig.push("east", [0, 0.3])
    rig.tick()
    refusal = rig.ask(Start())
    assert not refusal.accepted and "'west' and 'east' are measured 0.30 m" in refusal.sentence
    rig.push("west", [1, 1])
    rig.push("east", [11, 0.7])
    assert rig.ask(Load(depot())).accepted
    assert rig.run(1).state is State.FAILED
    assert not any(tick.commands for tick in rig.ticks)
    assert rig.ask(Start()).accepted
    assert rig.tick().commands


def test_a_start_that_is_asked_for_takes_the_place_of_an_automatic_one_that_is_held_back():
    check = StartCheck(awaited=lambda start, now: "subscribers" if start.is_automatic else None)
    executive = Executive(SlowSolver(depot()), Driver(), start_check=check)
    executive.submit(Start(is_automatic=True))
    executive.tick(0.0)
    assert executive.snapshot.message == "Waiting for subscribers."
    answers = [executive.submit(Start()) for _ in range(2)]
    executive.tick(0.05)
    assert [answer.result(0).accepted for answer in answers] == [True, False]
    assert executive.snapshot.message == "Waiting for measurements of west, east."


def test_a_robot_that_drifts_while_the_first_plan_is_made_is_braked():
    rig = Rig(SlowSolver(depot(), lag=9))
    assert not rig.tick().commands
    rig.push("west", [0.2, 0, 0.4, 0])
    tick = rig.tick()
    assert tick.state is State.WAITING and tick.commands["west"].acceleration[0] < 0
