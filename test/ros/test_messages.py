import math

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker

from trstl_planner.mission.loader import build_mission
from trstl_planner.ros.localization.localizer import OdomLocalizer
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.markers import Scene
from trstl_planner.ros.messages.odometry import read_odometry, write_odometry
from trstl_planner.ros.missions import open_mission

HALF = math.sqrt(0.5)
IN_MAP = OdomLocalizer("map").locate


def odometry(frame="map", x=0.0, **orientation):
    """A robot that moves along its own x at 2 m/s."""
    message = Odometry()
    message.header.frame_id = frame
    message.pose.pose.position.x = x
    message.pose.pose.orientation = Quaternion(**orientation)
    message.twist.twist.linear.x = 2.0
    return message


@pytest.mark.parametrize(
    ("orientation", "twist_frame", "velocity"),
    [
        ({"z": HALF, "w": HALF}, "body", [0, 2, 0]),
        ({"z": 0.707, "w": 0.707}, "body", [0, 2, 0]),
        ({"y": HALF, "w": HALF}, "body", [0, 0, -2]),
        ({"z": HALF, "w": HALF}, "world", [2, 0, 0]),
    ],
)
def test_the_twist_is_turned_into_the_missions_frame(orientation, twist_frame, velocity):
    reading = read_odometry(odometry(**orientation), 3, IN_MAP, twist_frame)
    assert reading.fault is None
    assert reading.state[3:] == pytest.approx(velocity)


@pytest.mark.parametrize(
    ("message", "fault"),
    [
        (odometry("odom"), "'odom', not 'map'. Set the parameter localization"),
        (odometry(x=math.nan), "NaN"),
        (odometry(w=0.0), "quaternion"),
        (odometry(w=math.nan), "quaternion"),
    ],
)
def test_faulty_odometry_is_named(message, fault):
    assert fault in read_odometry(message, 2, IN_MAP, "body").fault


@pytest.mark.parametrize(("twist_frame", "velocity"), [("body", [-2, 0]), ("world", [0, 2])])
def test_the_odometrys_frame_moves_the_pose_and_only_turns_the_twist(twist_frame, velocity):
    message = odometry("odom", x=1.0, z=HALF, w=HALF)
    message.twist.twist.angular.z = 0.5
    origin = Rigid((5.0, 6.0, 0.0), Rigid.about_z(math.pi / 2).rotation)
    reading = read_odometry(message, 2, lambda *_: origin, twist_frame)
    assert reading.state == pytest.approx([5, 7, *velocity])
    assert (abs(reading.yaw), reading.yaw_rate) == pytest.approx((math.pi, 0.5))


def test_the_simulators_twist_is_in_the_child_frame():
    state = np.array([1, 2, 0, 3], dtype=np.float32)
    write_odometry(message := odometry(), state, 5, math.pi / 2, "body")
    assert (message.twist.twist.linear.x, message.twist.twist.linear.y) == pytest.approx((3, 0))
    assert read_odometry(message, 2, OdomLocalizer("/map").locate, "body").state == pytest.approx(
        state
    )


def test_markers_show_holes_heights_and_endless_boxes():
    regions = {
        "Ring": {"wkt": "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 8 1, 8 8, 1 8, 1 1))"},
        "Roof": {"x": [1, 2], "y": [1, 2], "z": [4, 6]},
        "Lane": {"x": [3, 4]},
    }
    agents = {"a": {"start": [0, 0, 0], "max_accel": 1, "radius": 0.25}}
    mission = build_mission(
        {"dt": 1, "horizon": 1, "regions": regions, "agents": agents, "spec": "a in Ring"}
    )
    markers = Scene(mission, "map").markers({"a": np.array([1.0, 2.0, 3.0])}, {}).markers
    ring, roof, lane = (m for m in markers if m.ns == "regions")
    assert len(ring.points) == 2 * 8
    assert len(roof.points) == 2 * 12 and {p.z for p in roof.points} == {4, 6}
    assert max(abs(p.y) for p in lane.points) < 20
    (body,) = (m for m in markers if m.type == Marker.SPHERE)
    assert (body.scale.x, body.pose.position.z) == (0.5, 3)


@pytest.mark.parametrize("name", ["campus", "warehouse", "inspection"])
def test_every_region_and_agent_of_an_example_is_labelled(name):
    mission = open_mission(name)
    markers = Scene(mission, "map").markers({}, {}).markers
    assert {m.text for m in markers} == {"", *mission.regions, *mission.agents}
    assert len({(m.ns, m.id) for m in markers}) == len(markers)
