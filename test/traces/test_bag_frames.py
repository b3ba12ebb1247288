"""Frames, /tf and ROS 1 bags."""

import math

import numpy as np
import pytest
from support.bags import estimate, odometry, pose, transform, write_bag, write_ros1_bag

from trstl_planner.errors import InputError
from trstl_planner.traces.options import LogOptions
from trstl_planner.traces.readers import open_log, read_trace

pytestmark = pytest.mark.slow

TIMES = np.arange(11) / 10
#: 1 m/s along the x of `odom`, which is at (10, 20) in `map` and faces north.
ODOM = [odometry(time, [time], [1], frame="odom") for time in TIMES]
PLACED = [transform(0, "map", "odom", [10, 20], math.pi / 2)]
DRIVEN = [transform(time, "odom", "base_link", [time]) for time in TIMES]


@pytest.fixture
def read(tmp_path):
    def read(messages, signals=("a.x", "a.y"), starts=None, **options):
        bag = write_bag(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        return open_log(bag, LogOptions(**options)).read(signals, starts=starts)

    return read


def last(trace):
    return pytest.approx(trace.rows(list(trace.signals))[-1].tolist(), abs=1e-9)


def test_odometry_is_taken_into_the_map_with_its_velocity(read):
    topics, names = {"/a/odom": ODOM, "/tf_static": PLACED}, ["a.x", "a.y", "a.vx", "a.vy"]
    trace = read(topics, names)
    assert last(trace) == [10, 21, 0, 1]
    assert "from 'odom' to the frame 'map'" in trace.warnings[0]
    assert last(read(topics, names, frame="odom")) == [1, 0, 1, 0]


def test_a_transform_is_interpolated_along_the_shorter_arc(read):
    turning = [
        transform(0, "map", "odom", [0], 0.5),
        transform(1, "map", "odom", [2], 2.5 - math.tau),
    ]
    trace = read({"/a/odom": ODOM, "/tf": turning})
    assert trace.signals["a.x"] == pytest.approx(2 * TIMES + TIMES * np.cos(0.5 + 2 * TIMES))
    assert trace.signals["a.y"] == pytest.approx(TIMES * np.sin(0.5 + 2 * TIMES))


def test_a_chain_is_followed_up_and_down(read):
    site = transform(0, "earth", "map", [1, 2], math.pi / 2)
    topics = {"/a/odom": ODOM, "/tf_static": [site, transform(0, "earth", "odom", [4, 4])]}
    assert last(read(topics)) == [2, -4]


def test_each_robot_may_have_a_tf_topic_of_its_own(read):
    other = [transform(0, "map", "odom", [-5])]
    topics = {"/a/odom": ODOM, "/a/tf_static": PLACED, "/b/tf": DRIVEN, "/b/tf_static": other}
    assert last(read(topics, ["a.x", "a.y", "b.x", "b.y"])) == [10, 21, -4, 0]


def test_a_pose_in_the_map_is_preferred_unless_odometry_serves_better(read):
    poses = [estimate(time, [7, 7]) for time in TIMES]
    assert last(read({"/odom": ODOM, "/amcl_pose": poses})) == [7, 7]
    linked = {"/odom": ODOM, "/tf_static": PLACED}
    assert last(read(linked | {"/amcl_pose": poses})) == [7, 7]
    assert last(read(linked | {"/amcl_pose": poses[:4]})) == [10, 21]
    assert last(read(linked | {"/dock_pose": poses})) == [10, 21]
    assert last(read(linked | {"/amcl_pose": poses}, ["a.vy"])) == [1]


def test_a_dropout_of_tf_is_a_gap(read):
    times = np.arange(41) / 10
    moving = [odometry(time, [0], frame="odom") for time in times]
    drift = [transform(time, "map", "odom", [time]) for time in times if not 1 < time < 2]
    (gap,) = read({"/a/odom": moving, "/tf": drift}).gaps
    assert (gap.start, gap.end) == (1, 2)
    assert read({"/a/odom": moving, "/tf": drift}, max_gap=2).signals["a.x"] == pytest.approx(times)


@pytest.mark.parametrize(
    ("agent", "frame", "chosen"),
    [
        ("a", "base_link", None),
        ("", "base_footprint", None),
        ("a", "a/base_link", None),
        ("cf1", "cf1", None),
        ("a", "chassis", "chassis"),
        ("a", "base_link", "/tf"),
    ],
)
def test_a_robot_that_is_only_on_tf(read, agent, frame, chosen):
    driven = [transform(time, "odom", frame, [time]) for time in TIMES]
    wheel = [transform(time, frame, "wheel", [0, 1]) for time in TIMES]
    names = [f"{agent}.{axis}".lstrip(".") for axis in "xy"]
    topics = {"/tf": driven + wheel, "/tf_static": PLACED}
    trace = read(topics, names, topics={agent: chosen} if chosen else {})
    assert (trace.times.tolist(), last(trace)) == (TIMES.tolist(), [10, 21])


def test_a_frame_that_is_assumed_is_reported_or_refused(read):
    topics = {"/a/odom": ODOM}
    assert "'odom', which is taken to be" in read(topics, starts={"a": (0, 0.1)}).warnings[0]
    with pytest.raises(InputError, match=r"5 m from the start of 'a'.*--frame odom"):
        read(topics, starts={"a": (3, 4)})
    assert read(topics, starts={"a": (3, 4)}, frame="odom").warnings == ()


@pytest.mark.parametrize(
    ("topics", "options", "words"),
    [
        ({"/a/odom": ODOM}, {"frame": "map"}, "no transform .* leads to 'map'"),
        ({"/a/odom": ODOM, "/tf_static": PLACED}, {"frame": "mop"}, "Did you mean 'map'"),
        ({"/tf": DRIVEN}, {"topics": {"a": "base_lnk"}}, "Did you mean 'base_link'"),
        ({"/tf": [transform(t, "map", c) for t in TIMES for c in "bc"]}, {}, "--topic a=FRAME"),
        ({"/tf_static": [transform(0, "map", "a")]}, {}, "is fixed in 'map'"),
        ({"/tf": [*DRIVEN, transform(1, "map", "base_link")]}, {}, "more than one parent"),
        ({"/tf": [*DRIVEN, transform(0, "base_link", "odom")]}, {}, "form a loop"),
        ({"/a/odom": ODOM, "/tf": [transform(0, "map", "odom", [math.nan])]}, {}, "is NaN"),
        (
            {"/a/odom": ODOM, "/tf": [transform(t + 99, "map", "odom", [t]) for t in TIMES]},
            {},
            "share a clock",
        ),
    ],
)
def test_a_fault_of_the_frames_is_named(read, topics, options, words):
    with pytest.raises(InputError, match=words):
        read(topics, **options)


def test_a_ros_1_bag_reads_as_a_ros_2_one(tmp_path):
    seen = [pose(time, [3, time], "/map") for time in TIMES]
    topics = {"a/odom": ODOM, "/b/pose": seen, "/tf_static": PLACED}
    bag = write_ros1_bag(tmp_path / "run.bag", topics)
    assert last(read_trace(bag, ["a.x", "a.y", "a.vy", "b.x", "b.y"])) == [10, 21, 1, 3, 1]
    bag.write_bytes(bag.read_bytes()[:5000])
    with pytest.raises(InputError, match="rosbag reindex"):
        read_trace(bag)
