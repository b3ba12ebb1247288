"""Simulated robots: exact dynamics, late starts, stalls, latency, lag and seeded noise."""

import hashlib
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.tracking.feedback import brake_for
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.sim.bases import Base, Unicycle
from trstl_planner.sim.stalls import NO_STALLS, StallClock, Stalls

#: The speed and acceleration below which a robot is not driving.
_AT_REST = 1e-3
#: A speed in m/s that is only rounding.
_ROUNDING = 1e-11


class _Body:
    """One agent, with the command that it holds and its own stream of pushes."""

    def __init__(
        self, mission: Mission, name: str, delay: float, seed: int, stalls: Stalls, timeout: float
    ) -> None:
        self.agent = agent = mission.agents[name]
        self._robot = mission.double_integrators.get(name)
        self.delay, self._timeout = delay, timeout
        self.state = agent.initial_state
        self.command = np.zeros(len(agent.inputs))
        self.expires = -math.inf
        #: Set for a base whose commands are velocities.
        self.base: Base | Unicycle | None = None
        digest = hashlib.sha256(f"{seed} {name}".encode()).digest()
        self._random = np.random.default_rng(list(digest))
        self.stalls = StallClock(
            stalls if self._robot else NO_STALLS, name, np.random.default_rng([*digest, 1])
        )
        #: The integral of the inputs that took effect.
        self.impulse = np.zeros(len(agent.inputs))
        #: Commands on their way, each with the time at which it acts.
        self.queue: deque[tuple[float, Floats]] = deque()

    def move(self, since: float, until: float, dt: float) -> None:
        """Drive, but for the stalls. One that begins at `until` has stopped the robot by then."""
        rounding, driven = STEP_TOLERANCE * dt, 0.0
        since = min(max(since, self.delay), until)
        while True:
            while self.queue and self.queue[0][0] <= since + rounding:
                acts, self.command = self.queue.popleft()
                self.expires = acts + self._timeout
            self.stalls.advance(since, driven, rounding)
            if stalled := since < self.stalls.ends:
                self.state = self.agent.standing(self.state)
                if isinstance(self.base, Unicycle):
                    self.base.turn_rate = 0.0
            if since >= until:
                return
            motion = self.state.tolist()[self.agent.dimensions :] if self._robot else []
            motion += self.command.tolist() if self.expires > since else []
            driving = not stalled and max(map(abs, motion), default=0.0) > _AT_REST
            stop = min(until, self.stalls.next_change(since, driving))
            stop = min(stop, self.queue[0][0]) if self.queue else stop
            if not stalled:
                self._drive(since, stop, dt)
            since, driven = stop, (stop - since) * driving

    def _drive(self, since: float, until: float, dt: float) -> None:
        """Follow the command for as long as it lasts, and then brake."""
        if not self.agent.is_continuous or until - since < STEP_TOLERANCE * dt:
            return
        held_until = min(max(self.expires, since), until)
        if self.base:
            before, d = self.state, self.agent.dimensions
            self.state = self.base.advance(before, self.command, held_until - since)
            if until > held_until:
                self.state = self.base.advance(self.state, 0 * self.command, until - held_until)
            self.impulse = self.impulse + (self.state - before)[d:]
            return
        self.state = self.agent.advance(self.state, self.command, held_until - since)
        self.impulse = self.impulse + self.command * (held_until - since)
        if (rest := until - held_until) > 0 and self._robot:
            self.state = brake_for(self._robot, self.state, rest)
        elif rest > 0:
            self.state = self.agent.advance(self.state, self.agent.brake(self.state, rest), rest)

    def end_step(self, time: float, dt: float, noise: float) -> None:
        """Take the step's push. A linear system exists only at samples, so it moves here too."""
        push = noise * self._random.standard_normal(self.agent.dimensions)
        active = (time - self.delay) / dt
        least = STEP_TOLERANCE if self.agent.is_continuous else 1 - STEP_TOLERANCE
        if active < least or time < self.stalls.ends:
            return
        if not self.agent.is_continuous:
            command = self.command * (self.expires > time - dt)
            self.state = self.agent.advance(self.state, command, dt)
            self.impulse = self.impulse + command * dt
        self.state[self.agent.position_indices] += push
        if self._robot:  # Rounding would otherwise break a rule such as vx >= 0 at rest.
            velocity = self.state[self.agent.dimensions :]
            velocity[np.abs(velocity) < _ROUNDING] = 0.0


class World:
    """Some or all of a mission's agents. `time` is the mission's: 0 until the first `advance`.

    An agent stays as it is until its delay has passed. After that each position gets a normal
    push of standard deviation `noise` at the end of every mission step. The pushes depend on the
    seed and the agent's name alone, so agents may be split between simulators at will. An agent
    that gets no command for `timeout` seconds brakes. With a `base`, robots take velocities. A
    differential drive always does: its speed and its turn rate.
    """

    def __init__(
        self,
        mission: Mission,
        agents: Iterable[str] | None = None,
        *,
        delays: Mapping[str, float] | None = None,
        noise: float = 0.0,
        seed: int = 0,
        stalls: Stalls = NO_STALLS,
        latency: float = 0.0,
        base: Base | None = None,
        timeout: float = Settings.command_timeout,
    ) -> None:
        delays = delays or {}
        self.agents = tuple(mission.agents if agents is None else agents)
        for name in (*self.agents, *delays, *stalls.scripted):
            if name not in mission.agents:
                hint = did_you_mean(name, mission.agents)
                raise InputError(f"The mission has no agent '{name}'.{hint}", mission.source)
        for name in stalls.scripted.keys() - mission.double_integrators.keys():
            raise InputError(f"'{name}' has no velocity, so it cannot stall.", mission.source)
        for name, delay in delays.items():
            if not 0 <= delay < math.inf:
                cause = f"The delay of '{name}' must be 0 s or more, and finite, not {delay}."
                raise InputError(cause)
        if not 0 <= noise < math.inf:
            raise InputError(f"The noise must be 0 m or more, and finite, not {noise}.")
        if not 0 <= latency < math.inf:
            raise InputError(f"The latency must be 0 s or more, and finite, not {latency}.")
        if base and not 0 <= base.lag < math.inf:
            raise InputError(f"The lag must be 0 s or more, and finite, not {base.lag}.")
        self.time = 0.0
        self.latency = latency
        self._dt = mission.dt
        self._noise = noise
        self._step = 0
        self._bodies = {
            name: _Body(mission, name, delays.get(name, 0.0), seed, stalls, timeout)
            for name in self.agents
        }
        for name in self._bodies.keys() & mission.double_integrators.keys():
            drive = mission.differential_drives.get(name)
            self._bodies[name].base = Unicycle(drive, base or Base()) if drive else base
        self._hidden_latency = base.latency if base else 0.0

    def takes_velocities(self, agent: str) -> bool:
        return self._bodies[agent].base is not None

    def state(self, agent: str) -> Floats:
        """The agent's states: for a double integrator, its position and then its velocity."""
        return self._bodies[agent].state.copy()

    def measurement(self, agent: str) -> Floats:
        """Its states and then, for a differential drive, its yaw and its turn rate."""
        base = self._bodies[agent].base
        turning = [base.yaw, base.turn_rate] if isinstance(base, Unicycle) else []
        return np.array(self._bodies[agent].state.tolist() + turning)

    def yaws(self) -> dict[str, float]:
        """Of the differential drives, with no jumps of 2π."""
        bases = {name: body.base for name, body in self._bodies.items()}
        return {name: base.yaw for name, base in bases.items() if isinstance(base, Unicycle)}

    def impulse(self, agent: str) -> Floats:
        """The integral of its commands over the time that it was neither late nor stalled."""
        return self._bodies[agent].impulse

    def command(self, agent: str, inputs: Floats) -> None:
        """Hold these inputs once the latency has passed, cut to the limit. NaN is no command."""
        body = self._bodies[agent]
        inputs = np.array(inputs, dtype=float)
        if all(map(math.isfinite, inputs.tolist())):
            held = inputs if body.base else body.agent.saturate(inputs)
            latency = self.latency + self._hidden_latency * bool(body.base)
            body.queue.append((self.time + latency, held))

    def stalled(self) -> dict[str, list[tuple[float, float]]]:
        """When each stall so far began and ends, for the robots that have had one."""
        return {name: body.stalls.spans for name, body in self._bodies.items() if body.stalls.spans}

    def may_stall(self, seconds: float) -> dict[str, float]:
        """The robots whose next stall can begin within a time, each with its soonest time."""
        soonest = {name: body.stalls.soonest(self.time) for name, body in self._bodies.items()}
        return {name: time for name, time in soonest.items() if time < self.time + seconds}

    def lead_in(self) -> None:
        """Go back by the latency, so that a command that is given now acts at time 0."""
        self.time, self._step = -self.latency, -1

    def advance(self, seconds: float, on_step: Callable[[], None] = lambda: None) -> None:
        """Let time pass. How it is divided between calls makes no difference. `on_step` is called
        at each of the mission's samples."""
        until = self.time + seconds
        while (boundary := (self._step + 1) * self._dt) <= until + STEP_TOLERANCE * self._dt:
            self._move(boundary)
            self._step += 1
            for body in self._bodies.values() if self._step else ():
                body.end_step(boundary, self._dt, self._noise)
            on_step()
        if until > self.time + STEP_TOLERANCE * self._dt:
            self._move(until)

    def _move(self, until: float) -> None:
        for body in self._bodies.values():
            body.move(self.time, until, self._dt)
        self.time = until
