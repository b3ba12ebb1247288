"""Everything that can be asked of one problem at one level: bound it, guess it, solve it, polish it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.synthesis.budget import Budget
from trstl_planner.synthesis.choice import node_slacks, relied_on
from trstl_planner.synthesis.encode import add_contacts, add_goals
from trstl_planner.synthesis.fit import Fit, Style, merged
from trstl_planner.synthesis.forms import TOLERANCE
from trstl_planner.synthesis.goals import Goal
from trstl_planner.synthesis.graph import Stay, Term, ground
from trstl_planner.synthesis.levels import VIOLATED, Levels
from trstl_planner.synthesis.motion import Motion, build_motion, coasting
from trstl_planner.synthesis.problem import Problem
from trstl_planner.synthesis.router import route
from trstl_planner.synthesis.safety import NO_CONTACTS, Body, Safety, separation_steps
from trstl_planner.synthesis.schedule import Found, Schedule
from trstl_planner.synthesis.travel import Travel

#: How many dead ends the Boolean search may meet: for a proof, and for a guess.
_PROOF_NODES, _GUESS_NODES = 1500, 30
#: Guesses allow this much more time for each journey than it must take, where they can.
_STRETCHES = (1.15, 1.4, 2.0, 3.0)
_PACES = (0.8, 1.0, 0.6)
_ROUNDS, _PASSES = 8, 3


@dataclass(frozen=True, eq=False)
class Answer:
    """A trajectory at the level, or none: `impossible` says whether that is proven."""

    trajectory: Floats | None = None
    impossible: bool = False


class Team:
    """`others` are always bodies whose trajectories are settled, and that must be avoided."""

    def __init__(self, problem: Problem, extra: float = 0.0) -> None:
        self.problem = problem
        self._extra = extra
        self._graphs: dict[int, Term] = {}
        self._schedules: dict[int, tuple[Schedule, Found]] = {}
        self._contacts = NO_CONTACTS
        self._polished: tuple[int, Floats] | None = None

    @cached_property
    def alone(self) -> Safety:
        return Safety(self.problem)

    @cached_property
    def travel(self) -> Travel:
        return Travel(self.problem)

    @cached_property
    def caps(self) -> dict[Goal, Ints]:
        """No trajectory does better than this, instance by instance."""
        levels = Levels(self.problem, self.problem.possible)
        return {goal: levels.of_instances(goal) for goal in self.problem.goals}

    @cached_property
    def first_bound(self) -> int:
        top = self.problem.top
        return (
            top
            if self.problem.running
            else min([top, *(int(c.min(initial=top)) for c in self.caps.values())])
        )

    def reached(self, trajectory: Floats) -> dict[Goal, Ints]:
        slacks = self.problem.slacks(trajectory)
        levels = Levels(self.problem, {lit: slack >= -TOLERANCE for lit, slack in slacks.items()})
        return {goal: levels.of_instances(goal) for goal in self.problem.goals}

    def level_of(self, trajectory: Floats, others: Sequence[Body] = ()) -> int:
        """The highest level that the trajectory meets, its hazards included."""
        level = self.problem.top
        for goal, levels in self.reached(trajectory).items():
            counted = levels < self.caps[goal] if self.problem.running else True
            level = int(np.min(levels, where=counted, initial=level))
        return self._safe_level(self._safety(others), trajectory, level)

    def is_clear(self, trajectory: Floats, others: Sequence[Body], level: int) -> bool:
        return self._safe_level(self._safety(others), trajectory, level) >= level

    def _safe_level(self, safety: Safety, trajectory: Floats, level: int) -> int:
        mission = self.problem.mission
        if level < 0 or safety.escapes(trajectory).max() > TOLERANCE:
            return VIOLATED
        broken = safety.broken(trajectory, separation_steps(mission, level))
        if not len(broken):
            return level
        nearest = int(np.where(broken[:, 2] < 0, 0, np.abs(broken[:, 1] - broken[:, 3])).min())
        return (nearest - 1) // max(separation_steps(mission, 1), 1)

    def ceiling(self, budget: Budget, highest: int) -> int:
        """A level up to `highest` above which there is surely no trajectory. It needs no solver."""
        highest = min(highest, self.first_bound)
        # The first bound is often close, so step down from it before halving.
        lowest, step = VIOLATED, 1
        while lowest < highest and not budget.spent:
            level = max(highest - step + 1, (lowest + highest + 1) // 2)
            if self.refuted(level):
                highest, step = level - 1, step * 2
            else:
                lowest = level
        return highest

    def graph(self, level: int) -> Term:
        if level not in self._graphs:
            asked = [
                (
                    goal,
                    np.minimum(caps, level) if self.problem.running else np.full_like(caps, level),
                )
                for goal, caps in self.caps.items()
            ]
            self._graphs[level] = ground(self.problem, self.problem.possible, asked)
        return self._graphs[level]

    def refuted(self, level: int) -> bool:
        root = self.graph(level)
        return not root if isinstance(root, bool) else self._schedule(level)[1].impossible

    def _schedule(self, level: int) -> tuple[Schedule, Found]:
        if level not in self._schedules:
            root = self.graph(level)
            assert not isinstance(root, bool)
            schedule = Schedule(root, self.travel)
            self._schedules[level] = schedule, schedule.find(1.0, _PROOF_NODES)
        return self._schedules[level]

    def _safety(self, others: Sequence[Body]) -> Safety:
        return Safety(self.problem, others) if others else self.alone

    def stays_of(self, level: int, trajectory: Floats) -> tuple[Stay, ...]:
        root = self.graph(level)
        return () if isinstance(root, bool) else relied_on(root, self.problem.slacks(trajectory))

    def keeps(self, margin: float, level: int, trajectory: Floats) -> bool:
        """Whether what the level relies on holds by a margin, once there is time to steer."""
        slacks = self.problem.slacks(trajectory)
        wanted = margin * self.problem.ramp(np.arange(self.problem.last + 1)) - TOLERANCE
        return all(
            np.all((slacks[stay.literal] >= wanted)[stay.first : stay.last + 1])
            for stay in self.stays_of(level, trajectory)
        )

    def guess(
        self, level: int, budget: Budget, others: Sequence[Body] = (), hint: Floats | None = None
    ) -> Floats | None:
        """A trajectory at the level from linear programs alone. None proves nothing."""
        if self.refuted(level):
            return None
        safety, apart = self._safety(others), separation_steps(self.problem.mission, level)
        resting = coasting(self.problem)
        if not self.problem.mission.constraints and self.level_of(resting, others) >= level:
            return resting
        for stays in self._choices(level, resting if hint is None else hint):
            forms = [self.problem.forms[stay.literal] for stay in stays]
            convex = not safety.has_contacts and all(len(c) == 1 for f in forms for c in f.clauses)
            routes = (route(safety, stays, apart, pace) for pace in (() if convex else _PACES))
            fit = Fit(safety, stays, apart, "fly" if convex else "follow", self._extra)
            for guide in [resting] if convex else routes:
                if budget.spent:
                    return None
                if (
                    guide is not None
                    and (found := self._settle(fit, level, guide, budget)) is not None
                ):
                    self._polished = (level, found) if convex else None
                    return found
        return None

    def _choices(self, level: int, hint: Floats) -> Iterator[tuple[Stay, ...]]:
        """Choices of stays to try, starting with the one that has the most time to spare."""
        root = self.graph(level)
        if isinstance(root, bool):
            yield ()
            return
        schedule, tightest = self._schedule(level)
        liking = node_slacks(root, self.problem.slacks(hint))
        found = []
        for stretch in _STRETCHES if len(schedule.options) > 1 else ():
            if (stays := schedule.find(stretch, _GUESS_NODES, liking).stays) is None:
                break
            found.append(stays)
        tried = dict.fromkeys([*found[::-1][:2], tightest.stays])
        yield from (stays for stays in tried if stays is not None)

    def _settle(self, fit: Fit, level: int, guide: Floats, budget: Budget) -> Floats | None:
        """Fit, choose again from the result, and so on while the result comes nearer to the level."""
        shortfall = math.inf
        for _ in range(_ROUNDS):
            trajectory = fit.solve(guide, budget)
            if trajectory is None or self.level_of(trajectory, fit.safety.others) >= level:
                return trajectory
            before, shortfall = shortfall, self._shortfall(fit, trajectory)
            if shortfall > 0.9 * before:
                break
            guide, stays = trajectory, self.stays_of(level, trajectory)
            fit = Fit(fit.safety, stays, fit.apart, fit.style, fit.extra)
        return None

    def _shortfall(self, fit: Fit, trajectory: Floats) -> float:
        slacks = self.problem.slacks(trajectory)
        missed = sum(max(0.0, -slacks[s.literal][s.first : s.last + 1].min()) for s in fit.stays)
        return float(missed - fit.safety.near(trajectory, fit.apart, 0.0)[1].sum())

    def refit(
        self,
        level: int,
        guide: Floats,
        budget: Budget,
        others: Sequence[Body] = (),
        style: Style = "fly",
    ) -> Floats | None:
        """The best trajectory at the level that makes the guide's choices, or ones near them."""
        if self.graph(level) is False:
            return None
        apart = separation_steps(self.problem.mission, level)
        fit = Fit(self._safety(others), self.stays_of(level, guide), apart, style, self._extra)
        return self._settle(fit, level, guide, budget)

    def polish(
        self, level: int, trajectory: Floats, budget: Budget, others: Sequence[Body] = ()
    ) -> Floats:
        """The second stage. Each pass may move to better choices, so there are a few."""
        if (
            self._polished
            and self._polished[0] == level
            and np.array_equal(self._polished[1], trajectory)
        ):
            return trajectory
        resting = coasting(self.problem)
        idle = not self.problem.goals and not self.problem.mission.constraints
        if idle and self.level_of(resting, others) >= level:
            return resting
        for _ in range(_PASSES):
            better = self.refit(level, trajectory, budget, others)
            if better is None:
                break
            settled = np.abs(better - trajectory).max() < 1e-3
            trajectory = better
            if settled:
                break
        return trajectory

    def evade(self, guide: Floats, budget: Budget, others: Sequence[Body]) -> tuple[int, Floats]:
        """A trajectory near the guide that gets clear of all hazards, and how many steps that takes."""
        safety = self._safety(others)

        def unsafe(trajectory: Floats) -> int:
            outside = np.flatnonzero(safety.escapes(trajectory) > TOLERANCE)
            touching = safety.broken(trajectory, 0)[:, 1] - self.problem.now
            return int(np.concatenate([outside, touching]).max(initial=-1)) + 1

        braking = coasting(self.problem)
        best = unsafe(braking), braking
        for followed in (guide, braking):
            fitted = Fit(safety, (), 0, "follow").solve(followed, budget) if best[0] else None
            if fitted is not None:
                best = min((unsafe(fitted), fitted), best, key=lambda option: option[0])
        return best

    def whole_model(self, level: int) -> Motion:
        """The level's MILP with every contact in it."""
        apart = separation_steps(self.problem.mission, level)
        return self._model(level, self.alone.near(coasting(self.problem), apart, math.inf)[0])

    def _model(self, level: int, contacts: Ints) -> Motion:
        motion, root = build_motion(self.problem), self.graph(level)
        if root is False:
            motion.model.add_rows(motion.model.add_variables(1, 0.0, 0.0)[None], 1.0, lower=1.0)
        elif root is not True:
            add_goals(motion, root, self._schedule(level)[0])
        add_contacts(motion, self.alone, contacts)
        return motion

    def solve(self, level: int, budget: Budget, hint: Floats | None = None) -> Answer:
        """Decide the level with the MILP, adding contacts as its answers break them."""
        if self.refuted(level):
            return Answer(impossible=True)
        safety, apart = self.alone, separation_steps(self.problem.mission, level)
        if hint is not None:
            self._contacts = merged(
                self._contacts, safety.near(hint, apart, safety.stride(hint))[0]
            )
        while not budget.spent:
            kept = (self._contacts[:, 2] < 0) | (
                np.abs(self._contacts[:, 1] - self._contacts[:, 3]) <= apart
            )
            motion = self._model(level, self._contacts[kept])
            solution = budget.solve(motion.model)
            if solution.values is None:
                return Answer(impossible=solution.outcome == "infeasible")
            trajectory = motion.trajectory(solution.values)
            if self.level_of(trajectory) >= level:
                return Answer(trajectory)
            if (mended := self.refit(level, trajectory, budget, style="follow")) is not None:
                return Answer(mended)
            known = len(self._contacts)
            self._contacts = merged(self._contacts, safety.around(safety.broken(trajectory, apart)))
            if len(self._contacts) == known:
                break
        return Answer()
