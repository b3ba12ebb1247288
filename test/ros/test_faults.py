"""Faults during a run, over real DDS."""

import copy
import math
import os
import re
import signal
import time

import numpy as np
import pytest
from geometry_msgs.msg import AccelStamped
from nav_msgs.msg import Odometry
from support.ros_lab import descendants, is_alive, wait_for

from trstl_planner.ros.nodes.base import BEST_EFFORT, RELIABLE, from_stamp, to_stamp
from trstl_planner.ros.parameters import for_simulation

pytestmark = pytest.mark.slow


def junction(lab, length):
    """Two carts whose ways cross."""
    cart = {"max_accel": 2, "max_speed": 1, "radius": 0.3}
    return lab.mission(
        dt=0.5,
        horizon=12,
        workspace={"x": [-5, 5], "y": [-5, 5]},
        regions={"East": {"x": [2, 4], "y": [-1, 1]}, "North": {"x": [-1, 1], "y": [2, 4]}},
        agents={"a": {"start": [-3, 0], **cart}, "b": {"start": [0, -3], **cart}},
        spec=f"always[{length - 1}, {length}] (a in East and b in North)",
        objective={"kind": "sync", "margin": 0.1},
    )


def not_a_number(message):
    message.pose.pose.position.x = math.nan


def in_another_frame(message):
    message.header.frame_id = "odom"


def stamped(seconds):
    def spoil(message):
        message.header.stamp = to_stamp(max(from_stamp(message.header.stamp) + seconds * 1e9, 1))

    return spoil


class Link:
    """Passes b's odometry on to the planner. It can be cut, or add a faulty copy from far away."""

    def __init__(self, node):
        self.is_up, self.spoil = True, None
        self._out = node.create_publisher(Odometry, "/b/relayed", 10)
        node.create_subscription(Odometry, "/b/odom", self._relay, BEST_EFFORT)

    def _relay(self, message):
        if self.is_up:
            self._out.publish(message)
        if self.spoil:
            faulty = copy.deepcopy(message)
            faulty.pose.pose.position.y = 1000.0
            self.spoil(faulty)
            self._out.publish(faulty)


def test_a_run_survives_faulty_and_stale_odometry_and_the_solvers_death(lab):
    given = {"mission": junction(lab, 24), "time_scale": 4, "patience": 0.5, "stale_after": 1.5}
    nodes, probe = for_simulation({**given, **lab.files()}), lab.probe
    link, odometry = Link(probe.node), probe.listen(Odometry, "/b/odom")
    commands = probe.listen(AccelStamped, "/a/cmd_accel", RELIABLE)
    lab.start("monitor", **nodes["monitor"])
    lab.start("simulator", **nodes["simulator"])
    lab.start("planner", "b/odom:=b/relayed", **nodes["planner"])
    probe.until_newest(odometry, lambda m: m.twist.twist.linear.y > 0.3, "b to move")

    link.is_up = False
    probe.until_status("planner: mission", stale_agents="b", message="Stale: b")
    probe.until_newest(odometry, lambda m: m.twist.twist.linear.y == 0, "b to brake")
    assert odometry[-1].pose.pose.position.y < 2
    link.is_up = True
    probe.until_newest(odometry, lambda m: m.twist.twist.linear.y > 0.3, "b to rejoin")
    status = probe.until_status("planner: mission", stale_agents=lambda names: not names)
    solver = int(status["solver_pid"])
    os.kill(solver, signal.SIGKILL)

    for spoil, name in [
        (not_a_number, "NaN"),
        (in_another_frame, "wrong frame"),
        (stamped(-0.3), "out of order"),
        (stamped(100), "in the future"),
    ]:
        link.spoil = spoil
        probe.until_status("planner: agent b", message=name)
    link.spoil = None

    assert lab.summary()["satisfied"] is True
    status = probe.until_status("planner: mission", state="finished")
    assert int(status["solver_restarts"]) >= 1 and int(status["solver_pid"]) != solver
    stamps = [from_stamp(command.header.stamp) for command in commands]
    assert np.diff(stamps).max() <= 50_000_001, "no command was missed"
    assert float(probe.until_status("monitor: verdict", state="done")["clearance"]) >= 0


def test_the_agents_brake_when_the_planner_is_killed(lab):
    mission, probe = junction(lab, 12), lab.probe
    odometry = probe.listen(Odometry, "/a/odom")
    lab.start("simulator", mission=mission)
    probe.until(lambda: odometry, "the first odometry")
    planner = lab.start("planner", mission=mission)
    probe.until_newest(odometry, lambda m: m.twist.twist.linear.x > 0.5, "a to move")
    solvers = descendants(planner.pid)
    planner.kill()
    probe.until_newest(odometry, lambda m: m.twist.twist.linear.x == 0, "a to brake")
    assert odometry[-1].pose.pose.position.x < 0
    probe.until_status("simulator: world", message="Braking, with no commands: a, b")
    assert solvers
    wait_for(lambda: not any(map(is_alive, solvers)), "the solver to end")


def test_campus_runs_as_planned_though_every_process_is_held_up(lab):
    """The plan has no margin, and no time to be late. The limits allow for a slow machine."""
    given = {"mission": "campus", "exit_when_done": True, "patience": 4, "stale_after": 12}
    nodes = for_simulation({**given, **lab.files()})
    processes = {name: lab.start(name, **values) for name, values in nodes.items()}
    wait_for(lambda: "Following the plan" in processes["planner"].log, "the start")
    for process in processes.values():
        time.sleep(0.3)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.4)
        process.send_signal(signal.SIGCONT)
    summary = lab.summary()
    assert summary["satisfied"] is True and summary["robustness"] >= 0.4 - 1e-9
    assert not re.search("Off track|Stale|Lost", processes["planner"].log)
