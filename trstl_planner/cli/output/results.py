"""The last step of a command: judge what it found, and write the files that were asked for."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trstl_planner.cli.output.answers import NO_VERDICT, Answer
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.csv.file import write_csv
from trstl_planner.traces.trace import Trace


def title_of(mission: Mission) -> str:
    return Path(mission.source).stem if mission.source else "mission"


def trajectory_outcome(
    args: Namespace,
    mission: Mission,
    trace: Trace,
    verdict: Verdict,
    data: Mapping[str, object],
    facts: Mapping[str, str],
    notes: tuple[str, ...],
) -> Outcome:
    """The answer for a planned or flown trajectory, after the command's own `data` and `facts`."""
    answer = Answer.about(mission, trace, verdict)
    if args.out:
        write_csv(args.out, trace)
    sentences = (*answer.sentences, *notes)
    write_pictures(args, mission, trace=trace, verdict=verdict, sentences=sentences, facts=facts)
    return Outcome(
        Exit.of(verdict.satisfied),
        {**data, **answer.data(), "notes": notes},
        answer.text(facts, notes),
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
    text = paragraphs(table(list(facts.items())), [*notes, *unwritten])
    return Outcome(status, {**data, **NO_VERDICT, "notes": notes}, text)


def write_pictures(args: Namespace, mission: Mission | None, **shown: Any) -> None:
    """Write `--report` and `--figure`. `shown` are the fields of a report's `Subject`."""
    if not (args.report or args.figure):
        return
    from trstl_planner.report.subject import Subject

    about = {"title": title_of(mission), "tasks": mission.tasks} if mission else {}
    subject = Subject(mission=mission, **{**about, **shown})
    if args.report:
        from trstl_planner.report.html.page import write_page

        write_page(args.report, subject)
    if args.figure:
        from trstl_planner.report import figures

        if subject.stress:
            figures.write_stress(args.figure, subject.stress)
        elif subject.tradeoff:
            figures.write_tradeoff(args.figure, subject.tradeoff)
        else:
            figures.write_overview(args.figure, subject)
