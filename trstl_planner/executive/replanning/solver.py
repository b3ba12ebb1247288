"""The MPC solver's asynchronous interface: submit a request, and poll for the answer."""

import time
from dataclasses import dataclass
from typing import Protocol

from trstl_planner.errors import SolverError
from trstl_planner.executive.settings import SCHEDULER
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options, Proposal, ReplanRequest


@dataclass(frozen=True)
class Answer:
    """The end of one replan. With no trajectory, no error and no cut-off, there is no plan."""

    trajectory: Proposal | None
    seconds: float
    cut_off: bool = False
    error: str | None = None


class Solver(Protocol):
    """Replans for one mission, one request at a time. No method may wait for a solve to end,
    unless `latency_steps` is 0."""

    mission: Mission
    options: Options
    #: The run's last step. None if it is endless.
    end: int | None
    #: How many rows of history a replan needs. None for all.
    memory: int | None
    #: The fewest steps between a request and its answer.
    latency_steps: int
    restarts: int

    def submit(self, request: ReplanRequest, time_limit: float) -> None: ...

    def poll(self) -> Answer | None:
        """The answer to the last request, once, when it is ready."""

    def for_mission(self, mission: Mission) -> "Solver":
        """A new solver of this kind, with the same options. It may take long."""

    def close(self) -> None: ...


class InlineSolver:
    """Replans in the caller's process while the clock stands still.

    It has no time limit but that of the options, so without one a run can be repeated exactly.
    """

    latency_steps = 0
    restarts = 0

    def __init__(self, mission: Mission, options: Options, end: int | None) -> None:
        from trstl_planner.synthesis.hybrid import planner_for

        self.mission = mission
        self.options = options
        self.end = end
        self._replanner = planner_for(mission, options, end)
        self.memory = self._replanner.memory
        self._answer: Answer | None = None

    def solve(self, request: ReplanRequest, time_limit: float | None) -> Answer:
        began = time.perf_counter()
        try:
            trajectory = self._replanner.replan(request, time_limit)
        except SolverError as error:
            return Answer(None, time.perf_counter() - began, error=str(error))
        seconds = time.perf_counter() - began
        cut_off = time_limit is not None and seconds >= SCHEDULER.cut_off_share * time_limit
        return Answer(trajectory, seconds, cut_off)

    def submit(self, request: ReplanRequest, time_limit: float) -> None:
        self._answer = self.solve(request, self.options.time_limit)

    def poll(self) -> Answer | None:
        answer, self._answer = self._answer, None
        return answer

    def for_mission(self, mission: Mission) -> "InlineSolver":
        return InlineSolver(mission, self.options, run_length(mission, self.options.duration))

    def close(self) -> None:
        """There is nothing to release."""
