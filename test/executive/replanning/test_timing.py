import pickle

import numpy as np
import pytest

from trstl_planner.executive.replanning.history import History
from trstl_planner.executive.replanning.timing import Histogram, ReplanBudget, ReplanTime


def test_percentiles_are_within_a_hundredth_at_flat_memory():
    seconds = np.random.default_rng(0).uniform(0.01, 0.05, 20000)
    histogram, sizes = Histogram(), []
    for half in np.split(seconds, 2):
        for value in half.tolist():
            histogram.add(value)
        sizes.append(len(pickle.dumps(histogram)))
    summary = histogram.summary()
    assert [summary.median, summary.p99] == pytest.approx(np.percentile(seconds, [50, 99]), 0.011)
    assert (summary.max, summary.count) == (seconds.max(), 20000)
    assert sizes[1] < 1.05 * sizes[0]


def test_no_replans_give_zeros():
    assert Histogram().summary() == ReplanTime(0, 0, 0, 0)


def test_a_replan_with_no_plan_gets_ever_longer_and_then_recovers():
    budget = ReplanBudget(0.2, 1.0, latency_steps=1)
    for _ in range(7):
        budget.record(budget.limit, round(budget.limit / 0.1), cut_off=True, planned=False)
    assert (budget.limit, budget.latency_steps) == (25.6, 128)
    for _ in range(5):
        budget.record(0.01, 1, cut_off=False, planned=True)
    assert (budget.limit, budget.latency_steps) == (0.2, 1)


def test_the_latency_follows_the_usual_lag_and_not_one_outlier():
    budget, latencies = ReplanBudget(0.2, 1.0, latency_steps=1), []
    for lag in (1, 30, 1, 30, 30, 1):
        budget.record(0.01, lag, cut_off=False, planned=True)
        latencies.append(budget.latency_steps)
    assert latencies == [1, 1, 1, 30, 30, 2]


def test_improving_a_plan_is_given_only_so_long():
    budget = ReplanBudget(0.2, 1.0, latency_steps=1)
    for _ in range(7):
        budget.record(budget.limit, 1, cut_off=True, planned=True)
    assert budget.limit == 0.8


def test_history_keeps_its_memory_and_fills_missed_steps():
    history = History(4)
    for step in (0, 1, 4):
        history.add(step, np.array([2.0 * step]))
    assert history.followed_by(np.array([[8.0], [9.0]])).ravel().tolist() == [4, 6, 8, 9]
    history.add(10**9, np.array([0.0]))
    assert len(history.followed_by(np.zeros((1, 1)))) == 4
