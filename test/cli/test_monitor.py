"""`trstl monitor`."""

import csv
import re

import pytest
from support.bags import odometry, pose, write_bag
from support.command import DATA, saved, trstl

SINES, TWO = DATA / "sines.csv", DATA / "two_predicates.csv"
PAIR = """\
dt: 1
horizon: 4
regions: {Right: {x: [3, 9], y: [-1, 1]}}
agents:
  a: {start: [0, 0], max_accel: 9, radius: 0.4}
  b: {start: [2, 2], max_accel: 9, radius: 0.4}
spec: always[4, 4] (a in Right)
"""


def pair_log(folder, b_y):
    rows = [f"{t},{t},0,2,{b_y}" for t in range(5)]
    return saved(folder, "\n".join(["time,a.x,a.y,b.x,b.y", *rows]), "log.csv")


def test_a_violation_says_when_and_where_and_marks_a_bound():
    words = ("monitor", SINES, "--spec", "always[0,30] (x1 >= -0.2)")
    result = trstl(*words, "--json")
    assert result.status == 1
    assert result.json["satisfied"] is False
    assert result.json["robustness"]["sync"]["early"] == -70
    assert result.json["robustness"]["async"]["early"] == -6
    assert result.json["bounds"] == ["sync.early"]
    assert result.json["violation"]["time"] == 23
    assert result.json["guarantee"]["seconds"] is None
    text = trstl(*words).out
    assert re.search(r"≤ -70 s .* \(the trace is too short to tell more\)", text)
    assert "'x1 >= -0.2' at 23 s (x1 = -0.247986)" in text


def test_the_chosen_measure_is_explained():
    words = ("monitor", SINES, "--spec", "always[0,10] (x1 <= 0 or x2 >= 0)", "--shift", "early")
    result = trstl(*words, "--json")
    assert result.status == 0
    assert result.json["robustness"]["async"]["late"] == "inf"
    assert result.json["limit"]["predicate"] == "x2 >= 0"
    text = trstl(*words).out
    assert "'x2 >= 0' holds until 20 s, needed until 10 s" in text
    assert "each predicate may be up to 10 s early" in text
    assert "up to 21 s early, all by the same amount" in trstl(*words, "--kind", "sync").out


def test_a_short_trace_is_undecided_unless_held():
    words = ("monitor", TWO, "--spec", "always[0,99] (p >= -1)", "--json")
    result = trstl(*words)
    assert (result.status, result.json["satisfied"]) == (3, None)
    assert result.json["robustness"]["async"]["late"] is None
    assert trstl(*words, "--after", "hold").status == 0
    assert "101 s, to cover every window" in trstl(*words[:-1], "--at", 2).out


def test_at_and_before():
    words = ("monitor", TWO, "--spec", "p >= 0 and q >= 0", "--json", "--at", 1)
    assert trstl(*words).json["robustness"]["sync"]["late"] == "inf"
    assert trstl(*words, "--before", "cut").json["robustness"]["sync"]["late"] == 1
    assert trstl(*words, "--at", 99).status == 2


def test_continuous_time_finds_the_crossing(tmp_path):
    log = saved(tmp_path, "time,x\n0,3\n0.3,3\n2.3,-1\n", "log.csv")
    result = trstl("monitor", log, "--spec", "x > 0", "--continuous", "--json")
    assert result.json["robustness"]["sync"]["early"] == pytest.approx(1.8)


def test_out_has_the_measures_at_every_time(tmp_path):
    out = tmp_path / "out.csv"
    trstl("monitor", TWO, "--spec", "p >= 0 or q >= 0", "--before", "cut", "--out", out)
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert [float(row["async_late"]) for row in rows] == [0, 1, 2, 0, -1, 0, 1, 0, 1, 2]
    assert [float(row["satisfied"]) for row in rows] == [1, 1, 1, 0, 0, 1, 1, 1, 1, 1]


def test_a_formula_may_start_with_a_minus():
    assert trstl("monitor", TWO, "--spec", "-p<0").status == 0


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("p > 0 andd q > 0", "--spec, line 1, column 7"),
        ("a in Pad", "--mission"),
        ("pp > 0", "'p'"),
    ],
)
def test_a_bad_formula(spec, message):
    result = trstl("monitor", TWO, "--spec", spec)
    assert result.status == 2
    assert message in result.err


def test_flags_for_the_log_and_warnings_on_stderr(tmp_path):
    log = saved(tmp_path, "x;tick\n1,5;0\n1,5;100\n1,5;200\n-1;600\n", "log.csv")
    words = ("--time-column", "tick", "--time-unit", "ms", "--decimal", ",", "--max-gap", 1)
    result = trstl("monitor", log, "--spec", "x > 0.5", *words, "--dt", 0.1, "--json")
    assert result.json["robustness"]["sync"]["early"] == 0.3
    assert "trstl: warning:" in result.err


def test_a_collision_fails_a_mission_whose_task_holds(tmp_path):
    mission = saved(tmp_path, PAIR)
    clear = trstl("monitor", pair_log(tmp_path, 2), "--mission", mission, "--json")
    assert clear.status == 0
    assert clear.json["clearance"]["distance"] == pytest.approx(1.2)
    hit = trstl("monitor", pair_log(tmp_path, 0.5), "--mission", mission)
    assert hit.status == 1
    assert "a collides with b" in hit.out
    assert "-0.3 m" in hit.out


@pytest.mark.parametrize(
    ("spec", "shift", "limit"),
    [
        ("always[4, 4] (a in Right)", "late", "a arrives in Right at 3 s, needed by 4 s"),
        ("F[0, 4] (0 < a.x < 3)", "late", "'0 < a.x < 3' holds from 1 s, and ends after 2 s"),
        ("always[3, 3] (a in Right)", "late", "a arrives in Right at 3 s, needed by 3 s"),
        ("always[0, 1] (a not in Right)", "early", "a is out of Right until 2 s, needed until 1 s"),
        ("always[3, 4] not (a.x < 1)", "late", "'a.x < 1' is false from 1 s, needed by 3 s"),
    ],
)
def test_the_limit_is_given_in_plain_words(tmp_path, spec, shift, limit):
    words = ("monitor", pair_log(tmp_path, 2), "--mission", saved(tmp_path, PAIR))
    assert f"The limit: {limit}." in trstl(*words, "--spec", spec, "--shift", shift).out


def test_separation_is_named_where_it_sets_the_guarantee(tmp_path):
    rows = [f"{t},{t},0,2,{y}" for t, y in enumerate((4, 4, 4, 2, 0))]
    log = saved(tmp_path, "\n".join(["time,a.x,a.y,b.x,b.y", *rows]), "log.csv")
    result = trstl("monitor", log, "--mission", saved(tmp_path, PAIR), "--spec", "a.x < 9")
    assert "The limit is the separation between robots, not a task." in result.out


def test_a_log_must_place_every_agent_that_could_collide(tmp_path):
    log = saved(tmp_path, "time,a.x,a.y\n0,0,0\n1,1,0\n", "log.csv")
    result = trstl("monitor", log, "--mission", saved(tmp_path, PAIR))
    assert result.status == 2
    assert "b.x" in result.err


def test_spec_replaces_a_missions_tasks(tmp_path):
    words = ("monitor", pair_log(tmp_path, 2), "--mission", saved(tmp_path, PAIR))
    assert trstl(*words, "--spec", "a in Right").status == 1
    assert "Did you mean 'Right'?" in trstl(*words, "--spec", "a in Rihgt").err


def test_a_bag_gets_the_verdict_of_the_same_csv(tmp_path):
    topics = {
        "/a/odom": [odometry(t / 4, (t / 4, 0, 0.1), (1, 0)) for t in range(17)],
        "/b/pose": [pose(t / 2, (2, 2)) for t in range(9)],
    }
    write_bag(tmp_path / "bag", topics)
    words = ("--mission", saved(tmp_path, PAIR), "--json")
    bag, csv_file = (
        trstl("monitor", log, *words) for log in (tmp_path / "bag", pair_log(tmp_path, 2))
    )
    assert (bag.status, bag.json["guarantee"]["seconds"]) == (0, 1)
    assert bag.json["robustness"] == csv_file.json["robustness"]


@pytest.mark.parametrize(
    ("deadline", "flags", "ending"),
    [
        (4, "", "from 1 s, needed by the time a arrives in Right at 3 s"),
        (4, "--shift both", "from 1 s, needed by the time a arrives in Right at 3 s"),
        (4, "--shift early --continuous", "needed only until 'b.x >= 1' turns true at 1 s"),
        (4, "--continuous", "from 1 s, needed by the time a arrives in Right at 3 s"),
        (4, "--shift early", "until 2 s, needed only until 'b.x >= 1' turns true at 1 s"),
        (2, "", "from 1 s, needed by 2 s"),
    ],
)
def test_the_limit_of_an_until_names_its_other_side(tmp_path, deadline, flags, ending):
    rows = [f"{t},{t},0,{t},9" for t in range(7)]
    log = saved(tmp_path, "\n".join(["time,a.x,a.y,b.x,b.y", *rows]), "log.csv")
    words = ("monitor", log, "--mission", saved(tmp_path, PAIR), "--kind", "async")
    spec = f"(a not in Right) until[0, {deadline}] (b.x >= 1)"
    assert f" {ending}." in trstl(*words, "--spec", spec, *flags.split()).out
