"""Pages and figures."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from trstl_planner.api.arguments import Regions, Spec, problem_of
from trstl_planner.api.judging import evaluate
from trstl_planner.files import PathLike
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.delay.stress import Stress
from trstl_planner.monitor.guarantee import guarantee_of
from trstl_planner.report.formats import FORMATS
from trstl_planner.report.html.page import write_page
from trstl_planner.report.subject import Subject
from trstl_planner.traces.trace import Trace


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
    subject = replace(_subject(spec, regions, trace, continuous), stress=stress)
    if Path(path).suffix[1:].lower() not in FORMATS:
        write_page(path, subject)
        return
    from trstl_planner.report import figures

    if stress:
        figures.write_stress(path, stress)
    else:
        figures.write_overview(path, subject)


def _subject(spec: Spec, regions: Regions | None, trace: Trace, continuous: bool) -> Subject:
    verdict = evaluate(spec, trace, regions=regions, continuous=continuous)
    tasks, shapes, trace, _ = problem_of(spec, regions, trace)
    mission = spec if isinstance(spec, Mission) else None
    objective = mission.objective if mission else Objective()
    said = guarantee_of(
        verdict, objective, tasks, mission=mission, trace=trace, continuous=continuous
    )
    return Subject(
        title=Path((mission and mission.source) or trace.source or "trace").stem,
        tasks=tasks,
        mission=mission,
        trace=trace,
        verdict=verdict,
        regions=shapes,
        continuous=continuous,
        sentences=(said.sentence, *said.caveats),
    )
