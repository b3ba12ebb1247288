"""Agents that are measured and predicted, and never commanded: a person, or a forklift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.world.agents import AXES, Agent

#: In m/s: the walking speed that ISO 13855 assumes of a person.
WALKING_SPEED = 1.6
#: As shares of the top speed: how fast an agent that has left its forecast is expected to return,
#: and the distance that counts as much as a second when its place on the forecast is looked for.
_RETURN_SHARE, _SECOND_SHARE = 0.5, 0.05
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ObservedAgent(Agent):
    """Its states are a position and a velocity, and it moves in a straight line between samples.

    Its *progress* is the time of its forecast that it has reached. A late agent's is behind the
    mission's clock.
    """

    is_continuous = False

    name: str
    start: tuple[float, ...]
    velocity: tuple[float, ...]
    #: A bound on the length of its velocity. The robots' safety rests on this, and on no forecast.
    #: It is 0 for a robot that another plan has placed, which needs no protective distance.
    max_speed: float
    radius: float = 0.0
    #: Rows of a time and a position, from time 0. With none, it is expected to keep its velocity.
    forecast: tuple[tuple[float, ...], ...] = ()

    @property
    def states(self) -> tuple[str, ...]:
        axes = AXES[: len(self.start)]
        return (*axes, *(f"v{axis}" for axis in axes))

    @property
    def inputs(self) -> tuple[str, ...]:
        return ()

    @property
    def velocity_indices(self) -> list[int]:
        return list(range(self.dimensions, 2 * self.dimensions))

    @property
    def initial_state(self) -> Floats:
        return self.on_time(np.zeros(1))[0]

    def advance(self, state: Floats, command: Floats, dt: float) -> Floats:
        position, velocity = np.split(state, 2)
        return np.concatenate([position + velocity * dt, velocity])

    @cached_property
    def _legs(self) -> tuple[Floats, Floats, Floats]:
        """When and where each straight begins, and its velocity. The last has no end."""
        rows = np.array(self.forecast or [(0.0, *self.start)], float)
        velocities = np.diff(rows[:, 1:], axis=0) / np.diff(rows[:, :1], axis=0)
        last = np.zeros(self.dimensions) if self.forecast else self.velocity
        return rows[:, 0], rows[:, 1:], np.vstack([velocities, last])

    def on_time(self, times: Floats) -> Floats:
        """Its states at these times, if it does as the mission expects."""
        starts, places, velocities = self._legs
        leg = np.maximum(starts.searchsorted(times + _ROUNDING, "right") - 1, 0)
        moved = velocities[leg] * (times - starts[leg])[:, None]
        return np.hstack([places[leg] + moved, velocities[leg]])

    def progress_at(self, position: Floats, expected: float) -> float:
        """The time at which the forecast is nearest. Where it waits, or comes by twice, that is the
        one nearest to the `expected` time."""
        starts, places, velocities = self._legs
        ends, squares = np.append(starts[1:], np.inf), np.sum(velocities**2, axis=1)
        along = np.sum((position - places) * velocities, axis=1) / np.maximum(squares, _ROUNDING)
        times = np.clip(np.where(squares > _ROUNDING, starts + along, expected), starts, ends)
        misses = np.linalg.norm(self.on_time(times)[:, : len(position)] - position, axis=1)
        costs = misses + _SECOND_SHARE * self.max_speed * np.abs(times - expected)
        return float(times[costs.argmin()])

    def predicted(self, state: Floats, progress: float, ahead: Floats) -> Floats:
        """Its states so many seconds after it had this one. It goes on along its forecast at once,
        however long it has stood."""
        position, velocity = np.split(state, 2)
        if self.forecast:
            rows = self.on_time(progress + ahead)
            offset = position - self.on_time(np.array([progress]))[0, : len(position)]
            needed = np.linalg.norm(offset) / (_RETURN_SHARE * self.max_speed or 1.0) + _ROUNDING
            rows[:, : len(position)] += offset * np.maximum(1 - ahead / needed, 0.0)[:, None]
        else:
            rows = np.tile(state, (len(ahead), 1))
            rows[:, : len(position)] += velocity * ahead[:, None]
        rows = rows.round(10)
        rows[ahead == 0] = state
        return rows
