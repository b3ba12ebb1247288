"""A planner that freezes or falls behind, against robots that hold a command for 0.3 s."""

import copy
import math

import pytest
from support.loop import Rig, SlowSolver

from trstl_planner import build_mission
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.status import State

pytestmark = pytest.mark.slow

CART = {"max_accel": 2, "max_speed": 1.5, "round_limits": True, "radius": 0.3}
CONVOY = build_mission(
    {
        "dt": 0.5,
        "horizon": 20,
        "workspace": {"x": [0, 14], "y": [0, 1]},
        "regions": {"Front": {"x": [12, 13], "y": [0, 1]}, "Back": {"x": [10, 11], "y": [0, 1]}},
        "agents": {"a": {"start": [5, 0.5], **CART}, "b": {"start": [1, 0.5], **CART}},
        "spec": "always[19.5, 20] (a in Front and b in Back)",
        "objective": {"kind": "holdup", "separation": "ordered"},
    }
)


def driving(**settings):
    rig = Rig(SlowSolver(CONVOY), Settings(**settings))
    rig.run(1.5)
    assert rig.speed("b") > 1
    return rig


def frozen_at_each_tick(rig, seconds):
    """The world as it would come to rest if each tick were the last."""
    for _ in range(round(seconds / rig.executive.period)):
        rig.tick()
        frozen = copy.deepcopy(rig.world)
        frozen.advance(2)
        yield frozen


def clearance(world):
    return math.dist(world.state("a")[:2], world.state("b")[:2]) - 2 * CART["radius"]


@pytest.mark.parametrize("is_reserved", [True, False])
def test_a_freeze_at_any_tick_brings_no_contact_if_the_time_out_is_reserved(is_reserved):
    """b drives up to a, which has stalled."""
    rig = driving(reserve_timeout=is_reserved)
    rig.stall("a", math.inf)
    least = min(map(clearance, frozen_at_each_tick(rig, 4)))
    assert clearance(rig.world) < 0.3, "b still comes close"
    assert (least > 0) == is_reserved


@pytest.mark.parametrize("is_reserved", [True, False])
def test_nor_does_it_take_a_robot_into_the_wall_of_a_bend(is_reserved):
    bend = {
        "dt": 0.5,
        "horizon": 12,
        "workspace": {"x": [0, 4], "y": [0, 4]},
        "obstacles": {"Block": {"x": [0, 3.1], "y": [0.9, 4]}},
        "regions": {"End": {"x": [3.1, 4], "y": [3, 4]}},
        "agents": {"a": {"start": [0.5, 0.45], **CART}},
        "spec": "always[11, 12] (a in End)",
    }
    rig = Rig(SlowSolver(build_mission(bend)), Settings(reserve_timeout=is_reserved))
    furthest = max(world.state("a")[:2].max() for world in frozen_at_each_tick(rig, 7))
    assert rig.world.state("a")[1] > 3
    assert (furthest < 4 - CART["radius"]) == is_reserved


def test_after_a_freeze_the_robots_stand_until_the_planner_has_kept_time():
    rig = driving()
    rig.freeze(0.5)
    assert rig.tick().state is State.BRAKING
    assert (rig.snapshot.overloaded, rig.snapshot.missed_ticks) == (True, 10)
    (event,) = rig.events("overloaded")
    assert "sent no command for 0.55 s" in event.sentence
    assert rig.run(1.8).overloaded and rig.speed("a") + rig.speed("b") < 0.05
    assert rig.run(1.5).state is State.RUNNING and rig.speed("b") > 1
    assert len(rig.events("on_time")) == 1
    rig.freeze(0.5)
    assert rig.run(3.8).overloaded, "one that comes back is waited out for twice as long"
    assert not rig.run(0.4).overloaded
    assert rig.finish().satisfied


@pytest.mark.parametrize("silence", [0.1, 0.25, 0.45])
def test_a_planner_that_keeps_missing_ticks_brings_the_robots_to_rest(silence):
    """Braking that is worked out for one period would swing them to and fro."""
    rig = driving()
    for _ in range(round(4 / silence)):
        rig.freeze(silence)
        rig.tick()
    assert rig.snapshot.overloaded and rig.speed("a") + rig.speed("b") < 0.01
    assert clearance(rig.world) > 2 and rig.world.state("b")[0] < 6


def test_a_few_late_ticks_are_no_overload():
    rig = driving()
    for _ in range(3):
        rig.freeze(0.15)
        rig.run(0.6)
    assert rig.snapshot.missed_ticks == 9 and not rig.events("overloaded")


def test_commands_that_are_too_old_to_send_count_as_missed():
    rig = driving()
    rig.deaf = {"a", "b"}
    for _ in range(8):
        rig.tick()
        rig.executive.note_dropped()
    assert rig.snapshot.overloaded
    rig.tick()
    assert rig.snapshot.missed_ticks == 8


def test_a_robot_that_is_unheard_after_a_freeze_is_known_to_have_stopped():
    rig = driving()
    rig.freeze(10)
    rig.mute = {"b"}
    rig.tick()
    now = rig.executive.driver.estimate(0, 0.0, rig.now, rig.now)
    assert math.dist(now.states["b"][:2], rig.world.state("b")[:2]) <= now.stale["b"] < 1.5
