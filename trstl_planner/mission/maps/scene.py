"""A mission's workspace, regions and obstacles, gathered from the file and those that it names."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from trstl_planner.errors import InputError
from trstl_planner.mission.maps.geojson import read_geojson
from trstl_planner.mission.maps.lanes import read_lanes
from trstl_planner.mission.maps.layers import Layer, exact_area
from trstl_planner.mission.maps.masks import speed_zones
from trstl_planner.mission.maps.nav2 import Grid, read_map
from trstl_planner.mission.shapes import read_shape
from trstl_planner.mission.site import add_stations
from trstl_planner.mission.sources import referenced_file
from trstl_planner.mission.validation import layout, limits
from trstl_planner.mission.validation.fields import Record
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.agents import Agent, DoubleIntegrator
from trstl_planner.world.polytope import Span
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import LaneGraph, Station, Zone

#: The name of the obstacle that Nav2 maps give. Those at other heights are map2, map3 and so on.
MAP = "map"


@dataclass
class Scene:
    workspace: Shape | None
    regions: dict[str, Shape]
    obstacles: dict[str, Shape]
    stations: dict[str, Station] = field(default_factory=dict)
    #: Those of speed masks.
    zones: dict[str, Zone] = field(default_factory=dict)
    lanes: LaneGraph | None = None
    #: The true cells of the obstacles that come from Nav2 maps.
    map_cells: dict[str, Shape] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    #: What to add, by obstacle, when an agent starts too near it.
    hints: dict[str, str] = field(default_factory=dict)

    def add(self, role: str, name: str, shape: Shape, source: Path) -> None:
        if role == "workspace":
            if self.workspace:
                raise InputError(f"{source.name} has a workspace, and so has the mission.")
            self.workspace = shape
            return
        shapes = self.regions if role == "region" else self.obstacles
        if name in shapes:
            raise InputError(f"{source.name} gives the {role} '{name}', but that name is taken.")
        shapes[name] = shape
        limits.SHAPES.check(len(self.regions) + len(self.obstacles))


def read_scene(mission: Node, folder: Path, agents: Collection[Agent]) -> Scene:
    """Paths are relative to `folder`. Maps are simplified only as far as the `agents` allow."""
    scene = Scene(
        read_shape(mission["workspace"]) if "workspace" in mission else None,
        {name: read_shape(node) for name, node in mission.children("regions").items()},
        {name: read_shape(node) for name, node in mission.children("obstacles").items()},
    )
    with mission.blamed():
        limits.SHAPES.check(len(scene.regions) + len(scene.obstacles))
    for entry in mission["geojson"].items() if "geojson" in mission else ():
        _add_geojson(scene, _in_full(entry, layout.GEOJSON), folder)
    scene.stations = add_stations(mission.children("stations"), scene.regions)
    if "lanes" in mission:
        _add_lanes(scene, _in_full(mission["lanes"], layout.LANES), folder)
    if "map" in mission:
        _add_maps(scene, mission["map"], folder, agents)
    return scene


def _in_full(entry: Node, record: Record) -> Node:
    """A bare path is short for {file: path}."""
    return entry if isinstance(entry.value, dict) else record.read(entry.holding({"file": entry}))


def _add_geojson(scene: Scene, entry: Node, folder: Path) -> None:
    path = referenced_file(entry["file"], folder)
    origin = entry.get("origin")
    if origin and abs(origin[1]) > 90:
        raise entry["origin"].error("The latitude comes second, and lies between -90 and 90.")
    features, warnings = read_geojson(path, entry.get("role"), entry.get("name_property"), origin)
    with entry.blamed():
        for feature in features:
            scene.add(feature.role, feature.name, feature.shape, path)
    scene.files.append(path)
    scene.warnings += warnings


def _add_lanes(scene: Scene, entry: Node, folder: Path) -> None:
    path = referenced_file(entry["file"], folder)
    found = read_lanes(path, entry.value.get("level"))
    for name, station in found.stations.items():
        if name not in scene.regions:
            scene.stations[name] = station
            with entry.blamed():
                scene.add("region", name, Shape.circle(station.position, station.tolerance), path)
    scene.lanes = found.graph
    scene.files.append(path)
    scene.warnings += found.notes


def _add_maps(scene: Scene, node: Node, folder: Path, agents: Collection[Agent]) -> None:
    layers: dict[Span | None, Layer] = {}
    extents = []
    for index, entry in enumerate(_in_full(item, layout.MAP) for item in node.items()):
        path, role = referenced_file(entry["file"], folder), entry.get("role")
        for key in ("z",) if role == "speed" else ("unit", "base", "multiplier"):
            if key in entry:
                raise entry[key].key_error(
                    f"It is {'not' if role == 'speed' else 'only'} for a mask with 'role: speed'."
                )
        grid = read_map(path, role, is_first=index == 0)
        scene.files += [path, grid.image]
        scene.warnings += grid.warnings
        if role == "speed":
            _add_speed_mask(scene, entry, grid, path, agents)
            continue
        with entry.blamed():
            z = Shape.box(z=entry.get("z")).z
            layer = Layer.of(grid, entry.get("tolerance"), z)
            _check_corners(layer.simplified)
        if not layer.cells.is_empty:
            layers[z] = layers[z].joined(layer) if z in layers else layer
        if role != "keepout":
            extents.append(grid.extent)
    if extents and not scene.workspace:
        scene.workspace = Shape.from_geometry(shapely.union_all(extents))
    others, regions = scene.obstacles.values(), scene.regions.values()
    floor = scene.workspace or Shape.box()
    exact = exact_area(list(layers.values()), floor, others, regions, agents)
    for number, layer in enumerate(layers.values(), start=1):
        name = MAP if number == 1 else f"{MAP}{number}"
        with node.blamed():
            scene.map_cells[name], planned = layer.shapes(exact)
            scene.add("obstacle", name, planned, path)
        scene.hints[name] = " Unknown cells are blocked too."


def _add_speed_mask(
    scene: Scene, entry: Node, grid: Grid, path: Path, agents: Collection[Agent]
) -> None:
    robots = tuple(a.name for a in agents if isinstance(a, DoubleIntegrator) and a.dimensions == 2)
    with entry.blamed():
        for limit, zone in speed_zones(grid, entry, robots):
            limits.CORNERS.check(int(shapely.get_num_coordinates(zone.shape.footprint)))
            name = f"{path.stem} {limit}"
            while name in scene.zones or name in scene.regions:
                name += "'"
            scene.zones[name] = zone


def _check_corners(blocked: BaseGeometry) -> None:
    try:
        limits.CORNERS.check(int(shapely.get_num_coordinates(blocked)))
    except InputError as error:
        raise InputError(f"{error.cause} Raise the tolerance, or crop the map.") from None
