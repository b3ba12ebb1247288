"""A figure as a stack of bands: the title, the map, the passing order and the timeline."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.passing.places import Place
from trstl_planner.monitor.stl.series import series
from trstl_planner.report import charts, scene, summary
from trstl_planner.report.charts import Chart
from trstl_planner.report.figure.chart import draw_chart
from trstl_planner.report.figure.map import draw_view
from trstl_planner.report.figure.style import INK, SOFT, TONES, shortened
from trstl_planner.report.figure.timeline import draw_jobs, draw_tasks
from trstl_planner.report.lanes import Task
from trstl_planner.report.orders import site_facts
from trstl_planner.report.overview import Overview, overview_of
from trstl_planner.report.subject import Subject, colour

#: A band of a figure: its height in inches, and what draws it.
Band = tuple[float, Callable[[SubFigure], None]]
Panel = tuple[float, Callable[[Axes], None]]

#: Inches: the text width of a two-column paper, and the height of a line of text.
_WIDTH, _LINE = 7.0, 0.17
_LETTERS_AN_INCH = 16.5
_MAX_SIGNALS, _MAX_ROBOTS = 8, 20
#: The most lanes of the tasks' timeline: on its own, and below the robots'.
_MAX_LANES, _MAX_LANES_BELOW = 60, 8


def still(subject: Subject, robustness: bool = False) -> Figure:
    """The subject's stress or trade-off curve or, if it has none, the map above the timeline.

    Signals stand in where there is no map.
    """
    if curves := [chart for found in charts.curves(subject).values() for chart in found]:
        curve: Band = (3.0, lambda area: draw_chart(area.subplots(), curves[0]))
        return stacked([title_band(subject, 5.5), curve], 5.5)
    overview = overview_of(subject)
    views = scene.views(subject)
    bands = [_view_band(subject, overview, view) for view in views]
    bands += [_note_band(view.key) for view in views if view.key]
    signals = [] if bands or subject.trace is None else charts.signal_charts(subject)
    if places := overview.places:
        bands.append(_text_band(list(_order_lines(places))))
    below = [_robustness_chart(subject)] if robustness and subject.tasks else []
    if charges := list(charts.charge_charts(subject)):
        lines = (replace(c.lines[0], colour=overview.colours[c.owner or ""]) for c in charges)
        levels = tuple({level for chart in charges for level in chart.levels})
        below.append(Chart("charge (%)", tuple(lines), levels, y_includes=(0.0, 100.0)))
    return stacked([title_band(subject), *bands, *_time_bands(subject, overview, signals, below)])


def stacked(bands: Sequence[Band], width: float = _WIDTH) -> Figure:
    heights = [height for height, _ in bands]
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    areas = figure.subfigures(len(bands), squeeze=False, height_ratios=heights, hspace=0)
    for area, (_, draw) in zip(areas[:, 0], bands, strict=True):
        area.set_facecolor("none")
        draw(area)
    return figure


def title_band(subject: Subject, width: float = _WIDTH) -> Band:
    """The name with the verdict, and then the promise, the guarantee and its kind."""
    verdict, tone = summary.headline(subject)
    letters = int(_LETTERS_AN_INCH * width)
    name = shortened(subject.title, letters // 2)
    heading = {"size": 10.5, "weight": "bold", "color": TONES[tone] if verdict else INK}
    sentence = subject.guarantee.sentence if subject.guarantee else next(iter(subject.notes), "")
    texts = (shortened(text, 3 * letters) for text in (*subject.promise, sentence))
    wrapped = [line for text in texts for line in textwrap.wrap(text, letters)]
    lines: list[tuple[str, dict[str, Any]]] = [(": ".join(filter(None, [name, verdict])), heading)]
    lines += [(line, {}) for line in wrapped]
    if kind := summary.separation(subject):
        lines.append((f"{kind.capitalize()}.", {"color": SOFT}))
    facts = site_facts(subject.verdict) if subject.verdict else {}
    kpis = "; ".join(f"{name}: {value}" for name, value in facts.items())
    lines += [(line, {"color": SOFT}) for line in textwrap.wrap(kpis, letters)]
    return _text_band(lines)


def _note_band(text: str) -> Band:
    lines = textwrap.wrap(text, int(_LETTERS_AN_INCH * _WIDTH))
    return _text_band([(line, {"color": SOFT}) for line in lines])


def _text_band(lines: Sequence[tuple[str, dict[str, Any]]]) -> Band:
    def draw(area: SubFigure) -> None:
        for row, (text, style) in enumerate(lines):
            area.text(0.015, 1 - (row + 1.1) / (len(lines) + 0.5), text, **style)

    return _LINE * (len(lines) + 0.5), draw


def _order_lines(places: Sequence[Place]) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "Passing order", {"weight": "bold"}
    for number, place in enumerate(places, 1):
        before, after = ([f"{count} more"] * bool(count) for count in place.omitted)
        turns = [f"{shortened(name, 20)} at {amount(round(t, 2))} s" for name, t in place.turns]
        where = f"{shortened(place.region, 20)}: " if place.region else ""
        text = f"{chr(ord('①') + number - 1)} {where}{' → '.join([*before, *turns, *after])}"
        for line in textwrap.wrap(text, int(_LETTERS_AN_INCH * _WIDTH), subsequent_indent="    "):
            yield line, {"size": 7.5}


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


def view_size(view: scene.View) -> tuple[float, float]:
    """About the inches that a view's axes take."""
    (west, east), (south, north) = view.spans
    if not view.is_to_scale:
        return _WIDTH - 0.6, 2.0
    shape = (north - south) / (east - west)
    height = min((_WIDTH - 0.6) * shape, 3.6 if view.axes == ("x", "y") else 2.8)
    return height / shape, height


def _view_band(subject: Subject, overview: Overview, view: scene.View) -> Band:
    inches = view_size(view)
    return inches[1] + 0.45, lambda area: draw_view(
        area.subplots(), subject, overview, view, inches
    )


def _shown_tasks(overview: Overview) -> list[Task]:
    """Below the robots' rows come only the tasks that those rows do not show in full."""
    most = _MAX_LANES_BELOW if overview.rows else _MAX_LANES
    tasks = [overview.tasks[name] for name in overview.weakest_tasks]
    if overview.rows:
        tasks = [t for t in tasks if t.satisfied is not True or not all(x.visitor for x in t.lanes)]
    counts = np.cumsum([len(task.lanes) for task in tasks])
    kept = {task.name for task in tasks[: max(int((counts <= most).sum()), 1)]}
    shown = [overview.tasks[name] for name in overview.task_names if name in kept]
    return [task if len(task.lanes) <= most else _cut(task, most) for task in shown]


def _cut(task: Task, most: int) -> Task:
    deciding_first = sorted(task.lanes, key=lambda lane: not (lane.limit or lane.violation))
    return replace(task, lanes=tuple(deciding_first[:most]))


def _time_bands(
    subject: Subject, overview: Overview, signals: Sequence[Chart], below: Sequence[Chart]
) -> Iterator[Band]:
    """Charts and the timelines on one time axis, and then a line on what did not fit."""
    every_row = [overview.rows[name] for name in overview.owners if name in overview.rows]
    rows = every_row[: _MAX_ROBOTS if len(every_row) <= _MAX_ROBOTS else len(overview.leads)]
    tasks = _shown_tasks(overview)
    given: dict[str, Any] = {"subject": subject, "overview": overview}
    panels: list[Panel] = [(0.9, partial(draw_chart, chart=c)) for c in signals[:_MAX_SIGNALS]]
    if rows:
        panels.append((1.25 * _LINE * len(rows) + 0.1, partial(draw_jobs, rows=rows, **given)))
    if tasks:
        lanes = sum(len(task.lanes) for task in tasks)
        panels.append((_LINE * lanes + 0.1, partial(draw_tasks, tasks=tasks, **given)))
    panels += [(1.6, partial(draw_chart, chart=chart)) for chart in below]
    if not (heights := [height for height, _ in panels]):
        return

    def draw(area: SubFigure) -> None:
        grid = area.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)
        for axes, (_, draw_panel) in zip(grid[:, 0], panels, strict=True):
            draw_panel(axes)
            axes.label_outer()

    yield sum(heights) + 0.25 * len(panels) + 0.45, draw
    first = "weakest" if subject.verdict else "first"
    counts = (
        ("first", _MAX_SIGNALS, len(signals), "signals"),
        (first, len(rows), len(every_row), "robots"),
        (first, len(tasks), 0 if rows else len(overview.tasks), "tasks"),
    )
    omitted = [f"The {which} {n} of {m} {what} are shown." for which, n, m, what in counts if m > n]
    if omitted:
        yield _note_band(" ".join(omitted))
