"""A whole problem, planned team by team wherever that loses nothing.

Teams share no goal, but their bodies must stay apart. Planning them one after another, each clear
of where the earlier ones may be, finds safe plans quickly. Proofs go the other way: teams are
solved alone, and joined into one MILP only when their answers collide. A level that some of the
teams cannot reach among themselves is out of reach of all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.synthesis.bounds.gates import queues
from trstl_planner.synthesis.bounds.tube import Anchor, anchors_of
from trstl_planner.synthesis.model.bodies import Body, separation_steps
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.search.exact import Answer, decide
from trstl_planner.synthesis.search.fit import Style
from trstl_planner.synthesis.search.guess import HURRIED, guess, nudge
from trstl_planner.synthesis.search.polish import evade, polish, refit
from trstl_planner.synthesis.search.split import columns_of, part_of, teams_of
from trstl_planner.synthesis.search.team import Team, ceiling
from trstl_planner.world.agents import DoubleIntegrator

#: How many orders and paces a guess tries, and how many teams are few enough to plan twice over.
_ATTEMPTS, _FEW = 6, 8


@dataclass(frozen=True, eq=False)
class Candidate:
    """A safe trajectory, and the level that it reaches."""

    trajectory: Floats
    level: int


class Fleet:
    def __init__(self, problem: Problem, extra: float = 0.0) -> None:
        self.problem = problem
        self._extra = extra
        self._groups = teams_of(problem)
        self.teams = [Team(part_of(problem, group), extra) for group in self._groups]
        self._columns = [columns_of(problem.mission, group) for group in self._groups]
        solid = any(agent.radius > 0 for agent in problem.mission.agents.values())
        #: Whether teams can be in each other's way.
        self.crowded = len(self.teams) > 1 and (solid or bool(problem.silent))
        # Those that need not or cannot move go first, so that they stay put unless in the way.
        self._order = sorted(range(len(self.teams)), key=lambda i: self._has_work(self.teams[i]))
        self._joined: dict[frozenset[int], Team] = {
            frozenset([i]): t for i, t in enumerate(self.teams)
        }
        self._latest: dict[int, Floats] = {}

    @staticmethod
    def _has_work(team: Team) -> bool:
        return bool(team.problem.goals and team.alone.moving)

    def ceiling(self, budget: Budget, thorough: bool = True) -> int:
        """A level above which there is surely no trajectory. It needs no solver."""
        highest = self.problem.top
        for team in sorted(self.teams, key=lambda t: t.first_bound):
            highest = ceiling(team.refuted, min(highest, team.first_bound), budget)
        return ceiling(self._jams, highest, budget) if thorough and self.crowded else highest

    def refuted(self, level: int) -> bool:
        return level > self.problem.top or any(team.refuted(level) for team in self.teams)

    def _jams(self, level: int) -> bool:
        """Whether the robots cannot all get through some doorway in time."""
        anchors: dict[str, list[Anchor]] = {}
        for team in self.teams:
            anchors |= anchors_of(team.problem, team.schedule(level))
        apart = separation_steps(self.problem.mission, level)
        return any(queue.is_impossible() for queue in queues(self.problem, anchors, apart))

    def judged(self, trajectory: Floats) -> Candidate:
        parts = self._parts(trajectory)
        bodies = self._bodies(parts)
        levels = (t.level_of(parts[i], _without(bodies, i)) for i, t in enumerate(self.teams))
        return Candidate(trajectory, min(levels))

    def least_slack(self, trajectory: Floats) -> float:
        pairs = zip(self.teams, self._parts(trajectory).values(), strict=True)
        return float(min(team.least_slack(part) for team, part in pairs))

    def keeps(self, margin: float, candidate: Candidate) -> bool:
        pairs = zip(self.teams, self._parts(candidate.trajectory).values(), strict=True)
        return margin == 0 or all(team.keeps(margin, candidate.level, part) for team, part in pairs)

    def guess(self, level: int, budget: Budget, hint: Floats | None = None) -> Floats | None:
        """A trajectory at the level from linear programs alone. None proves nothing."""
        hints = {} if hint is None else self._parts(hint)
        for attempt in range(2 if budget.hasty else _ATTEMPTS):
            pace = HURRIED[attempt % len(HURRIED)]
            placed = self._place(level, budget, hints, pace, keep=attempt == 0)
            if len(placed) == len(self.teams):
                return self._whole(placed)
            if not placed or not self.crowded or budget.spent:
                break
            # A team that found no way goes first next time, unless the others can just hurry more.
            if attempt > 0 or len(self.teams) > _FEW:
                self._order.insert(0, self._order.pop(len(placed)))
        return None

    def _place(
        self, level: int, budget: Budget, hints: dict[int, Floats], pace: float, keep: bool
    ) -> dict[int, Floats]:
        """Plan the teams in order, as far as the first that finds no way."""
        placed: dict[int, Floats] = {}
        bodies = {i: self._leaving(team) for i, team in enumerate(self.teams) if self.crowded}
        for i in self._order:
            team, others = self.teams[i], _without(bodies, i)
            known = [k for k in (hints.get(i), self._latest.get(i)) if keep and k is not None]
            found = next((k for k in known if team.meets(level, k, team.safety(others))), None)
            if found is None:
                found = guess(team, level, budget, others, hints.get(i), pace)
            if found is None:
                break
            placed[i] = self._latest[i] = found
            bodies.update(self._bodies({i: found}))
        return placed

    def _leaving(self, team: Team) -> list[Body]:
        """A team that has no plan yet: it is where it is, until it has had time to get away."""
        problem, bodies = team.problem, []
        for agent, body in zip(
            team.alone.agents, team.alone.bodies(coasting(problem)), strict=True
        ):
            seconds = 0.0
            if isinstance(agent, DoubleIntegrator):
                seconds = math.sqrt(2 * agent.radius / agent.max_accel)
            gone = problem.now + 1 + math.ceil(seconds / problem.mission.dt)
            points = body.points.copy()
            points[gone:] = 1e9
            bodies.append(replace(body, points=points))
        return bodies

    def solve(self, level: int, budget: Budget, hint: Floats | None = None) -> Answer:
        """Decide the level with MILPs, joining teams as their answers collide."""
        parts: dict[int, Floats] = {}
        groups = {i: frozenset([i]) for i in range(len(self.teams))}
        waiting = [groups[i] for i in self._order]
        while waiting:
            group = waiting.pop()
            answer = self._solve_group(group, level, budget, hint)
            if answer.trajectory is None:
                return answer
            whole = np.zeros((self.problem.size, len(self.problem.mission.signals)))
            whole[:, self._columns_of(group)] = answer.trajectory
            parts.update({i: whole[:, self._columns[i]] for i in group})
            if not waiting and (pair := self._collision(parts, groups, level)):
                waiting.append(groups[pair[0]] | groups[pair[1]])
                groups.update(dict.fromkeys(waiting[0], waiting[0]))
        return Answer(self._whole(parts))

    def _solve_group(
        self, group: frozenset[int], level: int, budget: Budget, hint: Floats | None
    ) -> Answer:
        if group not in self._joined:
            self._joined[group] = Team(part_of(self.problem, self._names(group)), self._extra)
        team, own = self._joined[group], None if hint is None else hint[:, self._columns_of(group)]
        for known in (own, self._latest.get(min(group)) if len(group) == 1 else None):
            if known is not None and team.meets(level, known, team.alone):
                return Answer(known)
        if self.crowded and len(group) < len(self.teams):
            guessed = Fleet(team.problem, self._extra).guess(level, budget, own)
            if guessed is not None:
                return Answer(guessed)
        if own is not None and team.alone.has_contacts and not team.refuted(level):
            nudged = nudge(team, level, own, team.alone, budget.share(0.3))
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
        parts = self._parts(best.trajectory)
        bodies = self._bodies(parts)
        for done, i in enumerate(reversed(self._order)):
            share = budget.share(min(1.0, 2 / (len(self.teams) - done)))
            parts[i] = polish(self.teams[i], best.level, parts[i], share, _without(bodies, i))
            bodies.update(self._bodies({i: parts[i]}))
        return self._whole(parts)

    def refit(
        self, level: int, guide: Floats, budget: Budget, style: Style = "fly"
    ) -> Floats | None:
        """The best trajectory at the level near a guide that may not quite start from now."""
        parts = self._parts(guide)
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
        guides, parts = self._parts(guide), self._parts(coasting(self.problem))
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
        pairs = zip(self.teams, self._parts(trajectory).values(), strict=True)
        return {goal: found for team, part in pairs for goal, found in team.reached(part).items()}

    def _names(self, group: frozenset[int]) -> tuple[str, ...]:
        members = {name for i in group for name in self._groups[i]}
        return tuple(name for name in self.problem.mission.agents if name in members)

    def _columns_of(self, group: frozenset[int]) -> Ints:
        return columns_of(self.problem.mission, self._names(group))

    def _bodies(self, parts: dict[int, Floats]) -> dict[int, list[Body]]:
        return {i: self.teams[i].alone.bodies(part) for i, part in parts.items() if self.crowded}

    def _parts(self, trajectory: Floats) -> dict[int, Floats]:
        return {i: trajectory[:, columns] for i, columns in enumerate(self._columns)}

    def _whole(self, parts: dict[int, Floats]) -> Floats:
        trajectory = np.empty((self.problem.size, len(self.problem.mission.signals)))
        for i, part in parts.items():
            trajectory[:, self._columns[i]] = part
        return trajectory


def _without(bodies: dict[int, list[Body]], team: int) -> Sequence[Body]:
    return [body for i, own in bodies.items() if i != team for body in own]
