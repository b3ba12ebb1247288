"""A site's zones and lanes, as the limits of each robot and the lanes of the roadmap."""

import math
from collections import defaultdict
from functools import lru_cache

import shapely

from trstl_planner.fleet.core import (
    NEVER,
    ConvexPiece,
    Footprint,
    Lane,
    Mutex,
    Region,
    Robot,
    Time,
    Zone,
)
from trstl_planner.fleet.site import NOWHERE, Site, faces
from trstl_planner.world import site as world
from trstl_planner.world.shapes import Shape

#: The share of a speed limit that is planned for. The rest is for feedback.
_SPEED_SHARE = 0.98
#: In metres: how far a robot may stray from a path along lanes, which itself cuts their corners.
LANE_STRAY = 0.2 * world.LANE_WIDTH
#: The job of the site's mutexes.
_SITE = "", 2


def with_site_rules(robot: Robot, site: Site, max_speed: float, dt: float) -> Robot:
    """`max_speed` is in m/s: what a zone's `speed_share` is a share of."""
    d, zones, mutexes = min(site.dimensions, 2), [], []
    own = [zone for zone in site.zones if robot.name in zone.robots]
    for zone in [*own, *(_lane_zones(site.lanes) if site.lanes else ())]:
        limit = zone.speed_limit(max_speed) * _SPEED_SHARE * dt
        way = () if zone.one_way is None else (math.cos(zone.one_way), math.sin(zone.one_way))
        if limit < robot.speed * (1 if robot.round else math.sqrt(site.dimensions)):
            zones.append(Zone(_footprint(zone, d), limit))
        if way:
            zones.append(Zone(_footprint(zone, d), way=way, slack=world.STANDING_SPEED * dt / 2))
        if zone.capacity is not None and zone.capacity < len(zone.robots):
            outside = _outside(zone, d, f"zone {site.zones.index(zone)}")
            mutexes.append(
                Mutex(_SITE, outside, "", outside, Time(-NEVER), Time(NEVER), zone.capacity)
            )
    return robot.replace(zones=zones, mutexes=mutexes, stray=LANE_STRAY if site.lanes else math.inf)


def lanes_of(graph: world.LaneGraph) -> list[Lane]:
    """One for each pair of nodes that has a lane in either direction."""
    pairs = dict.fromkeys((lane.start, lane.end) for lane in graph.lanes)
    return [
        Lane(graph.nodes[a].tolist(), graph.nodes[b].tolist(), (b, a) not in pairs)
        for a, b in pairs
        if a < b or (b, a) not in pairs
    ]


@lru_cache(maxsize=8)
def _lane_zones(graph: world.LaneGraph) -> list[world.Zone]:
    """A lane's limit holds for any robot on it, whichever way that goes."""
    lines = defaultdict(list)
    for lane in graph.lanes:
        if min(lane.max_speed, lane.speed_share) < math.inf:
            lines[lane.max_speed, lane.speed_share].append(graph.nodes[[lane.start, lane.end]])
    return [
        world.Zone(Shape.from_geometry(area), (), *limits)
        for limits, ends in lines.items()
        for area in [shapely.MultiLineString(ends).buffer(2 * LANE_STRAY, quad_segs=1)]
    ]


@lru_cache(maxsize=1024)
def _footprint(zone: world.Zone, dimensions: int) -> Footprint:
    """Robots with the same footprints share their tables of distances."""
    pieces = (faces(one.normals, one.offsets) for one in zone.shape.cover(dimensions))
    return Footprint(Region([[ConvexPiece(own, NOWHERE) for own in pieces]]))


@lru_cache(maxsize=256)
def _outside(zone: world.Zone, dimensions: int, key: str) -> Region:
    beyond = (faces(-one.normals, -one.offsets) for one in zone.shape.cover(dimensions))
    return Region([[ConvexPiece([face], NOWHERE) for face in own] for own in beyond], key, key)
