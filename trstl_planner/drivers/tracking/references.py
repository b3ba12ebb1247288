"""Each robot's reference for a step, within its release: `fleet/core/tracking/`, in SI units."""

from __future__ import annotations

import copy
import math
from itertools import compress

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.driver import Estimate, Heading
from trstl_planner.drivers.settings import EXECUTOR
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.fleet.core import Followers, Observation, StallScales
from trstl_planner.fleet.site import Extent
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.compiler.robots import running_robot, site_of
from trstl_planner.synthesis.results import Proposal
from trstl_planner.world.site import STANDING_SPEED

#: A speed in m/s that gives no direction.
_AT_REST = 1e-6
#: Below the speed at which a monitor takes a robot to stand, since this one is an estimate.
_STANDS = 0.6 * STANDING_SPEED


class References:
    """An agent with a model cannot wait, so it follows its plan by the clock."""

    def __init__(self, mission: Mission, traffic: TrafficControl) -> None:
        self._mission, self.traffic = mission, traffic
        self._followers = {names: _followers(mission, names) for names in traffic.groups}
        self.plan: Proposal | None = None
        #: The state at the start of the present step, and the inputs, of each agent that has them.
        self._references: dict[str, tuple[Floats, Floats]] = {}
        self._spins: dict[str, tuple[float, float]] = {}
        #: How far each robot's reference is from its path.
        self.off_path: dict[str, float] = {}
        #: The robots that brake in a straight line: for the rest of the step, or for good.
        self._halted: set[str] = set()
        self._braking: set[str] = set()
        self._is_stopping = False
        self._speed_limits: dict[str, float] = {}

    def step(self, now: Estimate, margin: float, stopping: bool = False) -> None:
        """Choose the references for the step that begins."""
        mission, planned, dt = self._mission, self.plan, self._mission.dt
        assert planned is not None
        self._is_stopping, self._speed_limits = stopping, {}
        self._references, self._spins, self.off_path, self._halted = {}, {}, {}, set()
        for names, followers in self._followers.items():
            seen = [self._observed(name, now) for name in names]
            followers.step(self.traffic.groups[names], seen, now.step, margin, stopping)
            for robot, name in enumerate(names):
                if agent := mission.double_integrators.get(name):
                    own, d = followers.reference(robot), agent.dimensions
                    state = np.array([*own.position[:d], *(v / dt for v in own.velocity[:d])])
                    self._references[name] = state, np.array(own.accel[:d]) / dt**2
                    self._spins[name], self.off_path[name] = (own.yaw, own.spin / dt), own.off_path
        if not stopping and (index := now.step - planned.start) < len(planned.rows):
            row = planned.rows[index]
            for name in mission.agents.keys() - mission.double_integrators.keys():
                self._references[name] = (
                    row[mission.state_columns(name)],
                    row[mission.input_columns(name)],
                )

    def _observed(self, name: str, now: Estimate) -> Observation:
        agent, state = self._mission.agents[name], now.states[name]
        if name not in self._mission.double_integrators:
            return Observation(state[agent.position_indices].tolist(), stale=True)
        d, yaw = agent.dimensions, now.headings[name].yaw if name in now.headings else 0.0
        position, velocity = state[:d].tolist(), (state[d:] * self._mission.dt).tolist()
        stands = math.hypot(*state[d:]) <= _STANDS
        stale = name in now.stale, now.stale.get(name, 0.0)
        return Observation(position, velocity, yaw, *stale, stands)

    def leave_paths(self, now: Estimate) -> bool:
        """Let the robots brake that can do so at once. True when none is left on its path."""
        for names, followers in self._followers.items():
            may = followers.leave_paths(self.traffic.groups[names], now.phase / self._mission.dt)
            self._braking.update(compress(names, may))
        self._braking.update(self._mission.agents.keys() - self._mission.double_integrators.keys())
        return self._braking.union(now.stale).issuperset(self._mission.agents)

    def at(self, name: str, now: Estimate) -> tuple[Floats, Floats] | None:
        """An agent's reference state and inputs. None if it is to brake instead."""
        if name in now.stale or name in self._braking or name not in self._references:
            return None
        start, inputs = self._references[name]
        if not now.phase or name not in self._mission.double_integrators:
            return start, inputs
        state = self._mission.agents[name].advance(start, inputs, now.phase)
        if name in self._halted or _has_stopped(start, state, now.states[name]):
            self._halted.add(name)
            return None
        return state, inputs

    def heading(self, name: str, phase: float) -> Heading:
        """A differential drive's reference, `phase` seconds into the step."""
        (start, accel), (yaw, spin) = self._references[name], self._spins[name]
        (vx, vy), (ax, ay) = start[2:] + accel * phase, accel
        if (speed := math.hypot(vx, vy)) <= _AT_REST:
            return Heading(yaw + spin * phase, spin)
        return Heading(math.atan2(vy, vx), (vx * ay - vy * ax) / speed**2, speed)

    def speed_limit(self, name: str) -> float:
        """That of the zones in which a robot's present step ends."""
        if name not in self._speed_limits:
            agent, (start, inputs) = self._mission.double_integrators[name], self._references[name]
            end = agent.advance(start, inputs, self._mission.dt)[None, : agent.dimensions]
            zones = (z for z in self._mission.zones.values() if name in z.robots)
            limits = (
                zone.speed_limit(agent.max_speed) for zone in zones if zone.shape.contains(end)[0]
            )
            self._speed_limits[name] = min(limits, default=math.inf)
        return self._speed_limits[name]

    @property
    def halted(self) -> frozenset[str]:
        return frozenset(self._halted)

    def forecast(
        self, now: Estimate, steps: int, margin: float
    ) -> tuple[list[Estimate], list[dict[str, Floats]], TrafficControl]:
        """The states at the next steps and the inputs before each, and traffic control at the last.

        The present step has been chosen, unless `steps` is 0. A robot that stalls goes on doing so.
        """
        other = copy.copy(self)
        other.traffic = self.traffic.copy()
        other._followers = {names: copy.copy(own) for names, own in self._followers.items()}
        stalled = self.traffic.stalled() if steps else frozenset()
        snapshots, inputs = [now], []
        for ahead in range(1, steps + 1):
            states, used = dict(snapshots[-1].states), {}
            for name in states.keys() - stalled - now.stale.keys():
                agent = self._mission.agents[name]
                state, used[name] = other._references.get(
                    name, (states[name], np.zeros(len(agent.inputs)))
                )
                states[name] = agent.advance(
                    state if agent.is_continuous else states[name], used[name], self._mission.dt
                )
            headings = dict(snapshots[-1].headings)
            for name in headings.keys() & used.keys():
                headings[name] = other.heading(name, self._mission.dt)
            snapshots.append(Estimate(now.step + ahead, 0.0, states, now.stale, headings))
            inputs.append(used)
            if ahead < steps:
                other.step(snapshots[-1], margin, self._is_stopping)
        other.step(snapshots[-1], margin, stopping=True)
        return snapshots[1:], inputs, other.traffic

    @property
    def obstructing(self) -> dict[str, float]:
        """The stalled robots that MPC should plan around, each with the room that it needs."""
        groups = (compress(names, own.obstructing) for names, own in self._followers.items())
        return {name: 2 * EXECUTOR.probe for names in groups for name in names}


def _followers(mission: Mission, names: tuple[str, ...]) -> Followers:
    robots = [running_robot(mission, name) for name in names]
    far = max(robot.radius for robot in robots) + EXECUTOR.far
    scales = StallScales(
        response_share=EXECUTOR.response_share,
        least_stride=EXECUTOR.least_stride,
        turn_share=EXECUTOR.turn_share,
        least_spin=EXECUTOR.least_spin,
        probe=EXECUTOR.probe,
        long_stall=math.ceil(EXECUTOR.obstruction / mission.dt - 1e-9),
    )
    space = site_of(mission, names[0]).space(_extent(mission, names[0]), far)
    return Followers(space, robots, [name in mission.double_integrators for name in names], scales)


def _extent(mission: Mission, name: str) -> Extent:
    """The workspace's box. Where that has no end, one that no robot will reach."""
    agent = mission.agents[name]
    places = [agent.initial_state[agent.position_indices]]
    for shape in mission.obstacles.values():
        places += [np.where(np.isfinite(c), c, places[0]) for c in shape.corners(agent.dimensions)]
    lower, upper = (
        np.min(places, axis=0) - EXECUTOR.open_space,
        np.max(places, axis=0) + EXECUTOR.open_space,
    )
    if mission.workspace is not None:
        low, high = mission.workspace.corners(agent.dimensions)
        lower, upper = np.maximum(low - 1.0, lower), np.minimum(high + 1.0, upper)
    return tuple(lower.tolist()), tuple(upper.tolist())


def _has_stopped(start: Floats, reference: Floats, state: Floats) -> bool:
    """Whether a robot has lost most of the speed that it had. The step's acceleration would then
    take it off its path."""
    d = len(state) // 2
    speed = float(np.sqrt(reference[d:] @ reference[d:]))
    least = min(speed, float(np.sqrt(start[d:] @ start[d:])))
    made = float(state[d:] @ reference[d:]) / max(speed, 1e-12)
    return least > EXECUTOR.least_speed and made < EXECUTOR.halt_share * least
