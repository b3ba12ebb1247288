"""`localization: pose`: each pose on the map anchors the odometry of the same instant."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from geometry_msgs.msg import Pose, PoseStamped, PoseWithCovarianceStamped
from rclpy.event_handler import SubscriptionEventCallbacks
from std_msgs.msg import Header

from trstl_planner.ros.localization.localizer import Localizer
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import rigid, same_frame
from trstl_planner.ros.nodes.base import LATCHED, NANO, LoopNode, from_stamp

#: Seconds by which a pose may be ahead of the node's clock, and behind it unless it is the first.
_AHEAD, _BEHIND = 1, 5
#: Samples kept, which at 200 Hz reach that far back.
_MEMORY = 1000


class PoseLocalizer(Localizer):
    """Odometry carries the robot on between poses, since AMCL sends none while it stands."""

    def __init__(
        self, node: LoopNode, token: str, frame: str, reject: Callable[[str], None], depth: int
    ) -> None:
        self._node, self._frame, self._reject = node, frame, reject
        self._unknown = f"no good pose on {token}/pose or {token}/amcl_pose yet"
        self._origin: Rigid | None = None
        self._odometry: deque[tuple[int, Rigid]] = deque(maxlen=_MEMORY)
        #: Poses that wait for odometry as new as they are.
        self._poses: deque[tuple[int, Rigid]] = deque(maxlen=_MEMORY)
        self._newest = 0
        amcl = (PoseWithCovarianceStamped, f"{token}/amcl_pose", self._on_amcl_pose)
        self._subscriptions = [
            node.create_polled(PoseStamped, f"{token}/pose", self._on_pose, depth),
            node.create_polled(*amcl, depth),
            # This one gets AMCL's last pose. That other publishers do not match it is no fault.
            node.create_subscription(
                *amcl,
                LATCHED,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            ),
        ]

    def _on_pose(self, message: PoseStamped) -> None:
        self._add(message.header, message.pose)

    def _on_amcl_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._add(message.header, message.pose.pose)

    def _add(self, header: Header, measured: Pose) -> None:
        now, pose = self._node.now(), rigid(measured.position, measured.orientation)
        stamp = from_stamp(header.stamp) or now
        if not same_frame(header.frame_id, self._frame):
            self._reject(f"the pose is in frame '{header.frame_id}', not '{self._frame}'")
        elif pose is None:
            self._reject("the pose holds NaN, or its orientation is not a unit quaternion")
        elif now and stamp > now + _AHEAD * NANO:
            self._reject("the pose is stamped in the future (do the clocks agree?)")
        elif self._newest and stamp != self._newest and stamp < now - _BEHIND * NANO:
            self._reject(f"the pose is more than {_BEHIND} s old (do the clocks agree?)")
        elif stamp > self._newest:
            self._newest = stamp
            self._poses.append((stamp, pose))

    def locate(self, frame: str, stamp: int, pose: Rigid) -> Rigid | str:
        self._odometry.append((stamp, pose))
        due = None
        while self._poses and self._poses[0][0] <= stamp:
            due = self._poses.popleft()
        if due is not None:
            self._anchor(*due)
        return self._origin or self._unknown

    def _anchor(self, stamp: int, pose: Rigid) -> None:
        later = self._odometry[-1]
        for earlier in reversed(self._odometry):
            if earlier[0] <= stamp:
                share = (stamp - earlier[0]) / max(later[0] - earlier[0], 1)
                self._origin = pose @ earlier[1].towards(later[1], share).inverse()
                return
            later = earlier
        # From before this node's start. The robot has not moved far, or there would be another.
        self._origin = pose @ later[1].inverse()

    def forget_stamps(self) -> None:
        self._odometry.clear()
        self._poses.clear()
        self._newest = 0

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
