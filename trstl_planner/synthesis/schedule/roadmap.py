"""The roadmap of a running mission. It is built again only to gain regions or nodes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic.tree import InRegion
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import Region
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.schedule.paths import in_space

#: The nodes on a ring around a robot that has stopped.
_RING = 16
#: A ring is this much wider than two bodies and their gap, as the search widens that too.
_RING_SCALE = 1.06 / math.cos(math.pi / _RING)


@dataclass(frozen=True)
class Layout:
    """What a roadmap is built from, besides the first plan's problem."""

    #: In the order of their numbers, each with a robot whose position it reads.
    regions: tuple[tuple[str, Region], ...] = ()
    #: Each robot that stands in the way with its place, the radii of those that have had to pass,
    #: and the further nodes that let them.
    standing: tuple[tuple[int, float, float], ...] = ()
    sizes: frozenset[float] = frozenset()
    nodes: tuple[tuple[float, float], ...] = ()


class Roadmap:
    def __init__(self, problem: Problem, layout: Layout, expects_jobs: bool) -> None:
        self._problem, self._expects_jobs = problem, expects_jobs
        self._robots = list(problem.mission.double_integrators.values())
        self.tasks = TaskModel(problem, RouterSettings.alternatives)
        self._build(layout)

    def _build(self, layout: Layout) -> None:
        regions = [*layout.regions, *self.tasks.regions]
        if self._expects_jobs:
            robot, names = self._robots[0].name, self._problem.mission.regions
            literals = (Literal(InRegion(robot, n), way) for n in names for way in (True, False))
            regions += [(robot, frozenset([literal])) for literal in literals]
        self.instance = Instance(
            self._problem,
            self._robots,
            regions,
            self.tasks.mutexes,
            RouterSettings(),
            Budget(),
            np.reshape(layout.nodes, (-1, 2)),
        )
        self.layout = replace(layout, regions=self.instance.regions)

    def follow(self, layout: Layout) -> None:
        """Catch up with a layout that another replanner made. Region numbers never change."""
        if len(layout.regions) > len(self.layout.regions):
            self._build(layout)

    def include(self, regions: Iterable[tuple[str, Region]]) -> None:
        if new := [one for one in regions if self.instance.number(one[1]) is None]:
            self._expects_jobs = True
            self._build(replace(self.layout, regions=(*self.layout.regions, *new)))

    def surround(
        self,
        robots: Sequence[int],
        passing: Iterable[int],
        positions: Floats,
        gap: float,
        margin: float,
    ) -> None:
        """Add nodes to pass robots that stand, and to reach the regions that they partly cover."""
        standing = tuple((r, float(positions[r, 0]), float(positions[r, 1])) for r in robots)
        known = {robot: centre for robot, *centre in self.layout.standing}
        sizes = frozenset(self._robots[robot].radius for robot in passing)
        is_known = all(r in known and math.dist(p, known[r]) <= gap / 4 for r, *p in standing)
        has_nodes = is_known and sizes <= self.layout.sizes
        if has_nodes or not standing or self._robots[0].dimensions != 2:
            return
        if is_known:
            sizes |= self.layout.sizes
        centres = np.array([centre for _, *centre in standing])
        radii = np.array([self._robots[robot].radius for robot, *_ in standing])
        reaches = (radii[:, None] + sorted(sizes) + gap) * _RING_SCALE
        nodes = [*_rings(centres, reaches, _RING)]
        around = _rings(centres, reaches[:, -1:] * np.linspace(0.5, 2, 16), 4 * _RING)
        nodes += self._roomiest(around, centres, radii, margin)
        self._build(Layout(self.layout.regions, standing, sizes, tuple((x, y) for x, y in nodes)))

    def _roomiest(
        self, places: Floats, centres: Floats, radii: Floats, margin: float
    ) -> list[Floats]:
        """For each region that has some of the places: the furthest from walls and those bodies."""
        depths, points = self.instance.core.depths, in_space(places)
        apart = np.linalg.norm(places[:, None] - centres, axis=2) - radii
        rooms, found = np.minimum(apart.min(axis=1), depths(-1, points)), []
        for region in range(len(self.layout.regions)):
            is_deep = depths(region, points) > max(margin, self.instance.deviation)
            if is_deep.any() and not is_deep.all():
                found.append(places[is_deep][rooms[is_deep].argmax()])
        return found


def _rings(centres: Floats, radii: Floats, count: int) -> Floats:
    """`count` places on each circle. `radii` has a row for each centre."""
    angles = np.arange(count) * (math.tau / count)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.reshape(centres[:, None, None] + radii[..., None, None] * circle, (-1, 2))
