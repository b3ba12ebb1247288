"""Plans on random maps, checked with Shapely alone, and bounds checked against the plain MILP."""

import random
from itertools import combinations, product

import numpy as np
import pytest
import shapely
from support.missions import assert_obeys_dynamics, fine_path, least_gap_to_map, rover

from trstl_planner.milp.budget import Budget
from trstl_planner.monitor.judge import judge
from trstl_planner.synthesis.levels.exact import whole_model
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options
from trstl_planner.synthesis.search.bisection import Search
from trstl_planner.traces.trace import Trace


def star(rng, x, y, size):
    """A concave polygon around a point."""
    angles = np.linspace(0, 2 * np.pi, 6, endpoint=False) + rng.uniform(0, 1)
    radii = [size * (rng.uniform(0.8, 1) if i % 2 else rng.uniform(0.25, 0.35)) for i in range(6)]
    return shapely.Polygon(
        np.column_stack([x + radii * np.cos(angles), y + radii * np.sin(angles)])
    )


def concave_map(rng):
    floor = shapely.box(0, 0, 10, 10).difference(star(rng, 10, rng.uniform(2, 4), 3))
    obstacles = {
        f"Rock{i}": star(rng, rng.uniform(3.5, 5.5), rng.uniform(3.5, 5.5), 2) for i in range(2)
    }
    goal = star(rng, 8, 8.3, 1.6)
    mission = rover(
        "always[11, 12] (a in Goal)",
        12,
        {"radius": rng.choice([0, 0.15, 0.3])},
        workspace=floor,
        regions={"Goal": goal},
        obstacles=obstacles,
    )
    return mission, goal


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_plan_on_a_concave_map_is_clear_and_as_early_as_it_claims(seed):
    mission, goal = concave_map(random.Random(seed))
    found = plan(mission)
    assert found.status == "optimal"
    assert_obeys_dynamics(mission, found.trace)
    assert least_gap_to_map(mission, found.trace, "a") > 0
    inside = shapely.intersects_xy(goal, found.trace.rows(["a.x", "a.y"]))
    assert inside[found.trace.times >= 11 - found.objective].all()


def doorway(rng):
    """Two robots and one gap, passed in the same or in opposite directions."""
    door, sides = rng.uniform(1.2, 2.2), [0, rng.choice([0, 1])]
    agents, regions = {}, {}
    for name, side, y in zip("ab", sides, (1, 3), strict=True):
        start = [0.6 + 4.8 * side, y + rng.uniform(-0.3, 0.3)]
        agents[name] = {
            "start": start,
            "max_accel": 2,
            "max_speed": rng.choice([1, 1.5]),
            "radius": 0.4,
        }
        regions[name.upper()] = {"x": [4.2 - 4.2 * side, 6 - 4.2 * side], "y": [y - 1, y + 1]}
    walls = {
        "South": {"x": [2.7, 3.3], "y": [0, door]},
        "North": {"x": [2.7, 3.3], "y": [door + 1, 4]},
    }
    return rover(
        "always[9, 9] (a in A and b in B)",
        9,
        agents=agents,
        regions=regions,
        obstacles=walls,
        workspace={"x": [0, 6], "y": [0, 4]},
    )


@pytest.mark.slow
def test_a_queue_is_safe_under_delay_and_the_plain_milp_finds_no_better():
    mission = doorway(random.Random(0))
    found = plan(mission, Options(time_limit=120))
    assert found.status == "optimal"
    level = mission.steps(found.objective)
    for (one, other), delays in product(
        combinations(mission.agents, 2), product((0, level), repeat=2)
    ):
        paths = [
            fine_path(mission, found.trace, *pair)
            for pair in zip((one, other), delays, strict=True)
        ]
        assert np.linalg.norm(paths[0] - paths[1], axis=1).min() > 0.8
    plain = whole_model(MetaAgent(Problem.whole(mission, len(found.trace) - 1)), level + 1)
    assert Budget().solve(plain.model).outcome == "infeasible"


@pytest.mark.parametrize("seed", range(4))
def test_the_heuristic_satisfies_the_monitor_with_no_smoothing(seed):
    """Under a time limit there may be none, and rounding must not push a sample off a boundary."""
    rng = random.Random(seed)
    regions = {
        name: {"x": [x + rng.random(), x + 2.5], "y": [y + rng.random(), y + 2.5]}
        for name, x, y in (("A", 6, 1), ("B", 1, 6))
    }
    spec = "eventually[0, 7] (a in A) and always[13, 14] (a in B)"
    mission = rover(spec, 14, regions=regions, obstacles={"Hut": {"x": [4, 5], "y": [4, 5]}})
    search = Search(MetaAgents(Problem.whole(mission, 28)))
    search.bound(Budget())
    search.refine(Budget())
    trace = Trace.from_rows(mission.signals, search.trajectory[:29], mission.dt)
    assert judge(mission, trace).robustness.async_late.value == search.level * mission.dt
