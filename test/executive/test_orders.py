"""Orders and an operator's commands while the mission runs."""

import math
from dataclasses import replace

import pytest
import shapely
from support.depot import CART, SLOW, depot
from support.loop import Rig, SlowSolver, full_disk, jobs_in
from support.warehouse import BAYS, STATIONS, hall, judged, order

from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import (
    Admit,
    CancelTask,
    CloseArea,
    OfferOrder,
    OpenArea,
    Pause,
    Resume,
    Withdraw,
)
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.executive.status import State
from trstl_planner.mission.orders import Order
from trstl_planner.world.shapes import Shape

pytestmark = pytest.mark.slow
#: The way past the rack on its north side.
GAP = Shape.box((5.5, 6.5), (4.5, 8))
ONE = {"o": order("West", "East", within=60, load_time=2)}


def running(mission, state_file=None, duration=None):
    rig = Rig(SlowSolver(mission, duration=duration), state_file=state_file)
    rig.run(1.5)
    return rig


def at(rig, robot, station):
    return math.dist(rig.world.state(robot)[:2], (STATIONS | BAYS)[station]["position"]) <= 0.1


def path_of(rig, robot):
    return shapely.MultiPoint(rig.trace.rows([f"{robot}.x", f"{robot}.y"]))


def test_a_live_order_counts_from_its_arrival_and_is_answered_with_its_robot():
    rig = running(hall())
    rig.run(10)
    decision = rig.order("o", "East", "North", within=30, load_time=2)
    assert decision.accepted and decision.robots == ("b",)
    done = rig.until("o", "delivered")
    assert done.slack == pytest.approx(decision.slack, abs=3) and done.delivered_at > 20
    release = done.delivered_at + done.slack - 30
    assert judged(rig, {"o": Order("East", "North", release, 30, 2)}).satisfied
    assert rig.run(70).state is State.RUNNING, "a site with no orders of its own never ends"


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("new", "{pick: West, drop: East, within: 13}", "would be"),
        ("new", "{pick: West, drop: East, size: 2}", "capacity"),
        ("new", "{pick: Wets, drop: East}", "The order is wrong"),
        ("new", "", "The order is wrong"),
        ("o", "{pick: West, drop: East}", "already"),
        (" ", "{pick: West, drop: East}", "needs an id"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_order(name, text, reason):
    rig = running(hall(ONE))
    decision = rig.ask(OfferOrder(name, text))
    assert not decision.accepted and reason in decision.sentence
    assert list(rig.snapshot.orders) == ["o"]


def test_a_mission_of_formulas_takes_orders_unless_it_runs_by_mpc():
    rig = running(depot())
    assert rig.order("o", "West", "East", release=45).accepted
    assert rig.until("o", "delivered").picked_at > 45, "the run has gone on for it"
    assert rig.run(1).state is State.FINISHED
    assert "MPC" in running(depot(SLOW)).order("o", "West", "East").sentence


@pytest.mark.parametrize(("priority", "is_accepted"), [(0, False), (1, True)])
def test_only_a_higher_priority_displaces_an_order_and_says_which(priority, is_accepted):
    rig = running(hall({"low": order("East", "North", within=30)}, "a"))
    decision = rig.order("rush", "West", "South", within=25, load_time=3, priority=priority)
    assert decision.accepted == is_accepted and "'low'" in decision.sentence
    assert decision.endangered == ("low",) * is_accepted
    low = rig.until("low", "delivered")
    assert (low.slack < 0) == is_accepted == ("'rush'" in (low.reason or ""))


@pytest.mark.parametrize("delay", [0, 4.5, 5, 5.5, 6, 6.5, 7, 12])
def test_a_cancelled_order_leaves_no_load_on_board(delay):
    """Some of the delays put the cancellation just as the loading ends."""
    rig = running(hall(ONE, "a"))
    rig.run(delay)
    was_loaded = rig.snapshot.orders["o"].state == "loaded"
    decision = rig.ask(CancelTask("o"))
    assert decision.accepted and ("back to 'West'" in decision.sentence) >= was_loaded
    rig.finish()
    status = rig.snapshot.orders["o"]
    assert status.state == "cancelled" and (status.picked_at is None) == (
        status.delivered_at is None
    )
    assert was_loaded <= (status.picked_at is not None) <= at(rig, "a", "West")
    assert judged(rig).satisfied


def test_a_pause_holds_the_robots_and_forgets_nothing_across_a_restart(tmp_path):
    rig = running(hall(ONE | {"p": order("East", "South")}, "a"), tmp_path / "state")
    loaded = rig.until("o", "loaded")
    rig.run(3)
    assert rig.ask(Pause()).accepted and rig.speed("a") > 0
    assert (
        rig.run(2).state is State.PAUSED and "a pause" in rig.events("promise_lowered")[-1].sentence
    )
    place = rig.world.state("a")
    rig.restart(2)
    assert rig.run(12).state is State.PAUSED and rig.world.state("a") == pytest.approx(place)
    assert not rig.events("robot_stopped") and rig.ask(Resume()).accepted
    rig.finish()
    assert judged(rig).satisfied and rig.snapshot.orders["o"].picked_at == loaded.picked_at


def test_a_restart_neither_repeats_nor_loses_an_order(tmp_path):
    rig = running(
        hall({"done": order("West", "North"), "gone": order("East", "West", release=90)}),
        tmp_path / "state",
    )
    done = rig.until("done", "delivered")
    assert (
        rig.order("back", "South", "East").accepted and rig.order("live", "East", "West").accepted
    )
    rig.until("back", "loaded")
    assert rig.ask(CancelTask("back")).accepted and rig.ask(CancelTask("gone")).accepted
    rig.restart(1)
    rig.finish()
    orders = rig.snapshot.orders
    assert orders["done"] == done and orders["live"].state == "delivered"
    assert (
        orders["gone"].state == orders["back"].state == "cancelled" and orders["back"].delivered_at
    )


def test_a_command_holds_on_a_full_disk_and_an_order_is_refused(tmp_path):
    rig = running(hall(ONE), tmp_path / "state")
    with full_disk():
        paused, offered = rig.ask(Pause()), rig.order("new", "East", "West")
    assert paused.accepted and "A restart would not know" in paused.sentence
    assert not offered.accepted and rig.run(1).state is State.PAUSED


def test_a_withdrawn_robot_delivers_its_load_parks_and_works_again_once_admitted():
    orders = {name: order("West", "East", within=200) for name in "wxyz"}
    rig = running(hall(orders, stations=STATIONS | {"Park": BAYS["Park"]}), duration=400)
    assert {one.robot for one in rig.run(6).orders.values() if one.state == "loaded"} == {"a"}
    assert rig.ask(Withdraw("a")).accepted
    robots = [rig.until(name, "delivered").robot for name in orders]
    assert sorted(robots) == ["a", "b", "b", "b"] and at(rig, "a", "Park")
    assert rig.ask(Withdraw("b")).accepted
    assert "Withdrawn: 'a', 'b'" in rig.order("no", "West", "East", within=99).sentence
    assert rig.order("new", "West", "East").accepted and rig.run(5).orders["new"].state == "queued"
    assert rig.ask(Admit("a")).accepted and rig.until("new", "delivered").robot == "a"
    assert not rig.ask(Withdraw("nobody")).accepted


@pytest.mark.parametrize(("within", "endangered"), [(60, ()), (20, ("o",))])
def test_a_closure_is_driven_round_and_names_what_it_makes_late(within, endangered):
    rig = running(hall({"o": order("West", "East", within=within)}, "a"))
    rig.until("o", "loaded")
    decision = rig.ask(CloseArea("spill", GAP))
    assert decision.accepted and decision.endangered == endangered
    assert (rig.until("o", "delivered").slack < 0) == bool(endangered)
    assert path_of(rig, "a").distance(GAP.footprint) >= CART["radius"]


def test_an_order_whose_station_is_closed_waits_until_it_is_opened():
    rig = running(
        hall(ONE | {"p": order("North", "South"), "q": order("East", "West", release=50)})
    )
    area = Shape.box((10, 12), (5, 8))
    assert rig.ask(CloseArea("dock", area)).endangered == ("o", "q")
    rig.until("p", "delivered")
    assert "closed" in rig.run(400).orders["o"].reason
    assert min(path_of(rig, name).distance(area.footprint) for name in "ab") >= CART["radius"]
    assert not rig.ask(OpenArea("dok")).accepted and rig.ask(OpenArea("dock")).accepted
    rig.finish()
    assert {one.state for one in rig.snapshot.orders.values()} == {"delivered"}


def test_a_measured_charge_sends_a_loaded_robot_to_charge_first():
    cart = {**CART, "battery": {"runtime": 600, "charge_time": 60}}
    plug = {"Plug": {"position": [1, 4], "kind": "charger"}}
    rig = running(hall({"o": order("West", "East")}, "a", STATIONS | plug, cart))
    rig.until("o", "loaded")
    for nonsense in (math.nan, 57, -1):
        rig.executive.observe_charge("a", nonsense)
    assert rig.run(0.5).charges["a"] > 0.9
    rig.executive.observe_charge("a", 0.17)
    least = min(rig.run(0.5).charges["a"] for _ in range(20))
    assert 0.15 <= least < 0.17 and path_of(rig, "a").distance(shapely.Point(1, 4)) < 0.1
    assert rig.until("o", "delivered") and rig.snapshot.charges["a"] > 0.2


def test_only_the_latest_orders_that_have_ended_are_remembered(monkeypatch):
    kept = replace(EXECUTIVE, kept_orders=2)
    monkeypatch.setattr("trstl_planner.executive.orders.EXECUTIVE", kept)
    rig = running(hall(robots="a"))
    for k in range(5):
        assert rig.order(f"job{k}", *[("North", "East"), ("East", "North")][k % 2]).accepted
        rig.until(f"job{k}", "delivered")
    rig.run(2)
    assert jobs_in(rig.executive, but=[rig.solver.requests]) == {"job3", "job4"}


def test_a_short_stall_moves_no_order_that_has_time_to_spare():
    rig = running(hall({"o": order("North", "West", within=100)}))
    robot = rig.snapshot.orders["o"].robot
    rig.stall(robot, 8)
    assert rig.until("o", "delivered").robot == robot


def test_an_order_that_is_cancelled_just_before_a_restart_keeps_its_id(tmp_path):
    rig = running(hall(), tmp_path / "state")
    assert rig.order("o", "West", "East").accepted and rig.ask(CancelTask("o")).accepted
    rig.restart(0)
    assert rig.run(2).orders["o"].state == "cancelled"


@pytest.mark.parametrize("seconds", [3, 3.25])
def test_no_robot_moves_after_a_restart_within_the_step_that_was_saved(tmp_path, seconds):
    rig = Rig(SlowSolver(hall()), Settings(max_period=0.25), state_file=tmp_path / "state")
    rig.run(1.5)
    assert rig.ask(Pause()).accepted
    rig.run(seconds)
    rig.restart(0)
    for _ in range(20):
        rig.tick()
        assert max(rig.speed("a"), rig.speed("b")) < 1e-6
    assert rig.snapshot.state is State.PAUSED
