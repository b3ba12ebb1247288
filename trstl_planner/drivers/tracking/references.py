"""Each robot's reference for a step, within its release: `fleet/core/tracking/`, in SI units."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from itertools import compress, product

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.paths.followers import PathFollowers
from trstl_planner.drivers.robots import Motion, RobotTable, advanced, dots, lengths
from trstl_planner.drivers.settings import EXECUTOR
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.fleet.core import Followers, MovingObstacle, StallScales
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.fleet.site import Extent
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.compiler.robots import running_robot, site_of
from trstl_planner.synthesis.division import ties_of
from trstl_planner.synthesis.results import Proposal
from trstl_planner.synthesis.settings import PROTECTION
from trstl_planner.world.site import STANDING_SPEED

#: A speed in m/s that gives no direction.
_AT_REST = 1e-6
#: Below the speed at which a monitor takes a robot to stand, since this one is an estimate.
_STANDS = 0.6 * STANDING_SPEED


class References:
    """An agent with a model cannot wait, so it follows its plan by the clock."""

    def __init__(
        self,
        mission: Mission,
        robots: RobotTable,
        traffic: TrafficControl,
        timeout: float,
        paths: PathFollowers,
    ) -> None:
        """Each release covers a last command that is held for `timeout` seconds. The robots in
        `paths` share the traffic, and get no reference."""
        mission, self.paths = mission.with_deviations(), paths
        self._mission, self._robots, self.traffic = mission, robots, traffic
        self._followers = {own: _followers(mission, own, timeout) for own in traffic.groups}
        for names, followers in self._followers.items():
            followers.left_out = set(paths.of(names))
        self._steers = robots.mask(names[k] for names in traffic.groups for k in paths.of(names))
        #: For each group: where its robots are in it, and their rows in the table.
        self._rows = [
            (
                np.array([k for k, name in enumerate(names) if name in robots.index], int),
                np.array([robots.index[name] for name in names if name in robots.index], int),
            )
            for names in traffic.groups
        ]
        self._models = mission.models
        #: As `Settings.stop_delay`, while commands come on time.
        self.stop_delay = 0.0
        self._is_wheeled = robots.is_differential.any()
        #: Each zone with the speed that it allows each robot.
        self._zones = [
            (
                zone.shape,
                np.array(
                    [
                        zone.speed_limit(one.max_speed) if one.name in zone.robots else math.inf
                        for one in robots.agents
                    ]
                ),
            )
            for zone in mission.zones.values()
        ]
        self.plan: Proposal | None = None
        #: The robots that brake in a straight line for good.
        self._braking = self._steers
        self._is_stopping = self._have_models_stopped = False
        self._begin(np.zeros((4, len(robots), 3)))

    def _begin(self, chosen: Floats) -> None:
        """Take a step's references, in the form of `Followers.references`."""
        dt, (position, velocity, accel) = self._mission.dt, chosen[:3, :, : self._robots.width]
        #: The state at the start of the step, and the acceleration.
        self._start = position, velocity / dt, accel / dt**2
        self._yaw, self._spin = chosen[3, :, 0], chosen[3, :, 1] / dt
        #: How far each robot's reference is from its path.
        self.off_path: Floats = chosen[3, :, 2]
        #: The robots that brake in a straight line for the rest of the step.
        self.halted: Bools = np.zeros(len(position), bool)
        self._of_models: dict[str, Floats] = {}
        self._speed_limits: Floats | None = None

    def step(self, now: Estimate, margin: float, stopping: bool = False) -> None:
        """Choose the references for the step that begins."""
        planned, at, width = self.plan, now.motion, self._robots.width
        assert planned is not None
        self._is_stopping, chosen = stopping, np.zeros((4, len(self._robots), 3))
        is_standing = lengths(at.velocity) <= _STANDS
        for (names, followers), (own, rows) in zip(
            self._followers.items(), self._rows, strict=True
        ):
            position, velocity = np.zeros((2, len(names), 3))
            yaws, stands = np.zeros(len(names)), np.zeros(len(names), bool)
            position[own, :width] = at.position[rows]
            velocity[own, :width] = at.velocity[rows] * self._mission.dt
            yaws[own], stands[own], stale = at.yaw[rows], is_standing[rows], {}
            for k, name in enumerate(names) if now.stale or self._models else ():
                if name in now.of_models:
                    place = now.of_models[name][self._mission.agents[name].position_indices]
                    position[k, : len(place)], stale[k] = place, 0.0
                elif name in now.stale:
                    stale[k] = now.stale[name]
            seen = position, velocity, yaws.tolist(), stands.tolist(), stale
            delay = self.stop_delay + PROTECTION.followed_delay
            people = self._people(now, names, delay, PROTECTION.followed_braking)
            traffic = self.traffic.turn_of(names)
            traffic.begin_step(now.step, margin)
            self.paths.observe(names, traffic, now)
            followers.step(traffic, *seen, stopping, people)
            for follower in self.paths.of(names).values():
                follower.advance(traffic, now.step, stopping)
            chosen[:, rows] = np.array(followers.references())[:, own]
        self._begin(chosen)
        if not stopping and (index := now.step - planned.start) < len(planned.rows):
            columns = self._robots.input_columns
            self._of_models = {name: planned.rows[index][columns[name]] for name in self._models}

    def _people(
        self, now: Estimate, names: tuple[str, ...], delay: float, braking: float = 1.0
    ) -> list[MovingObstacle]:
        dt, dimensions = self._mission.dt, self._mission.agents[names[0]].dimensions
        met = (one for one in now.observed.values() if one.agent.dimensions == dimensions)
        return [one.obstacle(dt, delay, braking) for one in met]

    def protect(self, now: Estimate, hold: float, delay: float) -> None:
        """Halt each robot that an observed agent could reach before it stood, if it went on for
        `hold` seconds more. This alone is the guarantee, whatever the plans assume."""
        at, dt = now.motion, self._mission.dt
        wanted = self._motion(min(now.phase + hold, dt)).velocity
        fastest = np.where((lengths(wanted) > lengths(at.velocity))[:, None], wanted, at.velocity)
        halts = np.zeros(len(self._robots), bool)
        for (names, followers), (own, rows) in zip(
            self._followers.items(), self._rows, strict=True
        ):
            position, velocity = np.zeros((2, len(names), self._robots.width))
            position[own], velocity[own] = at.position[rows], fastest[rows] * dt
            people = self._people(now, names, delay)
            halts[rows] = np.array(followers.must_halt(position, velocity, people))[own]
        self.halted = self.halted | halts

    def leave_paths(self, now: Estimate) -> bool:
        """Let the robots brake that can do so at once. True when none is left on its path."""
        for names, followers in self._followers.items():
            may = followers.leave_paths(self.traffic.turn_of(names), now.phase / self._mission.dt)
            self._braking = self._braking | self._robots.mask(compress(names, may))
        self._have_models_stopped = True
        return bool((self._braking | now.is_stale).all())

    def halt(self) -> None:
        """Let every robot brake in a straight line for the rest of the step."""
        self.halted = np.ones(len(self._robots), bool)

    def inputs_of(self, model: str) -> Floats | None:
        """None if the agent is to brake."""
        return None if self._have_models_stopped else self._of_models.get(model)

    def at(self, now: Estimate, judged: Bools | bool = True) -> tuple[Bools, Motion, Floats]:
        """Which robots follow their reference, its motion and its acceleration. The others are to
        brake. Of the robots that are `judged`, any that has stopped on its way is halted."""
        wanted, may_follow = self._motion(now.phase), ~(now.is_stale | self._braking)
        if now.phase:
            has_stopped = _has_stopped(self._start[1], wanted.velocity, now.motion.velocity)
            self.halted = self.halted | (has_stopped & may_follow & judged)
        return may_follow & ~self.halted, wanted, self._start[2]

    def _motion(self, phase: float) -> Motion:
        position, velocity = advanced(*self._start, phase)
        if not self._is_wheeled:
            return Motion(position, velocity, *np.zeros((3, len(position))))
        (vx, vy), (ax, ay) = velocity.T[:2], self._start[2].T[:2]
        speed = np.hypot(vx, vy)
        drives = speed > _AT_REST
        yaw = np.where(drives, np.arctan2(vy, vx), self._yaw + self._spin * phase)
        rate = np.where(drives, (vx * ay - vy * ax) / np.maximum(speed, _AT_REST) ** 2, self._spin)
        return Motion(position, velocity, yaw, rate * self._robots.is_differential, speed * drives)

    def speed_limits(self) -> Floats:
        """For each robot, that of the zones in which its present step ends."""
        if self._speed_limits is None:
            ends = advanced(*self._start, self._mission.dt)[0]
            self._speed_limits = found = np.full(len(ends), math.inf)
            dimensions = self._robots.has_axis.sum(axis=1)
            for d, (shape, limits) in product(set(dimensions.tolist()), self._zones):
                binds = (dimensions == d) & shape.contains(ends[:, :d])
                found[binds] = np.minimum(found, limits)[binds]
        return self._speed_limits

    def forecast(
        self, now: Estimate, steps: int, margin: float
    ) -> tuple[Estimate, Floats, TrafficControl]:
        """The states so many steps on, the mission's rows from now until then, and traffic control
        at that step.

        The present step has been chosen, unless `steps` is 0. A robot that stalls goes on doing so.
        """
        other, robots, dt = copy.copy(self), self._robots, self._mission.dt
        other.traffic, other.paths = self.traffic.copy(), self.paths.copy()
        other._followers = {names: copy.copy(own) for names, own in self._followers.items()}
        held = (self.traffic.stalled() if steps else frozenset()).union(now.stale)
        moves, rows = ~(robots.mask(held) | self._steers), []
        for ahead in range(1, steps + 1):
            row, of_models = now.row(), dict(now.of_models)
            for name in of_models.keys() - held:
                agent = self._mission.agents[name]
                inputs = other._of_models.get(name, np.zeros(len(agent.inputs)))
                of_models[name] = agent.advance(of_models[name], inputs, dt)
                row[robots.input_columns[name]] = inputs
            rows.append(row + robots.row(0.0, 0.0, other._start[2] * moves[:, None]))
            pairs = zip(other._motion(dt), now.motion, strict=True)
            motion = Motion(*(np.where(moves, new.T, old.T).T for new, old in pairs))
            now = replace(now, step=now.step + 1, phase=0.0, motion=motion, of_models=of_models)
            observed = {n: one if n in held else one.after(dt) for n, one in now.observed.items()}
            now = replace(now, observed=observed)
            if ahead < steps:
                other.step(now, margin, self._is_stopping)
        other.step(now, margin, stopping=True)
        return now, np.array([*rows, now.row()]), other.traffic

    @property
    def obstructing(self) -> dict[str, float]:
        """The stalled robots that MPC should plan around, each with the room that it needs."""
        groups = (compress(names, own.obstructing) for names, own in self._followers.items())
        return {name: 2 * EXECUTOR.probe for names in groups for name in names}


def _followers(mission: Mission, names: tuple[str, ...], timeout: float) -> Followers:
    robots = [running_robot(mission, name) for name in names]
    far = max(robot.radius for robot in robots) + EXECUTOR.far
    scales = StallScales(
        response_share=EXECUTOR.response_share,
        least_stride=EXECUTOR.least_stride,
        turn_share=EXECUTOR.turn_share,
        least_spin=EXECUTOR.least_spin,
        probe=EXECUTOR.probe,
        obstruction=math.ceil(EXECUTOR.obstruction / mission.dt - 1e-9),
    )
    space = site_of(mission, names[0]).space(_extent(mission, names[0]), far)
    commanded = [name in mission.double_integrators for name in names]
    followers = Followers(space, robots, commanded, scales, timeout / mission.dt)
    for tied, first, last in ties_of(mission):
        if len(own := [k for k, name in enumerate(names) if name in tied]) > 1:
            followers.tie(own, first, last, mission.steps(SCHEDULE.patience))
    return followers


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


def _has_stopped(start: Floats, reference: Floats, velocity: Floats) -> Bools:
    """Whether each robot has lost most of the speed that it had. The step's acceleration would then
    take it off its path."""
    speed = lengths(reference)
    least, made = np.minimum(speed, lengths(start)), dots(velocity, reference)
    return (least > EXECUTOR.least_speed) & (made < EXECUTOR.halt_share * least * speed)
