"""The mission's map and its agents, as RViz markers."""

from __future__ import annotations

import colorsys
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.ros.messages.odometry import fill, point
from trstl_planner.ros.nodes.base import header
from trstl_planner.world.shapes import Shape

Colour = tuple[float, float, float]
_REGION, _OBSTACLE, _WORKSPACE = (0.3, 0.8, 0.5), (0.9, 0.35, 0.3), (0.7, 0.7, 0.7)
#: Sizes as shares of the map's width.
_LINE, _TEXT, _DOT = 0.004, 0.03, 0.02
#: Turning the hue by the golden ratio keeps any number of agents apart in colour.
_HUE_STEP = 0.618


class Scene:
    """The map is built once. Only the last array is sure to arrive, so each holds all of it, and
    with `clears` each first wipes the markers of an earlier mission."""

    def __init__(self, mission: Mission, frame: str, clears: bool = False) -> None:
        self._mission, self._clears = mission, clears
        self._frame = frame
        west, south, east, north = _extent(mission)
        self._width = max(east - west, north - south, 1.0)
        self._window = shapely.box(west, south, east, north).buffer(
            self._width / 10, join_style="mitre"
        )
        workspace = {"workspace": mission.workspace} if mission.workspace else {}
        self._map = [
            *self._outlines("workspace", workspace, _WORKSPACE),
            *self._outlines("obstacles", mission.obstacles, _OBSTACLE),
            *self._outlines("regions", mission.regions, _REGION),
            *self._region_names(),
        ]
        #: Each agent's body, label and plan, and the positions that this plan was drawn from.
        self._agents = {name: self._of_agent(k, name) for k, name in enumerate(mission.agents)}
        self._drawn: dict[str, Floats] = {}

    def _of_agent(self, index: int, name: str) -> tuple[Marker, Marker, Marker]:
        colour = colorsys.hsv_to_rgb((0.58 + index * _HUE_STEP) % 1, 0.7, 1.0)
        size = 2 * self._mission.agents[name].radius or _DOT * self._width
        return (
            self._marker("agents", index, Marker.SPHERE, colour, size),
            self._label("agent names", index, name, Point(), colour),
            self._line("plans", index, Marker.LINE_STRIP, colour),
        )

    def markers(
        self, positions: Mapping[str, Sequence[float]], plans: Mapping[str, Floats]
    ) -> MarkerArray:
        """An agent with no position is drawn at its start."""
        wipe = Marker(header=header(0, self._frame), action=Marker.DELETEALL)
        markers = [wipe, *self._map] if self._clears else list(self._map)
        for name, (body, label, line) in self._agents.items():
            fill(place := body.pose.position, positions.get(name, self._mission.agents[name].start))
            above = place.y + body.scale.x / 2 + _TEXT * self._width
            fill(label.pose.position, (place.x, above, place.z))
            markers += [body, label]
            if name in plans and len(plan := plans[name]) > 1:
                if self._drawn.get(name) is not plan:
                    self._drawn[name], corners = plan, _corners(plan, _LINE * self._width / 4)
                    line.points = [point(one, positions.get(name)) for one in corners]
                markers.append(line)
        return MarkerArray(markers=markers)

    def _marker(self, group: str, index: int, kind: int, colour: Colour, size: float) -> Marker:
        red, green, blue = colour
        return Marker(
            header=header(0, self._frame),
            ns=group,
            id=index,
            type=kind,
            scale=Vector3(x=float(size), y=float(size), z=float(size)),
            color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
        )

    def _line(self, group: str, index: int, kind: int, colour: Colour) -> Marker:
        marker = self._marker(group, index, kind, colour, _LINE * self._width)
        marker.scale.y = marker.scale.z = 0.0
        return marker

    def _label(self, group: str, index: int, text: str, place: Point, colour: Colour) -> Marker:
        marker = self._marker(group, index, Marker.TEXT_VIEW_FACING, colour, _TEXT * self._width)
        marker.scale.x = marker.scale.z / 3  # RViz takes this as the width of a space
        marker.text, marker.pose.position = text, place
        return marker

    def _outlines(
        self, group: str, shapes: Mapping[str, Shape], colour: Colour
    ) -> Iterator[Marker]:
        for index, shape in enumerate(shapes.values()):
            marker = self._line(group, index, Marker.LINE_LIST, colour)
            marker.points = [point(end) for end in self._edge_ends(shape)]
            yield marker

    def _edge_ends(self, shape: Shape) -> Iterator[Floats]:
        heights = self._heights(shape)
        for ring in shapely.get_rings(shapely.get_parts(shape.footprint & self._window)):
            for first, second in pairwise(ring.coords):
                for z in heights:
                    yield from np.array([[*first, z], [*second, z]])
                if len(heights) == 2:
                    yield from np.array([[*first, z] for z in heights])

    def _heights(self, shape: Shape) -> list[float]:
        return [z for z in shape.z or () if np.isfinite(z)] or [0.0]

    def _region_names(self) -> Iterator[Marker]:
        for index, (name, shape) in enumerate(self._mission.regions.items()):
            inside = (shape.footprint & self._window).representative_point()
            place = point(np.array([inside.x, inside.y, self._heights(shape)[-1]]))
            yield self._label("region names", index, name, place, _REGION)


def _corners(path: Floats, tolerance: float) -> Floats:
    """A plan has a point for each step, and most of those in a plane lie on straight lines."""
    if path.shape[1] != 2:
        return path
    line = shapely.LineString(path).simplify(tolerance, preserve_topology=False)
    return shapely.get_coordinates(line)


def _extent(mission: Mission) -> tuple[float, float, float, float]:
    """The box around everything in the mission that is bounded."""
    shapes = [*mission.regions.values(), *mission.obstacles.values(), mission.workspace]
    corners = np.array(
        [corner for shape in shapes if shape for corner in (shape.bounds[:2], shape.bounds[2:])]
        + [(*agent.start, 0.0)[:2] for agent in mission.agents.values()]
    )
    corners[np.isinf(corners)] = np.nan
    (west, south), (east, north) = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    return west - 0.01, south - 0.01, east + 0.01, north + 0.01
