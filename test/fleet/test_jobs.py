"""Tours and dispatch, from jobs that no formula made."""

from itertools import permutations

import numpy as np
import pytest
from support.fleets import job, robot, under_way, visit, yard

from trstl_planner.deadline import OutOfTime
from trstl_planner.fleet.assignment import Allocator
from trstl_planner.fleet.core import Prediction, RobotState, Time, Timeframe, TimeLimit, TourScales
from trstl_planner.fleet.replanning.layout import Roadmaps
from trstl_planner.fleet.replanning.planner import News
from trstl_planner.fleet.roadmap import Layout, router_for
from trstl_planner.fleet.settings import RouterSettings
from trstl_planner.milp.budget import Budget


def router(starts, jobs):
    regions = tuple(region for one in jobs for region in one.ways[0].tour.regions)
    layout = Layout(tuple(map(RobotState, starts.values())), regions)
    return router_for(
        yard(), list(map(robot, starts)), layout, Timeframe(100, 100), RouterSettings()
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_a_robots_visits_is_as_good_as_the_best_of_all_orders(seed):
    rng = np.random.default_rng(seed)
    places, deadlines = rng.uniform(1, 7, (5, 2)).tolist(), rng.integers(15, 40, 5).tolist()
    scales, limit = TourScales(100, 100, 0.01), TimeLimit(np.inf)

    def best(order, is_fixed):
        visits = [
            visit("j", places[k], deadlines[k], k, after=before if is_fixed else -1)
            for before, k in zip((-1, *order), order, strict=False)
        ]
        return search.best_tours(0, [job("j", "a", *visits)], scales, 5, 24, limit)[0][0]

    search = router({"a": (4, 4)}, [job("j", "a", *(visit("j", place) for place in places))])
    assert best(range(5), False) == max(best(order, True) for order in permutations(range(5))) > 0


def test_each_job_goes_to_the_robot_that_is_near_it():
    starts = {"a": (1, 1), "b": (11, 7)}
    jobs = [job(name, "ab", visit(name, at, 30)) for name, at in (("x", (10, 5)), ("y", (2, 3)))]
    allocator = Allocator(jobs, list(starts), [router(starts, jobs)], 100, 100, False, Budget())
    allocation = allocator.improve(1e4, Budget())
    assert allocation.robots == ("b", "a")
    assert [tour.jobs for tour in allocation.tours.values()] == [{("y", 0)}, {("x", 0)}]
    assert allocation.level in (26, 27)


def test_the_first_tours_are_not_made_past_the_time_limit():
    jobs = [job("x", "a", visit("x", (10, 5), 30))]
    with pytest.raises(OutOfTime):
        Allocator(jobs, ["a"], [router({"a": (1, 1)}, jobs)], 99, 99, False, Budget(deadline=0))


def test_a_robot_with_priority_goes_first_through_a_door_and_the_other_makes_way():
    trips = {"a": [(1, 4), (11, 7)], "b": [(11, 4), (1, 1)]}
    planner, state = under_way(trips, door=True)
    times = Prediction(state.schedule, state.states, [0, 0], 0, 0)
    search = Roadmaps(yard(door=True), planner.robots).router(state.layout, state.margin)
    second = max((0, 1), key=times.finish)
    assert search.with_priority(times, second, 1, 0.1, 0, TimeLimit(np.inf)) is None
    after, rerouted = search.with_priority(times, second, 1, 0.1, 1, TimeLimit(np.inf))
    assert rerouted == [0, 1] and after.is_acyclic and not after.schedule.within(0)
    assert after.finish(second) < times.finish(second) - 1
    assert after.finish(1 - second) > times.finish(1 - second)


def news(state, **changes):
    positions = np.array([[one.position for one in state.states]])
    return News(1, state.states, positions, state.margin, **changes)


def test_the_jobs_of_an_offer_are_taken_on_together_or_not_at_all():
    planner, state = under_way({"a": [(1, 1), (3, 1)], "b": [(11, 7), (9, 7)]})
    near, far = (job("new", who, visit("new", (2, 2), 6)) for who in "ab")
    after, answers = planner.propose(state, news(state, offers={"new": [near, far]}), Budget())
    assert "late" in answers["new"]
    assert after.outlook.robots.keys() == {"a", "b"}
    assert after.layout is state.layout
    after, answers = planner.propose(state, news(state, offers={"new": [near]}), Budget())
    assert (answers, after.outlook.robots["new"]) == ({"new": None}, ("a",))


def test_an_offer_that_would_make_another_job_late_is_refused():
    planner, state = under_way({"a": [(6, 4)]})
    first = job("first", "a", visit("first", (1, 4), 10))
    state, _ = planner.propose(state, news(state, offers={"first": [first]}), Budget())
    second = job("second", "a", visit("second", (11, 4), 10, dwell=Time(3)))
    reason = planner.propose(state, news(state, offers={"second": [second]}), Budget())[1]["second"]
    assert "late" in reason


def test_a_roadmap_keeps_only_the_regions_that_are_in_use():
    planner, state = under_way({"a": [(6, 4)]})
    for k in range(12):
        offer = {f"j{k}": [job(f"j{k}", "a", visit(f"j{k}", (1 + 0.5 * k, 2)))]}
        state, answers = planner.propose(
            state, news(state, offers=offer, cancelled={f"j{k - 1}"}), Budget()
        )
        assert answers == {f"j{k}": None}
    assert len(state.layout.regions) == 1
