"""The roadmap of a running mission. It is built again only to gain regions or nodes."""

import math
from collections.abc import Iterable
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

#: The nodes on a ring around a robot that has stopped.
_RING = 16
#: A ring is this much wider than two bodies and their gap, as the search widens that too.
_RING_SCALE = 1.06 / math.cos(math.pi / _RING)


@dataclass(frozen=True)
class Layout:
    """What a roadmap is built from, besides the first plan's problem."""

    #: In the order of their numbers, each with a robot whose position it reads.
    regions: tuple[tuple[str, Region], ...] = ()
    #: Each robot that has stopped for good, with the place that its rings of nodes surround.
    stopped: tuple[tuple[int, float, float], ...] = ()
    gap: float = 0.0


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
            self._rings(layout),
        )
        self.layout = replace(layout, regions=self.instance.regions)

    def _rings(self, layout: Layout) -> Floats:
        angles = np.arange(_RING) * (2 * math.pi / _RING)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        rings = [
            centre + circle * (self._robots[robot].radius + radius + layout.gap) * _RING_SCALE
            for robot, *centre in layout.stopped
            for radius in sorted({one.radius for one in self._robots})
        ]
        return np.reshape(rings, (-1, 2))

    def follow(self, layout: Layout) -> None:
        """Catch up with a layout that another replanner made. Region numbers never change."""
        if len(layout.regions) > len(self.layout.regions):
            self._build(layout)

    def include(self, regions: Iterable[tuple[str, Region]]) -> None:
        if new := [one for one in regions if self.instance.number(one[1]) is None]:
            self._expects_jobs = True
            self._build(replace(self.layout, regions=(*self.layout.regions, *new)))

    def surround(self, robots: Iterable[int], positions: Floats, gap: float) -> None:
        """Add nodes around robots that have stopped, so that others can pass them closely."""
        stopped = tuple((r, float(positions[r, 0]), float(positions[r, 1])) for r in robots)
        known = {robot: centre for robot, *centre in self.layout.stopped}
        if self._robots[0].dimensions == 2 and any(
            robot not in known or math.dist(centre, known[robot]) > max(gap, self.layout.gap)
            for robot, *centre in stopped
        ):
            self._build(Layout(self.layout.regions, stopped, gap))
