"""The paper's theorems, on random formulas and traces that are held at both ends."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.formulas import ATOMS, random_formula, random_trace, trace_of

from trstl_planner.logic import tree
from trstl_planner.logic.inspect import predicates
from trstl_planner.logic.parser import parse
from trstl_planner.monitor.delay.shifts import evaluate_shifted, shift, shift_by_agent
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.series import series

#: Samples of rest at each end, so that no shift pushes a change off the trace.
REST = 12
AT = REST + 3
SIGNS = {"early": (-1,), "late": (1,), "both": (-1, 1)}
OWN_ATOMS = tuple(map(parse, ["a.x >= 0", "a.x + a.y < 1", "b.x > 0", "abs(b.x) <= 1"]))


def theorem(test):
    seeded = settings(derandomize=True, max_examples=30, deadline=None, database=None)
    return seeded(given(st.randoms(use_true_random=True))(test))


def resting_trace(rng, names=("x", "y")):
    signals = random_trace(rng, 12, names, change=0.25).signals
    return trace_of(**{name: np.pad(v, REST, "edge") for name, v in signals.items()})


def judged(formula, trace):
    return evaluate(formula, trace, at=AT, after="hold")


def sizes(verdict, kind):
    return {side: abs(verdict.robustness.of(kind, side).value) for side in SIGNS}


def delays_within(rng, side, size, keys):
    most = int(min(size, REST))
    return {key: rng.choice(SIGNS[side]) * rng.choice([most, rng.randint(0, most)]) for key in keys}


@pytest.mark.slow
@theorem
def test_1_the_sign_gives_the_verdict(rng):
    signals = series(random_formula(rng), resting_trace(rng), after="hold").signals
    for name in ("spatial", *(f"{kind}_{side}" for kind in ("sync", "async") for side in SIGNS)):
        assert (signals[name] * (2 * signals["satisfied"] - 1) >= 0).all()


@theorem
def test_2_async_is_at_most_sync(rng):
    signals = series(random_formula(rng), resting_trace(rng), after="hold").signals
    for side in SIGNS:
        assert (abs(signals[f"async_{side}"]) <= abs(signals[f"sync_{side}"])).all()


@theorem
def test_2_they_are_equal_without_a_choice(rng):
    literals = (*ATOMS, *map(tree.Not, ATOMS))
    for operators, verdict in (((tree.And, tree.Always), 1), ((tree.Or, tree.Eventually), 0)):
        formula = random_formula(rng, 2, literals, operators)
        signals = series(formula, resting_trace(rng), after="hold").signals
        rows = signals["satisfied"] == verdict
        for side in SIGNS:
            assert (signals[f"async_{side}"][rows] == signals[f"sync_{side}"][rows]).all()


@theorem
def test_3_robustness_runs_down_one_step_at_a_time(rng):
    signals = series(random_formula(rng), resting_trace(rng), after="hold").signals
    for side, onwards in (("early", 1), ("late", -1)):
        sync, each = (abs(signals[f"{kind}_{side}"])[::onwards] for kind in ("sync", "async"))
        assert (sync[1:] == sync[:-1] - 1)[sync[:-1] > 0].all()
        assert (each[1:] >= each[:-1] - 1).all()


@pytest.mark.slow
@theorem
def test_4_a_common_shift_keeps_the_verdict_and_one_step_more_flips_it(rng):
    formula, trace = random_formula(rng), resting_trace(rng)
    verdict = judged(formula, trace)
    for side in ("early", "late"):
        size, (sign,) = sizes(verdict, "sync")[side], SIGNS[side]
        within = delays_within(rng, side, size, [side])[side]
        assert judged(formula, shift(trace, within)).satisfied == verdict.satisfied
        if size < REST:
            assert judged(formula, shift(trace, sign * (size + 1))).satisfied != verdict.satisfied


@pytest.mark.slow
@theorem
def test_5_a_shift_of_each_predicate_keeps_the_verdict(rng):
    formula, trace = random_formula(rng), resting_trace(rng)
    verdict = judged(formula, trace)
    for side, size in sizes(verdict, "async").items():
        delays = delays_within(rng, side, size, predicates(formula))
        shifted = evaluate_shifted(formula, trace, delays, at=AT, after="hold")
        assert shifted.satisfied == verdict.satisfied


@pytest.mark.slow
@theorem
def test_6_that_covers_agents_where_each_predicate_reads_one(rng):
    formula, trace = random_formula(rng, 3, OWN_ATOMS), resting_trace(rng, ("a.x", "a.y", "b.x"))
    verdict = judged(formula, trace)
    for side, size in sizes(verdict, "async").items():
        shifted = shift_by_agent(trace, delays_within(rng, side, size, "ab"))
        assert judged(formula, shifted).satisfied == verdict.satisfied


def test_6_and_not_where_a_predicate_reads_two():
    formula, trace = parse("a.x >= b.x"), trace_of(a_x=range(30))
    trace = replace(trace, signals={**trace.signals, "b.x": trace.signals["a.x"]})
    assert judged(formula, trace).robustness.async_late.value == math.inf
    assert not judged(formula, shift_by_agent(trace, {"a": 1})).satisfied
