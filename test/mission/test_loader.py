import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import shapely

from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.loader import build_mission, load_mission, parse_mission
from trstl_planner.mission.model import Objective
from trstl_planner.world.agents import DoubleIntegrator
from trstl_planner.world.shapes import Shape

FROZEN = Path(__file__).parents[1] / "data" / "format_1"
SECTIONS = {
    "dt": "0.5",
    "horizon": "5",
    "regions": "{Goal: {x: [4, 5], y: [4, 5]}}",
    "agents": "{a: {start: [0, 0], max_accel: 1}}",
    "spec": "eventually[0, 5] (a in Goal)",
}
TANK = "states: [h], inputs: [u], A: [[1]], B: [[1]]"


def text(**changes):
    return "".join(f"{k}: {v}\n" for k, v in (SECTIONS | changes).items() if v is not None)


def agent(keys):
    return {"agents": f"{{a: {{{keys}}}}}"}


def tank(model=TANK, start="[0]"):
    return agent(f"model: {{{model}}}, start: {start}") | {"spec": "a.h >= 0"}


def region(keys):
    return {"regions": f"{{Goal: {{{keys}}}}}"}


def test_the_frozen_sample_of_version_1_keeps_its_meaning():
    mission = load_mission(FROZEN / "mission.yaml")
    assert (mission.dt, mission.horizon) == (0.5, 6)
    assert ["not kept apart" in warning for warning in mission.warnings] == [True]
    assert mission.objective == Objective("sync", "early", 0.5, 0.05)
    assert mission.workspace == Shape.box([0, 12], [0, 12], [0, 8])
    areas = {name: round(shape.footprint.area, 2) for name, shape in mission.regions.items()}
    assert areas == {"Stadium": 16, "Roof": 1, "Yard": 15, "Pad": 0.79, "Dock": 8, "Café": 1.5}
    assert {name: np.round(s.bounds, 2).tolist() for name, s in mission.obstacles.items()} == {
        "Tower": [4, 5, 5, 6],
        "Fence": [5.9, 6.9, 8.1, 7.1],
        "Mast": [10.75, 5.75, 11.25, 6.25],
        "site 3": [0.75, 6.75, 2.25, 7.25],
        "Shed": [0.72, 10.01, 1.43, 11.12],
        "map": [11, 0, 12, 1],
    }
    assert [mission.obstacles[name].z for name in ("Mast", "map")] == [(0, 7), (0, 3)]
    assert mission.agents["cart"] == DoubleIntegrator("cart", (8, 3), (0.5, 0), 2, 2, 0.2, True)
    step = mission.agents["tank"].advance(np.array([1.0]), np.array([1.0]), 0.5)
    assert step == pytest.approx([1.01])
    boiler = mission.agents["boiler"]
    steps = [boiler.advance(np.array([4.0]), np.array([u]), 0.5)[0] for u in (-1, 1)]
    assert steps == [2.75, 5]
    assert mission.constraints == (parse("-1 <= tank.flow <= 1"), parse("abs(boiler.power) <= 1"))
    assert mission.tasks["land"] == parse("eventually[0, 5] (uav in Roof)")
    names = ["site.geojson", "survey.geojson", "floor.yaml", "floor.pgm"]
    assert mission.files == tuple(FROZEN / name for name in names)
    assert pickle.loads(pickle.dumps(mission)).regions == mission.regions


def test_defaults():
    mission = parse_mission(text(obstacles="", objective="~"))
    assert mission.objective == Objective("async", "late", 0, 0)
    assert mission.agents["a"] == DoubleIntegrator("a", (0, 0), (0, 0), 1, math.inf, 0, False)
    assert (list(mission.tasks), mission.obstacles, mission.workspace) == (["spec"], {}, None)


def test_a_horizon_shorter_than_the_formula_is_no_error():
    assert parse_mission(text(horizon=1)).horizon == 1


@pytest.mark.parametrize("written", ["1e-1", "1E-1", "+.1", "'0.1'", "0.1 # s", "!!float 0.1"])
def test_numbers_as_people_type_them(written):
    assert parse_mission(text(dt=written)).dt == 0.1


def test_a_leading_zero_is_not_octal_and_a_pasted_minus_is_a_minus():
    mission = parse_mission(text(**agent("start: [010,\xa0−2], max_accel: 1, max_speed: .inf")))
    assert mission.agents["a"].start == (10, -2)


@pytest.mark.parametrize("name", ["on", "no", "y", "F", "G", "null", "Zone-1", "Café", "7"])
def test_a_name_is_always_text(name):
    mission = parse_mission(text(regions=f"{{{name}: {{x: [0, 1]}}}}", spec=f"F (a in {name})"))
    assert list(mission.regions) == [name]


def test_accents_match_however_they_are_composed():
    mission = parse_mission(text(regions="{Cafe\u0301: {x: [0, 1]}}", spec="a in Caf\xe9"))
    assert list(mission.regions) == ["Caf\xe9"]


@pytest.mark.parametrize(
    "formula",
    [
        "!(a in Goal)",
        "! a in Goal",
        "!a in Goal",
        "!!(a in Goal)",
        "!G[0,2] (a in Goal) && a.x != 3",
        "always[0: 2] (a in Goal)",
        "always[500 ms : 2s] F(0: 1] (a in Goal)",
        "□[0, 2] ¬(a ∈ Goal)",
        "true",
    ],
)
def test_a_formula_needs_no_quotes(formula):
    for spec in (formula, f"\n  task: {formula}", f"\n  - {formula}", f"'{formula}'"):
        assert parse_mission(text(spec=spec)).formula == parse(formula)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    written = text(regions="{Café: {x: [0, 1]}}", spec="a in Café").replace("\n", line_end)
    (tmp_path / "m.yaml").write_bytes(written.encode(encoding))
    mission = load_mission(tmp_path / "m.yaml")
    assert mission.formula == parse("a in Café")
    assert ["gives 'Café'" in w for w in mission.warnings] == [True] * (encoding == "cp1252")


def test_anchors_and_merges_share_settings():
    agents = "\n  a: &a {start: [0, 0], max_accel: 3}\n  b: {<<: *a, start: [1, 1]}"
    b = parse_mission(text(agents=agents)).agents["b"]
    assert (b.start, b.max_accel) == ((1, 1), 3)


# In each case the error must point at the character after the ‸.
FAULTS = [
    ({"spec": "a in ‸Gaol"}, "Unknown region 'Gaol'. Did you mean 'Goal'?"),
    ({"spec": "F (a in Goal and\n     a in ‸Gaol)"}, "Unknown region"),
    ({"spec": "|  # note\n  a in Goal\n\n    and a in ‸Gaol"}, "Unknown region"),
    ({"spec": ">-\n  a in Goal\n  and a in ‸Gaol"}, "Unknown region"),
    ({"spec": "'a in ''Goal'' and\n  a in ‸Gaol'"}, "Unknown region"),
    ({"spec": '"a \\u2208 \\"Goal\\"\\tand \\\n  a in ‸Gaol"'}, "Unknown region"),
    ({"spec": "&f !G[0: 1] (a ∈ ‸Gaol)"}, "Unknown region"),
    ({"spec": "a.x > 0 ‸andd a.y > 0"}, "Did you mean 'and'?"),
    ({"spec": "|\n  a.x > 0\n  and‸\n"}, "Expected"),
    ({"spec": "‸aa in Goal"}, "Unknown agent 'aa'. Did you mean 'a'?"),
    ({"spec": "‸Goal in a"}, "AGENT in REGION"),
    ({"spec": "0 < ‸a.z"}, "The signals of a are a.x, a.y, a.vx"),
    ({"spec": "0 < ‸vx"}, "Did you mean 'a.vx'?"),
    ({"spec": "G‸[0.1, 0.2] a in Goal"}, "holds no sample"),
    ({"spec": "G‸[0, 1e8] a in Goal"}, "limit of 10,000,000 steps"),
    ({"spec": "a in ‸W", "obstacles": "{W: {x: [2, 3]}}"}, "is an obstacle"),
    ({"spec": "‸{}"}, "there are none"),
    ({"spec": "{t: G‸[0, 1] a in Goal}"}, "needs quotes"),
    ({"‸horizn": "1"}, "Unknown key 'horizn'. Did you mean 'horizon'?"),
    ({"‸robots": "1"}, "Did you mean 'agents'?"),
    ({"horizon": "5\n‸dt: 1"}, "'dt' is repeated. It was first on line 1"),
    ({"horizon": "‸0.4"}, "at least one step"),
    ({"horizon": "‸1e6"}, "limit of 100,000 steps"),
    ({"dt": "‸0"}, "above 0"),
    ({"dt": "‸0,5"}, "decimals with a point"),
    ({"dt": "‸100 ms"}, "Leave out the unit"),
    ({"dt": "‸.nan"}, "Expected a number"),
    ({"dt": "‸1e999"}, "finite"),
    ({"dt": "‸*step"}, "anchor"),
    ({'‸"\\e[0m"': "1"}, "Unknown key '\\x1b[0m'"),
    ({"dt": "1‸\x07"}, "U+0007"),
    ({"version": "‸2", "new_key": "1"}, "format version 1, not 2"),
    ({"objective": "{kind: ‸asynch}"}, "Did you mean 'async'?"),
    ({"objective": "{margin: ‸-1}"}, "at least 0"),
    ({"objective": "\n‸\tkind: sync"}, "spaces, not tabs"),
    ({"objective": "{}\n---\n‸dt: 1"}, "second document"),
    (region("x: ‸[5, 4]"), "from low to high"),
    (region("x: ‸[1, 2, 3]"), "Expected [low, high]"),
    (region("x: [0, 1], ‸radius: 1"), "different kinds"),
    (region("‸center: [0, 1]"), "needs 'radius'"),
    (region("‸centre: [0, 1], radius: 1"), "Did you mean 'center'?"),
    (
        region("polygon: ‸[[0,0],[2,2],[2,0],[0,2]]"),
        "Goal.polygon: The polygon is not valid: it cr",
    ),
    (region("wkt: ‸'POLYGON ((0 0, 1 0, 1 1))'"), "end at its first point"),
    (region("wkt: ‸'POLYGON ((0 0, 1 0, nan 1, 0 0))'"), "finite"),
    (region("wkt: ‸'LINESTRING (0 0, 1 0)'"), "Give it a width"),
    (region("z: [0, 1]") | {"spec": "‸a in Goal"}, "limits none of its axes"),
    ({"agents": "{‸a: {start: [0]}}"}, "'max_accel' is missing"),
    (agent("start: ‸[0, 0, 0, 0], max_accel: 1"), "1, 2 or 3 numbers"),
    (agent("start: [0, 0], velocity: ‸[0], max_accel: 1"), "as many numbers as start"),
    (agent("start: [0], velocity: ‸[-2], max_accel: 1, max_speed: 1"), "above its max_speed"),
    (
        agent("start: [0, 0], velocity: ‸[1, 1], max_accel: 1, max_speed: 1, round_limits: yes"),
        "starts at 1.41421 m/s",
    ),
    (agent("start: ‸[0, 0], max_accel: 1") | {"workspace": "{x: [1, 2]}"}, "outside the workspace"),
    (
        agent("start: ‸[0, 0], max_accel: 1") | {"obstacles": "{W: {x: [-1, 1]}}"},
        "inside the obstacle 'W'",
    ),
    (
        agent("start: ‸[0, 0], max_accel: 1, radius: 1") | {"obstacles": "{W: {y: [0.5, 1]}}"},
        "0.5 m from the edge of the obstacle 'W'",
    ),
    (
        {
            "agents": "{a: {start: [0, 0], max_accel: 1, radius: 2},"
            " b: {start: ‸[1, 0], max_accel: 1}}"
        },
        "'b' overlaps 'a'",
    ),
    (tank(start="‸[0, 0]"), "one number for each state"),
    (tank(start="[0], ‸radius: 1"), "is for a double integrator"),
    (tank("states: [h], inputs: [‸h], A: [[1]], B: [[1]]"), "used twice"),
    (tank("states: [h], inputs: [u], A: [[1]], B: [‸[1, 2]]"), "one number for each input"),
    (tank("states: [h], inputs: [u], A: ‸[[1], [1]], B: [[1]]"), "one row for each state"),
    (tank(f"{TANK}, modes: [‸{{c: [1]}}, {{c: [2]}}]"), "Only the last mode"),
    (tank(f"{TANK}, modes: [{{when: 0 < ‸hh}}]"), "Did you mean 'h'?"),
    (tank(f"{TANK}, modes: [{{when: ‸h > 1 or h < 0}}]"), "Only linear comparisons"),
    (tank(f"{TANK}, modes: [{{when: h >= 1}}]", "‸[0]"), "No mode"),
    (tank() | {"spec": "‸a in Goal"}, "no position"),
    ({"constraints": "[‸abs(a.ax) >= 1]"}, "not a convex condition"),
    ({"constraints": "[‸abs(abs(a.ax) - 2) <= 1]"}, "not a convex condition"),
    ({"constraints": "[‸a.ax != 1]"}, "not a convex condition"),
    ({"constraints": "[‸a in Goal]"}, "belong in spec"),
    ({"constraints": "[‸a.x >= 1]"}, "does not hold at the start, with a.x = 0"),
    (region("center: ‸(2, 6), radius: 1"), "square brackets"),
    ({"map": "‸nowhere.yaml"}, "There is no file"),
]


@pytest.mark.parametrize(("changes", "words"), FAULTS, ids=[words[:30] for _, words in FAULTS])
def test_an_error_gives_the_place_and_the_cause(changes, words):
    before, _, after = text(**changes).partition("‸")
    with pytest.raises(InputError) as caught:
        parse_mission(before + after, "m.yaml")
    place = (
        f"m.yaml, line {before.count(chr(10)) + 1}, column {len(before.split(chr(10))[-1]) + 1}:"
    )
    assert words in str(caught.value)
    assert str(caught.value).startswith(place)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("# nothing\n", "is empty"),
        ("time,x\n0,1\n", "Expected a mission"),
        (text(dt=None), "'dt' is missing"),
        ("image: a.pgm\nresolution: 1\n", "Nav2 map"),
        ("a: " + "[" * 100 + "]" * 100, "limit of 32 levels"),
        ("a: &a [*a]", "anchor"),
        (
            "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
            "limit of 1,000,000 values",
        ),
        (text(agents="{" + ", ".join(f"a{i}: " for i in range(2001)) + "}"), "2,000 agents"),
    ],
    ids=range(8),
)
def test_what_is_not_a_mission_is_refused(written, words):
    with pytest.raises(InputError, match=words):
        parse_mission(written)


@pytest.mark.slow
def test_a_large_real_mission_is_within_the_limits():
    agents = {f"r{i}": {"start": [i, 0], "max_accel": 1, "radius": 0.5} for i in range(100)}
    obstacles = {f"o{i}": {"x": [i, i + 0.5], "y": [0.5, 1]} for i in range(500)}
    mission = build_mission(
        {"dt": 0.1, "horizon": 300, "agents": agents, "obstacles": obstacles, "spec": True}
    )
    assert (len(mission.signals), len(mission.obstacles)) == (600, 500)


def test_guards_keep_strictness_and_absolute_values():
    modes = "[{when: a.h < 0, c: [1]}, {when: abs(h - 1) <= 1 and u == 0, c: [2]}, {c: [3]}]"
    system = parse_mission(text(**tank(f"{TANK}, modes: {modes}"))).agents["a"]
    points = [(-1e-9, 0), (0, 0), (2, 0), (2.1, 0), (1, 1), (1, -1)]
    assert [system.mode_at(np.array([h]), np.array([u])) for h, u in points] == [0, 1, 1, 2, 2, 2]


def test_what_is_not_taken_literally_gets_a_warning():
    mission = parse_mission(text(constraints="a.ax < 1", **agent("start: [0], max_accel: 1")))
    assert mission.constraints == (parse("a.ax <= 1"),)
    assert ["y in 'Goal'" in mission.warnings[0], "strict" in mission.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"workspace": "{x: [0, 3]}"}, ["'Goal' lies outside the workspace"]),
        ({"obstacles": "{Hut: {x: [3, 6], y: [3, 6]}}"}, ["'Goal' lies within the obstacle 'Hut'"]),
        ({"workspace": "{x: [0, 4]}"}, []),
        ({"obstacles": "{Hut: {x: [4.5, 6], y: [3, 6]}}"}, []),
        ({"obstacles": "{Hut: {x: [3, 6], y: [3, 6], z: [0, 1]}}"}, []),
    ],
)
def test_a_region_that_is_shut_off_gets_a_warning(changes, words):
    warnings = parse_mission(text(**changes)).warnings
    assert all(part in warning for part, warning in zip(words, warnings, strict=True))


def test_a_self_crossing_polygon_is_refused_by_name_and_place():
    with pytest.raises(InputError, match=r"regions\.Goal.*crosses itself.*\(1, 1\)"):
        parse_mission(text(**region("polygon: [[0, 0], [2, 2], [2, 0], [0, 2]]")))


def test_python_objects_make_the_same_mission():
    keys = {
        "dt": np.float32(0.5),
        "horizon": 5,
        "regions": {"Goal": shapely.box(4, 4, 5, 5)},
        "obstacles": {"Post": {"polygon": shapely.box(2, 2, 3, 3), "z": (0, 1)}},
        "workspace": Shape.circle([0, 0], 9),
        "agents": {"a": {"start": np.zeros(2), "max_accel": np.int64(1)}},
        "spec": parse(SECTIONS["spec"]),
    }
    built, loaded = build_mission(keys), parse_mission(text())
    assert (built.agents, built.regions, built.tasks) == (
        loaded.agents,
        loaded.regions,
        loaded.tasks,
    )
    assert built.obstacles["Post"] == Shape.box([2, 3], [2, 3], [0, 1])
    for changes, words in [
        ({"spec": parse("a in Gaol")}, "^spec: Unknown region"),
        ({"spec": parse("G[0.1, 0.2] true")}, "holds no sample"),
        ({"spec": "a in Gaol"}, "character 6"),
        ({"dt": math.nan}, "^dt: Expected a number"),
        ({"dt": True}, "^dt: Expected a number"),
        ({"regions": {"Goal": shapely.Point(0, 0)}}, "^regions.Goal: A Point has no area"),
    ]:
        with pytest.raises(InputError, match=words):
            build_mission(keys | changes)


def test_a_further_formula_is_checked_against_the_mission():
    mission = parse_mission(text())
    assert read_task("a.x > 0", mission) == parse("a.x > 0")
    with pytest.raises(InputError, match="line 1, column 6: Unknown region"):
        read_task("a in Gaol", mission)
