"""What users set, and then the tuning constants of each algorithm."""

import math
from dataclasses import dataclass

from trstl_planner.errors import InputError
from trstl_planner.mission.model import Mission


@dataclass(frozen=True)
class Settings:
    """Times are in seconds and lengths in metres."""

    #: An agent whose newest good measurement is older than this is stale.
    stale_after: float = 0.5
    #: How long the robots hold a command before they brake by themselves.
    command_timeout: float = 0.3
    #: The longest time between commands. The period is the mission's step, divided to fit.
    max_period: float = 0.05
    #: The time constant of the tracking feedback.
    response: float = 0.2
    #: A robot further than this from its reference is off track.
    tolerance: float = 0.1
    #: Whether to start on the other tasks when some cannot be met from the start.
    allow_partial: bool = False
    #: Room for tracking error, kept from walls and other robots wherever the map allows.
    safety_margin: float = 0.0
    #: The time from sending a command to its effect. The caller ticks this far ahead.
    command_latency: float = 0.0
    #: Anything but "none" says that the robots follow `Command.drive`, and not the acceleration.
    cmd_vel: str = "none"
    #: Whether each release covers where its robot goes if its commands end, and it times out.
    reserve_timeout: bool = False
    #: Whether a base that is slower than it is told may be told more than the mission's limits.
    exceed_limits: bool = False

    def __post_init__(self) -> None:
        for name in ("stale_after", "command_timeout", "max_period", "response", "tolerance"):
            value = getattr(self, name)
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number above 0, not {value}.")

    @property
    def takes_velocities(self) -> bool:
        return self.cmd_vel != "none"

    @property
    def reaction(self) -> float:
        """What the promise allows for a command to take its full effect."""
        lag = BASE.promised_lag * self.takes_velocities
        return self.command_latency + lag + self.reserved_time

    def stop_delay(self, period: float) -> float:
        """How long a robot may go on for, besides braking: until its next command, for the last
        one's period, and until a base has settled."""
        return 2 * period + BASE.promised_settling * self.takes_velocities

    @property
    def reserved_time(self) -> float:
        return self.command_timeout * self.reserve_timeout

    def tracking_margin(self, mission: Mission) -> float:
        """What plans keep from the edges of regions, as well as from walls and robots."""
        turning = DIFFERENTIAL.margin * bool(mission.differential_drives)
        steering = PATHS.margin * bool(mission.steering)
        return max(self.safety_margin, BASE.margin * self.takes_velocities, turning, steering)

    def region_margin(self, mission: Mission) -> float:
        """A robot that steers itself is in a region wherever it is within its deviation."""
        return max(
            [self.tracking_margin(mission), *(r.deviation for r in mission.steering.values())]
        )

    def least_margin(self, mission: Mission) -> float:
        """The safety margin, or how far a wrong command moves a robot before it is corrected."""
        reaction = min(self.max_period, CONTROLLER.reaction) + self.command_latency
        accel = max((robot.max_accel for robot in mission.double_integrators.values()), default=0.0)
        return max(
            self.tracking_margin(mission),
            min(accel * reaction**2, CONTROLLER.reaction_margin),
            1e-3,
        )


@dataclass(frozen=True)
class ControllerSettings:
    #: Measured speeds are never zero, so below this, in m/s, a robot is at rest.
    rest_speed: float = 0.02
    #: Seconds within which a robot that has stopped gets a new command, and the most metres that
    #: are kept for that time.
    reaction: float = 0.05
    reaction_margin: float = 0.1
    #: Seconds for which a job is remembered once it is over.
    job_memory: float = 60.0


@dataclass(frozen=True)
class EstimatorSettings:
    #: Seconds for which a past fault stays in the status, so that slow diagnostics show it.
    fault_duration: float = 3.0
    #: Samples of a stale agent's path for each command. The path is a parabola, so few will do.
    path_points: int = 5
    #: The accelerations that stand for the robots' own braking after a time-out.
    braking_parts: int = 8
    #: A robot is stuck if it makes less than this share of a commanded change of velocity,
    #: which is judged only once it is large enough, in m/s, to show above noise.
    response_share: float = 0.25
    least_change: float = 0.05
    #: The steps over which the disturbance is estimated.
    disturbance_steps: int = 20


@dataclass(frozen=True)
class TrackerSettings:
    #: The shares of the feedback to try when it breaks a constraint. The plan alone breaks none.
    feedback_shares: tuple[float, ...] = (0.5, 0.25, 0.0)


@dataclass(frozen=True)
class ExecutorSettings:
    #: A robot has stalled if it has less than this share of the speed that it was told to have,
    #: which is judged only from this many metres a step.
    response_share: float = 0.25
    least_stride: float = 0.01
    #: The same for a turn on the spot, in radians a step. A lag takes most of the first step's.
    turn_share: float = 0.1
    least_spin: float = 0.05
    #: Within a step it is halted below this share of its speed, if that was at least so many m/s.
    halt_share: float = 0.4
    least_speed: float = 0.02
    #: MPC plans around a robot that has held another up for these seconds. It then tries steps of
    #: this many metres, which show when it can move again.
    obstruction: float = 2.0
    probe: float = 0.05
    #: In metres: the greatest clearance that matters, and the room around a map with no workspace.
    far: float = 0.3
    open_space: float = 1e4


@dataclass(frozen=True)
class BaseSettings:
    """For a base that takes velocities. Times are in seconds."""

    #: The least safety margin, in metres.
    margin: float = 0.08
    #: The gains on the errors in position, per second, and in velocity.
    position_gain: float = 2.5
    velocity_gain: float = 0.5
    #: The models to choose from, and the one that is used until the base has moved.
    lags: tuple[float, ...] = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7)
    latencies: tuple[float, ...] = (0.0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3)
    gains: tuple[float, float] = (0.5, 1.5)
    usual_lag: float = 0.1
    usual_latency: float = 0.05
    #: The lag and latency together, of a base for which the promise holds.
    promised_lag: float = 0.3
    #: How much longer such a base takes to be at rest than its braking does. Its speed only fades.
    promised_settling: float = 0.75
    #: Below this gain, `exceed_limits` commands a base more than its top speed.
    weak_gain: float = 0.9
    #: How long commands are kept, the least time between samples, and what a sample leaves of the
    #: weight of those before it.
    memory: float = 1.0
    sample_period: float = 0.03
    forgetting: float = 0.998
    #: In top speeds: the least speed that counts as moving, and the sum of squares to trust a fit.
    least_share: float = 0.02
    least_evidence: float = 0.2
    #: Below this share of the slowest model's speed a base has stalled. It is then ignored until
    #: so many lags after it has moved again.
    stall_share: float = 0.25
    settling_lags: float = 4.0


@dataclass(frozen=True)
class DifferentialSettings:
    """For a differential drive. Its speed is controlled as `BaseSettings` says."""

    #: The least safety margin, in metres.
    margin: float = 0.03
    #: The gain on the error in yaw, per second, and the seconds to which a lag in turning is cut.
    yaw_gain: float = 3.5
    turn_response: float = 0.1
    #: It steers to a point that is so many seconds ahead, or at least so many metres.
    look_ahead: float = 0.9
    least_look_ahead: float = 0.15
    #: In m/s: below the first it steers less and less, and below the second it is at rest.
    steering_speed: float = 0.05
    creep: float = 0.012
    #: Metres from its place within which a standing robot is left alone.
    dead_band: float = 0.01
    #: The turn rate, in rad/s, that the identification takes for a brisk one.
    usual_turn_rate: float = 1.0


@dataclass(frozen=True)
class PathSettings:
    """For a robot that steers itself. Times are in seconds, and lengths in metres."""

    #: A release reaches this much driving beyond a stop from full speed, and grows by that much.
    lead: float = 2.0
    piece: float = 1.5
    #: Less is not sent to a robot that has some way left. So much more is sent as a forecast.
    least_growth: float = 0.5
    horizon: float = 5.0
    #: The least time without a measurement after which it is stale. States may come once a second.
    stale_after: float = 3.0
    #: It has stalled if it has not driven so far, or turned by so many radians, in this time.
    least_stride: float = 0.02
    least_turn: float = 0.1
    patience: float = 3.0
    #: Its pace is a mean over the first time, and counts after the second, if it is unusual.
    pace_memory: float = 20.0
    pace_evidence: float = 3.0
    usual_pace: float = 0.95
    least_pace: float = 0.1
    #: The margin of its plans, and what of that is for noise and for a path with fewer points.
    margin: float = 0.03
    noise: float = 0.01
    simplification: float = 0.015
    #: Radians from a station's heading. Traffic control allows a little more.
    docking: float = 0.05


@dataclass(frozen=True)
class Vda5050Settings:
    """In seconds."""

    #: A state is asked for after so long without a position, and after so long in any case.
    poll: float = 0.9
    longest_silence: float = 10.0
    #: For a message to arrive, before an order is sent again, and before a failure is tried again.
    transit: float = 0.5
    resend: float = 1.0
    retry: float = 2.0
    action_retry: float = 10.0
    #: The share of a full charge from which charging is not begun.
    full: float = 0.98


PATHS = PathSettings()
VDA5050 = Vda5050Settings()
CONTROLLER = ControllerSettings()
ESTIMATOR = EstimatorSettings()
TRACKER = TrackerSettings()
EXECUTOR = ExecutorSettings()
BASE = BaseSettings()
DIFFERENTIAL = DifferentialSettings()
