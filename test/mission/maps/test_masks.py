import math
from pathlib import Path

import numpy as np
import pytest
from support.maps import save_map

from trstl_planner.errors import InputError
from trstl_planner.mission.loader import build_mission, load_mission
from trstl_planner.world.shapes import Shape

FROZEN = Path(__file__).parents[2] / "data" / "format_1_masks"
GRADED = {"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}


def mission_with(*maps):
    agents = {"a": {"start": [0.5, 0.5], "max_accel": 1}}
    return build_mission({"dt": 1, "horizon": 1, "spec": "true", "agents": agents, "map": maps})


def test_the_frozen_sample_keeps_its_meaning():
    mission = load_mission(FROZEN / "mission.yaml")
    assert (mission.obstacles, mission.workspace) == ({"map": Shape.box([3, 4], [0, 1])}, None)
    zones = {n: (z.shape.bounds[0], z.max_speed, z.speed_share) for n, z in mission.zones.items()}
    assert zones == {
        "mask 75%": (1, math.inf, 0.75),
        "mask 50%": (2, math.inf, 0.5),
        "mask 0.35 m/s": (1, 0.35, math.inf),
        "mask 0.6 m/s": (2, 0.6, math.inf),
        "mask 1.1 m/s": (3, 1.1, math.inf),
    }
    assert {zone.robots for zone in mission.zones.values()} == {("a",)}


@pytest.mark.parametrize(
    ("keys", "row", "blocked"),
    [
        ({}, [254, 205, 128, 80, 0], [0, 0, 0, 1, 1]),
        (GRADED, [255, 128, 10, 0], [0, 0, 0, 1]),
        ({"mode": "raw"}, [0, 99, 100, 255], [0, 0, 1, 0]),
        ({"negate": 1}, [0, 128, 255], [0, 0, 1]),
        ({}, [[0, 0, 0, 0], [0, 0, 0, 254], [0, 0, 0, 255]], [0, 0, 1]),
        ({"origin": [1, 0, 0]}, [0, 0], [0, 1]),
    ],
)
def test_only_fully_occupied_cells_of_a_keepout_mask_block(tmp_path, keys, row, blocked):
    mask = {"file": save_map(tmp_path, [row], "mask.png", **keys), "role": "keepout"}
    mission = mission_with(save_map(tmp_path, [[254] * 2]), mask)
    centres = np.column_stack([np.arange(len(row)) + 0.5, np.full(len(row), 0.5)])
    assert mission.obstacles["map"].contains(centres).tolist() == blocked
    assert mission.workspace == Shape.box([0, 2], [0, 1])


def test_a_turned_speed_mask_and_a_robot_with_no_top_speed(tmp_path):
    path = save_map(tmp_path, [[0, 40, 255]], "slow.png", mode="raw", origin=[1, 0, math.pi / 2])
    mission = mission_with({"file": path, "role": "speed"}, {"file": path, "role": "speed"})
    assert [zone.shape for zone in mission.zones.values()] == [Shape.box([0, 1], [1, 2])] * 2
    assert (mission.zones["slow 60%"].speed_share, mission.obstacles) == (0.6, {})
    assert "1 of its cells are unknown" in mission.warnings[0]
    assert "'a' has no max_speed" in mission.warnings[-1]


def test_a_mask_needs_its_role(tmp_path):
    floor, row = save_map(tmp_path, [[254] * 3]), [[255, 128, 255]]
    for maps in (
        [save_map(tmp_path, row, "all.png", **GRADED)],
        [save_map(tmp_path, row, "speed.png", mode="scale")],
        [floor, save_map(tmp_path, row, "second.png", mode="scale")],
    ):
        with pytest.raises(InputError, match="role: speed"):
            mission_with(*maps)
        assert list(mission_with({"file": maps[-1], "role": "map"}).obstacles) == ["map"]
    assert "give it a role" in mission_with(floor, save_map(tmp_path, row, "grey.png")).warnings[0]
    with pytest.raises(InputError, match="only for a mask with 'role: speed'"):
        mission_with({"file": floor, "base": 1})
    with pytest.raises(InputError, match="needs the 'multiplier'"):
        mission_with({"file": floor, "role": "speed", "unit": "m/s"})


def test_a_cell_at_free_thresh_is_free(tmp_path):
    mission = mission_with(save_map(tmp_path, [[255, 254]], free_thresh=0))
    assert mission.obstacles == {"map": Shape.box([1, 2], [0, 1])}
