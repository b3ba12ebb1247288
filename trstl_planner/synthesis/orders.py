"""Orders, stations and batteries as `fleet`'s jobs, bays and charges."""

import math
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import shapely

from trstl_planner.fleet.core import NEVER, Job, Region, Time, Tour, Visit, Way
from trstl_planner.fleet.replanning.operation import Bay, Charge, Operation, OrderJob
from trstl_planner.fleet.site import Floor, region_of
from trstl_planner.fleet.spots import along_walls, deepest_in, spread_out
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order
from trstl_planner.mission.servable import why_unservable
from trstl_planner.synthesis.compiler.robots import site_of
from trstl_planner.synthesis.results import Load, ReplanRequest
from trstl_planner.world.shapes import Shape

#: In metres: how near a station a route ends, the most that a robot may stand from a place that is
#: not a station, and the room to a wall that a place has if it can.
_AIM, _TOLERANCE, _WALL_ROOM = 0.02, 0.25, 0.1
#: The share of a tolerance that is used. The rest is for the error of the estimated position.
_TRUSTED = 0.85
#: How many spots there are for each robot.
_SPOTS_EACH = 3

T = TypeVar("T")


class OrderCompiler:
    def __init__(self, mission: Mission) -> None:
        self._mission, self._numbers = mission, {n: k for k, n in enumerate(mission.agents)}
        self._radius = max(agent.radius for agent in mission.agents.values()) or _WALL_ROOM
        self._stop = cache(self._find_stop)
        #: What this replan and the last have asked for, which is only of the open orders.
        self._recent: ChainMap[object, Any] = ChainMap({}, {})

    def _cached(self, make: Callable[..., T], *key: object) -> T:
        found: T = self._recent[key] if key in self._recent else make(*key)
        self._recent[key] = found
        return found

    def refusal(self, order: Order) -> str | None:
        return self._cached(why_unservable, self._mission, order)

    @cached_property
    def _floor(self) -> Floor:
        mission = self._mission
        site = site_of(mission, next(iter(mission.agents)))
        places = [agent.initial_state[:2] for agent in mission.agents.values()]
        places += [c for shape in mission.regions.values() for c in shape.corners(2)]
        finite = np.array([place for place in places if np.isfinite(place).all()])
        return site.floor(site.extent(finite, self._radius))

    def _find_stop(self, name: str) -> Region:
        """Robots take turns at one place in a region: the furthest from its edge and from walls."""
        area, station = self._mission.regions[name].footprint, self._mission.stations.get(name)
        radii = sorted({agent.radius for agent in self._mission.agents.values()}, reverse=True)
        rooms = (radius + room for radius in radii for room in (_WALL_ROOM, _WALL_ROOM / 2, 0))
        found = next(filter(None, (deepest_in(self._floor, area, room) for room in rooms)), None)
        place = found or area.representative_point()
        if station and self._floor.area.contains(area.centroid.buffer(radii[0] + _WALL_ROOM / 2)):
            place = shapely.Point(station.position)
        tolerance = min(area.boundary.distance(place), math.inf if station else _TOLERANCE)
        return _place((place.x, place.y), tolerance, f"in {name}", _AIM if station else math.inf)

    def _visit(self, job: tuple[str, int], order: Order, place: str, load: float) -> Visit:
        mission, station = self._mission, self._mission.stations.get(place)
        earliest, dwell = (
            math.ceil(seconds / mission.dt - STEP_TOLERANCE)
            for seconds in (order.release, order.load_time if load > 0 else order.unload_time)
        )
        is_due = load < 0 and not job[1] and order.deadline < math.inf
        latest = mission.steps(order.deadline) - dwell if is_due else NEVER
        return Visit(
            job,
            int(load < 0),
            self._stop(place),
            Time(earliest),
            Time(latest),
            Time(dwell),
            stands=True,
            heading=station.heading if station else None,
            load=load,
            priority=order.priority,
        )

    def _compile(self, name: str, order: Order, robot: str | None, is_open: bool) -> OrderJob:
        """`robot` has the load on board. It takes that of a cancelled order back."""
        job, robots = (name, int(not is_open)), (robot,) if robot else self._mission.carriers(order)
        visits = [self._visit(job, order, order.drop if is_open else order.pick, -order.size)]
        if robot is None:
            visits = [self._visit(job, order, order.pick, order.size), visits[0].replace(after=0)]
        eligible = tuple(self._numbers[one] for one in robots)
        return OrderJob(
            Job(job, [Way(robots, Tour(visits))]), eligible, int(visits[0].earliest.base)
        )

    def job(self, name: str, order: Order) -> OrderJob:
        return self._cached(self._compile, name, order, None, True)

    def regions(self, parks: bool) -> list[Region]:
        """Those that the mission's stations and orders are known to need."""
        mission = self._mission
        names = (name for order in mission.orders.values() for name in (order.pick, order.drop))
        stops = [self._stop(name) for name in dict.fromkeys([*mission.stations, *names])]
        return stops + [bay.region for bay in (self._bays if parks else ()) if bay.kind == "spot"]

    @cached_property
    def _bays(self) -> tuple[Bay, ...]:
        """The site's own, and spots near the work for when those are taken."""
        mission, radius = self._mission, self._radius
        bays = [
            Bay(self._stop(name), one.kind, one.tolerance, one.heading)
            for name, one in mission.stations.items()
            if one.kind != "work"
        ]
        used = {name for order in mission.orders.values() for name in (order.pick, order.drop)}
        shapes = [mission.regions[name] for name in (*mission.stations, *sorted(used))]
        work = shapely.union_all([s.footprint for s in shapes or mission.regions.values()])
        most, kept_clear = _SPOTS_EACH * len(mission.agents) + 8, work
        if len(used) > most:  # Each region is seldom needed, and robots do best to wait among them.
            most = len(used)
            kept_clear = shapely.union_all([mission.regions[n].footprint for n in mission.stations])
        ruled = (z for z in mission.zones.values() if z.one_way is not None or z.capacity)
        busy = shapely.union_all([kept_clear, *(zone.shape.footprint for zone in ruled)])
        starts = [agent.initial_state[:2] for agent in mission.agents.values()]
        if mission.lanes is None:
            places = along_walls(self._floor, radius)
            order = np.argsort(shapely.distance(work, shapely.points(np.reshape(places, (-1, 2)))))
            candidates = [*(places[k] for k in order), *starts]
        else:
            joined = {frozenset((lane.start, lane.end)) for lane in mission.lanes.lanes}
            degrees = np.bincount([node for ends in joined for node in ends])
            candidates = [*starts, *mission.lanes.nodes[np.flatnonzero(degrees == 1)]]
        for place in spread_out(candidates, busy, radius, most):
            bays.append(Bay(_place(place, _TOLERANCE, "parked"), "spot", _TOLERANCE))
        return tuple(bays)

    def operation(
        self, request: ReplanRequest, orders: Mapping[str, Order], parks: bool
    ) -> Operation:
        """`orders` are the open ones that can be served. With `parks`, idle robots go to bays."""
        mission, loads = self._mission, request.loads
        jobs = {name: self.job(name, order) for name, order in orders.items() if name not in loads}
        jobs |= {name: self._on_board(name, load, name in orders) for name, load in loads.items()}
        self._recent, charges = ChainMap({}, self._recent.maps[0]), {}
        for name, battery in mission.batteries.items():
            steps, charge = battery.runtime / mission.dt, request.charges.get(name, battery.charge)
            above = (charge - battery.reserve) * steps, (1 - battery.reserve) * steps
            charges[self._numbers[name]] = Charge(*above)
        return Operation(
            jobs,
            self._free_bays(jobs.values()) if parks else (),
            charges,
            tuple(closed_region(shape) for shape in request.closed.values()),
            frozenset(self._numbers[name] for name in request.withdrawn if name in self._numbers),
            request.is_paused,
        )

    def _free_bays(self, jobs: Iterable[OrderJob]) -> tuple[Bay, ...]:
        """The chargers, and the others at which a robot would keep no open order from its place."""
        needed = np.reshape(list({place for job in jobs for place in job.places}), (-1, 1, 2))
        places = np.reshape([bay.place for bay in self._bays], (-1, 2))
        is_clear = (np.linalg.norm(places - needed, axis=2) > 2.5 * self._radius).all(axis=0)
        return tuple(b for k, b in enumerate(self._bays) if is_clear[k] or b.kind == "charger")

    def _on_board(self, name: str, load: Load, is_open: bool) -> OrderJob:
        return self._cached(self._compile, name, load.order, load.robot, is_open)


def _place(centre: tuple[float, float], tolerance: float, name: str, aim: float = _AIM) -> Region:
    """Routes end in the region, and a robot counts as there within its margin too."""
    aim = min(aim, max(tolerance / 2, _TRUSTED * tolerance - _AIM))
    return region_of(Shape.circle(centre, aim), name, f"place {centre}", _TRUSTED * tolerance - aim)


def closed_region(shape: Shape) -> Region:
    return _closed_region(shape.footprint.wkb_hex)


@lru_cache(maxsize=256)
def _closed_region(wkb: str) -> Region:
    return region_of(Shape.from_geometry(shapely.from_wkb(wkb)), "closed", f"closed {wkb}")
