"""Traces and arguments that the monitor must refuse, and awkward ones that it must not."""

import math

import numpy as np
import pytest
from support.formulas import trace_of

from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.scans import sliding_max
from trstl_planner.traces.trace import Trace

ONES = trace_of(x=[1, 1, 1])


def stamped(*times):
    return Trace(np.array(times, dtype=float), {"x": np.ones(len(times))})


@pytest.mark.parametrize(
    ("text", "trace", "options", "message"),
    [
        ("always[0,2] (x > 0)", trace_of(x=[1, math.nan, 1]), {}, "'x' is NaN in row 2"),
        ("x > 0", trace_of(x=[1, 1, math.inf]), {"continuous": True}, "infinite in row 3"),
        ("1e300 * x > 0", trace_of(x=[1, 1e300]), {}, "arithmetic .* row 2"),
        ("sped > 0", trace_of(speed=[1, 1]), {}, "no signal 'sped'. Did you mean 'speed'"),
        ("a in Pad", trace_of(a_x=[1, 1]), {}, "no region 'Pad'"),
        ("x > 0", Trace(np.arange(3.0), {"x": np.ones(2)}), {}, "2 values for 3 times"),
        ("always[0.2, 0.7] (x > 0)", ONES, {}, "holds no sample"),
        ("x > 0", ONES, {"at": 3}, "outside the trace"),
        ("x > 0", ONES, {"at": 0.5}, "not a whole number of steps"),
        ("x > 0", ONES, {"at": math.nan}, "finite"),
        ("x > 0", ONES, {"after": "wrap"}, "'hold' or 'cut'"),
        ("x > 0", ONES, {"dt": 0.5}, "1 s apart, not 0.5 s"),
        ("always[0, 1e9] (x > 0)", ONES, {"after": "hold"}, "which is the limit"),
        ("x > 0", stamped(), {}, "no samples"),
        ("x > 0", stamped(0, 2, 1), {}, "does not increase in row 3"),
        ("x > 0", stamped(0, 1, 2, 6, 7), {}, "row 4 comes 4 s after"),
    ],
)
def test_bad_input_is_named(text, trace, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(parse(text), trace, **options)


def test_a_nan_in_an_unused_signal_does_no_harm():
    assert evaluate(parse("always (x > 0)"), trace_of(x=[1, 1], y=[1, math.nan])).satisfied


@pytest.mark.parametrize("start", [0, 1_700_000_000.25])
@pytest.mark.parametrize("rate", [10, 30])
def test_rounded_stamps_lose_no_sample_of_a_window(start, rate):
    x = np.arange(3 * rate + 2.0)
    trace = Trace(start + (x / rate).round(3), {"x": x})
    assert evaluate(parse("eventually[0, 2] (x >= 0)"), trace).robustness.spatial.value == 2 * rate


@pytest.mark.parametrize("width", [1, 2, 7, 128, 129, 250, 499, 500])
def test_narrow_and_wide_windows_agree_with_the_plain_maximum(width):
    values = np.random.default_rng(width).normal(size=500)
    plain = np.lib.stride_tricks.sliding_window_view(values, width).max(axis=1)
    assert (sliding_max(values, width) == plain).all()
