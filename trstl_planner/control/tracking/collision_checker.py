"""The safety filter's collision checker, for predicted motions."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import Agent
from trstl_planner.world.shapes import Shape

#: Metres of overlap that are only rounding.
_ROUNDING = 1e-6


@dataclasses.dataclass(frozen=True)
class Overlap:
    #: In metres.
    depth: float
    #: The agent, and the other agent or the shape that it meets.
    parties: frozenset[str]


CLEAR = Overlap(0.0, frozenset())


class CollisionChecker:
    """Judges motions as the monitor will: by the true shapes, between the samples too."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        has_map = bool(mission.obstacles) or mission.workspace is not None
        fleets = (
            {name: agent for name, agent in mission.agents.items() if agent.dimensions == count}
            for count in (1, 2, 3)
        )
        #: Only agents with the same number of dimensions can meet.
        self._fleets = [fleet for fleet in fleets if fleet and (has_map or _has_bodies(fleet))]
        #: False if the mission has nothing to collide with.
        self.is_needed = bool(self._fleets)

    def overlap(self, rows: Floats, phase: float, stale: Mapping[str, float]) -> Overlap:
        """How much deeper into anything the motion leads than it starts.

        The first row is `phase` seconds into a step, and the others are at the steps after it.
        A robot that has been pushed into contact must be free to leave, hence "deeper".
        """
        times = np.maximum(np.arange(len(rows)) * self._mission.dt, phase)
        worst = CLEAR
        for fleet in self._fleets:
            scene = self._scene(fleet, stale, rows[0])
            found = self._deepest(scene, times, rows)
            if found is not CLEAR:
                gain = found.depth - self._deepest(scene, times[:1], rows[:1]).depth
                if gain > max(worst.depth, _ROUNDING):
                    worst = Overlap(gain, found.parties)
        return worst

    def _deepest(self, scene: Mission, times: Floats, rows: Floats) -> Overlap:
        trace = Trace(times, dict(zip(self._mission.signals, rows.T, strict=True)))
        clearance = least_clearance(scene, trace)
        if clearance is None or clearance.distance >= -_ROUNDING:
            return CLEAR
        return Overlap(-clearance.distance, frozenset((clearance.agent, clearance.other)))

    def _scene(
        self, fleet: Mapping[str, Agent], stale: Mapping[str, float], row: Floats
    ) -> Mission:
        """The mission for one fleet, with an obstacle in place of each stale agent.

        The obstacle is shrunk where another robot already stands within it, since that overlap
        would hide any lesser one.
        """
        mission = self._mission

        def place(name: str) -> Floats:
            return row[mission.state_columns(name)][fleet[name].position_indices]

        measured = {name: agent for name, agent in fleet.items() if name not in stale}
        obstacles = dict(mission.obstacles)
        for name in fleet.keys() - measured.keys() if _has_bodies(fleet) else ():
            room = [
                math.dist(place(name), place(other)) - measured[other].radius for other in measured
            ]
            body = fleet[name].radius
            radius = max(min([body + stale[name], *room]), body, _ROUNDING)
            obstacles[f"stale agent {name}"] = _around(place(name), radius)
        return dataclasses.replace(mission, agents=measured, obstacles=obstacles)


def _has_bodies(fleet: Mapping[str, Agent]) -> bool:
    return len(fleet) > 1 and any(agent.radius > 0 for agent in fleet.values())


def _around(centre: Floats, radius: float) -> Shape:
    """The least shape that holds a ball: a band in 1-D, a disc in 2-D and a cylinder in 3-D."""
    spans = [(float(value - radius), float(value + radius)) for value in centre]
    if len(centre) == 1:
        return Shape.box(spans[0])
    return Shape.circle(centre[:2].tolist(), radius, spans[2] if len(centre) == 3 else None)
