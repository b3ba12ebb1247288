"""Agents as moving bodies, and which of their steps can coincide under delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.fleet.core import MovingObstacle
from trstl_planner.synthesis.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Body:
    """An agent along a trajectory."""

    radius: float
    dimensions: int
    #: Control points in 3-D, (size + 1, 4, 3). Entry s + 1 is step s, and entry 0 the wait before.
    points: Floats
    #: The top speed of an observed agent, which robots keep a protective distance from. Else 0.
    speed: float = 0.0

    @classmethod
    def of(cls, obstacle: MovingObstacle, problem: Problem) -> "Body":
        places, steps = obstacle.points, np.arange(-1, problem.size) - problem.now
        ends = np.add.outer(steps, [0, 0, 1, 1]).clip(0, len(places) - 1)
        speed = obstacle.speed / problem.mission.dt
        return cls(obstacle.radius, obstacle.dimensions, places[ends], speed)

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """The corners of a box around each step."""
        return self.points.min(axis=1), self.points.max(axis=1)

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        return self.boxes[0].min(axis=0), self.boxes[1].max(axis=0)


def lagged(boxes: tuple[Floats, Floats], steps: Ints, apart: int) -> tuple[Ints, Ints]:
    """Each step with each of another body's that is at most `apart` from it.

    Of the steps in which that body stands still, the nearest in time stands for them all.
    """
    low, high = boxes
    same = np.all((low[1:] == high[:-1]) & (high[1:] == low[:-1]), axis=1)
    amid = np.concatenate([[False], same[1:] & same[:-1], [False]])
    kept = np.flatnonzero(~amid) - 1
    first, stop = kept.searchsorted(steps - apart), kept.searchsorted(steps + apart, side="right")
    counts = stop - first
    places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    resting = steps[amid[steps + 1]]
    return np.concatenate([np.repeat(steps, counts), resting]), np.concatenate(
        [kept[places], resting]
    )
