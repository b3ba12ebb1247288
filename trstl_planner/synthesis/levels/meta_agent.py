"""A *meta-agent* is a group of agents that is planned jointly. This is one, level by level."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.bounds.schedule import Found, Schedule
from trstl_planner.synthesis.bounds.travel import Travel
from trstl_planner.synthesis.model.choice import node_slacks, relied_on
from trstl_planner.synthesis.model.collision.bodies import Body
from trstl_planner.synthesis.model.collision.constraints import CollisionModel, steps_apart
from trstl_planner.synthesis.model.forms import TOLERANCE
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.graph import LiteralInterval, Term, ground
from trstl_planner.synthesis.model.motion import obeys_constraints
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED, Levels
from trstl_planner.synthesis.settings import BOUNDS, SEARCH


class MetaAgent:
    """`others` are always bodies whose trajectories are fixed, and that must be avoided."""

    def __init__(self, problem: Problem, extra: float = 0.0) -> None:
        self.problem = problem
        #: Clearance that smoothing should seek on top of the usual.
        self.extra = extra
        #: The level and trajectory that smoothing last gave.
        self.smoothed: tuple[int, Floats] | None = None
        #: The last trajectory that an LP found for it, among the others.
        self.latest: Floats | None = None
        self._graphs: dict[int, Term] = {}
        self._schedules: dict[int, Schedule] = {}
        self._tightest: dict[int, Found] = {}

    @cached_property
    def alone(self) -> CollisionModel:
        return CollisionModel(self.problem)

    def collision(self, others: Sequence[Body]) -> CollisionModel:
        return CollisionModel(self.problem, others) if others else self.alone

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
        top = self.problem.max_level
        if self.problem.running:
            return top
        return min([top, *(int(caps.min(initial=top)) for caps in self.caps.values())])

    def asked(self, level: int) -> list[tuple[Goal, Ints]]:
        """The level that each instance of each goal must reach."""
        if self.problem.running:
            return [(goal, np.minimum(caps, level)) for goal, caps in self.caps.items()]
        return [(goal, np.full_like(caps, level)) for goal, caps in self.caps.items()]

    def graph(self, level: int) -> Term:
        if level not in self._graphs:
            self._graphs[level] = ground(self.problem, self.problem.possible, self.asked(level))
        return self._graphs[level]

    def schedule(self, level: int) -> Schedule | None:
        """None if the level asks for nothing, or is plainly impossible."""
        root = self.graph(level)
        if level not in self._schedules and not isinstance(root, bool):
            self._schedules[level] = Schedule(root, self.travel)
        return self._schedules.get(level)

    def tightest(self, level: int) -> Found:
        """A choice of intervals with perhaps no time to spare, or the proof that there is none."""
        if level not in self._tightest:
            if self.alone.starts_outside:
                self._tightest[level] = Found(None, impossible=True)
            elif (schedule := self.schedule(level)) is not None:
                self._tightest[level] = schedule.find(1.0, BOUNDS.dead_ends)
            else:
                self._tightest[level] = Found(()) if self.graph(level) else Found(None, True)
        return self._tightest[level]

    def refuted(self, level: int) -> bool:
        return self.tightest(level).impossible

    def windows(self, level: int, hint: Floats) -> list[tuple[LiteralInterval, ...]]:
        """Choices of intervals to try, starting with the one that has the most time to spare."""
        schedule, found = self.schedule(level), []
        if schedule is not None and len(schedule.options) > 1:
            preference = node_slacks(schedule.options[-1], self.problem.slacks(hint))
            for stretch in SEARCH.stretches:
                if (
                    intervals := schedule.find(stretch, SEARCH.dead_ends, preference).intervals
                ) is None:
                    break
                found.append(intervals)
        tightest = self.tightest(level).intervals
        return list(dict.fromkeys([*found[::-1][:2], tightest or self.intervals_of(level, hint)]))

    @cached_property
    def is_convex(self) -> bool:
        """Whether one LP decides a choice of intervals, so that no route is needed."""
        clauses = (clause for form in self.problem.forms.values() for clause in form.clauses)
        return all(len(clause) == 1 for clause in clauses) and not self.alone.can_collide

    def reached(self, trajectory: Floats) -> dict[Goal, Ints]:
        slacks = self.problem.slacks(trajectory)
        levels = Levels(self.problem, {lit: slack >= -TOLERANCE for lit, slack in slacks.items()})
        return {goal: levels.of_instances(goal) for goal in self.problem.goals}

    def level_of(self, trajectory: Floats, others: Sequence[Body] = ()) -> int:
        """The highest level that the trajectory meets, its collision constraints included."""
        return self.safe_level(trajectory, self.collision(others), self.goal_level(trajectory))

    def meets(self, level: int, trajectory: Floats, collision: CollisionModel) -> bool:
        enough = self.goal_level(trajectory) >= level
        return enough and self.safe_level(trajectory, collision, level) >= level

    def goal_level(self, trajectory: Floats) -> int:
        level = self.problem.max_level
        for goal, levels in self.reached(trajectory).items():
            counted = levels < self.caps[goal] if self.problem.running else True
            level = int(np.min(levels, where=counted, initial=level))
        return level

    def safe_level(self, trajectory: Floats, collision: CollisionModel, level: int) -> int:
        """The highest level, up to the one given, at which the trajectory touches nothing."""
        if level < 0 or not obeys_constraints(self.problem, trajectory):
            return VIOLATED
        if collision.escapes(trajectory).max() > TOLERANCE:
            return VIOLATED
        broken = collision.broken(trajectory, self.problem.separation_steps(level))
        if not len(broken):
            return level
        nearest = int(steps_apart(broken).min())
        return VIOLATED if nearest <= self.problem.headway else (nearest - 1) // self.problem.skew

    def intervals_of(self, level: int, trajectory: Floats) -> tuple[LiteralInterval, ...]:
        root = self.graph(level)
        return () if isinstance(root, bool) else relied_on(root, self.problem.slacks(trajectory))

    def least_slack(self, trajectory: Floats) -> float:
        """By how much the trajectory meets what is still to come of level 0."""
        slacks, intervals = self.problem.slacks(trajectory), self.intervals_of(0, trajectory)
        return min(
            (slacks[s.literal][s.first : s.last + 1].min() for s in intervals), default=math.inf
        )

    def keeps(self, margin: float, level: int, trajectory: Floats) -> bool:
        """Whether what the level relies on holds by a margin, once there is time to steer."""
        slacks = self.problem.slacks(trajectory)
        wanted = margin * self.problem.ramp(np.arange(self.problem.last + 1)) - TOLERANCE
        return all(
            np.all((slacks[interval.literal] >= wanted)[interval.first : interval.last + 1])
            for interval in self.intervals_of(level, trajectory)
        )


def highest_unrefuted(
    refuted: Callable[[int], bool], lowest: int, highest: int, budget: Budget
) -> int:
    """The highest level, from `lowest` to `highest`, that a test does not refute in the time."""
    # The first bound is often close, so step down from it before halving.
    step = 1
    with budget.enforced():
        while lowest < highest and not budget.spent:
            level = max(highest - step + 1, (lowest + highest + 1) // 2)
            if refuted(level):
                highest, step = level - 1, step * 3
            else:
                lowest = level
    return highest
