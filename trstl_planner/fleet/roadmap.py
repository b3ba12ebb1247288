"""A site's roadmap for some robots and regions, with the route search on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.fleet.core import (
    Contour,
    Landmarks,
    MovingObstacle,
    Region,
    Robot,
    RobotState,
    Router,
    SearchScales,
    Timeframe,
    TimeLimit,
)
from trstl_planner.fleet.settings import RouterSettings
from trstl_planner.fleet.site import Site, contours
from trstl_planner.fleet.zones import LANE_STRAY, lanes_of

#: Metres by which a route clears a wall at the least, since touching is contact.
_WALL_MARGIN = 1e-4
#: How many sizes of robot get a chain of nodes along the walls.
_MOST_SIZES = 6


@dataclass(frozen=True, eq=False)
class Layout:
    """What a roadmap has nodes for, besides the site."""

    starts: tuple[RobotState, ...]
    regions: tuple[Region, ...]
    #: The extra metres to keep from walls and robots, and those that regions are shrunk by.
    safety_margin: float = 0.0
    region_margin: float = 0.0
    #: How many of the first regions keep their nodes even while no job has them.
    lasting: int = 0
    #: Places that get a node of their own, where they are clear.
    nodes: tuple[tuple[float, float], ...] = ()
    #: The areas that an operator has closed.
    closed: tuple[Region, ...] = ()


def router_for(
    site: Site,
    robots: Sequence[Robot],
    layout: Layout,
    times: Timeframe,
    settings: RouterSettings,
    seconds: float = math.inf,
    pushes: float = 0.0,
    obstacles: Sequence[MovingObstacle] = (),
) -> Router:
    """`pushes` is the metres by which a robot may leave its path, beyond the safety margin."""
    d, radii = site.dimensions, sorted({robot.radius for robot in robots})
    corners = (corner for one in layout.regions for corner in (one.box.lo, one.box.hi))
    places = np.array([*(state.position for state in layout.starts), *corners])[:, :d]
    extent = site.extent(np.vstack([places, site.lanes.nodes]) if site.lanes else places, radii[-1])
    sides = np.subtract(extent[1], extent[0])
    across = float(sides.max())
    robots = [r.replace(speed=min(r.speed, math.sqrt(r.accel * across))) for r in robots]
    solid = next((radius for radius in radii if radius), across * settings.point_size)
    size = max(solid, across * settings.least_size)
    pitch = max(settings.pitch * size, float(sides.prod() / settings.most_nodes[d - 1]) ** (1 / d))
    margin = _WALL_MARGIN + layout.safety_margin
    comfort = max(settings.comfort * size, settings.comfort_pushes * pushes)
    # A step cuts a corner by a share of its length, however small the robot is.
    stride = float(np.clip(settings.stride * min(r.speed for r in robots), size, 4 * size))
    deviation = settings.deviation * stride + layout.safety_margin / 2
    deviation = max(min(deviation, LANE_STRAY if site.lanes else math.inf), pushes)
    rings, marks = [], np.zeros((0, 2))
    if d == 2 and not site.lanes:
        floor = site.floor(extent)
        sizes = np.unique(np.quantile(radii, np.linspace(0, 1, _MOST_SIZES), method="higher"))
        rings = [Contour(r, ring) for r in (sizes + margin).tolist() for ring in contours(floor, r)]
        marks = site.landmarks(floor, layout.regions, layout.region_margin + 2.5 * deviation, pitch)
    is_guided = len(robots) >= settings.guided_robots
    conflicts = settings.timed_conflicts if times.skew else settings.guided_conflicts
    scales = SearchScales(
        pitch=pitch,
        comfort=comfort,
        deviation=deviation,
        wall_margin=margin,
        conflict_cost=settings.conflict_cost * (conflicts if is_guided else 1.0),
        length_cost=settings.length_cost,
        time_cost=settings.time_cost,
        time_resolution=settings.time_resolution,
        cost_resolution=settings.cost_resolution,
        contraflow_cost=settings.contraflow_cost * is_guided,
        flow_cost=settings.flow_cost,
    )
    space = site.space(extent, radii[-1] + margin + comfort + 2 * deviation)
    lanes = lanes_of(site.lanes) if site.lanes else []
    landmarks = Landmarks(layout.regions, rings, marks, np.array(layout.nodes), lanes)
    starts, seed, limit = layout.starts, settings.seed, TimeLimit(seconds)
    return Router(space, robots, starts, landmarks, scales, times, seed, limit, obstacles)
