"""Fly the closed loop in one process, without ROS. The same --seed gives the same flight."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome
from trstl_planner.cli.output.terminal import progress

SUMMARY = "fly the closed loop in one process, without ROS"


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    flags.add_flight(parser)
    flags.add_objective(parser)
    flags.add_solver(parser)
    flags.add_outputs(parser, out="the trajectory, with inputs")


def execute(args: Namespace) -> Outcome:
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output.execution import flight_outcome
    from trstl_planner.sim.simulate import simulate

    mission = inputs.mission_from(args)
    with progress("simulating") as show:
        flight = simulate(
            mission,
            inputs.options_from(args),
            delays=inputs.delays_from(args, mission),
            noise=args.noise,
            seed=args.seed,
            progress=lambda step, last: show(f"step {step} of {last}"),
        )
    return flight_outcome(args, mission, flight)
