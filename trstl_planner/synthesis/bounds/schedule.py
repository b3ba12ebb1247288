"""Choosing which options of the graph to meet, by travel times alone.

This is the MILP's Boolean skeleton, searched with sets of options as bit masks. If no choice is
free of conflicts then the level is impossible, which proves most optima without a solver. A choice
that is free of them is only a candidate, since the dynamics may still rule it out.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np

from trstl_planner.arrays import Bools
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.bounds.travel import Travel
from trstl_planner.synthesis.model.graph import Cover, LiteralInterval, Need, parts, walk
from trstl_planner.synthesis.settings import BOUNDS

#: A set of options, how many of them must hold, and the set that the clause began as.
Clause = tuple[int, int, int]


@dataclass(frozen=True)
class _State:
    taken: int
    dead: int
    open: tuple[Clause, ...]


@dataclass(frozen=True)
class Found:
    """A choice of intervals, or none: `impossible` says whether that is proven."""

    intervals: tuple[LiteralInterval, ...] | None
    impossible: bool = False


class Schedule:
    """Options are numbered in order of time, once however many covers offer them.

    One more number, the last, stands for the root.
    """

    def __init__(self, root: Need, travel: Travel) -> None:
        nodes = walk(root)
        covers = [node for node in nodes if isinstance(node, Cover)]
        shared = dict.fromkeys(o for cover in covers if cover.count == 1 for o in cover.options)
        self.options = sorted(shared, key=_start)
        number = {option: i for i, option in enumerate(self.options)}
        self.numbers: dict[Cover, list[int]] = {}
        clauses: dict[Cover, list[Clause]] = {}
        for cover in covers:
            if cover.count == 1:
                own = [number[option] for option in cover.options]
            else:
                # Here an option that is given twice counts twice.
                own = [len(self.options) + i for i in range(len(cover.options))]
                self.options.extend(cover.options)
            bits = [1 << i for i in own]
            masks = (reduce(or_, bits[begin:stop]) for begin, stop in cover.clauses)
            self.numbers[cover], clauses[cover] = own, [(m, cover.count, m) for m in masks]
        self.options.append(root)
        intervals = {
            node: i for i, node in enumerate(n for n in nodes if isinstance(n, LiteralInterval))
        }
        self._intervals = [
            [intervals[p] for p in parts(o) if isinstance(p, LiteralInterval)] for o in self.options
        ]
        self._opens = [
            tuple(c for p in parts(o) if isinstance(p, Cover) for c in clauses[p])
            for o in self.options
        ]
        small = max(len(intervals), len(self.options)) <= BOUNDS.most_options
        self._travel_times = travel.travel_times(list(intervals)) if small else None

    def conflicts(self, stretch: float) -> Bools | None:
        """Which options exclude which. One that cannot hold at all excludes itself."""
        if self._travel_times is None:
            return None
        too_soon, clash = self._travel_times.conflicts(stretch)
        # An interval that clashes with nothing pads every option, so that none is empty.
        count = len(too_soon)
        padded = np.zeros((count + 1, count + 1), dtype=bool)
        padded[:count, :count] = clash | np.diag(too_soon)
        return self._by_option(self._by_option(padded).T)

    def _by_option(self, rows: Bools) -> Bools:
        """A row for each option, which is true where the row of any of its intervals is."""
        joined = rows[[own[0] if own else -1 for own in self._intervals]]
        for option, own in enumerate(self._intervals):
            if len(own) > 1:
                joined[option] = rows[own].any(axis=0)
        return joined

    @cached_property
    def facts(self) -> Bools | None:
        """The conflicts that hold with no time to spare."""
        return self.conflicts(1.0)

    @cached_property
    def ruled_out(self) -> Bools:
        """The options that cannot hold, or not together with all that must."""
        if self.facts is None:
            return np.zeros(len(self.options), dtype=bool)
        return np.asarray(np.diag(self.facts) | self.facts[-1])

    def find(
        self, stretch: float, nodes: int, preference: Mapping[Need, float] | None = None
    ) -> Found:
        """Search depth first, through at most `nodes` dead ends, trying preferred options first."""
        conflicts = self.facts if stretch == 1.0 else self.conflicts(stretch)
        if conflicts is None:
            return Found(None)
        preferences = [preference[option] if preference else 0.0 for option in self.options]
        search = _Search(_masks(conflicts), self._opens, preferences)
        taken = search.run(_masks(np.diag(conflicts)[None])[0], nodes)
        if taken is None:
            return Found(None, impossible=search.exhausted and stretch == 1.0)
        chosen = (part for option in _bits(taken) for part in parts(self.options[option]))
        return Found(
            tuple(dict.fromkeys(part for part in chosen if isinstance(part, LiteralInterval)))
        )


class _Search:
    def __init__(
        self, kills: list[int], opens: list[tuple[Clause, ...]], preferences: list[float]
    ) -> None:
        self._kills, self._opens, self._preferences = kills, opens, preferences
        self._failures: Counter[int] = Counter()
        self._common: dict[int, int] = {}
        self.exhausted = False

    def run(self, dead: int, nodes: int) -> int | None:
        waiting = [_State(0, dead, ((1 << len(self._kills) - 1, 1, 0),))]
        while waiting and nodes > 0:
            check_time()
            state = self._propagate(waiting.pop())
            if state is None:
                nodes -= 1
            elif not state.open:
                return state.taken
            else:
                waiting.extend(self._branches(state))
        self.exhausted = not waiting
        return None

    def _branches(self, state: _State) -> tuple[_State, _State]:
        """Without and with the best half of the options of the clause that fails most."""
        live = ~(state.dead | state.taken)
        clause = max(state.open, key=lambda c: (self._failures[c[2]], c[2].bit_count() > 3))
        mask, count, name = clause
        sharing = [other for other, _, _ in state.open if other & mask]

        def merit(option: int) -> tuple[int, float]:
            return sum(other >> option & 1 for other in sharing), self._preferences[option]

        options = list(_bits(mask & live))
        best = max(options, key=merit)
        half = 1 << best
        if count == 1 and self._failures[name]:
            # Where single options have failed, halve the time instead: that rules out many at once.
            middle = len(options) // 2
            side = options[:middle] if best < options[middle] else options[middle:]
            half = sum(1 << option for option in side)
        rest = (other for other in state.open if other is not clause or count > 1)
        return (
            _State(state.taken, state.dead | half, state.open),
            _State(state.taken, state.dead, ((half, 1, name), *rest)),
        )

    def _propagate(self, state: _State) -> _State | None:
        taken, dead, clauses = state.taken, state.dead, list(state.open)
        while True:
            before, still = (taken, dead), []
            for clause in clauses:
                mask, count, name = clause
                missing = count - (mask & taken).bit_count()
                if missing <= 0:
                    continue
                alive = mask & ~(dead | taken)
                spare = alive.bit_count() - missing
                if spare > 0:
                    dead |= self._killed_by_all(alive)
                    still.append(clause)
                    continue
                for option in _bits(alive):
                    dead |= self._kills[option]
                    clauses.extend(self._opens[option])
                taken |= alive
                if spare < 0 or taken & dead:
                    self._failures[name] += 1
                    return None
            if taken & dead:
                return None
            if (taken, dead) == before:
                return _State(taken, dead, tuple(dict.fromkeys(still)))
            clauses = still

    def _killed_by_all(self, options: int) -> int:
        common = self._common.get(options)
        if common is None:
            common = self._kills[options.bit_length() - 1]
            for option in _bits(options):
                common &= self._kills[option]
                if not common:
                    break
            self._common[options] = common
        return common


def _start(option: Need) -> int:
    return min(
        (part.first for part in parts(option) if isinstance(part, LiteralInterval)), default=0
    )


def _masks(rows: Bools) -> list[int]:
    return [int.from_bytes(r.tobytes(), "little") for r in np.packbits(rows, 1, bitorder="little")]


def _bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
