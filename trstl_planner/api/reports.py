"""Pages and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from trstl_planner.api.arguments import Regions, Spec, problem_of
from trstl_planner.api.monitoring import evaluate
from trstl_planner.files import PathLike
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.delay.stress import Stress
from trstl_planner.report.html.page import write_page
from trstl_planner.report.orders import (
    first_breaches,
    order_rows,
    site_facts,
    weakest_orders,
    write_orders,
)
from trstl_planner.report.subject import Subject
from trstl_planner.report.summary import measure_name, place, timing, unit_of
from trstl_planner.traces.trace import Trace

__all__ = [
    "Subject",
    "first_breaches",
    "measure_name",
    "order_rows",
    "place",
    "site_facts",
    "subject_of",
    "timing",
    "unit_of",
    "weakest_orders",
    "write_figure",
    "write_orders",
    "write_page",
    "write_report",
]


def write_report(
    path: PathLike,
    spec: Spec,
    trace: Trace,
    *,
    regions: Regions | None = None,
    continuous: bool = False,
    stress: Stress | None = None,
    claims: Mapping[str, OrderStatus] | None = None,
    plans: Sequence[Trace] = (),
) -> None:
    """Write an HTML page that works offline or, for .png, .svg, .pdf and .gif, a figure.

    The page plays the `plans` of an `Execution` along with its trace.
    """
    subject = subject_of(spec, trace, regions, claims=claims, continuous=continuous)
    is_figure = Path(path).suffix.lower() in (".png", ".svg", ".pdf", ".gif")
    write = write_figure if is_figure else write_page
    write(path, replace(subject, stress=stress, plans=plans))


def subject_of(
    spec: Spec,
    trace: Trace,
    regions: Regions | None = None,
    dt: float | None = None,
    claims: Mapping[str, OrderStatus] | None = None,
    **how: Any,
) -> Subject:
    """The trace with its verdict and guarantee. `how` is the keywords of `evaluate` about time."""
    verdict = evaluate(spec, trace, regions=regions, dt=dt, claims=claims, **how)
    tasks, shapes, trace, _ = problem_of(spec, regions, trace)
    mission = spec if isinstance(spec, Mission) else None
    title = Path((mission and mission.source) or trace.source or "trace").stem
    return Subject(title, tasks, mission, trace, verdict, shapes, **how)


def write_figure(path: PathLike, subject: Subject, robustness: bool = False) -> None:
    from trstl_planner.report.figure import files  # Matplotlib is slow to import.

    files.write_figure(path, subject, robustness)
