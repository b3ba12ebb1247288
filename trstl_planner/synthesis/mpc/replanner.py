"""One replan of a running mission, from the measured states, with the past fixed.

The cheapest means that works is used. The last course is steered back onto, or fitted anew with its
choices kept. A higher level is then tried, unless travel times rule it out. Only when the old level
is gone does the whole search run. If not even level 0 is left, the robots first get clear of any
hazard that they cannot avoid, and then as few tasks as possible are given up.

New plans keep the mission's margin, or more if the robots are seen to be pushed about. A plan that
is under way may use half of that up. Past that point the margin comes before the level.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.deadline import OutOfTime
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.levels.meta_agents import Candidate, MetaAgents
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.levels import instances
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.normal_form import sight
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.mpc import warm_start as resume
from trstl_planner.synthesis.mpc.dropped_tasks import excuses
from trstl_planner.synthesis.mpc.horizon import PredictionHorizon
from trstl_planner.synthesis.planner import TIME_LIMITS, best_trajectory, seconds
from trstl_planner.synthesis.results import Options, PlannedTrajectory, ReplanRequest
from trstl_planner.synthesis.search.bisection import Search
from trstl_planner.synthesis.search.heuristic import Heuristic
from trstl_planner.synthesis.search.spatial import widest

__all__ = ["Replanner", "run_length"]

#: Branch-and-bound nodes for each MILP: a replan must end, and alike on every machine.
_NODES = 300
#: The berth that a course must keep from hazards, and that a new one is given, in disturbances.
_KEPT_BERTH, _NEW_BERTH = 3.5, 5.0
#: A new course leaves feedback the acceleration that undoes this many disturbances in a step.
_RESERVE = 2.0
#: A course that only touches a boundary is lost to the first rounding error.
_LEAST_MARGIN = 1e-3
#: After a failed try at a higher level, the pause before the next doubles up to this many steps.
_LONGEST_PAUSE = 16


@dataclass(frozen=True)
class _Memo:
    level: int = 0
    #: The last step in view, and the silent agents, when the course was made.
    context: tuple[int, frozenset[str]] | None = None
    excused: Mapping[str, int] = field(default_factory=dict)
    #: The share of the usual berth that the map has room for.
    berth: float = 1.0
    #: When to try for a higher level next, and the pause that led there.
    retry: int = 0
    pause: int = 1
    #: The level to try for next, while a bisection is under way.
    aim: int | None = None
    #: Under a spatial objective, the widest margin that the first plan found.
    widest: float = 0.0


class Replanner:
    """It keeps no state, so that a new one can take over from a solver that died."""

    def __init__(self, mission: Mission, options: Options, end: int | None) -> None:
        self._options = options
        self._outlook = PredictionHorizon(mission, end)

    @property
    def memory(self) -> int | None:
        """How many rows of history a replan needs. None is all of them."""
        return self._outlook.memory

    def replan(
        self, situation: ReplanRequest, time_limit: float | None = None
    ) -> PlannedTrajectory | None:
        """A checked course, or None if none was found in the time.

        With no limit given, the work is bounded by counts and so is the same on every run. A
        limit far above the usual need still ends a replan that would not.
        """
        nodes = _NODES if self._options.encoding == "levels" else None
        if time_limit is None:
            time_limit = TIME_LIMITS[self._options.encoding] / (6 if situation.previous else 1)
        budget = Budget.of(self._options.solver, time_limit, nodes)
        with suppress(OutOfTime):
            return _Replan(self._outlook, self._options, situation, budget).course()
        return None


class _Replan:
    def __init__(
        self, outlook: PredictionHorizon, options: Options, situation: ReplanRequest, budget: Budget
    ) -> None:
        self._outlook, self._options = outlook, options
        self._situation, self._budget = situation, budget
        previous = situation.previous
        memo = previous.memo if previous and isinstance(previous.memo, _Memo) else _Memo()
        context = outlook.last(situation.step), frozenset(situation.stale)
        self._memo = (
            memo if memo.context == context else _Memo(memo.level, context, widest=memo.widest)
        )
        self._all = outlook.problem(situation, {})
        self._noise = resume.disturbance(self._all)
        objective = self._all.mission.objective
        if previous is None and objective.kind == "spatial" and options.maximise:
            found = widest(replace(self._all, running=False), budget.share(0.7)).margin
            self._memo = replace(self._memo, widest=found - 1e-6 if math.isfinite(found) else 0.0)
        self._margin = max(
            objective.margin, self._memo.widest, _NEW_BERTH * self._noise, _LEAST_MARGIN
        )
        #: Whether the kept course still has half of its margin.
        self._roomy = False

    def course(self) -> PlannedTrajectory | None:
        previous, step = self._situation.previous, self._situation.step
        guide = None if previous is None else resume.continued(self._all, previous, step)
        kept = None if guide is None else self._keep(guide)
        best = self._start_over(guide) if kept is None else self._improve(kept)
        return None if best is None else self._course(best)

    def _problem(self, new: bool) -> Problem:
        """What a new plan must meet, or the least that one under way must."""
        excused, noise = self._memo.excused, self._noise
        problem = self._outlook.problem(self._situation, excused) if excused else self._all
        berth = noise * self._memo.berth * (_NEW_BERTH if new else _KEPT_BERTH)
        problem = replace(problem, berth=berth, top=problem.top if self._options.maximise else 0)
        reserve = _RESERVE * noise / problem.mission.dt**2
        if not new:
            return problem
        return replace(problem, margin=self._margin, reserve=reserve)

    @cached_property
    def _bare(self) -> MetaAgents:
        return MetaAgents(self._problem(new=False), extra=self._margin)

    def _keep(self, guide: Floats) -> Candidate | None:
        """The last course from here, if it still reaches its level."""
        fleet = self._bare
        level = min(self._memo.level, fleet.problem.top)
        trajectory = resume.tracked(fleet.problem, guide)
        if trajectory is not None and fleet.judged(trajectory).level >= level:
            self._roomy = fleet.keeps(self._margin / 2, Candidate(trajectory, level))
            if self._roomy:
                return Candidate(trajectory, level)
        if (trajectory := fleet.refit(level, guide, self._budget)) is None:
            return None
        self._roomy = fleet.keeps(self._margin / 2, Candidate(trajectory, level))
        return Candidate(trajectory, level)

    def _improve(self, kept: Candidate) -> Candidate:
        """Try for what the kept course lacks: the tasks given up, its margin, or a higher level."""
        memo, step = self._memo, self._situation.step
        if step < memo.retry:
            return kept
        better = None
        with self._budget.enforced():
            if memo.excused:
                self._memo = replace(memo, excused={})
                better = self._search(self._problem(new=True))
                self._memo = memo if better is None else self._memo
            if better is None and not self._roomy:
                better = self._search(self._problem(new=True))
            elif better is None:
                better = self._raise(kept)
                if not memo.excused and self._memo.aim is not None:
                    return better or kept
        pause = 1 if better else min(2 * memo.pause, _LONGEST_PAUSE)
        self._memo = replace(
            self._memo if better else memo, retry=step + pause, pause=pause, aim=None
        )
        return better or kept

    def _raise(self, kept: Candidate) -> Candidate | None:
        """One guess at a higher level. The bisection goes on over the next replans."""
        if self._bare.refuted(kept.level + 1):
            self._memo = replace(self._memo, aim=kept.level)
            return None
        fleet, aim = MetaAgents(self._problem(new=True)), self._memo.aim
        if aim is None or aim <= kept.level:
            aim = fleet.upper_bound(self._budget, thorough=False)
        better = None
        if aim > kept.level and self._options.encoding == "paper":
            better, aim = self._search(fleet.problem), kept.level
        elif aim > kept.level:
            hasty = replace(self._budget.share(0.7), hasty=True)
            found = Heuristic(fleet).at(aim, hasty, kept.trajectory)
            better = None if found is None else self._finished(fleet, fleet.judged(found))
        lower = (kept.level + aim) // 2
        if better and better.level > kept.level:
            self._memo = replace(self._memo, aim=better.level, pause=1)
            return better
        self._memo = replace(self._memo, aim=lower if lower > kept.level else None)
        return None

    def _start_over(self, guide: Floats | None) -> Candidate | None:
        self._memo = replace(self._memo, retry=self._situation.step + 1, pause=1, aim=None)
        if guide is not None and (best := self._search(self._problem(new=True))):
            return best
        guide = coasting(self._all) if guide is None else guide
        steps, evasion = MetaAgents(self._all).evade(guide, self._budget)
        if self._all.now + steps <= self._all.last:
            for problem in self._easier(evasion[: self._all.now + steps + 1]):
                if (best := self._search(problem, thorough=True)) is not None:
                    return best
        return None if self._budget.spent else Candidate(evasion, 0)

    def _easier(self, history: Floats) -> Iterator[Problem]:
        """Problems that ask less and less. The memo follows, so that later replans ask the same."""
        yield replace(self._problem(new=True), history=history)
        bare = replace(self._problem(new=False), history=history)
        yield bare
        if bare.berth > 0:
            self._memo = replace(self._memo, berth=self._memo.berth / 2)
            yield replace(bare, berth=0.0)
        if not self._budget.spent:
            excused = excuses(self._outlook, self._situation, history, self._budget)
            self._memo = replace(self._memo, excused=excused)
        yield replace(self._problem(new=False), history=history, berth=0.0)

    def _search(self, problem: Problem, thorough: bool = False) -> Candidate | None:
        if self._budget.spent:
            return None
        if self._situation.previous is not None and self._options.encoding == "levels":
            return self._climb(MetaAgents(problem, self._margin - problem.margin), thorough)
        optimum = best_trajectory(problem, self._budget, self._options.encoding, patient=False)
        if optimum.trajectory is None:
            return None
        return self._without_margin(problem, Candidate(optimum.trajectory, optimum.level))

    def _climb(self, fleet: MetaAgents, thorough: bool) -> Candidate | None:
        """The best plan that guesses find. Only if they find none is the MILP asked for one."""
        search, budget = Search(fleet), self._budget.share(0.8)
        search.bound(budget, thorough=False)
        search.refine(replace(budget, hasty=not thorough))
        if search.best is None and thorough:
            search.upper = min(search.upper, 0)
            search.prove(budget)
        return None if search.best is None else self._finished(fleet, search.best)

    def _finished(self, fleet: MetaAgents, best: Candidate) -> Candidate | None:
        polished = Candidate(fleet.polish(best, self._budget), best.level)
        return self._without_margin(fleet.problem, polished)

    def _without_margin(self, problem: Problem, best: Candidate) -> Candidate | None:
        """A problem with a margin does not ask for what can be had only without one. This does."""
        bare = MetaAgents(replace(problem, margin=0.0, reserve=0.0))
        level = min(best.level, bare.judged(best.trajectory).level)
        return Candidate(best.trajectory, level) if level >= 0 else None

    def _course(self, best: Candidate) -> PlannedTrajectory:
        problem, level, lost = self._all, best.level, set()
        fleet = MetaAgents(problem) if self._memo.excused else self._bare
        for goal, levels in fleet.reached(best.trajectory).items():
            pending = levels[max(0, problem.now - sight(goal.node) - instances(problem, goal)[0]) :]
            level = int(np.min(pending, where=pending >= 0, initial=level))
            if np.any(levels < 0):
                lost.add(goal.task)
        spatial = problem.mission.objective.kind == "spatial"
        return PlannedTrajectory(
            self._situation.step,
            best.trajectory[problem.now :],
            fleet.least_slack(best.trajectory) if spatial else seconds(problem, level),
            tuple(task for task in problem.mission.tasks if task in lost),
            replace(self._memo, level=best.level),
        )
