import math

import numpy as np
import pytest
from support.command import trstl
from support.missions import rover

from trstl_planner import InputError, read_trace, simulate
from trstl_planner.sim.plant import World
from trstl_planner.sim.stalls import Stalls

MISSION = rover("always[9, 10] (a in Goal)", regions={"Goal": {"x": [7, 9], "y": [7, 9]}})


def driven(stalls, seconds, pieces, seed=0):
    world = World(MISSION, stalls=stalls, seed=seed, timeout=math.inf)
    world.command("a", [1, 0])
    for _ in range(pieces):
        world.advance(seconds / pieces)
    return world


@pytest.mark.parametrize("pieces", [1, 7, 100])
@pytest.mark.parametrize(
    ("stalls", "x", "vx"),
    [
        ((1.2, 0.8), 1 + 0.72 + 0.5, 1),
        ([(1.2, 0.5), (1.4, 0.6)], 1 + 0.72 + 0.5, 1),
        ((1.2, math.inf), 1 + 0.72, 0),
        ((3, 1), 1 + 4.5, 0),
        ((0, 2), 1 + 0.5, 1),
    ],
)
def test_a_robot_stops_dead_and_starts_again_from_rest(stalls, x, vx, pieces):
    world = driven(Stalls.of({"a": stalls}, None), 3, pieces)
    assert world.state("a") == pytest.approx([x, 1, vx, 0])


def test_random_stalls_are_seeded_and_take_the_stated_share_of_the_time():
    stalls = Stalls.of(None, (4, 1))
    active = [
        driven(stalls, 1000, *how).rows()[1][MISSION.input_columns("a")][0]
        for how in ((1, 0), (333, 0), (1, 1))
    ]
    assert active[0] == pytest.approx(active[1]) != active[2]
    assert active[0] == pytest.approx(800, rel=0.05)


def test_a_robot_at_rest_does_not_stall():
    world = World(MISSION, stalls=Stalls.of(None, (0.1, 5)))
    world.advance(50)
    world.command("a", [1, 0])
    world.advance(1e-3)
    assert world.state("a")[2] == pytest.approx(1e-3)


def test_the_closed_loop_makes_up_for_a_stall_that_it_was_not_told_of():
    execution = simulate(MISSION, stalls={"a": (1, 2)})
    rows = execution.trace.rows(["a.x", "a.vx", "a.ax"])[2:6]
    assert np.ptp(rows[:, 0]) == 0
    assert not rows[:, 1:].any()
    assert 0 < execution.verdict.robustness.async_late.value <= 3.5


@pytest.mark.slow
def test_a_robot_that_stalls_for_good_misses_its_task(tmp_path):
    result = trstl("simulate", "corner", "--stall", "rover=1+inf", "--out", tmp_path / "run.csv")
    assert result.status == 1
    assert np.ptp(read_trace(tmp_path / "run.csv").signals["rover.x"][2:]) == 0


@pytest.mark.parametrize(
    ("flag", "text", "words"),
    [
        ("--stall", "a=4", "AGENT=AT+FOR"),
        ("--stall", "4+2", "AGENT=AT+FOR"),
        ("--stall", "a=x+2", "AGENT=AT+FOR"),
        ("--stall", "a=-1+2", "0 s or later"),
        ("--stall", "a=1+nan", "last some time"),
        ("--stall", "c=1+2", "no agent 'c'"),
        ("--random-stalls", "40", "EVERY,MEAN"),
        ("--random-stalls", "0,5", "two finite times"),
    ],
)
def test_a_bad_stall_is_refused_with_its_form(flag, text, words):
    result = trstl("simulate", "crossing", flag, text)
    assert (result.status, words in result.err) == (2, True)


def test_a_stall_from_python_must_be_a_pair():
    with pytest.raises(InputError, match=r"\(at, for\)"):
        simulate(MISSION, stalls={"a": 3})
