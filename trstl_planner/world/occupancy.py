"""An occupancy grid as polygons: its exact cells, or a few simple ones that contain them.

Lengths are in cells, and cell [row, column] is the square from (column, row) to one more of each.
A clean map keeps its exact outline. On a ragged one, free space only ever shrinks: cracks no wider
than the tolerance are filled, and each stretch of wall that fits in a strip of that width becomes
the strip's free side. A passage narrows by about the tolerance on each side, at worst.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from trstl_planner.arrays import Bools, Floats
from trstl_planner.world.convex import distances_to_edges

#: An outline with no more corners than this is simple enough as it is.
SIMPLE_CORNERS = 200
#: Free space that is cut off, and smaller than a square of this many tolerances, is noise.
_PATCH_SIDE = 5
#: How far a slanted wall stands off the cells, so that rounding cannot put a corner through it.
_STAND_OFF = 1e-6


def cell_polygons(blocked: Bools) -> BaseGeometry:
    """The blocked cells exactly, which may be none."""
    return shapely.MultiPolygon(_outline(blocked))


def simplified_polygons(blocked: Bools, tolerance: float) -> BaseGeometry | None:
    """Simpler polygons that contain the blocked cells, or None if the exact outline will do."""
    if tolerance <= 0 or not _is_ragged(~blocked):
        return None
    solid = _bridged(blocked) if tolerance >= 1 else blocked
    rooms = _outline(_opened(~solid, math.floor(tolerance) + 1))
    smallest = min((_PATCH_SIDE * tolerance) ** 2, max((r.area for r in rooms), default=0))
    kept = (_straightened(room, tolerance) for room in rooms if room.area >= smallest)
    free = [part for parts in kept for part in parts]
    extent = shapely.box(0, 0, blocked.shape[1], blocked.shape[0])
    return (extent - shapely.union_all(free)).simplify(0) if free else extent


def _is_ragged(free: Bools) -> bool:
    """Each horizontal edge has two corners, so most maps need no polygons to tell."""
    if 2 * len(_level_edges(free)) > SIMPLE_CORNERS:
        return True
    return bool(shapely.get_num_coordinates(_outline(free)).sum() > SIMPLE_CORNERS)


def _bridged(cells: Bools) -> Bools:
    """With a cell between any two that touch at a corner, so that a thin slanted wall is one."""
    bridged = cells.copy()
    bridged[:-1, 1:] |= cells[:-1, :-1] & cells[1:, 1:] & ~cells[1:, :-1]
    bridged[:-1, :-1] |= cells[:-1, 1:] & cells[1:, :-1] & ~cells[1:, 1:]
    return bridged


def _opened(cells: Bools, side: int) -> Bools:
    """The union of all squares of this side that fit in the cells."""
    side = min(side, *cells.shape)
    for _ in range(2):
        fits = cells[: len(cells) - side + 1].copy()
        for shift in range(1, side):
            fits &= cells[shift : shift + len(fits)]
        cells = fits.T
    for _ in range(2):
        spread = np.zeros((len(cells) + side - 1, cells.shape[1]), dtype=bool)
        for shift in range(side):
            spread[shift : shift + len(cells)] |= cells
        cells = spread.T
    return cells


def _outline(cells: Bools) -> list[Polygon]:
    """The exact polygons of the true cells."""
    edges = np.concatenate([_level_edges(cells), _level_edges(cells.T)[..., ::-1]])
    if not len(edges):
        return []
    faces = shapely.get_parts(shapely.polygonize(np.asarray(shapely.linestrings(edges))))
    inner = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int)
    return list(faces[cells[inner[:, 1], inner[:, 0]]])


def _level_edges(cells: Bools) -> Floats:
    """The longest horizontal edges that have true cells on one and the same side."""
    sides = np.diff(np.pad(cells, 1).astype(np.int8), axis=0)
    changes = sides[:, 1:] != sides[:, :-1]
    rows, starts = np.nonzero(changes & (sides[:, 1:] != 0))
    _, ends = np.nonzero(changes & (sides[:, :-1] != 0))
    return np.column_stack([starts, rows, ends, rows]).reshape(-1, 2, 2).astype(float)


def _straightened(room: Polygon, tolerance: float) -> list[Polygon]:
    """Simpler polygons within the room. The last intersection is what guarantees that."""
    room = orient(room)
    shell, *holes = (
        _straightened_ring(shapely.get_coordinates(ring), tolerance)
        for ring in (room.exterior, *room.interiors)
    )
    parts = shapely.get_parts((shell - shapely.union_all(holes) if holes else shell) & room)
    return list(parts[shapely.area(parts) >= min(tolerance**2, room.area)])


@dataclass(frozen=True, eq=False)
class _Wall:
    """A straight line that has a stretch of outline on its right, from `start` to `end`."""

    start: Floats
    end: Floats
    direction: Floats

    @classmethod
    def along(cls, points: Floats, tolerance: float) -> _Wall | None:
        """The line, along an axis if one will do. None if the points are not nearly straight."""
        chord = points[-1] - points[0]
        if not chord.any():
            return None
        axis = np.sign(chord) * (np.arange(2) == np.argmax(np.abs(chord)))
        for direction in (axis, chord / np.hypot(*chord)):
            left = np.array([-direction[1], direction[0]])
            across, ahead = points @ left, points @ direction
            doubles_back = np.max(np.maximum.accumulate(ahead) - ahead) > tolerance
            if np.ptp(across) <= tolerance and not doubles_back:
                side = left * (across.max() + (_STAND_OFF if direction.all() else 0.0))
                return cls(
                    side + direction * ahead.min(), side + direction * ahead.max(), direction
                )
        return None

    def joint(self, following: _Wall, tolerance: float) -> list[Floats]:
        """Where the two lines cross if that is near, or else a step from one to the other."""
        turn = _cross(self.direction, following.direction)
        # Round a door post, the sharper the turn, the further a crossing would jut into the way.
        reach = tolerance * (2 if turn > 0 else 1 + self.direction @ following.direction)
        if abs(turn) > 1e-9:
            beyond = _cross(following.start - self.end, following.direction) / turn
            crossing = self.end + beyond * self.direction
            if max(abs(beyond), float(np.hypot(*(crossing - following.start)))) <= reach:
                return [crossing]
        return [self.end, following.start]


def _cross(a: Floats, b: Floats) -> float:
    return float(a[0] * b[1] - a[1] * b[0])


def _straightened_ring(ring: Floats, tolerance: float) -> BaseGeometry:
    """The area within a ring whose walls have moved towards the free space on their left."""
    points = ring[:-1]
    first = int(np.argmin(points.sum(axis=1)))
    points = np.roll(points, -first, axis=0)
    extremes = np.argmax(points @ np.array([[1, 1, -1], [-1, 1, 1]]), axis=0)
    points = np.vstack([points, points[:1]])
    cuts = _cuts(points, sorted({0, *extremes.tolist(), len(points) - 1}), tolerance)
    walls = [w for a, b in pairwise(cuts) if (w := _Wall.along(points[a : b + 1], tolerance))]
    corners = [c for a, b in pairwise([*walls, walls[0]]) for c in a.joint(b, tolerance)]
    if len(corners) < 3:
        return Polygon(ring)
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(Polygon(corners))))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def _cuts(points: Floats, seeds: list[int], tolerance: float) -> list[int]:
    """Where to cut the outline into nearly straight stretches: split, then merge what will."""
    cuts, pending = [0], seeds[:0:-1]
    while pending:
        stretch = points[cuts[-1] : pending[-1] + 1]
        if len(stretch) == 2 or _Wall.along(stretch, tolerance):
            cuts.append(pending.pop())
        else:
            deviations = distances_to_edges(stretch[1:-1], stretch[None, [0, -1]])
            pending.append(cuts[-1] + 1 + int(np.argmax(deviations)))
    index = 1
    while index < len(cuts) - 1 and len(cuts) > 5:
        if _Wall.along(points[cuts[index - 1] : cuts[index + 1] + 1], tolerance):
            del cuts[index]
        else:
            index += 1
    return cuts
