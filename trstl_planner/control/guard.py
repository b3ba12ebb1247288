"""Whether a predicted motion touches anything, silent agents included."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.motion import position_indices
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.clearance import least_clearance
from trstl_planner.monitor.trace import Trace
from trstl_planner.world.shapes import Shape

#: Metres of overlap that are only rounding.
_ROUNDING = 1e-6


class Guard:
    """Judges motions as the monitor will: by the true shapes, between the samples too."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._has_bodies = any(agent.radius > 0 for agent in mission.agents.values())
        #: False if the mission has nothing to collide with.
        self.is_needed = (
            self._has_bodies or bool(mission.obstacles) or mission.workspace is not None
        )

    def overlap(self, rows: Floats, phase: float, silent: Mapping[str, float]) -> float:
        """How many metres deeper into anything the motion leads than it starts. 0 if it is clear.

        The first row is `phase` seconds into a step, and the others are at the steps after it.
        A robot that has been pushed into contact must be free to leave, hence "deeper".
        """
        mission = self._without(silent, rows[0]) if silent else self._mission
        times = np.maximum(np.arange(len(rows)) * mission.dt, phase)
        depth = self._depth(mission, times, rows)
        if depth > _ROUNDING:
            depth -= self._depth(mission, times[:1], rows[:1])
        return depth if depth > _ROUNDING else 0.0

    def _depth(self, mission: Mission, times: Floats, rows: Floats) -> float:
        trace = Trace(times, dict(zip(self._mission.signals, rows.T, strict=True)))
        clearance = least_clearance(mission, trace)
        return 0.0 if clearance is None else max(0.0, -clearance.distance)

    def _without(self, silent: Mapping[str, float], row: Floats) -> Mission:
        """The mission with an obstacle in place of each silent agent.

        It is shrunk where another robot already stands within it, since that overlap would hide
        any lesser one.
        """
        mission = self._mission
        places = {
            name: row[mission.state_columns(name)][position_indices(agent)]
            for name, agent in mission.agents.items()
            if agent.dimensions
        }
        heard = {name: agent for name, agent in mission.agents.items() if name not in silent}
        obstacles = dict(mission.obstacles)
        for name in silent.keys() & places.keys() if self._has_bodies else ():
            room = [
                _apart(places[name], places[other]) - heard[other].radius
                for other in heard.keys() & places.keys()
            ]
            body = mission.agents[name].radius
            radius = max(min([body + silent[name], *room]), body, _ROUNDING)
            obstacles[f"silent agent {name}"] = _around(places[name], radius)
        return dataclasses.replace(mission, agents=heard, obstacles=obstacles)


def _apart(one: Floats, other: Floats) -> float:
    """The distance along the axes that both have."""
    return math.hypot(*(a - b for a, b in zip(one, other, strict=False)))


def _around(centre: Floats, radius: float) -> Shape:
    """The least shape that holds a ball: a band in 1-D, a disc in 2-D and a cylinder in 3-D."""
    spans = [(float(value - radius), float(value + radius)) for value in centre]
    if len(centre) == 1:
        return Shape.box(spans[0])
    return Shape.circle(centre[:2].tolist(), radius, spans[2] if len(centre) == 3 else None)
