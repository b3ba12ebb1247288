"""The executive's side of all its robots: state estimation, and commands or stretches."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.paths.followers import PathFollowers
from trstl_planner.drivers.paths.link import Status, Stretch
from trstl_planner.drivers.robots import lengths
from trstl_planner.drivers.settings import CONTROLLER, Settings
from trstl_planner.drivers.tracking.disturbance import Disturbance
from trstl_planner.drivers.tracking.estimator import StateEstimator
from trstl_planner.drivers.tracking.feedback import braking
from trstl_planner.drivers.tracking.references import References
from trstl_planner.drivers.tracking.tracker import TrackingController
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, ReplanRequest
from trstl_planner.synthesis.settings import MPC

#: Seconds, to a multiple of which the age of an observed agent's measurement is rounded up.
_AGE = 0.05


class Driver:
    """It reports each robot to traffic control, and keeps it within the release that it gets: by
    our own tracking, or by a stretch for a robot that steers itself.

    Times are the executive's, in seconds. No method blocks.
    """

    def __init__(self, settings: Settings | None = None, has_links: bool = False) -> None:
        """With links, the robots that steer themselves get stretches. Without, as in a simulation,
        they are tracked as the others are."""
        self.settings, self._has_links = settings or Settings(), has_links
        self._statuses: dict[str, Status] = {}
        self._stretches: Mapping[str, Stretch] = {}
        self._earlier: StateEstimator | None = None
        #: The present step, and the time at which it began.
        self._step = (0, 0.0)
        self._has_timed_out = False

    def load(self, mission: Mission) -> None:
        """Change to a mission, and keep what is known of the robots that the last one had."""
        self._mission, settings = mission, self.settings
        ticks = max(1, math.ceil(mission.dt / settings.max_period - STEP_TOLERANCE))
        #: The seconds between two ticks.
        self.period = mission.dt / ticks
        #: False while no robot is on a path: each brakes in a straight line, or stands.
        self.is_following = False
        self._was_stale = np.zeros(len(mission.double_integrators), bool)
        self._least_margin = settings.least_margin(mission)
        self._steering = tuple(mission.steering) if self._has_links else ()
        self._statuses, self._stretches = dict.fromkeys(self._steering, Status()), {}
        self._estimator = StateEstimator(mission, settings, self._earlier, self._steering)
        self._earlier = self._estimator
        self._robots, self._measurements = self._estimator.robots, self._estimator.measurements
        self._tracker = TrackingController(mission, settings, self._robots, self._estimator.bases)

    def observe(
        self, robot: str, measurement: Floats | Sequence[float], stamp: float, now: float
    ) -> None:
        self._measurements.add(robot, measurement, stamp, now)

    def observe_status(self, robot: str, status: Status) -> None:
        """Of a robot that steers itself."""
        self._statuses[robot] = status

    def stretches(self) -> Mapping[str, Stretch]:
        """For those robots. There are none while they are to stop."""
        return self._stretches

    def reject(self, robot: str, fault: str, now: float) -> None:
        self._measurements.reject(robot, fault, now)

    def time_out(self, expired: float, now: float) -> None:
        """The last commands expired at that time, and the robots began to brake by themselves."""
        self._has_timed_out = True
        self._estimator.time_out(expired, now)

    def shift(self, seconds: float | None) -> None:
        """Follow a clock that was set. With None the world was reset, and nothing is known."""
        if seconds is None:
            self._earlier = None
            self.load(self._mission)
        else:
            self._estimator.shift(seconds)

    def stamps(self) -> Mapping[str, float]:
        """Of each agent's newest good measurement, in the mission's order. −∞ before the first."""
        return self._measurements.stamps

    def measurements(self) -> Mapping[str, Sequence[float]]:
        """Those measurements. Each begins with the agent's states."""
        return self._measurements.values

    def row_at(self, time: float) -> Floats:
        """The states at a time near those stamps, if the robots have obeyed their commands."""
        row, values = (
            self._robots.row(*self._estimator.dead_reckoned(time), 0.0),
            self.measurements(),
        )
        for name in values.keys() - self._robots.index.keys():
            state, agent = np.array(values[name]), self._mission.observed.get(name)
            if agent:
                state = agent.advance(state, np.zeros(0), time - self.stamps()[name])
            row[self._robots.state_columns[name]] = state
        return row

    def estimate(self, step: int, phase: float, time: float, now: float) -> Estimate:
        return self._estimator.estimate(step, phase, time, now)

    def stale(self, now: float) -> tuple[str, ...]:
        return self._measurements.stale(now)

    def faults(self, now: float) -> dict[str, str]:
        found = self._measurements.faults(now)
        for name, off in self._references.paths.astray.items() if self._stretches else ():
            found[name] = f"it is {off:.1f} m from its path, which is more than its deviation"
        return found | {name: one.trouble for name, one in self._statuses.items() if one.trouble}

    def braking_time(self, now: float) -> float:
        """The least seconds until every robot is at rest. 0 if all are."""
        speeds = lengths(self._estimator.dead_reckoned(now)[1])
        times = speeds / self._robots.max_accel[:, 0] * (speeds > CONTROLLER.rest_speed)
        is_busy = self.is_following or not all(one.is_idle for one in self._statuses.values())
        return float(times.max(initial=self.period * is_busy))

    @property
    def _margin(self) -> float:
        """How far a robot may be from its reference."""
        return max(self._least_margin, MPC.new_margin * self._disturbance.deviation)

    def request(self, now: Estimate, steps: int | None) -> ReplanRequest:
        """The robots' part of a request for a plan so many steps ahead, or with None for a first
        plan. Its history has only the rows from `now` on."""
        mission, age = self._mission, max((one.age for one in now.observed.values()), default=0.0)
        # Measurements are of any age up to their period, and plans should not change with that.
        age = math.ceil(min(age, self.settings.stale_after) / _AGE - STEP_TOLERANCE) * _AGE
        first = ReplanRequest(
            now.step,
            now.row()[None],
            margin=self._least_margin,
            region_margin=self.settings.region_margin(mission),
            reaction=self.settings.reaction,
            headings=now.yaws,
            forecast_times=_forecast_times(now),
            stop_delay=self.settings.stop_delay(self.period) + max(age, 0.0),
        )
        if steps is None:
            return first
        later, rows, traffic = self._references.forecast(now, steps, self._margin)
        self._references.paths.cap(traffic, now.step + steps)
        return replace(
            first,
            step=now.step + steps,
            history=rows,
            stale={**self._references.obstructing, **now.stale},
            disturbance=self._disturbance.deviation,
            margin=self._margin,
            forecast=steps,
            progress=traffic.progress(),
            transfers=traffic.transfers(),
            headings=later.yaws,
            forecast_times=_forecast_times(later),
        )

    def begin(self, traffic: TrafficControl) -> None:
        """Start a run. Traffic control adopts its first schedule before the first step."""
        timeout = self.settings.reserved_time
        paths = PathFollowers(self._mission, self._steering, traffic, self._statuses)
        self._references = References(self._mission, self._robots, traffic, timeout, paths)
        self._references.stop_delay = self.settings.stop_delay(self.period)
        self._disturbance, self.is_following = Disturbance(self._mission.dt), True

    def follow(self, proposal: Proposal) -> None:
        """Traffic control has adopted its schedules. Only agents with a model need more of it."""
        self._references.plan = proposal
        self._references.paths.adopt(self._references.traffic, proposal.schedules)

    def reported(self, now: Estimate) -> TrafficControl:
        """A copy of traffic control with the robots reported as they are now. Ask before `step`."""
        return self._references.forecast(now, 0, self._margin)[2]

    def step(self, now: Estimate, stopping: bool) -> None:
        """Report each robot, and then ask for what it is to drive in the step that begins."""
        halted = self._references.halted | self._estimator.steers
        self._references.step(now, self._margin, stopping)
        if self.is_following:
            self._stretches = self._references.paths.stretches(self._references.traffic)
        self._disturbance.add(now, halted | self._robots.mask(self._references.traffic.stalled()))
        self._was_stale = now.is_stale

    def off_track(self) -> tuple[str, ...]:
        """The robots that are further from their path than the tolerance, or stalled."""
        is_off = self._references.off_path > self.settings.tolerance
        is_off |= self._robots.mask(
            {*self._references.traffic.stalled(), *self._references.paths.astray}
        )
        return tuple(self._robots.names[row] for row in np.flatnonzero(is_off & ~self._was_stale))

    def brake(self, now: Estimate) -> None:
        """Let each robot leave its path and brake, if it can do so at once."""
        self._stretches = {}
        self.is_following = self.is_following and not self._references.leave_paths(now)

    def commands(self, now: Estimate, time: float, sent_at: float, hold: float) -> Commands:
        """For each agent that has been measured. They are to be safe for `hold` seconds, which is
        more than the period while ticks are being missed."""
        if self._has_timed_out and self.is_following:
            self._references.halt()
        self._has_timed_out = False
        self._step = now.step, time - now.phase
        if now.stale:
            pairs = zip(self._estimator.dead_reckoned(time), now.motion[:2], strict=True)
            position, velocity = (np.where(now.is_stale[:, None], *pair) for pair in pairs)
            now = replace(now, motion=now.motion._replace(position=position, velocity=velocity))
        # A run that resumes within the step that was saved has no reference until the next.
        chosen = self._references if self.is_following and self._references.plan else None
        if chosen and now.observed:
            chosen.protect(now, hold, self.settings.stop_delay(hold))
        commands = self._tracker.commands(now, chosen, hold)
        if self._steering:
            commands.is_sent = commands.is_sent & ~self._estimator.steers
            commands.acceleration[self._estimator.steers] = 0.0
        self._estimator.bases.note_command(commands.drive, sent_at)
        self._estimator.note_command(commands.acceleration, sent_at)
        return commands

    def react(self, names: Collection[str], now: float) -> dict[str, Floats]:
        """For a caller that ticks once a step: accelerations for the next `CONTROLLER.reaction`
        seconds, for those of these robots that have stopped on their way and would be misled by
        their last command."""
        estimator, robots, (step, began) = self._estimator, self._robots, self._step
        if (
            not self.is_following
            or not (judged := robots.mask(names) & ~estimator.bases.includes).any()
        ):
            return {}
        at = estimator.likeliest(now)
        follows = self._references.at(
            Estimate(step, now - began, robots, at, judged, {}, {}), judged
        )[0]
        if not (brakes := judged & ~follows).any():
            return {}
        inputs = braking(robots, at.velocity, CONTROLLER.reaction)
        estimator.note_command(np.where(brakes[:, None], inputs, estimator.last_sent), now)
        return {robots.names[k]: inputs[k, robots.has_axis[k]] for k in np.flatnonzero(brakes)}


def _forecast_times(now: Estimate) -> dict[str, float]:
    return {name: one.progress + one.age for name, one in now.observed.items()}
