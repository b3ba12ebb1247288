"""Differential drives in the planner: they are double integrators whose velocity turns slowly.

That condition is not convex. The MILP and the bounds leave it out, and so solve a relaxation.
`steer` makes any trajectory drivable, by pure pursuit. `add_turning` gives an LP linear rows for
the condition, which hold near the headings of a drivable trajectory.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.milp.model import Model
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import STEERING
from trstl_planner.world.turning import REST, direction, headings, widest_turn, wrapped

#: With "cones", an LP's solution is drivable, and turns on the spot where the seed path does.
#: "linearised" may round those corners off, and is only nearly drivable. "free" has no turn rate.
Turning = Literal["cones", "linearised", "free"]

_SHARES = np.linspace(0.0, 1.0, 9)


@dataclass(frozen=True)
class _Limits:
    """In metres, radians and steps."""

    speed: float
    accel: float
    turn: float

    def allow(self, before: float, after: Floats | float, angle: Floats | float) -> Bools:
        """Whether a step can join two speeds above 0 that are an angle apart."""
        ratio = np.maximum(after / before, before / after)
        change = before**2 + after**2 - 2 * before * after * np.cos(angle)
        can_turn = np.abs(angle) <= widest_turn(ratio, self.turn) + 1e-6
        return np.asarray(can_turn & (change <= self.accel**2 * (1 + 1e-6)))


def is_drivable(problem: Problem, name: str, rows: Floats) -> bool:
    """`rows` start now."""
    velocities = rows[:, problem.mission.state_columns(name)][:, 2:]
    return headings(velocities, problem.heading(name), problem.usable_turn(name)) is not None


def steer(problem: Problem, name: str, rows: Floats) -> None:
    """Change a robot's part of the rows, which start now, to a drivable one that follows it."""
    mission, dt = problem.mission, problem.mission.dt
    robot, states = mission.differential_drives[name], rows[:, mission.state_columns(name)]
    accel = problem.usable_accel(robot.max_accel) * dt**2
    limits = _Limits(robot.max_speed * dt, accel, problem.usable_turn(name))
    start = problem.history[-1, mission.state_columns(name)]
    controls = states[:, :2] + states[:, 2:] * (dt / 2)
    pursuit = _Pursuit(limits, controls, start[:2], start[2:] * dt, problem.heading(name))
    velocities = np.array([start[2:] * dt, *map(pursuit.step, range(1, len(rows)))]) / dt
    travel = np.cumsum(velocities[:-1] + velocities[1:], axis=0) * (dt / 2)
    states[0], states[1:] = start, np.hstack([start[:2] + travel, velocities[1:]])
    rows[:, mission.input_columns(name)] = np.diff(velocities, axis=0, append=velocities[-1:]) / dt


class _Pursuit:
    """Chases the control points of a trajectory's B-spline, and is never ahead of them."""

    def __init__(
        self, limits: _Limits, controls: Floats, position: Floats, velocity: Floats, yaw: float
    ) -> None:
        self._limits, self._controls = limits, controls
        self._strides = np.append(0.0, np.hypot(*np.diff(controls, axis=0).T))
        self._along = np.cumsum(self._strides)
        self._point, self._target = position + velocity / 2, 0
        self._speed = math.hypot(*velocity)
        self._yaw = math.atan2(velocity[1], velocity[0]) if self._speed > REST else yaw
        #: The angle through which it could have turned since it came to rest.
        self._turned = 0.0

    def step(self, step: int) -> Floats:
        """The velocity at a sample."""
        limits, was_resting = self._limits, self._speed <= REST
        speed, angle = self._towards(step)
        is_on_track = math.dist(self._point, self._controls[step - 1]) < STEERING.exact
        if is_on_track and self._can_take(speed, angle):
            self._target = step
        else:
            speed, angle = self._nearest(*self._wanted(step))
        self._turned = self._turned + limits.turn if was_resting and not speed else 0.0
        self._speed, self._yaw = speed, self._yaw + angle * (speed > 0)
        velocity = speed * direction(self._yaw)
        self._point = self._point + velocity
        return velocity

    def _towards(self, target: int) -> tuple[float, float]:
        x, y = (self._controls[target] - self._point).tolist()
        far = math.hypot(x, y)
        return far * (far > STEERING.least_stride), wrapped(math.atan2(y, x) - self._yaw)

    def _can_take(self, speed: float, angle: float) -> bool:
        limits = self._limits
        if speed > max(limits.speed, self._speed) * (1 + 1e-6):
            return False
        if speed and self._speed > REST:
            return bool(limits.allow(self._speed, speed, angle))
        is_aligned = not speed or abs(angle) <= self._turned + 1e-6
        return is_aligned and abs(speed - self._speed) <= limits.accel * (1 + 1e-6)

    def _wanted(self, step: int) -> tuple[float, float]:
        """The speed, and the change of heading, that lead back to the trajectory."""
        limits, controls = self._limits, self._controls
        ahead = max(1.5 * self._speed, self._speed**2 / (2 * limits.accel), STEERING.near)
        ahead = max(ahead, min(limits.speed, self._speed + limits.accel))
        while self._target < step and math.dist(controls[self._target], self._point) < ahead:
            self._target += 1
        far, angle = self._towards(self._target)
        is_sharp = abs(angle) > max(STEERING.sharp, limits.turn)
        if is_sharp if self._speed > REST else far < STEERING.near and abs(angle) > 1e-6:
            return 0.0, 0.0
        stride = self._strides[step]
        behind = max(far + self._along[step] - self._along[self._target] - stride, 0.0)
        stopping = self._strides[-1] + STEERING.share * limits.accel * (len(controls) - 1 - step)
        return min(far, stride + math.sqrt(limits.accel * behind), stopping), angle

    def _nearest(self, wanted: float, angle: float) -> tuple[float, float]:
        """The speed and the change of heading that come nearest to those wanted."""
        limits, now = self._limits, self._speed
        gain = STEERING.share * limits.accel
        wanted = min(wanted, STEERING.share * limits.speed)
        if now <= REST:
            return min(wanted, gain) * (abs(angle) <= self._turned + 1e-6), angle
        slowest = now - limits.accel
        fastest = max(min(wanted, now + gain), slowest)
        if fastest <= STEERING.least_stride:
            return 0.0, 0.0
        speeds = (fastest + _SHARES * (max(slowest, min(fastest, now) / 2) - fastest))[:, None]
        widest = widest_turn(np.maximum(speeds / now, now / speeds), STEERING.share * limits.turn)
        angles = np.copysign(np.minimum(widest, abs(angle)), angle) * _SHARES
        misses = speeds**2 - 2 * speeds * wanted * np.cos(angles - angle)
        misses[~limits.allow(now, speeds, angles)] = math.inf
        row, column = np.unravel_index(misses.argmin(), misses.shape)
        return float(speeds[row, 0]), float(angles[row, column])


def add_turning(
    model: Model, problem: Problem, name: str, variables: Ints, seed: Floats, turning: Turning
) -> None:
    """Rows for a robot's turn rate, around a seed path. Both it and `variables` start now."""
    if turning == "free":
        return
    columns, most = problem.mission.state_columns(name), problem.usable_turn(name)
    seed = seed.copy()
    steer(problem, name, seed)
    velocities = seed[:, columns][:, 2:]
    if (yaws := headings(velocities, problem.heading(name), most)) is not None:
        add = _add_cones if turning == "cones" else _add_linearised
        add(model, variables[:, columns][:, 2:], velocities, yaws, most)


def _add_linearised(
    model: Model, variables: Ints, velocities: Floats, yaws: Floats, most: float
) -> None:
    """The change of velocity across the seed path's heading is at most the turn times the speed."""
    yaws = yaws[:-1] + np.diff(yaws) / 2 * (np.hypot(*velocities[:-1].T) > REST)
    along = np.column_stack([np.cos(yaws), np.sin(yaws)])
    across, allowed = along[:, ::-1] * [-1, 1], STEERING.linearised_share * min(most, 1.0) * along
    ends = np.hstack([variables[:-1], variables[1:]])
    for side in (across, -across):
        model.add_rows(ends, np.hstack([-side - allowed, side]), upper=0.0)
        model.add_rows(ends, np.hstack([-side, side - allowed]), upper=0.0)


def _add_cones(
    model: Model, variables: Ints, velocities: Floats, yaws: Floats, most: float
) -> None:
    """Where the seed path turns on the spot, the robot rests. Where it drives, each velocity keeps
    to a cone, and the speeds at a step's ends to a ratio, which share what is left of the turn."""
    speeds, turns = np.hypot(*velocities.T), np.abs(np.diff(yaws))
    drives = (speeds[:-1] > REST) & (speeds[1:] > REST)
    ratios = np.exp(np.abs(np.diff(np.log(np.maximum(speeds, REST)))))
    widest = widest_turn(ratios, most)
    ratios *= np.sqrt(np.maximum(widest / np.maximum(turns, widest / 4), 1.0))
    # A speed along a cone's axis is less than the true one, by up to the cosine of its angle.
    spare = widest_turn(ratios / math.cos(STEERING.widest_cone), most) - turns
    spare = np.where(drives, spare.clip(0.0, 2 * STEERING.widest_cone), 0.0)
    cones = np.minimum(np.append(0.0, spare), np.append(spare, 0.0)) / 2
    cones *= cones > STEERING.least_cone
    along = np.column_stack([np.cos(yaws), np.sin(yaws)])
    across, slopes = along[:, ::-1] * [-1, 1], np.tan(cones)[:, None] * along
    spins = ~drives & (turns > 1e-9)
    rests = np.append(spins, False) | np.append(False, spins)
    model.add_rows(variables[1:], along[1:], 0.0, np.where(rests, 0.0, math.inf)[1:])
    rays, wide = np.flatnonzero(cones == 0)[1:], cones > 0
    model.add_rows(variables[rays], across[rays], 0.0, 0.0)
    for side in (across, -across):
        model.add_rows(variables[wide], (side - slopes)[wide], upper=0.0)
    bends = drives & (turns + cones[:-1] + cones[1:] > 1e-9)
    ends, ratio = np.hstack([variables[:-1], variables[1:]])[bends], ratios[bends, None]
    before, after = along[:-1][bends], along[1:][bends]
    model.add_rows(ends, np.hstack([before, -ratio * after]), upper=0.0)
    model.add_rows(ends, np.hstack([-ratio * before, after]), upper=0.0)
