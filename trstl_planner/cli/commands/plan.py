"""Find the plan with the most robustness, open loop, and have the monitor judge it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome

SUMMARY = "find one optimal plan, open loop"


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    flags.add_duration(parser)
    parser.add_argument(
        "--export",
        type=flags.output_file(".lp", ".mps"),
        metavar="FILE",
        help="write the MILP, as .lp or .mps",
    )
    flags.add_objective(parser)
    flags.add_solver(parser)
    flags.add_outputs(parser, out="the trajectory, with inputs")


def execute(args: Namespace) -> Outcome:
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output import planning, results
    from trstl_planner.deadline import ended_by_interrupt, is_interrupted
    from trstl_planner.synthesis.planner import plan

    mission, options = inputs.mission_from(args), inputs.options_from(args)
    with planning.watched(mission, options) as watched, ended_by_interrupt():
        found = plan(mission, watched)
        if is_interrupted() and found.status == "timeout":
            raise KeyboardInterrupt
    if args.export:
        from trstl_planner.synthesis.export import export_model

        export_model(mission, options, found, args.export)
    if found.trace is None or found.verdict is None:
        return planning.no_plan_outcome(args, mission, found)
    data, facts = planning.plan_data(found), planning.plan_facts(mission, found)
    return results.trajectory_outcome(
        args, mission, found.trace, found.verdict, data, facts, planning.plan_notes(found)
    )
