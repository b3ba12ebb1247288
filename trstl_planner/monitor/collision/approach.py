"""Where a parabola can cross a shape's boundary, or come closest to it.

A boundary is made of faces, edges and corners. The squared distance from a parabola to each of them
is a polynomial, so every crossing and every closest approach is at a root of one of a few
polynomials. The true shape is then asked about just those points.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import shapely

from trstl_planner.arrays import Floats, Ints
from trstl_planner.monitor.motion import box_gap, dot, length
from trstl_planner.monitor.polynomials import less, roots, slope, squared_length, times
from trstl_planner.world.outlines import Disc, Outline
from trstl_planner.world.shapes import Shape

#: Which curves, and a polynomial for each.
Equations = Iterator[tuple[Ints, Floats]]
#: Added to a reach, so that rounding loses no edge that a curve only touches.
_SLACK = 1e-6


def critical_points(
    shape: Shape, curves: Floats, boxes: tuple[Floats, Floats], reach: Floats | None = None
) -> tuple[Ints, Floats]:
    """Pairs of a curve's index and a u, in order, both ends of each curve among them.

    Between two neighbours the curve does not cross the boundary. If `reach` is given, each closest
    approach to the boundary that comes within a curve's reach is at one of them.
    """
    every = np.arange(curves.shape[1])
    indices, shares = [every, every], [np.zeros(len(every)), np.ones(len(every))]
    for which, polynomials in _equations(shape, curves, boxes, reach):
        if len(which):
            found = roots(polynomials)
            inside = (found > 0) & (found < 1)
            indices.append(which[inside.nonzero()[1]])
            shares.append(found[inside])
    index, share = np.concatenate(indices), np.concatenate(shares)
    order = np.lexsort((share, index))
    return index[order], share[order]


def _equations(
    shape: Shape, curves: Floats, boxes: tuple[Floats, Floats], reach: Floats | None
) -> Equations:
    every, dimensions = np.arange(curves.shape[1]), curves.shape[2]
    if dimensions == 1:
        levels = [end for span in shape.outline.shadow() for end in span]
    else:
        levels = list(shape.z) if dimensions == 3 and shape.z else []
    heights = [less(curves[..., -1], level) for level in levels if np.isfinite(level)]
    for height in heights:
        yield every, height
    if heights:
        yield every, slope(heights[0])
    if dimensions == 1:
        return
    squares = [times(height, height) for height in heights]
    if isinstance(shape.outline, Disc):
        yield from _round(shape.outline, curves[..., :2], squares)
    else:
        flat = boxes[0][:, :2], boxes[1][:, :2]
        yield from _straight(shape.outline, curves[..., :2], flat, reach, squares)


def _round(disc: Disc, curves: Floats, heights: list[Floats]) -> Equations:
    """With P the squared distance to the axis, that to a rim is (√P − R)² + height²."""
    every = np.arange(curves.shape[1])
    to_axis = squared_length(less(curves, np.array(disc.center)))
    yield every, less(to_axis, disc.radius**2)
    yield every, (closing := slope(to_axis))
    for height in heights:
        both = slope(to_axis + height)
        rim = times(times(both, both), to_axis)
        rim[:7] -= disc.radius**2 * times(closing, closing)
        yield every, rim


def _straight(
    outline: Outline,
    curves: Floats,
    boxes: tuple[Floats, Floats],
    reach: Floats | None,
    heights: list[Floats],
) -> Equations:
    corners, _, normals, tree = edges_of(outline)
    room = np.full(curves.shape[1], _SLACK) if reach is None else reach + _SLACK
    around = np.hstack([boxes[0] - room[:, None], boxes[1] + room[:, None]])
    which, edge = tree.query(shapely.box(*around.T))
    from_corner = less(curves[:, which], corners[edge])
    across = dot(from_corner, normals[edge])
    yield which, across
    if reach is None:
        return
    yield which, slope(across)
    near = box_gap((boxes[0][which], boxes[1][which]), (corners[edge],) * 2) <= room[which]
    to_corner = squared_length(from_corner[:, near])
    yield which[near], slope(to_corner)
    for height in heights:
        yield which, slope(times(across, across) + height[:, which])
        yield which[near], slope(to_corner + height[:, which[near]])


@lru_cache(maxsize=1024)
def edges_of(outline: Outline) -> tuple[Floats, Floats, Floats, shapely.STRtree]:
    """Each edge's two corners and unit normal, and an index of the edges."""
    rings = shapely.get_rings(shapely.get_parts(outline.footprint))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = (ring[1:] == ring[:-1]) & (points[1:] != points[:-1]).any(axis=1)
    starts, ends = points[:-1][joined], points[1:][joined]
    along = (ends - starts) / length(ends - starts)[:, None]
    tree = shapely.STRtree(np.asarray(shapely.linestrings(np.stack([starts, ends], axis=1))))
    return starts, ends, along[:, ::-1] * [1, -1], tree
