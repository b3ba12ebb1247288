"""A small hall with stations, for the tests of orders."""

from dataclasses import replace

from support.depot import CART

from trstl_planner import build_mission
from trstl_planner.monitor.judge import judge

STATIONS = {
    "West": {"position": [1, 6]},
    "East": {"position": [11, 6]},
    "North": {"position": [6, 7]},
    "South": {"position": [6, 1]},
}
BAYS = {
    "Park": {"position": [3, 0.5], "kind": "parking"},
    "Plug": {"position": [9, 0.5], "kind": "charger"},
}
STARTS = {"a": [1, 2], "b": [11, 2], "c": [4, 2]}


def hall(orders=None, robots="ab", stations=STATIONS, cart=CART, own=None, **more):
    """12 m by 8 m, with a rack in the middle. `own` has more keys for some robots."""
    agents = {name: {"start": STARTS[name], **cart, **(own or {}).get(name, {})} for name in robots}
    return build_mission(
        {
            "dt": 0.5,
            "workspace": {"x": [0, 12], "y": [0, 8]},
            "obstacles": {"Rack": {"x": [4, 8], "y": [3.5, 4.5]}},
            "stations": stations,
            "agents": agents,
            "orders": orders or {},
            **more,
        }
    )


def order(pick, drop, **keys):
    return {"pick": pick, "drop": drop, **keys}


def judged(rig, offered=None):
    """The monitor's verdict on a rig's run so far, with these orders too."""
    rig.tick()
    mission = replace(rig.mission, orders={**rig.mission.orders, **(offered or {})})
    return judge(mission, rig.trace, claims=rig.snapshot.orders)
