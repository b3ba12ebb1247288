"""Names on a figure's map, placed so that none covers another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from trstl_planner.arrays import Floats

SIZE = 7.0
#: About the width and the height of one letter, in points.
_LETTER = (0.62 * SIZE, 1.25 * SIZE)


def size_of(text: str) -> Floats:
    """About the text's width and height, in points."""
    return np.array([_LETTER[0] * len(text), _LETTER[1]])


class Labels:
    """`zoom` is the points that one unit takes along each axis. `paths` are best left uncovered."""

    def __init__(self, axes: Axes, zoom: Floats, paths: Floats) -> None:
        self.axes = axes
        self.zoom = zoom
        self.paths = paths * zoom
        self.taken: list[Bbox] = []

    def place(
        self, text: str, point: Floats, offsets: Sequence[tuple[float, float]], **style: Any
    ) -> None:
        """Centres the text at the clearest of the offsets, in points. With none free, omits it."""
        half = size_of(text) / 2
        centres = {offset: point * self.zoom + offset for offset in offsets}
        boxes = {offset: Bbox([c - half, c + half]) for offset, c in centres.items()}
        free = [offset for offset, box in boxes.items() if not box.count_overlaps(self.taken)]
        if not free:
            return
        best = min(free, key=lambda offset: boxes[offset].count_contains(self.paths))
        self.taken.append(boxes[best])
        place: Any = {"textcoords": "offset points", "ha": "center", "va": "center_baseline"}
        self.axes.annotate(
            text, tuple(point), best, zorder=5, **{"fontsize": SIZE, **place, **style}
        )
