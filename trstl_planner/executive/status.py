"""The executive's outputs: each tick's commands and events, and a snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from trstl_planner.drivers.command import Command
from trstl_planner.executive.events import Event
from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.executive.replanning.timing import ReplanTime
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.closed_loop.chains import StallBudget
from trstl_planner.synthesis.results import Promised, Proposal


class State(Enum):
    #: Not started yet.
    IDLE = "idle"
    #: Started, but without measurements or a first plan. The mission's clock has not started.
    WAITING = "waiting"
    RUNNING = "running"
    #: The mission's clock runs, but there is no safe plan, or the planner is overloaded.
    BRAKING = "braking"
    #: The mission's clock runs, and an operator holds the robots.
    PAUSED = "paused"
    FINISHED = "finished"
    STOPPED = "stopped"
    #: The mission cannot be met from where the robots are, so they have not started.
    INFEASIBLE = "infeasible"
    #: The start was refused, or the solver keeps failing to make the first plan.
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Tick:
    state: State
    #: To send now. There are none before a mission begins: the robots may be under other control.
    commands: Mapping[str, Command]
    #: Those since the last tick.
    events: tuple[Event, ...] = ()
    #: The mission's step, which goes on counting after the last. None if its clock is not running.
    step: int | None = None
    #: The time of step 0, on the caller's clock.
    started_at: float | None = None
    #: The trajectory that was taken up in this tick, if one was.
    new_trajectory: Proposal | None = None


@dataclass(frozen=True)
class Snapshot:
    """It shares nothing that the executive goes on to change."""

    state: State
    #: One sentence on why the executive is in this state.
    message: str
    step: int | None
    #: The time of step 0 in nanoseconds, with `Executive.epoch` added.
    started_at: int | None
    #: Whether a shutdown has interrupted a mission that the next executive will resume.
    will_resume: bool
    #: None unless the mission's clock has started.
    tasks: TaskChanges | None
    #: The run's last step. None if it has none, or orders keep it going.
    end: int | None
    #: Of the newest trajectory, for what is still to be done. None once a task is lost.
    robustness: float | None
    #: What the first plan promised, and the stalls that are predicted to be survived from now on.
    promised: Promised | None
    guarantee: StallBudget | None
    #: The seconds that each task with a deadline ahead is predicted to have to spare.
    slack: Mapping[str, float]
    #: The robots that do each unfinished task, where the planner knows.
    robots: Mapping[str, tuple[str, ...]]
    #: The tasks that have been given up, each with the cause.
    lost: Mapping[str, str]
    #: Every order of the mission's file, and the latest of the others.
    orders: Mapping[str, OrderStatus]
    #: Each battery's share of a full charge.
    charges: Mapping[str, float]
    #: The newest value of each signal from outside.
    signals: Mapping[str, float]
    #: The names of the closed areas, and of the withdrawn robots.
    closed: tuple[str, ...]
    withdrawn: tuple[str, ...]
    #: Why the first trajectory fell short of the mission, if it did.
    shortfall: str | None
    #: The sentence that says that and why the mission runs by MPC, if it does.
    mpc: str | None
    #: Where each agent was last measured.
    positions: Mapping[str, tuple[float, ...]]
    stale: tuple[str, ...]
    #: These three are as in `Traffic`.
    stopped: tuple[str, ...]
    off_track: tuple[str, ...]
    waiting: Mapping[str, str]
    #: What is wrong, or was a moment ago, with each agent's measurements.
    faults: Mapping[str, str]
    #: Those of the faults that are why a robot that steers itself cannot drive.
    troubled: tuple[str, ...]
    replan_time: ReplanTime
    solver_restarts: int
    #: Why the last replan failed, and why the last write did.
    solver_error: str | None
    store_error: str | None
    clock_jumps: int
    #: Whether the robots are held because their commands were late, and the ticks that sent none.
    overloaded: bool
    missed_ticks: int
