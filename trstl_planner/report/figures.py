"""Figures for papers, as PNG, SVG or PDF by the file's name. One input gives the same bytes."""

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from trstl_planner.errors import InputError
from trstl_planner.files import PathLike, write_atomic
from trstl_planner.monitor.stl.series import series
from trstl_planner.report import charts, lanes, plots, scene
from trstl_planner.report.charts import Chart
from trstl_planner.report.subject import Subject, colour

#: A band of a figure: its height in inches, and what draws it.
Band = tuple[float, Callable[[SubFigure], None]]

#: Inches: the text width of a two-column paper.
_WIDTH = 7.0
_MAX_SIGNALS = 8
_MAX_LANES = 120
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name such as $x$ is text.
    "font.size": 8,
    "text.color": plots.INK,
    "axes.labelcolor": plots.SOFT,
    "axes.edgecolor": plots.SOFT,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": plots.SOFT,
    "ytick.color": plots.SOFT,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "trstl",
}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_figure(path: PathLike, subject: Subject, robustness: bool = False) -> None:
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in ("png", "svg", "pdf"):
        raise InputError("A figure's name must end in .png, .svg or .pdf.", str(path))
    write_atomic(path, image(subject, form, robustness))


def image(subject: Subject, form: str, robustness: bool = False) -> bytes:
    """The subject's stress or trade-off curve or, if it has none, the map above the timeline.

    Signals stand in where there is no map. `robustness` adds sync and async at every time.
    """
    if curves := [chart for found in charts.curves(subject).values() for chart in found]:
        return _rendered(
            [(3.0, lambda area: plots.draw_chart(area.subplots(), curves[0]))], form, 5.5
        )
    bands = [_view_band(subject, view) for view in scene.views(subject)]
    signals = [] if bands or subject.trace is None else charts.signal_charts(subject)
    below = [_robustness_chart(subject)] if robustness else []
    return _rendered([*bands, _time_band(subject, signals, lanes.tasks_of(subject), *below)], form)


def _robustness_chart(subject: Subject) -> Chart:
    timeline, shift = subject.timeline, subject.objective.shift
    assert timeline is not None
    measures = series(
        subject.tasks,
        timeline.trace,
        timeline.regions,
        before=subject.before,
        after=subject.after,
        continuous=timeline.continuous,
        dt=subject.step or None,
    ).signals
    lines = tuple(
        charts.over_time(
            f"{kind} {shift} ({symbol})",
            subject.times,
            np.nan_to_num(measures[f"{kind}_{shift}"], nan=np.nan, posinf=np.nan, neginf=np.nan),
            colour(index),
        )
        for index, (kind, symbol) in enumerate([("async", "θ"), ("sync", "η")])
    )
    return Chart("robustness (s)", lines, y_includes=(0.0,))


def _view_band(subject: Subject, view: scene.View) -> Band:
    (west, east), (south, north) = view.spans
    width, height = _WIDTH - 0.6, 2.0
    if view.is_to_scale:
        shape = (north - south) / (east - west)
        height = min(width * shape, 3.6 if view.axes == ("x", "y") else 2.8)
        width = height / shape
    inches = width, height
    return height + 0.45, lambda area: plots.draw_view(area.subplots(), subject, view, inches)


def _time_band(
    subject: Subject, signals: Sequence[Chart], tasks: Sequence[lanes.Task], *below: Chart
) -> Band:
    """Charts and the timeline on one time axis. A heading says what did not fit."""
    counts = np.cumsum([len(task.lanes) for task in tasks])
    shown = tasks[: max(int((counts <= _MAX_LANES).sum()), 1)]
    rows = min(sum(len(task.lanes) for task in shown), _MAX_LANES)
    panels: list[tuple[float, Callable[[Axes], None]]] = [
        *((0.9, partial(plots.draw_chart, chart=chart)) for chart in signals[:_MAX_SIGNALS]),
        (0.17 * rows + 0.1, partial(plots.draw_timeline, subject=subject, tasks=shown)),
        *((1.6, partial(plots.draw_chart, chart=chart)) for chart in below),
    ]
    heights = [height for height, _ in panels]
    omitted = [
        f"The first {most} of {len(found)} {what} are shown."
        for what, found, most in (("signals", signals, _MAX_SIGNALS), ("tasks", tasks, len(shown)))
        if len(found) > most
    ]

    def draw(area: SubFigure) -> None:
        grid = area.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)
        for axes, (_, draw_panel) in zip(grid[:, 0], panels, strict=True):
            draw_panel(axes)
            axes.label_outer()
        if omitted:
            area.suptitle(" ".join(omitted), fontsize=8)

    return sum(heights) + 0.1 * len(panels) + 0.6, draw


def _rendered(bands: Sequence[Band], form: str, width: float = _WIDTH) -> bytes:
    """Drawn without pyplot and in a style of its own, so a user's settings play no part."""
    heights = [height for height, _ in bands]
    data = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(width, sum(heights)), layout="constrained")
        areas = figure.subfigures(len(bands), squeeze=False, height_ratios=heights)
        for area, (_, draw) in zip(areas[:, 0], bands, strict=True):
            draw(area)
        figure.savefig(data, format=form, dpi=200, metadata=_UNDATED.get(form))
    return data.getvalue()
