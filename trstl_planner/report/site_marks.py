"""Zones, lanes and stations as areas to fill on a map from above."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
import shapely
from shapely import affinity

from trstl_planner.mission.model import Mission
from trstl_planner.world.site import LaneGraph, Station, Zone

Role = Literal["zone", "way", "work", "parking", "charger"]
#: Each kind of station in the key.
GLYPHS = {"work": "● station", "parking": "■ parking", "charger": "◆ charger"}
#: The radius of a station's mark, as a share of the map's longer side and, on a long map, shorter.
_SIZE, _MOST_SIZE = 1 / 110, 1 / 50


def marks(mission: Mission, frame: shapely.Polygon) -> Iterator[tuple[str, Role, shapely.Geometry]]:
    """In the order of drawing, each with its label."""
    west, south, east, north = frame.bounds
    short, long = sorted((east - west, north - south))
    size = min(_SIZE * long, _MOST_SIZE * short)
    for name, zone in mission.zones.items():
        area = zone.shape.footprint.intersection(frame)
        # The name of a mask's zone has its limit in it.
        yield ", ".join([name, *_limits(zone) * (name in mission.regions)]), "zone", area
        if zone.one_way is not None and not area.is_empty:
            way = frame.length * np.array([math.cos(zone.one_way), math.sin(zone.one_way)])
            middle = shapely.get_coordinates(area.representative_point())[0]
            line = area.intersection(shapely.LineString([middle - way, middle + way]))
            axis = max(shapely.get_parts(line), key=shapely.length)
            for at in (axis.interpolate(share, normalized=True) for share in (0.2, 0.8)):
                yield "", "way", _arrow((at.x, at.y), zone.one_way, 1.5 * size)
    if mission.lanes:
        yield "", "way", shapely.union_all(list(_lanes(mission.lanes, size)))
    for name, station in mission.stations.items():
        yield name, station.kind, _glyph(station, max(size, station.tolerance))


def key(mission: Mission) -> str:
    kinds = {station.kind for station in mission.stations.values()}
    parts = [words for kind, words in GLYPHS.items() if kind in kinds]
    if any(station.heading is not None for station in mission.stations.values()):
        parts.append("a station's tip is its heading")
    parts += ["zones are yellow"] * bool(mission.zones) + ["lanes are grey"] * bool(mission.lanes)
    if mission.lanes or any(zone.one_way is not None for zone in mission.zones.values()):
        parts.append("► one way")
    return " · ".join(parts)


def _limits(zone: Zone) -> list[str]:
    limits = {"{:g} m/s": zone.max_speed, "{:.0%} speed": zone.speed_share}
    limits["{:g} at a time"] = math.inf if zone.capacity is None else zone.capacity
    return [text.format(value) for text, value in limits.items() if math.isfinite(value)]


def _arrow(at: tuple[float, float], heading: float, size: float) -> shapely.Geometry:
    head = shapely.Polygon(size * np.array([(1, 0), (-0.8, 0.7), (-0.8, -0.7)]))
    return affinity.translate(affinity.rotate(head, heading, (0, 0), use_radians=True), *at)


def _lanes(graph: LaneGraph, size: float) -> Iterator[shapely.Geometry]:
    pairs = {(lane.start, lane.end) for lane in graph.lanes}
    for start, end in sorted(pairs):
        ends, is_one_way = graph.nodes[[start, end]], (end, start) not in pairs
        if is_one_way or start < end:
            yield shapely.LineString(ends).buffer(size / 6, cap_style="flat")
        if is_one_way:
            x, y = ends[1] - ends[0]
            yield _arrow(tuple(ends.mean(axis=0)), math.atan2(y, x), 0.8 * size)


def _glyph(station: Station, size: float) -> shapely.Geometry:
    centre = shapely.Point(station.position)
    body = {
        "work": centre.buffer(size),
        "parking": centre.buffer(0.9 * size, cap_style="square"),
        "charger": centre.buffer(1.2 * size, quad_segs=1),
    }[station.kind]
    if (heading := station.heading) is None:
        return body
    x, y = station.position + 1.2 * size * np.array([math.cos(heading), math.sin(heading)])
    return body.union(_arrow((x, y), heading, 0.9 * size))
