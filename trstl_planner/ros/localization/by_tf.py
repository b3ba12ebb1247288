"""`localization: tf`: the odometry's frame is looked up in the newest transforms.

tf2's own listener holds one tree. Robots under Nav2 each have their own, on `AGENT/tf`, and all of
them call their frame `odom`. Other fleets share `/tf`, with a prefix on each frame.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from trstl_planner.errors import TrstlError
from trstl_planner.ros.localization.localizer import Localizer
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import rigid
from trstl_planner.ros.nodes.base import NANO, LoopNode, from_stamp

#: Seconds by which a transform may be dated ahead. AMCL usually takes 1.
_AHEAD = 3
#: Each static broadcaster latches one message.
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass(frozen=True)
class Link:
    """A frame's pose in its parent. It has no pose if that was faulty, and no stamp if static."""

    parent: str
    pose: Rigid | None
    stamp: int | None


def look_up(
    links: Mapping[str, Link], target: str, frame: str, stamp: int, tolerance: float
) -> Rigid | str | None:
    """The pose of `frame` in `target`, a fault on the way, or None if nothing connects them."""
    up, down = _ancestry(links, frame), _ancestry(links, target)
    common = next((name for name in up if name in down), None)
    if common is None:
        return None
    poses = []
    for chain in (down, up):
        pose = Rigid()
        for child in chain[: chain.index(common)]:
            link = links[child]
            what = f"the transform from '{link.parent}' to '{child}'"
            if link.pose is None:
                return f"{what} holds NaN, or its rotation is not a unit quaternion"
            if link.stamp is not None and stamp - link.stamp > tolerance * NANO:
                return f"{what} is more than {tolerance:g} s old"
            pose = link.pose @ pose
        poses.append(pose)
    return poses[0].inverse() @ poses[1]


def _ancestry(links: Mapping[str, Link], frame: str) -> list[str]:
    chain = [frame]
    while chain[-1] in links and (parent := links[chain[-1]].parent) not in chain:
        chain.append(parent)
    return chain


class TfListener:
    """The newest link to each frame, from `tf` and `tf_static` under one prefix."""

    def __init__(self, node: LoopNode, prefix: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise TrstlError(
                "Localization by tf needs tf2_msgs, which a ROS install has and the 'ros' extra "
                "lacks. Source a ROS install, or set localization to pose or start."
            ) from None
        self._node = node
        self.links: dict[str, Link] = {}
        self._subscriptions = [
            node.create_polled(TFMessage, f"{prefix}/tf", self._on_dynamic),
            node.create_subscription(TFMessage, f"{prefix}/tf_static", self._on_static, _STATIC),
        ]

    def _on_dynamic(self, message: Any) -> None:
        self._store(message, is_static=False)

    def _on_static(self, message: Any) -> None:
        self._store(message, is_static=True)

    def _store(self, message: Any, is_static: bool) -> None:
        latest = self._node.now() + _AHEAD * NANO
        for each in message.transforms:
            child, stamp = each.child_frame_id.lstrip("/"), from_stamp(each.header.stamp)
            known = self.links.get(child)
            # One from far in the future, as before the clock went back, must not stay for ever.
            if is_static or not (known and stamp < (known.stamp or 0) <= latest):
                pose = rigid(each.transform.translation, each.transform.rotation)
                parent = each.header.frame_id.lstrip("/")
                self.links[child] = Link(parent, pose, None if is_static else stamp)

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)


class TfLocalizer(Localizer):
    """A link in the robot's own tree overrides one to the same frame in the shared tree."""

    def __init__(
        self, node: LoopNode, token: str, frame: str, shared: TfListener, tolerance: float
    ) -> None:
        self._tolerance = tolerance
        self._token, self._frame = token, frame.lstrip("/")
        self._own = TfListener(node, token)
        self._links = ChainMap(self._own.links, shared.links)

    def locate(self, frame: str, stamp: int, pose: Rigid) -> Rigid | str:
        return look_up(self._links, self._frame, frame.lstrip("/"), stamp, self._tolerance) or (
            f"no transform from '{self._frame}' to '{frame}' on {self._token}/tf or /tf yet"
        )

    def close(self) -> None:
        self._own.close()
