"""The roadmap of a running mission. It is built again only to gain regions or nodes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.fleet.clearances import gap_for, least_room
from trstl_planner.fleet.core import Region, RerouteScales, Robot, Router, Timeframe
from trstl_planner.fleet.roadmap import Layout, router_for
from trstl_planner.fleet.settings import SCHEDULE, RouterSettings
from trstl_planner.fleet.site import Site

#: The nodes on a ring around a robot that has stopped.
_RING = 16
#: A ring is this much wider than two bodies and their gap, as the search widens that too.
_RING_SCALE = 1.06 / math.cos(math.pi / _RING)
#: The roadmaps that are kept: the present one, and that of a job that may yet be refused.
_KEPT = 2
#: A running mission keeps no count of the routes along each arc.
_UNGUIDED = RouterSettings(guided_robots=math.inf)


class Roadmaps:
    """A cache. What it gives depends only on what it is asked."""

    def __init__(self, site: Site, robots: Sequence[Robot]) -> None:
        self.site, self.robots = site, robots
        self._is_agile = all(one.accel > 1.5 * one.speed and one.turn == math.inf for one in robots)
        self._built: dict[object, Router] = {}
        self._last: tuple[Layout, float, Router] | None = None

    def router(self, layout: Layout, margin: float) -> Router:
        if self._last and self._last[:2] == (layout, margin):
            return self._last[2]
        self._last = None
        starts = tuple(state.position for state in layout.starts)
        pushes = max(margin - layout.safety_margin, 0.0)
        key = (
            pushes,
            starts,
            tuple(region.id for region in layout.regions),
            layout.nodes,
            layout.safety_margin,
        )
        times = Timeframe(closed_loop=True)
        router = self._built.pop(key, None) or router_for(
            self.site, self.robots, layout, times, _UNGUIDED, pushes=pushes
        )
        self._built = dict([*self._built.items(), (key, router)][-_KEPT:])
        gap, largest = gap_for(self.robots, margin), max(robot.radius for robot in self.robots)
        scales = RerouteScales(
            # The search widens its gap by a few percent, and must still pass a robot that waits.
            gap=max(gap / 2, 0.95 * (gap - 0.1 * largest)),
            least_gap=max(SCHEDULE.least_margins * margin, least_room(self.robots)),
            margin=margin,
            length_cost=SCHEDULE.length_cost,
            time_cost=SCHEDULE.time_cost,
            pace=SCHEDULE.agile_pace if self._is_agile else SCHEDULE.pace,
        )
        router.resume(scales)
        router.close(layout.closed)
        self._last = layout, margin, router
        return router

    def surrounding(
        self, layout: Layout, centres: Floats, radii: Floats, sizes: Iterable[float], margin: float
    ) -> Layout:
        """With nodes at which robots of some sizes can pass standing bodies, and can reach the
        regions that those partly cover."""
        reaches = (radii[:, None] + sorted(sizes) + gap_for(self.robots, margin)) * _RING_SCALE
        nodes = [*_rings(centres, reaches, _RING)]
        places = _rings(centres, reaches[:, -1:] * np.linspace(0.5, 2, 16), 4 * _RING)
        router = self.router(layout, margin)
        apart = np.linalg.norm(places[:, None] - centres, axis=2) - radii
        rooms = np.minimum(apart.min(axis=1), router.space.clearances(places))
        for region in layout.regions:
            is_deep = np.array(region.depths(places)) > router.deviation
            if is_deep.any() and not is_deep.all():
                nodes.append(places[is_deep][rooms[is_deep].argmax()])
        return replace(layout, nodes=tuple((x, y) for x, y in nodes))


def including(layout: Layout, needed: Iterable[Region], in_use: Iterable[Region]) -> Layout:
    """With nodes in the needed regions. It keeps the lasting ones, and those in use."""
    known = {region.id for region in layout.regions}
    if not (new := [region for region in needed if region.id not in known]):
        return layout
    named = layout.regions[: layout.lasting]
    return replace(layout, regions=tuple({r.id: r for r in (*named, *in_use, *new)}.values()))


def _rings(centres: Floats, radii: Floats, count: int) -> Floats:
    """`count` places on each circle. `radii` has a row for each centre."""
    angles = np.arange(count) * (math.tau / count)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.reshape(centres[:, None, None] + radii[..., None, None] * circle, (-1, 2))
