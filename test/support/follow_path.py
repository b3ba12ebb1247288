"""`python follow_path.py SPEED ROBOT...`: a FollowPath server for each, which behaves as Nav2 does.

It pursues a point ahead on the path, and turns on the spot first if that is far to the side. A new
goal pre-empts the last, which ends as aborted with code 0. The goal checker looks only at the last
pose. The progress checker wants 0.5 m in 10 s, and a pre-emption does not reset it.
"""

import math
import os
import signal
import sys

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from nav2_msgs.action import FollowPath
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from trstl_planner.processes import on_end_of_input
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import rigid

#: By the goal checker's id: metres and radians.
CHECKERS = {"": (0.25, 0.25), "precise": (0.04, 0.05)}
PROGRESS, PATIENCE = 0.5, 10.0
UNKNOWN, INVALID_PATH, NO_PROGRESS = 100, 103, 105


class Controller:
    def __init__(self, node, name, speed):
        self._node, self._name, self._speed = node, name, speed
        self._origin, self._odometry, self._goal = Rigid(), None, None
        self._velocity = node.create_publisher(TwistStamped, f"{name}/cmd_vel", 1)
        node.create_subscription(
            Odometry, f"{name}/odom", self._on_odometry, qos_profile_sensor_data
        )
        node.create_subscription(PoseWithCovarianceStamped, f"{name}/amcl_pose", self._on_pose, 1)
        self._server = ActionServer(
            node,
            FollowPath,
            f"{name}/follow_path",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def _on_pose(self, message):
        if self._odometry:
            own = message.pose.pose
            self._origin = rigid(own.position, own.orientation) @ self._odometry.inverse()

    async def _execute(self, handle):
        if self._goal:
            self._end("abort")
        else:
            self._checked = None
        ended = Future(executor=self._node.executor)
        self._goal, self._path = (handle, ended), [one.pose for one in handle.request.path.poses]
        if not (self._path and handle.request.path.header.frame_id):
            self._end("abort", INVALID_PATH)
        elif handle.request.goal_checker_id not in CHECKERS:
            self._end("abort", UNKNOWN)
        return FollowPath.Result(error_code=await ended)

    def _end(self, how, code=0):
        (handle, ended), self._goal = self._goal, None
        getattr(handle, how)()
        print(self._name, how, code, flush=True)
        ended.set_result(code)

    def _on_odometry(self, message):
        self._odometry = rigid(message.pose.pose.position, message.pose.pose.orientation)
        command = TwistStamped()
        command.header.stamp = message.header.stamp
        now = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        if self._goal and (found := self._control(self._origin @ self._odometry, now)):
            command.twist.linear.x, command.twist.angular.z = map(float, found)
        self._velocity.publish(command)

    def _control(self, pose, now):
        handle, place = self._goal[0], pose.position[:2]
        if handle.is_cancel_requested:
            return self._end("canceled")
        if self._checked is None or math.dist(place, self._checked[0]) > PROGRESS:
            self._checked = place, now
        elif now > self._checked[1] + PATIENCE:
            return self._end("abort", NO_PROGRESS)
        gaps = [math.dist(place, (one.position.x, one.position.y)) for one in self._path]
        near, turned = CHECKERS[handle.request.goal_checker_id]
        if gaps[-1] <= near:
            last = self._path[-1]
            turn = math.remainder(rigid(last.position, last.orientation).yaw - pose.yaw, math.tau)
            return self._end("succeed") if abs(turn) <= turned else (0, _spin(turn))
        nearest = min(range(min(len(gaps), 10)), key=gaps.__getitem__)
        self._path, gaps = self._path[nearest:], gaps[nearest:]
        ahead = next((k for k, gap in enumerate(gaps) if gap >= 0.1 + 0.15 * self._speed), -1)
        point = self._path[ahead].position
        turn = math.remainder(
            math.atan2(point.y - place[1], point.x - place[0]) - pose.yaw, math.tau
        )
        if abs(turn) > 0.5:
            return 0, _spin(turn)
        speed = min(self._speed * (1 - abs(turn)), 0.03 + gaps[-1])
        return speed, 2 * speed * math.sin(turn) / gaps[ahead]


def _spin(turn):
    return max(min(3 * turn, 1.5), -1.5)


if __name__ == "__main__":
    # It ends with its input. A signal would shut the context down in the middle of a wait.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    own = rclpy.create_node("controller_server")
    words = rclpy.utilities.remove_ros_args(sys.argv)[1:]
    controllers = [Controller(own, name, float(words[0])) for name in words[1:]]
    ended = Future()
    on_end_of_input(lambda: ended.set_result(None))
    while not ended.done():
        rclpy.spin_once(own, timeout_sec=0.1)
    os._exit(0)
