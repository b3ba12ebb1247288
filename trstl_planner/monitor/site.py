"""Whether the robots keep to the zones' rules, to the lanes, and above their batteries' reserves.

Each is judged at the samples, and a velocity may be off by `STANDING_SPEED`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from trstl_planner.arrays import Bools, Floats
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.motion import dot, length
from trstl_planner.monitor.tracks import Tracks, runs
from trstl_planner.monitor.verdict import Breach, SiteRule, Verdict
from trstl_planner.world.site import LANE_WIDTH, STANDING_SPEED, Lane, LaneGraph, Zone

#: In metres, or in shares of a charge.
_ROUNDING = 1e-6


def with_site_rules(verdict: Verdict, tracks: Tracks) -> Verdict:
    """A breach fails the verdict, and a gap that could hide one leaves it undecided."""
    mission = tracks.mission
    found = [one for name in mission.zones for one in _zone_breaches(tracks, name)]
    found += _lane_breaches(tracks, mission.lanes) if mission.lanes else []
    least = {}
    for robot, battery in mission.batteries.items():
        charge = charge_of(tracks, robot)
        least[robot] = max(float(charge.min()), 0.0)
        # After a gap the charge is not known.
        known = tracks.times <= min((gap.start for gap in tracks[robot].gaps), default=math.inf)
        low = known & (charge < battery.reserve - _ROUNDING)
        text = f"is down to a charge of {{:.1%}}, under its reserve of {battery.reserve:.1%}"
        found += _breaches(tracks, "reserve", robot, None, low, -charge.clip(0), text)
    found.sort(key=lambda breach: breach.time)
    verdict = replace(verdict, breaches=tuple(found), least_charge=least)
    if found:
        return replace(verdict, satisfied=False, gap=None)
    gaps = [gap for robot in ruled_robots(mission) for gap in tracks[robot].gaps]
    return replace(verdict, satisfied=None, gap=gaps[0]) if verdict.satisfied and gaps else verdict


def ruled_robots(mission: Mission) -> list[str]:
    """Those that a zone, the lanes or a battery binds."""
    zoned = (robot for zone in mission.zones.values() for robot in zone.robots)
    return list(dict.fromkeys([*zoned, *_on_lanes(mission), *mission.batteries]))


def rules_on_timing(mission: Mission) -> list[str]:
    """In words, the rules that robots could break, without touching, by being out of step."""
    radii = sorted(robot.radius for robot in mission.double_integrators.values())
    places = {place for order in mission.orders.values() for place in (order.pick, order.drop)}
    widths = [2 * one.tolerance for name, one in mission.stations.items() if name in places]
    rules = {
        "zones' capacities": any(zone.capacity is not None for zone in mission.zones.values()),
        "turns at a station": len(radii) > 1 and sum(radii[:2]) <= max(widths, default=-1.0),
        "batteries": bool(mission.batteries),
    }
    return [words for words, applies in rules.items() if applies]


def charge_of(tracks: Tracks, robot: str) -> Floats:
    """At each sample, by the model. It goes below 0 if the robot drives on."""
    mission, track = tracks.mission, tracks[robot]
    battery, rests = mission.batteries[robot], track.rests
    docked = np.zeros(len(track.points), dtype=bool)
    for name in (name for name, one in mission.stations.items() if one.kind == "charger"):
        docked |= mission.regions[name].contains(track.points)
    rates = np.where(rests, (docked[1:] & docked[:-1]) / battery.charge_time, -1 / battery.runtime)
    unlimited = battery.charge + np.append(0.0, (rates * np.diff(tracks.times)).cumsum())
    return np.asarray(unlimited - np.maximum.accumulate((unlimited - 1).clip(0)))


def _breaches(
    tracks: Tracks,
    rule: SiteRule,
    robot: str,
    zone: str | None,
    broken: Bools,
    sizes: Floats,
    text: str,
) -> Iterator[Breach]:
    """One for each stretch of samples. `text` is given the stretch's greatest size, unsigned."""
    track, times = tracks[robot], tracks.times
    for first, last in runs(broken & track.seen):
        what = text.format(abs(sizes[first : last + 1].max()))
        where = tuple(track.points[first].round(6).tolist())
        yield Breach(rule, robot, zone, where, float(times[first]), float(times[last]), what)


def _speed_limit(mission: Mission, robot: str, rules: Zone | Lane) -> float:
    agent = mission.double_integrators.get(robot)
    top = agent.max_speed if agent else math.inf
    return min(rules.max_speed, rules.speed_share * top if math.isfinite(top) else top)


def _zone_breaches(tracks: Tracks, name: str) -> Iterator[Breach]:
    zone = tracks.mission.zones[name]
    inside = {r: zone.shape.contains(tracks[r].points) & tracks[r].seen for r in zone.robots}
    crowd = np.sum(list(inside.values()), axis=0, dtype=float)
    for robot, here in inside.items():
        speeds, limit = tracks[robot].speeds, _speed_limit(tracks.mission, robot, zone)
        fast = here & (speeds > limit + STANDING_SPEED)
        text = f"drives at {{:.3g}} m/s, over the limit of {limit:.3g}"
        yield from _breaches(tracks, "max_speed", robot, name, fast, speeds, text)
        if zone.one_way is not None:
            plane = tracks[robot].velocities[:, :2]
            way = np.array([math.cos(zone.one_way), math.sin(zone.one_way)])
            against, text = -plane @ way[: plane.shape[1]], "drives the wrong way at {:.3g} m/s"
            wrong = here & (against > STANDING_SPEED)
            yield from _breaches(tracks, "one_way", robot, name, wrong, against, text)
        if zone.capacity is not None:
            # It is the fault of a robot that comes in, for as long as there are too many.
            over, blamed = here & (crowd > zone.capacity), np.zeros_like(here)
            for first, last in runs(over):
                blamed[first : last + 1] = first == 0 or not here[first - 1]
            text = f"is one of {{:g}} robots, over the capacity of {zone.capacity}"
            yield from _breaches(tracks, "capacity", robot, name, blamed, crowd, text)


def _on_lanes(mission: Mission) -> list[str]:
    robots = mission.double_integrators.items() if mission.lanes else ()
    return [name for name, robot in robots if robot.dimensions == 2]


def _lane_breaches(tracks: Tracks, graph: LaneGraph) -> Iterator[Breach]:
    """Where lanes meet, it is enough that one of them allows the motion."""
    mission, near = tracks.mission, LANE_WIDTH + _ROUNDING
    ends = graph.nodes[[(lane.start, lane.end) for lane in graph.lanes]]
    ways = ends[:, 1] - ends[:, 0]
    ways /= np.maximum(length(ways), _ROUNDING)[:, None]
    lines = shapely.STRtree(np.asarray(shapely.linestrings(ends)))
    spurs = [spur for place in _destinations(mission, lines) for spur in _spurs(place, lines)]
    for robot in _on_lanes(mission):
        track, start = tracks[robot], shapely.Point(mission.agents[robot].start)
        points = np.asarray(shapely.points(track.points))
        bound, tree = np.ones(len(points), bool), shapely.STRtree([*spurs, *_spurs(start, lines)])
        bound[tree.query(points, "dwithin", near)[0]] = False
        samples, lanes = lines.query(points, "dwithin", near)
        limits = np.array([_speed_limit(mission, robot, lane) for lane in graph.lanes])
        along = dot(track.velocities[samples], ways[lanes]) >= -STANDING_SPEED
        slow = track.speeds[samples] <= limits[lanes] + STANDING_SPEED
        on, right, allowed = (
            np.bincount(kept, minlength=len(points)) > 0
            for kept in (samples, samples[along], samples[along & slow])
        )
        off, distances = bound & ~on, np.zeros(len(points))
        nearest = lines.query_nearest(points[off], return_distance=True, all_matches=False)
        distances[off] = nearest[1]
        yield from _breaches(tracks, "lane", robot, None, off, distances, "is {:.3g} m from a lane")
        wrong, text = bound & on & ~right, "drives against its lane at {:.3g} m/s"
        yield from _breaches(tracks, "one_way", robot, None, wrong, track.speeds, text)
        fast, text = bound & right & ~allowed, "drives at {:.3g} m/s, over its lane's limit"
        yield from _breaches(tracks, "max_speed", robot, None, fast, track.speeds, text)


def _destinations(mission: Mission, lines: shapely.STRtree) -> Iterator[shapely.Geometry]:
    """The stations, and the other regions that are off the graph."""
    yield from (shapely.Point(station.position) for station in mission.stations.values())
    areas = (one.footprint for name, one in mission.regions.items() if name not in mission.stations)
    yield from (area for area in areas if not len(lines.query(area, "intersects")))


def _spurs(place: shapely.Geometry, lines: shapely.STRtree) -> Iterator[shapely.Geometry]:
    """The straights between a place and the points of the graph that are nearest to it."""
    for part in (place, shapely.centroid(place)):
        least = lines.query_nearest(part, return_distance=True)[1][0]
        for line in lines.geometries[lines.query(part, "dwithin", least + _ROUNDING)]:
            yield shapely.GeometryCollection([place, shapely.shortest_line(part, line)]).convex_hull
