"""Fleets: the whole language on crowded maps, judged by Shapely as well as the monitor."""

import math
import random
import signal
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from shapely import affinity
from support.missions import assert_obeys_dynamics, fine_path, least_gap_to_map, rover

from benchmarks import deliveries, grids
from benchmarks.prioritized import Prioritized
from trstl_planner.deadline import OutOfTime, ended_by_interrupt, until
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.loader import build_mission
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.length import plan_length
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options
from trstl_planner.synthesis.search.bisection import Search
from trstl_planner.synthesis.settings import SEARCH
from trstl_planner.world.shapes import Shape


def routed(mission, effort=2e5):
    """The router's best plan after a fixed effort, which is the same on every machine."""
    problem = Problem.whole(mission, plan_length(mission, None))
    checker = Checker(problem)
    search = Search(MetaAgents(problem), confirm=checker.level)
    search.route(Budget(), effort)
    best = checker.best
    assert best.verdict.satisfied
    assert_obeys_dynamics(mission, best.trace)
    return best


def assert_safe_under_delay(mission, best):
    for name in mission.agents:
        assert least_gap_to_map(mission, best.trace, name) > 0
    paths = {name: fine_path(mission, best.trace, name, parts=4) for name in mission.agents}
    steps = np.arange(len(next(iter(paths.values()))))
    for late in range(-4 * (most := mission.steps(best.objective)), 4 * most + 1, 4):
        shifted = np.clip(steps + late, 0, steps[-1])
        for a, b in combinations(mission.agents, 2):
            gap = np.linalg.norm(paths[a] - paths[b][shifted], axis=1).min()
            assert gap > mission.agents[a].radius + mission.agents[b].radius


def small_fleet(angle=0.0, robots=10):
    return grids.scattered(grids.rooms(4), robots).mission(angle)


@pytest.mark.parametrize("angle", [0, 0.4, math.pi / 4])
@pytest.mark.slow
def test_a_fleet_tolerates_as_much_however_the_map_is_turned(angle):
    mission = build_mission(grids.scattered(grids.pillars(16), 14).mission(angle))
    best = routed(mission, 4e5)
    assert best.objective > 10
    assert_safe_under_delay(mission, best)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 0.5])
def test_a_large_fleets_first_plan_in_one_lane_aisles_has_most_of_the_slack(angle):
    fields = grids.scattered(grids.warehouse(3, 8, 8), 40).mission(angle)
    mission = build_mission({**fields, "objective": {"separation": "ordered"}})
    problem, levels = Problem.whole(mission, plan_length(mission, None)), []
    search = Search(
        MetaAgents(problem), lambda level, _: levels.append(level), Checker(problem).level
    )
    search.route(Budget(), 2e5)
    assert next(level for level in levels if level >= 0) * mission.dt > grids.SLACK / 2


def test_the_time_limit_holds_while_jobs_are_converted(monkeypatch):
    monkeypatch.setitem(vars(SEARCH), "least_conversion", 0.0)
    mission = build_mission(deliveries.scattered(grids.rooms(4), 3, 6, 0).mission())
    found = plan(mission, Options(time_limit=1e-9))
    assert (found.status, found.upper_bound) == ("timeout", None)
    with pytest.raises(OutOfTime), until(0.0):
        Problem.whole(mission, 10)


def test_the_benchmarks_baseline_keeps_visits_to_a_cell_apart():
    paths = Prioritized(grids.scattered(grids.pillars(16), 14)).paths(8, math.inf)
    for ours, theirs in permutations(paths.values(), 2):
        assert all(cell not in theirs[t : t + 9] for t, cell in enumerate(ours))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_robots_of_different_sizes_and_speeds_share_a_map(seed):
    rng, fields = random.Random(seed), small_fleet(angle=seed)
    for agent in fields["agents"].values():
        agent |= {"radius": rng.uniform(0.1, 0.45), "max_speed": rng.uniform(0.7, 2)}
        agent |= {"max_accel": rng.uniform(0.4, 3), "round_limits": rng.random() < 0.5}
    mission = build_mission(fields)
    best = routed(mission)
    assert best.objective >= 3
    assert_safe_under_delay(mission, best)


def test_robots_that_start_side_by_side_move_apart_without_touching():
    robot = {"max_accel": 4, "max_speed": 1, "radius": 0.3}
    agents = {f"r{i}": {"start": [1 + 0.605 * i, 1], **robot} for i in range(9)}
    regions = {f"G{i}": {"center": [9 - i, 8], "radius": 0.1} for i in range(9)}
    spec = {f"t{i}": f"always[59, 60] (r{i} in G{i})" for i in range(9)}
    mission = rover(spec, 60, agents=agents, regions=regions)
    best = routed(mission, 2e4)
    assert best.objective >= 4
    assert_safe_under_delay(mission, best)


TASKS = {
    "sequence": "F[0, 50] (G[0, 2] ({r} in {other}) and F[0, 50] ({r} in {own}))",
    "until": "({r} not in {own}) until[0, 50] ({r} in {other}) and F[0, 100] ({r} in {own})",
    "choice": "G[59, 60] ({r} in {own}) or G[59, 60] ({r} in {other})",
    "any order": "F[0, 100] ({r} in {own}) and F[0, 100] ({r} in {other})",
    "any robot": "F[0, 60] (any(r0, r1, r2, r3, r4, r5) in {own})",
    "avoid": "G[0, 100] ({r} not in {other}) and G[99, 100] ({r} in {own})",
    "patrol": "G[0, 30] (F[0, 70] ({r} in {own}) and F[0, 70] ({r} in {other}))",
    "park": "F[0, 60] always ({r} in {own})",
    "comparison": "F[0, 50] ({r}.x >= 13) and G[99, 100] ({r} in {own})",
}


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.slow
def test_a_fleet_is_routed_through_each_kind_of_task(task):
    fields = grids.scattered(grids.pillars(16), 10).mission()
    text = TASKS[task]
    spec = {
        f"t{i}": text.format(r=f"r{i}", own=f"G{i}", other=f"G{(i + 3) % 10}") for i in range(10)
    }
    assert routed(build_mission({**fields, "horizon": 100, "spec": spec})).objective >= 4


@pytest.mark.parametrize("objective", [{"kind": "sync"}, {"shift": "early"}, {"shift": "both"}])
@pytest.mark.slow
def test_a_fleet_is_routed_for_each_measure(objective):
    fields = small_fleet()
    fields |= {"horizon": fields["horizon"] + 15, "objective": objective}
    assert routed(build_mission(fields)).objective >= 4


@pytest.mark.slow
def test_a_zone_holds_one_robot_at_a_time_under_delay():
    fields = grids.scattered(grids.pillars(16), 9, seed=2).mission()
    places = shapely.union_all(
        [
            *fields["regions"].values(),
            *(shapely.Point(a["start"]) for a in fields["agents"].values()),
        ]
    )
    fields["regions"]["Zone"] = zone = shapely.box(7, 0, 8, 16) - places.buffer(0.8, quad_segs=1)
    fields["spec"]["zone"] = f"always not (at_least(2, {', '.join(fields['agents'])}) in Zone)"
    best = routed(build_mission(fields))
    visits = [
        best.trace.times[shapely.intersects_xy(zone, best.trace.rows([f"{r}.x", f"{r}.y"]))]
        for r in fields["agents"]
    ]
    gaps = [np.abs(a[:, None] - b).min() for a, b in combinations(filter(len, visits), 2)]
    assert min(gaps) > best.objective >= 3


def corridor(spec, bay=False, angle=0.0):
    """Two robots at the ends of a corridor that fits one."""

    def turned(*corners):
        return affinity.rotate(shapely.box(*corners), angle, (0, 0))

    def robot(x):
        start = turned(x - 1, -0.7, x + 1, 1.3).centroid.coords[0]
        return {"start": start, "max_accel": 1, "max_speed": 0.5, "radius": 0.2}

    floor = turned(0, 0, 8, 0.6) | turned(3.6, 0.1, 4.4, 1.3) if bay else turned(0, 0, 8, 0.6)
    regions = {"West": turned(0, 0, 1, 0.6), "East": turned(7, 0, 8, 0.6)}
    return rover(
        spec, 35, workspace=floor, regions=regions, agents={"a": robot(0.5), "b": robot(7.5)}
    )


SWAP = "always[34, 35] (a in East and b in West)"


@pytest.mark.parametrize("angle", [0, 35])
@pytest.mark.slow
def test_robots_that_meet_head_on_pass_at_a_bay(angle):
    mission = corridor(SWAP, bay=True, angle=angle)
    best = routed(mission)
    assert best.objective >= 4.5
    assert_safe_under_delay(mission, best)


def test_an_idle_robot_makes_way():
    best = routed(corridor("always[34, 35] (a in East and a.x >= 7.5)", bay=True))
    assert best.trace.signals["b.y"].max() > 0.7


@pytest.mark.parametrize("angle", [0, 35])
@pytest.mark.slow
def test_robots_that_cannot_pass_are_named_with_the_place(angle):
    found = plan(corridor(SWAP, angle=angle))
    assert found.status == "infeasible"
    assert found.notes[0].startswith("'a' and 'b' cannot pass each other: they meet near (")


@pytest.mark.slow
def test_two_of_a_fleet_that_must_park_on_one_spot_are_named():
    fields = small_fleet()
    fields["regions"]["G3"] = fields["regions"]["G7"] = fields["regions"]["G7"].buffer(-0.15)
    found = plan(build_mission(fields))
    assert found.status == "infeasible"
    assert "'r3' and 'r7'" in found.notes[0]


def test_round_robots_that_pass_in_a_slanted_corridor_are_not_called_infeasible():
    """It is 0.84 m wide. Squares around the two would need 0.97 m."""
    mission = corridor(SWAP, angle=45)
    floor = Shape.from_geometry(affinity.rotate(shapely.box(0, -0.12, 8, 0.72), 45, (0, 0)))
    assert plan(replace(mission, workspace=floor), Options(maximise=False)).verdict.satisfied


@pytest.mark.slow
def test_drones_fly_over_a_wall_and_past_each_other():
    sides = [(1 + 10 * (i % 2), 1 + 2 * (i // 2)) for i in range(10)]
    fields = {
        "workspace": {"x": [0, 12], "y": [0, 10], "z": [0, 5]},
        "obstacles": {"Wall": {"x": [5, 6], "z": [0, 3]}},
        "agents": {
            f"d{i}": {"start": [x, y, 1], "max_accel": 2, "max_speed": 1.5, "radius": 0.3}
            for i, (x, y) in enumerate(sides)
        },
        "regions": {
            f"G{i}": {"center": [12 - x, 10 - y], "radius": 0.5} for i, (x, y) in enumerate(sides)
        },
    }
    spec = {f"t{i}": f"always[29, 30] (d{i} in G{i})" for i in range(10)}
    assert routed(rover(spec, 30, **fields)).objective >= 8


def test_ctrl_c_gives_the_best_plan_so_far():
    seen = []

    def interrupt_at_the_first_plan(state):
        if state.objective is not None and not seen:
            seen.append(state.objective)
            signal.raise_signal(signal.SIGINT)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ended_by_interrupt():
            options = Options(time_limit=1e6, progress=interrupt_at_the_first_plan)
            found = plan(build_mission(small_fleet()), options)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (found.status, [found.objective]) == ("feasible", seen)
    assert found.verdict.satisfied


@pytest.mark.slow
def test_with_no_limit_the_search_ends_once_it_stops_improving(monkeypatch):
    monkeypatch.setitem(vars(SEARCH), "patience", 0.2)
    assert plan(corridor(SWAP, bay=True)).status == "feasible"


def test_the_time_limit_holds_while_a_map_is_cut_into_pieces():
    walls = build_mission(small_fleet()).obstacles["Walls"]
    with pytest.raises(OutOfTime), until(0.0):
        walls.cover(2)
