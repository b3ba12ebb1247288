"""The hold-up measure against every pattern of stalls."""

import math
import random
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from support.formulas import random_formula, random_trace, trace_of
from support.oracle import Oracle

import trstl_planner as trstl
from trstl_planner.logic import inspect
from trstl_planner.logic.parser import parse
from trstl_planner.monitor.stl.continuous import Instants
from trstl_planner.monitor.stl.offline import evaluate, read, satisfies
from trstl_planner.traces.trace import Trace

ONE = tuple(map(parse, ["a.x >= 0", "a.y > 0", "a.x + a.y <= 1"]))
TWO = tuple(map(parse, ["a.x >= 0", "a.x <= 1", "b.x > 0"]))
AWKWARD = tuple(map(parse, ["a.x >= 0", "a.vx > 0", "a.x + a.vx <= 1", "a.x >= b.x"]))
SIGNALS = ("a.x", "a.y", "a.vx", "b.x")


def clocks(length, most):
    """Every way to stand still for up to `most` steps: the sample that is shown at each step."""
    found = set()
    for stops in combinations_with_replacement(range(length), most):
        found.add(tuple(sorted([*range(length), *stops]))[:length])
    return found


def stalled(trace, clock_of):
    signals = {}
    for name, values in trace.signals.items():
        clock = np.array(clock_of.get(name[0], range(len(trace))))
        signals[name] = values[clock] * (np.diff(clock, prepend=-1) if "v" in name else 1)
    return Trace(trace.times, signals)


def tolerates(formula, trace, steps, before="hold", after="cut", at=0):
    if after == "hold":  # The last sample must still be reached.
        rows = np.pad(trace.rows(SIGNALS), ((0, steps), (0, 0)), "edge")
        trace = Trace.from_rows(SIGNALS, rows, 1.0)
    robots = sorted(inspect.agents(formula))
    return all(
        Oracle(
            formula, stalled(trace, dict(zip(robots, own, strict=True))), None, 1.0, before, after
        ).satisfied(at)
        for own in product(clocks(len(trace), steps), repeat=len(robots))
    )


def satisfied_cases(seed, atoms, count, length, **how):
    rng = random.Random(seed)
    while count:
        formula = random_formula(rng, rng.choice([2, 3]), atoms, widest=3)
        trace = random_trace(rng, length, SIGNALS, change=0.45)
        if inspect.lookahead(formula, 1.0) + how.get("at", 0) < length:
            verdict = evaluate(formula, trace, **how)
            if verdict.satisfied:
                count -= 1
                yield formula, trace, verdict.robustness


@pytest.mark.parametrize(
    ("atoms", "count", "length", "most", "how"),
    [
        (ONE, 150, 8, 3, {}),
        (ONE, 60, 8, 2, {"before": "cut", "at": 2}),
        (ONE, 40, 5, 2, {"after": "hold"}),
        (TWO, 40, 6, 2, {}),
        (AWKWARD, 80, 6, 2, {}),
    ],
)
def test_no_claim_is_false_and_none_is_below_async(atoms, count, length, most, how):
    gains = 0
    for formula, trace, robustness in satisfied_cases(length, atoms, count, length, **how):
        claimed, late = robustness.holdup.value, robustness.async_late.value
        assert tolerates(formula, trace, int(min(claimed, most)), **how), (formula, trace.signals)
        assert claimed >= late or atoms is AWKWARD
        gains += claimed > late
    assert gains or how or atoms is not ONE


def test_nearly_all_that_tolerate_a_stall_are_recognised():
    cases = satisfied_cases(1, ONE, 200, 8)
    claims = [
        found.holdup.value >= 1 for formula, trace, found in cases if tolerates(formula, trace, 1)
    ]
    assert sum(claims) >= 0.95 * len(claims) > 100


def test_continuous_time_claims_nothing_that_a_stall_refutes():
    rng, fine = random.Random(3), np.arange(0, 9.01, 0.125)
    for formula, trace, robustness in satisfied_cases(2, ONE, 12, 10, continuous=True):
        assert robustness.holdup.value >= robustness.async_late.value - 3e-6
        lost = math.floor(min(robustness.holdup.value, 4) * 8 - 1e-3) / 8
        for _ in range(3 * (lost > 0)):
            clock = fine - np.clip(fine - rng.choice(fine), 0, lost)
            signals = {name: np.interp(clock, trace.times, v) for name, v in trace.signals.items()}
            assert read(formula, Instants(Trace(fine, signals), {}), 0, "hold", "cut").satisfied(
                formula
            )


LINE = trace_of(a_x=[min(step, 12) for step in range(41)], a_vx=[1] * 12 + [0] * 29, b_x=[-9] * 41)


@pytest.mark.parametrize(
    ("text", "seconds", "limit"),
    [
        ("eventually[0, 15] (a.x == 4) and eventually[0, 20] (a.x >= 10)", 10, ("a.x >= 10", 10)),
        ("eventually[0, 9] (a.x == 4 and eventually[0, 9] (a.x == 10))", 3, ("a.x == 10", 10)),
        ("(a.x < 9) until[0, 11] (a.x == 4)", 7, ("a.x == 4", 4)),
        ("always[5, 5] eventually[0, 10] (a.x == 8)", 7, ("a.x == 8", 8)),
        ("always[30, 40] (a.x >= 10)", 20, ("a.x >= 10", 10)),
        ("eventually (a.x == 3)", 37, ("a.x == 3", 3)),
        ("always (a.x == 9 implies once[0, 8] (a.x == 4))", 3, None),
        ("always[0, 40] (a.vx <= 1)", math.inf, None),
        ("always[0, 5] (a.vx >= 1)", 0, ("a.vx >= 1", 0)),
        ("always[0, 40] (a.x > b.x)", 0, ("a.x > b.x", 0)),
    ],
)
def test_known_values_and_what_limits_them(text, seconds, limit):
    measure = trstl.evaluate(text, LINE).robustness.holdup
    assert measure.value == seconds
    if limit:
        found = measure.limit
        assert (found.predicate, found.edge, found.time) == (*limit, limit[1] + seconds)


def test_a_violated_formula_has_its_async_figure():
    robustness = trstl.evaluate("always[5, 6] (a.x >= 9)", LINE).robustness
    assert robustness.holdup.value == robustness.async_late.value < 0
    assert not satisfies(parse("always[5, 6] (a.x >= 9)"), LINE, {}, 1.0)


def crossing(**objective):
    """`a` stands for a moment just where `b` passes, three and a half steps later."""
    agents = {
        name: {"start": [0, 9 * i], "max_accel": 9, "radius": 0.1} for i, name in enumerate("ab")
    }
    fields = {"dt": 1, "horizon": 9, "agents": agents, "spec": "eventually[0, 9] (a.x >= -1)"}
    steps = np.arange(10.0)
    trace = trace_of(a_x=steps - 2, a_y=0 * steps, b_x=0 * steps, b_y=steps - 5.5)
    return trstl.build_mission(fields | {"objective": objective}), trace


def test_a_robot_that_stands_may_be_hit_where_one_that_is_late_is_not():
    assert trstl.guarantee(*crossing(kind="async")).seconds == 8
    made = trstl.guarantee(*crossing(kind="holdup"))
    assert made.seconds == 3
    assert "each robot may fall 3 s behind" in made.sentence
    ordered = trstl.guarantee(*crossing(kind="holdup", separation="ordered"))
    assert (ordered.seconds, ordered.without_waiting) == (8, 3)


def test_stress_fails_just_past_the_guarantee():
    found = trstl.stress(*crossing(kind="holdup"), trials=150, max_delay=4)
    (curve,) = found.curves
    assert found.stalls
    assert (curve.guarantee, curve.first_failure.delay, curve.first_failure.collision) == (
        3,
        4,
        True,
    )
