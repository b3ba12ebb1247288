"""Missions with orders and site rules, and traces of robots that follow a timetable."""

from dataclasses import replace

import numpy as np

from trstl_planner.mission.model import Mission, Objective
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import DifferentialDrive
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import Station

STATIONS = {
    "P": Station((0, 0), heading=1.0),
    "Q": Station((0, 4)),
    "D": Station((4, 0)),
    "C": Station((4, 4), kind="charger"),
}


def site(orders=None, robots="a", stations=STATIONS, dt=0.5, robot=None, **more):
    """Robots with no body, so that a timetable need not keep them apart."""
    one = DifferentialDrive("", (0, 0), (0, 0), 2.0, 2.0, **(robot or {}))
    regions = {name: Shape.circle(at.position, at.tolerance) for name, at in stations.items()}
    agents = {name: replace(one, name=name) for name in robots}
    fields = {"tasks": {}, "regions": regions, "objective": Objective("holdup"), **more}
    return Mission(dt, 10, agents, stations=stations, orders=orders or {}, **fields)


def timetable(mission, end, **stays):
    """Each robot stands at (place, from, to), and moves evenly between. A place may be a point."""
    times, signals = np.arange(mission.steps(end) + 1) * mission.dt, {}
    for robot, own in stays.items():
        places = [mission.stations.get(place) or Station(place) for place, _, _ in own]
        knots = np.ravel([span for _, *span in own])
        moves = (knots.searchsorted(times - 1e-9) == knots.searchsorted(times + 1e-9)) & (
            knots.searchsorted(times) % 2 == 0
        )
        for index, axis in enumerate("xy"):
            values = np.interp(times, knots, np.repeat([p.position[index] for p in places], 2))
            signals[f"{robot}.{axis}"] = values
            signals[f"{robot}.v{axis}"] = np.gradient(values, times) * moves
        headings = np.repeat([place.heading or 0.0 for place in places], 2)
        signals[f"{robot}.yaw"] = np.interp(times, knots, headings)
    return Trace(times, signals)


DRIVE = {"max_speed": 2, "max_accel": 2, "radius": 0.3, "drive": "differential", "max_turn_rate": 2}
SHIFT = {
    "dt": 0.5,
    "workspace": {"x": [0, 10], "y": [0, 6]},
    "regions": {"Aisle": {"x": [4, 6], "y": [0, 2]}},
    "stations": {
        "P": {"position": [2, 1], "heading": 1.0},
        "Q": {"position": [2, 4]},
        "D": {"position": [9, 1]},
        "E": {"position": [9, 4]},
        "Home": {"position": [1, 5], "kind": "parking"},
        "Plug": {"position": [1, 3], "kind": "charger"},
    },
    "zones": {"Aisle": {"max_speed": 1.2, "one_way": 0}},
    "agents": {
        "a": {"start": [1, 3], **DRIVE, "battery": {"runtime": 60, "charge_time": 30}},
        "b": {"start": [1, 5], **DRIVE},
    },
    "orders": {
        "o1": {"pick": "P", "drop": "D", "within": 30, "load_time": 2, "unload_time": 1},
        "o2": {"pick": "Q", "drop": "E", "release": 15, "load_time": 2, "unload_time": 1},
    },
}


def shift_trace(mission, end=40):
    """It serves the orders of `SHIFT`."""
    a = [("Plug", 0, 0), ("P", 5, 9), ("D", 16, 18)]
    return timetable(mission, end, a=a, b=[("Home", 0, 15), ("Q", 18, 21), ("E", 28, 30)])
