"""What the commands and the Python API say of orders and of a site's rules."""

import csv
import json
from dataclasses import replace

import pytest
from support.command import saved, trstl
from support.shifts import SHIFT, shift_trace

import trstl_planner as api


@pytest.fixture
def monitor(tmp_path):
    def run(*flags, end=40, **changes):
        path = saved(tmp_path, json.dumps(SHIFT | changes))
        api.write_trace(tmp_path / "log.csv", shift_trace(api.load_mission(path), end))
        return trstl("monitor", tmp_path / "log.csv", "--mission", path, *flags)

    return run


def test_the_json_has_each_order_and_the_kpis(monitor):
    found = monitor("--json")
    assert (found.status, found.json["tasks"], found.json["breaches"]) == (0, {}, [])
    assert found.json["orders"]["o1"] == {
        "state": "delivered", "robot": "a", "picked_at": 7, "delivered_at": 17, "slack": 13,
        "reason": None,
    }  # fmt: skip
    assert (found.json["kpis"]["on_time"], found.json["kpis"]["makespan"]) == (1, 29)
    assert found.json["limit"]["task"] == "o1"
    assert found.json["least_charge"] == {"a": pytest.approx(0.8)}


def test_the_guarantee_names_its_order_and_what_it_leaves_aside(monitor):
    text = monitor().out
    assert "each robot may fall 13 s behind" in text
    assert "leaving aside batteries." in text
    assert "The limit is order 'o1': a ends unloading in D at 17 s, needed by 30 s." in text
    assert "Nothing is promised for the closed loop on this trajectory, since a delay can" in text


def test_failures_come_with_reasons_and_the_text_stays_short(monitor):
    lost = {f"x{i}": {"pick": "D", "drop": "P", "within": 20, "load_time": 9} for i in range(60)}
    found = monitor(orders=SHIFT["orders"] | lost, zones={"Aisle": {"max_speed": 0.5}})
    assert found.status == 1
    assert "60 orders fail, and a breaks a speed limit" in found.out
    assert "No robot that may carry it stood in D for 9 s between 0 and 20 s." in found.out
    assert (
        "a drives at 1 m/s, over the limit of 0.5, in Aisle at (4.00, 1.00) from 11 s" in found.out
    )
    assert len(found.out.splitlines()) < 60


def test_a_log_that_ends_early_is_undecided(monitor):
    found = monitor(end=20)
    assert found.status == 3
    assert "order 'o2' is. The trace ends before it is delivered or due." in found.out


def test_ids_stay_text_in_the_orders_file(monitor, tmp_path):
    ids = ["=1+1", 'a,"b";=2', "@x", "-3"]
    monitor("--orders-out", tmp_path / "o.csv", orders=dict.fromkeys(ids, SHIFT["orders"]["o1"]))
    with open(tmp_path / "o.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["id"] for row in rows] == ["'=1+1", 'a,"b";=2', "'@x", "'-3"]
    assert sorted(row["slack"] for row in rows) == ["", "", "", "13.0"]


def test_no_output_replaces_the_file_of_orders(monitor, tmp_path):
    orders = saved(tmp_path, "id,pick,drop\no1,P,D\n", "orders.csv")
    assert monitor("--orders-out", orders, orders="orders.csv").status == 2
    assert orders.read_text() == "id,pick,drop\no1,P,D\n"


def test_an_account_from_python_is_checked():
    mission = api.build_mission(SHIFT)
    trace = shift_trace(mission)
    claims = dict(api.evaluate(mission, trace).orders)
    assert api.guarantee(mission, trace, claims=claims).seconds == 13
    claims["o1"] = replace(claims["o1"], robot="b")
    assert api.evaluate(mission, trace, claims=claims).missed == ("o1",)


@pytest.mark.parametrize(("kind", "shift", "most"), [("async", "late", 13), ("sync", "early", 5)])
def test_replays_fail_a_step_beyond_what_the_orders_allow(kind, shift, most):
    mission = api.build_mission(SHIFT | {"orders": {"o1": SHIFT["orders"]["o1"]}})
    mission = api.with_objective(mission, kind=kind, shift=shift)
    curve = api.stress(mission, shift_trace(mission), trials=3).curves[0]
    assert (curve.guarantee, curve.first_failure.delay) == (most, most + 0.5)


@pytest.mark.slow
def test_a_run_and_its_log_give_the_same_orders_and_replays_keep_the_guarantee(tmp_path):
    path = saved(tmp_path, json.dumps({key: SHIFT[key] for key in SHIFT if key != "zones"}))
    run = trstl("simulate", path, "--json", "--out", tmp_path / "run.csv").json
    log = trstl("monitor", tmp_path / "run.csv", "--mission", path, "--json").json
    assert run["satisfied"] is log["satisfied"] is True
    assert run["orders"]["o1"]["robot"] == log["orders"]["o1"]["robot"]
    assert 0 <= log["orders"]["o1"]["slack"] - run["orders"]["o1"]["slack"] <= 1
    mission, trace = api.load_mission(path), api.read_trace(tmp_path / "run.csv")
    assert not api.stress(mission, trace, trials=2).curves[0].refuted
    assert trstl("tradeoff", path).status == 2
