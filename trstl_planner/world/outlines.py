"""The three kinds of outline that a shape has in the plane. Points are (n, 2) arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from trstl_planner.arrays import Bools, Floats
from trstl_planner.world import convex
from trstl_planner.world.polytope import Polytope, Span

#: Where the footprint of a box ends, in metres, along an axis that the box leaves open.
FAR = 1e9
#: A circle's polygon gains sides, up to a limit, until its error is at most this, in metres.
CIRCLE_GAP = 0.02
#: A plan must be within every side of a region, but beyond just one side of an obstacle. Each such
#: choice costs a binary variable, so the outer polygon has fewer sides.
INNER_SIDES = (16, 32, 64)
OUTER_SIDES = (8, 16, 32)
#: By how much, in metres, a piece may fall short of its margin.
_ROUNDING = 1e-8
#: How many distances between points and edges are worked out in one array.
_AT_ONCE = 2**14
#: Up to this many points are looked up one by one in the index of an outline with many edges.
_FEW_POINTS = 128
_MANY_EDGES = 500

Enclosure = tuple[Polytope, tuple[Polytope, ...]]


def depth_in_span(values: Floats, span: Span) -> Floats:
    """The signed distance along one axis, positive inside."""
    return np.minimum(values - span[0], span[1] - values)


def depth_in_product(first: Floats, second: Floats) -> Floats:
    """The signed distance to A × B, from those to A and to B."""
    least = np.minimum(first, second)
    return np.where(np.maximum(first, second) < 0, -np.hypot(first, second), least)


def shrunk_box(spans: Sequence[Span], margin: float) -> tuple[Polytope, ...]:
    """The box with every face moved in, unless nothing is left of it."""
    if any(high - low < 2 * margin - 1e-12 for low, high in spans):
        return ()
    return (Polytope.box([(a + margin, max(a + margin, b - margin)) for a, b in spans]),)


@dataclass(frozen=True)
class Box:
    """An axis-aligned box, whose ends may be infinite."""

    x: Span
    y: Span

    @cached_property
    def footprint(self) -> Polygon:
        (west, east), (south, north) = np.clip([self.x, self.y], -FAR, FAR)
        return shapely.box(west, south, east, north)

    def shadow(self) -> list[Span]:
        return [self.x]

    def contains(self, points: Floats) -> Bools:
        x, y = points.T
        return (self.x[0] <= x) & (x <= self.x[1]) & (self.y[0] <= y) & (y <= self.y[1])

    def signed_distance(self, points: Floats) -> Floats:
        x, y = points.T
        return depth_in_product(depth_in_span(x, self.x), depth_in_span(y, self.y))

    def inside(self, margin: float) -> tuple[Polytope, ...]:
        return shrunk_box([self.x, self.y], margin)

    def cover(self) -> tuple[Polytope, ...]:
        return self.inside(0.0)

    def enclosure(self) -> Enclosure:
        return self.inside(0.0)[0], ()


@dataclass(frozen=True)
class Disc:
    """An exact circle. Its polygons touch it along the axes and the diagonals."""

    center: tuple[float, float]
    radius: float

    @cached_property
    def footprint(self) -> Polygon:
        """A polygon within the circle, and less than 0.01% of the radius away from it."""
        return shapely.Point(self.center).buffer(self.radius, quad_segs=64)

    def shadow(self) -> list[Span]:
        return [(self.center[0] - self.radius, self.center[0] + self.radius)]

    def contains(self, points: Floats) -> Bools:
        return self.signed_distance(points) >= 0

    def signed_distance(self, points: Floats) -> Floats:
        return self.radius - np.hypot(*(points - self.center).T)

    def inside(self, margin: float) -> tuple[Polytope, ...]:
        if margin > self.radius:
            return ()
        sides, reach = self._sides(INNER_SIDES), self.radius - margin
        return (self._polygon(sides, 0.5, reach * math.cos(math.pi / sides), reach),)

    def cover(self) -> tuple[Polytope, ...]:
        return (self._polygon(self._sides(OUTER_SIDES), 0.0, self.radius, self.radius),)

    def enclosure(self) -> Enclosure:
        return self.inside(0.0)[0], ()

    def _sides(self, choices: Sequence[int]) -> int:
        close = (n for n in choices if self.radius * (1 / math.cos(math.pi / n) - 1) <= CIRCLE_GAP)
        return next(close, choices[-1])

    def _polygon(self, sides: int, turn: float, apothem: float, reach: float) -> Polytope:
        """A regular polygon whose first normal is `turn` sides round from the x axis."""
        angles = (np.arange(sides) + turn) * (2 * math.pi / sides)
        normals = np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 15) + 0.0
        center = np.array(self.center)
        return Polytope(normals, normals @ center + apothem, center - reach, center + reach)


@dataclass(frozen=True)
class Area:
    """Any valid polygon: concave, with holes, or in several parts."""

    footprint: Polygon | MultiPolygon

    def __hash__(self) -> int:
        """Shapely's own hash reads every corner, each time."""
        return hash(self.footprint.bounds)

    @cached_property
    def _edges(self) -> Floats:
        return convex.edges_of(self.footprint)

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(np.asarray(shapely.linestrings(self._edges)))

    def shadow(self) -> list[Span]:
        spans: list[Span] = []
        for low, _, high, _ in sorted(shapely.bounds(shapely.get_parts(self.footprint)).tolist()):
            if spans and low <= spans[-1][1]:
                spans[-1] = (spans[-1][0], max(spans[-1][1], high))
            else:
                spans.append((low, high))
        return spans

    def contains(self, points: Floats) -> Bools:
        shapely.prepare(self.footprint)
        return np.asarray(shapely.intersects_xy(self.footprint, points[:, 0], points[:, 1]))

    def signed_distance(self, points: Floats) -> Floats:
        edges = self._edges
        if (
            0 < len(points) <= _FEW_POINTS
            and len(edges) > _MANY_EDGES
            and np.isfinite(points).all()
        ):
            edges = edges[np.unique(self._index.nearest(shapely.points(points)))]
        distance = _distances(points, edges)
        return np.where(self.contains(points), distance, -distance)

    def inside(self, margin: float) -> tuple[Polytope, ...]:
        """Shrinking comes before cutting, so that the margin opens no gaps between pieces."""
        core = self._eroded(margin) if margin > _ROUNDING else self.footprint
        return () if core.is_empty else tuple(cell.polytope() for cell in convex.pieces(core))

    def cover(self) -> tuple[Polytope, ...]:
        return tuple(cell.polytope(bevel=True) for cell in convex.pieces(self.footprint))

    def enclosure(self) -> Enclosure:
        hull = convex.Cell.around(self.footprint)
        pockets = convex.pockets(self.footprint)
        return hull.polytope(), tuple(c.polytope(bevel=True, without=hull.faces) for c in pockets)

    def _eroded(self, margin: float) -> Polygon | MultiPolygon:
        """Shapely smooths an outline before it offsets it, so the depth reached is checked."""
        depth = margin
        while True:
            core = self.footprint.buffer(-depth, join_style="mitre", mitre_limit=1.5)
            if core.is_empty or (
                core.distance(self.footprint.boundary) >= margin - _ROUNDING
                and self.footprint.covers(core.point_on_surface())
            ):
                return core
            depth *= 1.01


def _distances(points: Floats, edges: Floats) -> Floats:
    """From each point to the nearest edge. Many points are split in two, each with fewer edges."""
    if len(points) * len(edges) > _AT_ONCE and len(points) > 1:
        lower, upper = points.min(axis=0), points.max(axis=0)
        from_middle = convex.distances_to_edges((lower + upper)[None] / 2, edges)[0]
        edges = edges[~(from_middle > from_middle.min() + math.dist(lower, upper) + _ROUNDING)]
        order = np.argpartition(points[:, np.argmax(upper - lower)], len(points) // 2)
        distance = np.empty(len(points))
        for half in np.split(order, [len(points) // 2]):
            distance[half] = _distances(points[half], edges)
        return distance
    return np.asarray(convex.distances_to_edges(points, edges).min(axis=1))


Outline = Box | Disc | Area
