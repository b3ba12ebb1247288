"""Prints docs/reference.md: every flag and parameter, in the code's own words."""

import argparse
from collections import defaultdict
from dataclasses import fields

from trstl_planner.cli.main import build_parser
from trstl_planner.ros.parameters import PARAMETERS, WatchdogParameters

HEAD = """\
# Flags and parameters

<!-- `make reference` writes this page. -->
[Commands](commands.md) and [ROS 2](ros.md) explain them in use.
"""


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        for action in (a for a in parser._actions if a.option_strings and a.dest != "help"):
            value = action.metavar or " or ".join(action.choices or ())
            meaning = (action.help or "") % vars(action)
            yield name, (f"`{action.option_strings[0]} {value}".strip() + "`", meaning)


def parameters():
    for node, kind in (PARAMETERS | {"watchdog": WatchdogParameters}).items():
        for one in fields(kind):
            default = str(one.default).lower() if one.default not in ("", ()) else ""
            choices = ", ".join(f"`{word}`" for word in one.metadata["choices"] if word)
            text = one.metadata["text"] + f" One of {choices}." * bool(choices)
            yield node, (f"`{one.name}`", default, text)


def tables(rows, *header):
    """A table for each set of owners, so that a shared row stands once."""
    owners, groups = defaultdict(list), defaultdict(list)
    for owner, row in rows:
        owners[row].append(owner)
    for row, own in owners.items():
        groups[", ".join(own)].append(row)
    for title, own in groups.items():
        lines = (header, ("---",) * len(header), *own)
        cells = (" | ".join(cell.replace("|", "\\|") for cell in line) for line in lines)
        yield f"\n### {title}\n\n" + "".join(f"| {line} |\n" for line in cells)


def reference():
    commands = tables(flags(), "flag", "meaning")
    nodes = tables(parameters(), "parameter", "default", "meaning")
    return "".join([HEAD, "\n## Commands\n", *commands, "\n## Nodes\n", *nodes])


if __name__ == "__main__":
    print(reference(), end="")
