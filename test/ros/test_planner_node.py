"""The planner's interface, over real DDS."""

import math
import sys

import numpy as np
import pytest
from geometry_msgs.msg import AccelStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rosgraph_msgs.msg import Clock
from support.ros_lab import PATIENCE, descendants, is_alive
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from trstl_planner.ros.nodes.base import LATCHED, RELIABLE, from_stamp, header
from trstl_planner.ros.parameters import described, for_simulation
from trstl_planner.traces.csv.file import read_csv

pytestmark = pytest.mark.slow


def errand(lab, name="errand", agent="r-1", goal=(2, 3), deadline=3):
    """One robot, which has to go east to a goal."""
    return lab.mission(
        name,
        dt=0.2,
        horizon=deadline,
        regions={name.capitalize(): {"x": list(goal), "y": [-1, 1]}},
        agents={agent: {"start": [0, 0], "max_accel": 4, "max_speed": 2}},
        spec=f"eventually[0, {deadline}] ({agent} in {name.capitalize()})",
        objective={"margin": 0.1},
    )


def speed(odometry):
    return math.hypot(odometry.twist.twist.linear.x, odometry.twist.twist.linear.y)


def test_an_operators_whole_routine_in_a_namespace(lab):
    """The robot faces north and sends best-effort odometry, on a topic that is remapped."""
    mission, probe = errand(lab, goal=(20, 21), deadline=14), lab.probe
    rules = ["__ns:=/site", "r_1/odom:=ekf"]
    nodes = for_simulation({"mission": mission, "frame_id": "hall", **lab.files()})
    nodes["planner"] |= {"autostart": False, "cmd_vel": "twist_stamped"}
    nodes["simulator"]["patience"] = nodes["planner"]["patience"] = 1.0
    planner = lab.start("planner", *rules, **nodes["planner"])
    lab.start("monitor", *rules, **nodes["monitor"])
    probe.until_status("site/planner: agent r-1", message="no good measurement")
    lab.start("simulator", *rules, **nodes["simulator"], yaw=math.pi / 2, reliability="best_effort")

    markers = probe.listen(MarkerArray, "/site/planner/markers", LATCHED)
    odometry = probe.listen(Odometry, "/site/ekf")
    accelerations = probe.listen(AccelStamped, "/site/r_1/cmd_accel", RELIABLE)
    setpoints = probe.listen(MultiDOFJointTrajectory, "/site/r_1/setpoint")
    velocities = probe.listen(TwistStamped, "/site/r_1/cmd_vel")
    paths = probe.listen(Path, "/site/r_1/plan", RELIABLE)
    probe.until(lambda: markers and odometry, "the map and the robot")
    assert {"Errand", "r-1"} <= {marker.text for marker in markers[0].markers}
    names = list(described(["planner"]))
    found = probe.call("/site/planner/describe_parameters", DescribeParameters, names=names)
    assert [d.name for d in found.descriptors if d.description] == names
    probe.until_status("site/planner: agent r-1", message="is good")
    probe.until_status("site/monitor: verdict", state="waiting")
    assert not accelerations

    assert probe.call("/site/planner/start").success
    assert not probe.call("/site/planner/start").success
    probe.until_newest(odometry, lambda m: speed(m) > 1, "the robot to move")
    probe.until(
        lambda: paths and accelerations and len(setpoints) > 5 and velocities, "every output"
    )
    assert accelerations[0].header.frame_id == "hall"
    assert max(command.accel.linear.x for command in accelerations) > 0
    assert velocities[-1].header.frame_id == "r_1/base_link"
    assert velocities[-1].twist.linear.y < -0.9, "east is to the right of a robot that faces north"
    places = {from_stamp(o.header.stamp): o.pose.pose.position.x for o in odometry}
    target = [s for s in setpoints if from_stamp(s.header.stamp) in places][-1]
    assert target.points[0].velocities[0].linear.x > 0 and target.points[0].accelerations
    place = places[from_stamp(target.header.stamp)]
    assert target.points[0].transforms[0].translation.x == pytest.approx(place, abs=0.05)
    stamps = [from_stamp(pose.header.stamp) for pose in paths[-1].poses]
    assert set(np.diff(stamps)) == {200_000_000}
    assert max(pose.pose.position.x for pose in paths[-1].poses) >= 20

    refusal = probe.set_parameter("/site/planner", "mission", lab.mission("bad", dt=-1))
    assert not refusal.successful and "bad.yaml" in refusal.reason
    assert "leaves out 'r-1'" in probe.set_parameter("/site/planner", "mission", "patrol").reason
    kept = probe.call("/site/planner/get_parameters", GetParameters, names=["mission"])
    assert kept.values[0].string_value == mission
    assert float(probe.until_status("site/planner: mission", state="running")["robustness"]) > 0

    assert probe.call("/site/planner/stop").success
    assert lab.summary()["satisfied"] is None
    probe.until_newest(odometry, lambda m: speed(m) < 1e-9, "the robot to stop")
    here = odometry[-1].pose.pose.position.x
    back = errand(lab, "back", goal=(here - 2, here - 1), deadline=2)
    assert probe.set_parameter("/site/planner", "mission", back).successful
    assert probe.call("/site/planner/start").success
    assert lab.summary()["satisfied"] is True
    probe.until_newest(markers, lambda m: "Back" in {x.text for x in m.markers}, "the new map")
    assert markers[-1].markers[0].action == Marker.DELETEALL

    assert probe.set_parameter(
        "/site/planner", "mission", errand(lab, "on", goal=(20, 21), deadline=20)
    ).successful
    probe.until_status("site/monitor: verdict", state="watching", time=lambda t: float(t) > 0.5)
    probe.until_newest(odometry, lambda m: speed(m) > 1, "the robot to move again")
    solvers, moving = descendants(planner.pid), len(accelerations)
    planner.interrupt()
    probe.until(lambda: planner.poll() is not None, "the planner to end")
    probe.until_newest(odometry, lambda m: speed(m) < 1e-9, "the robot to stop")
    probe.until(lambda: -4 in (a.accel.linear.x for a in accelerations[moving:]), "full braking")
    probe.until_newest(
        accelerations, lambda m: abs(m.accel.linear.x) < 1e-6, "a last command of zero"
    )
    assert min(a.accel.linear.x for a in accelerations[moving:]) == -4
    assert planner.returncode == 0
    assert solvers and not any(map(is_alive, solvers))


def test_fast_simulated_time_that_jumps_back(lab):
    """The planner starts first, with no clock. After a reset it runs the mission again."""
    given = {"mission": errand(lab, deadline=4), "time_scale": 4, "twist_frame": "world"}
    nodes, probe = for_simulation({**given, "yaw": 2, **lab.files()}), lab.probe
    lab.start("planner", **nodes["planner"])
    lab.start("monitor", **nodes["monitor"])
    probe.until_status("planner: mission", message="Waiting for /clock")
    lab.start("simulator", **nodes["simulator"])
    probe.until_status("monitor: verdict", time=lambda t: float(t) > 0.5)
    assert probe.call("/simulator/reset").success
    lab.summary()
    probe.until_status("planner: mission", clock_jumps="1")
    summary = lab.summary()
    assert summary["satisfied"] is True and summary["complete"]
    recorded = read_csv(lab.files()["out"])
    assert recorded.signals["r-1.x"][0] == 0 and recorded.times[-1] == pytest.approx(4)


def test_slow_simulated_time_and_ctrl_c_after_the_clock_has_gone(lab):
    mission = errand(lab, goal=(20, 21), deadline=14)
    nodes = for_simulation({"mission": mission, "time_scale": 0.5, "wait_for_monitor": False})
    probe = lab.probe
    clock = probe.listen(Clock, "/clock")
    commands = probe.listen(AccelStamped, "/r_1/cmd_accel", RELIABLE)
    odometry = probe.listen(Odometry, "/r_1/odom")
    simulator = lab.start("simulator", **nodes["simulator"])
    planner = lab.start("planner", **nodes["planner"])
    probe.until(lambda: clock and len(commands) > 2, "the clock and the commands")
    probe.until_newest(odometry, lambda m: speed(m) > 1, "the robot to move")
    stamps = [from_stamp(command.header.stamp) for command in commands]
    assert np.diff(stamps) == pytest.approx(50_000_000, abs=1)
    assert stamps[-1] < from_stamp(clock[-1].clock) + 10**9, "stamps are in simulated time"
    simulator.interrupt()
    assert simulator.wait(PATIENCE) == 0
    planner.interrupt()
    probe.until(lambda: planner.poll() == 0, "the planner to end")
    probe.until(lambda: min(c.accel.linear.x for c in commands) == -4, "the command to brake")


def test_a_drone_that_takes_velocities_as_they_come(lab):
    """A robot of another make: no stamps are honoured, and it runs a 2-D mission at 1.5 m."""
    probe, mission = lab.probe, errand(lab, agent="drone")
    commands = probe.listen(Twist, "/drone/cmd_vel")
    setpoints = probe.listen(MultiDOFJointTrajectory, "/drone/setpoint")
    publisher = probe.node.create_publisher(Odometry, "/drone/odom", 10)
    drone = Odometry(header=header(probe.node.get_clock().now().nanoseconds, "map"))
    drone.pose.pose.position.z = 1.5

    def move():
        now = probe.node.get_clock().now().nanoseconds
        seconds = min((now - from_stamp(drone.header.stamp)) / 1e9, 0.05)
        drone.pose.pose.position.x += drone.twist.twist.linear.x * seconds
        drone.header, drone.twist.twist = header(now, "map"), commands[-1] if commands else Twist()
        publisher.publish(drone)

    probe.node.create_timer(0.02, move)
    margins = []

    def note_margin(setpoint):
        margins.append(from_stamp(setpoint.header.stamp) - probe.node.get_clock().now().nanoseconds)

    probe.node.create_subscription(MultiDOFJointTrajectory, "/drone/setpoint", note_margin, 10)
    lab.start("planner", mission=mission, cmd_vel="twist", stale_after=2, command_latency=0.03)
    probe.until(lambda: drone.pose.pose.position.x > 2, "the drone to arrive")
    assert {s.points[0].transforms[0].translation.z for s in setpoints} == {1.5}
    assert 0 < max(margins) <= 30_000_000, "commands are sent ahead of their stamps"


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("planner", {"mission": "campsu"}, "Did you mean 'campus'"),
        ("simulator", {"mission": "campus", "agents": ["uav3"]}, "no agent 'uav3'"),
        ("monitor", {"out": "."}, "cannot be written"),
    ],
)
def test_bad_parameters_end_a_node_with_the_cause(lab, node, parameters, cause):
    process = lab.start(node, **parameters)
    assert process.wait(PATIENCE) == 2
    assert cause in process.log


def test_a_base_that_takes_only_twist_is_named(lab):
    lab.probe.listen(Twist, "/tb2/cmd_vel")
    lab.start("planner", mission="turtlebots", autostart=False)
    lab.probe.until_status("planner: mission", message="Twist on tb2/cmd_vel. Set cmd_vel:=twist.")


def test_a_ros_that_is_too_old_is_named(lab):
    hide = "import sys; sys.modules['rclpy.event_handler'] = None"
    start = "from trstl_planner.ros.entry import main; sys.exit(main('planner'))"
    process = lab.run(sys.executable, "-c", f"import rclpy.node; {hide}; {start}")
    assert process.wait(30) == 3 and "Jazzy or later" in process.log
