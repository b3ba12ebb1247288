"""The driver that closes the loop itself: state estimation, references and tracking feedback."""

import math
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.drivers.driver import Estimate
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


class TrackingDriver:
    """A `Driver`. The executive loads its mission."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self._estimators: dict[str, StateEstimator] = {}
        #: The present step, and the time at which it began.
        self._step = (0, 0.0)

    def load(self, mission: Mission) -> None:
        self._mission, settings = mission, self.settings
        ticks = max(1, math.ceil(mission.dt / settings.max_period - STEP_TOLERANCE))
        self.period = mission.dt / ticks
        self.is_following = False
        self._least_margin = settings.least_margin(mission)
        self._tracker = TrackingController(mission, settings, self.period)
        self._estimators = {
            name: StateEstimator(mission, name, settings, self._estimators.get(name))
            for name in mission.agents
        }

    def observe(self, robot: str, measurement: Floats, stamp: float, now: float) -> None:
        self._estimators[robot].measure(measurement, stamp, now)

    def reject(self, robot: str, fault: str, now: float) -> None:
        self._estimators[robot].reject(fault, now)

    def shift(self, seconds: float | None) -> None:
        if seconds is None:
            self._estimators = {}
            self.load(self._mission)
            return
        for estimator in self._estimators.values():
            estimator.shift(seconds)

    def measured(self, robot: str) -> tuple[float, Floats | None]:
        return self._estimators[robot].stamp, self._estimators[robot].seen

    def state_at(self, robot: str, time: float) -> Floats:
        return self._estimators[robot].estimate(time)

    def estimate(self, step: int, phase: float, time: float, now: float) -> Estimate:
        """The states at `time`, with each stale agent at the centre of its reachable set."""
        states, stale, headings = {}, {}, {}
        for name, estimator in self._estimators.items():
            if estimator.seen is None:
                continue
            states[name], heading = estimator.likeliest(time)
            if estimator.is_stale(now):
                states[name], stale[name] = estimator.reachable_ball(now)
            if heading:
                headings[name] = heading
        return Estimate(step, phase, states, stale, headings)

    def stale(self, now: float) -> tuple[str, ...]:
        return tuple(name for name, one in self._estimators.items() if one.is_stale(now))

    def faults(self, now: float) -> dict[str, str]:
        return {name: fault for name, one in self._estimators.items() if (fault := one.fault(now))}

    def braking_time(self, now: float) -> float:
        times = [self.period * self.is_following]
        for name, robot in self._mission.double_integrators.items():
            if self._estimators[name].seen is not None:
                speed = math.hypot(*self.state_at(name, now)[robot.velocity_indices])
                times.append(speed / robot.max_accel * (speed > CONTROLLER.rest_speed))
        return max(times)

    @property
    def _margin(self) -> float:
        """How far a robot may be from its reference."""
        return max(self._least_margin, MPC.new_margin * self._disturbance.deviation)

    def request(self, now: Estimate, steps: int | None) -> ReplanRequest:
        mission = self._mission
        first = ReplanRequest(
            now.step,
            mission.row(now.states, {})[None],
            margin=self._least_margin,
            region_margin=self.settings.tracking_margin(mission),
            reaction=self.settings.reaction,
            headings=now.yaws,
        )
        if steps is None:
            return first
        later, inputs, traffic = self._references.forecast(now, steps, self._margin)
        pairs = zip([now, *later], [*inputs, {}], strict=True)
        return replace(
            first,
            step=now.step + steps,
            history=np.array([mission.row(one.states, used) for one, used in pairs]),
            stale={**self._references.obstructing, **now.stale},
            disturbance=self._disturbance.deviation,
            margin=self._margin,
            forecast=steps,
            progress=traffic.progress(),
            transfers=traffic.transfers(),
            headings=[now, *later][-1].yaws,
        )

    def begin(self, traffic: TrafficControl) -> None:
        self._references = References(self._mission, traffic)
        self._disturbance, self.is_following = Disturbance(self._mission), True

    def follow(self, proposal: Proposal) -> None:
        self._references.plan = proposal

    def reported(self, now: Estimate) -> TrafficControl:
        return self._references.forecast(now, 0, self._margin)[2]

    def step(self, now: Estimate, stopping: bool) -> None:
        halted = self._references.halted
        self._references.step(now, self._margin, stopping)
        self._disturbance.add(now, halted | self._references.traffic.stalled())

    def off_track(self) -> tuple[str, ...]:
        off, tolerance = self._references.off_path, self.settings.tolerance
        states = self._references.traffic.states()
        return tuple(
            n for n, own in states if not own.stale and (own.stalled or off[n] > tolerance)
        )

    def brake(self, now: Estimate) -> None:
        self.is_following = self.is_following and not self._references.leave_paths(now)

    def commands(self, now: Estimate, time: float, sent_at: float) -> dict[str, Command]:
        self._step = now.step, time - now.phase
        if predicted := {name: self.state_at(name, time) for name in now.stale}:
            now = replace(now, states={**now.states, **predicted})
        bases = {name: one.base for name, one in self._estimators.items() if one.base}
        commands = self._tracker.commands(
            now, self._references if self.is_following else None, bases
        )
        for name, command in commands.items():
            if name in bases:
                bases[name].note_command(command.drive.tolist(), sent_at)
            sent = command.acceleration
            self._estimators[name].note_command(
                np.zeros_like(command.drive) if sent is None else sent, sent_at
            )
        return commands

    def react(self, robot: str, now: float) -> Floats | None:
        """For a caller that ticks once a step: an acceleration for the next `CONTROLLER.reaction`
        seconds, if the robot has stopped on its way and its last command would mislead it."""
        estimator, (step, began) = self._estimators[robot], self._step
        if not self.is_following or estimator.base:
            return None
        state = estimator.likeliest(now)[0]
        if self._references.at(robot, Estimate(step, now - began, {robot: state}, {})) is not None:
            return None
        inputs = braking(self._mission.agents[robot], state, CONTROLLER.reaction)
        estimator.note_command(inputs, now)
        return inputs
