import json
import re
from pathlib import Path

import pytest

from trstl_planner.errors import InputError
from trstl_planner.mission.loader import build_mission, load_mission
from trstl_planner.mission.orders import Order
from trstl_planner.world.site import Lane, Station

FROZEN = Path(__file__).parents[2] / "data" / "format_1_lanes"
BASE = {"dt": 1, "agents": {"a": {"start": [0, 0], "max_accel": 1}}, "orders": {}}


def node(number, x, y, **properties):
    geometry = {"type": "Point", "coordinates": [x, y]}
    return {"properties": {"id": number, **properties}, "geometry": geometry}


def edge(start, end, **metadata):
    properties = {"startid": start, "endid": end, "metadata": metadata}
    return {"properties": properties, "geometry": {"type": "MultiLineString"}}


def graph(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, indent="\t")


def mission_with(folder, text, key="lanes", **keys):
    (folder / "site").write_text(text)
    return build_mission(BASE | {key: folder / "site"} | keys)


ENDS = node(7, 0, 0), node(3, 5, 0)


def test_the_frozen_sample_keeps_its_meaning():
    mission = load_mission(FROZEN / "mission.yaml")
    assert mission.lanes.nodes.tolist() == [[0, 0], [4, 0], [8, 0], [4, 3]]
    assert mission.lanes.lanes == (Lane(0, 1, 0.5), Lane(1, 2), Lane(2, 3), Lane(3, 0))
    assert mission.stations == {
        "Dock": Station((8, 0), heading=0),
        "parking_0": Station((0, 0), kind="parking"),
        "Rack": Station((4, 0)),
        "Plug": Station((4, 3), kind="charger"),
    }
    assert set(mission.regions) == set(mission.stations)
    assert mission.orders["o2"] == Order("Dock", "Rack", 45.5, load_time=2.5)
    assert mission.files == (FROZEN / "nav_graph.yaml", FROZEN / "orders.csv")
    assert mission.warnings == ("nav_graph.yaml: These have no effect here: door_name.",)


def test_a_route_graph_with_its_speed_limits(tmp_path):
    nodes = *ENDS, node(4, 5, 0), node(9, 5, 5), node(1, 9, 9)
    edges = edge(7, 3, speed_limit=40), edge(3, 4), edge(4, 9, abs_speed_limit=0.3)
    mission = mission_with(tmp_path, graph(*edges, edge(9, 7, speed_limit=0.85), *nodes))
    assert mission.lanes.nodes.tolist() == [[0, 0], [5, 0], [5, 5]]
    expected = Lane(0, 1, speed_share=0.4), Lane(1, 2, 0.3), Lane(2, 0, speed_share=0.85)
    assert mission.lanes.lanes == expected
    assert "site: The speed_limit 0.85 is read as 85%." in mission.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graph(*ENDS, edge(7, 4)), "features[2].properties.endid: The graph has no node 4"),
        (graph(*ENDS, node(3, 1, 1)), "Another node has the id 3"),
        (graph(*ENDS), "no lanes"),
        (graph(*ENDS, edge(7, 3, speed_limit=120)), "at most 100"),
        (graph(node(1, 0, 0, frame="map"), node(2, 1, 0, frame="odom")), "two frames"),
        (graph(node(1, 0, None)), "Expected a number"),
        (graph(None), "Expected a mapping"),
        ("", "neither a Nav2 route graph"),
        ((FROZEN / "nav_graph.yaml").read_text(), "the graph has L1, L2"),
        ("levels: {L1: {vertices: [[0, 0]], lanes: [[0, 1]]}}", "no node 1"),
        ("levels: {L1: {vertices: [0], lanes: []}}", "Expected [x, y, {options}]"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        mission_with(tmp_path, text)
    assert caught.value.file == str(tmp_path / "site")


@pytest.mark.parametrize(
    ("text", "owner", "name"),
    [
        (graph(*ENDS, edge(7, 3)), "lanes", "Nav2 route graph.*'lanes'"),
        ((FROZEN / "nav_graph.yaml").read_text(), "lanes", "Open-RMF nav graph.*'lanes'"),
        ("image: map.pgm\nresolution: 1", "map", "Nav2 map.*'map'"),
        ("levels:\n  L1:\n    walls:\n      - [0, 1, {}]\nname: hall", None, "building map"),
        ('{"layouts": [{"layoutId": "1"}]}', None, "Layout Interchange Format"),
    ],
)
def test_a_file_in_the_wrong_place_is_named_as_what_it_is(tmp_path, text, owner, name):
    for key in {"lanes", "map", "geojson"} - {owner}:
        with pytest.raises(InputError, match=name):
            mission_with(tmp_path, text, key)
    with pytest.raises(InputError, match=name):
        load_mission(tmp_path / "site")


def test_lanes_that_lead_nowhere_or_through_a_wall_are_named(tmp_path):
    features = *ENDS, node(4, 5, 5), node(5, 0, 5), edge(7, 3), edge(3, 4), edge(5, 4)
    places = {"A": [2, -1], "B": [5, 3], "C": [0, 5]}
    mission = mission_with(
        tmp_path,
        graph(*features),
        stations={name: {"position": at} for name, at in places.items()},
        obstacles={"Post": {"center": [2, 5], "radius": 0.2}},
        orders={a + b: {"pick": a, "drop": b} for a, b in ("AB", "BA", "CA", "CB")},
    )
    assert mission.warnings == (
        "1 of the 3 lanes meet an obstacle or leave the workspace, such as the one from "
        "(0.00, 5.00) to (5.00, 5.00).",
        "No robot could serve the order 'BA'. No lanes lead from 'B' to 'A'.",
        "No robot could serve the orders 'CA', 'CB'. No lanes lead to 'C' from the start of any "
        "robot.",
    )
