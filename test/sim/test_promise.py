"""The promise in the closed loop itself."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
import yaml
from support.command import trstl
from support.loop import Rig, SlowSolver
from support.warehouse import hall, order

from benchmarks.promise import random_orders, stalled_runs, trials_of
from trstl_planner import build_mission, guarantee, plan, simulate, stress_promise, with_objective
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import CloseArea, OfferOrder, Pause, Resume, Withdraw
from trstl_planner.fleet.replanning.promise import Allowance
from trstl_planner.monitor.closed_loop.chains import Graph
from trstl_planner.sim.promise import StalledRuns
from trstl_planner.sim.risk import OneFirstPlan
from trstl_planner.sim.simulate import Faults, run_closed_loop
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.results import Options
from trstl_planner.world.shapes import Shape

ORDERED = {"kind": "holdup", "separation": "ordered"}
CART = {"max_accel": 1, "max_speed": 1, "round_limits": True, "radius": 0.3}
LONE = {
    "dt": 0.5,
    "horizon": 31,
    "workspace": {"x": [0, 24], "y": [0, 4]},
    "regions": {"Dock": {"x": [21, 23], "y": [1, 3]}},
    "agents": {"a": {**CART, "start": [1, 2], "max_accel": 0.3, "max_speed": 1.5}},
    "spec": {"dock": "eventually[0, 30] (a in Dock)"},
    "objective": ORDERED,
}
CONVOY = {
    "dt": 0.5,
    "horizon": 62,
    "workspace": {"x": [0, 24], "y": [0, 1]},
    "regions": {n: {"x": [22 - 2 * k, 23 - 2 * k], "y": [0, 1]} for k, n in enumerate("ABC")},
    "agents": {
        n: {**CART, "start": [5 - 2 * k, 0.5], "max_speed": 0.75} for k, n in enumerate("abc")
    },
    "spec": {n: f"always[60, 61] ({n} in {n.upper()})" for n in "abc"},
    "objective": ORDERED,
}


def floor(spec, places, starts, size=(12, 12), cart=CART, **more):
    return build_mission(
        {
            "dt": 0.5,
            "horizon": 41,
            "workspace": {"x": [0, size[0]], "y": [0, size[1]]},
            "regions": {
                n: {"x": [x - 0.5, x + 0.5], "y": [y - 0.5, y + 0.5]}
                for n, (x, y) in places.items()
            },
            "agents": {name: {**cart, "start": at} for name, at in starts.items()},
            "spec": spec,
            "objective": ORDERED,
            **more,
        }
    )


def crossing():
    spec = {"east": "always[20, 21] (a in East)", "north": "always[40, 41] (b in North)"}
    return floor(spec, {"East": (11, 6), "North": (6, 11)}, {"a": [1, 6], "b": [6, 1]})


def test_each_stop_of_a_heavy_cart_is_counted():
    mission = build_mission(LONE)
    late = simulate(mission, stalls={"a": [(at, 2) for at in (5, 12, 19, 26)]})
    budget = late.promised
    assert not late.verdict.satisfied and 4 * (2 + budget.per_stop) > budget.total
    assert 13 <= budget.total == budget.each <= 14 and 2.5 <= budget.per_stop <= 4
    lasts = budget.total / 3 - budget.per_stop
    assert simulate(mission, stalls={"a": [(at, lasts) for at in (6, 12, 18)]}).verdict.satisfied


def test_the_stalls_of_a_convoy_add_up_in_the_run_as_in_the_promise():
    runs = StalledRuns(build_mission(CONVOY), Options(), Faults())
    budget = runs.undisturbed.promised
    assert 35 <= budget.total <= 36.5 and 11.5 <= budget.each < 13

    def is_met(**stalls):
        return runs.run({name: [stall] for name, stall in stalls.items()}).verdict.satisfied

    each = budget.each - budget.per_stop
    assert is_met(a=(2, each), b=(16, each), c=(30, each))
    assert is_met(a=(2, budget.total - budget.per_stop))
    assert not is_met(a=(2, 13), b=(18, 13), c=(34, 13))
    assert not is_met(a=(2, 37))
    (chained,) = runs.on_chains("each")
    assert runs.run(chained).verdict.robustness.holdup.value <= 5


def test_the_commands_lead_with_the_promise_and_the_monitor_confirms_it(tmp_path):
    (path := tmp_path / "convoy.yaml").write_text(yaml.safe_dump(CONVOY))
    planned = trstl("plan", str(path), "--out", str(tmp_path / "plan.csv"))
    assert planned.out.startswith("The fleet may be held up for 3")
    assert "for 'c', which waits for 'b' at" in planned.out
    figures = [
        json.loads(trstl(*words, "--json").out)["guarantee"]["closed_loop"]
        for words in (
            ("plan", str(path)),
            ("monitor", str(tmp_path / "plan.csv"), "--mission", str(path)),
        )
    ]
    assert figures[0] == figures[1] and set(figures[0]) == {"total", "each", "per_stop"}
    ran = trstl("simulate", str(path), "--stall", "a=2+50")
    assert "Promised at the start" in ran.out and "beyond that promise" in ran.out
    promised = json.loads(trstl("simulate", str(path), "--json").out)["promised"]
    assert promised == pytest.approx(figures[0], abs=0.6)
    assert (
        json.loads(trstl("simulate", str(path), "--kind", "async", "--json").out)["promised"]
        is None
    )


def test_stress_refutes_a_promise_that_is_too_high(monkeypatch):
    mission = build_mission(LONE)
    tried = stress_promise(mission, runs=3)
    promised = tried.promised.total - tried.promised.per_stop
    assert not tried.refuted and len(tried.trials) == 4
    assert promised < tried.breaking_stall < promised / 0.8
    honest = Graph.promise

    def boasting(graph):
        budget, chains = honest(graph)
        return replace(budget, per_stop=0.1), chains

    monkeypatch.setattr(Graph, "promise", boasting)
    assert stress_promise(mission, runs=3).refuted


@pytest.mark.parametrize(
    "spec", ["eventually[0, 30] (a in Dock)", "eventually[0, 30] (a in Dock or a.x <= -50)"]
)
def test_a_robot_with_nothing_to_run_into_has_a_promise_too(spec):
    mission = build_mission({k: v for k, v in LONE.items() if k != "workspace"} | {"spec": spec})
    assert simulate(mission).promised.total >= 13


def test_a_mission_that_is_too_long_for_one_plan_has_a_promise(monkeypatch):
    monkeypatch.setattr("trstl_planner.synthesis.closed_loop.MOST_VALUES", 100)
    runs = StalledRuns(crossing(), Options(), Faults())
    budget = runs.undisturbed.promised
    assert not runs.undisturbed.promise.chains and 4 < budget.total < 10
    assert runs.run({"a": [(3.05, budget.total - budget.per_stop)]}).verdict.satisfied


@pytest.mark.parametrize("seed", [1, 5, 37, 59, 63, 64, 239])
def test_stalls_that_use_the_whole_promise_miss_no_deadline(seed):
    runs = stalled_runs(seed, limit=None)
    trials = trials_of(runs, seed)
    assert runs.undisturbed.verdict.satisfied and any(trial.stalls for trial in trials)
    assert [trial for trial in trials if not trial.satisfied] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_stalls_that_use_the_whole_promise_make_no_order_late(seed):
    runs = stalled_runs(seed, None, random_orders)
    trials = trials_of(runs, seed)
    assert runs.undisturbed.verdict.satisfied and any(trial.stalls for trial in trials)
    assert [trial for trial in trials if not trial.satisfied] == []


def test_the_order_is_not_switched_at_the_cost_of_the_promise(monkeypatch):
    """a has little slack and leads b, which is slow. If b went first, a could not make it."""
    agents = {"a": {**CART, "start": [1, 6]}, "b": {**CART, "start": [6, 4.5], "max_speed": 0.1}}
    spec = {"east": "always[24, 25] (a in East)", "north": "always[70, 71] (b in North)"}
    walls = {
        f"W{k}": {"x": x, "y": y}
        for k, (x, y) in enumerate(
            (x, y) for x in ([0, 5.5], [6.5, 12]) for y in ([0, 5.5], [6.5, 12])
        )
    }
    places = {"East": (11, 6), "North": (6, 9)}
    mission = floor(spec, places, {}, agents=agents, obstacles=walls, horizon=71)
    runs = StalledRuns(mission, Options(), Faults())
    budget = runs.undisturbed.promised
    stalls = {"a": [(3.05, budget.total - budget.per_stop)]}
    kept = runs.run(stalls)
    assert kept.verdict.satisfied and kept.lowered is None
    monkeypatch.setattr(Allowance, "endangered", lambda *_: None)
    assert not runs.run(stalls).verdict.satisfied


def test_a_job_that_leaves_less_than_the_promise_says_so_and_the_status_shows_it():
    spec, places = {"park": "always[40, 41] (a in Home)"}, {"Home": (4, 1), "Far": (11, 11)}
    rig = Rig(SlowSolver(floor(spec, places, {"a": [1, 1], "b": [1, 11]})))
    rig.run(1)
    before = rig.executive.snapshot
    assert before.guarantee == before.promised.budget and before.guarantee.total > 30
    assert rig.set_task("easy", "eventually[0, 200] (b in Far)").accepted
    assert not rig.events("promise_lowered")
    assert rig.set_task("urgent", "eventually[0, 20] (b in Far)").accepted
    rig.run(1)
    (event,), after = rig.events("promise_lowered"), rig.executive.snapshot
    assert "lowered for task 'urgent'" in event.sentence
    assert after.promised == before.promised and 4 < after.guarantee.total < 10
    assert after.guarantee.total < 10


@pytest.mark.parametrize("release", [5, 14])
def test_a_job_goes_to_a_robot_that_has_not_just_left_its_drop(release):
    carry = "(r not in Drop) until[0, 100] (r in Pick) and eventually[0, 100] (r in Drop)"
    job = f"exists r in Carts ({carry})"
    spec = {"o1": "eventually[0, 100] (a in Pick)", "o2": {"release": release, "formula": job}}
    places, starts = {"Pick": (17, 4), "Drop": (2, 4)}, {"a": [2, 4], "b": [1, 7.5]}
    run = simulate(floor(spec, places, starts, (20, 8), groups={"Carts": ["a", "b"]}))
    assert run.verdict.assignment["o2"] == "b" and run.verdict.robustness.holdup.value > 55


def test_a_plan_for_each_keeps_robots_further_apart():
    starts = {"a": [1, 6], "b": [6, 1], "c": [11, 7], "d": [7, 11]}
    places = {"A": (11, 6), "B": (6, 11), "C": (1, 7), "D": (7, 1)}
    mission = floor({n: f"always[40, 41] ({n} in {n.upper()})" for n in starts}, places, starts)
    figures = {}
    for budget in ("total", "each"):
        own = with_objective(mission, budget=budget)
        found = plan(own, time_limit=2)
        figures[budget] = guarantee(own, found.trace).closed_loop
    assert figures["each"].each > figures["total"].each + 2
    assert found.objective == figures["each"].each <= found.upper_bound


def test_a_heavy_differential_drive_keeps_to_its_path():
    """A base that is asked for all of its acceleration cannot correct an error."""
    drive = {
        **CART,
        "drive": "differential",
        "max_turn_rate": 2,
        "max_accel": 0.3,
        "max_speed": 1.4,
    }
    mission = floor(
        "eventually[0, 20] (a in End)", {"End": (6.2, 1)}, {"a": [1, 1]}, (7, 2), drive, horizon=20
    )
    run = simulate(mission)
    assert run.verdict.satisfied and run.trace.signals["a.x"].max() < 6.7


@pytest.mark.parametrize(
    "task",
    [
        "eventually[0, 30] (a in Hall) and eventually[12, 30] (a in Shelf)",
        "always[0, 12] (a not in Shelf) and eventually[0, 30] (a in Shelf)",
    ],
)
def test_a_robot_that_is_off_its_timetable_still_waits_for_a_window(task):
    regions = {"Hall": {"x": [2, 12], "y": [0, 2]}, "Shelf": {"x": [5, 6], "y": [0, 2]}}
    regions["End"] = {"x": [10, 11], "y": [0, 2]}
    spec = {"task": task, "park": "always[40, 41] (a in End)"}
    mission = floor(spec, {}, {"a": [1, 1]}, (12, 2), regions=regions)
    assert simulate(mission, stalls={"a": (0.6, 0.2)}).verdict.satisfied


def test_a_plan_that_cuts_a_corner_has_no_promise_and_the_run_goes_round():
    ell = {"polygon": [[0, 0], [6, 0], [6, 6], [5, 6], [5, 1], [0, 1]]}
    spec = {"stay": "always[0, 20] (a in Ell)", "arrive": "always[19, 20] (a in End)"}
    regions, cart = (
        {"Ell": ell, "End": {"x": [5, 6], "y": [5.4, 6]}},
        {"max_accel": 2, "max_speed": 1},
    )
    mission = floor(spec, {}, {"a": [0.5, 0.5]}, (7, 7), cart, regions=regions, horizon=20)
    made = guarantee(mission, plan(mission).trace)
    assert made.closed_loop is None and "between samples may break task 'stay'" in made.caveats[-1]
    runs = StalledRuns(mission, Options(), Faults())
    assert runs.undisturbed.promised.total > 8
    assert all(runs.run({"a": [(at / 10, 2)]}).verdict.satisfied for at in range(42, 56, 2))


def test_a_plan_that_its_schedule_would_slow_is_replaced_by_routes_that_keep_the_gap(monkeypatch):
    slacks, whole = iter([{"dock": 5}, {}]), simulate(build_mission(LONE)).promised
    monkeypatch.setattr("trstl_planner.synthesis.promise.least_slacks", lambda *_: next(slacks))
    assert simulate(build_mission(LONE)).promised.total == pytest.approx(whole.total, abs=2)
    assert next(slacks, None) is None


def test_the_promise_is_no_more_than_the_schedule_has_to_spare(monkeypatch):
    monkeypatch.setattr("trstl_planner.synthesis.promise.least_slacks", lambda *_: {"dock": 5})
    promised = simulate(build_mission(LONE)).promised
    assert promised.total == promised.each == 3


@pytest.mark.parametrize("seed", [2831, 20191, 30435])
def test_the_promise_holds_where_robots_pass_closely_or_halt_for_bends(seed):
    assert all(trial.satisfied for trial in trials_of(stalled_runs(seed, None), seed))


def test_a_differential_drive_keeps_to_a_plan_that_begins_with_a_turn():
    """The turn is no wait that it could skip, and off its timetable it is slower in bends."""
    drive = {**CART, "drive": "differential", "heading": math.pi, "max_turn_rate": 0.8}
    mission = build_mission({**LONE, "agents": {"a": {**drive, "start": [12, 2]}}})
    solver = OneFirstPlan(mission, Options(), mission.steps(31))
    assert run_closed_loop(solver, Faults()).verdict.satisfied
    assert solver._first.trajectory.schedules[0].ignores_timetable == [False]


def test_a_visit_that_is_overshot_is_made_again():
    spec = {
        "stay": "eventually[0, 35] (always[0, 4] (a in Spot))",
        "park": "always[40, 41] (a in End)",
    }
    rig = Rig(SlowSolver(floor(spec, {"Spot": (4, 1), "End": (10, 1)}, {"a": [1, 1]})))
    rig.run(4.5)
    rig.push("a", [1.5])
    assert rig.finish().satisfied and not rig.events("task_lost")


def test_a_job_does_not_go_to_a_robot_that_cannot_stop_short_of_its_drop():
    heavy = {**CART, "max_accel": 0.25}
    places = {"Drop": (6, 1), "Pick": (9, 1), "End": (11, 1)}
    starts, groups = {"a": [1, 1], "b": [11, 11]}, {"Carts": ["a", "b"]}
    mission = floor(
        {"go": "eventually[0, 40] (a in End)"}, places, starts, cart=heavy, groups=groups
    )
    rig = Rig(SlowSolver(mission))
    rig.run(5.5)
    carry = "(r not in Drop) until[0, 35] (r in Pick) and eventually[0, 35] (r in Drop)"
    assert rig.set_task("job", f"exists r in Carts ({carry})").robots == ("b",)
    rig.finish()
    assert not rig.events("task_lost")


def test_a_robot_that_sets_off_in_the_middle_of_a_step_keeps_to_its_path():
    cart = {"max_accel": 1, "max_speed": 1.2}
    mission = floor("always[20, 21] (a in End)", {"End": (5, 11)}, {"a": [1, 1]}, cart=cart, dt=1)
    rig = Rig(SlowSolver(mission), Settings(), stalls=Stalls.of({"a": (3.85, 0.45)}, None))
    rig.run(1)
    path = shapely.LineString(
        next(t.new_trajectory for t in rig.ticks if t.new_trajectory).rows[:, :2]
    )
    assert rig.finish().satisfied
    assert shapely.distance(path, shapely.points(rig.trace.rows(["a.x", "a.y"]))).max() < 0.05


def test_a_job_for_a_robot_that_seems_to_have_stopped_comes_before_its_last_stay():
    spec = {"park": "always[59, 60] (a in End)"}
    spec["job"] = {"release": 14, "formula": "eventually[0, 46] (a in Far)"}
    mission = floor(spec, {"End": (5, 1), "Far": (5, 8)}, {"a": [1, 1]}, horizon=60)
    assert simulate(mission, stalls={"a": (1, 18)}).verdict.satisfied


def test_latency_does_not_shift_the_samples_of_a_run():
    mission = build_mission(LONE)
    prompt, late = (simulate(mission, latency=lag).trace.signals["a.x"] for lag in (0, 0.2))
    assert len(late) == len(prompt) and np.abs(late - prompt)[:15].max() < 0.01


def test_a_stopped_robot_that_waits_for_others_is_seen_to_move_again():
    """b is rerouted past a, which then has to wait for it, and b stops for good beside it."""
    mission = with_objective(crossing(), kind="async")
    rig = Rig(SlowSolver(mission), stalls=Stalls.of({"a": (5.2, 12), "b": (8, math.inf)}, None))
    rig.run(30)
    assert [event.robot for event in rig.events("robot_moving")] == ["a"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        CloseArea("gap", Shape.box((5.5, 6.5), (4.5, 8))),
        Withdraw("b"),
        OfferOrder("live", "{pick: South, drop: North, within: 50}"),
        OfferOrder("whenever", "{pick: South, drop: North}"),
        Pause(),
    ],
    ids=lambda command: type(command).__name__,
)
def test_a_command_keeps_the_promise_for_orders_or_says_what_is_left(command):
    orders = {"o": order("West", "East", within=70), "p": order("East", "West", within=70)}
    rig = Rig(SlowSolver(hall(orders)))
    promised = rig.run(2).promised.budget
    assert rig.ask(command).accepted
    rig.run(3)
    assert rig.ask(Resume()).accepted
    now = rig.run(1)
    budget = now.guarantee if rig.events("promise_lowered") else promised
    due = {name: one for name, one in now.orders.items() if (one.slack or 0) > 0}
    tightest = min(due, key=lambda name: due[name].slack)
    rig.stall(due[tightest].robot, budget.total - budget.per_stop)
    rig.finish()
    assert budget.total > 10 and min(rig.snapshot.orders[name].slack for name in due) >= 0


@pytest.mark.slow
def test_a_base_keeps_a_speed_limit_as_it_sets_off_after_a_stall():
    stalls = {
        "r0": [(10.367380206, 36.23)],
        "r1": [(0.981054664, 0.33800164), (28.366158432, 17.36591824), (49.334761288, 15.98608012)],
    }
    assert simulate(
        random_orders(69)[0], stalls=stalls, latency=random_orders(69)[1].latency
    ).verdict.satisfied
