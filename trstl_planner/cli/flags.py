"""The flags that commands share. Each value is checked as it is parsed, before any work."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, _ArgumentGroup
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from trstl_planner.cli.output.terminal import is_stdout

T = TypeVar("T")


def finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not a number") from None
    if not math.isfinite(value):
        raise ArgumentTypeError(f"'{text}' is not a finite number")
    return value


def not_negative(text: str) -> float:
    value = finite(text)
    if value < 0:
        raise ArgumentTypeError(f"must be 0 or more, not {text}")
    return value


def positive(text: str) -> float:
    value = finite(text)
    if value <= 0:
        raise ArgumentTypeError(f"must be more than 0, not {text}")
    return value


def whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"must be a whole number, {least} or more, not '{text}'")
        return int(text)

    return parse


def typed(word: str) -> str:
    """The word as it was typed, even where the locale told Python that arguments are ASCII."""
    is_undecoded = any("\udc80" <= letter <= "\udcff" for letter in word)
    return os.fsencode(word).decode("utf-8", "replace") if is_undecoded else word


def pair(form: str, value: Callable[[str], T]) -> Callable[[str], tuple[str, T]]:
    """NAME=VALUE. `form` is an example, for the message."""

    def parse(text: str) -> tuple[str, T]:
        name, _, given = (part.strip() for part in typed(text).rpartition("="))
        if not name or not given:
            raise ArgumentTypeError(f"'{text}' is not {form}")
        return name, value(given)

    return parse


def output_file(*suffixes: str) -> Callable[[str], Path]:
    """A path that can be written, which ends in one of `suffixes` if any are given."""

    def parse(text: str) -> Path:
        path = Path(os.path.expanduser(text))
        if os.path.isdir(path) or text.endswith(os.sep):
            raise ArgumentTypeError(f"'{text}' is a folder: give a file name")
        if text == "-" or is_stdout(path):
            raise ArgumentTypeError("stdout carries the command's answer: give a file name")
        if suffixes and path.suffix.lower() not in suffixes:
            raise ArgumentTypeError(f"'{text}' must end in {' or '.join(suffixes)}")
        if not os.path.isdir(path.parent):
            raise ArgumentTypeError(f"cannot write '{text}': there is no folder '{path.parent}'")
        if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
            raise ArgumentTypeError(f"cannot write '{text}': permission denied")
        return path

    return parse


def output_folder(text: str) -> Path:
    """A folder that can be written in, or that can be made in one that can."""
    path = Path(os.path.expanduser(text))
    existing = path if os.path.exists(path) else path.parent
    if not os.path.isdir(existing):
        raise ArgumentTypeError(f"'{existing}' is not a folder")
    if not os.access(existing, os.W_OK):
        raise ArgumentTypeError(f"cannot write in '{existing}': permission denied")
    return path


def add_mission(parser: ArgumentParser) -> None:
    parser.add_argument(
        "mission", metavar="MISSION", help="a mission file, or the name of a shipped example"
    )


def add_measure(group: _ArgumentGroup) -> None:
    group.add_argument(
        "--kind",
        choices=("async", "holdup", "sync", "spatial"),
        help="tolerate a shift of each robot, stops on its way, a common shift or error in space",
    )
    group.add_argument("--shift", choices=("late", "early", "both"), help="which way in time")
    group.add_argument(
        "--separation",
        choices=("timed", "ordered"),
        help="keep late robots apart by time alone, or by the closed loop's passing order",
    )


def add_objective(parser: ArgumentParser) -> None:
    """The flags of the objective, which `inputs.mission_from` applies."""
    group = parser.add_argument_group("objective (in place of the mission's)")
    add_measure(group)
    group.add_argument(
        "--budget",
        choices=("total", "each"),
        help="for holdup with ordered: maximise the stalls of the whole fleet, or of every robot",
    )
    group.add_argument(
        "--minimum", type=not_negative, metavar="S", help="less robustness than this is infeasible"
    )
    group.add_argument(
        "--margin",
        type=not_negative,
        metavar="METRES",
        help="every predicate that the plan relies on holds by this much",
    )


def add_solver(parser: ArgumentParser) -> None:
    """`--encoding`, `--solver` and `--time-limit`, which `inputs.solving_from` reads."""
    group = parser.add_argument_group("solver")
    group.add_argument(
        "--encoding",
        choices=("levels", "paper"),
        default="levels",
        help="search over robustness levels (default), or the paper's single MILP",
    )
    group.add_argument(
        "--solver",
        default="highs",
        metavar="NAME",
        help="highs (default), or one that PuLP reaches: pulp-highs, cbc, scip, gurobi, cplex",
    )
    group.add_argument(
        "--time-limit",
        type=positive,
        metavar="S",
        help="stop planning after this long, with the best plan so far",
    )


def add_duration(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=positive,
        metavar="S",
        help="how long to plan or run, in place of the mission's own length",
    )


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole(0), default=0, metavar="N", help="for the random draws (default 0)"
    )


def add_time_scale(parser: ArgumentParser | _ArgumentGroup) -> None:
    parser.add_argument(
        "--time-scale",
        type=positive,
        metavar="X",
        help="run on simulated time, at up to X times real time",
    )


def add_random_stalls(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--random-stalls",
        type=lambda text: text.split(","),
        default=[],
        metavar="EVERY,MEAN",
        help="each robot stalls once in EVERY seconds of driving, for MEAN seconds on average",
    )


def add_execution(parser: ArgumentParser) -> None:
    """`--delay` (see `inputs.delays_from`), the other faults, `--seed` and `--duration`."""
    parser.add_argument(
        "--delay",
        type=pair("AGENT=SECONDS, such as uav2=0.2", not_negative),
        action="append",
        default=[],
        metavar="AGENT=S",
        help="this agent starts S seconds late; repeat it for others",
    )
    parser.add_argument(
        "--stall",
        dest="stalls",
        action="append",
        default=[],
        metavar="AGENT=AT+FOR",
        help="this agent stops dead at AT seconds, and stands FOR seconds or inf; repeatable",
    )
    add_random_stalls(parser)
    parser.add_argument(
        "--set",
        dest="signals",
        type=typed,
        action="append",
        default=[],
        metavar="SIGNAL=AT:VALUE",
        help="this signal has that value from AT seconds on; repeatable",
    )
    parser.add_argument(
        "--latency", type=not_negative, default=0.0, metavar="S", help="commands act S seconds late"
    )
    parser.add_argument(
        "--lag",
        type=not_negative,
        default=0.0,
        metavar="S",
        help="robots take velocity commands, and follow them with this first-order lag",
    )
    parser.add_argument(
        "--noise",
        type=not_negative,
        default=0.0,
        metavar="METRES",
        help="the standard deviation of a push on each position, each step",
    )
    add_seed(parser)
    add_duration(parser)


def add_outputs(
    parser: ArgumentParser,
    *,
    out: str | None = None,
    orders: bool = False,
    report: bool = True,
    figure: bool = True,
) -> None:
    """The output flags. `--out` is among them if `out` says what that file holds."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object and no more")
    group.add_argument(
        "--verbose", action="store_true", help="show every figure, and a log of the work on stderr"
    )
    if out:
        group.add_argument("--out", type=output_file(), metavar="FILE.csv", help=f"write {out}")
    if orders:
        group.add_argument(
            "--orders-out",
            type=output_file(),
            metavar="FILE.csv",
            help="write each order's state, robot, times, slack and reason",
        )
    if report:
        group.add_argument(
            "--report",
            type=output_file(),
            metavar="FILE.html",
            help="write one page that works offline",
        )
    if figure:
        group.add_argument(
            "--figure",
            type=output_file(".png", ".svg", ".pdf", ".gif"),
            metavar="FILE",
            help="write a figure, as .png, .svg or .pdf, or an animation, as .gif",
        )
