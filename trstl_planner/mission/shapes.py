"""A shape as a mission file writes it: a box, a polygon, a circle or well-known text."""

import warnings
from collections.abc import Sequence
from itertools import accumulate

import shapely
from shapely.errors import ShapelyError

from trstl_planner.errors import InputError
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.shapes import Shape, simple_parts

#: The keys of each form. Any of them also takes z.
_FORMS = (("x", "y"), ("polygon", "holes"), ("center", "radius"), ("wkt", "width"))
_NEEDS = {"holes": "polygon", "center": "radius", "radius": "center", "width": "wkt"}


def read_shape(node: Node) -> Shape:
    if isinstance(node.value, Shape):
        return node.value
    if isinstance(node.value, shapely.Geometry):
        with node.blamed():
            return shape_of(node.value)
    _check_form(node)
    for axis in (axis for axis in "xyz" if axis in node):
        with node[axis].blamed():
            Shape.box(**{axis: node.get(axis)})
    z = node.get("z")
    if "center" in node:
        return Shape.circle(node.get("center"), node.get("radius"), z)
    if "polygon" in node:
        with node["polygon"].blamed():
            return shape_of(_polygon(node.get("polygon"), node.get("holes")), z)
    if "wkt" in node:
        with node["wkt"].blamed():
            return shape_of(_from_wkt(node.get("wkt")), z, node.get("width"))
    return Shape.box(node.get("x"), node.get("y"), z)


def shape_of(
    geometry: shapely.Geometry, z: Sequence[float] | None = None, width: float | None = None
) -> Shape:
    """A geometry of a size that can be planned with. With a `width`, its lines become strips."""
    coordinates = shapely.get_coordinates(geometry)
    limits.CORNERS.check(len(coordinates))
    if not (abs(coordinates) < float("inf")).all():
        raise InputError("A coordinate is not a finite number.")
    limits.MAGNITUDE.check(abs(coordinates).max(initial=0))
    if width is not None:
        parts = simple_parts(geometry)
        thin = shapely.get_dimensions(parts) < 2
        parts[thin] = shapely.buffer(
            parts[thin], width / 2, cap_style="square", join_style="mitre", mitre_limit=2
        )
        geometry = shapely.GeometryCollection(list(parts))
    return Shape.from_geometry(geometry, z)


def _check_form(node: Node) -> None:
    if not node.value:
        raise node.error("A shape needs x and y, or polygon, or center and radius, or wkt.")
    used = [next(key for key in form if key in node) for form in _FORMS if node.value.keys() & form]
    if len(used) > 1:
        cause = f"'{used[0]}' and '{used[1]}' belong to different kinds of shape. Keep one."
        raise node[used[1]].key_error(cause)
    for key, needed in _NEEDS.items():
        if key in node and needed not in node:
            raise node[key].key_error(f"'{key}' needs '{needed}' beside it.")


def _polygon(corners: object, holes: list[list[list[float]]] | None) -> shapely.Geometry:
    if isinstance(corners, list):
        return shapely.Polygon(corners, holes)
    if not isinstance(corners, shapely.Geometry):
        raise InputError("Expected a list of corners [x, y]. Well-known text goes under 'wkt'.")
    if holes:
        raise InputError("A Shapely geometry has its own holes: leave out 'holes'.")
    return corners


def _from_wkt(text: str) -> shapely.Geometry:
    limits.DEPTH.check(max(accumulate((c == "(") - (c == ")") for c in text), default=0))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # About NaN, which is refused later.
            return shapely.from_wkt(text.replace("−", "-"))
    except (ShapelyError, NotImplementedError) as error:
        reason = str(error).rpartition("Exception: ")[2].strip().rstrip(".")
        hint = " A ring must end at its first point." if "closed" in reason else ""
        raise InputError(f"This is not valid well-known text: {reason}.{hint}") from None
