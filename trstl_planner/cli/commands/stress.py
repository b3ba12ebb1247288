"""Plan, then replay the plan under many delays: the share that still succeeds, by size of delay."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome
from trstl_planner.cli.output.terminal import progress

SUMMARY = "replay the plan under many delays, and count the successes"


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    parser.add_argument(
        "--by",
        choices=("agent", "common", "predicate"),
        help="what gets a delay of its own (default: common for sync, else agent)",
    )
    parser.add_argument(
        "--max-delay",
        type=flags.positive,
        metavar="S",
        help="the largest delay (default: a little over twice the guarantee)",
    )
    parser.add_argument(
        "--trials",
        type=flags.whole(1),
        default=100,
        metavar="N",
        help="sample this many combinations of a size that has more (default %(default)s)",
    )
    flags.add_seed(parser)
    flags.add_duration(parser)
    flags.add_objective(parser)
    flags.add_solver(parser)
    flags.add_outputs(parser)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output import planning
    from trstl_planner.cli.output.curves import stress_outcome
    from trstl_planner.monitor.delay.stress import stress
    from trstl_planner.synthesis.planner import plan

    mission, options = inputs.mission_from(args), inputs.options_from(args)
    with planning.watched(mission, options) as watched:
        found = plan(mission, watched)
    if found.trace is None:
        return planning.no_plan_outcome(args, mission, found)
    with progress("planning the comparison"):
        unambitious = replace(mission, objective=replace(mission.objective, minimum=0.0))
        baseline = plan(unambitious, replace(options, maximise=False))
    with progress("replaying") as show:
        result = stress(
            mission,
            found.trace,
            by=args.by,
            baseline=baseline.trace,
            max_delay=args.max_delay,
            trials=args.trials,
            seed=args.seed,
            progress=show,
        )
    return stress_outcome(args, mission, found, result)
