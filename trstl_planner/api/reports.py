"""Pages and figures."""

from __future__ import annotations

from pathlib import Path

from trstl_planner.api.arguments import Regions, Spec
from trstl_planner.api.monitoring import Evaluation
from trstl_planner.files import PathLike
from trstl_planner.mission.model import Objective
from trstl_planner.monitor.delay.stress import Stress
from trstl_planner.report.html.page import write_page
from trstl_planner.report.subject import Subject
from trstl_planner.traces.trace import Trace

__all__ = ["Subject", "write_figure", "write_page", "write_report"]


def write_report(
    path: PathLike,
    spec: Spec,
    trace: Trace,
    *,
    regions: Regions | None = None,
    continuous: bool = False,
    stress: Stress | None = None,
) -> None:
    """Write an HTML page that works offline or, for .png, .svg and .pdf, a figure."""
    given = Evaluation.of(spec, trace, regions, continuous=continuous)
    mission, verdict = given.mission, given.verdict()
    guarantee = given.guarantee(verdict, mission.objective if mission else Objective())
    subject = Subject(
        title=Path((mission and mission.source) or trace.source or "trace").stem,
        tasks=given.tasks,
        mission=mission,
        trace=given.trace,
        verdict=verdict,
        regions=given.regions,
        continuous=continuous,
        sentences=(guarantee.sentence, *guarantee.caveats),
        stress=stress,
    )
    write = write_figure if Path(path).suffix[1:].lower() in ("png", "svg", "pdf") else write_page
    write(path, subject)


def write_figure(path: PathLike, subject: Subject, *, robustness: bool = False) -> None:
    """The subject's curve if it has one, else its overview or, if asked, robustness over time."""
    from trstl_planner.report import figures  # Matplotlib is slow to import.

    if subject.stress:
        figures.write_stress(path, subject.stress)
    elif subject.tradeoff:
        figures.write_tradeoff(path, subject.tradeoff)
    elif robustness:
        figures.write_signals(path, subject)
    else:
        figures.write_overview(path, subject)
