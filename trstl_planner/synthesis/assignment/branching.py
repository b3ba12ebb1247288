"""Branch and bound over assignments: which of them could still reach a level.

A robot that cannot reach the level with some jobs, even alone on the map, cannot with more. The
same goes for any set of choices that the MILP has refuted. Only if that rules out every assignment
is the level out of reach.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from trstl_planner.deadline import check_time
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.assignment.jobs import Assignment, assigned
from trstl_planner.synthesis.levels.meta_agent import MetaAgent, highest_unrefuted
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.goals import Goal, options_of
from trstl_planner.synthesis.model.normal_form import agents_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.split import part_of
from trstl_planner.synthesis.search.independence import solve
from trstl_planner.synthesis.settings import ASSIGNMENT

#: Some jobs, each with its robot.
Choices = frozenset[tuple[Goal, str]]


class Branching:
    """`jobs` begins with the tightest."""

    def __init__(self, problem: Problem, jobs: Sequence[Goal]) -> None:
        self._problem, self._jobs = problem, jobs
        #: Under `sync` one robot may do a job at one shift and another at the next. The tests of a
        #: level are then those of its furthest shift alone.
        self._is_sync = problem.mission.objective.kind == "sync"
        #: By robot, jobs and shift: the highest level that passed, and the lowest that failed.
        self._known: dict[tuple[str, frozenset[Goal], int], tuple[float, float]] = {}
        self._alone = lru_cache(maxsize=64)(self._meta_agent)
        #: Choices that are proven not to reach a level, together.
        self._refuted: list[tuple[Choices, int]] = []

    def reach_bound(self) -> int:
        """The level that the robots' limits allow on an empty map, for the tightest jobs."""
        kept = self._jobs[: ASSIGNMENT.tightest_jobs]
        goals = tuple(g for g in self._problem.goals if g in kept or not options_of(g))
        return MetaAgent(replace(self._problem, goals=goals)).first_bound

    def upper_bound(self, reached: int, highest: int, budget: Budget) -> int:
        """A level, from `reached` to `highest`, above which no assignment has a trajectory."""
        return highest_unrefuted(self.rules_out, reached, highest, budget)

    def rules_out(self, level: int) -> bool:
        robots = self._problem.mission.agents
        if any(self._fails(robot, frozenset(), level) for robot in robots):
            return True
        jobs = self._jobs[: ASSIGNMENT.most_branched]
        for job in self._jobs if level == 0 else jobs:
            if all(self._fails(robot, frozenset([job]), level) for robot in options_of(job)):
                return True
        for step, found in enumerate(self._branches(jobs, {}, {}, level, is_proof=True)):
            if found is not None or step > ASSIGNMENT.most_branches:
                return False
        return True

    def candidates(self, level: int, first: Assignment) -> Iterator[Assignment]:
        """The assignments that nothing rules out so far, beginning with those most like `first`."""
        found = self._branches(self._jobs, {}, first, level, is_proof=False)
        return (one for one in found if one is not None)

    def _branches(
        self,
        jobs: Sequence[Goal],
        chosen: Assignment,
        first: Assignment,
        level: int,
        is_proof: bool,
    ) -> Iterator[Assignment | None]:
        """Depth first. None stands for a branch that was cut."""
        check_time()
        if len(chosen) == len(jobs):
            yield chosen
            return
        job, loads = jobs[len(chosen)], list(chosen.values())
        for robot in sorted(options_of(job), key=lambda r: (r != first.get(job), loads.count(r))):
            more = {**chosen, job: robot}
            own = frozenset(one for one, doer in more.items() if doer == robot)
            may_use_cuts = not (is_proof and self._is_sync and level > 0)
            if (may_use_cuts and self._is_cut(more, level)) or any(
                self._fails(robot, some, level) for some in (frozenset([job]), own)
            ):
                yield None
            else:
                yield from self._branches(jobs, more, first, level, is_proof)

    def _is_cut(self, chosen: Assignment, level: int) -> bool:
        made = chosen.items()
        return any(lowest <= level and made >= choices for choices, lowest in self._refuted)

    def refute(
        self, assignment: Assignment, level: int, blocked: Sequence[str], budget: Budget
    ) -> None:
        """Note that the assignment cannot reach the level, for the `blocked` robots or for all.

        The MILP then looks for fewer of its choices that are already too much.
        """
        robots = tuple(blocked or self._problem.mission.agents)
        choices = frozenset(
            (job, robot)
            for job, robot in assignment.items()
            if not blocked or not agents_of(options_of(job)[robot]).isdisjoint(blocked)
        )
        with budget.enforced():
            for job in reversed(self._jobs):
                if (fewer := choices - {(job, assignment[job])}) != choices:
                    metas = MetaAgents(self._within(assigned(self._problem, fewer), robots))
                    if metas.refuted(level) or solve(metas, level, budget, None).impossible:
                        choices = fewer
        self._refuted.append((choices, level))

    def _fails(self, robot: str, jobs: frozenset[Goal], level: int) -> bool:
        shift, level = (level, 0) if self._is_sync else (0, level)
        passed, failed = self._known.get((robot, jobs, shift), (-math.inf, math.inf))
        if passed < level < failed:
            check_time()
            meta = self._alone(robot, jobs, shift)
            fails = level > meta.first_bound or meta.refuted(level)
            passed, failed = (passed, level) if fails else (level, failed)
            self._known[robot, jobs, shift] = passed, failed
        return level >= failed

    def _meta_agent(self, robot: str, jobs: frozenset[Goal], shift: int) -> MetaAgent:
        problem = self._within(assigned(self._problem, ((job, robot) for job in jobs)), (robot,))
        is_early = problem.mission.objective.shift == "early"
        origin = -shift if is_early else min(shift, -problem.earliest)
        return MetaAgent(replace(problem, goals=tuple(g.seen_from(origin) for g in problem.goals)))

    @staticmethod
    def _within(problem: Problem, robots: tuple[str, ...]) -> Problem:
        """The robots by themselves, without the goals that they share with others."""
        goals = tuple(goal for goal in problem.goals if agents_of(goal.node).issubset(robots))
        return part_of(replace(problem, goals=goals), robots)
