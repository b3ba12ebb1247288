"""What the executive needs of whatever makes the robots drive."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, ReplanRequest


@dataclass(frozen=True)
class Heading:
    """A yaw and its rate, and the speed along it, which is negative when reversing."""

    yaw: float
    rate: float = 0.0
    speed: float = 0.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """The agents' states, `phase` seconds into a step."""

    step: int
    phase: float
    states: Mapping[str, Floats]
    #: For each stale agent, how far it may be from its state here.
    stale: Mapping[str, float]
    #: Of the differential drives.
    headings: Mapping[str, Heading] = field(default_factory=dict)

    @property
    def yaws(self) -> dict[str, float]:
        return {name: heading.yaw for name, heading in self.headings.items()}


class Driver(Protocol):
    """It reports its robots to traffic control, and keeps each within the release that it gets.

    Times are the executive's, in seconds. No method may block.
    """

    settings: Settings
    #: The seconds between two ticks. It divides the mission's step.
    period: float
    #: False while no robot is on a path: each brakes in a straight line, or stands.
    is_following: bool

    def load(self, mission: Mission) -> None:
        """Change to a mission, and keep what is known of the robots that the last one had."""

    def observe(self, robot: str, measurement: Floats, stamp: float, now: float) -> None: ...

    def reject(self, robot: str, fault: str, now: float) -> None: ...

    def shift(self, seconds: float | None) -> None:
        """Follow a clock that was set. With None the world was reset, and nothing is known."""

    def measured(self, robot: str) -> tuple[float, Floats | None]:
        """The stamp and the states of the newest good measurement."""

    def state_at(self, robot: str, time: float) -> Floats:
        """The states at a time near that stamp, if the robot has obeyed its commands."""

    def estimate(self, step: int, phase: float, time: float, now: float) -> Estimate: ...

    def stale(self, now: float) -> tuple[str, ...]: ...

    def faults(self, now: float) -> dict[str, str]: ...

    def braking_time(self, now: float) -> float:
        """The least seconds until every robot is at rest. 0 if all are."""

    def request(self, now: Estimate, steps: int | None) -> ReplanRequest:
        """The robots' part of a request for a plan so many steps ahead, or with None for a first
        plan. Its history has only the rows from `now` on."""

    def begin(self, traffic: TrafficControl) -> None:
        """Start a run. Traffic control has its first schedule before the first step."""

    def follow(self, proposal: Proposal) -> None:
        """Traffic control has adopted its schedules. Only agents with a model need more of it."""

    def reported(self, now: Estimate) -> TrafficControl:
        """A copy of traffic control with the robots reported as they are now. Ask before `step`."""

    def step(self, now: Estimate, stopping: bool) -> None:
        """Report each robot, and then ask for what it is to drive in the step that begins."""

    def off_track(self) -> tuple[str, ...]:
        """The robots that are further from their path than the tolerance, or stalled."""

    def brake(self, now: Estimate) -> None:
        """Let each robot leave its path and brake, if it can do so at once."""

    def commands(self, now: Estimate, time: float, sent_at: float) -> dict[str, Command]:
        """For each agent that has been measured. The caller must send them."""
