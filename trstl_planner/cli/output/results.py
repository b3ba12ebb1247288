"""The last step of a command: format its result, and write the files that were asked for."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import trstl_planner as trstl
from trstl_planner.api.reports import Subject, write_figure, write_page
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table
from trstl_planner.cli.output.verdicts import NO_VERDICT, Answer
from trstl_planner.mission.model import Mission


def trajectory_outcome(
    args: Namespace,
    mission: Mission,
    result: trstl.Plan | trstl.Execution,
    data: Mapping[str, object],
    facts: Mapping[str, str],
    status: tuple[str, ...] = (),
) -> Outcome:
    """The answer for a trajectory, with the command's own `data`, `facts` and `status` lines."""
    assert result.trace and result.verdict
    shown: dict[str, Any] = {
        "trace": result.trace,
        "verdict": result.verdict,
        "notes": (*status, *result.notes),
    }
    if isinstance(result, trstl.Execution):
        shown |= {
            "stalls": result.stalls,
            "waits": result.waits,
            "is_run": True,
            "plans": result.plans,
        }
    subject = about(mission, facts=facts, **shown)
    answer = Answer(subject)
    if args.out:
        trstl.write_trace(args.out, result.trace)
    if args.orders_out:
        trstl.write_orders(args.orders_out, result.verdict)
    write_pictures(args, subject)
    text = answer.text(args.verbose, result.notes, status)
    return Outcome(Exit.of(result.verdict.satisfied), {**data, **answer.data()}, text)


def empty_outcome(
    args: Namespace,
    mission: Mission,
    status: Exit,
    data: Mapping[str, Any],
    facts: Mapping[str, str],
) -> Outcome:
    """The answer where there is no trajectory. The `notes` in `data` say why."""
    notes = data["notes"]
    write_pictures(args, about(mission, status=data.get("status"), notes=notes, facts=facts))
    paths = (getattr(args, name, None) for name in ("out", "orders_out"))
    unwritten = [f"{path} was not written." for path in paths if path]
    text = paragraphs([*notes, *unwritten], table(list(facts.items())) if args.verbose else "")
    return Outcome(status, {**data, **NO_VERDICT}, text)


def about(mission: Mission, **shown: Any) -> Subject:
    return Subject(Path(mission.source or "mission").stem, mission.tasks, mission, **shown)


def write_pictures(args: Namespace, subject: Subject) -> None:
    if args.report:
        write_page(args.report, subject)
    if args.figure:
        write_figure(args.figure, subject)
