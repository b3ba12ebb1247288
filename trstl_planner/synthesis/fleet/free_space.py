"""The map as the roadmap needs it: a box to work in, the true walls, and outlines to follow."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.fleet.native import Message, listed, spatial
from trstl_planner.synthesis.model.collision.walls import obstacle_pieces
from trstl_planner.world.convex import edges_of
from trstl_planner.world.shapes import Shape, simple_parts

#: A circle's footprint lies inside it, by less than this share of its radius.
_CHORD = 1e-4

NO_BOX = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]

Extent = tuple[tuple[float, ...], tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class Floor:
    """The free space in the plane."""

    area: BaseGeometry
    #: Every edge of its outline, as [start, end].
    walls: Floats


def extent_of(mission: Mission, dimensions: int, places: Floats, radius: float) -> Extent:
    """The workspace's box. Where that has no end, a box around the places and the obstacles."""
    corners = np.vstack([places, *(s.corners(dimensions) for s in mission.obstacles.values())])
    corners = np.where(np.isfinite(corners), corners, places[0])
    pad = 0.2 * float(np.ptp(corners, axis=0).max()) + 6 * radius + 1e-3
    lower, upper = corners.min(axis=0) - pad, corners.max(axis=0) + pad
    if mission.workspace is not None:
        # A workspace that dwarfs what happens in it would only make the roadmap coarse.
        low, high = mission.workspace.corners(dimensions)
        lower = np.where(low > lower - 10 * pad, low, lower)
        upper = np.where(high < upper + 10 * pad, high, upper)
    return tuple(lower.tolist()), tuple(upper.tolist())


@lru_cache(maxsize=8)
def floor_of(workspace: Shape | None, obstacles: tuple[Shape, ...], extent: Extent) -> Floor:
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


def landmarks(
    floor: Floor, regions: Iterable[tuple[Shape, bool]], depth: float, spacing: float
) -> Floats:
    """Points just inside (True) or just outside (False) each region, along its edge."""
    found = [np.zeros((0, 2))]
    for shape, inside in regions:
        part = shape.footprint & floor.area.envelope.buffer(4 * depth, join_style="mitre")
        if not inside or part.area < 0.99 * part.convex_hull.area:
            edge = part.simplify(depth / 4).buffer(-depth if inside else depth, join_style="mitre")
            found += [shapely.get_coordinates(e) for e in (edge, edge.segmentize(spacing))]
    return np.vstack(found)


def message(mission: Mission, extent: Extent, far: float) -> Message:
    """The free space for the core, whose clearances will be exact up to `far`."""
    dimensions, walls, open_space = len(extent[0]), np.zeros((0, 2, 2)), [0.0]
    if dimensions == 2:
        walls = floor_of(mission.workspace, tuple(mission.obstacles.values()), extent).walls
    else:
        open_space = _open_space(mission, extent)
    return [dimensions, *spatial(extent), far, len(walls), *spatial(walls), *open_space]


def _open_space(mission: Mission, extent: Extent) -> Message:
    """Within the extent and the workspace's hull, and beyond some face of each obstacle."""
    d = len(extent[0])
    normals = np.vstack([-np.eye(d), np.eye(d)])
    limits = np.concatenate([np.negative(extent[0]), extent[1]])
    if mission.workspace is not None:
        hull = mission.workspace.enclosure(d)[0]
        normals, limits = np.vstack([normals, hull.normals]), np.append(limits, hull.offsets)
    beyond = (
        listed(
            faces(-normal[None], -offset) + NO_BOX
            for normal, offset in zip(piece.normals, piece.offsets[:, None], strict=True)
        )
        for piece in obstacle_pieces(mission, d)
    )
    return listed([listed([faces(normals, limits) + NO_BOX]), *beyond])


def faces(normals: Floats, limits: Floats) -> Message:
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    rows = np.zeros((len(limits), 4))
    rows[:, : normals.shape[1]], rows[:, 3] = normals, limits
    return [len(rows), *(rows / lengths[:, None]).ravel().tolist()]
