"""Schedules the MPC solves: one at a time, each with a time limit and an expected latency."""

import logging
from dataclasses import dataclass

from trstl_planner.executive.replanning.solver import Answer, Solver
from trstl_planner.executive.replanning.timing import Histogram, ReplanBudget
from trstl_planner.executive.settings import SCHEDULER
from trstl_planner.synthesis.results import ReplanRequest

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Replan:
    request: ReplanRequest
    is_first: bool = False


class ReplanScheduler:
    """The first plan counts in neither the budget nor the statistics."""

    def __init__(self, solver: Solver) -> None:
        mission, limit = solver.mission, solver.options.time_limit
        self.solver = solver
        self.times = Histogram()
        #: How many requests in a row have ended in an error, and the last such error.
        self.failures = 0
        self.error: str | None = None
        self.is_busy = False
        shortest = SCHEDULER.least_steps * mission.dt
        longest = SCHEDULER.improvement_share * mission.horizon
        if limit is not None:
            shortest, longest = min(shortest, limit), limit
        self._budget = ReplanBudget(shortest, longest, solver.latency_steps)
        self._first_limit = limit or SCHEDULER.first_limit
        self._replan: Replan | None = None

    @property
    def latency_steps(self) -> int:
        """How many steps from now the next answer should be here."""
        return self._budget.latency_steps

    def ask(self, replan: Replan) -> None:
        self._replan = replan
        self.is_busy = True
        limit = self._first_limit if replan.is_first else self._budget.limit
        self.solver.submit(replan.request, limit)

    def extend_first_limit(self) -> bool:
        """Give the first plan twice as long. False if the limit is the user's own."""
        if self.solver.options.time_limit is not None:
            return False
        self._first_limit *= 2
        return True

    def cancel(self) -> None:
        """Ignore the answer that is on its way."""
        self._replan = None
        self.failures = 0

    def collect(self, step: int) -> tuple[Replan, Answer] | None:
        answer = self.solver.poll()
        if answer is None:
            return None
        replan, self._replan, self.is_busy = self._replan, None, False
        if replan is None:
            _log.info("dropped a replan: its mission was stopped")
            return None
        self.error = answer.error
        self.failures = self.failures + 1 if answer.error else 0
        if not replan.is_first and (answer.cut_off or not answer.error):
            self.times.add(answer.seconds)
            lag = step - replan.request.step + replan.request.forecast
            planned = answer.trajectory is not None
            self._budget.record(answer.seconds, lag, cut_off=answer.cut_off, planned=planned)
        return replan, answer
