import math

import numpy as np
import pytest
from support.bags import command, estimate, odometry, pose, write_bag

from trstl_planner.errors import InputError
from trstl_planner.traces.options import LogOptions
from trstl_planner.traces.readers import read_trace

TIMES = np.arange(11) / 10


def moving(make=odometry, speed=1.0, times=TIMES):
    return [make(time, [speed * time]) for time in times]


@pytest.fixture
def read(tmp_path):
    def read(messages, signals=("a.x",), optional=(), dt=None, continuous=False, **options):
        bag = write_bag(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        settings = LogOptions(**options)
        return read_trace(bag, signals, optional, dt=dt, continuous=continuous, options=settings)

    return read


@pytest.mark.slow
@pytest.mark.parametrize(("storage", "suffix"), [("mcap", "mcap"), ("sqlite3", "db3")])
def test_a_bag_is_read_as_a_folder_or_as_its_file(tmp_path, storage, suffix):
    bag = write_bag(tmp_path / "bag", {"/a/odom": moving()}, storage)
    traces = [read_trace(path) for path in (bag, bag / "metadata.yaml", bag / f"bag.{suffix}")]
    (bag / "metadata.yaml").unlink()
    for trace in (*traces, read_trace(bag)):
        assert list(trace.signals) == ["a.x", "a.y", "a.z", "a.vx", "a.vy", "a.vz"]
        assert trace.times.tolist() == trace.signals["a.x"].tolist() == TIMES.tolist()
        assert trace.warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize(("storage", "suffix"), [("mcap", "mcap"), ("sqlite3", "db3")])
def test_a_damaged_bag_is_refused(tmp_path, storage, suffix):
    file = write_bag(tmp_path / "bag", {"/a/odom": moving()}, storage) / f"bag.{suffix}"
    file.write_bytes(file.read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read"):
        read_trace(file.parent)
    with pytest.raises(InputError, match="not a rosbag2"):
        read_trace(tmp_path)


@pytest.mark.slow
def test_topics_at_different_and_uneven_rates_meet_on_one_grid(read):
    uneven = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.04, 40))
    topics = {
        "/fleet/a/odom": moving(),
        "/vrpn/b/pose": moving(pose, 2, [0, *uneven[uneven < 1], 1]),
        "/c/amcl_pose": moving(estimate, 3, TIMES[::5]),
    }
    trace = read(topics, ["a.x", "b.x", "c.x"], dt=0.1)
    assert trace.times.tolist() == TIMES.tolist()
    assert trace.rows(["a.x", "b.x", "c.x"]) == pytest.approx(np.outer(TIMES, [1, 2, 3]))
    assert read(topics, ["a.x", "c.x"]).times.tolist() == TIMES.tolist()
    raw = read(topics, ["a.x", "b.x"], continuous=True)
    assert len(raw) == len(TIMES) + np.count_nonzero(uneven < 1)


def test_a_topic_that_is_only_out_of_phase_costs_no_sample(read):
    topics = {"/a/odom": moving(), "/b/odom": moving(times=TIMES[:-1] + 0.03)}
    assert read(topics, ["a.x", "b.x"], dt=0.1).times.tolist() == TIMES.tolist()


@pytest.mark.slow
def test_the_twist_is_turned_into_the_world_frame(read):
    topics = {"/a/odom": [odometry(time, [0], [2, 0], math.pi / 2) for time in TIMES]}
    names = ["a.vx", "a.vy"]
    assert read(topics, names).rows(names)[0] == pytest.approx([0, 2])
    assert read(topics, names, twist_frame="world").rows(names)[0] == pytest.approx([2, 0])


@pytest.mark.slow
def test_poses_give_a_velocity_only_when_it_is_needed(read):
    topics = {"/a/pose": moving(pose, 2)}
    assert list(read(topics, ["a.x"], ["a.vx", "b.x"]).signals) == ["a.x"]
    assert read(topics, ["a.vx"]).signals["a.vx"] == pytest.approx([2] * 11)


def test_what_is_not_needed_cannot_spoil_a_trace(read):
    unknown = [odometry(time, [time], [math.nan]) for time in TIMES]
    trace = read({"/a/odom": unknown, "/b/odom": moving()[5:]}, ["a.x"], ["a.vx", "b.x"])
    assert (list(trace.signals), len(trace)) == (["a.x"], len(TIMES))
    assert "'a.vx' is left out" in trace.warnings[0]


@pytest.mark.slow
def test_commands_are_held_and_the_first_is_pointed_out(read):
    commands = [command(0.4, [1]), command(0.65, [-1]), command(0.9, [0.5])]
    trace = read({"/a/odom": moving(), "/a/cmd_accel": commands}, ["a.x", "a.ax"])
    assert trace.signals["a.ax"].tolist() == [0, 0, 0, 0, 1, 1, 1, -1, -1, 0.5, 0.5]
    assert "--at 0.4" in trace.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "topic", "others"),
    [
        ("a", "/a/odom", ["/a/wheel/odom", "/aa/odom"]),
        ("a", "/a/odometry/filtered", ["/b/odom"]),
        ("a", "/a/local/odom", ["/a/goal"]),
        ("a", "/odom", []),
        ("drône-1", "/drone_1/odom", []),
        ("left/a", "/left/a/odom", ["/right/a/odom"]),
    ],
)
def test_an_agent_finds_its_topic(read, agent, topic, others):
    topics = {topic: moving(), **dict.fromkeys(others, moving(speed=9))}
    assert read(topics, [f"{agent}.x"]).signals[f"{agent}.x"][-1] == 1


def test_agents_whose_names_make_one_topic_stay_apart(read):
    topics = {"/r_1/odom": moving(), "/r_1_2/odom": moving(speed=2)}
    assert read(topics, ["r_1.x", "r-1.x"]).rows(["r_1.x", "r-1.x"])[-1].tolist() == [1, 2]


@pytest.mark.slow
def test_a_topic_can_be_chosen(read):
    both = {"/left/a/odom": moving(), "/right/a/odom": moving(speed=2)}
    with pytest.raises(InputError, match="--topic a=/left/a/odom"):
        read(both)
    assert read(both, topics={"a": "right/a/odom"}).signals["a.x"][-1] == 2
    assert "not used" in read({"/a/odom": moving()}, topics={"b": "/a/odom"}).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("messages", "signal", "words"),
    [
        (moving(), "aa.x", "Did you mean 'a'"),
        (moving(), "a.battery", "no 'a.battery'"),
        (moving(), "a.ax", "no cmd_accel"),
        (moving(), "x", "needs its agent"),
        ([*moving(), odometry(1.1, [math.nan])], "a.x", "message 12 of /a/odom: 'a.x' is NaN"),
        ([*moving(), odometry(0.2, [0])], "a.x", "backwards"),
    ],
)
def test_a_fault_is_named(read, messages, signal, words):
    with pytest.raises(InputError, match=words):
        read({"/a/odom": messages}, [signal])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("messages", "last", "words"),
    [
        (moving(times=TIMES[[0, 2, 1, *range(3, 11)]]), 1, "out of order"),
        ([*moving(), odometry(1, [9])], 1, "repeated time"),
        ([odometry(None, [time]) for time in TIMES], 1, "no stamps"),
        ([pose(time, [time], "odom") for time in TIMES], 1, "different frames"),
        (moving(times=TIMES[:6]), 0.5, "stops 0.5 s before"),
        (moving(times=TIMES[5:]), 1, "starts 0.5 s after"),
    ],
)
def test_a_repair_is_reported(read, messages, last, words):
    trace = read({"/a/odom": moving(), "/b/state": messages}, ["a.x", "b.x"])
    assert trace.signals["b.x"] == pytest.approx(trace.signals["a.x"])
    assert trace.signals["a.x"][-1] == last
    assert words in trace.warnings[0]
