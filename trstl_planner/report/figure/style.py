"""The colours and Matplotlib settings of every figure. A user's own settings play no part."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style

INK, SOFT, LINE, FLOOR = "#1b2430", "#5b6675", "#dde2e9", "#f8fafc"
TONES = {
    "holds": "#188650",
    "breaks": "#d23434",
    "collides": "#8636c4",
    "undecided": "#a87400",
    "neutral": SOFT,
}
#: How a gap in the log is filled.
GAP: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": TONES["undecided"],
    "hatch": "////",
    "lw": 0,
}
#: Where a legend goes.
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
ROUND_STEPS = [1, 2, 5, 10]
_MAX_LABEL = 36
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A name such as $x$ is text.
    "font.size": 8,
    "text.color": INK,
    "hatch.linewidth": 0.5,
    "axes.labelcolor": SOFT,
    "axes.edgecolor": SOFT,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "trstl",
}


def applied() -> AbstractContextManager[None]:
    return matplotlib.style.context(["default", _SETTINGS])


def shortened(text: str, length: int = _MAX_LABEL) -> str:
    """The text as one line, short enough to leave room for the axes."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"
