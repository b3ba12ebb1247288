"""The files that a mission is read from."""

import glob
import os
import re
from pathlib import Path

from trstl_planner.errors import did_you_mean
from trstl_planner.files import AS_WINDOWS, PathLike, open_text
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.nodes import Node


def _decoded(text: str) -> str:
    return text.encode(errors="surrogateescape").decode(errors=AS_WINDOWS)


def read_source(path: PathLike) -> tuple[str, list[str]]:
    """The file's text, and any warnings. Reading stops at the limit, however long the file is."""
    with open_text(path, "surrogateescape") as stream:
        text = stream.read(limits.FILE_SIZE.most + 1)
    with Node(None, os.fspath(path)).blamed():
        limits.FILE_SIZE.check(len(text))
    # A comment may be in any code page, since nothing reads it.
    odd = re.search(r"^[^#\n]*?(\w{0,20}[\udc80-\udcff]\w{0,20})", text, re.MULTILINE)
    text = _decoded(text)
    if odd is None:
        return text, []
    return text, [
        f"{Path(path).name} is not in UTF-8, so it was read as Windows-1252, which gives "
        f"'{_decoded(odd[1])}'. If that is wrong, save the file as UTF-8."
    ]


def referenced_file(node: Node, folder: Path) -> Path:
    """The existing file that a node names, relative to `folder`. Either slash will do."""
    written = os.path.expanduser(node.value.strip().replace("\\", "/"))
    path = Path(os.path.abspath(folder / written))
    if not os.path.isfile(path):
        beside = glob.glob("*", root_dir=path.parent) if os.path.isdir(path.parent) else []
        raise node.error(f"There is no file {path}.{did_you_mean(path.name, beside)}")
    return path
