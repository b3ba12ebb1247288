"""Random missions with random stalls, and the check that a run of one was safe and live."""

import math
import multiprocessing
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import affinity

from benchmarks.tables import print_header, print_row, seeds_text
from trstl_planner import Execution, Mission, SolverError, build_mission, simulate
from trstl_planner.drivers.settings import Settings

#: Metres of room, besides its body, that a robot must have for a way to count as open. It needs
#: twice the controller's safety margin if that is more, as it is for a quick robot with latency.
ROOM = 0.1
DEADLINE = 100
#: Seconds for the first plan. It need not be the best.
LIMITS = (0.4, 4.0)


@dataclass(frozen=True)
class Case:
    mission: Mission
    free: shapely.Geometry
    goals: dict[str, shapely.Geometry]
    faults: dict


@dataclass(frozen=True)
class Result:
    robots: int
    #: The robots that stopped for good, and those that they left with no way to their goals.
    dead: int
    cut_off: int
    clearance: float
    #: The robots that had a way, and were never at their goals from the deadline on.
    stranded: tuple[str, ...]


def random_case(seed: int, differential: float = 0.0) -> Case:
    """Two to ten unlike robots, in a room with turned boxes and often a wall with doors.

    Each is a differential drive with the given probability.
    """
    rng, drives = random.Random(seed), random.Random(f"drives {seed}")
    side, count = rng.uniform(7, 12), rng.randint(2, 10)
    room, walls = shapely.box(0, 0, side, side), random_walls(rng, side)
    free = room.difference(walls)
    usable = max(shapely.get_parts(free.buffer(-0.42)), key=lambda part: part.area)
    starts, ends, stops = (spread_points(rng, usable, count) for _ in range(3))
    names = [f"r{k}" for k in range(min(map(len, (starts, ends, stops))))]
    agents, regions, spec, end = {}, {}, {}, DEADLINE
    for name, start, goal, stop in zip(names, starts, ends, stops, strict=False):
        agents[name] = {
            "start": [start.x, start.y],
            "radius": rng.uniform(0.12, 0.3),
            "max_speed": rng.uniform(0.6, 1.5),
            "max_accel": rng.uniform(0.5, 3),
            "round_limits": rng.random() < 0.5,
        }
        if drives.random() < differential:
            turning = {"heading": drives.uniform(-3, 3), "max_turn_rate": drives.uniform(0.8, 3)}
            agents[name] |= {"drive": "differential", "round_limits": True, **turning}
        regions[f"Goal_{name}"] = goal.buffer(0.3, cap_style="square")
        spec[f"park_{name}"] = f"always[{end}, {end + 1}] ({name} in Goal_{name})"
        if rng.random() < 0.3:
            regions[f"Stop_{name}"] = stop.buffer(0.3, cap_style="square")
            spec[f"visit_{name}"] = f"eventually[0, 40] ({name} in Stop_{name})"
    fields = {"dt": rng.choice([0.25, 0.5, 0.5, 1]), "horizon": end + 1, "workspace": room}
    fields |= {"obstacles": {"Walls": walls}, "regions": regions, "agents": agents, "spec": spec}
    objective = {"separation": rng.choice(["ordered", "ordered", "timed"])}
    dying = rng.sample(names, rng.choice([0, 1, 1, min(2, len(names))]))
    faults = {
        "stalls": {name: (rng.uniform(0, 8), math.inf) for name in dying},
        "random_stalls": (rng.uniform(8, 40), rng.uniform(0.5, 3)),
        "latency": rng.choice([0, 0, 0.05, 0.1]),
        "seed": seed,
    }
    goals = {name: regions[f"Goal_{name}"] for name in names}
    return Case(build_mission({**fields, "objective": objective}), free, goals, faults)


def random_walls(rng: random.Random, side: float) -> shapely.Geometry:
    parts = []
    for _ in range(rng.randint(1, 5)):
        x, y = rng.uniform(0, side), rng.uniform(0, side)
        box = shapely.box(x, y, x + rng.uniform(0.2, 2.5), y + rng.uniform(0.2, 2.5))
        parts.append(affinity.rotate(box, rng.uniform(0, 90)))
    if rng.random() < 0.6:
        wall = shapely.box(-side, side / 2, 2 * side, side / 2 + 0.2)
        for _ in range(rng.randint(1, 3)):
            x = rng.uniform(1, side - 2)
            wall = wall.difference(shapely.box(x, 0, x + rng.uniform(0.9, 1.4), side))
        parts.append(affinity.rotate(wall, rng.uniform(0, 180), (side / 2, side / 2)))
    return shapely.union_all(parts)


def spread_points(rng: random.Random, area: shapely.Geometry, count: int) -> list[shapely.Point]:
    left, bottom, right, top = area.bounds
    points: list[shapely.Point] = []
    for _ in range(50 * count):
        point = shapely.Point(rng.uniform(left, right), rng.uniform(bottom, top))
        if area.contains(point) and all(point.distance(other) > 1.3 for other in points):
            points.append(point)
    return points[:count]


def first_feasible_run(mission: Mission, limits: tuple[float, ...], **options) -> Execution | None:
    """The run with the first of the time limits that gives a plan for the whole mission."""
    for limit in limits:
        try:
            run = simulate(mission, time_limit=limit, **options)
        except SolverError:
            continue
        if not run.infeasible:
            return run
    return None


def run_case(case: Case, duration: float = 200) -> Result | None:
    """None if the mission got no plan. The run goes on well past the deadlines."""
    run = first_feasible_run(case.mission, LIMITS, duration=duration, **case.faults)
    if run is None:
        return None
    agents, signals = case.mission.agents, run.trace.signals
    last = {n: shapely.Point(signals[f"{n}.x"][-1], signals[f"{n}.y"][-1]) for n in agents}
    dead = case.faults["stalls"]
    free = case.free.difference(shapely.union_all([last[n].buffer(agents[n].radius) for n in dead]))
    due = run.trace.times >= DEADLINE
    away = [
        n
        for n in agents
        if n not in dead
        and not shapely.intersects_xy(case.goals[n], signals[f"{n}.x"], signals[f"{n}.y"])[
            due
        ].any()
    ]
    margin = Settings(command_latency=case.faults["latency"]).least_margin(case.mission)
    room = max(ROOM, 2 * margin)
    stranded = tuple(
        n for n in away if _has_way(free, agents[n].radius, room, last[n], case.goals[n])
    )
    cut_off = len(away) - len(stranded)
    return Result(len(agents), len(dead), cut_off, run.verdict.clearance.distance, stranded)


def _has_way(
    free, radius: float, room: float, start: shapely.Point, goal: shapely.Geometry
) -> bool:
    parts = shapely.get_parts(free.buffer(-radius - room))
    own = min(parts, key=start.distance, default=None)
    return own is not None and own.distance(start) <= room and own.intersects(goal.buffer(-ROOM))


def _random_run(seed: int):
    return run_case(random_case(seed))


def run(count: int = 1000) -> None:
    # HiGHS hangs in a fork of a process in which it has run.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = dict(enumerate(pool.map(_random_run, range(count))))
    ran = {seed: result for seed, result in results.items() if result}
    robots, dead, cut_off = np.sum([(r.robots, r.dead, r.cut_off) for r in ran.values()], axis=0)
    print_header(f"{count:,} random missions", "result")
    print_row("missions with a plan", len(ran))
    print_row("robots / stopped for good / left with no way", f"{robots} / {dead} / {cut_off}")
    print_row("runs with a contact", seeds_text([s for s, r in ran.items() if r.clearance < 0]))
    stranded = [seed for seed, result in ran.items() if result.stranded]
    print_row("runs in which a robot with a way did not arrive", seeds_text(stranded))


if __name__ == "__main__":
    run(*map(int, sys.argv[1:2]))
