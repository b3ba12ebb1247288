"""Where a simplified map must keep its true outline, so that robots lose no place and no passage.

A disc of radius r can go wherever the medial axis of the free space leads, between walls that are
at least 2r apart (the λ-medial axis of Chazal and Lieutier, with λ = r). That axis is read from the
Delaunay triangulation of points on the walls. Where the simplified walls come too near it, the
true ones are put back, unless that part of the axis is a dead end with nothing to visit.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from trstl_planner.arrays import Bools, Floats, Ints

#: The planner needs a little more room than the robot does: this many radii.
_ROOM = 1.2
#: Radii within this ratio of each other are examined together.
_SIZE_RATIO = 1.1
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Robot:
    start: tuple[float, float]
    radius: float


@dataclass(frozen=True, eq=False)
class _MedialAxis:
    """The edges of the Voronoi diagram of the walls that lie in the free space."""

    nodes: Floats
    #: Each edge's two nodes, and the distance between the two walls that it parts.
    edges: Ints
    widths: Floats

    @classmethod
    def of(cls, free: BaseGeometry, spacing: float) -> _MedialAxis:
        walls = shapely.segmentize(free.boundary, spacing)
        triangles = shapely.get_coordinates(shapely.delaunay_triangles(walls))
        corners = (triangles[:, 0] + 1j * triangles[:, 1]).reshape(-1, 4)[:, :3]
        a, b = (corners[:, 1:] - corners[:, :1]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            centres = corners[:, 0] + a * b * np.conj(a - b) / (np.conj(a) * b - a * np.conj(b))
        nodes = np.column_stack([centres.real, centres.imag])
        shapely.prepare(free)
        inside = np.isfinite(centres)
        inside[inside] = shapely.intersects_xy(free, *nodes[inside].T)
        corners = corners[inside]
        # Two triangles are neighbours if a side of each has the same midpoint.
        following = np.roll(corners, 1, axis=1)
        middles, widths = (corners + following).ravel(), np.abs(corners - following).ravel()
        order = np.argsort(middles)
        shared = np.flatnonzero(middles[order[1:]] == middles[order[:-1]])
        edges = np.column_stack([order[shared], order[shared + 1]]) // 3
        return cls(nodes[inside], edges, widths[order[shared]])

    def narrowed(self, walls: BaseGeometry, radius: float, room: float, places: Floats) -> Floats:
        """The edges that fit the radius, lead somewhere, and have less than `room` to `walls`."""
        edges = self.edges[self.widths >= 2 * radius - _ROUNDING]
        if not len(edges):
            return np.zeros((0, 2, 2))
        is_tight = _is_near(shapely.linestrings(self.nodes[edges]), walls, room)
        used = np.unique(edges)
        index = shapely.STRtree(shapely.points(self.nodes[used]))  # type: ignore[arg-type]
        visited = used[index.nearest(shapely.points(places))]
        anchors = {*edges[~is_tight].ravel().tolist(), *visited.tolist()}
        return self.nodes[_without_dead_ends(edges[is_tight], anchors)]


def needed_exactly(
    free: BaseGeometry,
    simplified: BaseGeometry,
    robots: Sequence[Robot],
    regions: Sequence[BaseGeometry],
    cell: float,
    tolerance: float,
) -> BaseGeometry:
    """The area, often empty, in which the `simplified` obstacles must give way to the true ones.

    `free` is the true free space. `cell` is the side of the map's cells, and `tolerance` is about
    the most by which simplifying has moved a wall.
    """
    # A point needs a way that is at least one cell wide.
    sizes: dict[int, list[Robot]] = defaultdict(list)
    for robot in robots:
        robot = Robot(robot.start, max(robot.radius, cell / 2))
        sizes[math.floor(math.log(robot.radius, _SIZE_RATIO))].append(robot)
    rooms = shapely.get_parts(free)
    starts = shapely.multipoints([robot.start for robot in robots])
    rooms = rooms[(shapely.area(rooms) > 0) & shapely.dwithin(rooms, starts, _ROUNDING)]
    if not len(rooms):
        return shapely.Polygon()
    free = shapely.multipolygons(rooms)  # type: ignore[assignment]
    axis = _MedialAxis.of(free, max(min(r.radius for r in sizes[min(sizes)]), 1.01 * cell))
    boxes = []
    for alike in sizes.values():
        radius, room = min(r.radius for r in alike), _ROOM * max(r.radius for r in alike)
        goals = [_place_in(region, free, simplified, radius, room) for region in regions]
        places = np.array([*(r.start for r in alike), *(goal for goal in goals if goal)])
        tight = places[_is_near(shapely.points(places), simplified, room)]
        # From such a place, the robot needs this far to get clear of the thickened walls.
        way_out = math.sqrt((room + tolerance) ** 2 - radius**2)
        boxes.append(_boxes(tight[:, None], room + way_out, cell))
        boxes.append(_boxes(axis.narrowed(simplified, radius, room, places), room, cell))
    return shapely.union_all(np.concatenate(boxes))


def _is_near(geometries: object, walls: BaseGeometry, distance: float) -> Bools:
    shapely.prepare(walls)
    return np.asarray(shapely.dwithin(walls, np.asarray(geometries), distance))


def _place_in(
    region: BaseGeometry, free: BaseGeometry, simplified: BaseGeometry, radius: float, room: float
) -> tuple[float, float] | None:
    """A point of the region at which the robot fits: with room on the simplified map, if any is."""
    point = region.point_on_surface()
    if not free.intersects(point) or _is_near(point, simplified, room):
        around = region.envelope.buffer(2 * room, join_style="mitre")
        near = free & around
        roomy = region & (near - (simplified & around)).buffer(-room)
        fitting = region & near.buffer(-radius) if roomy.is_empty else roomy
        if fitting.is_empty:
            return None
        point = fitting.point_on_surface()
    return point.x, point.y


def _without_dead_ends(edges: Ints, anchors: set[int]) -> Ints:
    """The edges that lie on a cycle, or on a path between two anchors."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for a, b in edges.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    pending = list(neighbours)
    while pending:
        node = pending.pop()
        if len(neighbours[node]) == 1 and node not in anchors:
            other = neighbours[node].pop()
            neighbours[other].discard(node)
            pending.append(other)
    return edges[np.array([b in neighbours[a] for a, b in edges.tolist()], dtype=bool)]


def _boxes(groups: Floats, margin: float, cell: float) -> np.ndarray:
    """A box round each group of points. Rounding them outwards makes their union simple."""
    pitch = max(cell, margin / 2)
    lower = np.floor((groups.min(axis=1) - margin) / pitch)
    upper = np.ceil((groups.max(axis=1) + margin) / pitch)
    return np.asarray(shapely.box(*(np.unique(np.hstack([lower, upper]), axis=0) * pitch).T))
