"""Linear programs in a row, each making its choices from the answer of the one before."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.levels.fit import Fit, Style
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.collision.bodies import Body, separation_steps
from trstl_planner.synthesis.model.collision.constraints import CollisionConstraints
from trstl_planner.synthesis.model.forms import TOLERANCE
from trstl_planner.synthesis.model.motion import coasting

_ROUNDS, _PASSES = 8, 3


def settle(team: MetaAgent, fit: Fit, level: int, guide: Floats, budget: Budget) -> Floats | None:
    """Fit until the level is met, for as long as each answer comes nearer to it."""
    shortfall = math.inf
    for _ in range(_ROUNDS):
        trajectory = fit.solve(guide, budget)
        if trajectory is None or team.meets(level, trajectory, fit.safety):
            return trajectory
        before, shortfall = shortfall, _shortfall(fit, trajectory)
        if shortfall > 0.8 * before:
            break
        guide, fit = trajectory, replace(fit, stays=team.stays_of(level, trajectory))
    return None


def _shortfall(fit: Fit, trajectory: Floats) -> float:
    slacks = fit.safety.problem.slacks(trajectory)
    missed = sum(max(0.0, -slacks[s.literal][s.first : s.last + 1].min()) for s in fit.stays)
    return float(missed - fit.safety.near(trajectory, fit.apart, 0.0)[1].sum())


def refit(
    team: MetaAgent,
    level: int,
    guide: Floats,
    budget: Budget,
    safety: CollisionConstraints,
    style: Style = "fly",
) -> Floats | None:
    """The best trajectory at the level that makes the guide's choices, or ones near them."""
    if team.graph(level) is False:
        return None
    apart = separation_steps(team.problem.mission, level)
    fit = Fit(safety, team.stays_of(level, guide), apart, style, team.extra)
    return settle(team, fit, level, guide, budget)


def polish(
    team: MetaAgent, level: int, trajectory: Floats, budget: Budget, others: Sequence[Body]
) -> Floats:
    """The second stage. Each pass may move to better choices, so there are a few."""
    if team.polished and team.polished[0] == level and np.array_equal(team.polished[1], trajectory):
        return trajectory
    problem, safety = team.problem, team.safety(others)
    if not problem.goals and team.meets(level, resting := coasting(problem), safety):
        return resting
    for _ in range(_PASSES):
        before = trajectory
        if (better := refit(team, level, trajectory, budget, safety)) is not None:
            trajectory = better
        if np.abs(trajectory - before).max() < 1e-2:
            break
    return trajectory


def evade(safety: CollisionConstraints, guide: Floats, budget: Budget) -> tuple[int, Floats]:
    """How many steps it takes to get clear of all hazards, and a trajectory that does."""

    def unsafe(trajectory: Floats) -> int:
        outside = np.flatnonzero(safety.escapes(trajectory) > TOLERANCE)
        touching = safety.broken(trajectory, 0)[:, 1] - safety.problem.now
        return int(np.concatenate([outside, touching]).max(initial=-1)) + 1

    braking = coasting(safety.problem)
    best = unsafe(braking), braking
    for followed in (guide, braking):
        fitted = Fit(safety, (), 0, "follow").solve(followed, budget) if best[0] else None
        if fitted is not None:
            best = min((unsafe(fitted), fitted), best, key=lambda option: option[0])
    return best
