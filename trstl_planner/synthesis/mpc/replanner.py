"""One MPC step: a replan from the measured states, with the past fixed.

The last trajectory is the warm start. It is tracked by feedback, or refitted by LP with the same
discrete choices. A higher level is then tried, unless travel times rule it out. If the last level
is lost, the primal heuristic bisects anew. If not even level 0 is left, the robots first get clear
of any collision, and then as few tasks as possible are dropped.

New plans keep the mission's margin, and margins grow with the measured disturbance. A plan that is
under way may use up half of its margin. Past that point the margin comes before the level.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.assignment.search import optimise
from trstl_planner.synthesis.levels.partition import Candidate, MetaAgents
from trstl_planner.synthesis.model.forms import TOLERANCE
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.normal_form import horizon_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import instances
from trstl_planner.synthesis.mpc import warm_start as warm_start
from trstl_planner.synthesis.mpc.dropped_tasks import tasks_to_drop
from trstl_planner.synthesis.mpc.horizon import PredictionHorizon
from trstl_planner.synthesis.paper.encoding import check_objective
from trstl_planner.synthesis.planner import best_trajectory
from trstl_planner.synthesis.results import Options, Proposal, ReplanRequest
from trstl_planner.synthesis.search.bisection import Search
from trstl_planner.synthesis.search.heuristic import Heuristic
from trstl_planner.synthesis.search.spatial import widest
from trstl_planner.synthesis.settings import MPC, SEARCH


@dataclass(frozen=True)
class _Memo:
    level: int = 0
    #: The horizon's last step, the stale agents and the signals from outside, when it was made.
    context: tuple[int, frozenset[str], list[float]] | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)
    #: The share of the usual safety margin that the map has room for.
    safety_margin: float = 1.0
    #: Whether the robots can keep a braking headway.
    has_headway: bool = True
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
        if options.encoding == "paper":
            check_objective(mission.objective)
        self._options = options
        self._prediction = PredictionHorizon(mission, end)

    @property
    def memory(self) -> int | None:
        """How many rows of history a replan needs. None is all of them."""
        return self._prediction.memory

    def replan(self, request: ReplanRequest, budget: Budget) -> Proposal | None:
        """A checked trajectory, or None if none was found in the time."""
        return _Replan(self._prediction, self._options, request, budget).run()


class _Replan:
    def __init__(
        self,
        prediction: PredictionHorizon,
        options: Options,
        request: ReplanRequest,
        budget: Budget,
    ) -> None:
        self._prediction, self._options = prediction, options
        self._request, self._budget = request, budget
        previous = request.previous
        memo = previous.memo if previous and isinstance(previous.memo, _Memo) else _Memo()
        self._all = prediction.problem(request, {})
        external = request.history[-1, self._all.mission.external_columns].tolist()
        context = prediction.last(request.step), frozenset(request.stale), external
        self._same_context = memo.context == context
        self._memo = memo if self._same_context else _Memo(memo.level, context, widest=memo.widest)
        self._noise = request.disturbance
        objective = self._all.mission.objective
        if previous is None and objective.kind == "spatial" and options.maximise:
            found = widest(replace(self._all, running=False), budget.share(0.7), optimise).margin
            self._memo = replace(self._memo, widest=found - 1e-6 if math.isfinite(found) else 0.0)
        self._margin = max(
            objective.margin,
            request.region_margin,
            self._memo.widest,
            MPC.new_margin * self._noise,
            MPC.least_margin,
        )
        #: Whether the kept trajectory still has half of its margin.
        self._has_margin = False

    def run(self) -> Proposal | None:
        previous, step = self._request.previous, self._request.step
        seed = None if previous is None else warm_start.continued(self._all, previous, step)
        kept = None if seed is None else self._keep(seed)
        best = self._start_over(seed) if kept is None else self._improve(kept)
        return None if best is None else self._planned(best)

    def _problem(self, new: bool) -> Problem:
        """What a new plan must meet, or the least that one under way must."""
        dropped, noise = self._memo.dropped, self._noise
        problem = self._prediction.problem(self._request, dropped) if dropped else self._all
        wanted = max(self._request.margin, MPC.new_margin * noise) * self._memo.safety_margin
        problem = replace(
            problem,
            safety_margin=wanted * (1.0 if new else MPC.kept_margin / MPC.new_margin),
            headway=self._prediction.headway if self._memo.has_headway else 0,
            max_level=problem.max_level if self._options.maximise else 0,
        )
        reserve = MPC.reserve * noise / problem.mission.dt**2
        if not new:
            return problem
        return replace(problem, margin=self._margin, reserve=reserve)

    @cached_property
    def _bare(self) -> MetaAgents:
        return MetaAgents(self._problem(new=False), extra=self._margin)

    def _keep(self, seed: Floats) -> Candidate | None:
        """The last trajectory from here, if it still reaches its level."""
        metas = self._bare
        level = min(self._memo.level, metas.problem.max_level)
        trajectory = warm_start.tracked(metas.problem, seed)
        if trajectory is not None and self._level_of(trajectory, seed) >= level:
            self._has_margin = metas.whole.keeps(self._margin / 2, level, trajectory)
            if self._has_margin:
                return Candidate(trajectory, level)
        if metas.refuted(level) or (trajectory := metas.refit(level, seed, self._budget)) is None:
            return None
        self._has_margin = metas.whole.keeps(self._margin / 2, level, trajectory)
        return Candidate(trajectory, level)

    def _level_of(self, trajectory: Floats, seed: Floats) -> int:
        """Robots that are exactly on a checked trajectory need no second check for collisions."""
        is_known = self._same_context and not (self._all.mission.observed or self._all.others)
        if is_known and not self._noise and np.abs(trajectory - seed).max() < TOLERANCE:
            return self._bare.whole.goal_level(trajectory)
        return self._bare.judged(trajectory).level

    def _improve(self, kept: Candidate) -> Candidate:
        """Try to regain the dropped tasks, or else the margin, or else to reach a higher level."""
        memo, step = self._memo, self._request.step
        if step < memo.retry:
            return kept
        better = None
        with self._budget.enforced():
            if memo.dropped and (memo.aim or 0) <= kept.level:
                self._memo = replace(memo, dropped={})
                better = self._search(self._problem(new=True))
                self._memo = memo if better is None else self._memo
            if better is None and not self._has_margin:
                better = self._search(self._no_higher(self._problem(new=True)))
            elif better is None and self._bare.is_small:
                better, aim = self._raise(kept), self._memo.aim
                if aim is not None and (aim > kept.level or not memo.dropped):
                    return better or kept
        pause = 1 if better else min(2 * memo.pause, MPC.longest_pause)
        self._memo = replace(
            self._memo if better else memo, retry=step + pause, pause=pause, aim=None
        )
        return better or kept

    def _raise(self, kept: Candidate) -> Candidate | None:
        """Either a bound, or one heuristic try at a higher level. A replan has time for no more,
        so the bisection goes on over the next ones."""
        aim = self._memo.aim
        if aim is None or aim <= kept.level:
            self._memo = replace(self._memo, aim=self._bound(kept.level))
            return None
        metas = MetaAgents(self._problem(new=True))
        if self._options.encoding == "paper":
            better, aim = self._search(metas.problem), kept.level
        else:
            single_try = replace(self._budget.share(0.7), single_try=True)
            found = Heuristic(metas).at(aim, single_try, kept.trajectory)
            better = None if found is None else self._finished(metas, metas.judged(found))
        lower = (kept.level + aim) // 2
        if better and better.level > kept.level:
            self._memo = replace(self._memo, aim=better.level, pause=1)
            return better
        self._memo = replace(self._memo, aim=lower if lower > kept.level else None)
        return None

    def _bound(self, level: int) -> int:
        """A level that a new plan may reach, judged by few tests of travel times. It is usually
        the present one or the next, and else often the highest of all."""
        if self._bare.refuted(level + 1):
            return level
        metas = MetaAgents(self._problem(new=True))
        if metas.refuted(level + 2):
            return level if metas.refuted(level + 1) else level + 1
        if not metas.refuted(metas.problem.max_level):
            return metas.problem.max_level
        step = 2
        while not metas.refuted(level + 2 * step):
            step *= 2
        return level + step

    def _start_over(self, seed: Floats | None) -> Candidate | None:
        self._memo = replace(self._memo, retry=self._request.step + 1, pause=1, aim=None)
        if seed is not None and (best := self._search(self._no_higher(self._problem(new=True)))):
            return best
        seed = coasting(self._all) if seed is None else seed
        steps, evasion = MetaAgents(self._all).evade(seed, self._budget)
        if self._all.now + steps <= self._all.last:
            for problem in self._easier(evasion[: self._all.now + steps + 1]):
                if (best := self._search(problem, thorough=True)) is not None:
                    return best
        return None if self._budget.spent else Candidate(evasion, 0)

    def _no_higher(self, problem: Problem) -> Problem:
        """Bounding every level is slow, and `_raise` will find one above the last trajectory's."""
        highest = self._memo.level if self._bare.is_small else problem.max_level
        return replace(problem, max_level=min(problem.max_level, highest))

    def _easier(self, history: Floats) -> Iterator[Problem]:
        """Problems that ask less and less. The memo follows, so that later replans ask the same."""
        yield replace(self._problem(new=True), history=history)
        bare = replace(self._problem(new=False), history=history)
        yield bare
        if bare.safety_margin > 0 or bare.headway:
            halved = self._memo.safety_margin / 2
            self._memo = replace(self._memo, safety_margin=halved, has_headway=False)
            yield replace(bare, safety_margin=0.0, headway=0)
        if not self._budget.spent:
            dropped = tasks_to_drop(self._prediction, self._request, history, self._budget)
            self._memo = replace(self._memo, dropped=dropped)
        yield replace(self._problem(new=False), history=history, safety_margin=0.0)

    def _search(self, problem: Problem, thorough: bool = False) -> Candidate | None:
        if self._budget.spent:
            return None
        if self._request.previous is not None and self._options.encoding == "levels":
            return self._climb(MetaAgents(problem, self._margin - problem.margin), thorough)
        optimum = best_trajectory(problem, self._budget, self._options.encoding, use_all_time=False)
        if optimum.trajectory is None:
            return None
        return self._without_margin(problem, Candidate(optimum.trajectory, optimum.level))

    def _climb(self, metas: MetaAgents, thorough: bool) -> Candidate | None:
        """The best plan that heuristics find. Only if they find none is the MILP asked for one."""
        search, budget = Search(metas), self._budget.share(0.8)
        search.bound(budget, thorough=False)
        if metas.problem.mission.differential_drives:
            search.route(budget.share(0.5), SEARCH.first_effort)
        search.refine(replace(budget, single_try=not thorough))
        if search.best is None and thorough:
            search.upper = min(search.upper, 0)
            search.prove(budget)
        return None if search.best is None else self._finished(metas, search.best)

    def _finished(self, metas: MetaAgents, best: Candidate) -> Candidate | None:
        smoothed = Candidate(metas.smooth(best, self._budget), best.level)
        return self._without_margin(metas.problem, smoothed)

    def _without_margin(self, problem: Problem, best: Candidate) -> Candidate | None:
        """The level with no margin, since that also counts tasks that the margin rules out."""
        bare = MetaAgents(replace(problem, margin=0.0, reserve=0.0))
        level = min(best.level, bare.judged(best.trajectory).level)
        return Candidate(best.trajectory, level) if level >= 0 else None

    def _planned(self, best: Candidate) -> Proposal:
        problem, level, lost = self._all, best.level, set()
        metas = MetaAgents(problem) if self._memo.dropped else self._bare
        slack: dict[str, float] = {}
        for goal, levels in metas.whole.reached(best.trajectory).items():
            pending = levels[
                max(0, problem.now - horizon_of(goal.node) - instances(problem, goal)[0]) :
            ]
            level = int(np.min(pending, where=pending >= 0, initial=level))
            if len(pending) and pending.min() >= 0:
                spare = problem.seconds(int(pending.min()))
                slack[goal.task] = min(spare, slack.get(goal.task, math.inf))
            if np.any(levels < 0):
                lost.add(goal.task)
        spatial = problem.mission.objective.kind == "spatial"
        return Proposal(
            self._request.step,
            best.trajectory[problem.now :],
            metas.whole.least_slack(best.trajectory) if spatial else problem.seconds(level),
            tuple(task for task in problem.mission.tasks if task in lost),
            replace(self._memo, level=best.level),
            slack={} if spatial else {t: spare for t, spare in slack.items() if t not in lost},
        )
