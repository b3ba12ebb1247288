import itertools
import random
from dataclasses import replace

import highspy
import numpy as np
import pytest

from trstl_planner.errors import InputError
from trstl_planner.milp.budget import Budget
from trstl_planner.milp.export import write_model
from trstl_planner.milp.model import Model
from trstl_planner.milp.pulp_solver import available
from trstl_planner.milp.solve import solve
from trstl_planner.mission.loader import build_mission
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.paper import encoding as paper
from trstl_planner.synthesis.paper.algebra import Gates, Term
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options

PAPER = Options(encoding="paper")
MEASURES = list(itertools.product(["sync", "async"], ["early", "late", "both"]))
CART = {"start": [0], "max_accel": 1, "max_speed": 1}
WALKER = {"model": {"states": ["x"], "inputs": ["u"], "A": [[1]], "B": [[1]]}, "start": [0]}


def walker(spec, horizon=10, **objective):
    """x⁺ = x + u from 0, with |u| ≤ 1."""
    keys = {"dt": 1, "horizon": horizon, "agents": {"w": WALKER}, "constraints": "abs(w.u) <= 1"}
    return build_mission(keys | {"spec": spec, "objective": objective})


def random_formula(rng, depth):
    if depth == 0:
        side, limit = rng.choice([">=", "<=", ">"]), rng.choice([-1.5, -0.4, 0.6, 1.3])
        values = [f"a.x {side} {limit}", f"a.x - b.x {side} {limit}", f"abs(b.x) {side} 1.3"]
        places = ["a in Two", "b in Near", "b not in Near", "at_least(2, a, b, c) in Near"]
        return rng.choice(values + places)
    one, two = (f"({random_formula(rng, rng.randrange(depth))})" for _ in range(2))
    low = rng.randrange(3)
    span = rng.choice([f"[{low}, {low + rng.randrange(3)}]"] * 6 + [""])
    return rng.choice(
        [f"{name}{span} {one}" for name in ("always", "eventually", "once", "historically")]
        + [f"{one} {name}{span} {two}" for name in ("until", "unless", "since")]
        + [f"{one} {name} {two}" for name in ("and", "or", "implies", "iff")]
        + [f"not {one}", f"next {one}"]
    )


def random_mission(seed, kind, shift):
    rng = random.Random(seed)
    starts = {"a": 0, "b": -1.2, "c": 2.9}
    later = (f"{rng.choice('FG')}[{rng.randint(2, 3)}, {rng.randint(3, 5)}]" for _ in range(2))
    return build_mission(
        {
            "dt": 1,
            "horizon": 10,
            "regions": {
                "Near": {"x": [-0.7, 0.9]},
                "Two": {"wkt": "MULTIPOLYGON (((1 0, 2 0, 2 1, 1 0)), ((-3 0, -2 0, -2 1, -3 0)))"},
            },
            "agents": {name: CART | {"start": [x]} for name, x in starts.items()},
            "spec": [f"{window} ({random_formula(rng, 2)})" for window in later],
            "objective": {"kind": kind, "shift": shift, "margin": rng.choice([0, 0, 0.15])},
        }
    )


@pytest.mark.parametrize(("kind", "shift"), MEASURES)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_both_encodings_reach_the_same_optimum(seed, kind, shift):
    mission = random_mission(f"{seed} {kind} {shift}", kind, shift)
    ours, theirs = plan(mission), plan(mission, PAPER)
    assert ours.status in ("optimal", "infeasible")
    assert (theirs.status, theirs.objective) == (ours.status, ours.objective)


@pytest.mark.parametrize(
    ("kind", "shift", "margin", "steps"),
    [
        ("async", "late", 0, 3),  # It is there from step 2, and needed from step 5.
        ("async", "late", 0.5, 2),
        ("sync", "late", 0, 3),
        ("async", "early", 0, 4),  # The trace ends at step 10, four after the window.
        ("sync", "early", 0, 4),
        ("async", "both", 0, 3),
        ("sync", "both", 0.5, 2),
    ],
)
def test_optima_that_can_be_worked_out_by_hand(kind, shift, margin, steps):
    result = plan(walker("always[5, 6] (w.x >= 2)", kind=kind, shift=shift, margin=margin), PAPER)
    assert (result.status, result.objective) == ("optimal", steps)
    assert result.verdict.robustness.of(kind, shift).value >= steps


@pytest.mark.parametrize("solver", ["highs", *available()])
def test_satisfied_with_no_slack_differs_from_infeasible_on_every_solver(solver):
    options = replace(PAPER, solver=solver)
    just = plan(walker("eventually[0, 2] (w.x >= 2)", 2), options)
    assert (just.status, just.objective) == ("optimal", 0)
    assert plan(walker("eventually[0, 2] (w.x >= 3)", 2), options).status == "infeasible"
    assert (
        plan(walker("G[2, 2] (w.x >= 1) and G[3, 3] (w.x <= -1)", 3), options).status
        == "infeasible"
    )


def test_a_minimum_above_the_optimum_is_infeasible():
    missions = (walker("always[5, 6] (w.x >= 2)", minimum=least) for least in (3, 3.5))
    assert [plan(mission, PAPER).status for mission in missions] == ["optimal", "infeasible"]


def test_a_signal_with_no_bound_is_named():
    mission = replace(walker("eventually[1, 3] (w.x >= 2)"), constraints=())
    with pytest.raises(InputError, match=r"'w\.x' needs a bound"):
        plan(mission, PAPER)


def following():
    """b must follow a along a line, and so can be early only by as much as it hangs back."""
    agents = {"a": CART | {"start": [1.5], "radius": 0.5}, "b": CART | {"radius": 0.5}}
    spec = "always[7, 8] (a.x >= 4 and b.x >= 2)"
    return build_mission({"dt": 1, "horizon": 8, "agents": agents, "spec": spec})


@pytest.mark.slow
def test_separation_under_delay_limits_both_encodings_alike():
    mission = following()
    points = {name: replace(agent, radius=0) for name, agent in mission.agents.items()}
    apart, free = plan(mission, PAPER), plan(replace(mission, agents=points), PAPER)
    assert (apart.status, apart.objective) == ("optimal", plan(mission).objective)
    assert apart.objective < free.objective


def test_an_obstacle_is_gone_round_by_both_encodings_alike():
    mission = build_mission(
        {
            "dt": 1,
            "horizon": 9,
            "obstacles": {"Wall": {"x": [1, 1.05], "y": [-9, 2.2]}},
            "agents": {"a": CART | {"start": [0, 0]}},
            "spec": "always[9, 9] (a.x >= 2 and a.y <= 0.5)",
        }
    )
    result = plan(mission, PAPER)
    assert (result.status, result.objective) == ("optimal", plan(mission).objective)
    assert result.trace.signals["a.y"].max() > 2


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
@pytest.mark.slow
def test_the_exported_model_has_the_same_optimum(tmp_path, name):
    mission = following()
    write_model(tmp_path / name, paper.build(Problem.whole(mission, 8)).model)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert -highs.getInfo().objective_function_value == pytest.approx(plan(mission).objective)


@pytest.mark.parametrize("kind", ["async", "sync"])
def test_in_a_running_mission_a_tight_moment_in_the_past_lowers_no_other(kind):
    mission = walker("always[1, 1] (w.x <= -1) and always[7, 8] (w.x >= 3)", kind=kind)
    history = np.array([[0.0, -1], [-1, 0]])
    problem = replace(Problem.whole(mission, 10), history=history, running=True)
    # The first goal had no slack, yet the second is met as early as it can be.
    assert paper.optimise(problem, Budget()).trajectory[5, 0] == pytest.approx(3)


def test_with_no_time_there_is_no_plan_and_no_claim():
    problem = Problem.whole(walker("always[5, 6] (w.x >= 2)"), 10)
    optimum = paper.optimise(problem, Budget.of("highs", 0))
    assert (optimum.trajectory, optimum.upper) == (None, problem.max_level)


def greatest(build, inputs, low, high):
    """The most that a gate's rows let it give for these inputs."""
    model = Model()
    gates = Gates(model)
    terms = [gates.integer(low, high) for _ in inputs]
    for term, value in zip(terms, inputs, strict=True):
        gates.require(term - Term.of(value), exactly=True)
    output = build(gates, terms).variable
    model.add_cost([output], -1)
    return round(solve(model).values[output], 6)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_gates_are_exact_when_maximised(rank):
    for bits in ([0, 0, 0], [0, 1, 0], [1, 0, 1], [1, 1, 1]):
        assert greatest(lambda g, t: g.holds(rank, t), bits, 0, 1) == (sum(bits) >= rank)
    for values in ([3, -4, 1], [-2, -2, 5]):
        assert greatest(lambda g, t: g.ranked(rank, t), values, -4, 5) == np.sort(values)[-rank]


@pytest.mark.parametrize(("bits", "run"), [([1, 1, 1], 3), ([1, 0, 1], 1), ([1, 1, 0], 0)])
def test_a_counter_counts_the_last_run_of_ones(bits, run):
    def count(gates, terms):
        counter = Term.of(0)
        for z in terms:
            counter = gates.counted(counter, z)
        return counter

    assert greatest(count, bits, 0, 1) == run
