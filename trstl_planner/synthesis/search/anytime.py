"""What every search over levels keeps: its best plan, its bound, and when to stop."""

import logging
import time
from collections.abc import Callable, Mapping

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import TimedTour
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.levels.partition import Candidate
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.synthesis.settings import SEARCH

_log = logging.getLogger(__name__)

#: Told the best level so far and the bound on it, whenever either moves.
Observer = Callable[[int, int], None]


class Anytime:
    """With `use_all_time` off, it ends once it has stopped improving."""

    def __init__(self, problem: Problem, observer: Observer | None, use_all_time: bool) -> None:
        self.best: Candidate | None = None
        self.upper = self._reach_bound = problem.max_level
        self._problem, self._observer, self._use_all_time = problem, observer, use_all_time
        self.is_small = len(problem.mission.commanded) <= SEARCH.few_robots
        self._started = self._progressed = time.monotonic()

    @property
    def level(self) -> int:
        return VIOLATED if self.best is None else self.best.level

    @property
    def trajectory(self) -> Floats | None:
        return None if self.best is None else self.best.trajectory

    @property
    def tours(self) -> Mapping[str, TimedTour] | None:
        return None if self.best is None else self.best.tours

    def _in_time(self, budget: Budget, idle_share: float = 1.0) -> Budget:
        """The budget, cut short where the search has a plan and has stopped improving it."""
        if self._use_all_time or self.level < self._problem.least_level:
            return budget
        patience = max(SEARCH.patience, self._progressed - self._started)
        return budget.at_most(self._progressed + idle_share * patience - time.monotonic())

    def _is_open(self, budget: Budget) -> bool:
        return self.level < self.upper and not self._in_time(budget).spent

    def _keep(self, found: Candidate) -> None:
        if found.level > self.level:
            self.best, self._progressed = found, time.monotonic()
            # The other bounds hold for the model's square corners, which this plan has beaten.
            self.upper = self.upper if found.level <= self.upper else self._reach_bound
            self._report()

    def _lower(self, upper: int) -> None:
        if self.level <= upper < self.upper:
            self.upper, self._progressed = upper, time.monotonic()
            self._report()

    def _report(self) -> None:
        _log.info("best level %d, upper bound %d", self.level, self.upper)
        if self._observer:
            self._observer(self.level, self.upper)
