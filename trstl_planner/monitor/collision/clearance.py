"""How near the agents come to obstacles, to the workspace's edge and to each other.

Distances are those of the true shapes and of the true motion between samples (see `Motion`). They
are exact up to rounding. The depth of an overlap with a shape is found by search, so it may be
understated, but the overlap itself is never missed.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor import polynomials
from trstl_planner.monitor.collision.approach import critical_points, edges_of
from trstl_planner.monitor.collision.bodies import (
    TOUCH,
    Bodies,
    body_groups,
    closest_in_step,
    gaps_of,
    near_cells,
    observed,
)
from trstl_planner.monitor.collision.grid import Grid
from trstl_planner.monitor.collision.separation import swept_distance
from trstl_planner.monitor.motion import box_gap, grouped, length
from trstl_planner.monitor.verdict import Clearance
from trstl_planner.traces.trace import Trace
from trstl_planner.world.outlines import Area, Box
from trstl_planner.world.shapes import Shape

_STRETCH = 32
_BATCH = 8192
#: Of more steps than `_BATCH`, about so many give a first bound on the gap to a polygon.
_SAMPLE = 512
#: A gap must be less than the least so far by this much to be worth a look.
_BETTER = 1e-12


def least_clearance(mission: Mission, trace: Trace) -> Clearance | None:
    """The least gap over the motion that was logged, or None if there is nothing to touch."""
    fleets = list(body_groups(mission, trace))
    least = clearance_of(mission, fleets)
    if least is None or not trace.gaps:
        return least
    gaps = {name: gaps_of(trace, agent) for name, agent in mission.agents.items()}
    # A step that only overlaps a gap is not the logged motion either.
    step = float(np.diff(fleets[0].motion.times).max())
    own = (*gaps[least.agent], *gaps.get(least.other, ()))
    if not any(gap.start - step < least.time < gap.end + step for gap in own):
        return least
    parts = (part for fleet in fleets for part in observed(fleet, [gaps[n] for n in fleet.names]))
    return clearance_of(mission, parts)


def clearance_of(mission: Mission, moving: Iterable[Bodies]) -> Clearance | None:
    search = _Search()
    for fleet in moving:
        robots = fleet.robots
        if robots.names and isinstance(mission.workspace, Shape):
            search.workspace(robots, mission.workspace)
        if fleet.can_collide:
            search.pairs(fleet)
        if robots.names and mission.obstacles:
            search.obstacles(robots, list(mission.true_obstacles.items()))
    return search.least


class _Search:
    """Branch and bound: the least gap so far prunes anything further away."""

    def __init__(self) -> None:
        self.least: Clearance | None = None

    @property
    def upper_bound(self) -> float:
        return math.inf if self.least is None else self.least.distance - _BETTER

    def offer(self, found: Clearance, rounding: float = TOUCH) -> None:
        found = replace(found, time=round(found.time, 9))
        if -rounding <= found.distance <= 0:
            found = replace(found, distance=0.0)
        if found.distance < (math.inf if self.least is None else self.least.distance):
            self.least = found

    def pairs(self, fleet: Bodies) -> None:
        def priority(gap: Floats, _: Ints) -> Floats:
            return gap - self.upper_bound

        for cells in near_cells(fleet, priority, simultaneous=True):
            gaps, shares = closest_in_step(fleet, cells, self.upper_bound)
            best = gaps.argmin()
            i, j, step, _ = cells[:, best]
            time = float(fleet.motion.time_of(step, shares[best]))
            self.offer(Clearance(float(gaps[best]), fleet.names[i], fleet.names[j], time))

    def workspace(self, fleet: Bodies, shape: Shape) -> None:
        agents, steps = fleet.motion.changes.nonzero()
        if not isinstance(shape.outline, Box):
            self._shape(fleet, "workspace", shape, agents, steps)
            return
        # Inside a box, the gap is least where some coordinate is at its least or greatest.
        depths = np.minimum(*map(shape.signed_distance, fleet.motion.boxes_of(agents, steps)))
        worst = int((depths - fleet.radii[agents]).argmin())
        turns = polynomials.roots(
            polynomials.slope(fleet.motion.curves[:, agents[worst], steps[worst]])
        )
        shares = np.array([0.0, 1.0, *turns[0]])
        where = np.full(len(shares), worst)
        self._look(fleet, "workspace", shape, agents[where], steps[where], shares, inside=True)

    def obstacles(self, fleet: Bodies, shapes: list[tuple[str, Shape]]) -> None:
        lower, upper = fleet.motion.boxes
        corners = np.array([shape.corners(lower.shape[-1]) for _, shape in shapes])
        stretches = grouped((lower, upper), _STRETCH)

        def floors(boxes: tuple[Floats, Floats], around: Floats, radii: Floats) -> Floats:
            gaps = box_gap(boxes, (around[0], around[1]))
            return np.where(gaps > 0, gaps - radii, -np.inf)

        nearest = [floors(stretches, around, fleet.radii[:, None]) for around in corners]
        for place in np.argsort([near.min() for near in nearest], kind="stable"):
            wanted = nearest[place] < self.upper_bound
            if not wanted.any():
                break
            wanted = wanted.repeat(_STRETCH, axis=1)[:, : lower.shape[1]]
            agents, steps = (wanted & fleet.motion.changes).nonzero()
            boxes = fleet.motion.boxes_of(agents, steps)
            keep = floors(boxes, corners[place], fleet.radii[agents]) < self.upper_bound
            if keep.any():
                name, shape = shapes[place]
                self._shape(fleet, name, shape, agents[keep], steps[keep], inside=False)

    def _shape(
        self, fleet: Bodies, name: str, shape: Shape, agents: Ints, steps: Ints, inside: bool = True
    ) -> None:
        """Looks at the steps' middles, and then closely at the steps that could still matter."""
        motion = fleet.motion
        is_flat = motion.points.shape[-1] == 2 or (motion.points.shape[-1] == 3 and not shape.z)
        if len(steps) > _BATCH and is_flat and isinstance(shape.outline, Area):
            if not (near := self._near_edges(fleet, shape, agents, steps, inside)).any():
                return
            agents, steps = agents[near], steps[near]
        curves = motion.curves_of(agents, steps)
        gaps = self._look(fleet, name, shape, agents, steps, np.full(len(steps), 0.5), inside)
        floors = gaps - length(curves[1] + curves[2]) / 2 - length(curves[2]) / 4
        order = np.flatnonzero(floors < self.upper_bound)
        order = order[np.argsort(floors[order], kind="stable")]
        for first in range(0, len(order), _BATCH):
            batch = order[first : first + _BATCH]
            batch = batch[floors[batch] < self.upper_bound]
            if not len(batch):
                break
            which = agents[batch], steps[batch]
            reach = np.maximum(self.upper_bound + fleet.radii[which[0]], 0.0)
            boxes = motion.boxes_of(*which)
            index, shares = critical_points(shape, curves[:, batch], boxes, reach)
            # Half way between two crossings is a point on the wrong side, however thin that is.
            same = index[1:] == index[:-1]
            shares = np.concatenate([shares, (shares[1:] + shares[:-1])[same] / 2])
            index = np.concatenate([index, index[1:][same]])
            self._look(fleet, name, shape, which[0][index], which[1][index], shares, inside)

    def _near_edges(
        self, fleet: Bodies, shape: Shape, agents: Ints, steps: Ints, inside: bool
    ) -> Bools:
        """Which steps could have the least gap to a polygon. They are in order, agent by agent.

        A centre that begins on the right side and crosses no edge is as far from the polygon as
        from its nearest edge. Of any other, every step counts.
        """
        motion, sign = fleet.motion, 1 if inside else -1
        some = slice(None, None, len(steps) // _SAMPLE)
        depths = sign * shape.signed_distance(motion.points[agents[some], steps[some]])
        bound = min(self.upper_bound, float((depths - fleet.radii[agents[some]]).min()) + TOUCH)
        reach = np.maximum(fleet.radii[agents] + bound, 0.0) + TOUCH
        starts, ends = edges_of(shape.outline)[:2]
        edges = np.array([starts, ends - starts, np.zeros_like(starts)])
        low, high = (corner[:, :2] for corner in motion.boxes_of(agents, steps))
        is_step = np.arange(-len(starts), len(steps)) >= 0
        grid = Grid(
            np.vstack([np.minimum(starts, ends), low - reach[:, None]]),
            np.vstack([np.maximum(starts, ends), high + reach[:, None]]),
            *[is_step.astype(np.int8)] * 2,
        )
        near = np.zeros(len(steps), dtype=bool)
        is_astray = np.zeros(len(fleet.names), dtype=bool)
        for edge, own in grid.pairs(np.ones(len(is_step)), np.zeros(len(is_step))):
            own = own - len(starts)
            curves = motion.curves_of(agents[own], steps[own])[..., :2]
            apart = swept_distance(curves, edges.take(edge, axis=1))
            near[own[apart < reach[own]]] = True
            is_astray[agents[own[apart < TOUCH]]] = True
        first = np.flatnonzero(
            (np.diff(agents, prepend=-1) != 0) | (np.diff(steps, prepend=0) != 1)
        )
        is_wrong = shape.contains(motion.points[agents[first], steps[first]]) != inside
        is_astray[agents[first[is_wrong]]] = True
        return near | is_astray[agents]

    def _look(
        self,
        fleet: Bodies,
        name: str,
        shape: Shape,
        agents: Ints,
        steps: Ints,
        shares: Floats,
        inside: bool,
    ) -> Floats:
        """The gaps at some points of some steps. The least is offered, deepened if it overlaps."""

        def depths(curves: Floats, shares: Floats) -> Floats:
            depth = shape.signed_distance(polynomials.value(curves, shares[:, None]))
            return depth if inside else -depth

        gaps = depths(fleet.motion.curves_of(agents, steps), shares) - fleet.radii[agents]
        best = gaps.argmin()
        curve = fleet.motion.curves[:, agents[best], steps[best], None]
        radius, share, gap = fleet.radii[agents[best]], shares[best], gaps[best]
        if gap < min(self.upper_bound, -radius - TOUCH):
            for width in (1.0, 1 / 32, 1 / 32**2, 1 / 32**3):
                tried = np.clip(share + width * np.linspace(-1, 1, 65), 0, 1)
                found = depths(curve, tried) - radius
                share, gap = tried[found.argmin()], found.min()
        time = float(fleet.motion.time_of(steps[best], share))
        # A wall that is thinner than the usual allowance for rounding still stops a point.
        rounding = TOUCH if inside or radius else 16 * np.spacing(1 + np.abs(curve).sum())
        self.offer(Clearance(float(gap), fleet.names[agents[best]], name, time), rounding)
        return gaps
