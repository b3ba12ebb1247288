"""Drawing a view of the map, with the robots' paths, on Matplotlib axes."""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from trstl_planner.arrays import Floats
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.report import scene
from trstl_planner.report.figure.labels import Labels, size_of
from trstl_planner.report.figure.style import FLOOR, INK, ROUND_STEPS, SOFT, TONES, shortened
from trstl_planner.report.overview import Overview
from trstl_planner.report.scene import Patch, View
from trstl_planner.report.subject import Subject
from trstl_planner.world.agents import AXES, Agent

#: Of more robots or regions than this, only the leading robots and their regions are named.
CROWD = 30
_FILLS = {
    "workspace": (FLOOR, "#8a94a3"),
    "region": ("#2a9d8f22", "#2a9d8faa"),
    "obstacle": ("#b3bbc7", "none"),
    "zone": ("#f6c94f44", "#b98f22"),
    "way": ("#5b667566", "none"),
    "work": ("#2a9d8f88", "#17665d"),
    "parking": ("#5b667544", SOFT),
    "charger": ("#f6c94f", "#8a6a10"),
}
_ARROW = Path([(1, 0), (-1, 0.8), (-1, -0.8), (1, 0)], closed=True)
_BACKING = {"boxstyle": "round,pad=0.1", "facecolor": FLOOR, "alpha": 0.85, "linewidth": 0}
#: The points that an arrowhead keeps from the last one, and from its path's ends.
_ARROW_ROOM = 14

Inches = tuple[float, float]


def draw_floor(
    axes: Axes, subject: Subject, overview: Overview, view: View, inches: Inches
) -> None:
    """The shapes and their names. `inches` is about the size that the axes will have."""
    labels = _draw_shapes(axes, view, inches)
    _name_regions(labels, view, ())
    _name_obstacles(labels, view)
    _draw_failures(axes, subject, overview, view)


def draw_view(axes: Axes, subject: Subject, overview: Overview, view: View, inches: Inches) -> None:
    """The shapes, and each leading robot's path from a disc at its start to a ring at its end."""
    labels = _draw_shapes(axes, view, inches)
    paths = dict(zip(view.agents, view.paths, strict=True))
    leads = {agent: path for agent, path in paths.items() if agent.name in overview.leads}
    others = [path for agent, path in paths.items() if agent not in leads]
    faint = 0.15 if len(others) > CROWD else 0.35
    axes.add_collection(LineCollection(others, colors=SOFT, linewidths=0.5, alpha=faint), False)
    if subject.trace is None and others:
        axes.plot(*np.array([path[0] for path in others]).T, "o", color=SOFT, markersize=2)
    headings = scene.headings(subject, view)
    # A shift's paths run over each other, and would hide the site.
    is_busy = len(subject.verdict.orders if subject.verdict else ()) > 2 * len(paths)
    for agent, path in leads.items():
        radius = agent.radius * view.is_to_scale
        _draw_path(axes, path, radius, overview.colours[agent.name], 0.35 if is_busy else 1.3)
        _draw_gaps(axes, subject, view, agent)
        if (yaw := headings.get(view.agents.index(agent))) is not None:
            _draw_headings(axes, path, yaw, max(1.4 * agent.radius, 5 / labels.zoom[0]))
    _draw_failures(axes, subject, overview, view)
    _draw_places(labels, overview, view)
    lanes = (lane for task in overview.tasks.values() for lane in task.lanes)
    wanted = {x.region for x in lanes if x.visitor in overview.leads}
    stations = subject.mission.stations if subject.mission else {}
    _name_regions(labels, view, wanted | stations.keys())
    for agent, path in leads.items():
        name, body = shortened(agent.name), agent.radius * labels.zoom[0] * view.is_to_scale
        x, y = size_of(name) / 2 + max(body, 2.5) + (3, 1)
        around = [(0, -y), (0, y), (x, 0), (-x, 0)] if view.is_to_scale else [(x, -y), (x, y)]
        labels.place(name, path[0], around, color=overview.colours[agent.name], fontweight="bold")
    if view.is_to_scale and len(subject.times) > 1 and not is_busy:
        most = 4 if len(leads) > 3 else 7
        for agent in leads:
            _draw_times(labels, subject, view, agent, overview.colours[agent.name], most)
    _name_obstacles(labels, view)


def _draw_shapes(axes: Axes, view: View, inches: Inches) -> Labels:
    for patch in view.patches:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in patch.rings))
        fill, edge = _FILLS[patch.role]
        axes.add_artist(PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=0.8))
    across, up = (f"{axis} ({'s' if axis == 'time' else 'm'})" for axis in view.axes)
    axes.set(xlim=view.spans[0], ylim=view.spans[1], xlabel=across, ylabel=up)
    axes.set_aspect("equal" if view.is_to_scale else "auto")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.locator_params(steps=ROUND_STEPS)
    if not any(patch.role == "workspace" for patch in view.patches):
        axes.set_facecolor(FLOOR)
    zoom = 72 * np.array(inches) / np.ptp(view.spans, axis=1)
    return Labels(axes, zoom, scene.sparse_points(view.paths))


def _draw_path(axes: Axes, path: Floats, radius: float, colour: str, width: float) -> None:
    axes.plot(*path.T, color=colour, linewidth=width, solid_capstyle="round")
    ends: dict[str, Any] = {"color": colour, "marker": "o", "zorder": 3, "clip_on": False}
    axes.plot(*path[-1], markerfacecolor="white", markersize=4.5, **ends)
    axes.plot(*path[0], markersize=5, **ends)
    axes.add_patch(Circle(tuple(path[0]), radius, color=colour, linewidth=0, zorder=3))


def _draw_headings(axes: Axes, path: Floats, yaw: Floats, reach: float) -> None:
    """Which way the robot faces at its start, and at its end."""
    for end in (0, -1):
        tip = path[end] + reach * np.array([np.cos(yaw[end]), np.sin(yaw[end])])
        axes.plot(*np.transpose([path[end], tip]), color=INK, linewidth=1.1, zorder=3.5)


def _draw_gaps(axes: Axes, subject: Subject, view: View, agent: Agent) -> None:
    for gap in subject.gaps_in(scene.position_signals(agent)):
        ends = scene.path_of(subject, agent, view.axes, np.array(gap)).T
        axes.plot(*ends, color=FLOOR, linewidth=1.6, solid_capstyle="butt")
        axes.plot(*ends, color=TONES["undecided"], linewidth=1.3, linestyle=":")


def _draw_times(
    labels: Labels, subject: Subject, view: View, agent: Agent, colour: str, most: int
) -> None:
    """An arrowhead at each round time at which the robot moves, with that time where it fits.

    There are `most` at the most, however much of the run the robot stands.
    """
    steps = np.linalg.norm(np.diff(view.paths[view.agents.index(agent)], axis=0), axis=1)
    driving = max(float(np.mean(steps > 0.05 * steps.max())), 0.02) * subject.duration
    _, interval, *_ = MaxNLocator(most, steps=ROUND_STEPS).tick_values(0, driving)
    times = np.append(np.arange(0, subject.duration, interval), subject.duration)
    points, before = (
        scene.path_of(subject, agent, view.axes, times - lag) for lag in (0, subject.duration / 500)
    )
    previous = points[0]
    for time, point, way in zip(times, points, (points - before) * labels.zoom, strict=True):
        room = np.linalg.norm((point - [previous, points[-1]]) * labels.zoom, axis=1).min()
        if room < _ARROW_ROOM or np.linalg.norm(way) < 0.03:
            continue
        previous = point
        arrow = _ARROW.transformed(Affine2D().rotate(np.arctan2(way[1], way[0])))
        labels.axes.plot(*point, marker=arrow, color=colour, markersize=6, mew=0, zorder=3)
        text = f"{time:.6g} s"
        x, y = size_of(text) / 2 + (3, 2)
        beside = [(0, y), (0, -y)] if abs(way[0]) > abs(way[1]) else [(x, 0), (-x, 0)]
        labels.place(text, point, beside, color=colour, fontsize=6, bbox=_BACKING)


def _draw_places(labels: Labels, overview: Overview, view: View) -> None:
    """The numbers that the passing order gives them."""
    if not view.is_to_scale:
        return
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": INK, "linewidth": 0}
    for number, place in enumerate(overview.places, 1):
        at = dict(zip(AXES, place.point, strict=False))
        if all(axis in at for axis in view.axes):
            point, offsets = np.array([at[a] for a in view.axes]), [(0, 0), (9, 0), (-9, 0)]
            labels.place(str(number), point, offsets, color="white", fontsize=6, bbox=disc)


def _failures(subject: Subject, overview: Overview) -> Iterator[tuple[str, str, float]]:
    """The tone, the robot and the time of the first violation and breach, and the worst contact."""
    for lane in (lane for task in overview.tasks.values() for lane in task.lanes):
        if lane.violation:
            yield from (("breaks", owner, lane.violation.time) for owner in lane.owners)
    for breach in subject.verdict.breaches[:1] if subject.verdict else ():
        yield "breaks", breach.robot, breach.time
    if subject.verdict and (gap := subject.verdict.clearance) and in_contact(gap):
        yield "collides", gap.agent, gap.time


def _draw_failures(axes: Axes, subject: Subject, overview: Overview, view: View) -> None:
    agents = {agent.name: agent for agent in view.agents}
    for tone, name, time in _failures(subject, overview):
        if name in agents:
            [point] = scene.path_of(subject, agents[name], view.axes, np.array([time]))
            axes.plot(*point, "X", color=TONES[tone], mec="white", markersize=10, zorder=6)


def _fits(labels: Labels, patch: Patch, lines: int = 1) -> bool:
    return all(size_of(patch.name) * (1, lines) < patch.room * labels.zoom)


def _name_regions(labels: Labels, view: View, wanted: Container[str | None]) -> None:
    """Of a crowd of regions, only the `wanted` ones are named."""
    regions = [patch for patch in view.patches if patch.role in scene.NAMED]
    if len(regions) > CROWD:
        regions = [patch for patch in regions if patch.name in wanted]
    for patch in regions:
        inwards = {"top": -6, "center": 0, "bottom": 6}[patch.align]
        offsets = [(0, inwards)] if _fits(labels, patch, 2) else [(0, -inwards), (0, inwards)]
        style = {"color": "#17665d", "bbox": None if patch.role == "region" else _BACKING}
        labels.place(shortened(patch.name), np.array(patch.label_at), offsets, **style)


def _name_obstacles(labels: Labels, view: View) -> None:
    for patch in view.patches:
        if patch.role == "obstacle" and _fits(labels, patch):
            labels.place(shortened(patch.name), np.array(patch.label_at), [(0, 0)], color=SOFT)
