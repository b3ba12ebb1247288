"""Plan at several margins, to show what each metre of margin costs in temporal robustness."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import trstl_planner as trstl
from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table
from trstl_planner.errors import InputError

SUMMARY = "show the trade-off between margin in space and robustness in time"


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    parser.add_argument(
        "--margins",
        type=_margins,
        metavar="M,M,...",
        help="the margins to try (default: from 0 to the most that the mission allows)",
    )
    flags.add_duration(parser)
    flags.add_measure(parser.add_argument_group("the measure to maximise"))
    flags.add_solver(parser)
    flags.add_outputs(parser)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.reports import measure_name
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output import planning, results
    from trstl_planner.cli.output.verdicts import quantity

    if args.kind == "spatial":
        raise InputError("The trade-off is against a temporal measure: give --kind async or sync.")
    mission = inputs.mission_from(args)
    if mission.objective.kind == "spatial":
        mission = trstl.with_objective(mission, kind="async")
    with planning.search_progress(mission, "planning each margin") as show:
        points = trstl.tradeoff(
            mission, margins=args.margins, progress=show, **inputs.solving_from(args)
        )
    rows = [("margin", measure_name(mission.objective), "status")]
    for margin, plan in points:
        robustness = "-" if plan.objective is None else quantity(plan.objective)
        rows.append((quantity(margin, ""), robustness, plan.status))
    sentences = (
        "Each row is the most robustness in time among plans whose predicates hold by that margin.",
        *dict.fromkeys(note for _, plan in points for note in plan.notes),
    )
    results.write_pictures(
        args, results.about(mission, tradeoff=points, table=rows, notes=sentences)
    )
    data = {
        "kind": mission.objective.kind,
        "shift": mission.objective.shift,
        "points": [
            {"margin": margin, **planning.plan_data(plan), "notes": plan.notes}
            for margin, plan in points
        ],
    }
    return Outcome(_status([plan for _, plan in points]), data, paragraphs(table(rows), sentences))


def _margins(text: str) -> tuple[float, ...]:
    return tuple(sorted({flags.not_negative(part) for part in text.split(",")}))


def _status(plans: Sequence[trstl.Plan]) -> Exit:
    if any(plan.trace is not None for plan in plans):
        return Exit.SATISFIED
    return Exit.UNDECIDED if any(plan.status == "timeout" for plan in plans) else Exit.VIOLATED
