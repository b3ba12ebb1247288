"""What the executive needs of whatever makes the robots drive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Protocol

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.observed import Sighting
from trstl_planner.drivers.paths.link import Status, Stretch
from trstl_planner.drivers.robots import Motion, RobotTable
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, ReplanRequest


@dataclass(frozen=True, eq=False)
class Estimate:
    """The agents' states, `phase` seconds into a step."""

    step: int
    phase: float
    robots: RobotTable
    motion: Motion
    #: The other robots' rows mean nothing.
    is_measured: Bools
    #: The states of the measured agents that have a model.
    of_models: Mapping[str, Floats]
    #: For each stale agent, how far it may be from its state here.
    stale: Mapping[str, float]
    observed: Mapping[str, Sighting] = field(default_factory=dict)

    @cached_property
    def is_stale(self) -> Bools:
        return self.robots.mask(self.stale)

    def row(self) -> Floats:
        """The states over the mission's signals, in which the inputs are 0."""
        row = self.robots.row(self.motion.position, self.motion.velocity, 0.0)
        for name, state in self.of_models.items():
            row[self.robots.state_columns[name]] = state
        for name, seen in self.observed.items():
            state = seen.agent.standing(seen.measured) if name in self.stale else seen.state
            row[self.robots.state_columns[name]] = state
        return row

    @cached_property
    def states(self) -> Mapping[str, Floats]:
        """Of each commanded agent that has been measured."""
        row, columns = self.row(), self.robots.state_columns
        names = compress(self.robots.names, self.is_measured.tolist())
        return {name: row[columns[name]] for name in (*names, *self.of_models)}

    @property
    def yaws(self) -> dict[str, float]:
        """Of the differential drives."""
        pairs = zip(self.robots.names, self.motion.yaw.tolist(), strict=True)
        return dict(compress(pairs, self.robots.is_differential & self.is_measured))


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

    def observe(
        self, robot: str, measurement: Floats | Sequence[float], stamp: float, now: float
    ) -> None: ...

    def observe_status(self, robot: str, status: Status) -> None:
        """Of a robot that steers itself."""

    def stretches(self) -> Mapping[str, Stretch]:
        """For those robots. There are none while they are to stop."""

    def reject(self, robot: str, fault: str, now: float) -> None: ...

    def time_out(self, expired: float, now: float) -> None:
        """The last commands expired at that time, and the robots began to brake by themselves."""

    def shift(self, seconds: float | None) -> None:
        """Follow a clock that was set. With None the world was reset, and nothing is known."""

    def stamps(self) -> Mapping[str, float]:
        """Of each agent's newest good measurement, in the mission's order. −∞ before the first."""

    def measurements(self) -> Mapping[str, Sequence[float]]:
        """Those measurements. Each begins with the agent's states."""

    def row_at(self, time: float) -> Floats:
        """The states at a time near those stamps, if the robots have obeyed their commands."""

    def estimate(self, step: int, phase: float, time: float, now: float) -> Estimate: ...

    def stale(self, now: float) -> tuple[str, ...]: ...

    def faults(self, now: float) -> dict[str, str]: ...

    def braking_time(self, now: float) -> float:
        """The least seconds until every robot is at rest. 0 if all are."""

    def request(self, now: Estimate, steps: int | None) -> ReplanRequest:
        """The robots' part of a request for a plan so many steps ahead, or with None for a first
        plan. Its history has only the rows from `now` on."""

    def begin(self, traffic: TrafficControl) -> None:
        """Start a run. Traffic control adopts its first schedule before the first step."""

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

    def commands(self, now: Estimate, time: float, sent_at: float, hold: float) -> Commands:
        """For each agent that has been measured. They are to be safe for `hold` seconds, which is
        more than the period while ticks are being missed."""
