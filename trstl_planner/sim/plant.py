"""Simulated robots: exact dynamics, late starts, stalls, latency, lag and seeded noise."""

import hashlib
import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.robots import RobotTable, advanced, selection
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.tracking.feedback import brake_for
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.sim.bases import Base, Unicycles
from trstl_planner.sim.outside import Change, Script, Walker
from trstl_planner.sim.stalls import NO_STALLS, StallClock, Stalls
from trstl_planner.world.agents import Agent, DifferentialDrive

#: The speed and acceleration below which a robot is not driving.
_AT_REST = 1e-3
#: A speed in m/s that is only rounding.
_ROUNDING = 1e-11
#: What feedback leaves of a speed, a turn rate or a command, once it has settled.
_STILL = 1e-5


def _stream(seed: int, name: str, *which: int) -> np.random.Generator:
    return np.random.default_rng([*hashlib.sha256(f"{seed} {name}".encode()).digest(), *which])


class _Model:
    """An agent with a model. It exists only at samples."""

    def __init__(self, agent: Agent, delay: float) -> None:
        self.agent, self.delay, self.state = agent, delay, agent.initial_state
        self.command, self.impulse = np.zeros((2, len(agent.inputs)))
        self.expires = -math.inf

    def end_step(self, time: float, dt: float, push: Floats | float) -> None:
        if (time - self.delay) / dt >= 1 - STEP_TOLERANCE:
            command = self.command * (self.expires > time - dt)
            self.state = self.agent.advance(self.state, command, dt)
            self.impulse = self.impulse + command * dt
            self.state[self.agent.position_indices] += push


class _Bodies:
    """The robots, with a row for each, and the commands that they hold."""

    def __init__(
        self, robots: RobotTable, delays: Floats, stalls: StallClock, base: Base | None, dt: float
    ) -> None:
        self.robots, self.stalls, self._delays, self._dt = robots, stalls, delays, dt
        self.position, self.velocity, self.command = np.zeros((3, len(robots), robots.width))
        for row, agent in enumerate(robots.agents):
            self.position[row, : agent.dimensions] = agent.start
            self.velocity[row, : agent.dimensions] = agent.velocity
        self.expires = np.full(len(robots), -math.inf)
        #: The integral of the inputs that took effect.
        self.impulse = robots.zeros()
        self.takes_velocities = robots.is_differential | (base is not None)
        drives = [one for one in robots.agents if isinstance(one, DifferentialDrive)]
        self.unicycles = Unicycles(drives, base or Base()) if drives else None
        self._wheeled = selection(robots.is_differential)
        self._base = base

    def move(self, start: float, until: float) -> None:
        """Drive, but for the stalls. One that begins at `until` has stopped its robot by then."""
        since = np.minimum(np.maximum(self._delays, start), until)
        stalls, driven, rounding = self.stalls, np.zeros(len(since)), STEP_TOLERANCE * self._dt
        if not stalls.can_occur:
            return self._drive(since, (until - since) * (until - since >= rounding))
        while True:
            stalls.advance(since, driven, rounding)
            if (stalled := since < stalls.ends).any():
                self.velocity[stalled] = 0.0
                if self.unicycles:
                    self.unicycles.turn_rate[stalled[self._wheeled]] = 0.0
            if (since >= until).all():
                return None
            held = np.abs(self.command) * (self.expires > since)[:, None]
            driving = ~stalled & (np.maximum(np.abs(self.velocity), held) > _AT_REST).any(axis=1)
            stop = np.minimum(stalls.next_change(since, driving), until)
            seconds = stop - since
            self._drive(since, seconds * (~stalled & (seconds >= rounding)))
            since, driven = stop, seconds * driving

    def _drive(self, since: Floats, seconds: Floats) -> None:
        """Follow each command for as long as it lasts, and then brake."""
        held = np.minimum(np.maximum(self.expires - since, 0.0), seconds)[:, None]
        rest, before = seconds[:, None] - held, self.velocity
        self._follow(self.command, held)
        if rest.any():
            self._follow(None, rest)
        gained = np.where(
            self.takes_velocities[:, None], self.velocity - before, self.command * held
        )
        self.impulse = self.impulse + gained

    def _follow(self, command: Floats | None, seconds: Floats) -> None:
        """With no command, a base is asked for zero, and any other robot brakes."""
        states = self.position, self.velocity
        given = 0 * self.command if command is None else command
        if isinstance(self._wheeled, slice):
            position, velocity = self.position.copy(), self.velocity.copy()
        elif self._base:
            position, velocity = self._base.advance(*states, given, seconds)
        elif command is None:
            position, velocity = brake_for(self.robots, *states, seconds)
        else:
            position, velocity = advanced(*states, command, seconds)
        if self.unicycles:
            own = self._wheeled, slice(2)
            position[own], velocity[own] = self.unicycles.advance(
                self.position[own], self.velocity[own], given[own], seconds[self._wheeled]
            )
        self.position, self.velocity = position, velocity

    def end_step(self, time: float, pushes: Floats) -> None:
        is_active = (time - self._delays >= STEP_TOLERANCE * self._dt) & (time >= self.stalls.ends)
        self.position += pushes * is_active[:, None]
        # Rounding would otherwise break a rule such as vx >= 0 at rest.
        self.velocity[(np.abs(self.velocity) < _ROUNDING) & is_active[:, None]] = 0.0


class World:
    """Some or all of a mission's agents. `time` is the mission's: 0 until the first `advance`.

    An agent stays as it is until its delay has passed. After that each position gets a normal
    push of standard deviation `noise` at the end of every mission step. The pushes depend on the
    seed and the agent's name alone, so agents may be split between simulators at will. An agent
    that gets no command for `timeout` seconds brakes. With a `base`, robots take velocities. A
    differential drive always does: its speed and its turn rate. An observed agent follows its
    forecast, but for its delay and its scripted stalls.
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
        signals: Mapping[str, Change | Sequence[Change]] | None = None,
    ) -> None:
        delays = delays or {}
        self.agents = tuple(mission.agents if agents is None else agents)
        for name in (*self.agents, *delays, *stalls.scripted):
            if name not in mission.agents:
                hint = did_you_mean(name, mission.agents)
                raise InputError(f"The mission has no agent '{name}'.{hint}", mission.source)
        for name in stalls.scripted.keys() & set(mission.models):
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
        self._timeout, self._base_latency = timeout, base.latency if base else 0.0
        self._robots = robots = RobotTable(mission, self.agents)
        clock = StallClock(stalls, {name: _stream(seed, name, 1) for name in robots.names})
        late = np.array([delays.get(name, 0.0) for name in robots.names])
        self._bodies = _Bodies(robots, late, clock, base, mission.dt)
        kinds = ((kind, self._bodies.takes_velocities == kind) for kind in (False, True))
        self._kinds = [(is_base, rows) for is_base, rows in kinds if rows.any()]
        self._models = {
            name: _Model(mission.agents[name], delays.get(name, 0.0))
            for name in self.agents
            if name in mission.models
        }
        self._walkers = {
            name: Walker(agent, [(0.0, delays.get(name, 0.0)), *stalls.scripted.get(name, ())])
            for name, agent in mission.observed.items()
            if name in self.agents
        }
        #: The agents that take commands.
        self.commanded = tuple(name for name in self.agents if name not in self._walkers)
        self._script, self._external = Script(mission, signals or {}), mission.external_columns
        self._pushes = {name: _stream(seed, name) for name in self.agents if noise}
        wheeled = (name for name in robots.names if name in mission.differential_drives)
        self._wheeled = {name: number for number, name in enumerate(wheeled)}
        #: Commands on their way, each with the time at which it acts, and its model or its rows.
        self._queue: list[tuple[float, int, _Model | Ints | int, Floats]] = []
        self._sent = count()

    def takes_velocities(self, agent: str) -> bool:
        row = self._robots.index.get(agent)
        return row is not None and bool(self._bodies.takes_velocities[row])

    def _own(self, robot: str) -> tuple[int, slice]:
        row = self._robots.index[robot]
        return row, slice(self._robots.agents[row].dimensions)

    def state(self, agent: str) -> Floats:
        """The agent's states: for a double integrator, its position and then its velocity."""
        if agent in self._models:
            return self._models[agent].state.copy()
        if agent in self._walkers:
            return self._walkers[agent].state(self.time)
        own = self._own(agent)
        return np.concatenate([self._bodies.position[own], self._bodies.velocity[own]])

    def measurement(self, agent: str) -> Floats:
        """Its states and then, for a differential drive, its yaw and its turn rate."""
        if (number := self._wheeled.get(agent)) is None or not (own := self._bodies.unicycles):
            return self.state(agent)
        return np.concatenate([self.state(agent), [own.yaw[number], own.turn_rate[number]]])

    def measurements(self) -> Iterator[tuple[str, list[float]]]:
        """Every agent's, with its name."""
        bodies, own = self._bodies, self._bodies.unicycles
        turning = iter(np.array([own.yaw, own.turn_rate]).T.tolist() if own else ())
        states = zip(
            self._robots.agents, bodies.position.tolist(), bodies.velocity.tolist(), strict=True
        )
        for agent, position, velocity in states:
            values = position[: agent.dimensions] + velocity[: agent.dimensions]
            yield agent.name, values + next(turning) if agent.name in self._wheeled else values
        yield from ((name, self.state(name).tolist()) for name in (*self._models, *self._walkers))

    def signals(self) -> dict[str, float]:
        """The present values of those from outside."""
        return self._script.at(self.time)

    def yaws(self) -> dict[str, float]:
        """Of the differential drives, with no jumps of 2π."""
        own = self._bodies.unicycles
        return dict(zip(self._wheeled, own.yaw.tolist(), strict=True)) if own else {}

    def rows(self) -> tuple[Floats, Floats]:
        """Over the mission's signals: the states, and in place of the inputs their integrals over
        the time that each agent was neither late nor stalled."""
        robots, bodies = self._robots, self._bodies
        states = robots.row(bodies.position, bodies.velocity, 0.0)
        impulses = robots.row(0.0, 0.0, bodies.impulse)
        for name, model in self._models.items():
            states[robots.state_columns[name]] = model.state
            impulses[robots.input_columns[name]] = model.impulse
        for name in self._walkers:
            states[robots.state_columns[name]] = self.state(name)
        states[self._external] = list(self.signals().values())
        return states, impulses

    def command(self, agent: str, inputs: Floats) -> None:
        """Hold these inputs once the latency has passed, cut to the limit. NaN is no command."""
        inputs = np.array(inputs, dtype=float)
        if not all(map(math.isfinite, inputs.tolist())):
            return
        if model := self._models.get(agent):
            self._send(model, model.agent.saturate(inputs), False)
            return
        row, is_base = self._robots.index[agent], self.takes_velocities(agent)
        held = np.zeros(self._robots.width)
        held[: len(inputs)] = inputs if is_base else self._robots.agents[row].saturate(inputs)
        self._send(row, held, is_base)

    def command_all(self, commands: Commands) -> None:
        """As `command`, for a world of all the mission's agents: each in the form that it takes."""
        for is_base, of_kind in self._kinds:
            held = commands.drive if is_base else self._robots.saturate(commands.acceleration)
            is_sent = of_kind & commands.is_sent & np.isfinite(np.add.reduce(held, axis=1))
            rows = (is_sent if is_base else is_sent & commands.has_acceleration).nonzero()[0]
            self._send(rows, held[rows], is_base)
        for name, inputs in commands.of_models.items():
            self.command(name, inputs)

    def _send(self, to: _Model | Ints | int, inputs: Floats, is_base: bool) -> None:
        acts = self.time + self.latency + self._base_latency * is_base
        heapq.heappush(self._queue, (acts, next(self._sent), to, inputs))

    @property
    def is_still(self) -> bool:
        """Whether no robot moves or turns, or has a command to."""
        bodies = self._bodies
        turning = [bodies.unicycles.turn_rate] if bodies.unicycles else []
        motions = (bodies.velocity, bodies.command, *turning, *(entry[3] for entry in self._queue))
        return all(np.abs(one).max(initial=0.0) < _STILL for one in motions)

    def push(self, robot: str, offset: Sequence[float]) -> None:
        """Add to a robot's first states at once."""
        own, state = self._own(robot), self.state(robot)
        state[: len(offset)] += offset
        self._bodies.position[own], self._bodies.velocity[own] = np.split(state, 2)

    def stall(self, robot: str, seconds: float) -> None:
        """Stall a robot from now on."""
        self._bodies.stalls.begin(self._robots.index[robot], self.time, self.time + seconds)

    def stalled(self) -> dict[str, list[tuple[float, float]]]:
        """When each stall so far began and ends, for the robots that have had one."""
        pairs = zip(self._robots.names, self._bodies.stalls.spans, strict=True)
        return {name: spans for name, spans in pairs if spans}

    def may_stall(self, seconds: float) -> dict[str, float]:
        """The robots whose next stall can begin within a time, each with its soonest time."""
        if not self._bodies.stalls.can_occur:
            return {}
        soonest, names = self._bodies.stalls.soonest(self.time), self._robots.names
        return {names[k]: float(soonest[k]) for k in (soonest < self.time + seconds).nonzero()[0]}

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
            if self._step:
                self._end_step()
            on_step()
        if until > self.time + STEP_TOLERANCE * self._dt:
            self._move(until)

    def _move(self, until: float) -> None:
        queue, bodies, rounding = self._queue, self._bodies, STEP_TOLERANCE * self._dt
        while True:
            self._take_commands(self.time + rounding)
            stop = queue[0][0] if queue and queue[0][0] < until - rounding else until
            bodies.move(self.time, stop)
            self.time = stop
            if stop == until:
                return self._take_commands(until + rounding)

    def _take_commands(self, due: float) -> None:
        while self._queue and self._queue[0][0] <= due:
            acts, _, to, inputs = heapq.heappop(self._queue)
            if isinstance(to, _Model):
                to.command, to.expires = inputs, acts + self._timeout
            else:
                self._bodies.command[to], self._bodies.expires[to] = inputs, acts + self._timeout

    def _end_step(self) -> None:
        """Take the step's pushes. An agent with a model moves here too."""
        pushes = self._robots.zeros()
        for row, agent in enumerate(self._robots.agents) if self._noise else ():
            pushes[row, : agent.dimensions] = self._push(agent)
        self._bodies.end_step(self.time, pushes)
        for model in self._models.values():
            model.end_step(self.time, self._dt, self._push(model.agent) if self._noise else 0.0)

    def _push(self, agent: Agent) -> Floats:
        return self._noise * self._pushes[agent.name].standard_normal(agent.dimensions)
