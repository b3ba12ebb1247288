"""Line charts as plain data, which both the page and the figures draw."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic import inspect
from trstl_planner.logic.tree import Comparison, Expression, Predicate
from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.motion import is_held
from trstl_planner.monitor.site import charge_of
from trstl_planner.monitor.tracks import Tracks
from trstl_planner.report.subject import Subject, Tradeoff, colour
from trstl_planner.world.agents import AXES, DoubleIntegrator
from trstl_planner.world.polytope import Span

if TYPE_CHECKING:
    from trstl_planner.monitor.delay.stress import Stress

#: A longer line is thinned to about this many points.
MAX_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Line:
    label: str
    x: Floats
    y: Floats
    colour: str
    style: Literal["line", "steps", "dots"] = "line"


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    lines: tuple[Line, ...]
    #: Limits or thresholds, drawn across the chart.
    levels: tuple[float, ...] = ()
    #: The agent whose delay moves the lines. Only a chart over time has one.
    owner: str | None = None
    x_label: str = "time (s)"
    #: Labelled places along the x axis.
    marks: tuple[tuple[float, str], ...] = ()
    #: Values that the y axis shows whatever the lines do.
    y_includes: tuple[float, ...] = ()
    #: The spans in which the log does not have the signals.
    gaps: tuple[Span, ...] = ()


def curves(subject: Subject) -> dict[str, list[Chart]]:
    return {
        "Success under delay": [stress_chart(subject.stress)] if subject.stress else [],
        "Margin against temporal robustness": [tradeoff_chart(subject.tradeoff)]
        if subject.tradeoff
        else [],
    }


def sections(subject: Subject) -> dict[str, list[Chart]]:
    """Every chart of a page, by heading."""
    found = curves(subject)
    if subject.trace is not None:
        found["Charge against the reserve"] = list(charge_charts(subject))
        found["Signals and their thresholds"] = signal_charts(subject)
        found["Inputs against their limits"] = list(_input_charts(subject))
        found["Speeds against their limits"] = list(_speed_charts(subject))
        found["Turn rates against their limits"] = list(_turn_charts(subject))
    return {heading: charts for heading, charts in found.items() if charts}


def signal_charts(subject: Subject) -> list[Chart]:
    """One chart for each signal that a comparison reads, and for each state of a model."""
    comparisons = [p for p in subject.predicates if isinstance(p, Comparison)]
    names = [name for comparison in comparisons for name in inspect.signals(comparison)]
    if mission := subject.mission:
        models = (
            agent
            for name, agent in mission.agents.items()
            if name not in mission.double_integrators
        )
        names += [f"{model.name}.{state}" for model in models for state in model.states]
    shown = (name for name in dict.fromkeys(names) if name in subject.signals)
    return [signal_chart(subject, name, comparisons) for name in shown]


def signal_chart(subject: Subject, name: str, predicates: Iterable[Predicate]) -> Chart:
    """One signal, with a level wherever one of the predicates compares it with a constant."""
    owner = subject.owner_of(name)
    agent = subject.mission.agents.get(owner) if subject.mission else None
    own = colour(subject.owner_indices[owner])
    line = over_time("", subject.times, subject.signals[name], own, is_held(name, agent))
    relations = (r for p in predicates if isinstance(p, Comparison) for r in p.relations)
    levels = {level for relation in relations for level in _zeros(relation.expression, name)}
    return Chart(name, (line,), tuple(sorted(levels)), owner, gaps=tuple(subject.gaps_in([name])))


def charge_charts(subject: Subject) -> Iterator[Chart]:
    if subject.mission is None or subject.trace is None:
        return
    tracks = Tracks(subject.mission, subject.trace)
    for name, battery in subject.mission.batteries.items():
        line = over_time("", subject.times, 100 * charge_of(tracks, name).clip(0), colour(0))
        gaps, levels = tuple(subject.gaps_in([f"{name}.x"])), (100 * battery.reserve,)
        yield Chart(f"{name}: charge (%)", (line,), levels, name, y_includes=(0, 100), gaps=gaps)


def stress_chart(stress: Stress) -> Chart:
    lines = tuple(
        Line(
            curve.label,
            np.array([point.delay for point in curve.points]),
            np.array([100 * point.share for point in curve.points]),
            colour(index),
            "dots",
        )
        for index, curve in enumerate(stress.curves)
    )
    guaranteed = stress.curves[0].guarantee
    marks = []
    if guaranteed is not None and math.isfinite(guaranteed):
        marks.append((guaranteed, f"guarantee, {amount(guaranteed)} s"))
    side = "early or late" if stress.shift == "both" else stress.shift
    return Chart(
        "runs that succeed (%)",
        lines,
        x_label=f"size of the shift (s), {side}",
        marks=tuple(marks),
        y_includes=(0.0, 100.0),
    )


def tradeoff_chart(tradeoff: Tradeoff) -> Chart:
    """The robustness at each margin, and its bound wherever the optimum is not proven."""

    def line(label: str, values: list[float | None], index: int) -> Line:
        x, y = np.array([margin for margin, _ in tradeoff]), np.array(values, dtype=float)
        return Line(label, x[np.isfinite(y)], y[np.isfinite(y)], colour(index), "dots")

    plans = [plan for _, plan in tradeoff]
    lines = [line("best plan", [plan.objective for plan in plans], 0)]
    if any(plan.status == "feasible" for plan in plans):
        lines.append(line("upper bound", [plan.upper_bound for plan in plans], 1))
    impossible = [margin for margin, plan in tradeoff if plan.status == "infeasible"]
    return Chart(
        "temporal robustness (s)",
        tuple(lines),
        x_label="margin (m, or the predicate's own unit)",
        marks=((min(impossible), "infeasible"),) if impossible else (),
        y_includes=(0.0,),
    )


def over_time(label: str, times: Floats, values: Floats, colour: str, held: bool = False) -> Line:
    line = Line(label, times, np.asarray(values, dtype=float), colour, "steps" if held else "line")
    return thinned(line, MAX_POINTS)


def thinned(line: Line, most: int) -> Line:
    """About `most` of the points: the least and the greatest value of every block."""
    if len(line.x) <= most + 2 or line.style == "dots":
        return line
    size = math.ceil(2 * len(line.x) / most)
    blocks = np.pad(line.y, (0, -len(line.y) % size), "edge").reshape(-1, size)
    extremes = np.arange(len(blocks)) * size + [blocks.argmin(axis=1), blocks.argmax(axis=1)]
    kept = np.union1d(extremes, [0, len(line.x) - 1])
    return Line(line.label, line.x[kept], line.y[kept], line.colour)


def _input_charts(subject: Subject) -> Iterator[Chart]:
    if subject.mission is None:
        return
    for agent in subject.mission.agents.values():
        if robot := subject.mission.double_integrators.get(agent.name):
            yield from _vector_chart(subject, robot, "a", "acceleration (m/s²)", robot.max_accel)
            continue
        for name in (f"{agent.name}.{signal}" for signal in agent.inputs):
            if name in subject.signals:
                yield signal_chart(subject, name, subject.mission.constraints)


def _speed_charts(subject: Subject) -> Iterator[Chart]:
    for agent in subject.mission.double_integrators.values() if subject.mission else ():
        if math.isfinite(agent.max_speed):
            yield from _vector_chart(subject, agent, "v", "velocity (m/s)", agent.max_speed)


def _turn_charts(subject: Subject) -> Iterator[Chart]:
    """The mean rate over each step."""
    for name, agent in (subject.mission.differential_drives if subject.mission else {}).items():
        if (yaw := subject.heading_of(name)) is not None and len(yaw) > 1:
            rates = np.append(np.diff(yaw) / np.diff(subject.times), 0.0)
            line = over_time("", subject.times, rates, colour(0), held=True)
            levels = (-agent.max_turn_rate, agent.max_turn_rate)
            gaps = tuple(subject.gaps_in([f"{name}.yaw"]))
            yield Chart(f"{name}: turn rate (rad/s)", (line,), levels, name, gaps=gaps)


def _vector_chart(
    subject: Subject, agent: DoubleIntegrator, prefix: str, quantity: str, limit: float
) -> Iterator[Chart]:
    """Each axis or, under round limits, the length. Nothing if the trace lacks the signals."""
    axes = [prefix + axis for axis in AXES[: agent.dimensions]]
    if any(f"{agent.name}.{axis}" not in subject.signals for axis in axes):
        return
    columns = {axis: subject.signals[f"{agent.name}.{axis}"] for axis in axes}
    if agent.round_limits:
        columns = {f"|{prefix}|": np.linalg.norm(list(columns.values()), axis=0)}
    lines = tuple(
        over_time(label, subject.times, values, colour(index), held=prefix == "a")
        for index, (label, values) in enumerate(columns.items())
    )
    levels = (limit,) if agent.round_limits else (-limit, limit)
    gaps = tuple(subject.gaps_in(f"{agent.name}.{axis}" for axis in axes))
    yield Chart(
        f"{agent.name}: {quantity}", lines, levels, agent.name, y_includes=(0.0,), gaps=gaps
    )


def _zeros(expression: Expression, name: str, value: float = 0.0) -> list[float]:
    """Where the expression equals `value`, if it mentions this signal once and no other."""
    parts: list[tuple[str | Expression, float]] = [*expression.terms, *expression.absolutes]
    if len(parts) != 1 or parts[0][1] == 0:
        return []
    part, weight = parts[0]
    size = (value - expression.constant) / weight + 0.0
    if isinstance(part, str):
        return [size] if part == name else []
    return _zeros(part, name, size) + _zeros(part, name, -size) if size >= 0 else []
