"""The map as the roadmap needs it: a box to work in, the true walls, and outlines to follow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.fleet.core import Box, ConvexPiece, FreeSpace, HalfSpace, Region
from trstl_planner.world.convex import edges_of
from trstl_planner.world.shapes import Shape, simple_parts
from trstl_planner.world.site import LaneGraph, Zone

#: A circle's footprint lies inside it, by less than this share of its radius.
_CHORD = 1e-4
#: The box of a piece that is no place to go to.
NOWHERE = Box((1.0, 1.0, 1.0), (0.0, 0.0, 0.0))

Extent = tuple[tuple[float, ...], tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class Floor:
    """The free space in the plane."""

    area: BaseGeometry
    #: Every edge of its outline, as [start, end].
    walls: Floats


@dataclass(frozen=True, eq=False)
class Site:
    """Where the robots with one number of dimensions drive."""

    dimensions: int
    workspace: Shape | None
    obstacles: tuple[Shape, ...]
    #: The shapes that regions are made of, by name.
    shapes: Mapping[str, Shape]
    #: Each robot carries the rules that bind it: see `zones.with_site_rules`.
    zones: tuple[Zone, ...] = ()
    lanes: LaneGraph | None = None

    def extent(self, places: Floats, radius: float) -> Extent:
        """The workspace's box. Where that has no end, a box around the places and the obstacles."""
        corners = np.vstack([places, *(s.corners(self.dimensions) for s in self.obstacles)])
        corners = np.where(np.isfinite(corners), corners, places[0])
        pad = 0.2 * float(np.ptp(corners, axis=0).max()) + 6 * radius + 1e-3
        lower, upper = corners.min(axis=0) - pad, corners.max(axis=0) + pad
        if self.workspace is not None:
            # A workspace that dwarfs what happens in it would only make the roadmap coarse.
            low, high = self.workspace.corners(self.dimensions)
            lower = np.where(low > lower - 10 * pad, low, lower)
            upper = np.where(high < upper + 10 * pad, high, upper)
        return tuple(lower.tolist()), tuple(upper.tolist())

    def floor(self, extent: Extent) -> Floor:
        return _floor(self.workspace, self.obstacles, extent)

    def space(self, extent: Extent, far: float) -> FreeSpace:
        """Its clearances are exact up to `far`."""
        if self.dimensions == 2:
            return FreeSpace(
                2, Box(*extent), far, self.floor(extent).walls.reshape(-1, 2), Region([])
            )
        return FreeSpace(self.dimensions, Box(*extent), far, np.zeros(0), self._open_space(extent))

    def _open_space(self, extent: Extent) -> Region:
        """Within the extent and the workspace's hull, and beyond some face of each obstacle."""
        d = self.dimensions
        normals = np.vstack([-np.eye(d), np.eye(d)])
        limits = np.concatenate([np.negative(extent[0]), extent[1]])
        solids = [piece for shape in self.obstacles for piece in shape.cover(d)]
        if self.workspace is not None:
            hull, pockets = self.workspace.enclosure(d)
            normals, limits = np.vstack([normals, hull.normals]), np.append(limits, hull.offsets)
            solids += pockets
        beyond = (
            [ConvexPiece([face], NOWHERE) for face in faces(-solid.normals, -solid.offsets)]
            for solid in solids
        )
        return Region([[ConvexPiece(faces(normals, limits), NOWHERE)], *beyond])

    def landmarks(
        self, floor: Floor, regions: Iterable[Region], depth: float, spacing: float
    ) -> Floats:
        """Points just inside or just outside the shapes of the regions, along their edges."""
        found, near = [np.zeros((0, 2))], floor.area.envelope.buffer(4 * depth, join_style="mitre")
        named = dict.fromkeys(one for region in regions for one in region.shapes)
        shapes = [(self.shapes[name], inside) for name, inside in named]
        # Robots pass beside a one-way zone, and wait at the edge of one that is full.
        shapes += [(z.shape, False) for z in self.zones if z.one_way is not None or z.capacity]
        for shape, inside in shapes:
            part = shape.footprint & near
            if not inside or part.area < 0.99 * part.convex_hull.area:
                edge = part.simplify(depth / 4).buffer(
                    -depth if inside else depth, join_style="mitre"
                )
                found += [shapely.get_coordinates(e) for e in (edge, edge.segmentize(spacing))]
        return np.vstack(found)


def region_of(shape: Shape, name: str, key: str, margin: float = 0.0) -> Region:
    """A shape in the plane, exactly but for a circle, which becomes a polygon inside it."""
    box = Box(*shape.corners(2).tolist())
    pieces = [ConvexPiece(faces(one.normals, one.offsets), box) for one in shape.inside(2)]
    return Region([pieces], name, key, box=box, margin=margin)


def faces(normals: Floats, limits: Floats) -> list[HalfSpace]:
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    return list(map(HalfSpace, (normals / lengths[:, None]).tolist(), (limits / lengths).tolist()))


@lru_cache(maxsize=8)
def _floor(workspace: Shape | None, obstacles: tuple[Shape, ...], extent: Extent) -> Floor:
    (west, south), (east, north) = extent
    area: BaseGeometry = shapely.box(west, south, east, north)
    if workspace is not None:
        area &= workspace.footprint
    if obstacles:
        area -= shapely.union_all([_covering(shape) for shape in obstacles])
    area = _polygons(area)
    return Floor(area, edges_of(area) if not area.is_empty else np.zeros((0, 2, 2)))


def _covering(shape: Shape) -> BaseGeometry:
    if not shape.is_round:
        return shape.footprint
    radius = (shape.bounds[2] - shape.bounds[0]) / 2
    return shape.footprint.centroid.buffer(radius * (1 + _CHORD), quad_segs=64)


def _polygons(geometry: BaseGeometry) -> BaseGeometry:
    parts = simple_parts(geometry)
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


@lru_cache(maxsize=32)
def contours(floor: Floor, radius: float) -> list[Floats]:
    """The rings around the space in which a robot's centre can be, with that space on the left."""
    check_time()
    shrunk = _polygons(floor.area.buffer(-radius, quad_segs=4).simplify(radius / 200))
    rings = shapely.get_rings([orient(part) for part in shapely.get_parts(shrunk)] or None)
    return [shapely.get_coordinates(ring)[:-1] for ring in rings]
