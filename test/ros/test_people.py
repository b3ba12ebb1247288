"""An observed agent on an odometry topic, and a signal on its own, over DDS."""

import json
import sys

import pytest
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64
from support.ros_lab import PATIENCE

from trstl_planner.traces.csv.file import read_csv

pytestmark = pytest.mark.slow
RUN = (sys.executable, "-m", "trstl_planner", "run", "--json", "--time-scale", 3)


@pytest.mark.parametrize(
    ("words", "signal", "changes_at"),
    [
        (("handover", "--delay", "worker=4"), "worker.x", 11.5),
        (("alarm", "--set", "alarm=12:1", "--set", "alarm=24:0"), "alarm", 12.5),
    ],
)
def test_the_examples(lab, words, signal, changes_at):
    process = lab.run(*RUN, *words, "--out", lab.folder / "run.csv")
    process.wait(2 * PATIENCE)
    assert json.loads(process.log.splitlines()[-1])["satisfied"] is True
    trace = read_csv(lab.folder / "run.csv")
    values = trace.signals[signal]
    assert trace.times[(values != values[0]).argmax()] == pytest.approx(changes_at, abs=1)


@pytest.mark.parametrize(
    "qos",
    [
        {"durability": DurabilityPolicy.TRANSIENT_LOCAL},
        {"reliability": ReliabilityPolicy.BEST_EFFORT},
    ],
    ids=["latched before the start", "best effort"],
)
def test_a_signal_from_any_publisher_moves_the_robot(lab, qos):
    person = {"start": [9], "observed": True}
    agents = {"a": {"start": [0], "max_accel": 1, "radius": 0.3}, "p": person}
    spec = "always (go > 0 implies eventually[0, 8] (a.x <= -1))"
    mission = lab.mission(dt=0.5, horizon=10, agents=agents, signals={"go": 0}, spec=spec)
    publisher = lab.probe.node.create_publisher(Float64, "/signals/go", QoSProfile(depth=1, **qos))
    publisher.publish(Float64(data=1.0))
    if "reliability" in qos:
        lab.probe.node.create_timer(0.1, lambda: publisher.publish(Float64(data=1.0)))
    lab.probe.stand("p", x=9.0)
    lab.start("simulator", mission=mission, agents="a", patience=0.0)
    lab.start("planner", mission=mission, stale_after=3.0)
    odometry = lab.probe.listen(Odometry, "/a/odom")
    lab.probe.until_newest(odometry, lambda one: one.pose.pose.position.x < -1, "the robot to go")
    assert lab.probe.node.count_publishers("/p/cmd_accel") == 0
