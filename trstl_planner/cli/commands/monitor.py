"""Check a CSV file or a bag against a formula, or a mission, which also counts collisions."""

from argparse import ArgumentParser, Namespace

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Outcome
from trstl_planner.errors import InputError

SUMMARY = "give the verdict and the robustness of a CSV file or a bag"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("trace", metavar="TRACE", help="a CSV or TUM file, or a ROS 1 or ROS 2 bag")
    parser.add_argument(
        "--spec",
        type=flags.typed,
        metavar="TEXT",
        help="a formula; with --mission it replaces the tasks and the orders",
    )
    parser.add_argument("--mission", metavar="FILE", help="a mission file, or an example's name")
    _add_semantics(parser)
    _add_log_options(parser)
    flags.add_measure(parser.add_argument_group("the measure that is explained"))
    flags.add_outputs(parser, out="the verdict and the measures at every time", orders=True)


def execute(args: Namespace) -> Outcome:
    if args.spec is None and args.mission is None:
        raise InputError("Say what to check the trace against: --spec TEXT or --mission FILE.")
    from trstl_planner.cli.monitoring import monitor_log

    return monitor_log(args)


def _add_semantics(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("time")
    group.add_argument(
        "--at",
        type=flags.not_negative,
        default=0.0,
        metavar="T",
        help="evaluate this many seconds after the first sample",
    )
    for end, sample, choices in (
        ("before", "first", ("hold", "cut")),
        ("after", "last", ("cut", "hold")),
    ):
        group.add_argument(
            f"--{end}",
            choices=choices,
            default=choices[0],
            help=f"hold repeats the {sample} sample for ever (default {choices[0]})",
        )
    group.add_argument(
        "--continuous", action="store_true", help="join the samples linearly, at their own stamps"
    )


def _add_log_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the log (where it does not say so itself)")
    group.add_argument(
        "--dt", type=flags.positive, metavar="S", help="the step (default: the mission's or log's)"
    )
    group.add_argument(
        "--time-column", type=flags.typed, metavar="NAME", help="the column that holds the time"
    )
    group.add_argument("--time-unit", choices=("s", "ms", "us", "ns", "min", "h"))
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    group.add_argument(
        "--max-gap",
        type=flags.positive,
        metavar="S",
        help="bridge gaps up to this long with straight lines",
    )
    group.add_argument(
        "--topic",
        type=flags.pair("AGENT=TOPIC, such as uav1=/cf1/odom", str),
        action="append",
        default=[],
        metavar="AGENT=TOPIC",
        help="where a bag has this agent's odometry or pose, or its frame; repeat it for others",
    )
    group.add_argument(
        "--frame",
        type=flags.typed,
        metavar="NAME",
        help="the bag's frame that the mission is in (default: map, or else world)",
    )
    group.add_argument(
        "--twist-frame",
        choices=("child", "world"),
        default="child",
        help="the frame of the odometry's twist (default child)",
    )
