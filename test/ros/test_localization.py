"""Robots whose odometry is in their own frames, over real DDS."""

import importlib.util
import math

import numpy as np
import pytest
from geometry_msgs.msg import (
    AccelStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from std_msgs.msg import Header
from support.ros_lab import PATIENCE

from trstl_planner.ros.nodes.base import BEST_EFFORT, LATCHED
from trstl_planner.ros.parameters import for_simulation
from trstl_planner.traces.csv.file import read_csv

pytestmark = pytest.mark.slow

#: Each odometry frame's x, y and yaw on the map.
ORIGINS = {"a": (4.0, -1.0, 2.0), "b": (-3.0, 5.0, -0.7)}
#: Metres by which a's localisation is off to the north, until a has set off.
ERROR = 0.3


def two_carts(lab):
    cart = {"max_accel": 4, "max_speed": 2, "radius": 0.2}
    return lab.mission(
        dt=0.2,
        horizon=3,
        regions={"East": {"x": [2, 5], "y": [-2, 1]}, "North": {"x": [-1, 1], "y": [3, 6]}},
        agents={"a": {"start": [1, 0], **cart}, "b": {"start": [0, 2], **cart}},
        spec="eventually[0, 3] (a in East) and eventually[0, 3] (b in North)",
        objective={"margin": 0.4},
    )


def heading(yaw):
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def transform(stamp, parent, child, x, y, yaw):
    link = TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child)
    link.transform.translation.x, link.transform.translation.y = x, y
    link.transform.rotation = heading(yaw)
    return link


def run(lab, mode, localize, yaw=math.pi / 2, frames=("odom", "odom"), error=ERROR):
    """The simulator moves the robots, and its odometry is relayed in their own frames.

    `localize(name, truth, error)` publishes what the mode needs.
    """
    probe, truths = lab.probe, {"a": [], "b": []}

    def connect(name, frame):
        publisher = probe.node.create_publisher(Odometry, f"/{name}/odom", 10)
        x, y, turn = ORIGINS[name]

        def relay(truth):
            place = truth.pose.pose.position
            truths[name].append((place.x, place.y))
            localize(name, truth, error if name == "a" and place.x < 1.1 else 0.0)
            own = Odometry(header=Header(stamp=truth.header.stamp, frame_id=frame))
            local = complex(place.x - x, place.y - y) * complex(math.cos(turn), -math.sin(turn))
            own.pose.pose.position.x, own.pose.pose.position.y = local.real, local.imag
            own.pose.pose.orientation, own.twist = heading(yaw - turn), truth.twist
            publisher.publish(own)

        probe.node.create_subscription(Odometry, f"/{name}/truth", relay, BEST_EFFORT)

    for name, frame in zip(ORIGINS, frames, strict=True):
        connect(name, frame)
    given = {"mission": two_carts(lab), "localization": mode, "yaw": yaw, "time_scale": 2}
    nodes = for_simulation({**given, "patience": 4, "stale_after": 12, **lab.files()})
    lab.start("simulator", "a/odom:=a/truth", "b/odom:=b/truth", **nodes["simulator"])
    lab.start("monitor", **nodes["monitor"])
    lab.start("planner", **nodes["planner"])
    assert lab.summary()["satisfied"] is True

    assert any(x >= 2 and -2 <= y <= 1 for x, y in truths["a"])
    assert any(y >= 3 and -1 <= x <= 1 for x, y in truths["b"])
    record = read_csv(lab.files()["out"])
    places = {name: record.rows([f"{name}.x", f"{name}.y"]) for name in truths}
    assert places["a"][0] == pytest.approx([1, error])
    assert places["b"][0] == pytest.approx([0, 2])
    for name, truth in truths.items():
        assert np.linalg.norm(np.array(truth) - places[name][-1], axis=1).min() < 0.05
    # The recorded velocity explains a's true way, and so none of the jump.
    driven = np.convolve(record.signals["a.vy"], [0.1, 0.1], "valid").sum()
    assert driven == pytest.approx(places["a"][-1, 1], abs=ERROR / 3)


@pytest.fixture
def tf_message(lab, built):
    built("tf2_msgs")
    return importlib.import_module("tf2_msgs.msg").TFMessage


def test_by_tf_from_a_robots_own_tree_and_from_the_shared_one(lab, tf_message):
    node = lab.probe.node
    own = node.create_publisher(tf_message, "/a/tf", 10)
    now = node.get_clock().now().to_msg()
    x, y, yaw = ORIGINS["b"]
    links = [("site", "map", 10.0, 0.0, 0.0), ("site", "b/odom", x + 10, y, yaw)]
    for link in links:
        static = node.create_publisher(tf_message, "/tf_static", LATCHED)
        static.publish(tf_message(transforms=[transform(now, *link)]))

    def localize(name, truth, error):
        if name == "a":
            x, y, yaw = ORIGINS["a"]
            link = transform(truth.header.stamp, "map", "odom", x, y + error, yaw)
            own.publish(tf_message(transforms=[link]))

    run(lab, "tf", localize, frames=("odom", "b/odom"))


def test_by_amcl_poses_that_are_rare_and_by_motion_capture(lab):
    amcl = lab.probe.node.create_publisher(PoseWithCovarianceStamped, "/a/amcl_pose", LATCHED)
    capture = lab.probe.node.create_publisher(PoseStamped, "/b/pose", BEST_EFFORT)
    sent = set()

    def localize(name, truth, error):
        if name == "b":
            capture.publish(PoseStamped(header=truth.header, pose=truth.pose.pose))
        elif error not in sent:
            sent.add(error)
            message = PoseWithCovarianceStamped(header=truth.header)
            message.pose.pose.orientation = truth.pose.pose.orientation
            message.pose.pose.position.x = truth.pose.pose.position.x
            message.pose.pose.position.y = truth.pose.pose.position.y + error
            amcl.publish(message)

    run(lab, "pose", localize)


def test_by_the_start_pose(lab):
    run(lab, "start", lambda *_: None, yaw=0.0, error=0.0)


def test_a_late_monitor_takes_the_planners_start_poses(lab):
    mission, probe = two_carts(lab), lab.probe
    robots = [probe.stand(name, "odom") for name in "ab"]
    given = {"mission": mission, "localization": "start", "stale_after": 30}
    lab.start("planner", **given, autostart=False, wait_for_monitor=True, duration=0.4)
    for name in "ab":
        probe.until_status(f"planner: agent {name}", message="is good")
    robots[0].pose.pose.position.x = 1.5
    lab.start("monitor", **given, autostart=False, **lab.files())
    probe.until_status("monitor: verdict", message="Waiting for the mission")
    assert probe.call("/planner/start").success
    lab.summary()
    assert read_csv(lab.files()["out"]).signals["a.x"] == pytest.approx(2.5)


def test_the_planner_refuses_robots_at_their_own_origins(lab):
    probe = lab.probe
    a, b = (probe.stand(name, "odom") for name in "ab")
    commands = probe.listen(AccelStamped, "/a/cmd_accel")
    planner = lab.start("planner", mission=two_carts(lab), frame_id="odom", stale_after=30)
    status = probe.until_status("planner: mission", state="failed")
    assert "every robot is measured at the origin of 'odom'" in status["message"]
    assert "set localization to tf, pose or start" in status["message"]
    assert status["level"] == b"\x02"

    answers = iter(lambda: probe.call("/planner/start"), None)
    assert "origin of" in next(answers).message
    assert "Refusing to start" in planner.log and not commands

    a.pose.pose.position.x, b.pose.pose.position.y = 1.0, 2.0
    probe.until(lambda: next(answers).success, "the start")
    probe.until(lambda: commands, "commands")


@pytest.mark.skipif(importlib.util.find_spec("tf2_msgs"), reason="tf2_msgs is installed")
def test_tf_without_its_messages_ends_the_node_with_the_cause(lab):
    monitor = lab.start("monitor", localization="tf")
    assert monitor.wait(PATIENCE) == 3
    assert "needs tf2_msgs" in monitor.log


def test_an_older_transform_replaces_no_newer_one_and_a_dead_localiser_is_stale(lab, tf_message):
    probe, mission = lab.probe, two_carts(lab)
    publisher, is_alive = probe.node.create_publisher(tf_message, "/tf", 10), [True]

    def localize():
        now = probe.node.get_clock().now().to_msg()
        links = [transform(now, "map", "odom", 0.0, 0.0, 0.0)] * is_alive[0]
        links.append(transform(type(now)(sec=now.sec - 5), "map", "odom", 9.0, 9.0, 0.0))
        publisher.publish(tf_message(transforms=links))

    probe.node.create_timer(0.05, localize)
    probe.stand("a", "odom")
    lab.start("planner", mission=mission, localization="tf", autostart=False, stale_after=3.0)
    probe.until_status("planner: agent a", message="odometry is good")
    is_alive[0] = False
    probe.until_status("planner: agent a", message="more than 0.5 s old")
