"""What has happened so far, kept only as far back as the planner looks."""

from collections import deque

import numpy as np

from trstl_planner.arrays import Floats, Ints


class History:
    """One row a step over the mission's signals. At most `memory` rows; None keeps them all."""

    def __init__(self, memory: int | None, rows: Floats | None = None, step: int = -1) -> None:
        self._rows: deque[Floats] = deque(() if rows is None else rows.copy(), memory)
        #: The step of the newest row.
        self.step = step

    def add(self, step: int, row: Floats) -> None:
        """Add a step's row. Steps that the executive missed are filled in linearly."""
        gap = step - self.step
        last = self._rows[-1] if self._rows else row
        for behind in reversed(range(min(gap, self._rows.maxlen or gap))):
            self._rows.append(row + (last - row) * (behind / gap))
        self.step = step

    def keep(self, memory: int | None) -> None:
        """Keep this many rows from now on."""
        if memory != self._rows.maxlen:
            self._rows = deque(self._rows, maxlen=memory)

    @property
    def rows(self) -> Floats:
        return np.array(self._rows)

    def rewrite(self, first: int, last: int, columns: slice | Ints, values: Floats) -> None:
        """Set some signals at the steps from `first` to `last`, as far as those are kept."""
        for behind in range(max(self.step - last, 0), min(self.step - first + 1, len(self._rows))):
            self._rows[-1 - behind][columns] = values

    def followed_by(self, forecast: Floats) -> Floats:
        """The rows, with a forecast that starts at the newest one in its place."""
        rows = np.vstack([self.rows[:-1], forecast])
        return rows[-max(self._rows.maxlen or len(rows), len(forecast)) :]
