"""The search over levels. Each level only asks more than the one below, so it is a bisection.

A bound comes first, from travel times. Guesses, which cost a few linear programs, then find a
good plan, and often one that meets the bound. The MILP settles whatever levels lie between.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.model.budget import Budget, OutOfTime
from trstl_planner.synthesis.model.levels import VIOLATED
from trstl_planner.synthesis.search.fleet import Candidate, Fleet

#: Told the best level so far and the bound on it, whenever either moves.
Observer = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best trajectory that was found, its level, and a level that none can exceed."""

    trajectory: Floats | None
    level: int
    upper: int


class Search:
    def __init__(self, fleet: Fleet, observer: Observer | None = None) -> None:
        self.fleet = fleet
        self.best: Candidate | None = None
        self.upper = fleet.problem.top
        self._observer = observer

    @property
    def level(self) -> int:
        return VIOLATED if self.best is None else self.best.level

    @property
    def trajectory(self) -> Floats | None:
        return None if self.best is None else self.best.trajectory

    def run(self, budget: Budget) -> Optimum:
        with suppress(OutOfTime):
            share = budget.share(0.3)
            self.bound(share)
            # Where even the bound is slow to find, there may be time for one guess alone.
            self.guess(budget, cautious=share.left < budget.left / 5)
            self.prove(budget)
        return Optimum(self.trajectory, self.level, max(self.upper, self.level))

    def offer(self, trajectory: Floats | None) -> None:
        if trajectory is not None and (judged := self.fleet.judged(trajectory)).level > self.level:
            self.best = judged
            self._report()

    def bound(self, budget: Budget, thorough: bool = True) -> None:
        self.upper = min(self.upper, self.fleet.ceiling(budget, thorough))
        self._report()

    def guess(self, budget: Budget, cautious: bool = False) -> None:
        highest = self.upper
        # In a crowd the bound is seldom met, and each guess is slow, so a safe plan comes first.
        openings = [0, highest] if cautious or self.fleet.crowded else [highest, highest - 1]
        while self.level < highest and not budget.spent:
            openings = [level for level in openings if self.level < level <= highest]
            level = openings.pop(0) if openings else (self.level + highest + 1) // 2
            self.offer(self.fleet.guess(level, budget, self.trajectory))
            if self.level < level:
                highest = level - 1

    def prove(self, budget: Budget) -> None:
        """Close the gap. A level that takes too long is passed over, to lower the bound instead."""
        undecided, halve = VIOLATED, False
        while self.level < self.upper and not budget.spent:
            lowest = max(self.level, undecided) + 1
            last_try = lowest > self.upper or self.level + 1 == self.upper
            level = (
                self.level + 1 if last_try else (lowest + self.upper + 1) // 2 if halve else lowest
            )
            # Without any plan, finding one is worth more than any bound.
            share = 1.0 if last_try or self.best is None else 0.5
            answer = self.fleet.solve(level, budget.share(share), self.trajectory)
            self.offer(answer.trajectory)
            if answer.impossible:
                self.upper = level - 1
                self._report()
            elif self.level < level:
                if last_try or self.best is None:
                    return
                undecided = level
            halve = not halve or undecided > self.level

    def _report(self) -> None:
        if self._observer:
            self._observer(self.level, self.upper)
