"""The tuning constants of the fleet planner."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class RouterSettings:
    """Lengths are in radii of the smallest robot, and costs are in steps of driving."""

    #: The spacing of the roadmap's nodes. At a little over a diameter, neighbours can pass.
    pitch: float = 2.6
    #: The most lattice nodes, by dimensions. A larger map gets a wider pitch.
    most_nodes: tuple[int, int, int] = (500, 16_000, 3_000)
    #: A robot that is a point, or nearly, is planned as if it were this share of the map across.
    least_size: float = 1 / 2000
    point_size: float = 1 / 100
    #: The clearance from walls that nodes have where there is room.
    comfort: float = 0.5
    #: How far a trajectory may leave its path. Less lets robots pass closer, but turn slower.
    deviation: float = 0.1
    #: Where a step is long, the deviation is that share of this many steps, up to four radii.
    stride: float = 0.5
    #: The first price of a conflict. It rises for as long as the conflict remains.
    conflict_cost: float = 30.0
    #: The weights of a route's length and of its time of arrival. A short route blocks less space.
    length_cost: float = 1.0
    time_cost: float = 0.12
    #: A search label that gains less than this on another, in time and in cost, is dropped.
    time_resolution: float = 0.5
    cost_resolution: float = 12.0
    #: How many itineraries each robot may choose from, and how many partial orders are kept.
    itineraries: int = 5
    beam: int = 24
    #: A robot whose jobs have been put in order may still choose another, up to this many visits.
    reordered_visits: int = 6
    #: The most alternatives that one task is expanded into.
    alternatives: int = 64
    seed: int = 0

    def refined(self) -> RouterSettings:
        """A finer roadmap with less clearance, for where this one finds no way."""
        nodes = self.most_nodes
        return replace(
            self,
            pitch=self.pitch * 0.62,
            most_nodes=(2 * nodes[0], 2 * nodes[1], 3 * nodes[2]),
            comfort=self.comfort * 0.5,
            deviation=self.deviation * 0.55,
            seed=self.seed + 1,
        )
