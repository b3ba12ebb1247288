"""The geometry of localisation."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped

from trstl_planner.mission.loader import build_mission
from trstl_planner.ros.localization.by_pose import PoseLocalizer
from trstl_planner.ros.localization.by_tf import Link, look_up
from trstl_planner.ros.localization.localizer import StartLocalizer
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.nodes.base import NANO, header
from trstl_planner.ros.sampler import Sampler


def at(x, y=0.0, yaw=0.0, z=0.0):
    return Rigid((x, y, z), Rigid.about_z(yaw).rotation)


def test_transforms_chain_and_invert_in_space():
    rng = np.random.default_rng(0)
    a, b = (Rigid(rng.normal(size=3), q / np.linalg.norm(q)) for q in rng.normal(size=(2, 4)))
    point = Rigid((1.0, 2.0, 3.0))
    assert ((a @ b) @ point).position == pytest.approx((a @ (b @ point)).position)
    assert (a.inverse() @ a @ point).position == pytest.approx(point.position)
    assert abs(at(0, yaw=3.0).towards(at(0, yaw=-3.0), 0.5).yaw) == pytest.approx(math.pi)


def test_the_first_sample_is_the_start_and_the_heading_at_the_measured_height():
    agent = SimpleNamespace(initial_state=np.array([1, 2, 0, 0]), position_indices=[0, 1])
    agent.heading = math.pi / 2
    localizer = StartLocalizer(agent)
    localizer.locate("odom", 0, at(7, 7, math.pi, z=1.5))
    ahead = at(6, 7, math.pi, z=1.5)
    pose = localizer.locate("odom", 1, ahead) @ ahead
    assert (*pose.position, pose.yaw) == pytest.approx((1, 3, 1.5, math.pi / 2))


def test_states_that_are_kept_follow_a_corrected_frame():
    agents = {"a": {"start": [0, 0], "max_accel": 1}}
    mission = build_mission({"dt": 1, "horizon": 1, "agents": agents, "spec": "a.x > -1"})
    sampler = Sampler(mission, 1)
    sampler.add("a", 5, np.array([1.0, 0.0, 2.0, 0.0]))
    sampler.move("a", at(10, 20, math.pi / 2))
    assert sampler.sample(5).row[:4] == pytest.approx([10, 21, 0, 2])


def test_a_lookup_names_what_is_wrong_with_the_tree():
    links = {"odom": Link("map", at(1), 0), "x": Link("y", at(0), None), "y": Link("x", None, 0)}
    assert look_up(links, "map", "odom", NANO, 1).position == (1, 0, 0)
    assert look_up(links, "odom", "map", NANO, 1).position == (-1, 0, 0)
    assert "more than 0.5 s old" in look_up(links, "map", "odom", NANO, 0.5)
    assert "NaN" in look_up(links, "y", "x", 0, 1)
    assert look_up(links, "map", "x", 0, 1) is None


@pytest.mark.slow
def test_a_late_pose_anchors_the_odometry_of_its_own_instant(lab):
    node, faults = lab.probe.node, []
    node.now = lambda: 100 * NANO
    node.create_polled = node.create_subscription  # The probe is a plain node.
    localizer = PoseLocalizer(node, "a", "map", faults.append, 10)
    publisher = node.create_publisher(PoseStamped, "a/pose", 10)
    lab.probe.until(publisher.get_subscription_count, "the localizer")
    for second in (97, 98, 99):
        assert "no good pose" in localizer.locate("odom", second * NANO, at(second - 97))
    for second, frame in [(97.5, "map"), (99, "world"), (200, "map"), (50, "map")]:
        message = PoseStamped(header=header(second * NANO, frame))
        message.pose.position.x = 10.5
        publisher.publish(message)
    lab.probe.until(lambda: len(faults) == 3, "the poses")
    assert "frame 'world'" in faults[0] and all("clocks" in fault for fault in faults[1:])
    assert (localizer.locate("odom", 100 * NANO, at(3)) @ at(3)).position[0] == pytest.approx(13)
