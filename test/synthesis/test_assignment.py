"""Jobs that any robot of a group may do."""

import random
from itertools import product

import pytest
from support.depot import CART, SPOTS, arrival, depot, visit

from benchmarks import deliveries, grids
from trstl_planner import build_mission, evaluate, plan
from trstl_planner.fleet.assignment import cheapest_cover
from trstl_planner.fleet.core import Column
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.jobs import assigned


def random_jobs(seed, kind):
    """Two unequal points in the open with two jobs, so that every assignment can be proven."""
    rng = random.Random(seed)
    spots = [[rng.uniform(0, 8), rng.uniform(0, 8)] for _ in range(5)]
    regions = {f"S{k}": {"x": [x, x + 1], "y": [y, y + 1]} for k, (x, y) in enumerate(spots[:3])}
    agents = {
        name: {"start": start, "max_accel": 1, "max_speed": rng.choice([0.7, 1.5])}
        for name, start in zip("ab", spots[3:], strict=True)
    }
    spec = {
        "look": visit("S0", rng.randint(6, 16)),
        "carry": deliveries.delivery("S1", "S2", rng.randint(10, 20)),
    }
    fields = {"regions": regions, "agents": agents, "groups": {"Carts": ["a", "b"]}, "spec": spec}
    return build_mission({"dt": 1, "horizon": 20, **fields, "objective": {"kind": kind}})


@pytest.mark.parametrize(("seed", "kind"), list(product(range(3), ["holdup", "async"])))
def test_the_optimum_is_the_best_of_every_assignment(seed, kind):
    mission = random_jobs(seed, kind)
    choices = (dict(zip(mission.tasks, own, strict=True)) for own in product("ab", repeat=2))
    each = [plan(assigned(mission, choice)) for choice in choices]
    assert {one.status for one in each} <= {"optimal", "infeasible"}
    best = max((one.objective for one in each if one.trace), default=None)
    found = plan(mission)
    assert (found.status, found.objective) == ("infeasible" if best is None else "optimal", best)


def test_each_job_goes_to_the_robot_that_has_the_most_time_for_it():
    found = plan(depot({"left": visit("West", 10), "right": visit("East", 10)}, 10))
    assert found.assignment == {"left": "west", "right": "east"}
    assert 10 - found.objective >= max(
        arrival(found.trace, "west", "West"), arrival(found.trace, "east", "East")
    )


def test_a_robot_that_a_rule_keeps_away_does_not_get_the_job():
    spec = {"rule": "always[0, 20] (west not in West)", "left": visit("West", 20)}
    assert plan(depot(spec, 20), time_limit=2).assignment == {"left": "east"}


def test_a_job_that_no_robot_can_meet_is_named():
    found = plan(depot({"easy": visit("West", 10), "hard": visit("Dock", 2)}, 10))
    assert found.status == "infeasible"
    assert "'hard' cannot be met" in found.notes[0]


def test_jobs_that_need_more_robots_than_there_are_cannot_be_met():
    stay = "exists r in Carts (always[14, 15] (r in {}))"
    found = plan(depot({place: stay.format(place) for place in list(SPOTS)[:3]}, 15))
    assert found.status == "infeasible"


@pytest.mark.parametrize("kind", ["async", "sync", "spatial"])
def test_jobs_are_planned_for_every_measure(kind):
    spec = {"left": visit("West", 10), "right": visit("East", 10)}
    found = plan(depot(spec, 10, kind=kind), time_limit=2)
    assert found.assignment == {"left": "west", "right": "east"}
    assert found.objective >= (0.4 if kind == "spatial" else 2.5)


def test_a_differential_drive_shares_jobs_with_a_holonomic_robot():
    wheels = {**CART, "drive": "differential", "max_turn_rate": 1.5, "heading": 3}
    mission = build_mission(
        {
            "dt": 0.5,
            "horizon": 15,
            "regions": {name: {"center": at, "radius": 0.5} for name, at in SPOTS.items()},
            "groups": {"Carts": ["west", "east"]},
            "agents": {"west": {"start": [1, 1], **wheels}, "east": {"start": [11, 1], **CART}},
            "spec": {"left": visit("West", 15), "right": visit("East", 15)},
            "objective": {"kind": "holdup"},
        }
    )
    found = plan(mission, time_limit=2)
    assert found.assignment == {"left": "west", "right": "east"} and found.objective >= 9


@pytest.mark.slow
def test_a_fleet_does_better_than_a_greedy_dispatcher():
    mission = build_mission(deliveries.scattered(grids.rooms(4), 10, 15, seed=1).mission())
    found = plan(mission, time_limit=6)
    assert set(found.assignment) == set(mission.tasks)
    assert evaluate(mission, found.trace).robustness.holdup.value >= found.objective > grids.SLACK


def test_the_milp_combines_tours_that_cover_every_job_at_the_least_cost():
    tours = [(0, 1, (0,)), (0, 5, (0, 1)), (1, 9, (1, 2)), (1, 1, (2,)), (0, 1, (1,))]
    columns = [Column(robot, 0, cost, orders, (), ()) for robot, cost, orders in tours]
    assert cheapest_cover(columns, 3, Budget()) == [columns[1], columns[3]]
    assert cheapest_cover([columns[0], columns[3], columns[4]], 3, Budget()) is None
