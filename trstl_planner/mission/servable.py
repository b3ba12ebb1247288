"""Why no robot could ever serve an order. The tests are bounds: one that passes may still fail."""

import math
from collections import defaultdict
from functools import cache, lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order
from trstl_planner.world.agents import DoubleIntegrator
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import LANE_WIDTH, STANDING_SPEED, LaneGraph

#: Bodies count as this much smaller, in metres, so that a passage of just their width stays open.
_PLAY = 1e-3


def unservable(mission: Mission) -> dict[str, str]:
    """The reason for each of the mission's orders that no robot could ever serve."""
    reasons = {name: why_unservable(mission, order) for name, order in mission.orders.items()}
    return {name: reason for name, reason in reasons.items() if reason}


def why_unservable(mission: Mission, order: Order) -> str | None:
    """The reason as a sentence, or None if some robot may be able to serve the order."""
    whose = "" if order.group is None else f" of '{order.group}'"
    floor = _floor(mission)
    if not (robots := floor.kinds(order.group)):
        return f"No robot{whose} drives in the plane."
    if (most := max(robot.capacity for robot in robots)) < order.size:
        return f"Its size is {order.size:g}, and no robot{whose} has a capacity above {most:g}."
    if (carriers := [robot for robot in robots if robot.capacity >= order.size]) != robots:
        robots, whose = carriers, f"{whose} with the capacity"
    for place in (order.pick, order.drop):
        if not (robots := [robot for robot in robots if floor.rooms_at(place, robot.radius)]):
            return f"No robot{whose} fits in '{place}', clear of obstacles and in the workspace."
        if not (robots := [robot for robot in robots if floor.reaches(robot, place)]):
            return f"No robot{whose} can reach '{place}' from its start."
    if floor.lanes:
        pick, drop = (mission.regions[place].footprint for place in (order.pick, order.drop))
        if not (robots := [r for r in robots if floor.lanes.leads(shapely.Point(r.start), pick)]):
            return f"No lanes lead to '{order.pick}' from the start of any robot{whose}."
        if not floor.lanes.leads(pick, drop):
            return f"No lanes lead from '{order.pick}' to '{order.drop}'."
    ends = mission.regions[order.pick], mission.regions[order.drop]
    trips = {robot.name: _least_time(robot, *ends) for robot in robots}
    needs = {name: _earliest_end(order, trip, mission.dt) for name, trip in trips.items()}
    latest = order.deadline + STEP_TOLERANCE * mission.dt
    if not (robots := [robot for robot in robots if needs[robot.name] <= latest]):
        return (
            f"It must end within {order.within:g} s, and a robot that stands at '{order.pick}' "
            f"needs at least {min(needs.values()) - order.release:g} s."
        )
    has_charger = any(station.kind == "charger" for station in mission.stations.values())
    ranges = {robot.name: _usable_time(robot, has_charger) for robot in robots}
    best = max(ranges, key=lambda name: ranges[name] - trips[name])
    if trips[best] > ranges[best]:
        return (
            f"The trip takes at least {trips[best]:.4g} s, and the battery of '{best}' lasts "
            f"{ranges[best]:.4g} s above its reserve{'' if has_charger else ', with no charger'}."
        )
    return None


class _Lanes:
    """Which places the lanes lead to. A place joins those that are about the nearest to it."""

    def __init__(self, graph: LaneGraph) -> None:
        self._ends = np.array([(lane.start, lane.end) for lane in graph.lanes])
        self._lines = shapely.linestrings(graph.nodes[self._ends])
        self._leaving: dict[int, list[int]] = defaultdict(list)
        for index, lane in enumerate(graph.lanes):
            self._leaving[lane.start].append(index)
        self._at, self._onward = cache(self._find_at), cache(self._find_onward)

    def leads(self, source: BaseGeometry, target: BaseGeometry) -> bool:
        return not self._onward(source).isdisjoint(self._at(target))

    def _find_at(self, place: BaseGeometry) -> list[int]:
        distances = shapely.distance(self._lines, place)
        return list(map(int, np.flatnonzero(distances <= distances.min() + LANE_WIDTH)))

    def _find_onward(self, place: BaseGeometry) -> set[int]:
        reached, pending = set(), list(self._at(place))
        while pending:
            if (lane := pending.pop()) not in reached:
                reached.add(lane)
                pending += self._leaving[self._ends[lane, 1]]
        return reached


class _Floor:
    """Where the centre of a robot can be. A room is a connected part of that."""

    def __init__(self, mission: Mission) -> None:
        self.lanes = _Lanes(mission.lanes) if mission.lanes else None
        self._mission = mission
        self._ground = (mission.workspace or Shape.box()).footprint
        self._walls = [shape.footprint for shape in mission.true_obstacles.values()]
        self._rooms, self.rooms_at = cache(self._find_rooms), cache(self._find_rooms_at)
        self.kinds, self._around = cache(self._find_kinds), cache(self._find_around)

    def _find_rooms(self, radius: float) -> shapely.STRtree:
        radius = max(radius - _PLAY, 0.0)
        walls = shapely.union_all(shapely.buffer(np.array(self._walls, dtype=object), radius))
        return shapely.STRtree(shapely.get_parts(self._ground.buffer(-radius) - walls))

    def _touching(self, geometry: BaseGeometry, radius: float) -> set[int]:
        return set(self._rooms(radius).query(geometry, "dwithin", _PLAY).tolist())

    def _find_rooms_at(self, region: str, radius: float) -> set[int]:
        return self._touching(self._mission.regions[region].footprint, radius)

    def _find_around(self, start: tuple[float, ...], radius: float) -> frozenset[int]:
        return frozenset(self._touching(shapely.Point(start), radius))

    def reaches(self, robot: DoubleIntegrator, region: str) -> bool:
        return bool(self._around(robot.start, robot.radius) & self.rooms_at(region, robot.radius))

    def _find_kinds(self, group: str | None) -> list[DoubleIntegrator]:
        """Of a group's robots that could serve the same orders, the first."""
        found: dict[object, DoubleIntegrator] = {}
        for name in self._mission.planar_robots(group):
            one = self._mission.double_integrators[name]
            place = one.start if self.lanes else self._around(one.start, one.radius)
            limits = one.max_speed, one.max_accel, one.round_limits
            found.setdefault((place, one.radius, limits, one.capacity, one.battery), one)
        return list(found.values())


_floor = lru_cache(maxsize=1)(_Floor)


def _least_time(robot: DoubleIntegrator, pick: Shape, drop: Shape) -> float:
    """From standing to standing, along a straight line."""
    distance = max(pick.footprint.distance(drop.footprint) - _PLAY, 0.0)
    if not robot.round_limits:
        (low, high), (other_low, other_high) = pick.corners(2), drop.corners(2)
        distance = max(distance / math.sqrt(2), *(other_low - high), *(low - other_high))
    accel, first = robot.max_accel, min(STANDING_SPEED, robot.max_speed)
    peak = min(robot.max_speed, math.sqrt(first**2 + accel * distance))
    return float(2 * (peak - first) / accel + (distance - (peak**2 - first**2) / accel) / peak)


def _earliest_end(order: Order, trip: float, dt: float) -> float:
    times = order.release, order.load_time, trip, order.unload_time
    return dt * sum(math.ceil(time / dt - STEP_TOLERANCE) for time in times)


def _usable_time(robot: DoubleIntegrator, has_charger: bool) -> float:
    if (battery := robot.battery) is None:
        return math.inf
    return max((1.0 if has_charger else battery.charge) - battery.reserve, 0.0) * battery.runtime
