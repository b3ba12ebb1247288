"""The timelines: a row for each robot with its jobs, or for each predicate of a task."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from trstl_planner.report.figure.style import (
    ABOVE,
    GAP,
    INK,
    LINE,
    ROUND_STEPS,
    SOFT,
    TONES,
    shortened,
)
from trstl_planner.report.jobs import Row, stay_in_words
from trstl_planner.report.lanes import Lane, Task, true_intervals, unknown_intervals
from trstl_planner.report.overview import SHARED_COLOUR, Overview
from trstl_planner.report.subject import Subject
from trstl_planner.world.polytope import Span

_WINDOW = "#fbe9b7"
_RESTS = {"parked": LINE, "charges": _WINDOW}
_WAIT: dict[str, Any] = {"facecolor": "white", "edgecolor": SOFT, "lw": 0.6, "linestyle": "--"}
_STALL: dict[str, Any] = {"facecolor": "#fbe3e3", "edgecolor": TONES["breaks"], "lw": 0.6}
#: About how many letters of a bar's label would fill the time axis.
_LETTERS = 90


def draw_tasks(axes: Axes, subject: Subject, overview: Overview, tasks: Sequence[Task]) -> None:
    """A row for each lane, with its predicate on the left, and its task's slack on the right."""
    lanes = [lane for task in tasks for lane in task.lanes]
    for row, lane in enumerate(lanes):
        _bars(axes, lane.windows, row, 0.84, color=_WINDOW)
        _bars(axes, true_intervals(subject, lane), row, 0.42, color=overview.lane_colour(lane))
        _bars(axes, unknown_intervals(subject, lane), row, 0.84, **GAP)
        _mark(axes, subject, lane, row)
    firsts = np.cumsum([0, *(len(task.lanes) for task in tasks)])
    for task, (first, end) in zip(tasks, pairwise(firsts), strict=True):
        if first == end:
            continue
        if first:
            axes.axhline(first - 0.5, color=LINE, linewidth=0.7)
        _result(axes, subject, task, (first + end - 1) / 2)
    key: list[Artist] = [Rectangle((0, 0), 1, 1, color=_WINDOW, label="the task's window")]
    if subject.trace is not None:
        key.append(Line2D([], [], color=SHARED_COLOUR, linewidth=4, label="holds"))
    if any(lane.limit for lane in lanes):
        key.append(_slack_key())
    _frame(axes, subject, [lane.label for lane in lanes], key)


def draw_jobs(axes: Axes, subject: Subject, overview: Overview, rows: Sequence[Row]) -> None:
    """A row for each robot, with its weakest task on the right."""
    weakest_first = [overview.tasks[name] for name in overview.weakest_tasks]
    for place, row in enumerate(rows):
        colour = overview.colours[row.robot]
        _bars(axes, row.drives, place, 0.12, color=colour)
        for word, fill in _RESTS.items():
            _bars(axes, [span for span, own in row.rests if own == word], place, 0.72, color=fill)
        for load_colour, is_missed in ((colour, False), (TONES["breaks"], True)):
            spans = [load.span for load in row.loads if load.is_missed == is_missed]
            _bars(axes, spans, place, 0.72, color=_pale(load_colour))
        handled = [span for load in row.loads for span, _ in load.transfers]
        _bars(axes, [*(visit.span for visit in row.visits), *handled], place, 0.72, color=colour)
        _bars(axes, [wait.span for wait in row.waits], place, 0.72, **_WAIT)
        _bars(axes, row.stalls, place, 0.72, **_STALL)
        _bars(axes, row.gaps, place, 0.84, **GAP)
        _label_row(axes, subject, row, place)
        own = [task for task in weakest_first if row.robot in task.owners]
        for lane in (lane for task in own for lane in task.lanes if row.robot in lane.owners):
            _mark(axes, subject, lane, place + 0.36 * bool(lane.limit))
        if own:
            _result(axes, subject, own[0], place)
    key: list[Artist] = [
        Line2D([], [], color=SHARED_COLOUR, linewidth=1.2, label="drives"),
        Rectangle((0, 0), 1, 1, color=SHARED_COLOUR, label=stay_in_words(subject)),
    ]
    if any(row.loads for row in rows):
        key.append(Rectangle((0, 0), 1, 1, color=_pale(SHARED_COLOUR), label="carries"))
    if any(row.waits for row in rows):
        key.append(Rectangle((0, 0), 1, 1, label="waits", **_WAIT))
    if any(row.stalls for row in rows):
        key.append(Rectangle((0, 0), 1, 1, label="stalled", **_STALL))
    key += [_slack_key()] if subject.tasks else []
    _frame(axes, subject, [row.robot for row in rows], key)


def _pale(colour: str) -> str:
    return to_hex(tuple(0.7 + 0.3 * np.array(to_rgb(colour))))


def _slack_key() -> Artist:
    return Line2D([], [], color=INK, linewidth=0.8, marker="D", ms=3, label="time to spare")


def _bars(axes: Axes, spans: Sequence[Span], row: float, height: float, **style: Any) -> None:
    style = {"lw": 0.3, **style}
    axes.broken_barh(
        [(low, high - low) for low, high in spans], (row - height / 2, height), **style
    )


def _label_row(axes: Axes, subject: Subject, row: Row, place: int) -> None:
    """Each block gets the first of its texts that fits in it or, failing that, just after it."""
    blocks: dict[Span, tuple[Sequence[str], str]]
    blocks = {v.span: ((f"{v.region} · {v.task.name}", v.region), "white") for v in row.visits}
    blocks |= {load.span: ((load.order,), INK) for load in row.loads}
    blocks |= {span: ((word,), SOFT) for span, word in row.rests}
    blocks |= {w.span: ((f"for {w.passing.leader}", w.passing.leader), SOFT) for w in row.waits}
    blocks |= dict.fromkeys(row.stalls, (("stalled", "stall"), TONES["breaks"]))
    letter = subject.duration / _LETTERS

    def fitting(texts: Sequence[str], seconds: float) -> str:
        return next((shortened(text) for text in texts if len(text) * letter <= seconds), "")

    write = partial(axes.text, fontsize=6, in_layout=False)
    for (start, end), (texts, colour) in blocks.items():
        later = [max(low, end) for low, high in blocks if high > end]
        clear = min([end, *(low for low, _ in blocks if low > start)])
        if text := fitting(texts, clear - start):
            write((start + clear) / 2, place, text, color=colour, ha="center", va="center_baseline")
        elif row.loads:
            continue
        elif text := fitting(texts, min([*later, subject.duration]) - end - letter):
            write(end + letter / 3, place - 0.14, text, color=SOFT, fontsize=5.5)


def _mark(axes: Axes, subject: Subject, lane: Lane, row: float) -> None:
    def shown(time: float) -> float:
        return min(max(time, 0.0), subject.duration)

    if lane.limit:
        time, edge = lane.limit.time, lane.limit.edge
        if edge is not None and math.isfinite(edge):
            axes.plot([shown(time), shown(edge)], [row, row], color=INK, linewidth=0.8)
        axes.plot(shown(time), row, "D", color=INK, markersize=3, clip_on=False)
    if lane.violation:
        time = shown(lane.violation.time)
        axes.plot(time, row, "X", color=TONES["breaks"], mec="white", markersize=9, clip_on=False)


def _result(axes: Axes, subject: Subject, task: Task, row: float) -> None:
    unknown = "undecided" if subject.verdict else ""
    result = {True: task.slack or "holds", False: "violated", None: unknown}[task.satisfied]
    axes.annotate(
        ": ".join(filter(None, [shortened(task.name, 24), result])),
        (1.015, row),
        xycoords=axes.get_yaxis_transform(),
        va="center",
        fontsize=7.5,
        color=TONES["breaks"] if task.satisfied is False else INK,
        fontweight="bold" if task.is_limiting else "normal",
    )


def _frame(axes: Axes, subject: Subject, labels: Sequence[str], key: list[Artist]) -> None:
    axes.set_yticks(range(len(labels)), [shortened(label) for label in labels])
    axes.set(xlim=(0, subject.duration), ylim=(max(len(labels), 1) - 0.5, -0.5), xlabel="time (s)")
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", steps=ROUND_STEPS)
    axes.tick_params(axis="y", length=0)
    if subject.trace and subject.trace.gaps:
        key = [*key, Rectangle((0, 0), 1, 1, label="gap in the log", **GAP)]
    axes.legend(handles=key, ncols=len(key), **ABOVE)
