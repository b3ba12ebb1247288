"""The agents and their dynamics."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats

AXES = ("x", "y", "z")


@dataclass(frozen=True)
class DoubleIntegrator:
    """A point mass whose acceleration is held over each step, in 1, 2 or 3 dimensions.

    The limits are per axis, or on the vector's length when `round_limits` is set.
    """

    name: str
    start: tuple[float, ...]
    velocity: tuple[float, ...]
    max_accel: float
    max_speed: float = math.inf
    radius: float = 0.0
    round_limits: bool = False

    @property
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
        """The state after `command` has been held for `dt`."""
        position, velocity = state[: self.dimensions], state[self.dimensions :]
        moved = position + velocity * dt + command * (dt * dt / 2)
        return np.concatenate([moved, velocity + command * dt])

    def saturate(self, command: Floats) -> Floats:
        """The nearest acceleration that the agent can give."""
        if not self.round_limits:
            return np.clip(command, -self.max_accel, self.max_accel)
        return command * (self.max_accel / max(float(np.linalg.norm(command)), self.max_accel))

    def brake(self, state: Floats, dt: float) -> Floats:
        """The acceleration that sheds the most speed in one step, without reversing."""
        return self.saturate(-state[self.dimensions :] / dt)


@dataclass(frozen=True, eq=False)
class Mode:
    """x⁺ = Ax + Bu + c, in force where guard · [x, u] ≤ guard_limits in every row."""

    a: Floats
    b: Floats
    c: Floats
    guard: Floats
    guard_limits: Floats


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A discrete-time linear system, or a piecewise-affine one if it has several modes.

    Where guards overlap, the first mode that holds is in force. States named x, y and z are a
    position: the agent is then a point that moves in a straight line between samples.
    """

    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    start: tuple[float, ...]
    modes: tuple[Mode, ...]

    @property
    def radius(self) -> float:
        return 0.0

    @property
    def dimensions(self) -> int:
        """How many of x, y and z, in that order, are states. Zero means that it has no position."""
        return next((i for i, axis in enumerate(AXES) if axis not in self.states), len(AXES))

    @property
    def initial_state(self) -> Floats:
        return np.array(self.start, dtype=float)

    def mode_at(self, state: Floats, command: Floats) -> int:
        """The first mode whose guard holds, or the nearest one if none does."""
        point = np.concatenate([state, command])
        excess = [np.max(m.guard @ point - m.guard_limits, initial=0.0) for m in self.modes]
        return int(np.argmin(excess))

    def advance(self, state: Floats, command: Floats, dt: float) -> Floats:
        """The state one sample later. The matrices already include `dt`."""
        mode = self.modes[self.mode_at(state, command)]
        return mode.a @ state + mode.b @ command + mode.c


Agent = DoubleIntegrator | LinearSystem


def signal_names(agent: Agent) -> tuple[str, ...]:
    """The agent's columns in a trace: its states, then its inputs."""
    return tuple(f"{agent.name}.{name}" for name in (*agent.states, *agent.inputs))
