import json
import math

import numpy as np
import pytest
from support.maps import save_map

from trstl_planner.errors import InputError
from trstl_planner.mission.loader import build_mission
from trstl_planner.world.shapes import Shape

BASE = {"dt": 1, "horizon": 1, "spec": "true"}
SQUARE = {"type": "Polygon", "coordinates": [[[1, 1], [2, 1], [2, 2], [1, 2], [1, 1]]]}
POINT = {"type": "Point", "coordinates": [5, 5]}


def mission_with(start=(0.5, 0.5), **keys):
    return build_mission(BASE | {"agents": {"a": {"start": start, "max_accel": 1}}} | keys)


def blocked_in_row(mission, length):
    centres = np.column_stack([np.arange(length) + 0.5, np.full(length, 0.5)])
    return mission.obstacles["map"].contains(centres).astype(int).tolist()


def feature(geometry=SQUARE, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def save_features(folder, *features):
    path = folder / "site.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("image", ["map.png", "map.pgm", "map.bmp"])
def test_the_top_row_of_the_image_is_the_highest(tmp_path, image):
    path = save_map(tmp_path, [[254, 254, 0], [254] * 3], image, resolution=0.5, origin=[-1, 0, 0])
    mission = mission_with((-0.5, 0.25), map=path)
    assert mission.obstacles == {"map": Shape.box([0, 0.5], [0.5, 1])}
    assert mission.workspace == Shape.box([-1, 0.5], [0, 1])


def test_yaw_turns_the_map_about_its_origin(tmp_path):
    path = save_map(tmp_path, [[254, 254, 0]], origin=[1, 0, math.pi / 2])
    mission = mission_with(map=path)
    assert mission.obstacles["map"] == Shape.box([0, 1], [2, 3])
    assert "yaw" in mission.warnings[0]


@pytest.mark.parametrize(
    ("keys", "row", "blocked"),
    [
        ({}, [254, 0, 205, 210, 128], [0, 1, 1, 0, 1]),
        ({"negate": True}, [0, 255, 50, 10, 128], [0, 1, 1, 0, 1]),
        ({"mode": "scale"}, [254, 0, 205, 210, 128], [0, 1, 1, 0, 1]),
        ({"mode": "raw"}, [0, 100, 255, 10, 50], [0, 1, 1, 0, 1]),
        ({"dtype": np.uint16}, [65535, 0, 205 * 257, 60000, 255], [0, 1, 1, 0, 1]),
        ({"mode": "scale"}, [[255] * 4, [255, 255, 255, 0], [255, 0, 255, 255]], [0, 1, 1]),
    ],
)
def test_only_cells_known_to_be_free_are_free(tmp_path, keys, row, blocked):
    mission = mission_with(map=save_map(tmp_path, [row], **keys))
    assert (blocked_in_row(mission, len(row)), mission.warnings) == (blocked, ())


def test_unknown_cells_are_blocked_though_nav2_would_read_them_as_free(tmp_path):
    mission = mission_with(map=save_map(tmp_path, [[254, 205, 254]], free_thresh=0.25))
    assert blocked_in_row(mission, 3) == [0, 1, 0]
    assert "Nav2 would read them as free" in mission.warnings[0]


def test_an_empty_map_gives_only_a_workspace_and_the_missions_own_wins(tmp_path):
    mission = mission_with(map=save_map(tmp_path, [[254]]), workspace={"x": [0, 9]})
    assert (mission.obstacles, mission.workspace) == ({}, Shape.box([0, 9]))


@pytest.mark.parametrize(
    ("row", "keys", "words"),
    [
        ([254], {"resolution": 0}, r"map.yaml, line \d, column 13: resolution"),
        ([254], {"mode": "trinery"}, "Did you mean 'trinary'"),
        ([254], {"free_thresh": 0.9}, "above occupied_thresh"),
        ([254], {"negate": 1}, "no free cell"),
        ([205, 254], {}, "inside the obstacle 'map'. Unknown cells"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, row, keys, words):
    with pytest.raises(InputError, match=words):
        mission_with(map=save_map(tmp_path, [row], **keys))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"P5 9 9 255 \xfe", "cannot be read"),
        (b"text", "cannot be read"),
        (b"P5 9000 9000 255 ", "limit of 64,000,000 cells"),
    ],
)
def test_a_bad_image_is_refused(tmp_path, content, words):
    path = save_map(tmp_path, [[254]], "map.pgm")
    (tmp_path / "map.pgm").write_bytes(content)
    with pytest.raises(InputError, match=f"map.pgm: .*{words}"):
        mission_with(map=path)


def test_features_take_their_roles_and_equal_names_are_joined(tmp_path):
    beside = {"type": "Polygon", "coordinates": [[[2, 1, 9], [3, 1, 9], [3, 2, 9], [2, 2, 9]]]}
    path = save_features(
        tmp_path,
        feature(name="Hall", role=None),
        feature(beside, Name="Hall"),
        feature() | {"id": 7},
        feature(POINT, name="Label"),
        feature(None, name="Nothing"),
        feature(POINT, role="Workspace", radius=9),
    )
    mission = mission_with(geojson=path)
    assert mission.regions == {"Hall": Shape.box([1, 3], [1, 2]), "7": Shape.box([1, 2], [1, 2])}
    assert mission.workspace == Shape.circle([5, 5], 9)
    assert "feature 4 ('Label') has no area" in mission.warnings[0]


def test_degrees_need_an_origin(tmp_path):
    ring = [[10, 0], [10.001, 0], [10.001, 0.001], [10, 0]]
    path = save_features(tmp_path, feature({"type": "Polygon", "coordinates": [ring]}, name="A"))
    with pytest.raises(InputError, match=r"degrees.*origin: \[10.000000, 0.000000\]"):
        mission_with(geojson=path)
    with pytest.raises(InputError, match="km from the origin"):
        mission_with(geojson={"file": path, "origin": [0, 10]})
    mission = mission_with(geojson={"file": path, "origin": [10, 0]})
    # At the equator a degree is 111.319 km of longitude, and 110.574 km of latitude.
    assert mission.regions["A"].bounds == pytest.approx((0, 0, 111.319, 110.574), abs=1e-3)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (feature(), "feature 1: A region needs the property 'name'"),
        (feature(name="Taken"), "'Taken', but that name is taken"),
        (feature(name="A", role="obstacel"), "Did you mean 'obstacle'"),
        (feature(POINT, role="obstacle"), "radius"),
        (feature(None, role="obstacle"), "empty"),
        (feature({"type": "Polygon", "coordinates": [1, 2]}), "feature 1: Its geometry"),
        (
            feature(
                {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2]]]}, name="A"
            ),
            r"site.geojson: feature 1 \('A'\): .* at \(1, 1\)",
        ),
        (3, "is an object"),
    ],
)
def test_a_bad_feature_is_refused(tmp_path, bad, words):
    with pytest.raises(InputError, match=words):
        mission_with(geojson=save_features(tmp_path, bad), regions={"Taken": {"x": [0, 1]}})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{\n "type": }', "line 2, column 10: This is not valid JSON"),
        ('{"type": "Feature", "type": "Point"}', "repeated"),
        ("[]", "not GeoJSON"),
        ("[" * 100_000, "too deep"),
    ],
    ids=range(4),
)
def test_a_bad_geojson_file_is_refused(tmp_path, content, words):
    (tmp_path / "site.geojson").write_text(content)
    with pytest.raises(InputError, match=words):
        mission_with(geojson=tmp_path / "site.geojson")
