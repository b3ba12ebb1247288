"""No velocity that is commanded exceeds the mission's limits, unless the user allows it."""

import numpy as np
import pytest

import trstl_planner as trstl
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import Start
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.sim.bases import Base
from trstl_planner.sim.plant import World
from trstl_planner.sim.simulate import tick_in
from trstl_planner.synthesis.results import Options

BURGER = {"drive": "differential", "max_turn_rate": 2.84, "heading": 3}


def greatest_share(keys, gain, lost, **settings):
    robot = {"start": [0, 0], "max_speed": 0.22, "max_accel": 1, "round_limits": True} | keys
    fields = {"dt": 0.5, "horizon": 20, "objective": {"kind": "holdup"}, "agents": {"a": robot}}
    mission = trstl.build_mission(fields | {"spec": "eventually[0, 20] (a.x >= 2)"})
    driver = Driver(Settings(cmd_vel="twist", **settings))
    executive = Executive(InlineSolver(mission, Options(), 40), driver)
    world, shares = World(mission, base=Base(0.1, gain)), []
    executive.submit(Start())
    while world.time < 8:
        for command in tick_in(executive, world).commands.values():
            size = np.abs(command.drive) / [0.22, 2.84] if keys else np.hypot(*command.drive) / 0.22
            shares.append(np.max(size))
            if not lost[0] <= world.time < lost[1]:
                world.command("a", command.drive)
        world.advance(executive.period)
    return max(shares)


@pytest.mark.parametrize("keys", [BURGER, {}], ids=["differential", "holonomic"])
def test_after_lost_commands_and_for_a_weak_base(keys):
    assert 0.9 < greatest_share(keys, 1.0, (0.1, 0.6)) <= 1 + 1e-9
    assert greatest_share(keys, 0.7, (0, 0)) <= 1 + 1e-9
    assert greatest_share(keys, 0.7, (0, 0), exceed_limits=True) > 1.2
