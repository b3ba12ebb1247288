"""The entry point: parse the flags, run one command, print its answer, give its exit status.

A command is a module with a `SUMMARY`, `configure(parser)` and `execute(args) -> Outcome`. Every
command is imported to build the parser, so each imports what is heavy inside `execute`.
"""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn, TextIO

from trstl_planner.cli.interrupt import on_blocked_interrupt
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.terminal import messages_shown, stdout_reserved, write
from trstl_planner.errors import InputError, TrstlError, did_you_mean
from trstl_planner.json_text import to_json

COMMANDS = (
    "plan",
    "simulate",
    "run",
    "serve",
    "monitor",
    "stress",
    "tradeoff",
    "check",
    "examples",
    "schema",
    "reproduce",
)

_DESCRIPTION = "Plan and monitor multi-robot STL missions for the most tolerance of timing error."
_EPILOG = """\
Try:  trstl plan campus --report campus.html
Exit status: 0 satisfied, 1 violated or infeasible, 2 bad input, 3 undecided."""


class _Parser(argparse.ArgumentParser):
    """Raises `InputError`, so that a bad flag is reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


class _Version(argparse.Action):
    """Looks the version up only when asked, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib import metadata

        try:
            write(sys.stdout, f"trstl {metadata.version('trstl_planner')}")
        except metadata.PackageNotFoundError:
            write(sys.stdout, "trstl (not installed, so of no known version)")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parse(words)
        outcome = _execute(args)
    except SystemExit as stop:  # argparse ends --help and --version this way
        return int(stop.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error, sys.stdout if "--json" in words else None)
    if not write(sys.stdout, to_json(outcome.data) if args.json else outcome.text):
        write(sys.stderr, "trstl: error: The answer could not be written to stdout.")
        return int(Exit.BAD_INPUT)
    return int(outcome.status)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="trstl",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    commands.required = True
    for name in COMMANDS:
        module = importlib.import_module(f"trstl_planner.cli.commands.{name}")
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(execute=module.execute, parser=command)
    return parser


def _execute(args: argparse.Namespace) -> Outcome:
    execute: Callable[[argparse.Namespace], Outcome] = args.execute
    with stdout_reserved() as stdout, messages_shown(args.verbose):
        # These must be left to stop their robots, or to give the best plan so far.
        if args.command in ("run", "serve", "plan"):
            return execute(args)

        def abort() -> None:
            write(sys.stderr, "")  # Ends the line of progress.
            os._exit(_fail(KeyboardInterrupt(), stdout if args.json else None))

        with on_blocked_interrupt(abort):
            return execute(args)


def _parse(words: list[str]) -> argparse.Namespace:
    if not words:
        raise InputError(f"Give a command.\n\n{build_parser().format_help().rstrip()}")
    if not words[0].startswith("-") and words[0] not in COMMANDS:
        hint = did_you_mean(words[0], COMMANDS) or " See 'trstl --help'."
        raise InputError(f"There is no command '{words[0]}'.{hint}")
    args, unknown = build_parser().parse_known_args(_with_spec_joined(words))
    if unknown:
        known = re.findall(r"--[\w-]+", args.parser.format_usage())
        hint = did_you_mean(unknown[0].partition("=")[0], known)
        hint = hint or f" See 'trstl {args.command} --help'."
        raise InputError(f"'{args.command}' does not take '{unknown[0]}'.{hint}")
    _refuse_overwriting(args)
    return args


def _with_spec_joined(words: list[str]) -> list[str]:
    """Join `--spec` to its value, since argparse would take the formula `-x>0` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] == "--spec" and not word.startswith("--"):
            joined[-1] = f"--spec={word}"
        else:
            joined.append(word)
    return joined


def _refuse_overwriting(args: argparse.Namespace) -> None:
    """Refuse an output that is also an input or another output. Only outputs are `Path`s."""
    read = (name for name in ("mission", "trace") if getattr(args, name, None))
    taken = {os.path.realpath(getattr(args, name)): f"the {name}" for name in read}
    for name, path in vars(args).items():
        if not isinstance(path, Path) or (os.path.exists(path) and not os.path.isfile(path)):
            continue
        flag = f"--{name.replace('_', '-')}"
        if (owner := taken.setdefault(os.path.realpath(path), flag)) != flag:
            raise InputError(f"{flag} would overwrite {owner}. Give another name.", str(path))


def _fail(error: BaseException, json_stream: TextIO | None) -> int:
    outcome = _failure(error)
    write(sys.stderr, f"trstl: {outcome.text}")
    write(json_stream, to_json(outcome.data))
    return int(outcome.status)


def _failure(error: BaseException) -> Outcome:
    """A failure never exits with 1, which would say that the mission was violated."""
    if isinstance(error, KeyboardInterrupt):
        return Outcome(Exit.INTERRUPTED, {"error": "interrupted"}, "interrupted")
    if isinstance(error, InputError):
        place = {"file": error.file, "line": error.line, "column": error.column}
        return Outcome(Exit.BAD_INPUT, {"error": str(error), **place}, f"error: {error}")
    if isinstance(error, TrstlError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "out of memory"
    elif os.environ.get("TRSTL_TRACEBACK"):
        raise error
    else:
        message = (
            f"a fault in trstl itself ({type(error).__name__}: {error}). "
            "Run again with TRSTL_TRACEBACK=1, and report what it prints."
        )
    return Outcome(Exit.UNDECIDED, {"error": message}, f"error: {message}")
