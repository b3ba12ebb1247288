"""The seam between Python and the compiled core."""

import ast
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.fleets import robot, square, under_way, visit, yard

import trstl_planner
from trstl_planner.deadline import OutOfTime
from trstl_planner.fleet import core
from trstl_planner.fleet.core import (
    Prediction,
    RobotState,
    Route,
    Rule,
    Schedule,
    Time,
    Timeframe,
    Tour,
)
from trstl_planner.fleet.roadmap import Layout, router_for
from trstl_planner.fleet.settings import RouterSettings

ROOT = Path(__file__).parents[2]
STUB = ast.parse(Path(core.__file__).with_suffix(".pyi").read_text())
CLASSES = {node.name: node for node in STUB.body if isinstance(node, ast.ClassDef)}


def members(node):
    for item in node.body:
        if isinstance(item, ast.FunctionDef):
            yield item.name
        elif isinstance(item, (ast.AnnAssign, ast.Assign)):
            yield (item.target if isinstance(item, ast.AnnAssign) else item.targets[0]).id
    if any(base.id == "_Value" for base in node.bases):
        yield "replace"


def test_the_stub_has_every_class_and_member_and_no_other():
    built = {name: kind for name, kind in vars(core).items() if isinstance(kind, type)}
    del built["SolverError"]
    assert built.keys() == CLASSES.keys() - {"_Value"}
    for name, kind in built.items():
        public = {member for member in vars(kind) if member[0] != "_"} - {"name", "value"}
        stated = {member for member in members(CLASSES[name]) if member[0] != "_"} - {"name"}
        assert public == stated, name


def test_the_stub_has_the_fields_in_the_order_that_they_are_taken():
    for name, node in CLASSES.items():
        fields = [item.target.id for item in node.body if isinstance(item, ast.AnnAssign)]
        built = [n for n, v in vars(getattr(core, name, object)).items() if isinstance(v, property)]
        assert fields == built[: len(fields)], name


@pytest.mark.parametrize(
    "make",
    [
        lambda: Time("soon"),
        lambda: Time(1, 2, 3),
        lambda: Time(1, base=2),
        lambda: Time(1).replace(bass=2),
        lambda: Rule(("a", 0), None),
        lambda: RobotState((1, 2, 3, 4)),
        lambda: RobotState(past=np.zeros((2, 4))),
    ],
)
def test_a_value_of_the_wrong_type_is_refused(make):
    with pytest.raises(TypeError):
        make()


def test_a_robot_that_the_fleet_lacks_is_an_error_and_no_crash():
    _, state = under_way({"a": [(1, 1), (5, 5)]})
    times = Prediction(state.schedule, state.states, [0], 0, 0)
    for call in (times.left, times.arrivals, times.finish, times.state, state.schedule.route):
        for number in (1, -1):
            with pytest.raises(IndexError):
                call(number)
    with pytest.raises(ValueError, match="one state"):
        Prediction(state.schedule, [], [], 0, 0)
    with pytest.raises(ValueError, match="one route"):
        Schedule([robot("a"), robot("b")], [Route.standing(robot("a"), (0, 0), 0)], 0.1)


def test_arrays_of_any_layout_and_type_give_the_same_points():
    points = np.array([[0, 0], [3, 4], [1, 0]])
    wide = np.asfortranarray(np.hstack([points, points]).astype(np.float32))
    for given in (points, points.tolist(), wide[:, :2]):
        np.testing.assert_array_equal(
            RobotState(past=given).past, [[0, 0, 0], [3, 4, 0], [1, 0, 0]]
        )
        assert square(0, 0).depths(given) == [0.5, -3.5, -0.5]


def test_a_schedule_comes_out_of_a_pickle_whole():
    _, state = under_way({"a": [(1, 4), (11, 4), (8, 1)], "b": [(11, 6), (1, 6)]}, door=True)
    copy = pickle.loads(pickle.dumps(state.schedule))
    one, other = (Prediction(own, state.states, [0, 3], 0, 0) for own in (state.schedule, copy))
    assert one.crossings({0, 1}, np.inf)
    assert [c.time for c in one.crossings({0, 1}, np.inf)] == [
        c.time for c in other.crossings({0, 1}, np.inf)
    ]
    for number in (0, 1):
        np.testing.assert_array_equal(one.sample(number, 40), other.sample(number, 40))
        assert one.slacks(number) == other.slacks(number) != []
        assert [v.region.key for v in one.left(number).visits] == [
            v.region.key for v in other.left(number).visits
        ]


def test_joined_tours_keep_each_visit_with_its_job_and_its_rules():
    def delivery(name):
        rule = Rule((name, 0), square(5, 5, 9), Time(0), Time(9), since=0, until=1)
        return Tour([visit(name, (1, 1)), visit(name, (2, 2), index=1, after=0)], [rule])

    second = (delivery("x") + delivery("y")).only(("y", 0))
    (pick, drop), (rule,) = second.visits, second.rules
    assert (pick.index, drop.index) == (rule.since, rule.until) == (drop.after, 3) == (2, 3)


def test_a_search_that_is_out_of_time_says_so():
    with pytest.raises(OutOfTime):
        router_for(
            yard(),
            [robot("a")],
            Layout((RobotState((1, 1)),), ()),
            Timeframe(),
            RouterSettings(),
            -1,
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "words"), [("traffic/traffic.hpp", "other sources"), ("*.so", "not compiled")]
)
def test_a_stale_or_missing_build_is_refused(pattern, words, tmp_path):
    package = shutil.copytree(Path(trstl_planner.__file__).parent, tmp_path / "trstl_planner")
    (path,) = (package / "fleet/core").glob(pattern)
    path.write_text("// Changed.")
    command = [
        sys.executable,
        "-m",
        "trstl_planner",
        "plan",
        ROOT / "config/missions/crossing.yaml",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode
    assert words in result.stderr
    assert "Traceback" not in result.stderr
