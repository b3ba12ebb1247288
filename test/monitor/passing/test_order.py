import math
import random

import pytest
from support import subjects

from trstl_planner.monitor.collision.separation import separation_slack
from trstl_planner.monitor.passing import conflicts
from trstl_planner.monitor.passing.order import order_of
from trstl_planner.monitor.passing.places import places_of


def order_in(run):
    return order_of(run.mission, run.trace)


def test_a_place_lists_the_robots_in_the_order_in_which_they_pass():
    queue = subjects.queue()
    [place] = places_of(queue.mission, order_in(queue), {"a"}, lambda passing: passing.tightness)
    assert [name for name, _ in place.turns] == ["a", "b", "c"]
    assert [time for _, time in place.turns] == pytest.approx([5.25, 8.25, 11.25], abs=0.8)
    assert place.region == "Middle"


def test_the_tightest_passing_has_the_monitors_separation_slack_to_spare():
    rng, compared = random.Random(1), 0
    for _ in range(60):
        subject = subjects.wanderers(rng)
        slack = separation_slack(subject.mission, subject.trace, "late")
        if slack >= 0:
            assert min((p.spare for p in order_in(subject).passings), default=math.inf) == slack
            compared += slack < math.inf
    assert compared > 5


def test_no_order_is_read_from_a_gap():
    assert order_in(subjects.with_gap(subjects.junction(), 3, 8, "a.x")).passings == ()


def test_a_trace_with_too_many_cells_is_thinned_and_keeps_its_order(monkeypatch):
    monkeypatch.setattr(conflicts, "_MAX_CELLS", 30)
    order = order_in(subjects.junction())
    assert order.groups[0].conflicts.is_thinned
    assert [(p.leader, p.follower) for p in order.passings] == [("a", "b")]
