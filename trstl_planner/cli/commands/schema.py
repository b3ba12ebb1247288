"""Print the JSON Schema of mission files, with which an editor checks and completes them."""

import json
from argparse import ArgumentParser, Namespace

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.files import write_atomic

SUMMARY = "print the JSON Schema of mission files, for editors"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=flags.output_file(), metavar="FILE.json", help="write it to this file"
    )
    flags.add_outputs(parser, report=False, figure=False)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.mission.validation.schema import json_schema

    schema = json_schema()
    text = json.dumps(schema, indent=2)
    if args.out:
        write_atomic(args.out, text + "\n")
        text = f"Wrote {args.out}."
    return Outcome(Exit.DONE, schema, text)
