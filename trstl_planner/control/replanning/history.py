"""What has happened so far, kept only as far back as the planner looks."""

from collections import deque

import numpy as np

from trstl_planner.arrays import Floats


class History:
    """One row a step over the mission's signals. At most `memory` rows; None keeps them all."""

    def __init__(self, memory: int | None) -> None:
        self._rows: deque[Floats] = deque(maxlen=None if memory is None else max(memory, 1))
        #: The step of the newest row.
        self.step = -1

    def add(self, step: int, row: Floats) -> None:
        """Add a step's row. Steps that the controller missed are filled in linearly."""
        gap = step - self.step
        last = self._rows[-1] if self._rows else row
        for behind in reversed(range(min(gap, self._rows.maxlen or gap))):
            self._rows.append(row + (last - row) * (behind / gap))
        self.step = step

    def forget(self) -> None:
        """Keep nothing but the newest row from now on, since no more replans will be made."""
        self._rows = deque(self._rows, maxlen=1)

    def rewrite(self, first: int, last: int, columns: slice, values: Floats) -> None:
        """Set some signals at the steps from `first` to `last`, as far as those are kept."""
        for behind in range(max(self.step - last, 0), min(self.step - first + 1, len(self._rows))):
            self._rows[-1 - behind][columns] = values

    def followed_by(self, forecast: Floats) -> Floats:
        """The rows, with a forecast that starts at the newest one in its place."""
        rows = np.vstack([np.array(self._rows)[:-1], forecast])
        return rows[-(self._rows.maxlen or len(rows)) :]
