"""A figure as PNG, SVG or PDF, or an animation as GIF. One input gives the same bytes."""

import io
from pathlib import Path

from trstl_planner.errors import InputError
from trstl_planner.files import PathLike, write_atomic
from trstl_planner.report.figure import animation, layout, style
from trstl_planner.report.subject import Subject

_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_figure(path: PathLike, subject: Subject, robustness: bool = False) -> None:
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in ("png", "svg", "pdf", "gif"):
        raise InputError("A figure's name must end in .png, .svg, .pdf or .gif.", str(path))
    write_atomic(path, image(subject, form, robustness))


def image(subject: Subject, form: str, robustness: bool = False) -> bytes:
    """`robustness` adds sync and async at every time."""
    with style.applied():
        if form == "gif":
            return animation.gif(subject)
        data = io.BytesIO()
        figure = layout.still(subject, robustness)
        figure.savefig(data, format=form, dpi=200, metadata=_UNDATED.get(form))
        return data.getvalue()
