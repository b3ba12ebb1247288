"""Fly the closed loop as ROS 2 nodes in separate processes, in real time.

The nodes stay on this machine, in a ROS domain that nothing else uses, so a simulation can never
command a real robot. Ctrl-C brakes the agents, and judges the flight as far as it went.
"""

from __future__ import annotations

import contextlib
import os
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

from trstl_planner.cli import flags
from trstl_planner.cli.commands import simulate
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.terminal import progress, write
from trstl_planner.errors import InputError

SUMMARY = "fly the closed loop as ROS 2 nodes, in real time"
_LAST_DOMAIN = 232


def configure(parser: ArgumentParser) -> None:
    simulate.configure(parser)
    group = parser.add_argument_group("ROS")
    group.add_argument(
        "--domain-id",
        type=flags.whole(0),
        metavar="N",
        help="use this ROS domain, still on this machine only, in place of a free one",
    )
    group.add_argument(
        "--network",
        action="store_true",
        help="take the domain and the discovery settings from the environment, as any node does",
    )
    group.add_argument(
        "--time-scale",
        type=flags.positive,
        metavar="X",
        help="run on simulated time, at X times real time",
    )
    group.add_argument("--verbose", action="store_true", help="show the nodes' logs")


def execute(args: Namespace) -> Outcome:
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output.execution import flight_outcome
    from trstl_planner.control.replanning.solver import InlineSolver
    from trstl_planner.ros import processes
    from trstl_planner.ros.fleet import robots
    from trstl_planner.sim.simulate import last_step

    mission, options = inputs.mission_from(args), inputs.options_from(args)
    robots(mission)
    if not os.path.isfile(mission.source or ""):
        raise InputError("The nodes each read the mission, so it must be a file.", args.mission)
    end = last_step(mission, args.duration)
    InlineSolver(mission, options, end)  # Refuses what cannot be planned, before anything starts.
    parameters = {
        **vars(args),
        **asdict(mission.objective),
        "mission": os.path.realpath(mission.source or ""),
        "delays": [f"{name}={late}" for name, late in inputs.delays_from(args, mission).items()],
    }
    with _environment(args) as environment:
        processes.require_ros()
        domain = environment.get("ROS_DOMAIN_ID") or "0"
        write(sys.stderr, f"trstl: flying {end * mission.dt:g} s in ROS domain {domain}")
        # A background job inherits an ignored SIGINT, but moving robots must always be stoppable.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        with contextlib.nullcontext() if args.verbose else progress("flying"):
            flight, interrupted = processes.fly(mission, parameters, environment, args.verbose)
    if not interrupted:
        return flight_outcome(args, mission, flight)
    flight = replace(flight, notes=(*flight.notes, "The flight was interrupted."))
    return replace(flight_outcome(args, mission, flight), status=Exit.INTERRUPTED)


@contextlib.contextmanager
def _environment(args: Namespace) -> Iterator[Mapping[str, str]]:
    from trstl_planner.ros.processes import free_domain, local_environment

    if args.domain_id is None:
        if args.network:
            yield os.environ
        else:
            with free_domain() as domain:
                yield local_environment(domain)
    elif args.domain_id > _LAST_DOMAIN:
        raise InputError(f"--domain-id: the last ROS domain is {_LAST_DOMAIN}.")
    elif args.network:
        yield {**os.environ, "ROS_DOMAIN_ID": str(args.domain_id)}
    else:
        yield local_environment(args.domain_id)
