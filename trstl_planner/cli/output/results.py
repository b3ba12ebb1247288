"""The last step of a command: format its result, and write the files that were asked for."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trstl_planner.api.monitoring import Evaluation
from trstl_planner.api.traces import write_trace
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table
from trstl_planner.cli.output.verdicts import NO_VERDICT, Answer
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace


def trajectory_outcome(
    args: Namespace,
    mission: Mission,
    trace: Trace,
    verdict: Verdict,
    data: Mapping[str, object],
    facts: Mapping[str, str],
    notes: tuple[str, ...],
    status: tuple[str, ...] = (),
) -> Outcome:
    """The answer for a trajectory, with the command's own `data`, `facts` and `status` lines."""
    answer = Answer.of(Evaluation.of(mission, trace), verdict, mission.objective)
    if args.out:
        write_trace(args.out, trace)
    sentences = (*answer.sentences, *status, *notes)
    write_pictures(args, mission, trace=trace, verdict=verdict, sentences=sentences, facts=facts)
    return Outcome(
        Exit.of(verdict.satisfied),
        {"notes": notes, **data, **answer.data()},
        answer.text(facts, notes, args.verbose, status),
    )


def empty_outcome(
    args: Namespace,
    mission: Mission,
    status: Exit,
    data: Mapping[str, object],
    facts: Mapping[str, str],
    notes: tuple[str, ...],
) -> Outcome:
    """The answer where there is no trajectory. `notes` say why."""
    write_pictures(args, mission, status=data.get("status"), sentences=notes, facts=facts)
    unwritten = [f"{args.out} was not written."] if getattr(args, "out", None) else []
    text = paragraphs([*notes, *unwritten], table(list(facts.items())) if args.verbose else "")
    return Outcome(status, {**data, **NO_VERDICT, "notes": notes}, text)


def write_pictures(args: Namespace, mission: Mission | None, **shown: Any) -> None:
    """Write `--report` and `--figure`. `shown` are the fields of a report's `Subject`."""
    if not (args.report or args.figure):
        return
    from trstl_planner.api.reports import Subject, write_figure, write_page

    about = (
        {"title": Path(mission.source or "mission").stem, "tasks": mission.tasks} if mission else {}
    )
    subject = Subject(mission=mission, **{**about, **shown})
    if args.report:
        write_page(args.report, subject)
    if args.figure:
        write_figure(args.figure, subject)
