"""What a ROS parameter file sets for one node. It needs no rclpy.

ROS ranks the blocks of several files by where each node pattern first appears, so a later file
does not always win. The launch file therefore reads the files itself, and passes one block.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from trstl_planner.errors import InputError
from trstl_planner.files import PathLike, read_text

_KEY = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


def read_parameters(path: PathLike, node: str) -> dict[str, object]:
    """The values for the node of this full name, such as `/site/planner`. A later block wins."""
    try:
        document = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"This is not valid YAML: {getattr(error, 'problem', error)}."
        raise InputError(cause, str(path), mark and mark.line + 1) from None
    values: dict[str, object] = {}
    for pattern, block in _blocks(document or {}, "", str(path)):
        parts = (_WILDCARDS.get(p, f"/{re.escape(p)}") for p in pattern.split("/") if p)
        if re.fullmatch("".join(parts), node):
            values |= block
    return values


def _blocks(tree: Any, pattern: str, file: str) -> Iterator[tuple[str, dict[str, object]]]:
    """Each block with its node pattern, which nested keys may spell part by part."""
    if not isinstance(tree, dict) or not isinstance(tree.get(_KEY, {}), dict):
        raise InputError(f"Parameters belong under a node's name and then '{_KEY}:'.", file)
    for key, value in tree.items():
        if key == _KEY and pattern:
            yield pattern, value
        else:
            yield from _blocks(value, f"{pattern}/{key}", file)
