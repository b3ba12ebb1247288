"""Writes bags for tests."""

import math

import numpy as np
from rosbags import rosbag1
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_700_000_000_123_456_789
STORE = get_typestore(Stores.ROS2_JAZZY)


def _make(name, *fields):
    package = "" if "/" in name else "geometry_msgs/msg/"
    return STORE.types[package + name](*fields)


def _header(time, frame):
    stamp = (0, 0) if time is None else divmod(EPOCH + round(time * 1e9), 10**9)
    return _make("std_msgs/msg/Header", _make("builtin_interfaces/msg/Time", *stamp), frame)


def _xyz(kind, values):
    return _make(kind, *map(float, [*values, 0, 0, 0][:3]))


def _pose(position, yaw=0.0):
    turn = _make("Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return _make("Pose", _xyz("Point", position), turn)


def pose(time, position, frame="map"):
    return _make("PoseStamped", _header(time, frame), _pose(position))


def estimate(time, position):
    uncertain = _make("PoseWithCovariance", _pose(position), np.zeros(36))
    return _make("PoseWithCovarianceStamped", _header(time, "map"), uncertain)


def odometry(time, position, twist=(), yaw=0.0, frame="map"):
    where = _make("PoseWithCovariance", _pose(position, yaw), np.zeros(36))
    motion = _make("Twist", _xyz("Vector3", twist), _xyz("Vector3", ()))
    uncertain = _make("TwistWithCovariance", motion, np.zeros(36))
    return _make("nav_msgs/msg/Odometry", _header(time, frame), "base_link", where, uncertain)


def command(time, acceleration):
    accel = _make("Accel", _xyz("Vector3", acceleration), _xyz("Vector3", ()))
    return _make("AccelStamped", _header(time, "map"), accel)


def transform(time, parent, child, position=(), yaw=0.0):
    placed = _make("Transform", _xyz("Vector3", position), _pose((), yaw).orientation)
    stamped = _make("TransformStamped", _header(time, parent), child, placed)
    return _make("tf2_msgs/msg/TFMessage", [stamped])


def write_ros1_bag(path, topics):
    store = get_typestore(Stores.ROS1_NOETIC)
    definition = "geometry_msgs/TransformStamped[] transforms"
    store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    with rosbag1.Writer(path) as writer:
        for topic, messages in topics.items():
            kind = messages[0].__msgtype__
            connection = writer.add_connection(topic, kind, typestore=store)
            for index, message in enumerate(messages):
                data = STORE.cdr_to_ros1(STORE.serialize_cdr(message, kind), kind)
                writer.write(connection, EPOCH + index * 10**8, data)
    return path


def write_bag(path, topics, storage="mcap"):
    """Each topic's messages are recorded 0.1 s apart, in the order given."""
    with Writer(path, version=9, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        for topic, messages in topics.items():
            kind = messages[0].__msgtype__
            connection = writer.add_connection(topic, kind, typestore=STORE)
            for index, message in enumerate(messages):
                writer.write(connection, EPOCH + index * 10**8, STORE.serialize_cdr(message, kind))
    return path


def number(value):
    return _make("std_msgs/msg/Float64", float(value))
