"""A mission's map as 2-D projections, ready to draw on a page or in a figure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.motion import Motion, signal_motion
from trstl_planner.report import site_marks
from trstl_planner.report.subject import Subject
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import AXES, Agent
from trstl_planner.world.polytope import ENDLESS, Span
from trstl_planner.world.shapes import Shape

Role = Literal["workspace", "region", "obstacle"] | site_marks.Role
#: What is named on the map, as far as there is room.
NAMED = ("region", "zone", "work", "parking", "charger")
#: The share of a view's size that is left free around what it shows.
_PADDING = 0.03
#: The most points of one path, and of all of them. Fewer serve to keep names off the paths.
_MAX_PATH, _MAX_PATHS, _MAX_AVOIDED = 20_000, 200_000, 4000


@dataclass(frozen=True, eq=False)
class Patch:
    """One shape in one view. Outer rings run anticlockwise, and holes clockwise."""

    name: str
    role: Role
    rings: tuple[Floats, ...]
    #: Where the name goes, and which edge of the text lies there.
    label_at: tuple[float, float]
    align: Literal["top", "center", "bottom"]
    #: The width and height that the name has to itself. Zero in a concave shape.
    room: tuple[float, float]


@dataclass(frozen=True, eq=False)
class View:
    """The map along two axes: ("x", "y"), ("x", "z"), or ("time", "x") for agents on a line."""

    title: str
    axes: tuple[str, str]
    spans: tuple[Span, Span]
    patches: tuple[Patch, ...]
    agents: tuple[Agent, ...]
    #: Each agent's motion, as points along the two axes at `times`.
    paths: tuple[Floats, ...]
    times: Floats
    #: What the marks of the site mean.
    key: str = ""

    @property
    def is_to_scale(self) -> bool:
        return self.axes[0] != "time"


def views(subject: Subject) -> tuple[View, ...]:
    """Every view in which some agent has a position."""
    mission = subject.mission
    if mission is None:
        return ()
    is_3d = any(agent.dimensions == 3 for agent in mission.agents.values())
    wanted = (
        ("From above" if is_3d else "Map", ("x", "y"), (2, 3)),
        ("From the side", ("x", "z"), (3,)),
        ("Position over time", ("time", "x"), (1,)),
    )
    found = []
    for title, axes, dimensions in wanted:
        agents = tuple(
            agent
            for agent in mission.agents.values()
            if agent.dimensions in dimensions and is_located(subject, agent)
        )
        if agents:
            spans = _spans(subject, mission, axes, agents)
            count = min(8 * len(subject.times), _MAX_PATH, max(_MAX_PATHS // len(agents), 2))
            times = np.linspace(0, subject.times[-1], count)
            paths = tuple(path_of(subject, agent, axes, times) for agent in agents)
            patches = tuple(_patches(mission, axes, spans, sparse_points(paths)))
            key = site_marks.key(mission) if axes == ("x", "y") else ""
            found.append(View(title, axes, spans, patches, agents, paths, times, key))
    return tuple(found)


def view_data(view: View, packed: Callable[[Floats], Any]) -> dict[str, Any]:
    """What `views/site.js` draws. Each ring is a list of x and one of y."""

    def patch(shape: Patch) -> dict[str, Any]:
        rings = [[packed(axis) for axis in ring.T] for ring in shape.rings]
        return {**vars(shape), "rings": rings, "isNamed": shape.role in NAMED}

    own = {key: getattr(view, key) for key in ("title", "axes", "spans", "key")}
    return own | {"patches": [patch(shape) for shape in view.patches]}


def position_signals(agent: Agent) -> list[str]:
    return [f"{agent.name}.{axis}" for axis in AXES[: agent.dimensions]]


def is_located(subject: Subject, agent: Agent) -> bool:
    """Whether the agent has a position. A log may leave out one that nothing asks about."""
    return agent.dimensions > 0 and all(n in subject.signals for n in position_signals(agent))


def motion_of(subject: Subject, agent: Agent) -> Motion:
    return signal_motion(Trace(subject.times, subject.signals), position_signals(agent), agent)


def headings(subject: Subject, view: View) -> dict[int, Floats]:
    """The yaw of those of a view's agents that have one, by their place. It shows from above."""
    agents = view.agents if view.axes == ("x", "y") else ()
    found = ((place, subject.heading_of(agent.name)) for place, agent in enumerate(agents))
    return {place: yaw for place, yaw in found if yaw is not None}


def sparse_points(paths: Sequence[Floats]) -> Floats:
    points = np.vstack(paths)
    return points[:: -(-len(points) // _MAX_AVOIDED)]


def path_of(subject: Subject, agent: Agent, axes: tuple[str, str], times: Floats) -> Floats:
    places = motion_of(subject, agent).at(times)
    return np.column_stack([times if a == "time" else places[:, AXES.index(a)] for a in axes])


def _shapes(mission: Mission) -> Iterator[tuple[str, Role, Shape]]:
    """In the order of drawing."""
    if mission.workspace is not None:
        yield "workspace", "workspace", mission.workspace
    yield from ((name, "obstacle", shape) for name, shape in mission.true_obstacles.items())
    yield from ((name, "region", shape) for name, shape in mission.regions.items())


def _spans(
    subject: Subject, mission: Mission, axes: tuple[str, str], agents: tuple[Agent, ...]
) -> tuple[Span, Span]:
    across, up = (
        (0.0, subject.duration) if axis == "time" else _extent(subject, mission, axis, agents)
        for axis in axes
    )
    if axes[0] == "time":
        return across, _widened(up, _PADDING * (up[1] - up[0]) or 1.0)
    size = max(across[1] - across[0], up[1] - up[0]) or 1.0

    def padded(span: Span) -> Span:
        """A motion along one axis still gets a strip that can be seen."""
        return _widened(span, max(_PADDING * size, (size / 6 - (span[1] - span[0])) / 2))

    return padded(across), padded(up)


def _widened(span: Span, by: float) -> Span:
    return span[0] - by, span[1] + by


def _extent(subject: Subject, mission: Mission, axis: str, agents: tuple[Agent, ...]) -> Span:
    """The least span that holds the bodies and the shapes' finite ends, within the workspace."""
    ends = [end for _, _, shape in _shapes(mission) for end in _range(shape, axis)]
    if mission.lanes and axis != "z":
        ends += mission.lanes.nodes[:, AXES.index(axis)].tolist()
    limits = ENDLESS if mission.workspace is None else _range(mission.workspace, axis)
    values = [end for end in ends if np.isfinite(end) and limits[0] <= end <= limits[1]]
    for agent in agents:
        path = subject.signals[f"{agent.name}.{axis}"]
        values += [path.min() - agent.radius, path.max() + agent.radius]
    return float(min(values)), float(max(values))


def _range(shape: Shape, axis: str) -> Span:
    if axis == "z":
        return shape.z or ENDLESS
    index = AXES.index(axis)
    return shape.bounds[index], shape.bounds[index + 2]


def _patches(
    mission: Mission, axes: tuple[str, str], spans: tuple[Span, Span], visited: Floats
) -> Iterator[Patch]:
    frame = shapely.box(spans[0][0], spans[1][0], spans[0][1], spans[1][1])
    marks = list(site_marks.marks(mission, frame)) if axes == ("x", "y") else []
    marked = {*mission.stations, *mission.zones} if marks else set()
    shapes = (one for one in _shapes(mission) if one[1] != "region" or one[0] not in marked)
    projected = [(name, role, _projected(shape, axes, spans)) for name, role, shape in shapes]
    for name, role, geometry in [*projected, *marks]:
        parts = shapely.get_parts(geometry)
        if areas := [orient(part) for part in parts if part.area > 0]:
            yield _patch(name, role, areas, visited)


def _projected(shape: Shape, axes: tuple[str, str], spans: tuple[Span, Span]) -> shapely.Geometry:
    """The shape's projection onto a view, clipped to the view's frame."""
    frame = shapely.box(spans[0][0], spans[1][0], spans[0][1], spans[1][1])
    if axes == ("x", "y"):
        return shape.footprint.intersection(frame)
    boxes = []
    for along in shape.outline.shadow():
        reach = {"x": along, "z": shape.z or ENDLESS, "time": ENDLESS}
        across, up = (np.clip(reach[axis], *span) for axis, span in zip(axes, spans, strict=True))
        boxes.append(shapely.box(across[0], up[0], across[1], up[1]))
    return shapely.GeometryCollection(boxes)


def _patch(name: str, role: Role, areas: list[shapely.Polygon], visited: Floats) -> Patch:
    """A region's name goes at its top, or at its bottom if the paths leave more room there."""
    rings = tuple(np.array(ring.coords) for a in areas for ring in (a.exterior, *a.interiors))
    area = max(areas, key=lambda area: area.area)
    if area.area < 0.99 * area.convex_hull.area and role not in site_marks.GLYPHS:
        inside = area.representative_point()
        return Patch(name, role, rings, (inside.x, inside.y), "center", (0.0, 0.0))
    west, south, east, north = area.bounds
    x, y, room = area.centroid.x, area.centroid.y, (east - west, north - south)
    if role not in NAMED:
        return Patch(name, role, rings, (x, y), "center", room)
    # A shape that does not fill its box is too narrow at the very top.
    reach = room[1] / 2 * area.area / (room[0] * room[1])
    reach = room[1] / 2 if role in site_marks.GLYPHS else reach
    above, below = (
        (np.abs(visited - (x, y + 0.8 * side)) / room / (1.5, 1)).max(axis=1).min()
        for side in (reach, -reach)
    )
    if above < min(below, 0.3):
        return Patch(name, role, rings, (x, y - reach), "bottom", room)
    return Patch(name, role, rings, (x, y + reach), "top", room)
