"""List the shipped missions, or copy one out with the files that it refers to."""

import itertools
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.files import read_text, write_atomic
from trstl_planner.mission.examples import example_names, examples_folder

SUMMARY = "list the shipped missions, or copy one out"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to copy")
    parser.add_argument(
        "destination",
        nargs="?",
        default=".",
        metavar="DESTINATION",
        help="a folder, or a file name that ends in .yaml (default: here)",
    )
    flags.add_outputs(parser, report=False, figure=False)


def execute(args: Namespace) -> Outcome:
    shipped = {name: Path(examples_folder() or "", f"{name}.yaml") for name in example_names()}
    if args.name is None:
        return _list(shipped)
    name = args.name.removesuffix(".yaml")
    if name not in shipped:
        hint = did_you_mean(name, shipped) or " 'trstl examples' lists them."
        raise InputError(f"There is no example '{name}'.{hint}")
    return _copy(shipped[name], Path(os.path.expanduser(args.destination)))


def _list(shipped: dict[str, Path]) -> Outcome:
    about = {name: _opening_comment(path) for name, path in shipped.items()}
    listed = [
        {"name": name, "path": str(path), "description": about[name]}
        for name, path in shipped.items()
    ]
    rows = [(name, text.partition(". ")[0].rstrip(".")) for name, text in about.items()]
    advice = "Any command takes these names. 'trstl examples NAME' copies one here, to edit."
    return Outcome(Exit.DONE, {"examples": listed}, paragraphs(table(rows), advice))


def _opening_comment(path: Path) -> str:
    comments = itertools.takewhile(lambda line: line.startswith("#"), read_text(path).split("\n"))
    return " ".join(line.lstrip("# ") for line in comments)


def _copy(example: Path, destination: Path) -> Outcome:
    """Nothing is written unless every file is new, or already there with the same content."""
    from trstl_planner.mission.loader import load_mission

    is_file = destination.suffix in (".yaml", ".yml") and not os.path.isdir(destination)
    target = destination if is_file else destination / example.name
    contents = {target: example.read_bytes()}
    for path in load_mission(example).files:
        contents[target.parent / path.relative_to(example.parent)] = path.read_bytes()
    present = [path for path in contents if os.path.lexists(path)]
    for path in present:
        if not (
            path.is_file() and os.access(path, os.R_OK) and path.read_bytes() == contents[path]
        ):
            cause = "This exists already, so nothing was copied. Give another destination."
            raise InputError(cause, str(path))
    lines = []
    for path, content in contents.items():
        if path not in present:
            write_atomic(path, content)
        lines.append(f"{path} is already there." if path in present else f"Wrote {path}.")
    data = {"mission": str(target), "files": [str(path) for path in contents]}
    return Outcome(Exit.DONE, data, paragraphs(lines))
