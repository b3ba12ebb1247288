"""Differential drives on wheels, in a physics simulator that shares no code with the planner."""

import sys

import numpy as np
import pytest

from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.traces.csv.file import read_csv

pytest.importorskip("mujoco")
pytestmark = pytest.mark.slow


def test_three_turtlebots_pass_a_doorway_in_which_one_stalls(lab):
    """Commands are 0.1 s late, and each robot's odometry starts at zero."""
    out = lab.folder / "poses.csv"
    flags = ["--stall", "tb3=5+5", "--latency", 0.1, "--time-scale", 8, "--headless", "--out", out]
    process = lab.run(sys.executable, "-m", "examples.mujoco_fleet", "turtlebots", *flags)
    assert process.wait(240) == 0
    assert "Contacts in MuJoCo: none" in process.log
    run = read_csv(out)
    boxes = {"tb1": (2.3, 1.5), "tb2": (2.3, 0.2), "tb3": (0.2, 0.85)}
    for name, corner in boxes.items():
        places = np.column_stack([run.signals[f"{name}.x"], run.signals[f"{name}.y"]])
        assert np.abs(places[run.times >= 43] - corner - 0.35).max() <= 0.35
    stalled = run.signals["tb3.x"][(run.times > 5.5) & (run.times <= 10)]
    assert np.ptp(stalled) < 0.005 and 1.2 < stalled[0] < 2.3


def test_mujoco_reports_a_robot_that_drives_into_a_wall():
    from examples.mujoco_fleet.world import World

    world = World(load_mission(find_mission("turtlebots")))
    world.robots["tb1"].command = (0.2, 0.0)
    while world.data.time < 6:
        world.step()
    ((pair, time),) = world.contacts.items()
    assert set(pair) == {"tb1", "a wall"} and time == pytest.approx(4.1, abs=0.2)
