"""Aisles in which no two robots can pass: robots back out, make room, and touch nothing."""

from itertools import permutations

import pytest

from benchmarks.dead_ends import random_case, run_case
from trstl_planner import build_mission, plan, simulate
from trstl_planner.executive.replanning.shortfall import violation_at_start
from trstl_planner.executive.replanning.solver import Answer, InlineSolver
from trstl_planner.milp.budget import Budget
from trstl_planner.sim.simulate import Faults, run_closed_loop
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Options
from trstl_planner.synthesis.search.routing import Routing

CART = {"max_accel": 1, "max_speed": 1, "round_limits": True, "radius": 0.3}
#: The middles of the bays in the aisle, from its far end.
BAYS = (9.4, 8.1, 6.8, 5.5)


def aisle(starts, spec, horizon=80, **regions):
    """A room of 4 m by 5 m, with an aisle of 1 m that ends at x = 10."""
    bays = {f"Bay{k}": {"x": [x - 0.4, x + 0.4], "y": [2, 3]} for k, x in enumerate(BAYS)}
    return build_mission(
        {
            "dt": 0.5,
            "horizon": horizon,
            "workspace": {"x": [0, 10], "y": [0, 5]},
            "obstacles": {
                "South": {"x": [4, 10], "y": [0, 2]},
                "North": {"x": [4, 10], "y": [3, 5]},
            },
            "regions": bays | regions,
            "agents": {name: {"start": list(start), **CART} for name, start in starts.items()},
            "spec": spec,
            "objective": {"kind": "holdup", "separation": "ordered"},
        }
    )


def parked(bays):
    """A robot in each of the first bays, each of which has to end in the one that is given."""
    starts = {f"r{k}": (BAYS[k], 2.5) for k in range(len(bays))}
    spec = {f"t{k}": f"always[79, 80] (r{k} in Bay{bay})" for k, bay in enumerate(bays)}
    return aisle(starts, spec)


@pytest.mark.parametrize("bays", [(1, 0), *list(permutations(range(3)))[1:], (3, 2, 1, 0)])
def test_the_route_search_puts_robots_in_any_order_with_little_effort(bays):
    problem = Problem.whole(parked(bays), 160)
    first = next(Routing(problem).search(8e4, Budget))
    verdict = Checker(problem).check(first.trajectory).verdict
    assert verdict.satisfied and verdict.clearance.distance > 0


@pytest.mark.slow
def test_a_plan_that_reverses_three_robots_leaves_them_half_of_the_time():
    assert plan(parked((2, 1, 0)), time_limit=2).objective >= 40


@pytest.mark.slow
def test_a_running_fleet_reverses_its_order_under_stalls():
    starts = {f"r{k}": (BAYS[k], 2.5) for k in range(3)}
    spec = {
        f"t{k}": {"release": 1, "formula": f"always[78, 79] (r{k} in Bay{2 - k})"} for k in range(3)
    }
    assert simulate(aisle(starts, spec), random_stalls=(20, 2), seed=1).verdict.satisfied


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_idle_robots_leave_a_dead_end_for_one_that_has_a_job_there(seed):
    starts = {"busy": (BAYS[3], 2.5), **{f"idle{k}": (BAYS[k], 2.5) for k in range(3)}}
    spec = {"fetch": {"release": 3, "formula": "eventually[0, 77] (busy in Bay0)"}}
    assert simulate(aisle(starts, spec), random_stalls=(20, 4), seed=seed).verdict.satisfied


@pytest.mark.slow
def test_a_robot_that_is_early_for_a_stay_first_lets_another_by():
    spec = {
        "park": "always[69, 70] (early in Bay1)",
        "fetch": {"release": 3, "formula": "eventually[0, 70] (late in Bay0)"},
    }
    starts = {"idle": (BAYS[0], 2.5), "early": (BAYS[1], 2.5), "late": (BAYS[2], 2.5)}
    assert simulate(aisle(starts, spec)).verdict.satisfied


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_robots_that_are_pushed_about_queue_for_an_aisle_with_no_contact(seed):
    starts = {f"r{k}": (1, 0.7 + 1.2 * k) for k in range(4)}
    spec = {n: {"release": 2, "formula": f"eventually[0, 88] ({n} in Bay1)"} for n in starts}
    verdict = simulate(aisle(starts, spec, 90), noise=0.03, seed=seed).verdict
    assert verdict.satisfied and verdict.clearance.distance > 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_missions_among_dead_ends_have_no_contact_and_no_standstill(seed):
    result = run_case(random_case(seed))
    assert result.clearance >= 0 and not result.has_standstill


class OutOfTime(InlineSolver):
    def solve(self, request, time_limit):
        return Answer(None, time_limit, cut_off=True)


def test_a_start_in_a_forbidden_region_is_named_though_the_first_plan_ran_out_of_time():
    spec = {"go": "eventually[0, 40] (a in Bay0)", "out": "always (not (a in Pit))"}
    mission = aisle({"a": (1, 1)}, spec, Pit={"x": [0, 1.02], "y": [0, 2]})
    run = run_closed_loop(OutOfTime(mission, Options(time_limit=1), 160), Faults())
    assert run.infeasible
    assert "'out' cannot be met, even alone. It fails on 'a in Pit' at 0 s" in run.notes[0]
    outside = aisle({"a": (1.04, 1)}, spec, Pit={"x": [0, 1.02], "y": [0, 2]})
    assert violation_at_start(outside, Problem.whole(outside, 160).history[0]) is None
