"""Requests to the solver: one at a time, each with a time limit and a start that it can meet."""

from __future__ import annotations

from dataclasses import dataclass

from trstl_planner.arrays import Floats
from trstl_planner.control.replanning.solver import Answer, Solver
from trstl_planner.control.replanning.timing import Histogram, Pace
from trstl_planner.synthesis.results import ReplanRequest

#: Seconds for the first plan, unless the options say. The robots wait, so it can be generous.
FIRST_PLAN_LIMIT = 10.0
#: A replan's least time limit, in steps. One that needs more than one step is late, but of use.
_LEAST_STEPS = 2
#: The share of the horizon that a replan may spend on improving a plan that it already has.
_PATIENCE = 0.25


@dataclass(frozen=True, eq=False)
class Request:
    situation: ReplanRequest
    #: The rows forecast from the step at which it was made, up to the one that it plans from.
    approach: Floats
    is_first: bool = False


class ReplanScheduler:
    """Keeps the solver's pace and statistics. The first plan counts in neither."""

    def __init__(self, solver: Solver) -> None:
        mission, limit = solver.mission, solver.options.time_limit
        self.solver = solver
        self.times = Histogram()
        #: How many requests in a row have ended in an error, and the last such error.
        self.failures = 0
        self.error: str | None = None
        self.is_busy = False
        shortest, patience = _LEAST_STEPS * mission.dt, _PATIENCE * mission.horizon
        if limit is not None:
            shortest, patience = min(shortest, limit), limit
        self._pace = Pace(shortest, patience, solver.lead)
        self._first_limit = limit or FIRST_PLAN_LIMIT
        self._request: Request | None = None

    @property
    def lead(self) -> int:
        """How many steps from now the next answer should be here."""
        return self._pace.lead

    def ask(self, request: Request) -> None:
        self._request = request
        self.is_busy = True
        limit = self._first_limit if request.is_first else self._pace.limit
        self.solver.submit(request.situation, limit)

    def extend_first_limit(self) -> bool:
        """Give the first plan twice as long. False if the limit is the user's own."""
        if self.solver.options.time_limit is not None:
            return False
        self._first_limit *= 2
        return True

    def cancel(self) -> None:
        """Ignore the answer that is on its way."""
        self._request = None
        self.failures = 0

    def collect(self, step: int) -> tuple[Request, Answer] | None:
        answer = self.solver.poll()
        if answer is None:
            return None
        request, self._request, self.is_busy = self._request, None, False
        if request is None:
            return None
        self.error = answer.error
        self.failures = self.failures + 1 if answer.error else 0
        if not request.is_first and (answer.cut_off or not answer.error):
            self.times.add(answer.seconds)
            lag = step - request.situation.step + len(request.approach)
            planned = answer.course is not None
            self._pace.record(answer.seconds, lag, cut_off=answer.cut_off, planned=planned)
        return request, answer
