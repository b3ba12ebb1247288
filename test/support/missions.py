"""Small missions for the planner's tests, and a check of a plan that trusts nothing in it."""

from dataclasses import replace

import numpy as np
import shapely

from trstl_planner.logic.parser import parse
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import build_mission, load_mission
from trstl_planner.traces.trace import Trace

OBJECTIVES = [(kind, shift) for kind in ("async", "sync") for shift in ("early", "late", "both")]
HOLDUP = ("holdup", "late")
BAND_ATOMS = tuple(map(parse, ["a.x >= 0.5", "a.x >= -0.5", "a.x >= 1.5"]))
WALKER = {"model": {"states": ["x"], "inputs": ["u"], "A": [[1]], "B": [[1]]}, "start": [0]}


def aiming(mission, **objective):
    return replace(mission, objective=replace(mission.objective, **objective))


def example(name, **objective):
    return aiming(load_mission(find_mission(name)), **objective)


def walker(spec, horizon, **more):
    """x⁺ = x + u from 0, with |u| ≤ 1."""
    fields = {"agents": {"a": WALKER}, "constraints": ["-1 <= a.u <= 1"], "spec": spec}
    return build_mission({"dt": 1, "horizon": horizon, **fields, **more})


def rover(spec, horizon=10, agent=None, **more):
    """One robot in the plane, at (1, 1) in a 10 m square."""
    fields = {
        "dt": 0.5,
        "horizon": horizon,
        "workspace": {"x": [0, 10], "y": [0, 10]},
        "agents": {"a": {"start": [1, 1], "max_accel": 2, "max_speed": 2, **(agent or {})}},
        "spec": spec,
    }
    return build_mission({**fields, **more})


def walk_trace(positions):
    return Trace.from_rows(["a.x"], np.array(positions, dtype=float)[:, None], 1.0)


def assert_obeys_dynamics(mission, trace):
    rows = trace.rows(mission.signals)
    for name, agent in mission.agents.items():
        states, inputs = rows[:, mission.state_columns(name)], rows[:, mission.input_columns(name)]
        np.testing.assert_array_equal(states[0], agent.initial_state)
        moved = [agent.advance(x, u, mission.dt) for x, u in zip(states, inputs, strict=True)]
        np.testing.assert_allclose(moved[:-1], states[1:], atol=1e-7)
        if hasattr(agent, "max_accel"):
            order = 2 if agent.round_limits else np.inf
            speeds = np.linalg.norm(states[:, agent.dimensions :], order, axis=1)
            assert np.linalg.norm(inputs, order, axis=1).max() <= agent.max_accel + 1e-6
            assert speeds.max() <= agent.max_speed + 1e-6


def fine_path(mission, trace, name, late=0, parts=20):
    """Positions in the plane, `parts` to a step, of a robot that starts `late` steps late."""
    rows = trace.rows([f"{name}.{signal}" for signal in ("x", "y", "vx", "vy", "ax", "ay")])
    time = np.linspace(0, mission.dt, parts, endpoint=False)[:, None]
    steps = [row[:2] + row[2:4] * time + row[4:] * time**2 / 2 for row in rows[:-1]]
    path = np.concatenate([*steps, rows[-1:, :2]])
    return path[np.clip(np.arange(len(path)) - late * parts, 0, len(path) - 1)]


def least_gap_to_map(mission, trace, name):
    """By Shapely alone: how far the body stays from every obstacle and the workspace's edge."""
    line = shapely.LineString(fine_path(mission, trace, name))
    floor = mission.workspace.footprint
    assert floor.covers(line)
    walls = [floor.boundary, *(shape.footprint for shape in mission.obstacles.values())]
    return min(wall.distance(line) for wall in walls) - mission.agents[name].radius
