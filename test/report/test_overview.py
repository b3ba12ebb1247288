"""The passing order, each robot's jobs, and what a report leads with."""

import math
import random

import pytest
from support import subjects

from trstl_planner.monitor.collision.separation import separation_slack
from trstl_planner.report.overview import overview_of
from trstl_planner.report.passing import conflicts
from trstl_planner.report.passing.order import order_of


def test_a_place_lists_the_robots_in_the_order_in_which_they_pass():
    [place] = overview_of(subjects.queue()).places
    assert [name for name, _ in place.turns] == ["a", "b", "c"]
    assert [time for _, time in place.turns] == pytest.approx([5.25, 8.25, 11.25], abs=0.8)
    assert place.region == "Middle"


def test_the_tightest_passing_has_the_monitors_separation_slack_to_spare():
    rng, compared = random.Random(1), 0
    for _ in range(60):
        subject = subjects.wanderers(rng)
        slack = separation_slack(subject.mission, subject.trace, "late")
        if slack >= 0:
            assert min((p.spare for p in order_of(subject).passings), default=math.inf) == slack
            compared += slack < math.inf
    assert compared > 5


def test_a_robot_that_stands_before_a_passing_waits_for_its_leader():
    rows = overview_of(subjects.queue()).rows
    waits = {name: [(w.span, w.passing.leader) for w in row.waits] for name, row in rows.items()}
    assert waits == {"a": [], "b": [((0, 3), "a")], "c": [((0, 6), "b")]}
    assert rows["b"].drives == ((3, 13.5),)


def test_a_region_that_a_task_forbids_is_no_job():
    rows = overview_of(subjects.queue()).rows
    assert [(visit.task.name, visit.region) for visit in rows["a"].visits] == [("east", "East")]


def test_passings_limit_only_a_timed_guarantee():
    timed, ordered = subjects.queue(), subjects.ordered(subjects.queue())
    first = overview_of(timed).limits[0]
    assert (first.name, first.result) == ("a before b", "1.5 s to spare")
    assert all(limit.task for limit in overview_of(ordered).limits)


def test_a_large_fleet_is_ranked_by_its_weakest_tasks():
    overview = overview_of(subjects.ordered(subjects.fleet(14)))
    assert overview.owners[:2] == overview.task_names[:2] == ("robot13", "robot12")


def test_only_what_fails_is_named_once_something_does():
    mission = subjects.junction().mission
    crash = subjects.executed(
        mission, {"a": subjects.dash([1, 0], 20), "b": subjects.dash([0, 1], 20)}
    )
    assert [(x.name, x.result) for x in overview_of(crash).limits] == [("a and b", "collide")]


def test_no_order_is_read_from_a_gap():
    assert order_of(subjects.with_gap(subjects.junction(), 3, 8, "a.x")).passings == ()


def test_a_trace_with_too_many_cells_is_thinned_and_keeps_its_order(monkeypatch):
    monkeypatch.setattr(conflicts, "_MAX_CELLS", 200)
    order = order_of(subjects.junction())
    assert order.groups[0].conflicts.is_thinned
    assert [(p.leader, p.follower) for p in order.passings] == [("a", "b")]
