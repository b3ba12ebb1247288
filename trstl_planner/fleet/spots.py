"""Places on the floor: where to stand in a region, and where an idle robot is out of the way."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.ops import polylabel

from trstl_planner.arrays import Floats
from trstl_planner.fleet.site import Floor
from trstl_planner.world.shapes import simple_parts

#: In radii: half the width of a passage in which one robot can stand while two pass, the distance
#: from a spot to its wall, and that to another spot or to a place that must stay clear.
_WIDE, _FROM_WALL, _APART = 3.4, 1.6, 3.6


def deepest_in(floor: Floor, area: BaseGeometry, radius: float) -> shapely.Point | None:
    """The middle of the part of an area in which a robot's centre can be."""
    near = floor.area & area.envelope.buffer(2 * radius + 1e-3, join_style="mitre")
    parts = [part for part in simple_parts(near.buffer(-radius) & area) if part.area > 0]
    if not parts:
        return None
    part = max(parts, key=lambda one: one.area)
    centre, other = polylabel(part, part.area / part.length / 20), part.centroid
    depth = part.boundary.distance(centre)
    return other if part.contains(other) and part.boundary.distance(other) > 0.9 * depth else centre


def along_walls(floor: Floor, radius: float) -> list[tuple[float, float]]:
    """Spots at the edge of the open floor, and neither in an aisle nor in front of one."""
    wide = floor.area.buffer(-_WIDE * radius, quad_segs=4).buffer(_WIDE * radius, quad_segs=4)
    aisles = floor.area.buffer(-1.1 * radius, quad_segs=4) - wide.buffer(0.1 * radius)
    edge = wide.buffer(-_FROM_WALL * radius, quad_segs=4).boundary.segmentize(radius)
    points = shapely.get_coordinates(edge)
    shapely.prepare(aisles)
    clear = points[~shapely.dwithin(aisles, shapely.points(points), _APART * radius)]
    return [(x, y) for x, y in clear.tolist()]


def spread_out(
    places: Iterable[Sequence[float] | Floats], busy: BaseGeometry, radius: float, most: int
) -> list[tuple[float, float]]:
    """The first places that are clear of each other, and of an area."""
    kept, apart = np.zeros((0, 2)), _APART * radius
    shapely.prepare(busy)
    for place in places:
        is_clear = (np.linalg.norm(kept - place, axis=1) >= apart).all()
        if len(kept) < most and is_clear and not shapely.dwithin(busy, shapely.Point(place), apart):
            kept = np.vstack([kept, place])
    return [(x, y) for x, y in kept.tolist()]
