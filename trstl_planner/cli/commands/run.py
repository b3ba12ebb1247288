"""Run the closed loop as ROS 2 nodes in separate processes, in real time.

The nodes stay on this machine, in a ROS domain that nothing else uses, so a simulation can never
command a real robot. Ctrl-C brakes the agents, and evaluates the execution as far as it went.
"""

import contextlib
import os
import signal
import socket
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

from trstl_planner.cli import flags
from trstl_planner.cli.commands import simulate
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.terminal import progress, write
from trstl_planner.errors import InputError

SUMMARY = "run the closed loop as ROS 2 nodes, in real time"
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
        "--patience",
        type=flags.not_negative,
        metavar="S",
        help="wait this long for a late command, so that a busy machine does not change the run",
    )
    flags.add_time_scale(group)
    group.add_argument(
        "--http-port",
        type=flags.whole(0),
        metavar="PORT",
        help="serve the console and the HTTP API on this port of loopback; 0 takes a free one",
    )


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.planning import checked_changes, checked_duration, checked_stalls
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output.execution import execution_outcome
    from trstl_planner.ros import processes
    from trstl_planner.ros.missions import require_robots

    mission = inputs.mission_from(args)
    require_robots(mission)
    if not os.path.isfile(mission.source or ""):
        raise InputError("The nodes each read the mission, so it must be a file.", args.mission)
    duration = checked_duration(mission, **inputs.solving_from(args))
    checked_stalls(mission, args.stalls, args.random_stalls)
    checked_changes(mission, args.signals)
    port = None if args.http_port is None else _free_port(args.http_port)
    parameters = {
        **vars(args),
        "http_port": port,
        **asdict(mission.objective),
        "mission": os.path.realpath(mission.source or ""),
        "delays": [f"{name}={late}" for name, late in inputs.delays_from(args, mission).items()],
    }
    with _environment(args) as environment:
        processes.require_ros()
        domain = environment.get("ROS_DOMAIN_ID") or "0"
        is_open = mission.orders and not args.duration
        length = "until the last order ends" if is_open else f"for {duration:g} s"
        write(sys.stderr, f"trstl: running {length} in ROS domain {domain}")
        if port:
            write(sys.stderr, f"trstl: the console is at http://127.0.0.1:{port}/")
        # A background job inherits an ignored SIGINT, but moving robots must always be stoppable.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        with progress("running"):
            execution, interrupted = processes.run_nodes(
                mission, parameters, environment, args.verbose
            )
    if not interrupted:
        return execution_outcome(args, mission, execution)
    execution = replace(execution, notes=(*execution.notes, "The execution was interrupted."))
    return replace(execution_outcome(args, mission, execution), status=Exit.INTERRUPTED)


def _free_port(port: int) -> int:
    from trstl_planner.server.endpoint import LOOPBACK, checked_endpoint

    checked_endpoint(LOOPBACK, port, None)
    try:
        with socket.create_server((LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(f"--http-port: {os.strerror(error.errno or 0)}: {port}.") from None


@contextlib.contextmanager
def _environment(args: Namespace) -> Iterator[Mapping[str, str]]:
    from trstl_planner.ros.processes import free_domain, local_environment

    domain = args.domain_id
    if domain is not None and domain > _LAST_DOMAIN:
        raise InputError(f"--domain-id: the last ROS domain is {_LAST_DOMAIN}.")
    if args.network:
        yield os.environ if domain is None else {**os.environ, "ROS_DOMAIN_ID": str(domain)}
        return
    with free_domain() if domain is None else contextlib.nullcontext(domain) as chosen:
        yield local_environment(chosen)
