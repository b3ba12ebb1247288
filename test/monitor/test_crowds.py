"""The short cuts for large fleets give what the plain searches do."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
import shapely
from support.formulas import random_formula, random_trace

from trstl_planner.logic.parser import parse
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.closed_loop import waits
from trstl_planner.monitor.closed_loop.chains import Graph, Loop
from trstl_planner.monitor.collision import bodies, clearance, grid
from trstl_planner.monitor.collision.separation import (
    holdup_separation_slack,
    real_separation_slack,
    separation_slack,
)
from trstl_planner.monitor.judge import judge, objective_of
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import DoubleIntegrator
from trstl_planner.world.shapes import Shape


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_grid_gives_each_overlap_once(axes, monkeypatch):
    monkeypatch.setattr(grid, "_BATCH", 100)
    rng, count = np.random.default_rng(axes), 150
    low = rng.integers(0, 12, (count, axes)) / 2
    high = low + rng.integers(0, 4, (count, axes)) / 2
    high[0] += 1e6
    owners, steps = rng.integers(0, 6, count), rng.permutation(count)
    leaves, arrives = steps + rng.uniform(0, 80, count), steps + rng.uniform(0, 30, count)
    batches = grid.Grid(low, high, owners, steps).pairs(leaves, arrives)
    found = [pair for batch in batches for pair in zip(*batch, strict=True)]
    expected = [
        (a, b)
        for a, b in itertools.permutations(range(count), 2)
        if owners[a] != owners[b] and steps[a] < steps[b] and leaves[a] > arrives[b]
        if (low[a] <= high[b]).all() and (low[b] <= high[a]).all()
    ]
    assert sorted(found) == expected != []


def crossings(seed, gap, radius=0.2, robots=12, steps=400, **world):
    """Robots cross a square one after another, `gap` steps apart, along a row or a column."""
    rng, agents, tasks, signals = np.random.default_rng(seed), {}, {}, {}
    for k in range(robots):
        name, axis, start = f"r{k}", k % 2, np.array([-1.0, -1.0])
        start[1 - axis] = k // 2 * 1.5 + rng.uniform(0, 0.3)
        velocity = np.zeros((steps + 1, 2))
        velocity[1 + k * gap :, axis][:24] = 0.5
        place = start + np.vstack([[0, 0], (velocity[1:] + velocity[:-1]).cumsum(axis=0) / 2])
        agents[name] = DoubleIntegrator(name, tuple(start), (0.0, 0.0), 0.6, radius=radius)
        due = min(k * gap + 60 + int(rng.integers(30)), steps)
        tasks[name] = parse(f"always[{due}, {due}] ({name}.{'xy'[axis]} >= 10)")
        columns = np.hstack([place, velocity]).T
        signals |= {f"{name}.{s}": v for s, v in zip(agents[name].states, columns, strict=True)}
    objective = Objective("holdup", separation="ordered")
    mission = Mission(1.0, steps, agents, tasks, objective=objective, **world)
    return mission, Trace(np.arange(steps + 1.0), signals)


@pytest.mark.parametrize(("gap", "radius"), [(0, 0.2), (3, 0.05), (9, 0.2), (25, 0.1), (25, 0.01)])
def test_a_crowd_has_the_same_clearance_and_separation(gap, radius, monkeypatch):
    mission, trace = crossings(gap, gap, radius)

    def measures():
        return (
            clearance.least_clearance(mission, trace).distance,
            separation_slack(mission, trace, "late"),
            holdup_separation_slack(mission, trace),
        ), real_separation_slack(mission, trace, "late")

    whole, real = measures()
    monkeypatch.setattr(bodies, "_CROWD", 2)
    assert measures() == (pytest.approx(whole), pytest.approx(real, abs=0.01))


@pytest.mark.parametrize("place", [(30, 30), (4.05, 2.3), (0.1, 3), (-1, 0.1), (-1, 7.6)])
@pytest.mark.parametrize("is_workspace", [False, True])
def test_steps_far_from_every_edge_are_left_out_safely(place, is_workspace, monkeypatch):
    """The triangle is far away, near a path, across one, or around a start."""
    wall = shapely.Polygon(np.add(place, [[-0.4, -0.3], [0.4, -0.3], [0, 0.4]]))
    room = Shape.from_geometry(shapely.box(-40, -40, 40, 40) - wall)
    world = {"workspace": room} if is_workspace else {"obstacles": {"W": Shape.from_geometry(wall)}}
    mission, trace = crossings(0, 25, 0.01, **world)
    mission = replace(mission, agents={n: replace(a, radius=0) for n, a in mission.agents.items()})
    plain = clearance.least_clearance(mission, trace)
    monkeypatch.setattr(clearance, "_BATCH", 16)
    monkeypatch.setattr(clearance, "_SAMPLE", 4)
    found = clearance.least_clearance(mission, trace)
    assert (found.agent, found.distance) == (plain.agent, pytest.approx(plain.distance))


@pytest.mark.parametrize("gap", [20, 22, 25])
def test_waits_that_are_found_as_they_bind_give_the_same_promise(gap, monkeypatch):
    mission, trace = crossings(gap, gap)
    verdict = judge(mission, trace)
    whole = Graph(mission, trace, verdict, Loop(0.1))
    monkeypatch.setattr(waits, "_FEW_PAIRS", 0)
    monkeypatch.setattr(waits, "_FIRST_LAG", 0)
    lazy = Graph(mission, trace, verdict, Loop(0.1))
    assert lazy.promise() == whole.promise()
    assert len(whole.promise()[1]["each"].links) > 1
    assert lazy.tightest(40.0) == whole.tightest(40.0)
    assert np.array_equal(lazy.all_waits()[0], whole.all_waits()[0])


def test_the_objective_alone_is_that_of_the_whole_verdict():
    rng, held = random.Random(0), 0
    atoms = tuple(map(parse, ["a.x >= -1", "b.x < 2", "a.x + b.x <= 3", "a.vx <= 1", "b.x != 0"]))
    agents = {name: DoubleIntegrator(name, (0.0,), (0.0,), 1.0) for name in "ab"}
    for _ in range(300):
        tasks = {name: random_formula(rng, 2, atoms, widest=6) for name in "pqr"}
        trace = random_trace(rng, 30, ("a.x", "b.x", "a.vx"), change=0.1)
        kind = rng.choice(["async", "sync", "spatial", "holdup", "holdup"])
        shift = "late" if kind == "holdup" else rng.choice(["early", "late", "both"])
        mission = Mission(1.0, 30, agents, tasks, objective=Objective(kind, shift))
        verdict = judge(mission, trace)
        value = verdict.robustness.of(kind, shift).value if verdict.satisfied else -math.inf
        assert objective_of(mission, trace) == value
        held += 0 < value < math.inf
    assert held > 20
