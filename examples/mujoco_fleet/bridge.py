"""The robots' side of ROS: `cmd_vel` in, and `odom`, `amcl_pose` and `/clock` out."""

import json
import math
from collections import deque
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from examples.mujoco_fleet.world import World
from trstl_planner.traces.topic_names import topic_names

#: Seconds between poses on the map, and their standard deviation in metres and in radians.
POSE_PERIOD, POSE_NOISE = 0.5, 0.005
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Bridge:
    """Commands act `latency` seconds after they arrive. The planner is not told."""

    def __init__(self, node, world: World, latency: float) -> None:
        self._world, self._latency = world, latency
        self._random, self._posed_at = np.random.default_rng(0), -math.inf
        self._on_the_way = deque()
        #: The planner's newest status, and the stamp of its newest command, in seconds.
        self.planner, self.commanded_at = {}, None
        self._clock, self._publishers = node.create_publisher(Clock, "/clock", 1), {}
        for name, token in topic_names(world.robots).items():
            self._publishers[name] = (
                node.create_publisher(Odometry, f"{token}/odom", 10),
                node.create_publisher(PoseWithCovarianceStamped, f"{token}/amcl_pose", LATCHED),
            )
            node.create_subscription(TwistStamped, f"{token}/cmd_vel", partial(self._take, name), 9)
        node.create_subscription(DiagnosticArray, "planner/flight", self._on_status, LATCHED)

    def _take(self, name: str, message: TwistStamped) -> None:
        command = message.twist.linear.x, message.twist.angular.z
        self._on_the_way.append((self._world.data.time + self._latency, name, command))
        self.commanded_at = Time.from_msg(message.header.stamp).nanoseconds / 1e9

    def _on_status(self, message: DiagnosticArray) -> None:
        self.planner = {pair.key: json.loads(pair.value) for pair in message.status[0].values}

    def deliver_commands(self) -> None:
        while self._on_the_way and self._on_the_way[0][0] <= self._world.data.time:
            _, name, self._world.robots[name].command = self._on_the_way.popleft()

    def publish(self) -> None:
        now = self._world.data.time
        stamp = Time(seconds=now).to_msg()
        is_pose_due = now >= self._posed_at + POSE_PERIOD
        self._posed_at = now if is_pose_due else self._posed_at
        for name, (odometry_out, pose_out) in self._publishers.items():
            robot = self._world.robots[name]
            odometry = Odometry(child_frame_id="base_footprint")
            odometry.header.stamp, odometry.header.frame_id = stamp, "odom"
            odometry.pose.pose = _pose(robot.odometry)
            odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = robot.twist
            odometry_out.publish(odometry)
            if is_pose_due:
                pose = PoseWithCovarianceStamped()
                pose.header.stamp, pose.header.frame_id = stamp, "map"
                pose.pose.pose = _pose(self._random.normal(robot.pose, POSE_NOISE))
                pose_out.publish(pose)
        self._clock.publish(Clock(clock=stamp))


def _pose(values: np.ndarray) -> Pose:
    pose, (x, y, yaw) = Pose(), values.tolist()
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose
