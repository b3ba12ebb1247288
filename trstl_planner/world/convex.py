"""Convex decomposition: a polygon as a few convex pieces that may overlap.

The polygon's hull is cut along the lines of its edges until no edge passes through a cell, so that
each cell is wholly inside or wholly outside. The largest cell that is not yet covered then grows
until edges stop it, and pieces that the others cover are dropped. This is greedy: the fewest pieces
are NP-hard to find. Every face lies along an edge of the polygon or of its hull, so a rectilinear
polygon gives boxes, and the union is exact up to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon, Polygon
from shapely.geometry.polygon import orient

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.world.polytope import Polytope

Point = tuple[float, float]
#: (a, b, c) is the half-plane ax + by ≤ c, where (a, b) has unit length.
Face = tuple[float, float, float]


@dataclass(frozen=True)
class Cell:
    """A convex polygon, anticlockwise. Face i runs from corner i to the next."""

    corners: tuple[Point, ...]
    faces: tuple[Face, ...]

    @classmethod
    def around(cls, polygon: Polygon | MultiPolygon) -> Cell:
        """The convex hull."""
        edges = edges_of(shapely.normalize(polygon.convex_hull))
        return cls(tuple(map(tuple, edges[:, 0].tolist())), tuple(map(_face_along, edges)))

    @cached_property
    def polygon(self) -> Polygon:
        """As a Shapely polygon, which rounding cannot have made invalid."""
        return shapely.multipoints(self.corners).convex_hull  # type: ignore[return-value]

    def cut(self, face: Face, tolerance: float) -> Cell | None:
        """The part within the half-plane, or None if that has no area."""
        a, b, c = face
        excess = [a * x + b * y - c for x, y in self.corners]
        excess = [0.0 if abs(e) <= tolerance else e for e in excess]
        if min(excess) >= 0:
            return None
        kept: list[tuple[Point, Face]] = []
        for i, ((x, y), own) in enumerate(zip(self.corners, self.faces, strict=True)):
            following = (i + 1) % len(excess)
            here, there = excess[i], excess[following]
            if here <= 0:
                kept.append(((x, y), face if here == 0 and there > 0 else own))
            if here * there < 0:
                share, (next_x, next_y) = here / (here - there), self.corners[following]
                crossing = (x + share * (next_x - x), y + share * (next_y - y))
                kept.append((crossing, face if here < 0 else own))
        return Cell(tuple(corner for corner, _ in kept), tuple(own for _, own in kept))

    def polytope(self, *, bevel: bool = False, without: Iterable[Face] = ()) -> Polytope:
        """As half-planes. A bevel is one more face, through each corner sharper than 90°."""
        skipped = set(without)
        faces = []
        for i, ((x, y), face) in enumerate(zip(self.corners, self.faces, strict=True)):
            if face in skipped:
                continue
            before = self.faces[i - 1]
            if bevel and before not in skipped and np.dot(before[:2], face[:2]) < -1e-9:
                # The difference of the edges' directions stays accurate at a needle's tip.
                a, b = face[1] - before[1], before[0] - face[0]
                length = math.hypot(a, b)
                faces.append((a / length, b / length, (a * x + b * y) / length))
            faces.append(face)
        rows, corners = np.array(faces).reshape(-1, 3) + 0.0, np.array(self.corners)
        return Polytope(rows[:, :2], rows[:, 2], corners.min(axis=0), corners.max(axis=0))


def edges_of(polygon: shapely.Geometry) -> Floats:
    """Every edge as [start, end], with the polygon on its left."""
    rings = shapely.get_rings([orient(part) for part in shapely.get_parts(polygon)])
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]], axis=1)
    return edges[(ring[:-1] == ring[1:]) & np.any(points[:-1] != points[1:], axis=1)]


def pieces(polygon: Polygon | MultiPolygon) -> list[Cell]:
    """Convex pieces whose union is the polygon."""
    found = []
    for part in shapely.get_parts(shapely.normalize(polygon)):
        check_time()
        hull = Cell.around(part)
        walls = _Walls.within(hull, edges_of(part))
        found += _cover(hull, walls, part, inside=True) if len(walls.ends) else [hull]
    return found


def pockets(polygon: Polygon | MultiPolygon) -> list[Cell]:
    """Convex pieces whose union is what the polygon leaves out of its hull."""
    hull = Cell.around(polygon)
    walls = _Walls.within(hull, edges_of(shapely.normalize(polygon))[:, ::-1])
    return _cover(hull, walls, polygon, inside=False) if len(walls.ends) else []


def _face_along(edge: Floats) -> Face:
    """The half-plane on the edge's left."""
    (x, y), (next_x, next_y) = edge.tolist()
    length = math.hypot(next_x - x, next_y - y)
    a, b = (next_y - y) / length, (x - next_x) / length
    return a, b, a * x + b * y


def _opposite(face: Face) -> Face:
    return -face[0], -face[1], -face[2]


@dataclass(frozen=True, eq=False)
class _Walls:
    """The parts of edges that pass through a cell, each with the face that it bounds."""

    ends: Floats
    faces: Floats
    tolerance: float

    @classmethod
    def within(cls, hull: Cell, edges: Floats) -> _Walls:
        tolerance = max(1e-9, 32 * float(np.spacing(np.abs(edges).max())))
        # An edge lies along the hull if its middle lies on the face in that direction.
        corners, middles = np.array(hull.corners), edges.mean(axis=1)
        centre = corners.mean(axis=0)
        turns, directions = (
            np.arctan2(*(points - centre).T[::-1]) for points in (corners, middles)
        )
        order = np.argsort(turns)
        facing = np.array(hull.faces)[order[np.searchsorted(turns[order], directions) - 1]]
        edges = edges[facing[:, 2] - np.sum(facing[:, :2] * middles, axis=1) > tolerance]
        return cls(edges, np.array([_face_along(edge) for edge in edges]), tolerance)

    def cut(self, face: Face) -> _Walls:
        """What lies within the half-plane, and not merely on its line."""
        excess = self.ends @ face[:2] - face[2]
        kept = excess.min(axis=1) < -self.tolerance
        ends, excess = self.ends[kept], excess[kept]
        wall, end = np.nonzero(excess > self.tolerance)
        share = excess[wall, 0] / (excess[wall, 0] - excess[wall, 1])
        ends[wall, end] = ends[wall, 0] + share[:, None] * (ends[wall, 1] - ends[wall, 0])
        return _Walls(ends, self.faces[kept], self.tolerance)

    def without(self, wall: int) -> _Walls:
        kept = np.arange(len(self.ends)) != wall
        return _Walls(self.ends[kept], self.faces[kept], self.tolerance)

    def face(self, wall: int) -> Face:
        a, b, c = self.faces[wall].tolist()
        return a, b, c


def _cover(hull: Cell, walls: _Walls, polygon: shapely.Geometry, *, inside: bool) -> list[Cell]:
    """Few convex pieces for the part of the hull that is inside the polygon, or outside it."""
    cells = list(_partition(hull, walls))
    centres = np.array([np.mean(cell.corners, axis=0) for cell in cells])
    wanted = shapely.intersects_xy(polygon, centres[:, 0], centres[:, 1]) == inside
    grown: list[Cell] = []
    polygons = np.full(len(cells), None, dtype=object)
    for seed in sorted(compress(cells, wanted), key=lambda cell: -cell.polygon.area):
        if not _is_covered(seed.polygon, polygons[: len(grown)], walls.tolerance):
            grown.append(_grow(seed, hull, walls))
            polygons[len(grown) - 1] = grown[-1].polygon
    polygons, kept = polygons[: len(grown)], np.ones(len(grown), dtype=bool)
    for i in np.argsort(shapely.area(polygons), kind="stable"):
        kept[i] = False
        kept[i] = not _is_covered(polygons[i], polygons[kept], walls.tolerance)
    return list(compress(grown, kept))


def _partition(hull: Cell, walls: _Walls) -> Iterator[Cell]:
    """The cells of a binary space partition by the longest wall first."""
    pending = [(hull, walls)]
    while pending:
        check_time()
        cell, walls = pending.pop()
        longest = int(np.argmax(np.linalg.norm(walls.ends[:, 1] - walls.ends[:, 0], axis=1)))
        left, others = walls.face(longest), walls.without(longest)
        for face in (left, _opposite(left)):
            if (side := cell.cut(face, walls.tolerance)) is None:
                continue
            if len((remaining := others.cut(face)).ends):
                pending.append((side, remaining))
            else:
                yield side


def _grow(seed: Cell, hull: Cell, walls: _Walls) -> Cell:
    """A large convex set that holds the seed, and that no wall passes through."""
    corners, own = np.array(seed.corners), np.array(seed.faces)
    centre, slack = corners.mean(axis=0), 2 * walls.tolerance
    cell = hull
    while len(walls.ends):
        # A wall's own line wastes nothing, so walls whose line spares the seed come first.
        excess = walls.faces[:, :2] @ corners.T - walls.faces[:, 2:]
        spares = excess.max(axis=1) <= slack
        distance = distances_to_edges(centre[None], walls.ends)[0]
        wall = int(np.lexsort((distance, ~spares))[0])
        face = walls.face(wall)
        if not spares[wall]:
            # Two convex polygons that do not overlap are parted by the line of some edge.
            gaps = (walls.ends[wall] @ own[:, :2].T - own[:, 2]).min(axis=0)
            parts = gaps.max() >= -slack or excess[wall].min() < -slack
            face = seed.faces[int(np.argmax(gaps))] if parts else _opposite(face)
        cell = cell.cut(face, walls.tolerance) or seed
        walls = walls.without(wall).cut(face)
    return cell


def _is_covered(polygon: Polygon, others: NDArray[np.object_], tolerance: float) -> bool:
    """Whether the others leave nothing of the polygon but slivers as thin as rounding."""
    pending = [(polygon, others)]
    while pending:
        check_time()
        part, others = pending.pop()
        if part.area <= 2 * tolerance * part.length:
            continue
        # The centroid comes first, since the other point may fall in a sliver at the part's side.
        centroid = part.centroid
        probe = centroid if part.contains(centroid) else part.point_on_surface()
        over = np.flatnonzero(shapely.intersects(probe, others))
        if not len(over):
            return False
        rest = np.delete(others, over[0])
        pending += [(left, rest) for left in shapely.get_parts(part - others[over[0]])]
    return True


def distances_to_edges(points: Floats, edges: Floats) -> Floats:
    """The distance from each point (a row) to each edge (a column)."""
    run_x, run_y = (edges[:, 1] - edges[:, 0]).T
    x, y = points[:, :1] - edges[:, 0, 0], points[:, 1:] - edges[:, 0, 1]
    squared = np.maximum(run_x * run_x + run_y * run_y, 1e-300)
    share = np.clip((x * run_x + y * run_y) / squared, 0.0, 1.0)
    return np.sqrt((x - share * run_x) ** 2 + (y - share * run_y) ** 2)
