"""The commands that plan: `plan`, `simulate`, `stress`, `tradeoff` and `reproduce`."""

from dataclasses import replace

import pytest
from support.command import CART, saved, trstl

from trstl_planner import load_mission
from trstl_planner.api import planning

IMPOSSIBLE = CART.replace("always[4, 5]", "always[1, 5]")


@pytest.fixture
def cart(tmp_path):
    return saved(tmp_path, CART)


@pytest.mark.parametrize(
    ("kind", "shift", "optimum"),
    [
        ("sync", "early", 1.0),
        ("async", "early", 0.4),
        ("sync", "late", 0.9),
        ("async", "late", 0.3),
    ],
)
def test_campus_optima_and_the_monitor_agrees(kind, shift, optimum, tmp_path):
    out, objective = tmp_path / "plan.csv", ("--kind", kind, "--shift", shift)
    planned = trstl("plan", "campus", *objective, "--out", out, "--json")
    assert (planned.status, planned.err) == (0, "")
    assert f'"status": "optimal", "objective": {optimum}, "upper_bound": {optimum},' in planned.out
    assert planned.json["solve_time"] > 0
    assert planned.json["guarantee"]["seconds"] == optimum
    judged = trstl("monitor", out, "--mission", "campus", "--json")
    assert judged.status == 0
    assert judged.json["robustness"] == planned.json["robustness"]
    assert judged.json["robustness"][kind][shift] == optimum


def test_the_plan_for_people_and_its_files(cart, tmp_path):
    files = {flag: tmp_path / name for flag, name in (("--report", "p.html"), ("--export", "p.lp"))}
    result = trstl("plan", cart, *(word for pair in files.items() for word in pair))
    assert "the robot may be up to 2 s late" in result.out
    assert "the robot may be up to 2 s late" in files["--report"].read_text()
    assert "subject to" in files["--export"].read_text().lower()


def test_the_text_is_short_unless_verbose(cart):
    short, verbose = trstl("plan", cart), trstl("plan", cart, "--verbose")
    assert short.out.splitlines()[:3] == [
        "The mission holds, and the robot may be up to 2 s late.",
        "The limit: cart arrives in Goal at 2 s, needed by 4 s.",
        "This plan is proven the best.",
    ]
    assert "whole steps" in short.out
    assert all(word in verbose.out and word not in short.out for word in ("spatial", "varying"))
    assert "upper bound" in verbose.err
    assert short.err == trstl("plan", cart).err == ""


def test_an_unproven_plan_gives_its_bound(cart, monkeypatch):
    found = replace(planning.plan(load_mission(cart)), status="feasible", upper_bound=3.0)
    monkeypatch.setattr(planning, "plan", lambda *_, **__: found)
    assert "not proven the best: the upper bound is 3 s." in trstl("plan", cart).out
    assert "not proven the best" in trstl("plan", cart, "--json").json["notes"][-1]


def test_margin_minimum_and_duration(cart, tmp_path):
    assert trstl("plan", cart, "--margin", 0.3, "--json").json["objective"] == 1.5
    assert trstl("plan", cart, "--minimum", 2.5).status == 1
    trstl("plan", cart, "--duration", 7, "--out", tmp_path / "plan.csv")
    assert (tmp_path / "plan.csv").read_text().splitlines()[-1].startswith("7.0,")


@pytest.mark.parametrize("command", ["plan", "stress"])
def test_infeasible_says_why(command, tmp_path):
    result = trstl(command, saved(tmp_path, IMPOSSIBLE), "--json")
    assert (result.status, result.json["status"]) == (1, "infeasible")
    assert result.json["objective"] is result.json["satisfied"] is None
    assert any("Goal" in note for note in result.json["notes"])


def test_out_of_time_is_undecided(tmp_path):
    result = trstl("plan", "warehouse", "--time-limit", 1e-9, "--out", tmp_path / "o", "--json")
    assert (result.status, result.json["status"]) == (3, "timeout")
    assert not (tmp_path / "o").exists()


@pytest.mark.slow
def test_simulate_is_the_same_for_the_same_seed(cart, tmp_path):
    def executed(seed):
        out = tmp_path / "run.csv"
        words = ("--noise", 0.01, "--margin", 0.2, "--delay", "cart=0.5", "--seed", seed)
        result = trstl("simulate", cart, *words, "--out", out, "--json")
        assert (result.status, result.json["satisfied"]) == (0, True)
        assert {"median", "p99", "max"} <= set(result.json["replan_time"])
        return out.read_text()

    assert executed(1) == executed(1) != executed(2)


def test_simulate_fails_when_too_late_or_infeasible(cart, tmp_path):
    late = trstl("simulate", cart, "--delay", "cart=3")
    assert late.status == 1
    assert "violated" in late.out
    assert trstl("simulate", cart, "--minimum", 4).status == 1


@pytest.mark.parametrize("kind", ["async", "sync"])
@pytest.mark.parametrize("shift", ["late", "early", "both"])
@pytest.mark.slow
def test_campus_fails_beyond_the_guarantee_and_never_within(kind, shift):
    result = trstl("stress", "campus", "--kind", kind, "--shift", shift, "--trials", 15, "--json")
    found = result.json["stress"]
    assert (result.status, found["refuted"]) == (0, False)
    assert found["by"] == {"async": "agent", "sync": "common"}[kind]
    assert found["curves"]["whole_steps"]["guarantee"] == result.json["objective"]
    for curve in found["curves"].values():
        assert all(p["share"] == 1 for p in curve["points"] if p["delay"] <= curve["guarantee"])
    assert found["curves"]["whole_steps"]["first_failure"]["delay"] > result.json["objective"]
    assert found["curves"]["baseline"]["guarantee"] < result.json["objective"]


@pytest.mark.slow
def test_stress_for_people(cart, tmp_path):
    result = trstl("stress", cart, "--trials", 5, "--figure", tmp_path / "curve.svg")
    assert "No replay failed within the guarantee." in result.out
    assert "'cart' 2.5 s late (a task fails)" in result.out
    assert "<svg" in (tmp_path / "curve.svg").read_text()


def test_simulate_counts_the_stalls_of_a_run_with_no_promise(cart):
    out = trstl("simulate", cart, "--stall", "cart=0+0.5", "--stall", "cart=1+0.5").out
    assert "Stalls: 2, which lasted 1 s in all." in out


def test_stress_says_by_which_measure_the_plan_is_the_best(cart):
    out = trstl("stress", cart, "--kind", "spatial", "--trials", 5).out
    assert "By its own objective, spatial, this plan is proven the best" in out


@pytest.mark.parametrize(("by", "kind"), [("agent", "async"), ("common", "sync")])
def test_stress_states_the_guarantee_that_it_tests(tmp_path, by, kind):
    mission = saved(tmp_path, CART.replace("always[4, 5]", "eventually"))
    result = trstl("stress", mission, "--kind", "sync", "--by", by, "--trials", 5, "--json")
    stated, tested = result.json["guarantee"], result.json["stress"]["curves"]["whole_steps"]
    assert (result.status, stated["kind"], stated["seconds"]) == (0, kind, tested["guarantee"])


def test_tradeoff(cart):
    result = trstl("tradeoff", cart, "--margins", "0.3,0,9", "--json")
    found = [(p["margin"], p["objective"], p["status"]) for p in result.json["points"]]
    assert found == [(0, 2, "optimal"), (0.3, 1.5, "optimal"), (9, None, "infeasible")]
    assert result.status == 0
    assert trstl("tradeoff", cart, "--margins", "9").status == 1


def test_reproduce_computes_the_published_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, CART, "campus")
    result = trstl("reproduce", "--json")
    computed = [[v["computed"] for v in s["values"]] for s in result.json["case_studies"]]
    assert computed == [[7, 7, -70, -6, 6, 6, 21, 10], [31, 1, True, False], [10, 4]]
    assert (result.status, result.json["reproduced"]) == (0, True)
    assert "HUP and Smilow" in result.json["case_studies"][2]["note"]


def test_reproduce_does_not_pass_off_an_unproven_optimum():
    result = trstl("reproduce", "--time-limit", 1e-9)
    assert result.status == 3
    assert "unknown" in result.out


DIAGONAL = """\
dt: 1
horizon: 8
regions: {G: {x: [2, 3], y: [2, 3]}}
agents:
  a: {start: [0, 0], max_accel: 1, max_speed: 0.5}
spec: eventually[0, 8] (a in G)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("command", "verb"), [("check", "may reach"), ("plan", "reaches")])
def test_a_speed_above_max_speed_is_pointed_out(tmp_path, command, verb):
    mission = saved(tmp_path, DIAGONAL)
    assert f"max_speed is per axis: a {verb} 0." in trstl(command, mission).out
    assert "round_limits" in trstl(command, mission, "--json").json["notes"][-1]
    rounded = saved(tmp_path, DIAGONAL.replace("0.5}", "0.5, round_limits: true}"))
    assert "per axis" not in trstl(command, rounded).out


@pytest.mark.slow
def test_a_plan_within_max_speed_needs_no_remark(tmp_path):
    straight = saved(tmp_path, DIAGONAL.replace("y: [2, 3]", "y: [-1, 1]"))
    assert "a may reach 0.707 m/s" in trstl("check", straight).out
    assert "per axis" not in trstl("plan", straight).out
