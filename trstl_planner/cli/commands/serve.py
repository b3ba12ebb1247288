"""Run a mission with no ROS until it is stopped, with an HTTP API and a console.

Ctrl-C brakes the robots. With --state-file, the next start goes on from there.
"""

import signal
import sys
import threading
from argparse import ArgumentParser, Namespace

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.terminal import write
from trstl_planner.errors import InputError

SUMMARY = "run a fleet with an HTTP API and a live console"
_FAULTS = {"delay": "--delay", "stalls": "--stall", "signals": "--set"} | {
    name: f"--{name.replace('_', '-')}"
    for name in ("random_stalls", "latency", "lag", "noise", "time_scale")
}


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    parser.add_argument("--simulate", action="store_true", help="simulate every robot")
    flags.add_time_scale(parser)
    flags.add_execution(parser)
    group = parser.add_argument_group("server")
    group.add_argument(
        "--port", type=flags.whole(0), default=8080, help="8080 by default; 0 takes a free one"
    )
    group.add_argument(
        "--host", default="127.0.0.1", help="the address; any but loopback needs a token"
    )
    group.add_argument(
        "--token-file", metavar="FILE", help="has the token, in place of the variable TRSTL_TOKEN"
    )
    group.add_argument(
        "--state-file",
        type=flags.output_file(),
        metavar="FILE",
        help="keep the progress in this file, and resume from it",
    )
    flags.add_objective(parser)
    flags.add_solver(parser)
    flags.add_outputs(parser, report=False, figure=False)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.planning import checked_changes, checked_stalls
    from trstl_planner.cli import inputs
    from trstl_planner.server.endpoint import checked_endpoint
    from trstl_planner.server.loop import serve

    mission = inputs.mission_from(args)
    for flag in (flag for name, flag in _FAULTS.items() if getattr(args, name)):
        if not args.simulate:
            raise InputError(f"{flag} is for simulated robots. Add --simulate.")
    faults = {
        "delays": inputs.delays_from(args, mission),
        "stalls": checked_stalls(mission, args.stalls, args.random_stalls),
        "signals": checked_changes(mission, args.signals),
        **{name: getattr(args, name) for name in ("noise", "seed", "latency", "lag")},
    }
    endpoint, stop = checked_endpoint(args.host, args.port, args.token_file), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    ended = serve(
        mission,
        endpoint,
        stop,
        lambda text: write(sys.stderr, f"trstl: {text}"),
        solving=inputs.solving_from(args),
        state_file=args.state_file and str(args.state_file),
        faults=faults if args.simulate else None,
        time_scale=args.time_scale or 1.0,
    )
    data = {"state": ended.state, "message": ended.message, "time": ended.time}
    text = ended.message if ended.is_failure else f"Stopped at {ended.time:g} s."
    return Outcome(Exit.VIOLATED if ended.is_failure else Exit.DONE, data, text)
