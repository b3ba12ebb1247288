"""Plan, then replay the plan under many delays: the share that still succeeds, by size of delay.

A promise for the closed loop is tried in the closed loop, on its worst chain and at random.
With --random-stalls, run the closed loop --trials times instead, for the chance that it succeeds.
"""

import math
from argparse import ArgumentParser, Namespace

import trstl_planner as trstl
from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome
from trstl_planner.cli.output.terminal import progress

SUMMARY = "replay the plan under many delays, and count the successes"
#: A promise gets this many closed-loop runs with random stalls for each trial.
_RUN_SHARE = 0.2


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
        help="sample this many combinations of a size that has more, or make this many runs "
        "(default %(default)s)",
    )
    flags.add_random_stalls(parser)
    flags.add_seed(parser)
    flags.add_duration(parser)
    flags.add_objective(parser)
    flags.add_solver(parser)
    flags.add_outputs(parser)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.planning import checked_stalls
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output import planning
    from trstl_planner.cli.output.stress import risk_outcome, stress_outcome

    mission, solving = inputs.mission_from(args), inputs.solving_from(args)
    rates = checked_stalls(mission, [], args.random_stalls).random
    if rates and (args.by or args.max_delay):
        raise trstl.InputError("--by and --max-delay are for replays, so not for --random-stalls.")
    with planning.search_progress(mission) as show_search:
        found = trstl.plan(mission, progress=show_search, **solving)
    if found.trace is None:
        return planning.no_plan_outcome(args, mission, found)
    if rates:
        with progress("simulating") as show:
            risk = trstl.risk(
                mission,
                rates,
                runs=args.trials,
                seed=args.seed,
                progress=lambda run, runs: show(f"run {run + 1} of {runs}"),
                **solving,
            )
        return risk_outcome(args, mission, found, risk)
    baseline = None
    if not mission.takes_orders:
        with progress("planning the baseline"):
            least = trstl.with_objective(mission, minimum=0.0)
            baseline = trstl.plan(least, maximise=False, **solving).trace
    with progress("replaying") as show:
        result = trstl.stress(
            mission,
            found.trace,
            by=args.by,
            baseline=baseline,
            max_delay=args.max_delay,
            trials=args.trials,
            seed=args.seed,
            progress=show,
        )
    tried = None
    if mission.objective.kind == "holdup" and (
        mission.takes_orders or trstl.guarantee(mission, found.trace).closed_loop
    ):
        with progress("simulating") as show:
            tried = trstl.stress_promise(
                mission,
                runs=math.ceil(args.trials * _RUN_SHARE),
                seed=args.seed,
                progress=lambda run, runs: show(f"run {run + 1} of {runs}"),
                **solving,
            )
    return stress_outcome(args, mission, found, result, tried)
