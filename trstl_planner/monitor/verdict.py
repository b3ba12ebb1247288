"""What the monitor says about a trace. Times and temporal robustness are in seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from trstl_planner.traces.trace import Gap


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

    @property
    def assignment(self) -> dict[str, str]:
        """The robot that does each job that is met."""
        return {name: task.robot for name, task in self.tasks.items() if task.robot is not None}


def in_contact(clearance: Clearance | None) -> bool:
    return clearance is not None and clearance.distance < 0
