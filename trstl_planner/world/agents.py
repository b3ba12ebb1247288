"""The agents' dynamics, behind one interface.

"A new kind of robot" in docs/architecture.md lists what a new subclass of `Agent` needs.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from trstl_planner.arrays import Floats

AXES = ("x", "y", "z")


class Agent(ABC):
    """States and inputs are arrays, in the order of `states` and `inputs`."""

    #: Whether it moves between samples too, so that `advance` takes any time and not just a step.
    is_continuous: ClassVar[bool]

    if TYPE_CHECKING:
        # A subclass gives each of these as a field or as a property.
        @property
        def name(self) -> str: ...
        @property
        def start(self) -> tuple[float, ...]: ...
        @property
        def states(self) -> tuple[str, ...]: ...
        @property
        def inputs(self) -> tuple[str, ...]: ...
        @property
        def radius(self) -> float: ...

    @cached_property
    def dimensions(self) -> int:
        """How many of x, y and z, in that order, are states. Zero means that it has no position."""
        return next((i for i, axis in enumerate(AXES) if axis not in self.states), len(AXES))

    @cached_property
    def position_indices(self) -> list[int]:
        return [self.states.index(axis) for axis in AXES[: self.dimensions]]

    @property
    def velocity_indices(self) -> list[int]:
        """Where the rate of each coordinate is in the state. Empty unless it `is_continuous`."""
        return []

    @property
    def initial_state(self) -> Floats:
        return np.array(self.start, dtype=float)

    @abstractmethod
    def advance(self, state: Floats, command: Floats, dt: float) -> Floats:
        """The state after `command` has been held for `dt`."""

    def saturate(self, command: Floats) -> Floats:
        """The nearest input that the agent can give."""
        return command

    def brake(self, state: Floats, dt: float) -> Floats:
        """The input for an agent that has no plan. With no brake, that is zero."""
        return np.zeros(len(self.inputs))

    def standing(self, state: Floats) -> Floats:
        """The state without its velocity."""
        still = state.copy()
        still[self.velocity_indices] = 0.0
        return still


@dataclass(frozen=True)
class PathDriver:
    """A value of `driver` for robots that steer themselves. A `Link` speaks its protocol."""

    #: In metres, unless the mission gives one.
    deviation: float
    #: Whether the link has each robot's position. If not, that comes as odometry under ROS.
    reports_positions: bool
    #: The further keys that such a robot may have in a mission.
    keys: tuple[str, ...] = ()


PATH_DRIVERS = {
    "vda5050": PathDriver(0.1, True, ("serial", "manufacturer")),
    # Nav2's goal checker is content 0.25 m from the end of a path, unless it is changed.
    "nav2": PathDriver(0.3, False),
}


@dataclass(frozen=True)
class Battery:
    """It runs down while the robot moves, and charges while the robot stands in a charger."""

    #: The seconds of driving from full to empty, and of charging from empty to full.
    runtime: float
    charge_time: float
    #: Shares of a full charge: at the start, and the least to keep.
    charge: float = 1.0
    reserve: float = 0.15


@dataclass(frozen=True)
class DoubleIntegrator(Agent):
    """A point mass whose acceleration is held over each step, in 1, 2 or 3 dimensions.

    The limits are per axis, or on the vector's length when `round_limits` is set.
    """

    is_continuous = True

    name: str
    start: tuple[float, ...]
    velocity: tuple[float, ...]
    max_accel: float
    max_speed: float = math.inf
    radius: float = 0.0
    round_limits: bool = False
    #: The yaw at the start, in radians.
    heading: float = 0.0
    #: The sum of the sizes of the orders that it can carry at once.
    capacity: float = field(default=1.0, kw_only=True)
    battery: Battery | None = field(default=None, kw_only=True)
    #: With one of `PATH_DRIVERS` it steers itself, and keeps within `deviation` metres of its path.
    driver: str = field(default="tracking", kw_only=True)
    deviation: float = field(default=0.0, kw_only=True)
    #: Of a VDA 5050 vehicle.
    manufacturer: str = field(default="", kw_only=True)
    serial: str = field(default="", kw_only=True)

    @property
    def is_located_by_link(self) -> bool:
        return self.driver in PATH_DRIVERS and PATH_DRIVERS[self.driver].reports_positions

    @property
    def velocity_indices(self) -> list[int]:
        return list(range(self.dimensions, 2 * self.dimensions))

    @cached_property
    def dimensions(self) -> int:
        return len(self.start)

    @property
    def states(self) -> tuple[str, ...]:
        axes = AXES[: self.dimensions]
        return (*axes, *(f"v{axis}" for axis in axes))

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(f"a{axis}" for axis in AXES[: self.dimensions])

    @property
    def initial_state(self) -> Floats:
        return np.array([*self.start, *self.velocity], dtype=float)

    def advance(self, state: Floats, command: Floats, dt: float) -> Floats:
        position, velocity = state[: self.dimensions], state[self.dimensions :]
        moved = position + velocity * dt + command * (dt * dt / 2)
        return np.concatenate([moved, velocity + command * dt])

    def saturate(self, command: Floats) -> Floats:
        if not self.round_limits:
            return np.clip(command, -self.max_accel, self.max_accel)
        return command * (self.max_accel / max(float(np.linalg.norm(command)), self.max_accel))

    def brake(self, state: Floats, dt: float) -> Floats:
        """The acceleration that sheds the most speed in one step, without reversing."""
        return self.saturate(-state[self.dimensions :] / dt)


@dataclass(frozen=True)
class DifferentialDrive(DoubleIntegrator):
    """A robot in the plane that drives only along its heading, and can turn on the spot.

    Its centre is a double integrator with round limits, and `turning.py` says which of that one's
    trajectories it can follow. The yaw follows from the trajectory, so it is not among the states.
    """

    max_turn_rate: float = math.inf


@dataclass(frozen=True, eq=False)
class Mode:
    """x⁺ = Ax + Bu + c, in force where guard · [x, u] ≤ guard_limits in every row."""

    a: Floats
    b: Floats
    c: Floats
    guard: Floats
    guard_limits: Floats


@dataclass(frozen=True, eq=False)
class LinearSystem(Agent):
    """A discrete-time linear system, or a piecewise-affine one if it has several modes.

    Where guards overlap, the first mode that holds is in force. States named x, y and z are a
    position: the agent is then a point that moves in a straight line between samples.
    """

    is_continuous = False

    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    start: tuple[float, ...]
    modes: tuple[Mode, ...]

    @property
    def radius(self) -> float:
        return 0.0

    def mode_at(self, state: Floats, command: Floats) -> int:
        """The first mode whose guard holds, or the nearest one if none does."""
        point = np.concatenate([state, command])
        excess = [np.max(m.guard @ point - m.guard_limits, initial=0.0) for m in self.modes]
        return int(np.argmin(excess))

    def advance(self, state: Floats, command: Floats, dt: float) -> Floats:
        """The state one sample later. The matrices already include `dt`."""
        mode = self.modes[self.mode_at(state, command)]
        return mode.a @ state + mode.b @ command + mode.c


def signal_names(agent: Agent) -> tuple[str, ...]:
    """The agent's columns in a trace: its states, then its inputs."""
    return tuple(f"{agent.name}.{name}" for name in (*agent.states, *agent.inputs))


def recorded_names(agent: Agent) -> tuple[str, ...]:
    """Its `signal_names`, and the yaw of a differential drive."""
    yaw = (f"{agent.name}.yaw",) if isinstance(agent, DifferentialDrive) else ()
    return (*signal_names(agent), *yaw)
