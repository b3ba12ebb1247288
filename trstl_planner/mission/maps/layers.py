"""A mission's Nav2 maps as obstacles: true cells for the monitor, simpler ones for the planner."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from trstl_planner.mission.maps.nav2 import Grid
from trstl_planner.world.agents import Agent
from trstl_planner.world.outlines import Area
from trstl_planner.world.passages import Robot, needed_exactly
from trstl_planner.world.polytope import Span
from trstl_planner.world.shapes import Shape, simple_parts

#: Metres by which true cells overlap the simplified ones where they meet, so that no crack is left.
_OVERLAP = 1e-3


@dataclass(frozen=True, eq=False)
class Layer:
    """The blocked cells of all the maps that have the same heights."""

    cells: BaseGeometry
    #: Contains `cells`, and is the same object if nothing was simplified.
    simplified: BaseGeometry
    z: Span | None
    resolution: float
    tolerance: float

    @classmethod
    def of(cls, grid: Grid, tolerance: float, z: Span | None) -> "Layer":
        return cls(*grid.obstacles(tolerance), z, grid.resolution, tolerance)

    @property
    def is_exact(self) -> bool:
        return self.simplified is self.cells

    def joined(self, other: "Layer") -> "Layer":
        cells = self.cells | other.cells
        is_exact = self.is_exact and other.is_exact
        return Layer(
            cells,
            cells if is_exact else self.simplified | other.simplified,
            self.z,
            min(self.resolution, other.resolution),
            max(self.tolerance, other.tolerance),
        )

    def shapes(self, exact: BaseGeometry) -> tuple[Shape, Shape]:
        """The true shape, and the planner's, which has the true outline within `exact`."""
        planned = self.simplified
        if not self.is_exact and not exact.is_empty:
            restored = self.cells & exact.buffer(_OVERLAP, join_style="mitre")
            planned = _areas(_areas(planned - exact) | _areas(restored)).simplify(0)
        shape = Shape.from_geometry(planned, self.z)
        return shape if self.is_exact else Shape(Area(_areas(self.cells)), shape.z), shape


def exact_area(
    layers: Sequence[Layer],
    workspace: Shape,
    obstacles: Collection[Shape],
    regions: Collection[Shape],
    agents: Collection[Agent],
) -> BaseGeometry:
    """Where simplifying would take a start, a region or a passage from one of the agents.

    A passage may lie between a map's wall and any other obstacle, or the workspace's edge.
    """
    placed = [agent for agent in agents if agent.dimensions > 1]
    if not placed or all(layer.is_exact for layer in layers):
        return shapely.Polygon()
    robots = [Robot(tuple(a.initial_state[a.position_indices[:2]]), a.radius) for a in placed]
    tolerance = max(layer.tolerance for layer in layers)
    resolution = min(layer.resolution for layer in layers)
    reach = 4 * max(robot.radius for robot in robots) + 2 * tolerance + resolution
    simplified = shapely.union_all([layer.simplified for layer in layers])
    extent = shapely.GeometryCollection(
        [simplified, shapely.multipoints([r.start for r in robots])]
    )
    floor = workspace.footprint & extent.envelope.buffer(reach, join_style="mitre")
    can_fly = any(agent.dimensions == 3 for agent in placed)
    others = [shape.footprint for shape in obstacles if shape.z is None or not can_fly]
    free = floor - shapely.union_all([*others, *(layer.cells for layer in layers)])
    places = [part for shape in regions if (part := shape.footprint & floor).area]
    return needed_exactly(free, simplified, robots, places, resolution, tolerance)


def _areas(geometry: BaseGeometry) -> shapely.MultiPolygon:
    """Without the points and lines that an overlay leaves where outlines touch."""
    parts = simple_parts(geometry)
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
