"""Recordings that could give a wrong verdict with no word. r1 truly keeps to y = 2."""

import random

import pytest
import yaml
from support.bags import EPOCH, estimate, odometry, transform, write_bag

import trstl_planner as trstl

TIMES = [k / 10 for k in range(101)]
WHEELS = [odometry(t, (0.2 * t, 0), frame="odom") for t in TIMES]
LOCATED = [transform(t, "map", "odom", (1 + t / 1e4, 2)) for t in TIMES]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read(path):
    return trstl.read_trace(path, signals=["r1.x", "r1.y"])


def test_a_static_transform_counts_from_when_it_is_sent(tmp_path):
    static = [transform(None, "map", "odom", (1, y)) for y in [2] * 50 + [5]]
    with pytest.warns(UserWarning, match="static transform of 'odom' changes"):
        trace = read(write_bag(tmp_path / "bag", {"/r1/odom": WHEELS, "/tf_static": static}))
    assert trace.signals["r1.y"].tolist() == [2] * 50 + [5] * 51


@pytest.mark.parametrize(
    ("others", "every", "late"),
    [([{"position": (1, 5)}], 1, 0.03), ([{"position": (1, 2.2)}], 10, 0.0),
     ([{"position": (1, 2), "yaw": 0.5}], 1, 0.03),
     ([{"position": (k, 9)} for k in range(4)], 1, 0.01)],
    ids=["another robot", "rarely, at the same stamps", "only turned", "four more"],
)  # fmt: skip
def test_a_transform_from_several_senders_is_refused(tmp_path, others, every, late):
    more = [transform(t + late, "map", "odom", **one) for t in TIMES[::every] for one in others]
    with pytest.raises(trstl.InputError, match="from 'map' to 'odom' jumps"):
        read(write_bag(tmp_path / "bag", {"/r1/odom": WHEELS, "/tf": LOCATED + more}))


def test_noise_and_a_localisers_corrections_are_one_sender(tmp_path):
    rng = random.Random(0)
    noisy = [transform(t, "map", "odom", (rng.gauss(1, 0.1), rng.gauss(2, 0.1))) for t in TIMES]
    steps = [transform(t, "map", "odom", (1, 2 + int(t) % 2 * 0.2)) for t in TIMES]
    for name, links in {"noisy": noisy, "steps": steps}.items():
        assert len(read(write_bag(tmp_path / name, {"/r1/odom": WHEELS, "/tf": links}))) == 101


@pytest.mark.parametrize(
    ("clock", "dropped"), [(0, True), (500 - EPOCH / 1e9, True), (0.1 - EPOCH / 1e9, False)]
)
def test_stamps_of_zero_are_dropped_unless_the_clock_begins_there(tmp_path, clock, dropped):
    messages = [odometry(None, (9, 9)), *(odometry(clock + t, (t, 2)) for t in TIMES)]
    trace = trstl.read_trace(
        write_bag(tmp_path / "bag", {"/r1/odom": messages}), signals=["r1.y"], dt=0.1
    )
    assert len(trace) == 102 - dropped


def test_a_latched_pose_counts_from_when_it_was_recorded(tmp_path):
    poses = [estimate(t or -600, (t, 2)) for t in TIMES]
    with pytest.warns(UserWarning, match="600 s old"):
        trace = read(write_bag(tmp_path / "bag", {"/r1/amcl_pose": poses}))
    assert trace.signals["r1.x"] == pytest.approx(TIMES)


def test_a_killed_recording_with_compressed_parts_is_refused(tmp_path):
    bag = write_bag(tmp_path / "run", {"/r1/odom": [odometry(t, (t, 2)) for t in TIMES]}, "sqlite3")
    (bag / "metadata.yaml").unlink()
    next(bag.glob("*.db3")).rename(bag / "run_1.db3")
    (bag / "run_0.db3.zstd").write_bytes(b"packed")
    with pytest.raises(trstl.InputError, match=r"run_0\.db3\.zstd is compressed"):
        read(bag)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_transforms_are_not_lost_to_an_edit_of_their_qos(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", {"/r1/odom": WHEELS, "/tf": LOCATED}, storage)
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
    topic = metadata["rosbag2_bagfile_information"]["topics_with_message_count"][1]
    spans = ("deadline", "lifespan", "liveliness_lease_duration")
    times = {key: {"sec": 0, "nsec": 0} for key in spans}
    qos = {"history": "keep_last", "depth": 9, "reliability": "reliable", "durability": "volatile"}
    qos |= {"liveliness": "automatic", "avoid_ros_namespace_conventions": False} | times
    topic["topic_metadata"]["offered_qos_profiles"] = [qos]
    (bag / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    try:
        found = read(bag)
    except trstl.InputError as error:
        assert "/tf, but holds none" in str(error)
        (bag / "metadata.yaml").unlink()
        found = read(bag)
    assert set(found.signals["r1.y"]) == {2}


@pytest.mark.parametrize("by_robot", [False, True])
def test_a_row_for_each_robot(tmp_path, by_robot):
    rows = [(1.7e9 + t, name, t, y) for t in TIMES for name, y in (("r1", 2), ("r 2", 5))]
    rows.sort(key=lambda row: row[by_robot])
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["time,Robot_ID,x,y", *(",".join(map(str, row)) for row in rows)]))
    assert read(path).signals["r1.x"] == pytest.approx(TIMES)
    everything = trstl.read_trace(path).signals
    assert (set(everything["r1.y"]), set(everything["r 2.y"])) == ({2}, {5})
    for name, words in {
        "x": "several robots",
        "r11.x": "Did you mean 'r1'",
        "r1.z": "no column",
    }.items():
        with pytest.raises(trstl.InputError, match=words):
            trstl.read_trace(path, signals=[name])
