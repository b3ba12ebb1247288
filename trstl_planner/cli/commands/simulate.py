"""Simulate the closed loop in one process, without ROS. The same --seed gives the same result."""

from argparse import ArgumentParser, Namespace

import trstl_planner as trstl
from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome
from trstl_planner.cli.output.terminal import progress

SUMMARY = "simulate the closed loop in one process, without ROS"


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    flags.add_execution(parser)
    flags.add_objective(parser)
    flags.add_solver(parser)
    flags.add_outputs(parser, out="the trajectory, with inputs", orders=True)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.planning import checked_changes, checked_stalls
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output.execution import execution_outcome
    from trstl_planner.processes import freeze_imports

    mission = inputs.mission_from(args)
    stalls = checked_stalls(mission, args.stalls, args.random_stalls)
    freeze_imports()
    with progress("simulating") as show:
        execution = trstl.simulate(
            mission,
            delays=inputs.delays_from(args, mission),
            noise=args.noise,
            seed=args.seed,
            stalls=stalls.scripted,
            random_stalls=stalls.random,
            latency=args.latency,
            lag=args.lag,
            signals=checked_changes(mission, args.signals),
            keep_plans=bool(args.report),
            progress=lambda step, last: show(f"step {step} of {last}"),
            **inputs.solving_from(args),
        )
    return execution_outcome(args, mission, execution)
