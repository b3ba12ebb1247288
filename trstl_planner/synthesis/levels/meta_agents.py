"""A whole problem as teams: groups of agents that share no goal, but whose bodies must stay apart.

Proofs use independence detection: teams are solved alone, and joined into one MILP only when their
answers collide. A level that some of the teams cannot reach among themselves is out of reach of
all. Linear programs fit one team at a time, with the others held.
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
from trstl_planner.synthesis.bounds.tube import TimeWindow, anchors_of
from trstl_planner.synthesis.levels.exact import Answer, decide, nudge
from trstl_planner.synthesis.levels.fit import Fit, Style
from trstl_planner.synthesis.levels.meta_agent import MetaAgent, ceiling
from trstl_planner.synthesis.levels.smoothing import evade, polish, refit, settle
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.collision.bodies import Body, separation_steps
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.levels import VIOLATED
from trstl_planner.synthesis.model.motion import coasting, obeys_limits, roll_out
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.split import columns_of, meta_agents_of, part_of
from trstl_planner.synthesis.settings import SETTINGS

#: A cheap try at some of the teams, given a hint, before their MILP is built.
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
        self.is_small = len(agents) <= SETTINGS.few_robots
        #: The agents of the last group that was proven to have no trajectory at all.
        self.blocked: tuple[str, ...] = ()
        self._joined: dict[frozenset[int], MetaAgent] = {}
        self._latest: dict[int, Floats] = {}

    @cached_property
    def teams(self) -> list[MetaAgent]:
        return [self._team(frozenset([i])) for i in range(len(self._groups))]

    @property
    def whole(self) -> MetaAgent:
        return self._team(frozenset(range(len(self._groups))))

    def _team(self, group: frozenset[int]) -> MetaAgent:
        if group not in self._joined:
            check_time()
            self._joined[group] = MetaAgent(part_of(self.problem, self._names(group)), self._extra)
        return self._joined[group]

    @cached_property
    def _order(self) -> list[int]:
        """Those that need not or cannot move go first, so that they stay put unless in the way."""
        busy = [bool(team.problem.goals and team.alone.moving) for team in self.teams]
        return sorted(range(len(busy)), key=busy.__getitem__)

    @property
    def reach_bound(self) -> int:
        """The level that the robots' limits allow on an empty map."""
        if not self.is_small:
            return self.whole.first_bound
        return min(team.first_bound for team in self.teams)

    def upper_bound(self, budget: Budget, thorough: bool = True, reached: int = VIOLATED) -> int:
        """A level above which there is surely no trajectory. It needs no solver."""
        highest = self.problem.top
        with budget.enforced():
            for team in sorted(self.teams, key=lambda t: t.first_bound):
                # A bound is followed to one below the best plan, to see if that plan beats it.
                lowest, known = max(reached - 1, VIOLATED), min(highest, team.first_bound)
                highest = ceiling(team.refuted, lowest, known, budget)
                if highest < 0:
                    self.blocked = tuple(team.problem.mission.agents)
                    return highest
            if thorough and self._share_space and highest > reached:
                return ceiling(self._jams, lowest, highest, budget)
        return highest

    def refuted(self, level: int) -> bool:
        if level > self.problem.top:
            return True
        return self.is_small and any(team.refuted(level) for team in self.teams)

    def _jams(self, level: int) -> bool:
        """Whether the robots cannot all get through some doorway in time."""
        anchors, apart = (
            self._anchors(level, self.teams),
            separation_steps(self.problem.mission, level),
        )
        return any(queue.is_impossible() for queue in queues(self.problem, anchors, apart))

    @staticmethod
    def _anchors(level: int, teams: Sequence[MetaAgent]) -> dict[str, list[TimeWindow]]:
        found = (anchors_of(team.problem, team.schedule(level)) for team in teams)
        return {name: own for anchors in found for name, own in anchors.items()}

    def judged(self, trajectory: Floats) -> Candidate:
        parts = self.parts(trajectory)
        bodies = self._bodies(parts)
        levels = (t.level_of(parts[i], _without(bodies, i)) for i, t in enumerate(self.teams))
        return Candidate(trajectory, min(levels))

    def least_slack(self, trajectory: Floats) -> float:
        pairs = zip(self.teams, self.parts(trajectory).values(), strict=True)
        return float(min(team.least_slack(part) for team, part in pairs))

    def keeps(self, margin: float, candidate: Candidate) -> bool:
        pairs = zip(self.teams, self.parts(candidate.trajectory).values(), strict=True)
        return margin == 0 or all(team.keeps(margin, candidate.level, part) for team, part in pairs)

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
            team, part = self.teams[i], parts[i]
            safety, convex = team.safety(_without(bodies, i)), team.is_convex and not self.crowded
            feasible = np.abs(rolled[i] - part).max() < 1e-7 and obeys_limits(team.problem, part)
            if feasible and team.meets(level, rolled[i], safety):
                parts[i] = rolled[i]
                continue
            stays = team.stays_of(level, part) if windows is None else windows[i]
            fit = Fit(safety, stays, apart, "fly" if convex else "follow", team.extra)
            if (found := settle(team, fit, level, part, budget)) is None:
                together = self._share_space and self.is_small
                if not together or budget.hasty:
                    return None
                return refit(self.whole, level, seed, budget, self.whole.alone, "follow")
            team.polished = (level, found) if convex else None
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
        anchors = self._anchors(level, [self._team(frozenset([i])) for i in group])
        return set(pair) <= set(anchors) and cannot_pass(self.problem.mission, pair, anchors)

    def _solve_group(
        self,
        group: frozenset[int],
        level: int,
        budget: Budget,
        hint: Floats | None,
        heuristic: Attempt,
    ) -> Answer:
        team, own = self._team(group), None if hint is None else hint[:, self._columns_of(group)]
        for known in (own, self._latest.get(min(group)) if len(group) == 1 else None):
            if known is not None and team.meets(level, known, team.alone):
                return Answer(known)
        if self.crowded and len(group) < len(self._groups):
            found = heuristic(MetaAgents(team.problem, self._extra), own)
            if found is not None:
                return Answer(found)
        if own is not None and team.alone.has_contacts and not team.refuted(level):
            nudged = nudge(team, level, own, budget.share(0.3))
            if nudged is not None:
                return Answer(nudged)
        return decide(team, level, budget)

    def _collision(
        self, parts: dict[int, Floats], groups: dict[int, frozenset[int]], level: int
    ) -> tuple[int, int] | None:
        """Two teams that collide at the level, from the smallest groups that have any."""
        bodies = self._bodies(parts)

        def collides(i: int, others: Sequence[Body]) -> bool:
            team = self.teams[i]
            return team.safe_level(parts[i], team.safety(others), level) < level

        pairs = [
            (i, j)
            for i in bodies
            if collides(i, _without(bodies, i))
            for j in bodies
            if groups[i] != groups[j] and collides(i, bodies[j])
        ]
        return min(pairs, key=lambda p: len(groups[p[0]]) + len(groups[p[1]]), default=None)

    def polish(self, best: Candidate, budget: Budget) -> Floats:
        """The second stage, for one team at a time with the others held."""
        parts = self.parts(best.trajectory)
        with budget.enforced():
            bodies = self._bodies(parts)
            for done, i in enumerate(reversed(self._order)):
                with budget.share(min(1.0, 2 / (len(parts) - done))).enforced() as share:
                    others = _without(bodies, i)
                    parts[i] = polish(self.teams[i], best.level, parts[i], share, others)
                check_time()
                bodies.update(self._bodies({i: parts[i]}))
        return self._whole(parts)

    def refit(
        self, level: int, guide: Floats, budget: Budget, style: Style = "fly"
    ) -> Floats | None:
        """The best trajectory at the level near a guide that may not quite start from now."""
        parts = self.parts(guide)
        bodies = self._bodies(parts)
        for i in self._order:
            safety = self.teams[i].safety(_without(bodies, i))
            fitted = refit(self.teams[i], level, parts[i], budget, safety, style)
            if fitted is None:
                return None
            parts[i] = fitted
            bodies.update(self._bodies({i: fitted}))
        return self._whole(parts)

    def evade(self, guide: Floats, budget: Budget) -> tuple[int, Floats]:
        """How many steps it takes to get clear of all hazards, and a trajectory that does."""
        guides, parts = self.parts(guide), self.parts(coasting(self.problem))
        bodies = self._bodies(parts)
        steps: dict[int, int] = {}
        # A team that found no way may have one once the others have moved.
        for i in (*self._order, *self._order):
            if steps.get(i) != 0:
                safety = self.teams[i].safety(_without(bodies, i))
                steps[i], parts[i] = evade(safety, guides[i], budget)
                bodies.update(self._bodies({i: parts[i]}))
        return max(steps.values()), self._whole(parts)

    def reached(self, trajectory: Floats) -> dict[Goal, Ints]:
        """The level of each instance of each goal."""
        pairs = zip(self.teams, self.parts(trajectory).values(), strict=True)
        return {goal: found for team, part in pairs for goal, found in team.reached(part).items()}

    def _names(self, group: frozenset[int]) -> tuple[str, ...]:
        members = {name for i in group for name in self._groups[i]}
        return tuple(name for name in self.problem.mission.agents if name in members)

    def _columns_of(self, group: frozenset[int]) -> Ints:
        return columns_of(self.problem.mission, self._names(group))

    def _bodies(self, parts: dict[int, Floats]) -> dict[int, list[Body]]:
        return {
            i: self.teams[i].alone.bodies(part) for i, part in parts.items() if self._share_space
        }

    def parts(self, trajectory: Floats) -> dict[int, Floats]:
        return {i: trajectory[:, columns] for i, columns in enumerate(self._columns)}

    def _whole(self, parts: dict[int, Floats]) -> Floats:
        trajectory = np.empty((self.problem.size, len(self.problem.mission.signals)))
        for i, part in parts.items():
            trajectory[:, self._columns[i]] = part
        return trajectory


def _without(bodies: dict[int, list[Body]], team: int) -> Sequence[Body]:
    return [body for i, own in bodies.items() if i != team for body in own]
