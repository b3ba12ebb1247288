"""What a plan is like, and what the planner says when there is none."""

import math

import numpy as np
import pytest
from support.missions import WALKER, aiming, assert_obeys_dynamics, example, rover, walker

from trstl_planner.errors import InputError, SolverError
from trstl_planner.milp.pulp_solver import available
from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.delay.real_delay import real_delay_tolerance
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options
from trstl_planner.synthesis.tradeoff import margin_tradeoff

REGIONS = {
    "Goal": {"x": [7, 9], "y": [7, 9]},
    "Home": {"x": [0, 2], "y": [0, 2]},
    "Side": {"x": [7, 9], "y": [0, 2]},
}
ARRIVE = "always[9, 10] (a in Goal)"


def robot(x, y, **more):
    return {"start": [x, y], "max_accel": 2, "max_speed": 2, **more}


def path_length(trace, name):
    return np.linalg.norm(np.diff(trace.rows([f"{name}.x", f"{name}.y"]), axis=0), axis=1).sum()


def test_smoothing_goes_straight_keeps_clear_and_stops():
    found = plan(rover(ARRIVE, regions=REGIONS))
    assert found.objective == 5.5
    # It enters the goal's corner at top speed, and needs a metre on each axis to stop.
    assert path_length(found.trace, "a") < 1.1 * math.dist((1, 1), (8, 8))
    assert found.verdict.robustness.spatial.value >= 0.15
    assert np.abs(found.trace.rows(["a.vx", "a.vy"])[-1]).max() < 1e-6


@pytest.mark.parametrize("stay", ["a in Yard", "a not in Block"])
def test_smoothing_rounds_a_corner_between_samples_too(stay):
    regions = {
        "Yard": {"polygon": [[0, 0], [8, 0], [8, 9], [6.5, 9], [6.5, 2], [0, 2]]},
        "Block": {"x": [-1, 6.5], "y": [2, 11]},
        **REGIONS,
    }
    spec = {
        "stay": f"always[0, 14] ({stay})",
        "go": "always[14, 14] (a in Goal)",
        "soon": "F[0, 3] (a.x >= 3)",
    }
    mission = rover(spec, 14, regions=regions)
    found = plan(mission)
    assert found.objective == 1.5
    assert real_delay_tolerance(mission, found.trace) >= 1.499


def test_a_plan_that_only_satisfies_spends_less_effort():
    mission = rover(ARRIVE, regions=REGIONS)
    best, lazy = plan(mission), plan(mission, Options(maximise=False))
    assert lazy.verdict.satisfied
    assert np.abs(lazy.trace.signals["a.ax"]).sum() < np.abs(best.trace.signals["a.ax"]).sum() / 1.5


def test_a_plan_leaves_room_to_stop_after_its_end():
    found = plan(rover("eventually[0, 3] (a.x >= 9)", 3, {"max_speed": 10, "max_accel": 3}))
    x, speed = found.trace.rows(["a.x", "a.vx"])[-1]
    assert x + speed**2 / (2 * 3) <= 10 + 1e-6
    hurried = rover("eventually[0, 2.5] (a.x >= 9.9)", 2.5, {"max_speed": 10, "max_accel": 3})
    assert plan(hurried).status == "infeasible"


@pytest.mark.parametrize("radius", [0, 0.3])
def test_a_robot_that_the_mission_never_mentions_stays_put(radius):
    agents = {"a": robot(1, 1, radius=radius), "idle": robot(1, 8, radius=radius)}
    found = plan(rover(ARRIVE, regions=REGIONS, agents=agents))
    assert (found.objective, path_length(found.trace, "idle")) == (5.5, 0)


def test_a_robot_that_is_in_the_way_moves():
    agents = {"a": robot(1, 1, radius=0.5), "idle": robot(8, 8, radius=0.5)}
    regions = {"Goal": {"x": [7.8, 8.2], "y": [7.8, 8.2]}}
    found = plan(aiming(rover(ARRIVE, regions=regions, agents=agents), kind="sync"))
    assert found.verdict.satisfied
    assert 0.5 < path_length(found.trace, "idle") < 3


@pytest.mark.parametrize("solver", ["highs", "pulp-highs"])
def test_names_that_a_solver_would_merge_stay_apart(solver):
    agents, spec = (
        {"r-1": robot(1, 1), "r_1": robot(1, 1)},
        "always[9, 10] (r-1 in Goal and r_1 in Side)",
    )
    trace = plan(rover(spec, regions=REGIONS, agents=agents), Options(solver=solver)).trace
    assert trace.signals["r-1.y"][-1] > 7 > 2 > trace.signals["r_1.y"][-1]


def test_the_winding_of_a_region_does_not_matter():
    corners = [[6, 6], [9, 6], [9, 9], [8, 9], [8, 7], [6, 7]]
    both = (rover(ARRIVE, regions={"Goal": {"polygon": c}}) for c in (corners, corners[::-1]))
    assert [plan(mission).objective for mission in both] == [6.0, 6.0]


@pytest.mark.parametrize("solver", ["highs", *available()])
def test_a_goal_just_within_reach_is_met_and_one_beyond_it_is_not(solver):
    assert plan(walker("eventually[0, 2] (a.x >= 2)", 2), Options(solver=solver)).objective == 0
    for spec in ("eventually[0, 2] (a.x >= 3)", "eventually[0, 2] (a.x > 2)"):
        assert plan(walker(spec, 2), Options(solver=solver)).status == "infeasible"


def test_a_task_that_the_start_meets_tolerates_any_lateness():
    assert plan(rover("eventually[0, 5] (a in Home)", regions=REGIONS)).objective == math.inf


def test_the_margin_holds_and_costs_time():
    mission = rover(ARRIVE, regions=REGIONS)
    curve = margin_tradeoff(mission)
    assert (curve[0][0], curve[-1][0]) == (0, 1)
    assert curve[0][1].objective > curve[-1][1].objective
    assert all(found.verdict.robustness.spatial.value >= m - 1e-7 for m, found in curve)


def test_the_spatial_optimum_is_the_centre_of_the_best_region():
    regions = {**REGIONS, "Wide": {"x": [0, 5], "y": [5, 8]}}
    spec = "eventually[0, 10] (a in Goal or a in Wide)"
    found = plan(aiming(rover(spec, regions=regions), kind="spatial"))
    assert (found.status, found.objective) == ("optimal", pytest.approx(1.5))


def test_round_limits_bound_the_length_of_speed_and_acceleration():
    mission = rover(ARRIVE, agent={"round_limits": True}, regions=REGIONS)
    found = plan(mission)
    assert found.objective == 4.0
    assert_obeys_dynamics(mission, found.trace)


def test_a_piecewise_affine_system_follows_the_mode_of_its_state():
    modes = [
        {"when": "x <= 2", "A": [[1]], "B": [[1]]},
        {"when": "x > 2", "A": [[1]], "B": [[3]]},
    ]
    agent = {"model": {"states": ["x"], "inputs": ["u"], "modes": modes}, "start": [0]}
    mission = walker("always[8, 8] (a.x >= 8.5)", 8, agents={"a": agent})
    found = plan(mission)
    # The quickest way is 0, 1, 2, 3, 6, 9: five steps.
    assert found.objective == 3
    assert_obeys_dynamics(mission, found.trace)


def test_constraints_and_predicates_may_join_agents_of_both_kinds():
    agents = {"a": WALKER, "b": {"start": [0], "max_accel": 2}}
    constraints = ["abs(a.u) + abs(b.ax) <= 1"]
    mission = walker("always[6, 6] (b.x - a.x >= 4)", 6, agents=agents, constraints=constraints)
    found = plan(mission)
    assert found.objective == 3
    assert np.abs(found.trace.rows(["a.u", "b.ax"])).sum(axis=1).max() <= 1 + 1e-7


def test_a_signal_with_no_bound_for_its_big_m_is_named():
    # Each step must choose a side, and no choice that hugs one side works.
    spec = "always[1, 3] (a.x >= 1 or a.x <= -1) and always[0, 2] (abs(a.u) <= 0.5)"
    with pytest.raises(InputError, match=r"'a\.x' needs a bound"):
        plan(build_mission({"dt": 1, "horizon": 3, "agents": {"a": WALKER}, "spec": spec}))


@pytest.mark.parametrize(
    ("spec", "objective", "expected"),
    [
        (
            {"near": "eventually[0, 9] (a in Home)", "far": "eventually[0, 2] (a in Goal)"},
            {},
            "'far' cannot be met, even alone. 'a' cannot reach 'Goal' by 2 s: that takes at least "
            "3.5 s, which is 1.5 s too long.",
        ),
        (
            {"p": ARRIVE, "q": "eventually[0, 5] (a in Side)", "r": "always[8, 9] (a in Home)"},
            {},
            "The tasks 'p' and 'r' cannot all be met together.",
        ),
        (ARRIVE, {"minimum": 6}, "best robustness that can be had is 5.5 s"),
        (ARRIVE, {"margin": 1.1}, "not with a margin of 1.1"),
    ],
)
def test_infeasible_says_why(spec, objective, expected):
    found = plan(aiming(rover(spec, regions=REGIONS), **objective))
    assert (found.status, found.trace) == ("infeasible", None)
    assert expected in " ".join(found.notes)


def test_a_walled_off_region_is_named():
    walls = {"Wall": {"x": [5, 5.1], "y": [0, 10]}}
    found = plan(rover(ARRIVE, agent={"radius": 0.2}, regions=REGIONS, obstacles=walls))
    assert "'a' cannot reach 'Goal' by 9 s, nor even by 90 s." in found.notes


def test_no_time_gives_no_claim_but_an_honest_bound():
    found = plan(example("campus"), Options(time_limit=1e-6))
    assert (found.status, found.objective, found.trace) == ("timeout", None, None)
    assert found.upper_bound >= 0.4


def test_progress_closes_in_from_both_sides():
    seen = []
    plan(example("thin_wall"), Options(progress=seen.append))
    best, bounds = (
        [p.objective for p in seen if p.objective is not None],
        [p.upper_bound for p in seen],
    )
    assert best == sorted(best)
    assert bounds == sorted(bounds, reverse=True)
    assert best[-1] == bounds[-1] == 5.0


def test_an_endless_mission_needs_a_duration():
    with pytest.raises(InputError, match="never ends"):
        plan(example("patrol"))
    found = plan(example("patrol"), Options(duration=40))
    assert (found.status, found.trace.times[-1]) == ("optimal", 40)


def test_independent_robots_each_get_their_plan():
    agents = {f"r{i}": robot(10 * i + 1, 1, radius=0.2) for i in range(7)}
    regions = {f"G{i}": {"x": [10 * i, 10 * i + 2], "y": [2 + i, 4 + i]} for i in range(7)}
    spec = {f"t{i}": f"always[9, 10] (r{i} in G{i})" for i in range(7)}
    mission = rover(spec, agents=agents, regions=regions, workspace={"x": [0, 70], "y": [0, 12]})
    found = plan(mission)
    assert (found.status, found.objective) == ("optimal", 5.0)
    assert found.verdict.tasks["t0"].robustness.async_late.value == 8.0
    assert_obeys_dynamics(mission, found.trace)


@pytest.mark.parametrize("constraint", ["-0.5 <= a.ax <= 0.5", "abs(a.ax) + abs(a.ay) <= 0.5"])
def test_a_limit_is_the_same_as_a_constraint_or_on_the_agent(constraint):
    spec, wide = "eventually[0, 10] (a.x >= 20)", {"x": [0, 1000], "y": [0, 10]}
    own = rover(spec, agent={"max_accel": 0.5, "max_speed": 10}, workspace=wide)
    agent = {"max_accel": 10, "max_speed": 10}
    constrained = rover(spec, agent=agent, workspace=wide, constraints=[constraint])
    assert plan(constrained).objective == plan(own).objective == 1.0


@pytest.mark.parametrize(("past", "optimum"), [("once[3, 8]", 18), ("once", math.inf)])
def test_the_held_first_sample_counts_towards_being_early(past, optimum):
    found = plan(aiming(rover(f"{past} (a in Home)", regions=REGIONS), shift="early"))
    assert found.objective == found.verdict.robustness.async_early.value == optimum


def test_the_furthest_place_from_a_region_may_be_off_its_corner():
    mission = rover("always[9, 10] (a not in R)", regions={"R": {"x": [4, 6], "y": [4, 6]}})
    assert plan(aiming(mission, kind="spatial")).objective == pytest.approx(4 * math.sqrt(2))


@pytest.mark.parametrize("encoding", ["levels", "paper"])
@pytest.mark.parametrize(("radius", "status"), [(0.5, "optimal"), (0.65, "infeasible")])
def test_a_round_robot_passes_a_diagonal_gap_if_it_fits(radius, status, encoding):
    """The corners are 1.27 m apart. A square around the smaller robot would need 1.41 m."""
    walls = {"West": {"x": [0, 4.55], "y": [5.45, 10]}, "East": {"x": [5.45, 10], "y": [0, 4.55]}}
    mission = rover(ARRIVE, agent={"radius": radius}, regions=REGIONS, obstacles=walls)
    found = plan(mission, Options(encoding=encoding))
    assert (found.status, found.objective) == (status, 5.5 if status == "optimal" else None)


def test_a_task_that_rounding_defeats_is_not_called_infeasible():
    with pytest.raises(SolverError, match="try a tolerance"):
        plan(rover("eventually[0, 9] (3 * a.x >= 10 and 3 * a.x <= 10)"))
