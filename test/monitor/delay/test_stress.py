"""Stress tests of trajectories whose failures can be worked out by hand."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from support.formulas import random_formula, random_trace

from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.delay.patterns import Combinations
from trstl_planner.monitor.delay.stress import Curve, Failure, stress
from trstl_planner.monitor.judge import judge
from trstl_planner.traces.trace import Trace

T = np.arange(21.0)
#: a passes the origin at t = 4 and b at t = 7, at 1 m/s.
TRACE = Trace(T, {"a.x": T - 4, "a.y": 0 * T, "b.x": 0 * T, "b.y": T - 7})
#: a may be 4 steps late, and b 1.
BOTH_PAST = "always[9, 10] (a.x >= 0.5 and b.y >= 0.5)"


def crossing(spec=BOTH_PAST, radius=0.0, **objective):
    body = {"max_accel": 1, "radius": radius}
    agents = {"a": {"start": [-4, 0], **body}, "b": {"start": [0, -7], **body}}
    return build_mission(
        {"dt": 1, "horizon": 20, "agents": agents, "spec": spec, "objective": objective}
    )


@pytest.mark.parametrize(
    ("shift", "low", "high"), [("late", 0, 1), ("early", -1, 0), ("both", -1, 1)]
)
def test_the_sizes_hold_every_combination_once(shift, low, high):
    combinations = Combinations(3, shift)
    listed = [combinations.every(size) for size in range(4)]
    assert [len(rows) for rows in listed] == [combinations.count(size) for size in range(4)]
    assert all((abs(rows).max(axis=1) == size).all() for size, rows in enumerate(listed))
    expected = itertools.product(range(3 * low, 3 * high + 1), repeat=3)
    assert sorted(map(tuple, np.concatenate(listed).tolist())) == list(expected)


def test_a_sample_is_uniform():
    combinations = Combinations(2, "both")
    drawn = Counter(map(tuple, combinations.sample(2, 16000, np.random.default_rng(0))))
    assert set(drawn) == set(map(tuple, combinations.every(2)))
    assert all(880 < count < 1120 for count in drawn.values())


@pytest.mark.parametrize("shift", ["late", "early", "both"])
def test_real_delays_have_their_size_and_never_turn_time_back(shift):
    combinations, rng = Combinations(3, shift), np.random.default_rng(0)
    varying = np.array([combinations.varying(4, 30, rng) for _ in range(50)])
    assert 0 < abs(np.diff(varying)).max() <= 1
    for delays in (varying.reshape(50, -1), combinations.real(4, 50, rng)):
        assert (np.ceil(abs(delays).max(axis=1)) == 4).all()
        assert ((delays > 0).any(), (delays < 0).any()) == (shift != "early", shift != "late")


@pytest.mark.slow
@pytest.mark.parametrize("by", ["agent", "predicate"])
def test_every_combination_is_counted(by):
    curve = stress(crossing(), TRACE, by=by, max_delay=5, trials=11).curves[0]
    counted = [(p.delay, p.successes, p.trials) for p in curve.points]
    assert counted == [(0, 1, 1), (1, 3, 3), (2, 2, 5), (3, 2, 7), (4, 2, 9), (5, 0, 11)]
    assert all(point.exhaustive for point in curve.points)
    assert (curve.guarantee, curve.first_failure.delay, curve.refuted) == (1, 2, False)


@pytest.mark.slow
def test_a_sync_objective_shifts_everything_together():
    result = stress(crossing(kind="sync"), TRACE, trials=5)
    assert result.by == "common"
    assert [point.share for point in result.curves[0].points[:4]] == [1, 1, 0, 0]


@pytest.mark.slow
def test_delays_of_any_size_fail_just_past_their_own_guarantee():
    _, constant, varying = stress(crossing(), TRACE, max_delay=3, trials=100).curves
    for curve in (constant, varying):
        assert curve.guarantee == pytest.approx(1.5, abs=1e-4)
        assert 1.5 < curve.first_failure.delay < 3


@pytest.mark.slow
def test_a_collision_is_a_failure():
    curve = stress(crossing("a.x <= 0", radius=0.2), TRACE, trials=15).curves[0]
    assert curve.guarantee == 2
    assert curve.first_failure == Failure(3, {"a": 3, "b": 0}, collision=True)


def test_a_coupled_predicate_has_no_whole_step_guarantee_per_agent():
    mission = crossing("always[5, 6] (a.x - b.y >= 2.5)")
    by_agent = stress(mission, TRACE, max_delay=1, trials=5).curves[0]
    assert (by_agent.guarantee, by_agent.first_failure.delay) == (None, 1)
    assert stress(mission, TRACE, by="predicate").curves[0].first_failure is None


@pytest.mark.parametrize("by", ["agent", "common", "predicate"])
def test_an_early_shift_keeps_the_past(by):
    mission = crossing("once[0, 3] (a.x <= -3.5)", shift="early")
    curve = stress(mission, TRACE, by=by, max_delay=4, trials=9).curves[0]
    assert (curve.guarantee, curve.first_failure.delay) == (3, 4)


def test_a_common_shift_moves_the_end_of_an_open_ended_task():
    curve = stress(crossing("eventually (a.x >= 15)", kind="sync"), TRACE, trials=5).curves[0]
    assert (curve.guarantee, curve.first_failure) == (float("inf"), None)


@pytest.mark.slow
def test_many_combinations_get_a_seeded_sample():
    def run(seed):
        return stress(crossing(shift="both"), TRACE, max_delay=20, trials=4, seed=seed).curves

    first = run(1)
    assert first == run(1) != run(2)
    assert {1, 2, 20} <= {point.delay for point in first[0].points}
    assert (first[0].points[-1].trials, first[0].points[-1].exhaustive) == (4, False)


def test_a_baseline_has_its_own_guarantee():
    slower = Trace(T, {**TRACE.signals, "b.y": T - 8})
    curve = stress(crossing(), TRACE, baseline=slower, max_delay=1, trials=5).curves[-1]
    assert (curve.name, curve.guarantee, curve.points[1].share) == ("baseline", 0, 1 / 3)


@pytest.mark.slow
@pytest.mark.parametrize("shift", ["late", "early", "both"])
def test_no_replay_of_a_random_mission_refutes_its_guarantee(shift):
    rng, tried = random.Random(shift), 0
    atoms = [parse(text) for text in ("a.x >= 0", "b.x < 1", "abs(b.x) <= 1", "a.x - b.x > -1")]
    agents = {name: {"start": [0], "max_accel": 1} for name in "ab"}
    while tried < 4:
        keys = {"spec": random_formula(rng, 2, atoms), "objective": {"shift": shift}}
        mission = build_mission({"dt": 1, "horizon": 20, "agents": agents, **keys})
        trace = random_trace(rng, 16, ("a.x", "b.x"), change=0.2)
        if judge(mission, trace).satisfied:
            tried += 1
            for by in ("agent", "common", "predicate"):
                curves = stress(mission, trace, by=by, max_delay=3, trials=7).curves
                assert not any(curve.refuted for curve in curves), (
                    by,
                    mission.tasks,
                    trace,
                    curves,
                )


def test_a_failure_within_the_guarantee_refutes_it():
    assert Curve("whole_steps", 0.3, (), Failure(0.3, {}, False)).refuted


@pytest.mark.parametrize("options", [{"by": "robot"}, {"max_delay": -1}, {"trials": 0}])
def test_bad_options(options):
    with pytest.raises(InputError):
        stress(crossing(), TRACE, **options)
