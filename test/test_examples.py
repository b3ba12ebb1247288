"""Each showcase mission, run in closed loop and checked with Shapely alone."""

import functools
import itertools
import json

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.sim.simulate import simulate

PER_STEP = 20
ROUNDING = 1e-6
pytestmark = pytest.mark.slow


def solid(entry):
    """A shape of the mission file as a footprint and two heights."""
    if "center" in entry:
        footprint = shapely.Point(entry["center"]).buffer(entry["radius"], quad_segs=64)
    else:
        footprint = shapely.box(entry["x"][0], entry["y"][0], entry["x"][1], entry["y"][1])
    return footprint, entry.get("z", (-np.inf, np.inf))


def distance(shape, points):
    footprint, (bottom, top) = shape
    height = points[:, 2] if points.shape[1] == 3 else np.zeros(len(points))
    flat = shapely.distance(footprint, shapely.points(points[:, :2]))
    return np.hypot(flat, height - np.clip(height, bottom, top))


class Run:
    """An execution, and its map read straight from the files."""

    def __init__(self, name):
        path = find_mission(name)
        self.file = yaml.safe_load(path.read_text(encoding="utf-8"))
        self.execution = simulate(load_mission(path))
        self.regions = {n: solid(entry) for n, entry in self.file.get("regions", {}).items()}
        self.obstacles = [solid(entry) for entry in self.file.get("obstacles", {}).values()]
        if "map" in self.file:
            self.read_map(path.parent / self.file["map"])
            self.read_regions(path.parent / self.file["geojson"])
        else:
            self.workspace = solid(self.file["workspace"])

    def read_map(self, path):
        about = yaml.safe_load(path.read_text(encoding="utf-8"))
        is_free = np.array(Image.open(path.parent / about["image"]))[::-1] > 250
        size, (west, south, _) = about["resolution"], about["origin"]
        rows, columns = is_free.nonzero()
        cells = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
        floor = shapely.transform(cells, lambda points: points * size + (west, south))
        self.workspace = floor, (-np.inf, np.inf)

    def read_regions(self, path):
        for feature in json.loads(path.read_text(encoding="utf-8"))["features"]:
            about, geometry = feature["properties"], shapely.geometry.shape(feature["geometry"])
            footprint = geometry.buffer(about.get("radius", 0), quad_segs=64)
            self.regions[about["name"]] = footprint, (-np.inf, np.inf)

    def signal(self, agent, prefix=""):
        axes = "xyz"[: len(self.file["agents"][agent]["start"])]
        return self.execution.trace.rows([f"{agent}.{prefix}{axis}" for axis in axes])

    def motion(self, agent):
        """The positions, many times a step."""
        p, v, a = (self.signal(agent, prefix)[:-1, None] for prefix in ("", "v", "a"))
        t = np.arange(PER_STEP)[:, None] * self.file["dt"] / PER_STEP
        return np.vstack([*(p + v * t + a * t**2 / 2), self.signal(agent)[-1]])

    def times_in(self, agent, region, stay=0):
        """The sample times from which the agent is in the region for `stay` seconds."""
        is_in = distance(self.regions[region], self.signal(agent)) == 0
        runs = np.lib.stride_tricks.sliding_window_view(is_in, round(stay / self.file["dt"]) + 1)
        return np.flatnonzero(runs.all(axis=1)) * self.file["dt"]

    def visits(self, agent, region, start, end, stay=0):
        return any(start <= time <= end for time in self.times_in(agent, region, stay))

    def stays(self, agent, region, start, end):
        return start in self.times_in(agent, region, end - start)


executed = functools.cache(Run)


@pytest.mark.parametrize("name", ["warehouse", "door_and_key", "recharge", "inspection", "office"])
def test_the_execution_keeps_its_limits_touches_nothing_and_has_slack(name):
    run = executed(name)
    assert run.execution.verdict.satisfied
    assert run.execution.verdict.robustness.async_late.value >= 1
    floor, (bottom, top) = run.workspace
    for agent, limits in run.file["agents"].items():
        points, radius = run.motion(agent), limits["radius"] - ROUNDING
        norm = 2 if limits.get("round_limits") else np.inf
        for prefix, limit in (("a", "max_accel"), ("v", "max_speed")):
            sizes = np.linalg.norm(run.signal(agent, prefix), norm, axis=1)
            assert sizes.max() <= limits[limit] + ROUNDING
        path = shapely.LineString(points[:, :2])
        assert floor.contains(path)
        assert floor.boundary.distance(path) >= radius
        assert ((points[:, 2:] >= bottom + radius) & (points[:, 2:] <= top - radius)).all()
        assert all(distance(obstacle, points).min() >= radius for obstacle in run.obstacles)
    for (a, first), (b, second) in itertools.combinations(run.file["agents"].items(), 2):
        gaps = np.linalg.norm(run.motion(a) - run.motion(b), axis=1)
        assert gaps.min() >= first["radius"] + second["radius"] - ROUNDING


def test_the_warehouse_fills_its_orders_through_one_doorway():
    run = executed("warehouse")
    for agent, shelf, by in [
        ("amr1", "A", 10),
        ("amr2", "B", 10),
        ("amr4", "C", 8),
        ("amr5", "D", 10),
    ]:
        assert run.visits(agent, f"Shelf_{shelf}", 0, by)
    ends = {"Dock_1": 28, "Dock_2": 28, "Restock": 26, "Returns": 22, "Packing": 20, "Charger": 10}
    for agent, (region, start) in zip(run.file["agents"], ends.items(), strict=True):
        assert run.stays(agent, region, start, 30)
    doorway = shapely.LineString([(12.2, 4.95), (12.2, 6.05)])
    through = [a for a in run.file["agents"] if doorway.crosses(shapely.LineString(run.motion(a)))]
    assert through == ["amr1", "amr2", "amr3"]


def test_the_rover_has_each_key_before_it_reaches_that_door():
    run = executed("door_and_key")
    for colour in ("Red", "Blue"):
        key, door = (run.times_in("rover", f"{colour}_{thing}")[0] for thing in ("key", "door"))
        assert key < door
    assert run.stays("rover", "Vault", 27, 28)


def test_the_guard_keeps_up_its_rounds_and_recharges():
    run = executed("recharge")
    for region, stay in [("Gate", 0), ("Store", 0), ("Charger", 2)]:
        for start in np.arange(0, 22.5 - stay, 0.5):
            assert run.visits("guard", region, start, start + 18, stay)


def test_the_drones_hover_at_each_viewpoint_and_land():
    run = executed("inspection")
    assert run.visits("uav1", "Antenna", 0, 10, stay=2)
    assert run.visits("uav2", "Roof", 0, 6, stay=1)
    assert run.visits("uav2", "Footing", 6, 13, stay=1)
    assert run.stays("uav1", "Pad_1", 21, 22)
    assert run.stays("uav2", "Pad_2", 21, 22)


def test_the_courier_collects_delivers_and_docks():
    run = executed("office")
    assert run.visits("courier", "Mail_room", 0, 7, stay=1)
    assert run.visits("courier", "Desk", 10, 18, stay=1)
    assert run.stays("courier", "Dock", 27, 28)


def test_each_delivery_is_picked_up_and_then_dropped_by_one_cart():
    run = executed("deliveries")
    for job, source, target, release, deadline in [
        ("order_1", "Shelf_A", "Dock_1", 0, 45),
        ("order_4", "Shelf_C", "Packing", 0, 50),
        ("restock", "Dock_2", "Shelf_B", 0, 60),
        ("rush", "Shelf_D", "Returns", 20, 65),
    ]:
        cart = run.execution.verdict.assignment[job]
        picked = min(time for time in run.times_in(cart, source) if time >= release)
        assert run.visits(cart, target, picked, deadline)
    assert not any(len(run.times_in(cart, "Office")) for cart in run.file["agents"])
