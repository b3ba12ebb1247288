"""Regions, obstacles and workspaces: true shapes to judge by, and convex pieces to plan with."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon, Polygon

from trstl_planner.arrays import Bools, Floats
from trstl_planner.errors import InputError
from trstl_planner.world.outlines import (
    Area,
    Box,
    Disc,
    Enclosure,
    Outline,
    depth_in_product,
    depth_in_span,
    shrunk_box,
)
from trstl_planner.world.polytope import ENDLESS, Polytope, Span

T = TypeVar("T")
#: How many results a shape remembers. A search over margins asks for a new one each time.
_CACHE_SIZE = 64


@dataclass(frozen=True)
class Shape:
    """A closed set: an outline in the plane, between two heights if it has `z`.

    Build one with `box`, `circle` or `from_geometry`. Points are (n, d) arrays. An agent with fewer
    than three dimensions sees the shape's shadow: in 2-D it ignores z, and in 1-D y as well.
    """

    outline: Outline
    #: None means endless.
    z: Span | None = None
    _cache: dict[object, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def box(
        cls,
        x: Sequence[float] | None = None,
        y: Sequence[float] | None = None,
        z: Sequence[float] | None = None,
    ) -> Shape:
        """An axis-aligned box, endless along any axis that is left out."""
        return cls(Box(_span("x", x) or ENDLESS, _span("y", y) or ENDLESS), _span("z", z))

    @classmethod
    def circle(
        cls, center: Sequence[float], radius: float, z: Sequence[float] | None = None
    ) -> Shape:
        """An exact circle, which is an upright cylinder in 3-D."""
        if len(center) != 2 or not all(map(math.isfinite, center)):
            raise InputError("A circle's center is two finite numbers, [x, y].")
        if not 0 < radius < math.inf:
            raise InputError(f"A circle's radius must be above 0, not {radius:g}.")
        return cls(Disc((float(center[0]), float(center[1])), float(radius)), _span("z", z))

    @classmethod
    def from_geometry(cls, geometry: shapely.Geometry, z: Sequence[float] | None = None) -> Shape:
        """Any Shapely geometry that has an area. An invalid one is refused, never repaired."""
        polygon = _checked(geometry)
        if polygon.equals(polygon.envelope):
            west, south, east, north = polygon.bounds
            return cls.box((west, east), (south, north), z)
        return cls(Area(polygon), _span("z", z))

    @classmethod
    def of(cls, shape: Shape | shapely.Geometry) -> Shape:
        """A shape as it is, or the shape of a Shapely geometry."""
        return shape if isinstance(shape, Shape) else cls.from_geometry(shape)

    @property
    def footprint(self) -> Polygon | MultiPolygon:
        """The outline in Shapely. Where a box is endless it stops at ±1e9: see `bounds`."""
        return self.outline.footprint

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least x and y, then the greatest. Infinite where a box is endless."""
        if isinstance(box := self.outline, Box):
            return box.x[0], box.y[0], box.x[1], box.y[1]
        return self.footprint.bounds

    def corners(self, dimensions: int) -> Floats:
        """The lowest and the highest corner of the bounding box, as a (2, dimensions) array."""
        west, south, east, north = self.bounds
        bottom, top = self.z or (-math.inf, math.inf)
        return np.array([[west, south, bottom], [east, north, top]])[:, :dimensions]

    @property
    def is_round(self) -> bool:
        """Whether it is a circle, so that its convex pieces only approximate it."""
        return isinstance(self.outline, Disc)

    def contains(self, points: Floats) -> Bools:
        """Which points are in the true shape, its boundary included."""
        points = np.asarray(points, dtype=float)
        if points.shape[1] == 1:
            return self.signed_distance(points) >= 0
        within = self.outline.contains(points[:, :2])
        if points.shape[1] == 3 and self.z:
            return within & (depth_in_span(points[:, 2], self.z) >= 0)
        return within

    def signed_distance(self, points: Floats) -> Floats:
        """The Euclidean distance to the true shape's boundary, positive inside."""
        points = np.asarray(points, dtype=float)
        if points.shape[1] == 1:
            return np.max([depth_in_span(points[:, 0], s) for s in self.outline.shadow()], axis=0)
        depth = self.outline.signed_distance(points[:, :2])
        if points.shape[1] == 3 and self.z:
            return depth_in_product(depth, depth_in_span(points[:, 2], self.z))
        return depth

    def inside(self, dimensions: int, margin: float = 0.0) -> tuple[Polytope, ...]:
        """Convex pieces whose points are all at least `margin` deep. There may be none.

        Their union is the whole of a polygon at margin 0. A margin below 0 counts as 0.
        """
        margin = max(margin, 0.0)

        def build() -> tuple[Polytope, ...]:
            if dimensions == 1:
                return tuple(p for s in self.outline.shadow() for p in shrunk_box([s], margin))
            if dimensions == 2:
                return self.outline.inside(margin)
            return tuple(
                piece.extruded((heights.lower[0], heights.upper[0]))
                for heights in shrunk_box([self.z or ENDLESS], margin)
                for piece in self.inside(2, margin)
            )

        return self._remember(("inside", dimensions, margin), build)

    def cover(self, dimensions: int) -> tuple[Polytope, ...]:
        """Convex pieces whose union contains the shape, and is the shape for a polygon.

        A corner sharper than 90° has one more face through it, so that moving every face out by r
        moves no corner further than r·√2 in the plane.
        """

        def build() -> tuple[Polytope, ...]:
            if dimensions == 1:
                return self.inside(1)
            if dimensions == 2:
                return self.outline.cover()
            return tuple(piece.extruded(self.z or ENDLESS) for piece in self.cover(2))

        return self._remember(("cover", dimensions), build)

    def enclosure(self, dimensions: int) -> Enclosure:
        """A convex hull and convex pockets. The hull less the pockets lies within the shape.

        A pocket has no face where it meets the hull's boundary, since nothing can pass on that
        side. Its `lower` and `upper` bound the part of it that is within the hull.
        """

        def build() -> Enclosure:
            if dimensions == 1:
                spans = self.outline.shadow()
                gaps = tuple(Polytope.box([(a[1], b[0])]) for a, b in pairwise(spans))
                return Polytope.box([(spans[0][0], spans[-1][1])]), gaps
            if dimensions == 2:
                return self.outline.enclosure()
            hull, pockets = self.enclosure(2)
            return hull.extruded(self.z or ENDLESS), tuple(p.extruded(ENDLESS) for p in pockets)

        return self._remember(("enclosure", dimensions), build)

    def _remember(self, key: object, build: Callable[[], T]) -> T:
        result: T | None = self._cache.get(key)
        if result is None:
            if len(self._cache) >= _CACHE_SIZE:
                self._cache.clear()
            result = self._cache[key] = build()
        return result


def _span(axis: str, ends: Sequence[float] | None) -> Span | None:
    if ends is None:
        return None
    if len(ends) != 2:
        raise InputError(f"A span of {axis} is two numbers, [low, high].")
    low, high = float(ends[0]), float(ends[1])
    if not low < high:
        raise InputError(
            f"The span of {axis} must run from low to high, and [{low:g}, {high:g}] does not."
        )
    return None if (low, high) == ENDLESS else (low, high)


def simple_parts(geometry: shapely.Geometry) -> NDArray[np.object_]:
    """The points, lines and polygons that a geometry is made of, in the plane."""
    parts = shapely.get_parts(shapely.force_2d(geometry))
    while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _checked(geometry: shapely.Geometry) -> Polygon | MultiPolygon:
    """The geometry as one valid area, in a form that does not depend on its winding.

    Each part must be valid by itself. Parts that touch or overlap are joined.
    """
    if not isinstance(geometry, shapely.Geometry):
        raise InputError(f"Expected a Shapely geometry, not {type(geometry).__name__}.")
    parts = simple_parts(geometry)
    if not len(parts):
        raise InputError("The shape is empty.")
    for part in parts:
        if not isinstance(part, Polygon):
            raise InputError(f"A {part.geom_type} has no area. Give it a width, or use a polygon.")
        if not part.is_valid:
            raise InputError(f"The polygon is not valid: {_fault(part)}.")
    joined = parts[0] if len(parts) == 1 else shapely.union_all(parts)
    return shapely.normalize(joined)  # type: ignore[return-value]


def _fault(polygon: Polygon) -> str:
    """Shapely's reason, such as `Self-intersection[1 1]`, in plain words."""
    if np.isfinite(shapely.get_coordinates(polygon)).all() and polygon.convex_hull.area == 0:
        return "its corners lie on one line, so it has no area"
    reason = str(shapely.is_valid_reason(polygon))
    found = re.fullmatch(r"(.*)\[(\S+) (\S+).*\]", reason)
    if found is None:
        return reason.lower()
    plain = {
        "Self-intersection": "it crosses itself (a self-intersection)",
        "Ring Self-intersection": "it touches itself (a self-intersection)",
        "Hole lies outside shell": "a hole lies outside it",
        "Invalid Coordinate": "a coordinate is not a finite number",
    }
    cause = plain.get(found[1], found[1].lower())
    return f"{cause} at ({float(found[2]):.10g}, {float(found[3]):.10g})"
