"""The paper's values, in steps, and inputs on which other STL tools have gone wrong."""

import copy
import math
from pathlib import Path

import numpy as np
import pytest
from support.formulas import trace_of

from trstl_planner.logic.parser import parse
from trstl_planner.monitor.delay.shifts import shift_by_agent
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.series import series
from trstl_planner.traces.csv.file import read_csv
from trstl_planner.world.shapes import Shape

DATA = Path(__file__).parents[2] / "data"


@pytest.mark.parametrize(
    ("joint", "name", "expected"),
    [
        ("and", "sync_early", [1, 0, -5, -4, -3, -2, -1, 0, 1, 0]),
        ("and", "async_early", [1, 0, -2, -3, -2, -1, 0, 0, 1, 0]),
        ("and", "sync_late", [0, 1, 0, -1, -2, -3, -4, -5, 0, 1]),
        ("and", "async_late", [0, 1, 0, -1, -2, -2, -3, 0, 0, 1]),
        ("or", "sync_early", [2, 1, 0, -1, 0, 4, 3, 2, 1, 0]),
        ("or", "async_early", [2, 1, 0, -1, 0, 1, 0, 2, 1, 0]),
        ("or", "sync_late", [0, 1, 2, 0, -1, 0, 1, 2, 3, 4]),
        ("or", "async_late", [0, 1, 2, 0, -1, 0, 1, 0, 1, 2]),
    ],
)
def test_two_predicates(joint, name, expected):
    formula, trace = parse(f"p >= 0 {joint} q >= 0"), read_csv(DATA / "two_predicates.csv")
    each = [evaluate(formula, trace, at=t, before="cut").robustness for t in range(10)]
    assert [getattr(robustness, name).value for robustness in each] == expected
    assert list(series(formula, trace, before="cut").signals[name]) == expected


@pytest.mark.parametrize(
    ("text", "sync", "asynchronous"),
    [
        ("always[0,15] (x1 >= -0.2)", 7, 7),
        ("always[0,30] (x1 >= -0.2)", -70, -6),
        ("always[0,5] (x1 >= 0.1 implies always[45,50] (x1 <= -0.5))", 6, 6),
        ("always[0,10] (x1 <= 0 or x2 >= 0)", 21, 10),
    ],
)
def test_case_study_1(text, sync, asynchronous):
    robustness = evaluate(parse(text), read_csv(DATA / "sines.csv")).robustness
    assert (robustness.sync_early.value, robustness.async_early.value) == (sync, asynchronous)
    assert (robustness.sync_early.is_bound, robustness.async_early.is_bound) == (sync == -70, False)


def test_case_study_2():
    t, regions = np.arange(100.0), {"Goal": Shape.box(x=(0, 6))}
    trace = trace_of(a1_x=t - 25, a2_x=t - 30)  # Both are in Goal at 30 and 31 only.
    formula = parse("eventually[0,50] (a1 in Goal and a2 in Goal)")
    robustness = evaluate(formula, trace, regions).robustness
    assert (robustness.sync_early.value, robustness.async_early.value) == (31, 1)
    assert evaluate(formula, shift_by_agent(trace, {"a2": -2}), regions).satisfied
    assert not evaluate(formula, shift_by_agent(trace, {"a2": -2, "a1": -10}), regions).satisfied


@pytest.mark.parametrize(
    ("text", "signals", "satisfied", "spatial"),
    [
        ("x - 3 + 1 > 0", {"x": [4]}, True, 2),
        ("x / 2 * 4 > 0", {"x": [1]}, True, 2),
        ("x > (2 + 1)", {"x": [5]}, True, 2),
        ("(((x) - (y)) >= (1))", {"x": [4], "y": [1]}, True, 2),
        ("(x >= 1) -> (y >= 0)", {"x": [1], "y": [-4]}, False, 0),
        ("x > 0", {"x": [0]}, False, 0),
        ("x >= 0", {"x": [0]}, True, 0),
        ("(a > 0) U[0,2] (b > 0)", {"a": [1, 1, -1], "b": [-1, -1, 1]}, True, 1),
        ("(a > 0) U[2,2] (b > 0)", {"a": [-1, 1, 1], "b": [-1, -1, 1]}, False, -1),
        ("eventually[0,9] (x > 0)", {"x": [-1, -1, -1]}, None, math.nan),
        ("eventually[0,9] (x > 0)", {"x": [-1, 2, -1]}, True, math.nan),
        ("always[0,0.5] (x > 0)", {"x": [1]}, None, math.nan),
        ("always[0,1e9] (x > 0)", {"x": [1, 0]}, False, math.nan),
        ("always (x > -2) and eventually[0,9] (x > 0)", {"x": [-1, 2, -1]}, True, math.nan),
    ],
)
def test_inputs_that_other_tools_get_wrong(text, signals, satisfied, spatial):
    verdict = evaluate(parse(text), trace_of(**signals))
    assert verdict.satisfied is satisfied
    np.testing.assert_equal(verdict.robustness.spatial.value, spatial + 0.0)


def test_no_state_is_left_over():
    formula, trace = parse("(x > 0) until[0, 2] once (x > 1)"), trace_of(x=[1, 1, 2, -1, 3])
    before = copy.deepcopy(trace.signals)
    assert evaluate(formula, trace) == evaluate(formula, trace)
    np.testing.assert_equal(trace.signals, before)


def test_an_end_limits_a_value_only_if_it_is_cut():
    formula, trace = parse("always[0, 0.3] (x > 0)"), trace_of(0.1, x=[1] * 7)
    cut = evaluate(formula, trace, at=0.2, before="cut").robustness
    for found, value in ((cut.sync_early, 0.1), (cut.async_late, 0.2), (cut.async_both, 0.1)):
        assert (found.value, found.is_bound) == (value, True)
    held = evaluate(formula, trace, after="hold").robustness
    assert (held.sync_both.value, held.async_both.value) == (math.inf, math.inf)
    assert not held.sync_both.is_bound and not held.async_both.is_bound
