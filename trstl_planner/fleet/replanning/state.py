"""What one replan of a schedule leaves for the next. Robots are numbered, and times are steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from trstl_planner.fleet.core import Job, RobotState, Schedule
from trstl_planner.fleet.replanning.promise import Allowance
from trstl_planner.fleet.roadmap import Layout


@dataclass(frozen=True, eq=False)
class OpenJob:
    """A job whose robot may still change, that waits for one, or that repeats."""

    job: Job
    eligible: tuple[int, ...]
    #: None while it is in no robot's tour, and then why that is.
    robot: int | None = None
    reason: str = ""
    #: When to look for a robot again, and how often that has failed.
    retry: int = 0
    failures: int = 0
    #: For the robots that broke one of its rules before its release: the steps between the two.
    #: With more delay than that, they would have broken the job.
    leeway: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Attempts:
    """What earlier replans have tried, and have yet to."""

    #: For each robot whose last new route was refused: when to try again, and how often it was.
    retries: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    #: The same for the first robot of each standstill that has been rerouted.
    standstills: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    #: The same for each idle robot's way to a bay.
    parking: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    #: The step at which a quicker route was last searched for, for each robot.
    hastened: Mapping[int, int] = field(default_factory=dict)
    #: When to try again to take each robot out of a moving obstacle's way.
    avoidances: Mapping[int, int] = field(default_factory=dict)
    #: The robots whose paths have less room than the margin, which has grown.
    cramped: tuple[int, ...] = ()
    #: The robots whose paths still serve jobs that they no longer have.
    outdated: frozenset[int] = frozenset()
    #: The places of the standing robots that the roadmap has nodes around, and the radii of the
    #: robots that those nodes let pass.
    standing: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    sizes: frozenset[float] = frozenset()


@dataclass(frozen=True)
class Outlook:
    """What a schedule promises, by the names of the jobs."""

    #: The steps to spare, of each job that has a deadline ahead.
    slack: Mapping[str, float] = field(default_factory=dict)
    #: The robots of each unfinished job.
    robots: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: The jobs that will not be done in time, each with the cause.
    lost: Mapping[str, str] = field(default_factory=dict)
    #: The orders that will be late, or that no robot can do now, each with the cause.
    at_risk: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class PlannerState:
    """All that a new planner needs to take over from one whose process died."""

    schedule: Schedule
    layout: Layout
    #: The step of the last replan, the highest level to aim for, and the robots' margin in metres.
    step: int
    top: int
    margin: float
    #: The robots that would be sooner if they did not keep to the first plan's timetable.
    has_spare_time: tuple[bool, ...]
    #: Whether anything has happened that the first plan did not foresee.
    is_disturbed: bool = False
    #: The robots' states on the schedule at that step, once it has been replanned.
    states: Sequence[RobotState] = ()
    attempts: Attempts = field(default_factory=Attempts)
    open_jobs: tuple[OpenJob, ...] = ()
    #: The queued orders that have been tried, and the robots that are to charge.
    waiting: Mapping[tuple[str, int], OpenJob] = field(default_factory=dict)
    charging: frozenset[int] = frozenset()
    #: For each order that one of higher priority has made late, that one.
    displaced: Mapping[str, str] = field(default_factory=dict)
    #: The jobs with a deadline that has passed, each with the cause.
    missed: Mapping[str, str] = field(default_factory=dict)
    outlook: Outlook = field(default_factory=Outlook)
    #: What is left of the run's promise, and the stalls that the schedule survives from its last
    #: replan on: in all, and for each robot. None if the run has no promise.
    allowance: Allowance | None = None
    tolerance: tuple[float, float] | None = None
