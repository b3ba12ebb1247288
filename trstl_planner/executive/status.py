"""The controller's outputs: commands and a status."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from trstl_planner.drivers.command import Command
from trstl_planner.executive.replanning.timing import ReplanTime
from trstl_planner.synthesis.results import Proposal


class State(Enum):
    #: Not started yet.
    IDLE = "idle"
    #: Started, but without measurements or a first plan. The mission's clock has not started.
    WAITING = "waiting"
    RUNNING = "running"
    #: The mission's clock runs, but there is no safe plan to follow until the next one comes.
    BRAKING = "braking"
    FINISHED = "finished"
    STOPPED = "stopped"
    #: The mission cannot be met from where the robots are, so they have not started.
    INFEASIBLE = "infeasible"
    #: The first plan could not be made, because the solver keeps failing.
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Tick:
    state: State
    commands: Mapping[str, Command]
    #: The mission's step, which goes on counting after the last. None if its clock is not running.
    step: int | None = None
    #: The time of step 0, on the caller's clock.
    started_at: float | None = None
    #: The trajectory that was taken up in this tick, if one was.
    new_trajectory: Proposal | None = None


@dataclass(frozen=True)
class Status:
    state: State
    #: One sentence on why the controller is in this state.
    message: str
    step: int | None
    #: Of the newest trajectory, for what is still to be done. None once a task is lost.
    robustness: float | None
    #: The seconds that each task with a deadline ahead is predicted to have to spare.
    slack: Mapping[str, float]
    #: The robots that do each unfinished task, where the planner knows.
    robots: Mapping[str, tuple[str, ...]]
    lost: tuple[str, ...]
    #: Why the first trajectory fell short of the mission, if it did.
    shortfall: str | None
    stale: tuple[str, ...]
    #: Agents that are further from their path than the tolerance, or stalled.
    off_track: tuple[str, ...]
    #: Each robot that is held back, with the robot that it waits for.
    waiting: Mapping[str, str]
    #: What is wrong, or was a moment ago, with each agent's measurements.
    faults: Mapping[str, str]
    replan_time: ReplanTime
    solver_restarts: int
    #: Why the last replan failed, if it did.
    solver_error: str | None
    clock_jumps: int
