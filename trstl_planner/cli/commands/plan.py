"""Find the plan with the most robustness, open loop, and check it with the monitor."""

from argparse import ArgumentParser, Namespace

import trstl_planner as trstl
from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome

SUMMARY = "find one optimal plan, open loop"
_INTERRUPTED = "The search was interrupted, so this is the best plan that it had found."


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
    flags.add_outputs(parser, out="the trajectory, with inputs", orders=True)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.planning import export_model
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output import planning, results
    from trstl_planner.deadline import ended_by_interrupt, is_interrupted

    mission, solving = inputs.mission_from(args), inputs.solving_from(args)
    with planning.search_progress(mission) as show, ended_by_interrupt():
        found = trstl.plan(mission, progress=show, **solving)
        interrupted = [_INTERRUPTED] if is_interrupted() else []
    if interrupted and found.status == "timeout":
        raise KeyboardInterrupt
    if args.export:
        export_model(args.export, mission, found, **solving)
    if found.trace is None:
        return planning.no_plan_outcome(args, mission, found)
    found = planning.with_speed_note(mission, found)
    data, facts = planning.plan_data(found), planning.plan_facts(mission, found)
    status = (*interrupted, planning.optimality(mission, found))
    return results.trajectory_outcome(args, mission, found, data, facts, status)
