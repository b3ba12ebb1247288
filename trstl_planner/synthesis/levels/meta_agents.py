"""A whole problem as meta-agents that share no goal, but whose bodies must stay apart.

Proofs use independence detection: meta-agents are solved alone, and merged into one MILP only when
their solutions collide. A level that some of them cannot reach among themselves is out of reach of
all. LPs fit one meta-agent at a time, with the others held.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.bounds.bottlenecks import queues
from trstl_planner.synthesis.bounds.passing import cannot_pass
from trstl_planner.synthesis.bounds.tube import TimeWindow, time_windows_of
from trstl_planner.synthesis.levels.exact import Answer, decide, trust_region_step
from trstl_planner.synthesis.levels.fit import Fit, Style
from trstl_planner.synthesis.levels.meta_agent import MetaAgent, highest_unrefuted
from trstl_planner.synthesis.levels.smoothing import evade, refit, sequential_lp, smooth
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.collision.bodies import Body, separation_steps
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.levels import VIOLATED
from trstl_planner.synthesis.model.motion import coasting, obeys_limits, roll_out
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.split import columns_of, meta_agents_of, part_of
from trstl_planner.synthesis.settings import SEARCH

#: A cheap try at some of the meta-agents, given a hint, before their MILP is built.
Attempt = Callable[["MetaAgents", Floats | None], Floats | None]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A safe trajectory, and the level that it reaches."""

    trajectory: Floats
    level: int


class MetaAgents:
    def __init__(self, problem: Problem, extra: float = 0.0) -> None:
        self.problem = problem
        self._extra = extra
        self._groups = meta_agents_of(problem)
        self._columns = [columns_of(problem.mission, group) for group in self._groups]
        agents = problem.mission.agents.values()
        solid = any(agent.radius > 0 for agent in agents)
        #: Whether robots can be in each other's way.
        self.crowded = len(agents) > 1 and (solid or bool(problem.stale))
        self._share_space = self.crowded and len(self._groups) > 1
        self.is_small = len(agents) <= SEARCH.few_robots
        #: The agents of the last group that was proven to have no trajectory at all.
        self.blocked: tuple[str, ...] = ()
        self._joined: dict[frozenset[int], MetaAgent] = {}
        self._latest: dict[int, Floats] = {}

    @cached_property
    def members(self) -> list[MetaAgent]:
        return [self._meta_agent(frozenset([i])) for i in range(len(self._groups))]

    @property
    def whole(self) -> MetaAgent:
        return self._meta_agent(frozenset(range(len(self._groups))))

    def _meta_agent(self, group: frozenset[int]) -> MetaAgent:
        if group not in self._joined:
            check_time()
            self._joined[group] = MetaAgent(part_of(self.problem, self._names(group)), self._extra)
        return self._joined[group]

    @cached_property
    def _order(self) -> list[int]:
        """Those that need not or cannot move go first, so that they stay put unless in the way."""
        busy = [bool(meta.problem.goals and meta.alone.moving) for meta in self.members]
        return sorted(range(len(busy)), key=busy.__getitem__)

    @property
    def reach_bound(self) -> int:
        """The level that the robots' limits allow on an empty map."""
        if not self.is_small:
            return self.whole.first_bound
        return min(meta.first_bound for meta in self.members)

    def upper_bound(self, budget: Budget, thorough: bool = True, reached: int = VIOLATED) -> int:
        """A level above which there is surely no trajectory. It needs no solver."""
        highest = self.problem.top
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
        if level > self.problem.top:
            return True
        return self.is_small and any(meta.refuted(level) for meta in self.members)

    def _queue_overflows(self, level: int) -> bool:
        """Whether the robots cannot all get through some doorway in time."""
        time_windows, apart = (
            self._time_windows(level, self.members),
            separation_steps(self.problem.mission, level),
        )
        return any(queue.is_impossible() for queue in queues(self.problem, time_windows, apart))

    @staticmethod
    def _time_windows(level: int, meta_agents: Sequence[MetaAgent]) -> dict[str, list[TimeWindow]]:
        found = (time_windows_of(meta.problem, meta.schedule(level)) for meta in meta_agents)
        return {name: own for time_windows in found for name, own in time_windows.items()}

    def judged(self, trajectory: Floats) -> Candidate:
        parts = self.parts(trajectory)
        bodies = self._bodies(parts)
        levels = (t.level_of(parts[i], _without(bodies, i)) for i, t in enumerate(self.members))
        return Candidate(trajectory, min(levels))

    def least_slack(self, trajectory: Floats) -> float:
        pairs = zip(self.members, self.parts(trajectory).values(), strict=True)
        return float(min(meta.least_slack(part) for meta, part in pairs))

    def keeps(self, margin: float, candidate: Candidate) -> bool:
        pairs = zip(self.members, self.parts(candidate.trajectory).values(), strict=True)
        return margin == 0 or all(meta.keeps(margin, candidate.level, part) for meta, part in pairs)

    def fit(
        self,
        level: int,
        seed: Floats,
        budget: Budget,
        windows: Sequence[Sequence[LiteralInterval]] | None,
    ) -> Floats | None:
        """A trajectory at the level near a seed path, which need not obey the dynamics."""
        problem, parts = self.problem, self.parts(seed)
        rolled = self.parts(roll_out(problem, seed[problem.now :]))
        bodies, apart = self._bodies(parts), separation_steps(problem.mission, level)
        for i in self._order:
            meta, part = self.members[i], parts[i]
            collision, convex = (
                meta.collision(_without(bodies, i)),
                meta.is_convex and not self.crowded,
            )
            feasible = np.abs(rolled[i] - part).max() < 1e-7 and obeys_limits(meta.problem, part)
            if feasible and meta.meets(level, rolled[i], collision):
                parts[i] = rolled[i]
                continue
            intervals = meta.intervals_of(level, part) if windows is None else windows[i]
            fit = Fit(collision, intervals, apart, "smooth" if convex else "follow", meta.extra)
            if (found := sequential_lp(meta, fit, level, part, budget)) is None:
                together = self._share_space and self.is_small
                if not together or budget.single_try:
                    return None
                return refit(self.whole, level, seed, budget, self.whole.alone, "follow")
            meta.smoothed = (level, found) if convex else None
            parts[i] = self._latest[i] = found
            bodies.update(self._bodies({i: found}))
        return self._whole(parts)

    def solve(
        self,
        level: int,
        budget: Budget,
        hint: Floats | None,
        heuristic: Attempt,
        suspects: Sequence[str] = (),
    ) -> Answer:
        """Decide the level with MILPs. `suspects` are agents that may well be in conflict."""
        parts: dict[int, Floats] = {}
        groups = {i: frozenset([i]) for i in range(len(self._groups))}
        first = frozenset(i for i in groups if not set(self._groups[i]).isdisjoint(suspects))
        groups.update(dict.fromkeys(first, first))
        if len(suspects) == 2 and self._cannot_pass(level, suspects, first):
            self.blocked = self._names(first)
            return Answer(impossible=True)
        waiting = sorted(dict.fromkeys(groups.values()), key=len)
        while waiting:
            group = waiting.pop()
            answer = self._solve_group(group, level, budget, hint, heuristic)
            if answer.trajectory is None:
                self.blocked = self._names(group) if answer.impossible and not level else ()
                return answer
            whole = np.zeros((self.problem.size, len(self.problem.mission.signals)))
            whole[:, self._columns_of(group)] = answer.trajectory
            parts.update({i: whole[:, self._columns[i]] for i in group})
            if not waiting and (pair := self._collision(parts, groups, level)):
                waiting.append(groups[pair[0]] | groups[pair[1]])
                groups.update(dict.fromkeys(waiting[0], waiting[0]))
        return Answer(self._whole(parts))

    def _cannot_pass(self, level: int, pair: Sequence[str], group: frozenset[int]) -> bool:
        time_windows = self._time_windows(level, [self._meta_agent(frozenset([i])) for i in group])
        return set(pair) <= set(time_windows) and cannot_pass(
            self.problem.mission, pair, time_windows
        )

    def _solve_group(
        self,
        group: frozenset[int],
        level: int,
        budget: Budget,
        hint: Floats | None,
        heuristic: Attempt,
    ) -> Answer:
        meta, own = (
            self._meta_agent(group),
            None if hint is None else hint[:, self._columns_of(group)],
        )
        for known in (own, self._latest.get(min(group)) if len(group) == 1 else None):
            if known is not None and meta.meets(level, known, meta.alone):
                return Answer(known)
        if self.crowded and len(group) < len(self._groups):
            found = heuristic(MetaAgents(meta.problem, self._extra), own)
            if found is not None:
                return Answer(found)
        if own is not None and meta.alone.can_collide and not meta.refuted(level):
            stepped = trust_region_step(meta, level, own, budget.share(0.3))
            if stepped is not None:
                return Answer(stepped)
        return decide(meta, level, budget)

    def _collision(
        self, parts: dict[int, Floats], groups: dict[int, frozenset[int]], level: int
    ) -> tuple[int, int] | None:
        """Two meta-agents that collide at the level, from the smallest groups that have any."""
        bodies = self._bodies(parts)

        def collides(i: int, others: Sequence[Body]) -> bool:
            meta = self.members[i]
            return meta.safe_level(parts[i], meta.collision(others), level) < level

        pairs = [
            (i, j)
            for i in bodies
            if collides(i, _without(bodies, i))
            for j in bodies
            if groups[i] != groups[j] and collides(i, bodies[j])
        ]
        return min(pairs, key=lambda p: len(groups[p[0]]) + len(groups[p[1]]), default=None)

    def smooth(self, best: Candidate, budget: Budget) -> Floats:
        """Smoothing, for one meta-agent at a time with the others held."""
        parts = self.parts(best.trajectory)
        with budget.enforced():
            bodies = self._bodies(parts)
            for done, i in enumerate(reversed(self._order)):
                with budget.share(min(1.0, 2 / (len(parts) - done))).enforced() as share:
                    others = _without(bodies, i)
                    parts[i] = smooth(self.members[i], best.level, parts[i], share, others)
                check_time()
                bodies.update(self._bodies({i: parts[i]}))
        return self._whole(parts)

    def refit(
        self, level: int, seed: Floats, budget: Budget, style: Style = "smooth"
    ) -> Floats | None:
        """The best trajectory at the level near a seed path that may not quite start from now."""
        parts = self.parts(seed)
        bodies = self._bodies(parts)
        for i in self._order:
            collision = self.members[i].collision(_without(bodies, i))
            fitted = refit(self.members[i], level, parts[i], budget, collision, style)
            if fitted is None:
                return None
            parts[i] = fitted
            bodies.update(self._bodies({i: fitted}))
        return self._whole(parts)

    def evade(self, seed: Floats, budget: Budget) -> tuple[int, Floats]:
        """How many steps it takes to be free of collisions, and a trajectory that is."""
        seeds, parts = self.parts(seed), self.parts(coasting(self.problem))
        bodies = self._bodies(parts)
        steps: dict[int, int] = {}
        # A meta-agent that found no way may have one once the others have moved.
        for i in (*self._order, *self._order):
            if steps.get(i) != 0:
                collision = self.members[i].collision(_without(bodies, i))
                steps[i], parts[i] = evade(collision, seeds[i], budget)
                bodies.update(self._bodies({i: parts[i]}))
        return max(steps.values()), self._whole(parts)

    def reached(self, trajectory: Floats) -> dict[Goal, Ints]:
        """The level of each instance of each goal."""
        pairs = zip(self.members, self.parts(trajectory).values(), strict=True)
        return {goal: found for meta, part in pairs for goal, found in meta.reached(part).items()}

    def _names(self, group: frozenset[int]) -> tuple[str, ...]:
        members = {name for i in group for name in self._groups[i]}
        return tuple(name for name in self.problem.mission.agents if name in members)

    def _columns_of(self, group: frozenset[int]) -> Ints:
        return columns_of(self.problem.mission, self._names(group))

    def _bodies(self, parts: dict[int, Floats]) -> dict[int, list[Body]]:
        return {
            i: self.members[i].alone.bodies(part) for i, part in parts.items() if self._share_space
        }

    def parts(self, trajectory: Floats) -> dict[int, Floats]:
        return {i: trajectory[:, columns] for i, columns in enumerate(self._columns)}

    def _whole(self, parts: dict[int, Floats]) -> Floats:
        trajectory = np.empty((self.problem.size, len(self.problem.mission.signals)))
        for i, part in parts.items():
            trajectory[:, self._columns[i]] = part
        return trajectory


def _without(bodies: dict[int, list[Body]], meta: int) -> Sequence[Body]:
    return [body for i, own in bodies.items() if i != meta for body in own]
