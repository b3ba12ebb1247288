"""What goes into the planner besides the mission, and what comes out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import MovingObstacle, RobotState, Schedule
from trstl_planner.logic.tree import Formula
from trstl_planner.mission.orders import Order
from trstl_planner.monitor.closed_loop.chains import Chain, Link, StallBudget
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.synthesis.settings import PROTECTION
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

Status = Literal["optimal", "feasible", "infeasible", "timeout"]
Encoding = Literal["levels", "paper"]


@dataclass(frozen=True)
class Progress:
    """The best objective so far (None before the first plan) and the bound on it."""

    objective: float | None
    upper_bound: float


@dataclass(frozen=True)
class Options:
    """How to plan."""

    encoding: Encoding = "levels"
    #: "highs" calls HiGHS directly. Any other name goes through PuLP ("pulp-highs", "cbc", ...).
    solver: str = "highs"
    #: Seconds of wall time, model building included. None means the encoding's default.
    time_limit: float | None = None
    #: How long a plan to make, in seconds, in place of the mission's own length.
    duration: float | None = None
    #: False gives the least-effort plan that merely satisfies the mission.
    maximise: bool = True
    progress: Callable[[Progress], None] | None = None
    #: Whether to look for an objective that would promise more, and say so in a note.
    advise: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of planning a whole mission. It has a trace if `status` is optimal or feasible.

    `objective` and `upper_bound` are in seconds, or in the signals' units for `spatial`.
    """

    status: Status
    objective: float | None
    upper_bound: float | None
    solve_time: float
    trace: Trace | None = None
    verdict: Verdict | None = None
    #: Sentences for the user: why it is infeasible, or that the horizon capped the objective.
    notes: tuple[str, ...] = ()

    @property
    def assignment(self) -> dict[str, str]:
        """The robot that does each job. `verdict.tasks` also says when."""
        return self.verdict.assignment if self.verdict else {}


@dataclass(frozen=True)
class Promised:
    """The stalls that a first plan survives, and the chains that set `total` and `each`."""

    budget: StallBudget
    chains: Mapping[str, Chain]

    @classmethod
    def from_json(cls, values: Mapping[str, Any] | None) -> "Promised | None":
        if values is None:
            return None
        chains = {
            figure: Chain(
                one["task"],
                one["slack"],
                tuple(Link(**link | {"place": tuple(link["place"])}) for link in one["links"]),
            )
            for figure, one in values["chains"].items()
        }
        return cls(StallBudget(**values["budget"]), chains)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan from some step of a running mission, which ends with the robots at rest.

    Once a schedule has been repaired, the rows are only a prediction of how it will be driven.
    """

    start: int
    #: One row a step from `start`, over `Mission.signals`.
    rows: Floats
    #: The objective's value for what is still to be done, in the objective's unit.
    robustness: float
    #: The tasks that this trajectory does not meet in full.
    lost: tuple[str, ...] = ()
    #: The planner's own notes for its next call. They can be pickled.
    memo: object = None
    #: What the robots execute: one schedule for each number of dimensions.
    schedules: tuple[Schedule, ...] = ()
    #: The seconds that each task has to spare, for those that still have a deadline ahead.
    slack: Mapping[str, float] = field(default_factory=dict)
    #: The robots that do each unfinished task, as far as the planner tells them apart.
    robots: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: The jobs of the request that were not taken on, each with the reason.
    refused: Mapping[str, str] = field(default_factory=dict)
    #: The offers of the request that there was no time to try. They are to be made again.
    undecided: frozenset[str] = frozenset()
    #: For each lost task whose cause is known, a sentence that gives it.
    causes: Mapping[str, str] = field(default_factory=dict)
    #: The orders that will be late, or that no robot can do now, each with the cause.
    at_risk: Mapping[str, str] = field(default_factory=dict)
    #: For each of those that an order of higher priority has made late, that order.
    displaced: Mapping[str, str] = field(default_factory=dict)
    #: The agents that run by MPC, and why, as a clause. Any others follow a schedule.
    by_mpc: tuple[str, ...] = ()
    mpc_reason: str | None = None
    #: How many rows of history the next replan needs. None is all of them.
    memory: int | None = None
    #: Under `holdup`: what a first plan promises, the stalls that are survived from now on, and a
    #: sentence if this replan has lowered the promise.
    promised: Promised | None = None
    guarantee: StallBudget | None = None
    lowered: str | None = None


@dataclass(frozen=True)
class Task:
    """A task or an order that the planner learns of during the mission."""

    #: A formula is as judged at time 0, with the release built in.
    task: Formula | Order
    release: int
    #: Whether the planner may still refuse it.
    is_offer: bool = False


class Load(NamedTuple):
    robot: str
    order: Order


class Transfer(NamedTuple):
    """A robot has ended loading, or with a `load` below 0 unloading."""

    order: str
    #: Whether it has taken the load of a cancelled order back.
    is_return: bool
    robot: str
    load: float
    step: int


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """Where a running mission stands."""

    #: The step to plan from.
    step: int
    #: Rows over `Mission.signals`, the last of them at `step`. That row's inputs are ignored.
    history: Floats
    previous: Proposal | None = None
    #: Agents that cannot be commanded. Each is taken to rest at its position in the last row,
    #: and the others stay this many metres further from it than usual.
    stale: Mapping[str, float] = field(default_factory=dict)
    #: The standard deviation of the pushes on a position in a step, and the safety margin.
    disturbance: float = 0.0
    margin: float = 0.0
    #: What to keep from the edges of regions, where there is room, if the mission asks for less.
    region_margin: float = 0.0
    #: The seconds from a measurement to the full effect of the command that answers it.
    reaction: float = 0.0
    #: How many of the last rows are a forecast.
    forecast: int = 0
    #: Along each of the previous trajectory's schedules.
    progress: tuple[Sequence[RobotState], ...] = ()
    #: The jobs that count now, and the names of the tasks that have been cancelled.
    jobs: Mapping[str, Task] = field(default_factory=dict)
    cancelled: frozenset[str] = frozenset()
    #: The run's last step, if jobs have made the run longer.
    end: int | None = None
    #: For the first plan after a restart: what `checkpoint.py` saved of a schedule.
    checkpoint: Mapping[str, Any] | None = None
    #: The yaw of each differential drive at `step`.
    headings: Mapping[str, float] = field(default_factory=dict)
    #: How far along its forecast each observed agent is, and the seconds that a robot may go on for
    #: once one has come too near.
    forecast_times: Mapping[str, float] = field(default_factory=dict)
    stop_delay: float = PROTECTION.usual_delay
    #: The bodies that this planner does not command, if they are not among its mission's agents.
    others: tuple[MovingObstacle, ...] = ()
    #: The transfers that the forecast makes, and by order what is on board after them.
    transfers: Sequence[Transfer] = ()
    loads: Mapping[str, Load] = field(default_factory=dict)
    #: Each battery's share of a full charge, and what an operator has ruled.
    charges: Mapping[str, float] = field(default_factory=dict)
    closed: Mapping[str, Shape] = field(default_factory=dict)
    withdrawn: frozenset[str] = frozenset()
    is_paused: bool = False

    @property
    def formulas(self) -> dict[str, Formula]:
        return {n: one.task for n, one in self.jobs.items() if not isinstance(one.task, Order)}

    @property
    def orders(self) -> dict[str, Order]:
        return {n: one.task for n, one in self.jobs.items() if isinstance(one.task, Order)}
