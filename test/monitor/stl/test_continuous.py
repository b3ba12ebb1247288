"""Continuous time: signals that can be solved by hand, and agreement with discrete time."""

import math
import random
from functools import cache

import numpy as np
import pytest
import shapely
from support.formulas import BOOLEAN, FUTURE, PAST, random_formula, random_trace, trace_of
from support.oracle import Oracle

from trstl_planner.errors import InputError
from trstl_planner.logic import tree
from trstl_planner.logic.inspect import lookahead
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.monitor.stl.continuous import Instants
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.recursion import Ends, truth
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

MEASURES = [(k, s) for k in ("sync", "async") for s in ("early", "late", "both")] + [
    ("spatial", "")
]
DENSE = tuple(kind for kind in BOOLEAN + FUTURE + PAST if kind is not tree.Next)
CASES = 15


def uneven(times, **signals):
    return Trace(np.array(times, dtype=float), trace_of(**signals).signals)


def continuous(text, trace, regions=None, **options):
    return evaluate(parse(text), trace, regions or {}, continuous=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(x < 1) U[0,2] (x >= 1)", True),
        ("(x <= 1) U[0,2] (x > 1)", False),
        ("(x < 1) U[0,0.5) (x >= 1)", False),
        ("(x < 1) U(0.5,1] (x >= 1)", False),
        ("(x < 1) U[0.5,1] (x >= 1)", True),
        ("(x < 1.1) U(0.5,1] (x >= 1)", True),
        ("(x < 1) unless[0,0.5) (x > 5)", True),
        ("(x < 1) unless[0,0.5] (x > 5)", False),
        ("always[0,0.5) (x < 1)", True),
        ("always[0,0.5] (x < 1)", False),
        ("always[0,0.5] (x <= 1)", True),
        ("always(0.5,2] (x > 1)", True),
        ("always[0.5,2] (x > 1)", False),
        ("eventually[0,1] (x == 0.7)", True),
        ("always[0,1] (abs(x - 0.7) > 0)", False),
        ("always[0,1] (x != 0.7)", False),
        ("eventually[0,1] (1 < x < 1.000001)", True),
        ("eventually[0.1,0.1] eventually[0.2,0.2] (x == 0.6)", True),
        ("eventually(0,0.25) eventually(0,0.25) (x >= 1)", False),
        ("eventually[2,2] ((x > 1) since (x <= 1))", True),
        ("eventually[2,2] ((x >= 1) since (x < 1))", False),
        ("eventually[1,1] once[0,0.5) (x <= 1)", False),
        ("next (x == 2)", True),
        ("eventually[0,9] (x > 1)", True),
        ("eventually[0,9] (x > 2)", None),
        ("always[0,9] (x < 1)", False),
    ],
)
def test_instants_and_open_ends(text, expected):
    assert continuous(text, trace_of(x=[0, 2, 2])).satisfied is expected


@pytest.mark.parametrize("epoch", [0, 1_700_000_000.123])
def test_measures_are_in_real_seconds(epoch):
    # x is at least 1 from 0.25 s to 3.5 s, and peaks at 4.
    trace = uneven(epoch + np.array([0, 1, 1.3, 4.6, 10]), x=[0, 4, 3, 0, 0])
    robustness = continuous("always[1, 2] (x >= 1)", trace).robustness
    assert (robustness.sync_early.value, robustness.sync_late.value) == (1.5, 0.75)
    assert (robustness.async_early.value, robustness.async_both.value) == (1.5, 0.75)
    assert robustness.spatial.value == pytest.approx(2 - 0.7 * 3 / 3.3)
    assert (robustness.async_early.limit.time, robustness.async_early.limit.edge) == (2, 3.5)
    assert robustness.sync_late.limit.edge == pytest.approx(0.25)
    best = continuous("eventually[0, 5] (x >= 1)", trace).robustness
    assert (best.async_both.value, best.async_both.limit.time) == (1.625, 1.875)
    late = continuous("always[0, 4] (x >= 1)", trace, at=0.5)
    assert late.violation.time == pytest.approx(3.5) and late.violation.where == pytest.approx(
        {"x": 1}
    )


def test_a_run_that_reaches_the_end_is_a_bound_unless_it_is_held():
    trace = uneven([0, 0.3, 2.5], x=[1, 1, 1])
    cut = continuous("always[0, 1] (x > 0)", trace, before="cut").robustness
    assert (cut.async_early.value, cut.async_early.is_bound) == (1.5, True)
    assert (cut.sync_late.value, cut.sync_late.is_bound) == (0, True)
    held = continuous("always[0, 1] (x > 0)", trace, after="hold").robustness
    assert (held.sync_both.value, held.async_both.is_bound) == (math.inf, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "enters", "leaves", "deepest"),
    [
        (Shape.box((3, 5), (-2, 2)), 3, 5, 1),
        (Shape.circle((5, 0.6), 1), 4.2, 5.8, 0.4),
        (Shape.from_geometry(shapely.Polygon([(2, -1), (6, -1), (4, 1)])), 3, 5, 0.5**0.5),
        (Shape.box((1, 9), (-5, 5), (2, 3)), 4, 6, 0.5),
    ],
)
def test_a_region_that_lies_between_two_samples(shape, enters, leaves, deepest):
    trace = uneven([0, 10], a_x=[0, 10], a_y=[0, 0], a_z=[0, 5])
    verdict = continuous("eventually (a in R)", trace, {"R": shape})
    assert verdict.robustness.sync_early.value == pytest.approx(leaves, abs=1e-8)
    assert verdict.robustness.async_both.value == pytest.approx((leaves - enters) / 2, abs=1e-8)
    assert verdict.robustness.spatial.value == pytest.approx(deepest, abs=1e-6)
    assert continuous("(a not in R) until (a in R)", trace, {"R": shape}).satisfied


@pytest.mark.slow
@pytest.mark.parametrize("end", [1.1, 1.7, 2, 2.3, 3.9])
def test_one_crossing_is_one_instant_however_it_is_written(end):
    trace = trace_of(x=[-0.9, end])
    assert continuous("(abs(x) < 1) until (x >= 1)", trace).satisfied
    assert continuous("always (abs(x) < 1 iff 3 * x < 3)", trace).satisfied


def test_grazing_a_corner_is_a_visit():
    trace, regions = uneven([0, 3], a_x=[0, 2], a_y=[2, 0]), {"R": Shape.box((1, 2), (1, 2))}
    assert continuous("always (a not in R)", trace, regions).violation.time == 1.5


def test_next_needs_even_samples():
    with pytest.raises(InputError, match="`next` needs evenly spaced samples"):
        continuous("next (x > 0)", uneven([0, 1, 5], x=[0, 1, 2]))


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [("hold", "cut"), ("cut", "hold")])
def test_discrete_time_converges_to_it(before, after):
    rng, errors = random.Random(after), {10: [], 1000: []}
    atoms = [parse(t) for t in ("x >= 0.13", "y > -0.41", "abs(x + y) <= 1.27", "-1.1 < y < 0.77")]
    for _ in range(CASES):
        formula = random_formula(rng, 2, atoms, DENSE)
        rough = random_trace(rng, lookahead(formula, 1) + 9, change=0.8)
        times = rough.times + np.array([0, *(rng.uniform(-0.4, 0.4) for _ in rough.times[2:]), 0])
        exact = evaluate(
            formula, Trace(times, rough.signals), at=2, before=before, after=after, continuous=True
        )
        for rate, found in errors.items():
            fine = np.arange((len(times) - 1) * rate + 1) / rate
            trace = Trace(fine, {n: np.interp(fine, times, v) for n, v in rough.signals.items()})
            sampled = evaluate(formula, trace, at=2, before=before, after=after).robustness
            for kind, side in MEASURES:
                a, b = sampled.of(kind, side).value, exact.robustness.of(kind, side).value
                found.append(0 if a == b else min(abs(a - b), 1))
                assert rate == 10 or found[-1] < 0.02, (show(formula), kind, side, a, b)
    assert sum(errors[1000]) < sum(errors[10]) / 30


def dense_truth(formula, trace):
    """χ by definition, for signals that cross only at twelfths of a second. The end is held.

    Place 2k stands for the instant k/12, and place 2k + 1 for the open stretch after it.
    """

    @cache
    def holds(f, place):
        if isinstance(f, tree.Comparison):
            now = {
                n: [np.interp(place / 24, trace.times, v).round(9)]
                for n, v in trace.signals.items()
            }
            return Oracle(f, trace_of(**now)).satisfied()
        if isinstance(f, tree.Not):
            return not holds(f.operand, place)
        if isinstance(f, (tree.And, tree.Or)):
            return (all if isinstance(f, tree.And) else any)(holds(g, place) for g in f.operands)
        way = -1 if isinstance(f, PAST) else 1
        low, high = round(24 * f.interval.low), round(24 * f.interval.high)
        if place % 2 == 0:
            low, high = low + f.interval.low_open, high - f.interval.high_open
        places = [place + way * k for k in range(high + 1)]
        if not isinstance(f, (tree.Until, tree.Since)):
            join = any if isinstance(f, (tree.Eventually, tree.Once)) else all
            return join(holds(f.operand, p) for p in places[low:])
        for k, p in enumerate(places):
            # A witness within a stretch needs the left side there, unless it is the present.
            is_free = p % 2 == 0 or (k == 0 and not f.interval.low_open)
            if k >= low and holds(f.right, p) and (is_free or holds(f.left, p)):
                return True
            if not holds(f.left, p):
                return False
        return False

    return [holds(formula, place) for place in range(24 * len(trace))]


@pytest.mark.slow
def test_ties_and_open_ends_match_the_definition():
    rng = random.Random(4)
    atoms = [parse(t) for t in ("x >= 0", "x > 0", "x == 1", "abs(y) < 1", "y <= 1", "y != 0")]
    operators = (tree.Not, tree.And, tree.Or, tree.Always, tree.Eventually, tree.Until, *PAST)
    for _ in range(CASES):
        formula = random_formula(rng, 3, atoms, operators, dt=0.25, endless=0)
        trace = random_trace(rng, 4, change=0.9)
        ticks = np.rint(np.arange(96) * 1e9 / 24).astype(np.int64)
        found = truth(Instants(trace, {}), Ends("hold", "hold")).values(formula, ticks)
        assert list(found > 0) == dense_truth(formula, trace), show(formula)
