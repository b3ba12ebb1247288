"""The Python API, through the names that users import."""

import math

import numpy as np
import pytest
from shapely import Point, box
from support.command import CART, DATA, ROOT, finish, saved, start_python

import trstl_planner as trstl

RAMP = trstl.make_trace(range(6), {"a.x": range(6), "a.y": np.zeros(6)})


@pytest.fixture(scope="module")
def mission():
    return trstl.build_mission(
        {
            "dt": 0.5,
            "horizon": 5,
            "regions": {"Goal": box(1.9, -1, 9, 1)},
            "agents": {"cart": {"start": np.zeros(2), "max_accel": 1}},
            "spec": "always[4, 5] (cart in Goal)",
        }
    )


def test_every_export_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert set(trstl.__all__) <= set(dir(trstl))
    assert all(getattr(trstl, name).__doc__ and f"`{name}" in manual for name in trstl.__all__)
    assert (trstl.Flight, trstl.Promise) == (trstl.Execution, trstl.Guarantee)
    assert not hasattr(trstl, "replace")


@pytest.mark.slow
def test_a_monitor_loads_no_solver():
    script = "import sys; from trstl_planner import evaluate; print('highspy' in sys.modules)"
    assert finish(start_python("-c", script)).out == "False\n"


def test_plan_shift_and_stress_agree_on_the_guarantee(mission):
    trace = trstl.plan(mission).trace
    assert trstl.guarantee(mission, trace).seconds == 2
    assert trstl.evaluate(mission, trstl.shift(trace, {"cart": 2})).satisfied
    assert not trstl.evaluate(mission, trstl.shift(trace, 2.5)).satisfied
    assert trstl.stress(mission, trace, trials=5).curves[0].first_failure.delay == 2.5
    assert trstl.plan(mission, maximise=False).verdict.robustness.async_late.value < 2


def test_with_objective_leaves_the_original(mission):
    assert trstl.plan(trstl.with_objective(mission, margin=np.float32(0.25))).objective == 1.5
    assert mission.objective.margin == 0
    assert [p.objective for _, p in trstl.tradeoff(mission, margins=np.array([0, 0.25]))] == [
        2,
        1.5,
    ]


def test_simulate(mission):
    assert trstl.simulate(mission, delays={"cart": 1}).verdict.satisfied
    assert trstl.simulate(mission, delays={"cart": 3}).lost == ("spec",)


def test_progress_is_reported(mission):
    states, steps = [], []
    trstl.plan(mission, progress=states.append)
    trstl.simulate(mission, progress=lambda *step: steps.append(step))
    assert (states[-1].objective, states[-1].upper_bound, steps[-1]) == (2, 2, (10, 10))


def test_regions_are_shapely_geometries():
    regions = {"Pad": Point(3, 0).buffer(1.5)}
    tasks = {"land": "always[3, 3] (a in Pad)", "start": "a.x <= 0"}
    assert trstl.evaluate(tasks, RAMP, regions=regions).robustness.async_late.value == 1
    exact = trstl.evaluate(tasks, RAMP, regions=regions, continuous=True)
    assert exact.robustness.async_late.value == pytest.approx(1.5)
    over_time = trstl.evaluate_over_time("a in Pad", RAMP, regions=regions)
    assert over_time.signals["satisfied"].tolist() == [0, 0, 1, 1, 1, 0]


def test_a_predicate_is_delayed_by_its_text():
    spec = "always[3, 3] (a.x >= 2 and a.x <= 4)"
    assert trstl.evaluate(spec, RAMP, predicate_delays={"a.x>=2": 1, "a.x <= 4": 3}).satisfied
    assert not trstl.evaluate(spec, RAMP, predicate_delays={"a.x >= 2": 2}).satisfied


def test_online():
    monitor = trstl.online_monitor("eventually[2,2] (x > 0)", dt=1)
    assert [monitor.feed({"x": x}) for x in (-1, -1, 4)] == [None, None, True]


def test_a_trace_reads_back_exactly(tmp_path):
    trace = trstl.read_trace(DATA / "sines.csv")
    trstl.write_trace(tmp_path / "copy.csv", trace)
    assert (trstl.read_trace(tmp_path / "copy.csv").signals["x2"] == trace.signals["x2"]).all()


def test_warnings_are_pythons(tmp_path):
    with pytest.warns(UserWarning, match="strict constraint"):
        trstl.load_mission(saved(tmp_path, CART + "constraints: [cart.vx < 2]\n"))


def test_a_report_carries_the_guarantee(tmp_path):
    trstl.write_report(tmp_path / "page.html", "always[3, 4] (a.x >= 1)", RAMP)
    assert "up to 2 s late" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: trstl.with_objective(m, kind="asynch"), "async"),
        (lambda m: trstl.with_objective(m, margin=-1), "margin"),
        (lambda m: trstl.plan(m, encoding="fast"), "encoding"),
        (lambda m: trstl.plan(m, solver="nonesuch"), "nonesuch"),
        (lambda m: trstl.plan("campus"), "load_mission"),
        (lambda m: trstl.simulate(m, time_limit=math.nan), "time_limit"),
        (lambda m: trstl.evaluate(m, None), "Trace"),
        (lambda m: trstl.guarantee(m, None), "Trace"),
        (lambda m: trstl.stress(m, None), "Trace"),
        (lambda m: trstl.evaluate(m, RAMP, regions={"A": box(0, 0, 1, 1)}), "own regions"),
        (lambda m: trstl.evaluate("a.x > 0", RAMP, predicate_delays={"not a.x > 0": 1}), "single"),
        (lambda m: trstl.online_monitor("x > 0"), "dt"),
        (lambda m: trstl.make_trace([0, 1], {"x": [1]}), "1 values for 2 times"),
        (lambda m: trstl.make_trace([1, 0], {"x": [1, 2]}), "increase"),
        (lambda m: trstl.make_trace([0], {"x": ["one"]}), "numbers"),
        (lambda m: trstl.make_trace([0], {"x": [[1, 2]]}), "shape"),
    ],
)
def test_bad_input(mission, call, message):
    with pytest.raises(trstl.InputError, match=message):
        call(mission)


def test_a_plan_prints_its_trace_briefly_and_is_not_taken_for_it():
    agents = {"a": {"start": [0], "max_accel": 1}}
    mission = trstl.build_mission({"dt": 1, "horizon": 2, "agents": agents, "spec": "a.x <= 1"})
    plan = trstl.plan(mission)
    assert "Trace(3 samples of a.x, a.vx, a.ax)" in repr(plan)
    with pytest.raises(trstl.InputError, match=r"Pass its \.trace"):
        trstl.evaluate(mission, plan)
