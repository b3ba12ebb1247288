"""The file formats of figures. This module is light, so a name can be checked before any work."""

from __future__ import annotations

from pathlib import Path

from trstl_planner.errors import InputError
from trstl_planner.files import PathLike

FORMATS = ("png", "svg", "pdf")


def figure_format(path: PathLike) -> str:
    """The format that the file's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError("A figure's name must end in .png, .svg or .pdf.", str(path))
    return suffix
