"""A run judged from a bag, as from its own CSV file."""

import json
import math

import numpy as np
import pytest
from support.bags import odometry, pose, write_bag

from trstl_planner.cli.main import main
from trstl_planner.traces.csv.file import read_csv


def state_at(run_log, agent, time):
    """Position and velocity, exact between the samples."""
    row = np.searchsorted(run_log.times, time + 1e-9) - 1
    held = time - run_log.times[row]
    position, velocity, acceleration = (
        run_log.rows([f"{agent}.{kind}x", f"{agent}.{kind}y"])[row] for kind in ("", "v", "a")
    )
    return position + velocity * held + acceleration * held**2 / 2, velocity + acceleration * held


def spinning_odometry(run_log, agent, time):
    position, (vx, vy) = state_at(run_log, agent, time)
    cos, sin = math.cos(time), math.sin(time)
    return odometry(time, position, [cos * vx + sin * vy, cos * vy - sin * vx], yaw=time)


def test_a_bag_of_a_run_gets_the_verdict_of_its_csv(tmp_path, capfd):
    def judged(log):
        assert main(["monitor", str(log), "--mission", "campus", "--json"]) == 0
        robustness = json.loads(capfd.readouterr().out)["robustness"]
        return [float(value) for kind in ("sync", "async") for value in robustness[kind].values()]

    file = tmp_path / "run_log.csv"
    assert main(["simulate", "campus", "--out", str(file)]) == 0
    capfd.readouterr()
    run_log = read_csv(file)
    end = run_log.times[-1]
    uneven = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.02, round(end * 100)))
    topics = {
        "/fleet/uav1/odom": [
            spinning_odometry(run_log, "uav1", t) for t in np.arange(0, end, 0.03)
        ],
        "/vrpn/uav2/pose": [pose(t, state_at(run_log, "uav2", t)[0]) for t in uneven[uneven < end]],
    }
    bag = write_bag(tmp_path / "bag", topics)
    assert judged(bag) == pytest.approx(judged(file), abs=0.1 + 1e-9)
