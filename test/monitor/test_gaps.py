"""Dropouts: a verdict where a gap cannot change it, and "undecided" where it can."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from support.bags import command, odometry, write_bag
from support.command import saved, trstl

import trstl_planner as api
from trstl_planner.traces.trace import Gap

#: x is the time, and nothing is logged between 3 s and 9 s.
LOG = "time,x\n" + "".join(f"{t},{t}\n" for t in (0, 1, 2, 3, 9, 10, 11, 12))
ROOM = """\
dt: 1
horizon: 12
obstacles: {{Post: {post}}}
agents:
  a: {{start: [0, 0], max_accel: 9, radius: 0.1{limit}}}
spec: always[0, 2] (a.x < 5)
"""


@pytest.mark.parametrize("how", [(), ("--continuous",)])
@pytest.mark.parametrize(
    ("spec", "status"),
    [
        ("always[0, 3] (x < 20)", 0),
        ("always[9, 12] (x < 20)", 0),
        ("eventually[0, 12] (x > 10)", 0),
        ("always (x < 11)", 1),
        ("always[0, 4] (x < 20)", 3),
        ("always (x < 20)", 3),
        ("eventually[0, 12] (5 < x < 7)", 3),
        ("eventually[0, 12] (x > 20)", 3),
        ("(x < 20) until[0, 12] (x > 10)", 3),
    ],
)
def test_a_gap_leaves_undecided_only_what_it_could_change(tmp_path, how, spec, status):
    result = trstl("monitor", saved(tmp_path, LOG, "log.csv"), "--spec", spec, "--json", *how)
    assert result.status == status
    gap = {"start": 3, "end": 9, "signals": ["x"], "place": "before line 6"}
    assert result.json["gap"] == (gap if status == 3 else None)


def test_the_gap_is_named_and_can_be_bridged(tmp_path):
    words = ("monitor", saved(tmp_path, LOG, "log.csv"), "--spec", "always (x < 20)")
    result = trstl(*words)
    assert "undecided: it depends on the log's gap from 3 s to 9 s (before line 6)" in result.out
    assert "--max-gap 6.006" in result.err
    assert trstl(*words, "--max-gap", 6.006).status == 0
    assert "the trace ends before" in trstl(*words[:-1], "always[0, 99] (x < 20)").out


def test_a_measure_stops_at_a_gap_and_is_marked_as_a_bound(tmp_path):
    log = saved(tmp_path, LOG, "log.csv")
    result = trstl("monitor", log, "--spec", "always[11, 12] (x > 0.5)", "--json")
    assert result.json["robustness"]["async"]["late"] == 2
    assert "async.late" in result.json["bounds"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(
    "spec",
    [
        "always[0, 3] (x > -1 or y > 0)",
        "(x > -1) until[1, 6] (y > 0.5)",
        "eventually[0, 5] (x > 0 and historically[0, 2] (y > -1))",
        "always[2, 5] (x > 0.5 -> eventually[0, 3] (y > 0))",
    ],
)
def test_no_filling_of_a_gap_contradicts_the_verdict_or_a_measure(spec, continuous):
    rng, decided = np.random.default_rng(0), 0
    for _ in range(6 if continuous else 30):
        values, start = rng.normal(size=(2, 14)), int(rng.integers(0, 8))
        trace = api.make_trace(range(14), dict(zip("xy", values, strict=True)))
        gap = Gap(start or -math.inf, start + 3, ("x",), "")
        verdict = api.evaluate(spec, replace(trace, gaps=(gap,)), continuous=continuous)
        if verdict.satisfied is None:
            assert verdict.gap == gap
            continue
        decided += 1
        for filling in ([9, 9], [-9, -9], [9, -9]):
            trace.signals["x"][start + 1 : start + 3] = filling
            filled = api.evaluate(spec, trace, continuous=continuous)
            assert filled.satisfied == verdict.satisfied
            pairs = zip(astuple(verdict.robustness), astuple(filled.robustness), strict=True)
            assert all(abs(ours[0]) <= abs(true[0]) + 1e-6 for ours, true in pairs)
    assert decided >= 2


@pytest.mark.parametrize(
    ("post", "limit", "status"),
    [
        ("{x: [5, 6], y: [-1, 1]}", ", max_speed: 2", 3),
        ("{x: [5, 6], y: [4, 5]}", ", max_speed: 2", 3),
        ("{x: [5, 6], y: [9, 10]}", ", max_speed: 2", 0),
        ("{x: [5, 6], y: [9, 10]}", ", max_speed: 0.5", 3),
        ("{x: [5, 6], y: [9, 10]}", "", 3),
        ("{x: [10, 11], y: [-1, 1]}", ", max_speed: 2", 1),
    ],
    ids=["on the bridge", "in reach", "out of reach", "too fast", "no limit", "logged"],
)
def test_a_collision_is_neither_invented_nor_ruled_out_in_a_gap(tmp_path, post, limit, status):
    rows = LOG.replace("\n", ",0\n").replace("time,x,0", "time,a.x,a.y")
    mission = saved(tmp_path, ROOM.format(post=post, limit=limit))
    result = trstl("monitor", saved(tmp_path, rows, "log.csv"), "--mission", mission, "--json")
    assert result.status == status
    assert (result.json["clearance"]["distance"] < 0) == (status == 1)
    assert ("kept to its max_speed" in result.json["warnings"][-1]) == (status == 0)


def test_two_robots_are_compared_only_while_both_are_seen():
    agent = {"max_accel": 1, "max_speed": 1, "radius": 0.25}
    agents = {"a": agent | {"start": [0, 0]}, "b": agent | {"start": [3, 0]}}
    mission = api.build_mission({"dt": 1, "horizon": 6, "agents": agents, "spec": "true"})
    signals = {"a.x": range(7), "a.y": [0] * 7, "b.x": [3] * 7, "b.y": [0] * 7}
    gap = Gap(1, 5, ("a.x", "a.y"), "before line 4")
    verdict = api.evaluate(mission, replace(api.make_trace(range(7), signals), gaps=(gap,)))
    assert (verdict.satisfied, verdict.gap, verdict.clearance.distance) == (None, gap, 1.5)


@pytest.mark.slow
def test_a_gap_of_one_topic_hides_nothing_of_another(tmp_path):
    times = np.arange(31) / 10
    topics = {
        "/a/odom": [odometry(t, [t]) for t in times if not 1 < t < 2],
        "/b/odom": [odometry(t, [t]) for t in times],
        "/b/cmd_accel": [command(t, [0]) for t in times[:11]],
    }
    with pytest.warns(UserWarning, match="gap|interpolated"):
        trace = api.read_trace(write_bag(tmp_path / "bag", topics), signals=["a.x", "b.x", "b.ax"])
    assert api.evaluate("always (a.x < 9 or b.x < 9)", trace).satisfied
    assert api.evaluate("always (a.x < 9)", trace).gap.place == "before message 12 of /a/odom"
    assert api.evaluate("always (b.ax < 1)", trace).gap.end == math.inf
    assert api.evaluate("always[0, 1.5] (a.x < 9)", api.shift(trace, {"a": 0.5})).satisfied
    over_time = api.evaluate_over_time("a.x < 9", trace).signals
    assert np.isnan(over_time["satisfied"]).tolist() == ((times > 1) & (times < 2)).tolist()


def test_a_stress_test_refuses_a_trace_with_a_gap(tmp_path):
    mission = api.load_mission(saved(tmp_path, ROOM.format(post="{x: [5, 6]}", limit="")))
    trace = api.make_trace(range(4), {"a.x": [0] * 4, "a.y": [0] * 4})
    with pytest.raises(api.InputError, match="has a gap from 1 s to 3 s"):
        api.stress(mission, replace(trace, gaps=(Gap(1, 3, ("a.x",), "before line 4"),)))
