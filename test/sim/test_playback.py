import numpy as np
import pytest

from trstl_planner.mission.loader import build_mission
from trstl_planner.sim.plant import World
from trstl_planner.sim.playback import Playback

MS = 10**6
START = 5000 * MS
MISSION = build_mission(
    {"dt": 0.1, "horizon": 1, "agents": {"a": {"start": [0], "max_accel": 10}}, "spec": "a.x >= 0"}
)
PUSHES = [4.0, -2.0, 6.0, 0.0, -8.0, 1.0]


def play(lateness, patience):
    """The state at each step's end, when a command for every 50 ms comes this many ms late."""
    playback = Playback(World(MISSION), 0.1, patience, START - 500 * MS)
    states = {}
    for now in range(START - 500 * MS, START + 1000 * MS, 5 * MS):
        for index, (push, late) in enumerate(zip(PUSHES, lateness, strict=True)):
            if now == START + (50 * index + late) * MS:
                playback.receive("a", START + 50 * index * MS, np.array([push]), now)
        for ends_step in playback.advance(now):
            assert playback.reached <= now
            if ends_step:
                states[(playback.reached - START) // MS] = playback.world.state("a")
    return states


def test_commands_that_are_held_up_act_at_their_stamps():
    states = play([120, 70, 20, 0, 150, 100], patience=0.2)
    state = np.zeros(2)
    for push in PUSHES:
        state = MISSION.agents["a"].advance(state, np.array([push]), 0.05)
    assert states[0] == pytest.approx([0, 0])
    assert states[300] == pytest.approx(state, abs=1e-12)


def test_with_no_patience_a_command_acts_when_it_arrives():
    on_time, late = play([0] * 6, patience=0), play([0, 25, 0, 0, 0, 0], patience=0)
    assert late[100][1] - on_time[100][1] == pytest.approx((4 + 2) * 0.025)


def test_an_agent_brakes_when_commands_stop():
    states = play([0] * 6, patience=0.2)
    assert states[500][1] > 0.2
    assert states[700][1] == 0


def test_a_command_with_no_stamp_counts_as_sent_now():
    playback = Playback(World(MISSION), 0.1, 0.2, START)
    playback.receive("a", 0, np.array([1.0]), START)
    list(playback.advance(START + 400 * MS))
    assert playback.world.state("a")[1] == pytest.approx(0.2)


def test_a_clock_that_is_set_back_moves_no_agent():
    playback = Playback(World(MISSION), 0.1, 0.0, START)
    playback.receive("a", START, np.array([1.0]), START)
    list(playback.advance(START + 150 * MS))
    playback.shift(-100 * MS)
    list(playback.advance(START + 100 * MS))
    assert playback.world.state("a")[1] == pytest.approx(0.2)
