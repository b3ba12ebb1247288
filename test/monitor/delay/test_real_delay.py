"""The real-delay figure: exact where that is easy to see, and never more than a replay survives."""

import math
import random

import numpy as np
import pytest
from support.formulas import random_formula, trace_of

from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.delay.real_delay import coupling_predicates, real_delay_tolerance
from trstl_planner.monitor.delay.shifts import replay
from trstl_planner.monitor.judge import judge
from trstl_planner.world.agents import DoubleIntegrator
from trstl_planner.world.shapes import Shape

REGIONS = {"Goal": Shape.box(x=(2.5, 7.25)), "Near": Shape.circle((0, 0), 1.5)}
T = np.arange(12.0)
CASES = 20


def mission_of(formula, shift="late", radius=0.0, dimensions=1):
    zero = (0.0,) * dimensions
    agents = {name: DoubleIntegrator(name, zero, zero, 9, radius=radius) for name in "ab"}
    formula = parse(formula) if isinstance(formula, str) else formula
    return Mission(1.0, 11, agents, {"spec": formula}, REGIONS, objective=Objective(shift=shift))


@pytest.mark.parametrize("goal", ["a in Goal", "2.5 <= a.x <= 7.25", "abs(a.x - 4.875) <= 2.375"])
@pytest.mark.parametrize(("shift", "expected"), [("late", 2.5), ("early", 1.25), ("both", 1.25)])
def test_it_is_measured_to_the_crossing_between_samples(goal, shift, expected):
    found = real_delay_tolerance(
        mission_of(f"always[5, 6] ({goal})", shift), trace_of(a_x=T, b_x=T)
    )
    assert expected - 1e-5 < found <= expected


@pytest.mark.parametrize("goal", ["a in Goal", "a.x >= 2.5"])
def test_a_dip_between_samples_counts(goal):
    # Over the first step a.x = 3 − 4u(1 − u), which is below 2.5 until u = (1 + √0.5) / 2.
    trace = trace_of(a_x=[3, 3, 5], a_vx=[-4, 4, 0], b_x=[0, 0, 0])
    mission = mission_of(f"always[2, 2] ({goal})")
    assert judge(mission, trace).robustness.async_late.value == math.inf
    assert real_delay_tolerance(mission, trace) == pytest.approx(1.5 - 0.5**0.5 / 2, abs=1e-5)


def test_a_predicate_over_two_agents_gets_a_figure_for_each_agent():
    mission, trace = mission_of("always[5, 6] (a.x - b.x >= 1)"), trace_of(a_x=T + 1.5, b_x=T)
    assert judge(mission, trace).robustness.async_late.value == math.inf
    assert real_delay_tolerance(mission, trace) == pytest.approx(0.5, abs=1e-5)
    assert not replay(mission, trace, {"a": 0.51})[0]
    found = coupling_predicates(parse("a.x - b.x >= 1 and a.x + a.vx > 0 and any(a, b) in Goal"))
    assert [show(predicate) for predicate in found] == ["a.x - b.x >= 1"]


def test_past_operators_see_what_an_early_agent_did_before_the_start():
    mission = mission_of("historically[2, 3] (a.x <= 0.5)", "early")
    trace = trace_of(a_x=T, b_x=T)
    assert judge(mission, trace).robustness.async_early.value == 2
    assert [replay(mission, trace, {"a": -steps})[0] for steps in (2, 3)] == [True, False]
    assert real_delay_tolerance(mission, trace) == pytest.approx(0.5, abs=1e-5)


def test_separation_limits_it():
    trace = trace_of(a_x=T + 1.5, b_x=T)
    assert real_delay_tolerance(mission_of("true"), trace) == math.inf
    assert 0.49 < real_delay_tolerance(mission_of("true", radius=0.5), trace) <= 0.5
    assert 0.24 < real_delay_tolerance(mission_of("true", "both", 0.5), trace) <= 0.25


def test_a_failure_and_a_short_trace_have_no_figure():
    trace = trace_of(a_x=T + 1.5, b_x=T)
    assert real_delay_tolerance(mission_of("a in Goal"), trace) == -math.inf
    assert real_delay_tolerance(mission_of("true", radius=1), trace) == -math.inf
    assert math.isnan(real_delay_tolerance(mission_of("always[0, 50] (a.x > 0)"), trace))


@pytest.mark.slow
@pytest.mark.parametrize("shift", ["late", "early", "both"])
def test_no_delay_within_it_breaks_the_mission(shift):
    rng, numbers, tolerant = random.Random(shift), np.random.default_rng(0), 0
    texts = (
        "a in Near",
        "b in Near",
        "abs(a.x - b.x) >= 1",
        "a.ax + a.vy > 0",
        "-1 < b.y + b.vx < 1",
    )
    for _ in range(CASES):
        mission = mission_of(random_formula(rng, 2, [*map(parse, texts)]), shift, 0.05, 2)
        signals = {}
        for name in ("a_?x", "a_?y", "b_?x", "b_?y"):
            a = 0.3 * numbers.normal(size=16)
            v = np.append(0, a[:-1]).cumsum()
            x = np.append(numbers.normal(), (v + a / 2)[:-1]).cumsum()
            signals |= {name.replace("?", k): s for k, s in (("", x), ("v", v), ("a", a))}
        trace = trace_of(**signals)
        found = real_delay_tolerance(mission, trace)
        assert (found >= 0) == judge(mission, trace).satisfied
        tolerant += found > 0
        for trial in range(6 * (found > 0)):
            shares = numbers.random((2, 16 if trial % 2 else 1)) * np.ones(16)
            shares = shares.round() if trial < 4 else shares
            shares = {"late": shares, "early": -shares, "both": 2 * shares - 1}[shift]
            delays = dict(zip("ab", shares * min(found, 20), strict=True))
            assert replay(mission, trace, delays)[0], show(mission.formula)
    assert tolerant >= 4
