"""Who may wait for whom in a trace. A large fleet's waits are found as they come to matter."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.bodies import body_groups
from trstl_planner.monitor.passing.conflicts import Sweeps, latest
from trstl_planner.traces.trace import Trace

#: If all waits are found by examining so many pairs of steps, that is done at once.
_FEW_PAIRS = 300_000
#: Otherwise those come first in which the follower is at most so many steps behind.
_FIRST_LAG = 10


class Waits:
    """`room` is the metres that a waiting robot leaves between its body and another's path."""

    def __init__(self, mission: Mission, trace: Trace, room: float) -> None:
        numbers = {name: row for row, name in enumerate(mission.agents)}
        self._groups = [
            (
                np.array([numbers[name] for name in fleet.names]),
                Sweeps(replace(fleet, radii=fleet.radii + room / 2), [()] * len(fleet.names)),
            )
            for fleet in body_groups(mission, trace)
            if fleet.can_collide and len(trace) > 1
        ]
        self._samples, self._is_whole = len(trace), False
        #: Those found so far: rows of the leader, the follower, the leader's step and the
        #: follower's, in order of the last.
        self.table: Ints = np.zeros((4, 0), dtype=np.int64)
        if sum(sweeps.work for _, sweeps in self._groups) <= _FEW_PAIRS:
            self.find_all()
        else:
            steps = np.broadcast_to(np.arange(len(trace), dtype=float), (len(numbers), len(trace)))
            self.find(steps + _FIRST_LAG + 0.5, steps)

    def find_all(self) -> bool:
        """False if there are too many."""
        if not self._is_whole and all(sweeps.are_few for _, sweeps in self._groups):
            self._add(one for rows, own in self._groups for one in self._of(rows, own.overlaps()))
            self._is_whole = True
        return self._is_whole

    def find(self, leaves: Floats, arrives: Floats) -> bool:
        """Add the waits in which the leader `leaves` after the follower `arrives`, both by robot
        and step. False if none is new."""
        before = self.table
        found: list[Ints] = []
        for rows, sweeps in () if self._is_whole else self._groups:
            own = rows[sweeps.robots], (sweeps.steps - 1).clip(0, self._samples - 1)
            found += self._of(rows, sweeps.overlaps(leaves[own], arrives[own]))
        if any(cells.size for cells in found):
            self._add(found)
        return not np.array_equal(before, self.table)

    def _of(self, rows: Ints, batches: Iterable[Ints]) -> Iterator[Ints]:
        for leader, follower, led, follows in batches:
            cells = np.array([rows[leader], rows[follower], led - 1, follows - 1])
            # Nobody waits for the time before the start, or after its own last step.
            yield latest([cells[:, (led > 0) & (led < follows) & (follows < self._samples)]])

    def _add(self, tables: Iterable[Ints]) -> None:
        table = latest([self.table, *tables])
        self.table = table.take(table[3].argsort(kind="stable"), axis=1)
