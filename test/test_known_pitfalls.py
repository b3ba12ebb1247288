"""Mistakes that users have met in other STL tools, from the text and the file to the verdict."""

import numpy as np
import pytest

from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.traces.readers import read_trace


@pytest.fixture
def verdict_on(tmp_path):
    """The verdict on a CSV file of samples one second apart."""

    def verdict_on(text, continuous=False, **signals):
        rows = [("time", *signals)]
        rows += [(time, *row) for time, row in enumerate(zip(*signals.values(), strict=True))]
        path = tmp_path / "trace.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        trace = read_trace(path, signals, continuous=continuous)
        return evaluate(parse(text), trace, continuous=continuous)

    return verdict_on


def test_operators_of_equal_rank_group_from_the_left(verdict_on):
    assert verdict_on("x - 3 + 1 > 0", x=[4]).robustness.spatial.value == 2
    assert verdict_on("x / 2 * 4 > 0", x=[1]).robustness.spatial.value == 2


def test_constants_and_spare_parentheses_are_arithmetic(verdict_on):
    assert verdict_on("x > (2 + 1)", x=[5]).robustness.spatial.value == 2
    assert verdict_on("(((x) - (y)) >= (1))", x=[4], y=[1]).robustness.spatial.value == 2


@pytest.mark.parametrize("text", ["x > 0 andd y > 0", "x > 0 )"])
def test_no_part_of_a_formula_is_dropped(text):
    with pytest.raises(InputError, match="line 1, column 7"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "x", "satisfied"),
    [("(x >= 1) -> (y >= 0)", 1, False), ("x > 0", 0, False), ("x >= 0", 0, True)],
)
def test_a_robustness_of_zero_does_not_hide_the_verdict(verdict_on, text, x, satisfied):
    verdict = verdict_on(text, x=[x], y=[-4])
    assert (verdict.satisfied, verdict.robustness.spatial.value) == (satisfied, 0)


def test_until_does_not_need_its_left_side_when_the_right_holds(verdict_on):
    assert verdict_on("(a > 0) U[0,2] (b > 0)", a=[1, 1, -1], b=[-1, -1, 1]).satisfied is True


def test_until_needs_its_left_side_before_the_interval(verdict_on):
    assert verdict_on("(a > 0) U[2,2] (b > 0)", a=[-1, 1, 1], b=[-1, -1, 1]).satisfied is False


def test_both_sides_of_until_may_switch_at_one_instant(verdict_on):
    assert verdict_on("(x < 1) U[0,2] (x >= 1)", continuous=True, x=[0, 2, 2]).satisfied is True


def test_a_chain_that_tools_group_differently_needs_parentheses():
    with pytest.raises(InputError, match="parentheses"):
        parse("a > 0 -> b > 0 -> c > 0")


def test_reversed_bounds_are_refused():
    with pytest.raises(InputError, match="reversed"):
        parse("always[3,1] (x > 0)")


def test_a_window_longer_than_the_trace_is_decided_only_by_its_samples(verdict_on):
    assert verdict_on("eventually[0,9] (x > 0)", x=[-1, -1, -1]).satisfied is None
    assert verdict_on("eventually[0,9] (x > 0)", x=[-1, 2, -1]).satisfied is True


def test_a_nan_inside_a_window_names_its_row(verdict_on):
    with pytest.raises(InputError, match=r"line 3.*row 2"):
        verdict_on("always[0,2] (x > 0)", x=[1, "NaN", 1])


def test_no_state_is_left_over(tmp_path):
    (tmp_path / "trace.csv").write_text("time,x\n0,1\n1,-2\n2,3\n3,4\n")
    trace = read_trace(tmp_path / "trace.csv")
    formula = parse("eventually[0,2] (abs(x) > 2)")
    assert evaluate(formula, trace) == evaluate(formula, trace)
    np.testing.assert_array_equal([trace.times, trace.signals["x"]], [[0, 1, 2, 3], [1, -2, 3, 4]])


def test_the_online_monitor_stays_open_until_the_samples_decide():
    monitor = OnlineMonitor({"spec": parse("eventually[2,2] (x > 0)")}, {}, 1.0)
    assert [monitor.feed({"x": x}) for x in (-1, -1, 4)] == [None, None, True]
