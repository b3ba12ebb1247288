"""Sequential LP: each LP takes its discrete choices from the solution of the one before."""

import math
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.levels.fit import Fit, Style
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.model.collision.constraints import CollisionModel
from trstl_planner.synthesis.model.forms import TOLERANCE
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.steering import Turning
from trstl_planner.synthesis.settings import LP

_LOOSER: tuple[tuple[Turning, ...], ...] = (("linearised", "linearised"), ("free", "linearised"))


def sequential_lp(
    meta: MetaAgent, fit: Fit, level: int, seed: Floats, budget: Budget
) -> Floats | None:
    """Fit until the level is met. Differential drives that cannot meet it with the seed path's
    headings take new ones from LPs with a looser model of turning."""
    found = _iterate(meta, fit, level, seed, budget)
    for stages in _LOOSER if meta.problem.mission.differential_drives else ():
        if found is not None or budget.spent:
            break
        steered: Floats | None = seed
        for turning in stages:
            if steered is not None:
                steered = replace(fit, turning=turning).solve(steered, budget)
        found = None if steered is None else _iterate(meta, fit, level, steered, budget)
    return found


def _iterate(meta: MetaAgent, fit: Fit, level: int, seed: Floats, budget: Budget) -> Floats | None:
    """Fit again for as long as each answer comes nearer to the level."""
    shortfall = math.inf
    # With nothing to avoid, a second LP differs only in its intervals, which is a second try.
    is_decided = meta.is_convex and budget.single_try and not fit.collision.can_collide
    for _ in range(1 if is_decided else LP.iterations):
        trajectory = fit.solve(seed, budget)
        if trajectory is None or meta.meets(level, trajectory, fit.collision):
            return trajectory
        before, shortfall = shortfall, _shortfall(fit, trajectory)
        if shortfall > 0.8 * before:
            break
        seed, fit = trajectory, replace(fit, intervals=meta.intervals_of(level, trajectory))
    return None


def _shortfall(fit: Fit, trajectory: Floats) -> float:
    slacks = fit.collision.problem.slacks(trajectory)
    missed = sum(max(0.0, -slacks[s.literal][s.first : s.last + 1].min()) for s in fit.intervals)
    return float(missed - fit.collision.near(trajectory, fit.apart, 0.0)[1].sum())


def refit(
    meta: MetaAgent,
    level: int,
    seed: Floats,
    budget: Budget,
    collision: CollisionModel,
    style: Style = "smooth",
) -> Floats | None:
    """The best trajectory at the level that makes the seed path's choices, or ones near them."""
    if meta.graph(level) is False:
        return None
    apart = meta.problem.separation_steps(level)
    fit = Fit(collision, meta.intervals_of(level, seed), apart, style, meta.extra)
    return sequential_lp(meta, fit, level, seed, budget)


def smooth(
    meta: MetaAgent, level: int, trajectory: Floats, budget: Budget, collision: CollisionModel
) -> Floats:
    """Smoothing. Each pass may move to better choices, so there are a few."""
    if meta.smoothed and meta.smoothed[0] == level and np.array_equal(meta.smoothed[1], trajectory):
        return trajectory
    problem = meta.problem
    if not problem.goals and meta.meets(level, resting := coasting(problem), collision):
        return resting
    for _ in range(LP.smoothing_passes):
        before = trajectory
        if (better := refit(meta, level, trajectory, budget, collision)) is not None:
            trajectory = better
        if np.abs(trajectory - before).max() < 1e-2:
            break
    return trajectory


def evade(collision: CollisionModel, seed: Floats, budget: Budget) -> tuple[int, Floats]:
    """How many steps it takes to be free of collisions, and a trajectory that is."""

    def unsafe(trajectory: Floats) -> int:
        outside = np.flatnonzero(collision.escapes(trajectory) > TOLERANCE)
        touching = collision.broken(trajectory, 0)[:, 1] - collision.problem.now
        return int(np.concatenate([outside, touching]).max(initial=-1)) + 1

    braking = coasting(collision.problem)
    best = unsafe(braking), braking
    for followed in (seed, braking):
        fitted = Fit(collision, (), 0, "follow").solve(followed, budget) if best[0] else None
        if fitted is not None:
            best = min((unsafe(fitted), fitted), best, key=lambda option: option[0])
    return best
