"""State estimation by dead reckoning from the newest good measurement, and fault detection."""

from __future__ import annotations

import math
import operator
from collections import deque

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.driver import Heading
from trstl_planner.drivers.settings import CONTROLLER, ESTIMATOR, Settings
from trstl_planner.drivers.tracking.differential import DifferentialBase
from trstl_planner.drivers.tracking.feedback import brake_for
from trstl_planner.drivers.tracking.velocity import VelocityBase
from trstl_planner.mission.model import Mission
from trstl_planner.world.agents import recorded_names


class StateEstimator:
    """One agent's newest good measurement, propagated through the commands sent since."""

    def __init__(
        self, mission: Mission, name: str, settings: Settings, earlier: StateEstimator | None = None
    ) -> None:
        """It carries on from `earlier`, the same robot's estimator in the last mission."""
        self._agent = agent = mission.agents[name]
        self._robot = mission.double_integrators.get(name)
        self._settings, self._size = settings, len(agent.states)
        self.stamp = -math.inf
        #: The newest good measurement.
        self.seen: Floats | None = None
        self._base = (self.stamp, agent.initial_state)
        self._sent: deque[tuple[float, Floats]] = deque()
        self._fault = (-math.inf, "")
        self._ball: tuple[Floats, float] | None = None
        #: False while a robot that takes accelerations does not act on them: it is late, or stuck.
        self.obeys = True
        self._changes = np.zeros((2, agent.dimensions))
        #: The model of a robot that takes velocities.
        self.base: VelocityBase | DifferentialBase | None = None
        if drive := mission.differential_drives.get(name):
            self.base = DifferentialBase(drive)
        elif self._robot and settings.takes_velocities:
            top = min(self._robot.max_speed, self._robot.max_accel)
            self.base = VelocityBase(agent.dimensions, top)
        if earlier is not None and recorded_names(earlier._agent) == recorded_names(agent):
            self.stamp, self.seen = earlier.stamp, earlier.seen
            self._base, self._sent = earlier._base, earlier._sent
            self.base = earlier.base

    def measure(self, state: Floats, stamp: float, now: float) -> None:
        """A differential drive's states are followed by its yaw and its turn rate."""
        measured = np.array(state, dtype=float)
        if fault := self._fault_in(measured, stamp, now):
            self.reject(fault, now)
            return
        state = measured[: self._size]
        if self.base:
            self.base.learn(measured.tolist()[self._agent.dimensions :], stamp)
        else:
            self._check_response(state, stamp)
        self.stamp, self.seen = stamp, state
        self._base = (stamp, state)
        self._ball = None

    def _check_response(self, state: Floats, stamp: float) -> None:
        """Compare the change in velocity with the commanded one, once that is large enough."""
        if self.seen is None or self._robot is None:
            return
        if self.is_stale(stamp) and self._ball is not None:
            self._changes[:] = 0.0
            return
        changes = np.array([self.estimate(stamp), state]) - self.seen
        self._changes += changes[:, self._robot.dimensions :]
        asked, made = self._changes
        if math.hypot(*asked) >= min(ESTIMATOR.least_change, self._robot.max_speed / 4):
            self.obeys = bool(made @ asked >= ESTIMATOR.response_share * (asked @ asked))
            self._changes[:] = 0.0

    def _fault_in(self, state: Floats, stamp: float, now: float) -> str | None:
        size = self._size + 2 * isinstance(self.base, DifferentialBase)
        if state.shape != (size,):
            return f"wrong size: {state.size} values, not {size}"
        if not all(map(math.isfinite, [stamp, *state.tolist()])):
            return "NaN or infinite value"
        if stamp < self.stamp:
            return f"out of order: stamped {self.stamp - stamp:.3f} s before an earlier measurement"
        if now - stamp > self._settings.stale_after:
            return f"stale: stamped {now - stamp:.2f} s ago (do the clocks agree?)"
        if stamp - now > self._settings.stale_after:
            return f"stamped {stamp - now:.2f} s in the future (do the clocks agree?)"
        return None

    def reject(self, fault: str, now: float) -> None:
        self._fault = (now, fault)

    def is_stale(self, now: float) -> bool:
        return now - self.stamp > self._settings.stale_after

    def fault(self, now: float) -> str | None:
        """What is wrong with this agent's measurements, or was a moment ago."""
        when, fault = self._fault
        faults = [fault] if now - when <= ESTIMATOR.fault_duration else []
        if self.seen is None:
            faults.append("no good measurement yet")
        elif self.is_stale(now):
            faults.append(f"stale: no good measurement for {now - self.stamp:.1f} s")
        return "; ".join(faults) or None

    def note_command(self, acceleration: Floats, now: float) -> None:
        """Log a command, and fold into the base state those that no new measurement can precede."""
        self._sent.append((now, acceleration))
        while len(self._sent) > 1 and self._sent[1][0] < now - 2 * self._settings.stale_after:
            if (ended := self._sent[1][0]) > self._base[0]:
                self.reachable_ball(now)  # Cached while the log still reaches back far enough.
                self._base = (ended, self.estimate(ended))
            self._sent.popleft()

    def estimate(self, time: float) -> Floats:
        """The state at `time`, if every command has been obeyed."""
        since, state = self._base
        if not self._agent.is_continuous or time == since:
            return state
        segments = self._segments(min(since, time), max(since, time))
        for acceleration, seconds in segments if time > since else reversed(segments):
            state = self._agent.advance(state, acceleration, math.copysign(seconds, time - since))
        return state

    def likeliest(self, time: float) -> tuple[Floats, Heading | None]:
        """The state by the base's model, or else the estimate, unless the robot stands and has not
        been obeying. A differential drive has a heading too, and a stale one keeps its last."""
        if self.seen is None:
            return self.estimate(time), None
        seen, d = self.seen.tolist(), self._agent.dimensions
        if isinstance(self.base, DifferentialBase):
            time = min(time, self.stamp + self._settings.stale_after)
            return self.base.predicted(seen[0], seen[1], time)
        if self.base:
            axes = [self.base.predicted(k, seen[d + k], self.stamp, time) for k in range(d)]
            ways, velocity = zip(*axes, strict=True)
            return np.array([*map(operator.add, seen, ways), *velocity]), None
        is_stuck = not self.obeys and math.hypot(*seen[d:]) <= CONTROLLER.rest_speed
        return self.seen if is_stuck else self.estimate(time), None

    def _segments(self, since: float, until: float) -> list[tuple[Floats, float]]:
        """Each acceleration in force between two times, and for how long. A robot that has had
        no command yet is taken to be as it was measured."""
        if not self._sent or until <= self._sent[0][0]:
            return []
        segments = []
        since, current = max(since, self._sent[0][0]), self._sent[0][1]
        for time, acceleration in self._sent:
            if time >= until:
                break
            if time > since:
                segments.append((current, time - since))
                since = time
            current = acceleration
        return [*segments, (current, until - since)]

    def reachable_ball(self, now: float) -> tuple[Floats, float]:
        """A ball that holds a stale agent's position from now on: its centre, as a state at rest,
        and its radius.

        Its link may have failed after any command since it was last seen. It then braked, at once
        or after holding that command until it timed out.
        """
        if self._ball is None:
            self._ball = self._enclose(now)
        return self._ball

    def _enclose(self, now: float) -> tuple[Floats, float]:
        agent, state = self._robot, self._base[1]
        if agent is None:
            return state, 0.0
        passed = [state, brake_for(agent, state, math.inf)]
        for acceleration, seconds in self._segments(self._base[0], now):
            longest = seconds + self._settings.command_timeout
            for held in np.linspace(0, longest, ESTIMATOR.path_points):
                released = agent.advance(state, acceleration, held)
                passed += [released, brake_for(agent, released, math.inf)]
            state = agent.advance(state, acceleration, seconds)
        points = np.array(passed)[:, agent.position_indices]
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = float(np.linalg.norm(points - middle, axis=1).max())
        return np.concatenate([middle, np.zeros_like(middle)]), radius

    def shift(self, seconds: float) -> None:
        """Follow a clock that has been set forward or back."""
        if self.base:
            self.base.shift(seconds)
        self.stamp += seconds
        self._base = (self._base[0] + seconds, self._base[1])
        self._fault = (self._fault[0] + seconds, self._fault[1])
        self._sent = deque((time + seconds, acceleration) for time, acceleration in self._sent)
