"""Orders from a mission's file, in the closed loop and as the monitor judges them."""

import math

import numpy as np
import pytest
from support.depot import CART
from support.warehouse import BAYS, STATIONS, hall, order

from trstl_planner import InputError, plan, simulate

pytestmark = pytest.mark.slow
WHEELS = {**CART, "drive": "differential", "max_turn_rate": 2}


def place(run, robot, time=math.inf):
    k = min(np.searchsorted(run.trace.times, time), len(run.trace.times) - 1)
    return np.array([run.trace.signals[f"{robot}.{axis}"][k] for axis in "xy"])


def delivered(run):
    orders = run.verdict.orders
    assert run.verdict.satisfied and {one.state for one in orders.values()} == {"delivered"}
    return orders


def test_a_robot_stands_to_load_and_the_run_ends_with_the_last_order():
    run = simulate(hall({"o": order("West", "East", release=7, load_time=4, unload_time=2.2)}))
    one = delivered(run)["o"]
    assert one.robot == "a" and one.picked_at >= 7 + 4 and one.slack is None
    for station, end, lasts in (("West", one.picked_at, 4), ("East", one.delivered_at, 2.5)):
        for time in np.arange(end - lasts, end + 0.1, 0.5):
            assert math.dist(place(run, "a", time), STATIONS[station]["position"]) <= 0.03
    assert one.delivered_at <= run.trace.times[-1] <= one.delivered_at + 1


def test_the_same_order_twice_is_served_though_the_robot_ends_at_the_drop():
    twice = {
        "first": order("West", "East", within=40),
        "again": order("West", "East", release=30, within=40),
    }
    assert all(one.slack > 0 for one in delivered(simulate(hall(twice, "a"))).values())


@pytest.mark.parametrize(("capacity", "most"), [(1, 1), (2, 2)])
def test_a_robot_carries_as_much_as_it_has_room_for(capacity, most):
    orders = {f"o{k}": order("West", "East", load_time=1) for k in range(4)}
    done = delivered(simulate(hall(orders, "a", own={"a": {"capacity": capacity}}))).values()
    loads = [sum(o.picked_at <= one.picked_at < o.delivered_at for o in done) for one in done]
    assert max(loads) == most


def test_a_robot_docks_at_a_station_that_leaves_it_hardly_any_room_to_the_wall():
    tight = {"West": {"position": [0.25, 6]}, "East": {"position": [11.72, 7.72]}}
    assert delivered(simulate(hall({"o": order("West", "East")}, "a", tight)))


def test_work_is_shared_and_loads_at_one_station_take_turns():
    orders = {f"o{k}": order("North", "South", load_time=5, within=200) for k in range(6)}
    done = delivered(simulate(hall(orders, "abc"))).values()
    assert {one.robot for one in done} == {"a", "b", "c"}
    assert min(np.diff(sorted(one.picked_at for one in done))) >= 5


def test_a_higher_priority_comes_first_though_it_is_further():
    orders = {"near": order("West", "North"), "far": order("East", "South", priority=1)}
    done = delivered(simulate(hall(orders, "a")))
    assert done["far"].delivered_at < done["near"].picked_at


def test_size_and_group_choose_the_robot_and_a_region_serves_as_a_station():
    regions = {"Bay": {"x": [9, 12], "y": [3, 5]}, "Corner": {"x": [0, 0.8], "y": [7.2, 8]}}
    orders = {"big": order("West", "Bay", size=2), "own": order("Bay", "Corner", group="Mine")}
    more = {"regions": regions, "groups": {"Mine": ["a"]}, "own": {"b": {"capacity": 2}}}
    done = delivered(simulate(hall(orders, **more)))
    assert (done["big"].robot, done["own"].robot) == ("b", "a")


def test_a_differential_drive_docks_at_the_heading():
    docks = {"West": {"position": [1, 3.5], "heading": -2.0}, "South": {"position": [3, 3]}}
    run = simulate(hall({"o": order("West", "South", load_time=1)}, "a", docks, WHEELS))
    at = np.searchsorted(run.trace.times, delivered(run)["o"].picked_at)
    assert math.remainder(run.trace.signals["a.yaw"][at] + 2.0, math.tau) == pytest.approx(
        0, abs=0.1
    )


@pytest.mark.parametrize("stations", [STATIONS, STATIONS | {"Park": BAYS["Park"]}])
def test_an_idle_robot_leaves_the_station_and_parks_if_there_is_a_place(stations):
    run = simulate(hall({"o": order("West", "East")}, "a", stations), duration=50)
    assert delivered(run)
    assert all(math.dist(place(run, "a"), one["position"]) > 0.7 for one in STATIONS.values())
    assert (math.dist(place(run, "a"), BAYS["Park"]["position"]) < 0.1) == ("Park" in stations)


def test_robots_share_a_charger_and_keep_their_reserves():
    cart = {**CART, "battery": {"runtime": 150, "charge_time": 40, "charge": 0.5, "reserve": 0.2}}
    orders = {f"o{k}": order(*[("West", "East"), ("North", "South")][k % 2]) for k in range(14)}
    run = simulate(hall(orders, "abc", STATIONS | BAYS, cart))
    assert {one.robot for one in delivered(run).values()} == {"a", "b", "c"}
    assert run.verdict.kpis.distance > 3 * 150 * 0.3, "they must have charged to drive this far"
    assert 0.2 <= min(run.verdict.least_charge.values()) < 0.5


def test_with_no_charger_an_order_fails_and_says_why():
    cart = {**CART, "battery": {"runtime": 60, "charge_time": 40}}
    verdict = simulate(
        hall({f"o{k}": order("West", "East") for k in range(3)}, "a", cart=cart)
    ).verdict
    assert verdict.satisfied is False and not verdict.breaches
    failed = [one.reason for one in verdict.orders.values() if one.state != "delivered"]
    assert len(failed) == 2 and all("Too low on charge: 'a'" in reason for reason in failed)


def test_a_late_order_is_still_delivered_and_one_that_no_robot_can_serve_is_refused():
    orders = {"late": order("West", "East", within=13), "huge": order("West", "East", size=3)}
    with pytest.warns(UserWarning, match="'huge'"):
        verdict = simulate(hall(orders)).verdict
    late, huge = verdict.orders.values()
    assert verdict.satisfied is False and late.state == "delivered" and late.slack < 0
    assert huge.state == "refused" and "capacity" in huge.reason


def test_a_dead_robots_load_fails_and_its_other_orders_move():
    orders = {f"o{k}": order("West", "East", within=150) for k in range(3)}
    done = simulate(hall(orders), stalls={"a": (10, math.inf)}).verdict.orders
    assert sorted(one.state for one in done.values()) == ["delivered", "delivered", "failed"]
    assert [one.reason for one in done.values() if one.reason] == ["'a' has stopped."]


def test_orders_and_formulas_mix():
    regions = {"Office": {"x": [3, 9], "y": [4.5, 8]}, "Desk": {"center": [11, 1], "radius": 0.5}}
    spec = {"out": "always (a not in Office)", "call": "eventually[20, 60] (a in Desk)"}
    mission = hall({"o": order("West", "East", within=50)}, "a", regions=regions, spec=spec)
    run = simulate(mission)
    assert delivered(run) and all(task.satisfied for task in run.verdict.tasks.values())


def test_a_task_that_no_schedule_describes_is_named():
    mission = hall({"o": order("West", "East")}, spec={"near": "always (a.x - b.x <= 20)"})
    with pytest.raises(InputError, match=r"Orders need a schedule.*'near'"):
        simulate(mission)


def test_the_plan_for_orders_is_a_run_with_no_delay():
    found = plan(hall({"o": order("West", "East", within=40)}))
    assert found.status == "feasible" and found.objective == found.verdict.orders["o"].slack > 15


def test_nothing_is_promised_for_deadlines_that_the_planner_has_yet_to_hear_of():
    now, later = order("West", "East", within=60), order("North", "South", release=5, within=60)
    assert 20 < simulate(hall({"now": now})).promised.total < 45
    assert simulate(hall({"now": now, "later": later})).promised is None
    assert simulate(hall({"whenever": order("West", "East")})).promised is None


def test_no_robot_parks_at_a_parking_place_that_an_order_needs():
    orders = {"o": order("East", "Park", unload_time=2)}
    mission = hall(orders, stations=STATIONS | {"Park": BAYS["Park"]})
    run = simulate(mission)
    assert delivered(run)["o"].robot == "b"
    assert min(math.dist(place(run, "a", t), (3, 0.5)) for t in run.trace.times) > 0.5


def test_a_robot_that_is_pushed_about_stands_still_to_load():
    mission = hall({"o": order("West", "East", load_time=4, within=60)}, "a")
    assert delivered(simulate(mission, noise=0.01))


def test_a_busy_robot_that_will_be_near_is_waited_for():
    """`b` is idle, and 10 m from the second pick. `a` unloads there within 4 s of its release."""
    orders = {"first": order("South", "West"), "second": order("West", "North", release=10)}
    stations = STATIONS | {"Park": {"position": [11, 2], "kind": "parking"}}
    assert (
        delivered(simulate(hall(orders, stations=stations, own={"a": {"start": [5, 1]}})))[
            "second"
        ].robot
        == "a"
    )


def test_an_order_with_no_deadline_does_not_use_the_least_slack():
    """`a` has room for both, and passes the second's pick on its way."""
    due, own = {"due": order("East", "North", within=300)}, {"a": {"capacity": 2}}
    alone = delivered(simulate(hall(due, "a", own=own)))
    both = delivered(
        simulate(hall(due | {"free": order("South", "West", load_time=4)}, "a", own=own))
    )
    assert both["due"].slack >= alone["due"].slack - 1


def test_the_order_with_the_least_slack_moves_though_it_has_plenty():
    """Only `a` may take the urgent order, which then comes before its first."""
    orders = {
        "first": order("West", "North", within=100),
        "urgent": order("South", "East", release=1, within=200, priority=1, group="A"),
    }
    assert delivered(simulate(hall(orders, groups={"A": ["a"]})))["first"].robot == "b"
