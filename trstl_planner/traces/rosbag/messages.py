"""A rosbag2's messages as arrays. This is the only importer of `rosbags`, which needs no ROS."""

from __future__ import annotations

import re
from array import array
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trstl_planner.errors import InputError

if TYPE_CHECKING:
    from rosbags.rosbag2 import Reader

STORAGE_SUFFIXES = (".mcap", ".db3")
ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
POSES = (POSE, "geometry_msgs/msg/PoseWithCovarianceStamped")
ACCELERATION = "geometry_msgs/msg/AccelStamped"


@dataclass
class Messages:
    """One topic's messages, in the order recorded. Times are in nanoseconds."""

    stamps: array[int] = field(default_factory=lambda: array("q"))
    arrivals: array[int] = field(default_factory=lambda: array("q"))
    #: For each message x, y and z; for odometry then the linear twist and the quaternion.
    values: array[float] = field(default_factory=lambda: array("d"))
    frames: set[str] = field(default_factory=set)


def list_topics(path: Path) -> dict[str, str]:
    """The type of each topic that has any messages."""
    topics = {}
    for part in _parts(path):
        with _opened(part) as reader:
            topics.update({c.topic: c.msgtype for c in reader.connections if c.msgcount})
    return topics


def read_topics(path: Path, topics: Collection[str]) -> dict[str, Messages]:
    from rosbags.typesys import Stores, get_typestore

    # These four messages are the same in every distribution, and older bags do not define them.
    types = get_typestore(Stores.ROS2_HUMBLE)
    found = {topic: Messages() for topic in topics}
    for part in _parts(path):
        with _opened(part) as reader:
            wanted = [connection for connection in reader.connections if connection.topic in found]
            for connection, arrival, data in reader.messages(wanted) if wanted else ():
                message: Any = types.deserialize_cdr(data, connection.msgtype)
                messages, header = found[connection.topic], message.header
                messages.stamps.append(header.stamp.sec * 10**9 + header.stamp.nanosec)
                messages.arrivals.append(arrival)
                messages.values.extend(_values(message, connection.msgtype))
                messages.frames.add(header.frame_id.lstrip("/"))
    for topic, messages in found.items():
        if not messages.stamps:
            raise InputError(f"The bag lists {topic}, but holds none of its messages.", str(path))
    return found


def _values(message: Any, kind: str) -> tuple[float, ...]:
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
    if len({re.sub(r"_\d+$", "", file.stem) for file in files}) != 1:
        held = "several recordings" if files else "no metadata.yaml, .mcap or .db3 file"
        raise InputError(f"This folder is not a rosbag2: it holds {held}.", str(path))
    return sorted(files, key=lambda file: (len(file.name), file.name))


@contextmanager
def _opened(path: Path) -> Iterator[Reader]:
    from rosbags.rosbag2 import Reader

    try:
        with Reader(path) as reader:
            yield reader
    # Damage surfaces as an error of SQLite, zstd, struct or the codecs, as well as of rosbags.
    except Exception as error:
        raise InputError(
            f"The bag cannot be read: {str(error).rstrip('.') or type(error).__name__}. If the "
            "recording was cut short, `ros2 bag reindex` or `mcap recover` may mend it.",
            str(path),
        ) from error
