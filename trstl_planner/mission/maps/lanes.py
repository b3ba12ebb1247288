"""Lanes from a Nav2 route graph, or lanes and stations from an Open-RMF nav graph."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from trstl_planner.errors import did_you_mean
from trstl_planner.mission.maps.formats import refuse_other_formats
from trstl_planner.mission.maps.geojson import parse_json
from trstl_planner.mission.sources import read_source
from trstl_planner.mission.validation.fields import Flag, ListOf, Name, Number
from trstl_planner.mission.validation.nodes import Node, from_python
from trstl_planner.mission.validation.yaml_nodes import from_yaml
from trstl_planner.world.site import Lane, LaneGraph, Station, StationKind

Point = tuple[float, float]

_INDEX, _SPEED = Number(least=0, is_whole=True), Number(least=0)
_POSITION = ListOf(Number(), "a point [x, y]", 2, 3)
#: What the formats can say that has no effect here.
_UNREAD = ("operations", "door_name", "dock_name", "lift", "mutex", "orientation_constraint")
_WORKCELL = ("workcell_name", "pickup_dispenser", "dropoff_ingestor")


@dataclass
class LaneFile:
    """Nodes at one place are one node, and a node with no lane is left out."""

    stations: dict[str, Station] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    nodes: dict[Point, int] = field(default_factory=dict)
    lanes: list[Lane] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)

    @property
    def graph(self) -> LaneGraph:
        return LaneGraph(np.array(list(self.nodes)), tuple(dict.fromkeys(self.lanes)))

    def add(self, start: Point, end: Point, max_speed: float, speed_share: float = 0.0) -> None:
        """In both formats, a limit of 0 means none."""
        if start != end:
            first, last = (self.nodes.setdefault(point, len(self.nodes)) for point in (start, end))
            self.lanes.append(Lane(first, last, max_speed or math.inf, speed_share or math.inf))

    def options(self, node: Node) -> Node:
        """The mapping, less its blank values."""
        given = {k: v for k, v in _mapping(node).items() if v.value not in (None, "", {})}
        self.unread.update(key for key in _UNREAD if key in given)
        return node.holding(given)


def read_lanes(path: Path, level: Node | None) -> LaneFile:
    text, warnings = read_source(path)
    refuse_other_formats(text, path, "lanes")
    is_json = text.lstrip().startswith("{")
    root = from_python(parse_json(text, path), str(path)) if is_json else from_yaml(text, str(path))
    found, keys = LaneFile(), root.value if isinstance(root.value, dict) else {}
    if "levels" in keys:
        _read_nav_graph(_level(root["levels"], level), found)
    elif "features" not in keys:
        raise root.error("This is neither a Nav2 route graph nor an Open-RMF nav graph.")
    elif level:
        raise level.key_error("Only an Open-RMF nav graph has levels.")
    else:
        _read_route_graph(root["features"], found)
    if not found.lanes:
        raise root.error("The graph has no lanes.")
    if found.unread:
        found.notes.append(f"These have no effect here: {', '.join(sorted(found.unread))}.")
    found.notes = [*warnings, *(f"{path.name}: {note}" for note in dict.fromkeys(found.notes))]
    return found


def _read_route_graph(features: Node, found: LaneFile) -> None:
    """As in Nav2, an edge is the straight between its nodes, whatever its own geometry."""
    points: dict[int, Point] = {}
    edges, frames = [], set()
    for feature in features.items():
        properties, geometry = found.options(_at(feature, "properties")), _at(feature, "geometry")
        if _at(geometry, "type").value != "Point":
            edges.append(properties)
            continue
        if (number := _INDEX.read(_at(properties, "id")).value) in points:
            raise properties["id"].error(f"Another node has the id {number} too.")
        points[number] = _point(_at(geometry, "coordinates"))
        if "frame" in properties:
            frames.add(Name().read(properties["frame"]).value)
        if len(frames) > 1:
            raise properties.error(f"The nodes are in two frames, {' and '.join(sorted(frames))}.")
    for edge in edges:
        start, end = (_node(_at(edge, key), points) for key in ("startid", "endid"))
        metadata = found.options(edge.value.get("metadata", edge.holding({})))
        percent = _speed(metadata, "speed_limit")
        if percent > 100:
            raise metadata["speed_limit"].error("It is a percentage, so it is at most 100.")
        if 0 < percent <= 1:
            found.notes.append(f"The speed_limit {percent:g} is read as {100 * percent:g}%.")
        share = percent if percent <= 1 else percent / 100
        found.add(start, end, _speed(metadata, "abs_speed_limit"), share)


def _level(levels: Node, chosen: Node | None) -> Node:
    names = list(_mapping(levels))
    if chosen and chosen.value not in names:
        hint = did_you_mean(chosen.value, names) or f" The levels are {', '.join(names)}."
        raise chosen.error(f"Unknown level '{chosen.value}'.{hint}")
    if not chosen and len(names) != 1:
        raise levels.key_error(
            f"A mission is on one level, and the graph has {', '.join(names) or 'none'}. Choose "
            "with lanes: {file: ..., level: ...}."
        )
    return levels[chosen.value if chosen else names[0]]


def _read_nav_graph(level: Node, found: LaneFile) -> None:
    points: dict[int, Point] = {}
    for index, vertex in enumerate(_at(level, "vertices").items()):
        *position, options = _triple(vertex, "[x, y, {options}]")
        points[index], options = _point(vertex.holding(position)), found.options(options)
        kind = _kind(options)
        if "name" in options or kind != "work":
            name = Name().read(options["name"]).value if "name" in options else f"{kind}_{index}"
            if name in found.stations:
                raise vertex.error(f"Another vertex has the name '{name}' too.")
            found.stations[name] = Station(points[index], kind=kind)
    for lane in _at(level, "lanes").items():
        start, end, options = _triple(lane, "[start, end, {options}]")
        limit = _speed(found.options(options), "speed_limit")
        found.add(_node(start, points), _node(end, points), limit)


def _kind(options: Node) -> StationKind:
    """A parking spot at a workcell is for work, so that no idle robot takes it."""
    is_charger, is_parking = (
        key in options and Flag().read(options[key]).value
        for key in ("is_charger", "is_parking_spot")
    )
    if is_charger:
        return "charger"
    return "parking" if is_parking and not any(key in options for key in _WORKCELL) else "work"


def _mapping(node: Node) -> dict[str, Node]:
    if not isinstance(node.value, dict):
        raise node.error("Expected a mapping.")
    return node.value


def _at(node: Node, key: str) -> Node:
    if key not in _mapping(node):
        raise node.key_error(f"The key '{key}' is missing.")
    return node[key]


def _triple(node: Node, form: str) -> list[Node]:
    if len(node.items()) not in (2, 3):
        raise node.error(f"Expected {form}.")
    return [*node.items(), node.holding({})][:3]


def _point(node: Node) -> Point:
    x, y, *_ = _POSITION.read(node).plain()
    return x, y


def _node(node: Node, points: dict[int, Point]) -> Point:
    if (number := _INDEX.read(node).value) not in points:
        raise node.error(f"The graph has no node {number}.")
    return points[number]


def _speed(options: Node, key: str) -> float:
    return _SPEED.read(options[key]).value if key in options else 0.0
