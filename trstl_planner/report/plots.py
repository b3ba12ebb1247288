"""Drawing a view, a timeline or a chart on Matplotlib axes."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, PathPatch, Rectangle
from matplotlib.path import Path

from trstl_planner.arrays import Floats
from trstl_planner.report.charts import Chart
from trstl_planner.report.labels import Labels, size_of
from trstl_planner.report.lanes import SHARED_COLOUR, Lane, Task, true_intervals
from trstl_planner.report.scene import Patch, View
from trstl_planner.report.subject import Subject

INK, SOFT, LINE, ALARM = "#1b2430", "#5b6675", "#dde2e9", "#d23434"
_WINDOW, _FLOOR = "#fbe9b7", "#f8fafc"
_FILLS = {
    "workspace": (_FLOOR, "#8a94a3"),
    "region": ("#2a9d8f22", "#2a9d8faa"),
    "obstacle": ("#b3bbc7", "none"),
}
_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
_ROUND = [1, 2, 5, 10]
_MAX_LABEL = 36


def shortened(text: str, length: int = _MAX_LABEL) -> str:
    """The text as one line, short enough to leave room for the axes."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"


def draw_view(axes: Axes, subject: Subject, view: View, inches: tuple[float, float]) -> None:
    """The shapes, and each agent's path from a disc at its start to a ring at its end.

    `inches` is about the size that the axes will have.
    """
    for patch in view.patches:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in patch.rings))
        fill, edge = _FILLS[patch.role]
        axes.add_patch(PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=0.8))
    for agent, path in zip(view.agents, view.paths, strict=True):
        _draw_path(axes, path, agent.radius * view.is_to_scale, subject.colour_of(agent.name))
    zoom = 72 * np.array(inches) / np.ptp(view.spans, axis=1)
    _draw_names(Labels(axes, zoom, np.vstack(view.paths)), subject, view)
    across, up = (f"{axis} ({'s' if axis == 'time' else 'm'})" for axis in view.axes)
    axes.set(xlim=view.spans[0], ylim=view.spans[1], xlabel=across, ylabel=up)
    axes.set_aspect("equal" if view.is_to_scale else "auto")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.locator_params(steps=_ROUND)
    if not any(patch.role == "workspace" for patch in view.patches):
        axes.set_facecolor(_FLOOR)


def _draw_path(axes: Axes, path: Floats, radius: float, colour: str) -> None:
    axes.plot(*path.T, color=colour, linewidth=1.4, solid_capstyle="round")
    ends: dict[str, Any] = {"color": colour, "marker": "o", "zorder": 3, "clip_on": False}
    axes.plot(*path[-1], markerfacecolor="white", markersize=4.5, **ends)
    axes.plot(*path[0], markersize=5, **ends)
    axes.add_patch(Circle(tuple(path[0]), radius, color=colour, linewidth=0, zorder=3))


def _draw_names(labels: Labels, subject: Subject, view: View) -> None:
    """Regions come first, then agents, and then the obstacles that have room for their name."""

    def fits(patch: Patch, lines: int = 1) -> bool:
        return all(size_of(patch.name) * (1, lines) < patch.room * labels.zoom)

    for patch in (patch for patch in view.patches if patch.role == "region"):
        inwards = {"top": -6, "center": 0, "bottom": 6}[patch.align]
        offsets = [(0, inwards)] if fits(patch, lines=2) else [(0, -inwards), (0, inwards)]
        labels.place(shortened(patch.name), np.array(patch.label_at), offsets, color="#17665d")
    for agent, path in zip(view.agents, view.paths, strict=True):
        name, body = shortened(agent.name), agent.radius * labels.zoom[0] * view.is_to_scale
        x, y = size_of(name) / 2 + max(body, 2.5) + (3, 1)
        around = [(0, -y), (0, y), (x, 0), (-x, 0)] if view.is_to_scale else [(x, -y), (x, y)]
        labels.place(name, path[0], around, color=subject.colour_of(agent.name), fontweight="bold")
    for patch in view.patches:
        if patch.role == "obstacle" and fits(patch):
            labels.place(shortened(patch.name), np.array(patch.label_at), [(0, 0)], color=SOFT)


def draw_timeline(axes: Axes, subject: Subject, tasks: Sequence[Task]) -> None:
    """A row for each lane, with its predicate on the left, and its task's slack on the right."""
    lanes = [lane for task in tasks for lane in task.lanes]
    for row, lane in enumerate(lanes):
        _draw_lane(axes, subject, lane, row)
    firsts = np.cumsum([0, *(len(task.lanes) for task in tasks)])
    for task, (first, end) in zip(tasks, pairwise(firsts), strict=True):
        if first == end:
            continue
        if first:
            axes.axhline(first - 0.5, color=LINE, linewidth=0.7)
        result = {True: task.slack or "holds", False: "violated", None: ""}[task.satisfied]
        axes.annotate(
            ": ".join(filter(None, [shortened(task.name, 24), result])),
            (1.015, (first + end - 1) / 2),
            xycoords=axes.get_yaxis_transform(),
            va="center",
            fontsize=7.5,
            color=ALARM if task.satisfied is False else INK,
            fontweight="bold" if task.is_limiting else "normal",
        )
    axes.set_yticks(range(len(lanes)), [shortened(lane.label) for lane in lanes])
    axes.set(xlim=(0, subject.duration), ylim=(max(len(lanes), 1) - 0.5, -0.5), xlabel="time (s)")
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", steps=_ROUND)
    axes.tick_params(axis="y", length=0)
    key: list[Artist] = [Rectangle((0, 0), 1, 1, color=_WINDOW, label="the task's window")]
    if subject.trace is not None:
        key.append(Line2D([], [], color=SHARED_COLOUR, linewidth=4, label="holds"))
    if any(lane.limit for lane in lanes):
        key.append(Line2D([], [], color=INK, linewidth=1, marker="D", ms=3, label="slack"))
    axes.legend(handles=key, ncols=len(key), **_ABOVE)


def _draw_lane(axes: Axes, subject: Subject, lane: Lane, row: int) -> None:
    for spans, height, colour in (
        (lane.windows, 0.84, _WINDOW),
        (true_intervals(subject, lane), 0.42, lane.colour),
    ):
        bars = [(low, high - low) for low, high in spans]
        axes.broken_barh(bars, (row - height / 2, height), color=colour, linewidth=0.3)

    def shown(time: float) -> float:
        return min(max(time, 0.0), subject.duration)

    if lane.limit:
        time, edge = lane.limit.time, lane.limit.edge
        if edge is not None and math.isfinite(edge):
            axes.plot([shown(time), shown(edge)], [row, row], color=INK, linewidth=1)
        axes.plot(shown(time), row, "D", color=INK, markersize=3, clip_on=False)
    if lane.violation:
        time = shown(lane.violation.time)
        axes.plot(time, row, "X", color=ALARM, mec="white", markersize=9, clip_on=False)


def draw_chart(axes: Axes, chart: Chart) -> None:
    for level in chart.levels:
        axes.axhline(level, color=ALARM, linewidth=0.8, linestyle=(0, (5, 4)))
    for place, line in enumerate(chart.lines):
        axes.plot(
            line.x,
            line.y,
            color=line.colour,
            label=line.label,
            linewidth=1.4,
            drawstyle="steps-post" if line.style == "steps" else "default",
            marker="o" if line.style == "dots" else "",
            markersize=3.5,
            zorder=3 - place / len(chart.lines),
        )
    for x, label in chart.marks:
        axes.axvline(x, color=INK, linewidth=0.8, linestyle=":")
        axes.annotate(
            label,
            (x, 0.15),
            (-3, 0),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            ha="right",
            va="bottom",
            rotation=90,
            color=SOFT,
        )
    axes.update_datalim([(0, y) for y in chart.y_includes], updatex=False)
    axes.autoscale_view()
    axes.set(xlabel=chart.x_label, ylabel=shortened(chart.title))
    axes.grid(axis="y", color=LINE, linewidth=0.6)
    if len(chart.lines) > 1:
        axes.legend(ncols=2, **_ABOVE)
