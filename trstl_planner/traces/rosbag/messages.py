"""A bag's messages as arrays. This is the only importer of `rosbags`, which needs no ROS."""

from __future__ import annotations

import re
import sys
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError

STORAGE_SUFFIXES = (".mcap", ".db3")
ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
POSES = (POSE, "geometry_msgs/msg/PoseWithCovarianceStamped")
ACCELERATION = "geometry_msgs/msg/AccelStamped"
NUMBER = "std_msgs/msg/Float64"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")


@dataclass
class Messages:
    """One topic's messages, in the order recorded. Times are in nanoseconds."""

    stamps: array[int] = field(default_factory=lambda: array("q"))
    arrivals: array[int] = field(default_factory=lambda: array("q"))
    #: For each message x, y and z; for odometry then the linear twist and the quaternion, and
    #: for a transform the quaternion.
    values: array[float] = field(default_factory=lambda: array("d"))
    frames: list[str] = field(default_factory=list)

    @property
    def table(self) -> Floats:
        """`values`, with one row for each message."""
        return np.array(self.values).reshape(len(self.stamps), -1)

    def add(self, header: Any, arrival: int, values: tuple[float, ...]) -> None:
        self.stamps.append(header.stamp.sec * 10**9 + header.stamp.nanosec if header else arrival)
        self.arrivals.append(arrival)
        self.values.extend(values)
        self.frames.append(sys.intern(header.frame_id.lstrip("/") if header else ""))

    def at_origin_of(self, frame: str) -> Messages:
        """At the same times, the point (0, 0, 0) of a frame."""
        count = len(self.stamps)
        return Messages(
            self.stamps, self.arrivals, array("d", [0.0]) * (3 * count), [frame] * count
        )


def is_ros1(path: Path) -> bool:
    return path.name.lower().endswith((".bag", ".bag.active")) and not path.is_dir()


def list_topics(path: Path) -> dict[str, str]:
    """The type of each topic that has any messages."""
    topics = {}
    for part in _parts(path):
        with _opened(part) as (reader, _):
            topics.update({_absolute(c.topic): c.msgtype for c in reader.connections if c.msgcount})
    return topics


def read_topics(path: Path, topics: Collection[str]) -> dict[str, Messages]:
    found = {topic: Messages() for topic in topics}
    for topic, kind, arrival, message in _messages(path, topics):
        found[topic].add(getattr(message, "header", None), arrival, _values(message, kind))
    return found


def read_transforms(path: Path, topics: Collection[str]) -> dict[str, dict[str, Messages]]:
    """By topic and by child frame. Each message's frame is the parent."""
    found: dict[str, dict[str, Messages]] = {topic: defaultdict(Messages) for topic in topics}
    for topic, _, arrival, message in _messages(path, topics) if topics else ():
        for each in message.transforms:
            turn = each.transform.rotation
            values = (*_xyz(each.transform.translation), *_xyz(turn), turn.w)
            found[topic][each.child_frame_id.lstrip("/")].add(each.header, arrival, values)
    return found


def _messages(path: Path, topics: Collection[str]) -> Iterator[tuple[str, str, int, Any]]:
    """Each message's topic, type, time of recording and content."""
    unread = set(topics)
    for part in _parts(path):
        with _opened(part) as (reader, decode):
            wanted = [c for c in reader.connections if _absolute(c.topic) in topics]
            for connection, arrival, data in reader.messages(wanted) if wanted else ():
                topic, kind = _absolute(connection.topic), connection.msgtype
                unread.discard(topic)
                yield topic, kind, arrival, decode(data, kind)
    if unread:
        raise InputError(
            f"The bag lists {min(unread)}, but holds none of its messages. If metadata.yaml was "
            "edited, as for a topic's QoS, move that file away.",
            str(path),
        )


def _absolute(topic: str) -> str:
    """ROS 1 records a topic as it was typed."""
    return topic if topic.startswith("/") else f"/{topic}"


def _values(message: Any, kind: str) -> tuple[float, ...]:
    if kind == NUMBER:
        return (message.data,)
    if kind == ACCELERATION:
        return _xyz(message.accel.linear)
    pose = message.pose if kind == POSE else message.pose.pose
    if kind != ODOMETRY:
        return _xyz(pose.position)
    turn = pose.orientation
    return (*_xyz(pose.position), *_xyz(message.twist.twist.linear), *_xyz(turn), turn.w)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _parts(path: Path) -> list[Path]:
    """The bag; or its storage files, if the recorder died before it wrote metadata.yaml."""
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return [path]
    files = [file for suffix in STORAGE_SUFFIXES for file in path.glob(f"*{suffix}")]
    for packed in (one for one in sorted(path.glob("*.zstd")) if one.with_suffix("") not in files):
        cause = f"It has no metadata.yaml, and {packed.name} is compressed."
        raise InputError(f"{cause} Unpack each such part with `zstd -d`.", str(path))
    if len({re.sub(r"_\d+$", "", file.stem) for file in files}) != 1:
        held = "several recordings" if files else "no metadata.yaml, .mcap or .db3 file"
        raise InputError(f"This folder is not a rosbag2: it holds {held}.", str(path))
    return sorted(files, key=lambda file: (len(file.name), file.name))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Callable[[bytes, str], Any]]]:
    """A reader, and the function that decodes its messages."""
    from rosbags import rosbag1, rosbag2

    try:
        with (rosbag1 if is_ros1(path) else rosbag2).Reader(path) as reader:
            yield reader, _decoder(is_ros1(path))
    # Damage surfaces as an error of SQLite, zstd, struct or the codecs, as well as of rosbags.
    except Exception as error:
        tools = "`rosbag reindex`" if is_ros1(path) else "`ros2 bag reindex` or `mcap recover`"
        raise InputError(
            f"The bag cannot be read: {str(error).rstrip('.') or type(error).__name__}. If the "
            f"recording was cut short, {tools} may mend it.",
            str(path),
        ) from error


def _decoder(of_ros1: bool) -> Callable[[bytes, str], Any]:
    def decode(data: bytes, kind: str) -> Any:
        types = _types(of_ros1)
        return (types.deserialize_ros1 if of_ros1 else types.deserialize_cdr)(data, kind)

    return decode


@cache
def _types(of_ros1: bool) -> Any:
    """These messages are the same in every distribution, and older bags do not define them."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    types = get_typestore(Stores.ROS1_NOETIC if of_ros1 else Stores.ROS2_HUMBLE)
    for kind in set(TRANSFORMS) - set(types.types):
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", kind))
    return types
