"""Moving a trace in time."""

import numpy as np
import pytest
from support.formulas import trace_of

from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.monitor.delay.shifts import evaluate_shifted, shift, shift_by_agent
from trstl_planner.world.agents import LinearSystem

# Agent a speeds up at 2 m/s² for two steps, and then coasts.
TRACE = trace_of(a_x=[0, 1, 4, 8], a_vx=[0, 2, 4, 4], a_ax=[2, 2, 0, 0], b_x=[5, 6, 7, 8])


def test_a_late_signal_waits_and_an_early_one_stays():
    assert list(shift(TRACE, 2).signals["b.x"]) == [5, 5, 5, 6]
    assert list(shift(TRACE, -1).signals["a.x"]) == [1, 4, 8, 8]
    assert list(shift(trace_of(0.1, x=range(5)), 0.3).signals["x"]) == [0, 0, 0, 0, 1]


def test_part_of_a_step_follows_the_true_motion():
    shifted = shift_by_agent(TRACE, {"a": 0.5}).rows(["a.x", "a.vx", "a.ax", "b.x"])
    assert shifted.T.tolist() == [[0, 0.25, 2.25, 6], [0, 1, 3, 4], [2, 2, 2, 0], [5, 6, 7, 8]]


def test_a_model_moves_in_straight_lines_and_holds_its_inputs():
    agents = {"a": LinearSystem("a", ("x", "ax"), ("vx",), (0, 2), ())}
    shifted = shift_by_agent(TRACE, {"a": 0.5}, agents).rows(["a.x", "a.vx", "a.ax"])
    assert shifted[-2:].tolist() == [[2.5, 2, 1], [6, 4, 0]]


def test_a_delay_may_vary():
    shifted = shift_by_agent(TRACE, {"b": np.array([0, 0.5, 1.5, 0])})
    assert list(shifted.signals["b.x"]) == [5, 5.5, 5.5, 8]


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "continuous"), [(1, False), (0.01, True)])
def test_two_predicates_of_one_signal_can_move_apart(delay, continuous):
    formula = parse("always (b.x < 7 or b.x >= 7)")
    for text, satisfied in (("b.x < 7", True), ("b.x >= 7", False)):
        verdict = evaluate_shifted(formula, TRACE, {parse(text): delay}, continuous=continuous)
        assert verdict.satisfied is satisfied


def test_bad_shifts_are_named():
    with pytest.raises(InputError, match=r"no agent 'aa'\. Did you mean 'a'"):
        shift_by_agent(TRACE, {"aa": 1})
    with pytest.raises(InputError, match="one a sample"):
        shift(TRACE, np.zeros(2))
    with pytest.raises(InputError, match="not a predicate of the formula"):
        evaluate_shifted(parse("a.x > 0"), TRACE, {parse("a.x > 1"): 1})
    with pytest.raises(InputError, match="not a whole number of steps"):
        evaluate_shifted(parse("a.x > 0"), TRACE, {parse("a.x > 0"): 0.5})
