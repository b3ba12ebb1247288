"""True cells for the monitor, a simpler map for the planner, and several maps at once."""

import numpy as np
import pytest
import shapely
from support.maps import save_map

import trstl_planner as trstl
from trstl_planner.errors import InputError
from trstl_planner.world.shapes import Shape


def hall(door=0):
    """6 m by 3 m in cells of 5 cm, with a wall at x = 3 m that has a door from y = 1.3 m.

    The south wall is 0.05 m thick, with teeth up to y = 0.15 m. The door's sides are toothed too.
    """
    blocked = np.zeros((60, 120), dtype=bool)
    blocked[[0, -1]] = blocked[:, [0, -1]] = blocked[:, 55:66] = True
    blocked[:3, ::8] = blocked[-3:, ::2] = True
    if door:
        blocked[26 : 26 + door, 55:66] = False
        blocked[24:26, 55:60] = blocked[26 + door : 28 + door, 61:66] = False
        blocked[26, 62] = blocked[26, 57] = blocked[25, 56] = False
    return blocked


def saved(folder, blocked, image="map.png", **keys):
    return save_map(folder, np.where(blocked[::-1], 0, 254), image, **{"resolution": 0.05} | keys)


def mission_on(maps, start=(1, 1.5), radius=0.2, goal=None, **keys):
    agent = {"start": start, "max_accel": 1, "max_speed": 1, "radius": radius}
    task = {"regions": {"G": goal}, "spec": "eventually[0, 12] (a in G)"} if goal else {}
    base = {"dt": 0.5, "horizon": 12, "map": maps, "agents": {"a": agent}, "spec": "true"}
    return trstl.build_mission(base | task | keys)


def reachable(mission, obstacles):
    """Where the robot's centre can go from its start."""
    agent = mission.agents["a"]
    walls = shapely.union_all([shape.footprint for shape in obstacles.values()])
    parts = shapely.get_parts((mission.workspace.footprint - walls).buffer(-agent.radius))
    return next(part for part in parts if part.intersects(shapely.Point(agent.start)))


def test_the_monitor_measures_to_the_true_cells(tmp_path):
    mission = mission_on(saved(tmp_path, hall()), radius=0.1)
    between_teeth = [1.425, 0.17]
    assert mission.obstacles["map"].signed_distance([between_teeth])[0] > -0.1
    trace = trstl.make_trace([0, 0.5], {"a.x": [1.425, 1.425], "a.y": [1.5, 0.17]})
    verdict = trstl.evaluate(mission, trace)
    assert verdict.satisfied
    assert (verdict.clearance.other, verdict.clearance.distance) == ("map", pytest.approx(0.02))


@pytest.mark.slow
def test_a_start_and_a_goal_between_the_teeth_of_a_wall_are_planned(tmp_path):
    path, goal = saved(tmp_path, hall()), {"x": [2.15, 2.3], "y": [0.1, 0.22]}
    plan = trstl.plan(mission_on(path, (1.425, 0.18), 0.1, goal), time_limit=5)
    assert plan.verdict.satisfied
    with pytest.raises(InputError, match=r"starts 0\.09 m from the edge of the obstacle 'map'"):
        mission_on(path, (1.425, 0.14), 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.15, 0.5])
def test_a_door_that_the_robot_fits_is_planned_through(tmp_path, tolerance):
    maps = {"file": saved(tmp_path, hall(door=9)), "tolerance": tolerance}
    plan = trstl.plan(mission_on(maps, goal={"x": [4.5, 5.5], "y": [1, 2]}), time_limit=5)
    assert plan.verdict.satisfied


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*yaw")
@pytest.mark.parametrize("seed", range(8))
def test_the_planner_keeps_every_way_round_the_clutter_of_a_random_map(tmp_path, seed):
    rng = np.random.default_rng(seed)
    x, y = np.mgrid[0:120, 0:120] + rng.uniform(-0.7, 0.7, (2, 120, 120))
    discs = zip(*rng.uniform([25, 0, 3], [120, 120, 10], (22, 3)).T, strict=True)
    blocked = np.any([np.hypot(x - a, y - b) < size for a, b, size in discs], axis=0)
    yaw = 0.05 * (seed % 2)
    path = saved(tmp_path, blocked, origin=[0, 0, yaw])
    mission = mission_on(path, (1, 0.4), [0.06, 0.11, 0.16, 0.21][seed // 2])
    true, planned = (reachable(mission, o) for o in (mission.true_obstacles, mission.obstacles))
    assert len(planned.interiors) == len(true.interiors)
    cells, simple = (o["map"].footprint for o in (mission.true_obstacles, mission.obstacles))
    assert (cells - simple).area < 1e-9
    assert shapely.get_num_coordinates(simple) < shapely.get_num_coordinates(cells)


def test_a_passage_between_a_map_and_another_obstacle_stays_open(tmp_path):
    screen = {"screen": {"x": [1.4, 1.45], "y": [0.25, 3]}}
    mission = mission_on(saved(tmp_path, hall()), radius=0.06, obstacles=screen)
    assert reachable(mission, mission.obstacles).contains(shapely.Point(2, 1.5))


@pytest.mark.parametrize("order", [1, -1])
def test_a_cell_that_any_map_blocks_is_blocked(tmp_path, order):
    floor = save_map(tmp_path, [[254, 254, 254, 0]])
    mask = save_map(tmp_path, [[254, 0]] * 2, "mask.png", resolution=0.5, origin=[1, 0, 0])
    mission = mission_on([floor, {"file": mask}][::order], (0.5, 0.5))
    expected = shapely.box(3, 0, 4, 1) | shapely.box(1.5, 0, 2, 1)
    assert list(mission.obstacles) == ["map"]
    assert mission.obstacles["map"].footprint.equals(expected)
    assert mission.true_obstacles["map"].footprint.equals(expected)
    assert mission.workspace == Shape.box([0, 4], [0, 1])
    assert {floor, mask} < set(mission.files)


def test_maps_at_different_heights_are_separate_obstacles(tmp_path):
    low, high = save_map(tmp_path, [[254, 0]]), save_map(tmp_path, [[0, 254]], "high.png")
    maps = [{"file": low, "z": [0, 1]}, {"file": high, "z": [2, 3]}]
    assert mission_on(maps, (0.5, 0.5, 0.5)).true_obstacles == {
        "map": Shape.box([1, 2], [0, 1], [0, 1]),
        "map2": Shape.box([0, 1], [0, 1], [2, 3]),
    }


def test_a_bad_list_of_maps_is_refused(tmp_path):
    with pytest.raises(InputError, match="map"):
        mission_on([])
    with pytest.raises(InputError, match=r"There is no file .*mask\.yaml"):
        mission_on([save_map(tmp_path, [[254]]), tmp_path / "mask.yaml"])
