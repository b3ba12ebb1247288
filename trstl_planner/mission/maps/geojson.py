"""Regions, obstacles and a workspace from GeoJSON, in metres or in degrees about an origin."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry
from shapely.errors import ShapelyError
from shapely.geometry.base import BaseGeometry

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.mission.maps.formats import refuse_other_formats
from trstl_planner.mission.shapes import shape_of
from trstl_planner.mission.sources import read_source
from trstl_planner.mission.validation import layout
from trstl_planner.mission.validation.fields import Field, Name
from trstl_planner.mission.validation.nodes import Node, from_python
from trstl_planner.world.shapes import Shape

#: WGS 84: the equator's radius in metres, and the square of the eccentricity.
_EQUATOR, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3
#: Coordinates that could be degrees, and that span less than this, are not taken for metres.
_DEGREES_SPAN = 0.2
#: How far from the origin, in metres, the earth is treated as flat.
_FLAT_EARTH = 100e3


@dataclass(frozen=True)
class Feature:
    role: str
    name: str
    shape: Shape


@dataclass(frozen=True)
class _Entry:
    """One feature as it was written. Its properties' names are in lower case."""

    place: Node
    properties: Mapping[str, Any]
    geometry: BaseGeometry

    def read(self, key: str, kind: Field) -> Any:
        """A property, or None if it is absent or blank, as GIS tools leave an unused one."""
        value = self.properties.get(key.lower())
        if value is None or value == "":
            return None
        return kind.read(from_python(value, self.place.file, f"{self.place.path}, {key}")).plain()


def read_geojson(
    path: Path, role: str, name_property: str, origin: Sequence[float] | None
) -> tuple[list[Feature], list[str]]:
    """The features and any warnings. Features with the same role and name become one shape."""
    root = Node(None, str(path))
    text, warnings = read_source(path)
    refuse_other_formats(text, path, "geojson")
    written = enumerate(_features(parse_json(text, path), root), 1)
    entries = [_entry(feature, number, name_property, root) for number, feature in written]
    if origin is None:
        _refuse_degrees(entries, root)
    groups: dict[tuple[str, str], list[Shape]] = {}
    for number, entry in enumerate(entries, 1):
        own_role, name = entry.read("role", layout.ROLE) or role, entry.read(name_property, Name())
        if own_role == "region" and name is None:
            raise entry.place.error(
                f"A region needs the property '{name_property}'. In the mission, set "
                "'name_property' to use another, or 'role: obstacle' for a file of obstacles."
            )
        if own_role == "region" and _is_only_a_mark(entry):
            warnings.append(f"{path.name}: {entry.place.path} has no area, and is left out.")
            continue
        name = "" if own_role == "workspace" else name or f"{path.stem} {number}"
        with entry.place.blamed():
            groups.setdefault((own_role, name), []).append(_shape(entry, origin))
    with root.blamed():
        features = [Feature(*key, _joined(*key, shapes)) for key, shapes in groups.items()]
    return features, warnings


def parse_json(text: str, path: Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if entries.setdefault(key, value) is not value:
                raise InputError(f"The key '{key}' is repeated in one object.", str(path))
        return entries

    if not text.strip():
        raise InputError("The file is empty.", str(path))
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        cause = f"This is not valid JSON: {error.msg}."
        raise InputError(cause, str(path), error.lineno, error.colno) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The JSON nests too deep, or a number is too long.", str(path)) from None


def _features(document: Any, root: Node) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if not isinstance(kind, str):
        raise root.error("This is not GeoJSON: it must be an object with a 'type'.")
    if kind.lower() != "featurecollection":
        return [document if kind.lower() == "feature" else {"geometry": document}]
    features = document.get("features")
    if not features or not isinstance(features, list):
        raise root.error("The FeatureCollection has no list of 'features', or it is empty.")
    return features


def _entry(feature: Any, number: int, name_property: str, root: Node) -> _Entry:
    place = Node(None, root.file, f"feature {number}")
    given = (feature.get("properties") or {}) if isinstance(feature, dict) else None
    if not isinstance(given, dict):
        raise place.error("A feature is an object, and so are its properties.")
    properties = {key.strip().lower(): value for key, value in given.items()}
    name = properties.get(name_property.lower())
    if name in (None, ""):
        name = properties[name_property.lower()] = feature.get("id")
    if name is not None:
        place = Node(None, root.file, f"feature {number} ({name!r})")
    if "geometry" not in feature:
        raise place.error("It has no 'geometry'.")
    try:
        with np.errstate(invalid="ignore"):
            geometry = shapely.geometry.shape(feature["geometry"] or {"type": "GeometryCollection"})
    except (ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError) as why:
        cause = f"Its geometry needs a known 'type', and finite 'coordinates' to fit ({why})."
        raise place.error(cause) from None
    return _Entry(place, properties, geometry)


def _is_only_a_mark(entry: _Entry) -> bool:
    """Whether it is a label or a route, such as maps hold beside their areas."""
    has_size = entry.read("radius", layout.POSITIVE) or entry.read("width", layout.POSITIVE)
    is_thin = bool(shapely.get_dimensions(entry.geometry) < 2)
    return entry.geometry.is_empty or (is_thin and not has_size)


def _shape(entry: _Entry, origin: Sequence[float] | None) -> Shape:
    geometry, z = entry.geometry, entry.read("z", layout.SPAN)
    if origin is not None:
        geometry = shapely.transform(geometry, partial(_east_and_north, origin))
    if isinstance(geometry, shapely.Point) and not geometry.is_empty:
        if radius := entry.read("radius", layout.POSITIVE):
            return Shape.circle((geometry.x, geometry.y), radius, z)
        raise InputError("A Point has no area. Give it the property 'radius'.")
    is_area = isinstance(geometry, (shapely.Polygon, shapely.MultiPolygon))
    return shape_of(geometry, z, None if is_area else entry.read("width", layout.POSITIVE))


def _joined(role: str, name: str, shapes: list[Shape]) -> Shape:
    if len(shapes) == 1:
        return shapes[0]
    if any(shape.is_round or shape.z != shapes[0].z for shape in shapes):
        raise InputError(
            f"Several features make up the {role} '{name}'. Only polygons with the same z can be "
            "joined, so give them different names."
        )
    return shape_of(shapely.GeometryCollection([s.footprint for s in shapes]), shapes[0].z)


def _refuse_degrees(entries: list[_Entry], root: Node) -> None:
    points = shapely.get_coordinates([entry.geometry for entry in entries])
    if not len(points) or not np.all(np.abs(points) <= (180, 90)):
        return
    if 0 < np.ptp(points, axis=0).max() < _DEGREES_SPAN and np.abs(points).max() > 1:
        longitude, latitude = points.min(axis=0)
        raise root.error(
            "The coordinates look like degrees, not metres. Say where x and y are zero: "
            f"geojson: {{file: ..., origin: [{longitude:.6f}, {latitude:.6f}]}}."
        )


def _east_and_north(origin: Sequence[float], degrees: Floats) -> Floats:
    """Longitudes and latitudes as metres in the plane that touches the earth at the origin."""
    longitude, latitude = np.radians(np.vstack([origin, degrees]) - (origin[0], 0)).T
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude) ** 2)
    ring, height = normal * np.cos(latitude), normal * (1 - _ECCENTRICITY2) * np.sin(latitude)
    fixed = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])
    offsets = fixed[1:] - fixed[0]
    if not np.all(np.linalg.norm(offsets, axis=1) <= _FLAT_EARTH):
        raise InputError(
            f"It lies over {_FLAT_EARTH / 1000:g} km from the origin. Both must be in degrees, "
            "as [longitude, latitude]."
        )
    north = offsets[:, 2] * math.cos(latitude[0]) - offsets[:, 0] * math.sin(latitude[0])
    return np.column_stack([offsets[:, 1], north])
