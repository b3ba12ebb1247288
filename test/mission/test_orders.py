import re
from pathlib import Path

import pytest

from trstl_planner.errors import InputError
from trstl_planner.mission.loader import load_mission, parse_mission
from trstl_planner.mission.model import Objective
from trstl_planner.mission.order_reading import read_area, read_order
from trstl_planner.mission.orders import Order
from trstl_planner.mission.servable import why_unservable
from trstl_planner.world.agents import Battery
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import Station

DATA = Path(__file__).parents[1] / "data"
ROBOT = "start: [1, 1], max_accel: 1, max_speed: 1, radius: 0.3"
SECTIONS = {
    "dt": "0.5",
    "workspace": "{x: [0, 20], y: [0, 4]}",
    "regions": "{Aisle: {x: [4, 6], y: [0, 4]}}",
    "stations": "{Rack: {position: [2, 2]}, Dock: {position: [12.2, 2]}}",
    "agents": f"{{a: {{{ROBOT}}}}}",
    "orders": "{}",
}


def site(**changes):
    sections = SECTIONS | changes
    return parse_mission("".join(f"{k}: {v}\n" for k, v in sections.items() if v is not None))


def robot(keys):
    return {"agents": f"{{a: {{{ROBOT}, {keys}}}}}"}


def door(width):
    return {"obstacles": f"{{Wall: {{x: [8, 9], y: [{width}, .inf]}}}}"}


def test_the_frozen_sample_keeps_its_meaning():
    mission = load_mission(DATA / "format_1_orders" / "mission.yaml")
    assert (mission.horizon, mission.objective) == (60, Objective("holdup", separation="ordered"))
    assert mission.orders == {
        "o1": Order("P", "D", 12, 180, 10, 5, 2, 3, "Carts"),
        "o2": Order("D", "Aisle"),
    }
    assert mission.stations == {
        "P": Station((1, 0), 1.57, tolerance=0.2),
        "D": Station((8, 0)),
        "Plug": Station((0, 3), kind="charger"),
    }
    assert mission.regions["P"] == Shape.circle((1, 0), 0.2)
    zone = mission.zones["Aisle"]
    assert (zone.robots, zone.max_speed, zone.one_way, zone.capacity) == (("a",), 0.4, 0, 1)
    assert mission.batteries == {"a": Battery(900, 300, 0.8, 0.2)}
    assert [mission.carriers(order) for order in mission.orders.values()] == [("a",), ("a", "b")]


def test_defaults_yield_to_what_is_written():
    assert (site().tasks, site().orders, site().horizon) == ({}, {}, 60)
    assert site(spec="always[0, 90] (a not in Aisle)").horizon == 90
    assert site(objective="{separation: timed}").objective == Objective("holdup")
    assert site(objective="{shift: both}").objective.kind == "async"
    assert site(orders=None, horizon=5, spec="a in Rack").objective == Objective()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"orders": None}, "The key 'horizon' is missing"),
        ({"orders": "{o: {pick: Rak, drop: Dock}}"}, "orders.o.pick: Unknown station or region"),
        ({"orders": "{o: {from: Rack, drop: Dock}}"}, "Did you mean 'pick'?"),
        ({"orders": "{o: {pick: Rack, drop: Dock, group: a}}"}, "It is an agent"),
        ({"orders": "{o: {pick: Rack, drop: Dock, priority: 1.5}}"}, "must be whole"),
        ({"orders": "{o: {pick: Rack, drop: Dock}}", "spec": "{o: a in Rack}"}, "name of a task"),
        ({"stations": "{Aisle: {position: [1, 1]}}"}, "also the name of a region"),
        ({"stations": "{S: {position: [1, 1], heading: 90}}"}, "90° is 1.571"),
        ({"zones": "{Aisle: {}}"}, "A zone needs a rule"),
        ({"zones": "{Aile: {capacity: 1}}"}, "Did you mean 'Aisle'?"),
        ({"zones": "{Slow: {x: [0, 1]}}"}, "A shape goes under 'regions'"),
        (robot("battery: {runtime: 9, charge_time: 9, charge: 80}"), "at most 1, not 80"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        site(**changes)


def test_an_order_during_a_run():
    forms = ["{pick: Rack, drop: Dock, within: 9}", '{"pick":"Rack","drop":"Dock","within":9}']
    for form in [*forms, {"pick": "Rack", "drop": "Dock", "within": 9, "group": None}]:
        assert read_order(form, site()) == Order("Rack", "Dock", within=9)
    for form in ["", "[1]", "{pick: Rack}", {"pick": "Rack", "drop": "Dock", "size": 0}]:
        with pytest.raises(InputError):
            read_order(form, site())


def test_an_area_during_a_run():
    forms = ["Aisle", "{region: Aisle}", {"region": "Aisle"}, '{"x": [4, 6], "y": [0, 4]}']
    assert {read_area(form, site()) for form in forms} == {Shape.box([4, 6], [0, 4])}
    for form in ["", "Aile", {"region": "Aisle", "x": [0, 1]}, {"x": [1, 0]}, {}]:
        with pytest.raises(InputError):
            read_area(form, site())


@pytest.mark.parametrize(
    ("changes", "keys", "reason"),
    [
        ({}, {}, None),
        ({"workspace": None}, {}, None),
        ({}, {"size": 2}, "no robot has a capacity above 1"),
        ({"agents": "{a: {start: [1, 1, 1], max_accel: 1}}"}, {}, "No robot drives in the plane"),
        ({"obstacles": "{Box: {x: [12.3, 13], y: [0, 4]}}"}, {}, "No robot fits in 'Dock'"),
        ({"obstacles": "{Box: {x: [12.45, 13], y: [0, 4]}}"}, {}, None),
        (door(0.59), {}, "No robot can reach 'Dock'"),
        (door(0.6), {}, None),
        # The 10 m between the stations' edges take 10.9 s, which is 22 steps.
        ({}, {"within": 14, "load_time": 2, "unload_time": 1}, None),
        ({}, {"within": 14, "load_time": 2.1, "unload_time": 1}, "needs at least 14.5 s"),
        ({}, {"within": 11, "release": 0.2}, "needs at least 11.3 s"),
        (robot("battery: {runtime: 13, charge_time: 9}"), {}, None),
        (robot("battery: {runtime: 12, charge_time: 9}"), {}, "lasts 10.2 s above its reserve"),
        (robot("battery: {runtime: 99, charge_time: 9, charge: 0.2}"), {}, "with no charger"),
    ],
)
def test_orders_that_no_robot_could_serve(changes, keys, reason):
    found = why_unservable(site(**changes), Order("Rack", "Dock", **keys))
    assert found is None if reason is None else reason in found


def test_one_robot_must_pass_every_test():
    small = "b: {start: [1, 3], max_accel: 1, max_speed: 0.1, radius: 0.1}"
    mission = site(agents=f"{{a: {{{ROBOT}, capacity: 2}}, {small}}}", **door(0.4))
    assert why_unservable(mission, Order("Rack", "Dock")) is None
    assert "with the capacity can reach" in why_unservable(mission, Order("Rack", "Dock", size=2))
    assert "needs at least 100" in why_unservable(mission, Order("Rack", "Dock", within=50))
