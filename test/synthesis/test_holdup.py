"""Planning for hold-ups."""

import random

import numpy as np
import pytest
from support.formulas import random_formula, random_trace
from support.missions import aiming, assert_obeys_dynamics, example

import trstl_planner as trstl
from trstl_planner.logic.inspect import lookahead
from trstl_planner.logic.parser import parse
from trstl_planner.mission.jobs import with_tasks
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.offline import measure
from trstl_planner.synthesis.model.choice import node_slacks
from trstl_planner.synthesis.model.graph import ground
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import Levels

ERRAND = {
    "dt": 0.5,
    "horizon": 25,
    "workspace": {"x": [0, 12], "y": [0, 8]},
    "regions": {"Pick": {"x": [3, 4], "y": [3.5, 4.5]}, "Drop": {"x": [10, 11], "y": [3.5, 4.5]}},
    "agents": {"a": {"start": [1, 4], "max_accel": 1, "max_speed": 1, "radius": 0.3}},
    "spec": {"pick": "eventually[0, 15] (a in Pick)", "drop": "eventually[0, 20] (a in Drop)"},
}


def errand(**changes):
    return trstl.build_mission(ERRAND | {"objective": {"kind": "holdup"}} | changes)


@pytest.mark.parametrize(
    "atoms", [["a.x >= 0", "a.x <= 1"], ["a.x >= 0", "b.x > 0", "a.x + a.vx <= 1", "a.x >= b.x"]]
)
def test_the_planner_and_the_monitor_agree_on_every_level(atoms):
    rng, atoms, last = random.Random(len(atoms)), tuple(map(parse, atoms)), 11
    agents = {name: {"start": [0], "max_accel": 99} for name in "ab"}
    fields = {"dt": 1, "horizon": last, "agents": agents, "spec": "true"}
    blank = trstl.build_mission(fields | {"objective": {"kind": "holdup"}})
    for _ in range(300):
        task = random_formula(rng, 3, atoms, widest=4)
        trace = random_trace(rng, last + 1, blank.signals)
        if lookahead(task, 1.0) > last:
            continue
        problem = Problem.whole(with_tasks(blank, {"spec": task}), last)
        truths = {k: predicates.holds(trace, k.predicate, {}) == k.positive for k in problem.forms}
        problem.__dict__["certain"] = {k: np.zeros(last + 1, bool) for k in truths}
        each = {goal: Levels(problem, truths).of_instances(goal) for goal in problem.goals}
        level = min((int(own.min(initial=99)) for own in each.values()), default=99)
        holds, value = measure(task, trace, {}, 1.0, "holdup", "late")
        assert problem.seconds(level) == (value if holds else -np.inf), task
        for asked in {0, 1, 2, min(level + 1, problem.max_level)}:
            anything = {k: np.ones(last + 1, bool) for k in truths}
            root = ground(problem, anything, [(g, np.full_like(v, asked)) for g, v in each.items()])
            slacks = {k: truth - 0.5 for k, truth in truths.items()}
            is_met = root if isinstance(root, bool) else node_slacks(root, slacks)[root] > 0
            assert is_met == (asked <= level), (task, asked)


@pytest.mark.parametrize(
    ("spec", "best"),
    [
        (ERRAND["spec"], 10.5),
        ("(a not in Drop) until[0, 15] (a in Pick) and eventually[0, 20] (a in Drop)", 10.5),
        ({"job": {"release": 5, "formula": "eventually[0, 20] (a in Drop)"}}, 15.5),
        ("eventually[18, 20] (a in Drop)", 10.5),
    ],
)
def test_a_visit_is_not_a_wait(spec, best):
    mission = errand(spec=spec)
    plan = trstl.plan(mission)
    assert (plan.status, plan.objective, plan.verdict.robustness.holdup.value) == (
        "optimal",
        best,
        best,
    )
    assert_obeys_dynamics(mission, plan.trace)
    assert not trstl.stress(mission, plan.trace, trials=10).curves[0].refuted


def test_a_plan_for_async_says_when_holdup_would_promise_more():
    plan = trstl.plan(trstl.build_mission(ERRAND))
    assert plan.objective == 5.5
    assert ["holdup" in note for note in plan.notes] == [True]
    parked = trstl.build_mission(ERRAND | {"spec": "always[20, 25] (a in Drop)"})
    assert trstl.plan(parked).notes == ()


@pytest.mark.parametrize("separation", ["timed", "ordered"])
def test_two_robots_that_cross_keep_their_guarantee(separation):
    mission = example("crossing", kind="holdup", separation=separation)
    plan = trstl.plan(mission, time_limit=3)
    assert trstl.guarantee(mission, plan.trace).seconds >= plan.objective > 0
    assert not trstl.stress(mission, plan.trace, trials=10).curves[0].refuted


@pytest.mark.parametrize(
    "walls", [{}, {"Post": {"x": [6, 7], "y": [0, 1]}}], ids=["mpc", "schedule"]
)
def test_the_closed_loop_survives_the_stalls_that_it_promises(walls):
    run = trstl.simulate(errand(obstacles=walls), stalls={"a": [(1, 3), (8, 3)]})
    assert run.verdict.satisfied


def test_a_holdup_has_a_late_side_only():
    with pytest.raises(trstl.InputError, match=r"objective: .*shift cannot be early"):
        errand(objective={"kind": "holdup", "shift": "early"})
    early = aiming(errand(), kind="async", shift="early")
    assert trstl.with_objective(early, kind="holdup").objective.shift == "late"
    with pytest.raises(trstl.InputError, match="no hold-ups"):
        trstl.plan(errand(), encoding="paper")
