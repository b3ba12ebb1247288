"""The discrete monitor against the definitions, on random formulas and traces."""

import math
import random

import pytest
from support.formulas import ATOMS, random_formula, random_trace
from support.oracle import Oracle

from trstl_planner.logic import tree
from trstl_planner.logic.inspect import lookahead, predicates
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.monitor.stl.offline import evaluate, measure
from trstl_planner.world.shapes import Shape

SIDES = ("early", "late", "both")
MEASURES = [(kind, side) for kind in ("sync", "async") for side in SIDES] + [("spatial", "")]
WITH_CONSTANTS = (*ATOMS, tree.Constant(True), tree.Constant(False))
CASES = 72


@pytest.mark.slow
@pytest.mark.parametrize("before", ["hold", "cut"])
@pytest.mark.parametrize("after", ["cut", "hold"])
def test_every_measure_matches_the_definition(before, after):
    rng = random.Random(before + after)
    for _ in range(CASES):
        tasks = {name: random_formula(rng, 3, WITH_CONSTANTS) for name in "ab"[: rng.randint(1, 2)]}
        formula, at = tree.And(tuple(tasks.values())), rng.randint(0, 3)
        spare = lookahead(formula, 1) if after == "cut" else 0
        trace = random_trace(rng, at + spare + rng.randint(1, 8))
        verdict = evaluate(tasks, trace, at=at, before=before, after=after, dt=1)
        oracle = Oracle(formula, trace, before=before, after=after)
        assert verdict.satisfied == oracle.satisfied(at), show(formula)
        assert (verdict.violation is None) == verdict.satisfied
        for kind, side in MEASURES:
            found = verdict.robustness.of(kind, side).value
            assert found == oracle.measure(kind, side, at), (show(formula), kind, side)


@pytest.mark.slow
def test_the_cheap_measure_and_each_task_agree_with_the_definition():
    rng = random.Random(1)
    regions = {"A": Shape.box((-1, 1), (0, 2)), "B": Shape.circle((0, 0), 1.5)}
    atoms = [parse(t) for t in ("at_least(2, a, b, c) in A", "any(a, b) in B", "all(b, c) in B")]
    for _ in range(CASES // 4):
        tasks = {name: random_formula(rng, 2, atoms, dt=0.1) for name in "ab"}
        trace = random_trace(rng, 16, [f"{a}.{axis}" for a in "abc" for axis in "xy"], 0.1)
        verdict = evaluate(tasks, trace, regions)
        for name, formula in tasks.items():
            oracle = Oracle(formula, trace, regions, 0.1)
            for kind, side in MEASURES:
                expected = oracle.measure(kind, side) * (1 if kind == "spatial" else 0.1)
                satisfied, value = measure(formula, trace, regions, 0.1, kind, side)
                assert satisfied == oracle.satisfied() == verdict.tasks[name].satisfied
                assert value == verdict.tasks[name].robustness.of(kind, side).value
                assert value == pytest.approx(expected)


def test_a_short_trace_has_a_verdict_only_if_its_samples_decide_it():
    rng, seen = random.Random(2), set()
    for _ in range(3 * CASES):
        formula, before = random_formula(rng, 3, WITH_CONSTANTS), rng.choice(["hold", "cut"])
        if isinstance(formula, tree.And) or not lookahead(formula, 1):
            continue
        trace = random_trace(rng, rng.randint(1, lookahead(formula, 1)))
        verdict = evaluate(formula, trace, before=before, dt=1)
        expected = Oracle(formula, trace, before=before, after="open").satisfied()
        assert verdict.satisfied == expected, show(formula)
        assert math.isnan(verdict.robustness.async_late.value)
        seen.add(expected)
    assert seen == {True, False, None}


@pytest.mark.slow
def test_an_explanation_names_a_predicate_that_has_the_value():
    rng = random.Random(3)
    for _ in range(CASES):
        formula = random_formula(rng, 3)
        trace = random_trace(rng, lookahead(formula, 1) + rng.randint(2, 10))
        robustness = evaluate(formula, trace).robustness
        by_text = {show(predicate): predicate for predicate in predicates(formula)}
        for kind, side in MEASURES:
            found = robustness.of(kind, side)
            if math.isinf(found.value) or (kind == "sync" and found.limit is None):
                continue
            oracle = Oracle(by_text[found.limit.predicate], trace)
            if kind == "sync":
                beyond = math.copysign(1, found.limit.edge - found.limit.time)
                flips = [oracle.satisfied(int(found.limit.edge + k)) for k in (0, beyond, -beyond)]
                assert len(set(flips)) == 2, (show(formula), side)
            else:
                own = oracle.measure(kind, side, int(found.limit.time))
                assert abs(own) == abs(found.value), (show(formula), kind, side)
            if kind != "spatial":
                assert abs(found.limit.edge - found.limit.time) == abs(found.value)
