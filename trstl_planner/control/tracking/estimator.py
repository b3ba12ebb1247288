"""Measurements in, states out: what is known of each agent, and what is wrong with its reports."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.settings import Settings
from trstl_planner.control.tracking.feedback import brake_for, position_indices
from trstl_planner.world.agents import Agent, DoubleIntegrator

#: Seconds for which a passing fault stays in the status, so that slow diagnostics still show it.
FAULT_LINGERS = 3.0
#: How many points stand for each stretch of the path that a silent agent may have taken.
_PATH_POINTS = 5
#: A robot obeys if it makes this share of a commanded change of at least this many m/s.
_OBEDIENT, _NOTICEABLE = 0.25, 0.05


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """A ball that holds a silent agent's centre: a state at rest in its middle, and its radius."""

    state: Floats
    spread: float


class StateEstimator:
    """One agent's newest good measurement, carried to the present by the commands sent since."""

    def __init__(
        self, agent: Agent, settings: Settings, earlier: StateEstimator | None = None
    ) -> None:
        """`earlier` watched the same robot in the last mission, and passes on what it knew."""
        self._agent = agent
        self._settings = settings
        self.stamp = -math.inf
        #: The newest good measurement.
        self.seen: Floats | None = None
        self._anchor = (self.stamp, agent.initial_state)
        self._sent: deque[tuple[float, Floats]] = deque()
        self._fault = (-math.inf, "")
        self._whereabouts: Whereabouts | None = None
        #: False while the robot does not act on its commands: it is late, or stuck.
        self.obeys = True
        self._changes = np.zeros((2, agent.dimensions))
        if earlier is not None and earlier._agent.states == agent.states:
            self.stamp, self.seen = earlier.stamp, earlier.seen
            self._anchor, self._sent = earlier._anchor, earlier._sent

    def measure(self, state: Floats, stamp: float, now: float, frame: str | None) -> None:
        state = np.array(state, dtype=float)
        if fault := self._fault_in(state, stamp, now, frame):
            self.reject(fault, now)
            return
        self._watch_response(state, stamp)
        self.stamp, self.seen = stamp, state
        self._anchor = (stamp, state)
        self._whereabouts = None

    def _watch_response(self, state: Floats, stamp: float) -> None:
        """Set the change in velocity beside the one commanded, once that is large enough to see."""
        agent = self._agent
        if self.seen is None or not isinstance(agent, DoubleIntegrator):
            return
        if self.is_stale(stamp) and self._whereabouts is not None:
            self._changes[:] = 0.0
            return
        self._changes += (np.array([self.estimate(stamp), state]) - self.seen)[
            :, agent.dimensions :
        ]
        asked, made = self._changes
        if math.hypot(*asked) >= min(_NOTICEABLE, agent.max_speed / 4):
            self.obeys = bool(made @ asked >= _OBEDIENT * (asked @ asked))
            self._changes[:] = 0.0

    def _fault_in(self, state: Floats, stamp: float, now: float, frame: str | None) -> str | None:
        wanted = self._settings.frame
        if wanted is not None and frame is not None and frame.lstrip("/") != wanted.lstrip("/"):
            return f"wrong frame: '{frame}', not '{wanted}'"
        if state.shape != (len(self._agent.states),):
            return f"wrong size: {state.size} values, not {len(self._agent.states)}"
        if not (np.isfinite(state).all() and math.isfinite(stamp)):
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
        faults = [fault] if now - when <= FAULT_LINGERS else []
        if self.seen is None:
            faults.append("no good measurement yet")
        elif self.is_stale(now):
            faults.append(f"stale: no good measurement for {now - self.stamp:.1f} s")
        return "; ".join(faults) or None

    def note_command(self, acceleration: Floats, now: float) -> None:
        """Log a command, and fold into the anchor those that no new measurement can precede."""
        self._sent.append((now, acceleration))
        while len(self._sent) > 1 and self._sent[1][0] < now - 2 * self._settings.stale_after:
            if (ended := self._sent[1][0]) > self._anchor[0]:
                self.whereabouts(now)  # Fixed now, while the log still reaches back far enough.
                self._anchor = (ended, self.estimate(ended))
            self._sent.popleft()

    def estimate(self, time: float) -> Floats:
        """The state at `time`, if every command has been obeyed."""
        since, state = self._anchor
        if not isinstance(self._agent, DoubleIntegrator) or time == since:
            return state
        stretches = self._stretches(min(since, time), max(since, time))
        for acceleration, seconds in stretches if time > since else reversed(stretches):
            state = self._agent.advance(state, acceleration, math.copysign(seconds, time - since))
        return state

    def _stretches(self, since: float, until: float) -> list[tuple[Floats, float]]:
        """Each acceleration in force between two times, and for how long. A robot that has had
        no command yet is taken to be as it was measured."""
        if not self._sent or until <= self._sent[0][0]:
            return []
        stretches = []
        since, current = max(since, self._sent[0][0]), self._sent[0][1]
        for time, acceleration in self._sent:
            if time >= until:
                break
            if time > since:
                stretches.append((current, time - since))
                since = time
            current = acceleration
        return [*stretches, (current, until - since)]

    def whereabouts(self, now: float) -> Whereabouts:
        """Where a silent agent may be, from now until it has stopped.

        Its link may have failed after any command since it was last seen. It then braked, at once
        or after holding that command until it timed out.
        """
        if self._whereabouts is None:
            self._whereabouts = self._enclose(now)
        return self._whereabouts

    def _enclose(self, now: float) -> Whereabouts:
        agent = self._agent
        state = self._anchor[1]
        if not isinstance(agent, DoubleIntegrator):
            return Whereabouts(state, 0.0)
        passed = [state, brake_for(agent, state, math.inf)]
        for acceleration, seconds in self._stretches(self._anchor[0], now):
            for held in np.linspace(0, seconds + self._settings.command_timeout, _PATH_POINTS):
                released = agent.advance(state, acceleration, held)
                passed += [released, brake_for(agent, released, math.inf)]
            state = agent.advance(state, acceleration, seconds)
        points = np.array(passed)[:, position_indices(agent)]
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        spread = float(np.linalg.norm(points - middle, axis=1).max())
        return Whereabouts(np.concatenate([middle, np.zeros_like(middle)]), spread)

    def shift(self, seconds: float) -> None:
        """Follow a clock that has been set forward or back."""
        self.stamp += seconds
        self._anchor = (self._anchor[0] + seconds, self._anchor[1])
        self._fault = (self._fault[0] + seconds, self._fault[1])
        self._sent = deque((time + seconds, acceleration) for time, acceleration in self._sent)
