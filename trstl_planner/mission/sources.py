"""The files that a mission is read from."""

from __future__ import annotations

import glob
import os
from pathlib import Path

from trstl_planner.errors import did_you_mean
from trstl_planner.files import PathLike, open_text
from trstl_planner.mission import limits
from trstl_planner.mission.nodes import Node


def read_source(path: PathLike) -> str:
    """The file's text. Reading stops at the limit, however long the file is."""
    with open_text(path) as stream:
        text = stream.read(limits.FILE_SIZE.most + 1)
    with Node(None, os.fspath(path)).blamed():
        limits.FILE_SIZE.check(len(text))
    return text


def referenced_file(node: Node, folder: Path) -> Path:
    """The existing file that a node names, relative to `folder`. Either slash will do."""
    written = os.path.expanduser(node.value.strip().replace("\\", "/"))
    path = Path(os.path.abspath(folder / written))
    if not os.path.isfile(path):
        beside = glob.glob("*", root_dir=path.parent) if os.path.isdir(path.parent) else []
        raise node.error(f"There is no file {path}.{did_you_mean(path.name, beside)}")
    return path
