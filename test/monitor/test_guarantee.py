"""The sentence must claim what the theorems give, and no more."""

import math

import numpy as np
import pytest

from trstl_planner.logic.parser import parse
from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.delay.shifts import shift
from trstl_planner.monitor.guarantee import amount, guarantee_of
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.traces.trace import Trace

T = np.arange(21.0)
#: a passes the origin at t = 4 and b at t = 7, at 1 m/s.
CROSSING = Trace(T, {"a.x": T - 4, "a.y": 0 * T, "b.x": 0 * T, "b.y": T - 7})
PAST_IT = "always[15, 16] (0.5 <= a.x <= 14.5 and b.y >= 0.5)"


def said(spec=PAST_IT, radius=0.0, trace=CROSSING, constraints=(), how=(), **objective):
    starts = {"a": [-4, 0], "b": [0, -7]}
    agents = {name: {"start": at, "max_accel": 1, "radius": radius} for name, at in starts.items()}
    keys = {"agents": agents, "spec": spec, "objective": objective}
    mission = build_mission({"dt": 1, "horizon": 20, "constraints": list(constraints), **keys})
    verdict = judge(mission, trace, **dict(how))
    return guarantee_of(
        verdict, mission.objective, mission.tasks, mission=mission, trace=trace, **dict(how)
    )


@pytest.mark.parametrize(
    ("kind", "shift", "ending"),
    [
        ("async", "late", "and each robot may be up to 7 s late."),
        ("async", "early", "and each robot may be up to 2 s early."),
        ("async", "both", "and each robot may be up to 2 s early or late."),
        ("sync", "late", "and the robots may be up to 7 s late, all by the same amount."),
        ("spatial", "late", "this guarantees nothing about timing."),
    ],
)
def test_the_words_follow_the_objective(kind, shift, ending):
    assert said(kind=kind, shift=shift).sentence.endswith(ending)


def test_the_real_delay_stands_beside_whole_steps():
    guarantee = said()
    assert (guarantee.seconds, guarantee.by) == (7, "agent")
    assert guarantee.real_delay == pytest.approx(7.5, abs=1e-4)
    assert "whole steps of 1 s" in guarantee.caveats[0]
    assert "the guarantee is 7.499 s" in guarantee.caveats[0]


@pytest.mark.parametrize("how", [{"at": 1}, {"before": "cut"}, {"continuous": True}])
def test_no_real_delay_is_given_for_another_reading_of_the_trace(how):
    assert said(how=how).real_delay is None


def test_a_predicate_over_two_agents_is_guaranteed_per_predicate():
    guarantee = said("always[5, 6] (a.x - b.y >= 2.5)")
    assert guarantee.by == "predicate"
    assert "robot" not in guarantee.sentence
    assert any("per predicate, not per agent" in caveat for caveat in guarantee.caveats)
    assert guarantee.real_delay == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("kind", ["async", "sync"])
def test_a_constraint_over_two_agents_is_not_guaranteed(kind):
    assert "couples agents" in said(constraints=["a.x - b.y >= 1"], kind=kind).caveats[-1]


def test_separation_caps_a_guarantee_per_agent_but_not_a_common_one():
    guarantee = said(radius=0.2)
    assert guarantee.seconds == 2
    assert "tasks alone tolerate 7 s" in guarantee.caveats[-1]
    assert said(radius=0.2, kind="sync").seconds == 7
    assert said(radius=0.2, how={"continuous": True}).seconds == pytest.approx(2.43, abs=0.01)


def test_separation_is_counted_in_the_logs_own_steps():
    t = np.arange(0, 20.1, 0.25)
    fine = Trace(t, {"a.x": t - 4, "a.y": 0 * t, "b.x": 0 * t, "b.y": t - 7})
    assert said(radius=0.2, trace=fine).seconds == 2.25


def test_uneven_samples_guarantee_nothing_about_bodies():
    kept = [0, 1, 2, 3, 4, 5, 6, 7, 8, 20]
    uneven = Trace(T[kept], {name: values[kept] for name, values in CROSSING.signals.items()})
    assert said(radius=0.2, trace=uneven, how={"continuous": True}).by == "predicate"


def test_a_common_shift_of_an_open_ended_task_needs_the_end_to_move():
    guarantee = said("eventually (a.x >= 14)", kind="sync")
    assert guarantee.sentence.endswith("all by the same amount, if the end of the run moves too.")
    assert guarantee.caveats[0].endswith("In a run of fixed length, the guarantee is 2 s.")
    task = parse("eventually (a.x >= 14)")
    assert [evaluate(task, shift(CROSSING, delay)).satisfied for delay in (2, 3)] == [True, False]


@pytest.mark.parametrize(
    ("spec", "how"),
    [
        ("eventually (a.x >= 14)", {"after": "hold"}),
        ("eventually[0, 20] (a.x >= 1 or b.y >= 1)", {}),
        ("always (a.y <= 1)", {}),
    ],
)
def test_the_end_is_not_mentioned_where_it_does_not_matter(spec, how):
    assert "end of the run" not in said(spec, how=how, kind="sync").sentence


def test_a_bound_is_marked():
    guarantee = said("always[15, 16] (b.y >= 0)", shift="early")
    assert (guarantee.seconds, guarantee.is_bound) == (4, True)
    assert "end of the trace limits" in guarantee.caveats[0]


@pytest.mark.parametrize(
    ("arguments", "words", "seconds"),
    [
        ({"spec": "always[4, 5] (a.x >= 0)"}, "no slack", 0),
        ({"spec": "a.x <= 0"}, "late by any amount", math.inf),
        ({"spec": {"near": "a.x >= 0", "far": "a.x <= 0"}}, "violated: task 'near' fails.", None),
        ({"radius": 2}, "violated: a collides with b.", None),
        ({"spec": "always[0, 99] (a.y <= 1)"}, "undecided", None),
        ({"spec": "eventually[0, 99] (a.x >= 1)"}, "too short to say by how much", None),
    ],
)
def test_the_edge_cases(arguments, words, seconds):
    guarantee = said(**arguments)
    assert words in guarantee.sentence
    assert guarantee.seconds == seconds


@pytest.mark.parametrize(
    ("value", "text"),
    [(3 * 0.1, "0.3"), (0.29, "0.29"), (0.29999, "0.2999"), (-2 / 3, "-0.6666"), (-0.0, "0"),
     (12345.6789, "12345.678"), (1.23456e-9, "1.234e-09"), (5e-324, "4.94065645841e-324")],
)  # fmt: skip
def test_a_number_is_never_rounded_up(value, text):
    assert amount(value) == text
