"""Holds a start back, or refuses it if the measured positions show a fault in localisation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.executive.commands import Start
from trstl_planner.mission.model import Mission

#: Metres: an overlap that noise explains when robots stand side by side, and the drift of
#: odometry that has not been driven.
_NOISE = 0.01
_NEAR_ORIGIN = 0.05

Positions = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class StartCheck:
    #: The frame of the positions, and a sentence on how to mend localisation.
    frame: str = "map"
    advice: str = ""
    #: What a start still has to wait for at a time, in words. None lets it go ahead.
    awaited: Callable[[Start, float], str | None] = lambda start, now: None

    def fault(self, mission: Mission, positions: Positions, is_first: bool) -> str | None:
        """Why the robots must not set off from these positions, and what to do.

        After the first start they may have driven to the origin, so only an overlap counts.
        """
        positions = {name: one for name, one in positions.items() if name in mission.commanded}
        fault = _all_at_origin(mission, positions, self.frame) if is_first else None
        fault = fault or _overlap(mission, positions)
        return fault and f"Refusing to start: {fault} {self.advice}".strip()


def _all_at_origin(mission: Mission, positions: Positions, frame: str) -> str | None:
    agents = mission.commanded.values()
    # One robot may well stand at the origin of a map.
    if len(positions) < len(agents) or (len(agents) == 1 and "odom" not in frame):
        return None
    starts = [agent.initial_state[agent.position_indices].tolist() for agent in agents]
    if _are_at_origin(list(positions.values())) and not _are_at_origin(starts):
        return f"every robot is measured at the origin of '{frame}', and not at its start."
    return None


def _are_at_origin(points: Sequence[Sequence[float]]) -> bool:
    return all(math.hypot(*point[:2]) <= _NEAR_ORIGIN for point in points)


def _overlap(mission: Mission, positions: Positions) -> str | None:
    """Only agents with the same number of dimensions can meet."""
    for dimensions in (1, 2, 3):
        agents = [a for n in positions if (a := mission.agents[n]).dimensions == dimensions]
        if len(agents) < 2:
            continue
        points = np.array([positions[agent.name][:dimensions] for agent in agents])
        radii = np.array([agent.radius for agent in agents])
        apart, needed = np.linalg.norm(points[:, None] - points, axis=2), radii[:, None] + radii
        for i, j in np.argwhere(np.triu(apart < needed - _NOISE, 1)):
            return (
                f"'{agents[i].name}' and '{agents[j].name}' are measured {apart[i, j]:.2f} m "
                f"apart, and their radii add up to {needed[i, j]:g} m. If they do stand that "
                "close, move them apart."
            )
    return None
