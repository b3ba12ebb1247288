import math

import numpy as np
import pytest

from trstl_planner.errors import InputError
from trstl_planner.mission.loader import parse_mission
from trstl_planner.sim.plant import World

MISSION = parse_mission("""
dt: 0.5
horizon: 5
agents:
  a: {start: [0, 0], max_accel: 2}
  b: {start: [5, 5], velocity: [3, 4], max_accel: 1, round_limits: true}
  tank: {model: {states: [level], inputs: [flow], A: [[0.5]], B: [[1]]}, start: [4]}
constraints:
  - -1 <= tank.flow <= 1
spec: eventually[0, 5] (a.x >= 1)
""")


@pytest.mark.parametrize("pieces", [1, 3, 170])
def test_motion_is_exact_however_time_is_divided(pieces):
    world = World(MISSION, delays={"a": 0.3}, timeout=math.inf)
    world.command("a", [1, -2])
    for _ in range(pieces):
        world.advance(1.7 / pieces)
    assert world.state("a") == pytest.approx([0.98, -1.96, 1.4, -2.8])


def test_commands_are_cut_to_the_limit_and_nan_is_ignored():
    world = World(MISSION)
    world.command("a", [50, -1])
    world.command("a", [math.nan, 0])
    world.advance(0.25)
    assert world.state("a")[2:] == pytest.approx([0.5, -0.25])


@pytest.mark.parametrize("pieces", [1, 37])
def test_agents_brake_to_rest_when_commands_stop(pieces):
    world = World(MISSION, timeout=1.0)
    world.command("a", [2, 1])
    for _ in range(pieces):
        world.advance(9 / pieces)
    assert world.state("a") == pytest.approx([2, 0.75, 0, 0])
    assert world.state("b") == pytest.approx([12.5, 15, 0, 0])


def test_a_late_agent_is_neither_moved_nor_pushed():
    world = World(MISSION, delays={"b": 1.0}, noise=0.1)
    world.command("b", [1, 0])
    world.advance(1.0)
    assert list(world.state("b")) == [5, 5, 3, 4]
    assert world.state("a")[0] != 0


def test_a_model_moves_at_the_samples_only():
    world = World(MISSION, delays={"tank": 0.5}, timeout=math.inf)
    world.command("tank", [1])
    levels = []
    for _ in range(6):
        world.advance(0.25)
        levels.append(world.state("tank")[0])
    assert levels == [4, 4, 4, 3, 3, 2.5]


def test_pushes_depend_on_the_seed_and_the_name_alone():
    def after(agents, seed, pieces):
        world = World(MISSION, agents, noise=0.1, seed=seed)
        for _ in range(pieces):
            world.advance(3 / pieces)
        return list(world.state("a"))

    assert after(["a"], 7, 1) == after(["b", "a"], 7, 300)
    assert after(["a"], 7, 1) != after(["a"], -7, 1)


def test_noise_is_the_deviation_of_each_steps_push():
    world = World(MISSION, ["a"], noise=0.1)
    places = []
    for _ in range(1000):
        world.advance(0.5)
        places.append(world.state("a"))
    assert np.diff(places, axis=0).std(axis=0) == pytest.approx([0.1, 0.1, 0, 0], abs=0.008)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"delays": {"tenk": 1}}, "Did you mean 'tank'"),
        ({"agents": ["c"]}, "no agent 'c'"),
        ({"delays": {"a": -1}}, "delay of 'a'"),
        ({"delays": {"a": math.nan}}, "delay of 'a'"),
        ({"noise": -0.1}, "noise"),
    ],
)
def test_bad_disturbances_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        World(MISSION, **arguments)
