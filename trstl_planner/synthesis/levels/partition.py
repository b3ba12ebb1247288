"""A whole problem as meta-agents that share no goal, but whose bodies must stay apart.

LPs fit one meta-agent at a time, with the others held.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.deadline import check_time
from trstl_planner.fleet.core import TimedTour
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.bounds.bottlenecks import queues
from trstl_planner.synthesis.bounds.passing import cannot_pass
from trstl_planner.synthesis.bounds.tube import TimeWindow, time_windows_of
from trstl_planner.synthesis.levels.fit import Fit, Style
from trstl_planner.synthesis.levels.meta_agent import MetaAgent, highest_unrefuted
from trstl_planner.synthesis.levels.smoothing import evade, refit, sequential_lp, smooth
from trstl_planner.synthesis.model.collision.bodies import Body
from trstl_planner.synthesis.model.collision.constraints import CollisionModel
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.motion import coasting, obeys_limits, roll_out
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.synthesis.model.split import columns_of, meta_agents_of, part_of
from trstl_planner.synthesis.settings import SEARCH

#: Some of the meta-agents, by number.
Group = frozenset[int]
#: For each meta-agent, the literals to meet and when. None leaves that to the seed path.
Windows = Sequence[Sequence[LiteralInterval]] | None


@dataclass(frozen=True, eq=False)
class Candidate:
    """A safe trajectory, and the level that it reaches."""

    trajectory: Floats
    level: int
    #: What each robot does on it, if it comes from the route search.
    tours: Mapping[str, TimedTour] | None = None


class MetaAgents:
    def __init__(self, problem: Problem, extra: float = 0.0) -> None:
        self.problem = problem
        self._extra = extra
        self._groups = meta_agents_of(problem)
        self._columns = [columns_of(problem.mission, group) for group in self._groups]
        agents = problem.mission.agents.values()
        solid = any(agent.radius > 0 for agent in agents)
        #: Whether robots can be in each other's way.
        self.interacting = len(agents) > 1 and (solid or bool(problem.stale))
        self._share_space = self.interacting and len(self._groups) > 1
        self.is_small = len(problem.mission.commanded) <= SEARCH.few_robots
        #: The agents of the last group that was proven to have no trajectory at some level.
        self.blocked: tuple[str, ...] = ()
        self._merged: dict[Group, MetaAgent] = {}

    @cached_property
    def members(self) -> list[MetaAgent]:
        return [self.merged(frozenset([i])) for i in range(len(self._groups))]

    @property
    def whole(self) -> MetaAgent:
        return self.merged(frozenset(range(len(self._groups))))

    def merged(self, group: Group) -> MetaAgent:
        if group not in self._merged:
            check_time()
            self._merged[group] = MetaAgent(part_of(self.problem, self.names(group)), self._extra)
        return self._merged[group]

    @cached_property
    def _order(self) -> list[int]:
        """Those that need not or cannot move go first, so that they stay put unless in the way."""
        busy = [bool(meta.problem.goals and meta.alone.moving) for meta in self.members]
        return sorted(range(len(busy)), key=busy.__getitem__)

    @property
    def reach_bound(self) -> int:
        """The level that the robots' limits allow on an empty map."""
        return min(meta.first_bound for meta in (self.members if self.is_small else [self.whole]))

    def upper_bound(self, budget: Budget, thorough: bool = True, reached: int = VIOLATED) -> int:
        """A level above which there is surely no trajectory. It needs no solver."""
        highest = self.problem.max_level
        with budget.enforced():
            for meta in sorted(self.members, key=lambda t: t.first_bound):
                # A bound is followed to one below the best plan, to see if that plan beats it.
                lowest, known = max(reached - 1, VIOLATED), min(highest, meta.first_bound)
                highest = highest_unrefuted(meta.refuted, lowest, known, budget)
                if highest < 0:
                    self.blocked = tuple(meta.problem.mission.agents)
                    return highest
            if thorough and self._share_space and highest > reached:
                return highest_unrefuted(self._queue_overflows, lowest, highest, budget)
        return highest

    def refuted(self, level: int) -> bool:
        if level > self.problem.max_level:
            return True
        return self.is_small and any(meta.refuted(level) for meta in self.members)

    def _queue_overflows(self, level: int) -> bool:
        """Whether the robots cannot all get through some bottleneck in time."""
        apart = self.problem.separation_steps(level)
        found = queues(self.problem, _windows(level, self.members), apart)
        return any(queue.is_impossible() for queue in found)

    def cannot_pass(self, level: int, pair: Sequence[str], group: Group) -> bool:
        windows = _windows(level, [self.members[i] for i in group])
        return set(pair) <= set(windows) and cannot_pass(self.problem.mission, pair, windows)

    def judged(self, trajectory: Floats) -> Candidate:
        parts = self.parts(trajectory)
        bodies = self.bodies(parts)
        levels = (t.level_of(parts[i], others_of(bodies, i)) for i, t in enumerate(self.members))
        return Candidate(trajectory, min(levels))

    def _in_turn(
        self, parts: dict[int, Floats], order: Iterable[int]
    ) -> Iterator[tuple[int, MetaAgent, CollisionModel]]:
        """Each meta-agent with its collision model, among the others' parts as they then are."""
        bodies = self.bodies(parts)
        for i in order:
            yield i, self.members[i], self.members[i].collision(others_of(bodies, i))
            bodies.update(self.bodies({i: parts[i]}))

    def fit(self, level: int, seed: Floats, budget: Budget, windows: Windows) -> Floats | None:
        """A trajectory at the level near a seed path, which need not obey the dynamics."""
        problem, parts = self.problem, self.parts(seed)
        rolled = self.parts(roll_out(problem, seed[problem.now :]))
        apart = problem.separation_steps(level)
        for i, meta, collision in self._in_turn(parts, self._order):
            part, convex = parts[i], meta.is_convex and not self.interacting
            feasible = np.abs(rolled[i] - part).max() < 1e-7 and obeys_limits(meta.problem, part)
            if feasible and meta.meets(level, rolled[i], collision):
                parts[i] = rolled[i]
                continue
            intervals = meta.intervals_of(level, part) if windows is None else windows[i]
            fit = Fit(collision, intervals, apart, "smooth" if convex else "follow", meta.extra)
            if (found := sequential_lp(meta, fit, level, part, budget)) is None:
                if not (self._share_space and self.is_small) or budget.single_try:
                    return None
                return refit(self.whole, level, seed, budget, self.whole.alone, "follow")
            meta.smoothed = (level, found) if convex else None
            parts[i] = meta.latest = found
        return self._joined(parts)

    def smooth(self, best: Candidate, budget: Budget) -> Floats:
        parts = self.parts(best.trajectory)
        with budget.enforced():
            turns = self._in_turn(parts, reversed(self._order))
            for done, (i, meta, collision) in enumerate(turns):
                with budget.share(min(1.0, 2 / (len(parts) - done))).enforced() as share:
                    parts[i] = smooth(meta, best.level, parts[i], share, collision)
                check_time()
        return self._joined(parts)

    def refit(
        self, level: int, seed: Floats, budget: Budget, style: Style = "smooth"
    ) -> Floats | None:
        """The best trajectory at the level near a seed path that may not quite start from now."""
        parts = self.parts(seed)
        for i, meta, collision in self._in_turn(parts, self._order):
            if (fitted := refit(meta, level, parts[i], budget, collision, style)) is None:
                return None
            parts[i] = fitted
        return self._joined(parts)

    def evade(self, seed: Floats, budget: Budget) -> tuple[int, Floats]:
        """How many steps it takes to be free of collisions, and a trajectory that is."""
        seeds, parts = self.parts(seed), self.parts(coasting(self.problem))
        steps: dict[int, int] = {}
        # A meta-agent that found no way may have one once the others have moved.
        unsafe = (i for i in 2 * self._order if steps.get(i) != 0)
        for i, _, collision in self._in_turn(parts, unsafe):
            steps[i], parts[i] = evade(collision, seeds[i], budget)
        return max(steps.values()), self._joined(parts)

    def names(self, group: Group) -> tuple[str, ...]:
        members = {name for i in group for name in self._groups[i]}
        return tuple(name for name in self.problem.mission.agents if name in members)

    def columns(self, group: Group) -> Ints:
        return columns_of(self.problem.mission, self.names(group))

    def bodies(self, parts: dict[int, Floats]) -> dict[int, list[Body]]:
        shared = parts.items() if self._share_space else ()
        return {i: self.members[i].alone.bodies(part) for i, part in shared}

    def parts(self, trajectory: Floats) -> dict[int, Floats]:
        return {i: trajectory[:, columns] for i, columns in enumerate(self._columns)}

    def _joined(self, parts: dict[int, Floats]) -> Floats:
        trajectory = np.empty((self.problem.size, len(self.problem.mission.signals)))
        for i, part in parts.items():
            trajectory[:, self._columns[i]] = part
        return trajectory


def others_of(bodies: dict[int, list[Body]], member: int) -> Sequence[Body]:
    return [body for i, own in bodies.items() if i != member for body in own]


def _windows(level: int, members: Sequence[MetaAgent]) -> dict[str, list[TimeWindow]]:
    found = (time_windows_of(meta.problem, meta.schedule(level)) for meta in members)
    return {name: own for windows in found for name, own in windows.items()}
