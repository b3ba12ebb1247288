"""What the monitor says about a trace. Times and temporal robustness are in seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from trstl_planner.mission.orders import OrderStatus
from trstl_planner.traces.trace import Gap

SiteRule = Literal["max_speed", "one_way", "capacity", "lane", "reserve"]
#: The states of an order that is undecided.
OPEN = ("queued", "assigned", "loaded")


@dataclass(frozen=True)
class Limit:
    """The critical task, predicate and time of a measure. `time` counts from the first sample."""

    task: str
    predicate: str
    time: float
    #: The signals that the predicate reads, at that time or, for a hold-up, at the edge.
    where: Mapping[str, float] = field(default_factory=dict)
    #: For a temporal measure, how far in time the predicate keeps the value that it has at `time`.
    #: The gap between the two is the robustness.
    edge: float | None = None


@dataclass(frozen=True)
class Measure:
    """A robustness, which may be infinite, or NaN if the trace is too short to give one."""

    value: float
    #: Its size is only a lower bound, since an end of the trace or a gap in it limited it.
    is_bound: bool = False
    limit: Limit | None = None


@dataclass(frozen=True)
class Robustness:
    sync_early: Measure
    sync_late: Measure
    sync_both: Measure
    async_early: Measure
    async_late: Measure
    async_both: Measure
    spatial: Measure
    #: The time that each robot may lose anywhere on its way. If violated, this is async late.
    holdup: Measure

    def of(self, kind: str, shift: str) -> Measure:
        """The measure that an objective of this kind and shift maximises."""
        has_sides = kind not in ("spatial", "holdup")
        measure: Measure = getattr(self, f"{kind}_{shift}" if has_sides else kind)
        return measure


@dataclass(frozen=True)
class Visit:
    region: str
    time: float


@dataclass(frozen=True)
class TaskVerdict:
    satisfied: bool | None
    robustness: Robustness
    #: For a job (`exists r in Group`) that is met: the member that meets it best, and when.
    robot: str | None = None
    visits: tuple[Visit, ...] = ()


@dataclass(frozen=True)
class Clearance:
    """The least gap, in metres, between an agent's body and anything else. Below 0 is contact."""

    distance: float
    agent: str
    #: Another agent, an obstacle, or "workspace".
    other: str
    time: float


@dataclass(frozen=True)
class Transfer:
    """A robot loads or unloads an order. `margin` is the spatial robustness of its standing."""

    order: str
    robot: str
    place: str
    loads: bool
    start: float
    end: float
    margin: float


@dataclass(frozen=True)
class Kpis:
    """Those that are None have nothing to be measured on."""

    #: The share of the decided orders that were delivered in time. Cancelled ones do not count.
    on_time: float | None
    #: The mean seconds from release to delivery, and the time of the last delivery.
    service_time: float | None
    makespan: float | None
    #: Deliveries an hour, over the makespan.
    throughput: float
    #: The metres of all robots together.
    distance: float
    #: The share of the robots' time in which they drive, load or unload.
    utilization: float
    #: The seconds of all robots together in which one stands with a released order to serve, and
    #: is not loading, unloading, parked or charging.
    waiting: float


@dataclass(frozen=True)
class Breach:
    """A robot breaks a rule of the site, from `time` to `until`. It is at `position` at first."""

    rule: SiteRule
    robot: str
    #: None for a lane or a battery.
    zone: str | None
    position: tuple[float, ...]
    time: float
    until: float
    what: str

    def __str__(self) -> str:
        where = ", ".join(f"{value:.2f}" for value in self.position)
        zone = f"in {self.zone} " if self.zone else ""
        return f"{self.robot} {self.what}, {zone}at ({where}) from {self.time:g} s"


@dataclass(frozen=True)
class Verdict:
    """`satisfied` is None if the trace's end or a gap leaves it open. A collision is False."""

    satisfied: bool | None
    robustness: Robustness
    tasks: Mapping[str, TaskVerdict]
    #: When and where the formula was violated.
    violation: Limit | None = None
    #: None unless a mission gave something to collide with.
    clearance: Clearance | None = None
    #: The gap in the log that leaves the verdict undecided, if one does.
    gap: Gap | None = None
    #: What became of each order, and the ids of those that fail the verdict.
    orders: Mapping[str, OrderStatus] = field(default_factory=dict)
    missed: tuple[str, ...] = ()
    #: The loading and unloading that the trace bears out, in order of time.
    transfers: tuple[Transfer, ...] = field(default=(), repr=False)
    #: None for a mission with no orders.
    kpis: Kpis | None = None
    #: Of the zones, the lanes and the batteries' reserves, in order of time. Each is a failure.
    breaches: tuple[Breach, ...] = ()
    #: For each robot with a battery, as a share of a full charge.
    least_charge: Mapping[str, float] = field(default_factory=dict)

    @property
    def assignment(self) -> dict[str, str]:
        """The robot that does each job that is met."""
        return {name: task.robot for name, task in self.tasks.items() if task.robot is not None}


def in_contact(clearance: Clearance | None) -> bool:
    return clearance is not None and clearance.distance < 0
