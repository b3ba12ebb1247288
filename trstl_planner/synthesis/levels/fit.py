"""The linear program that is left once every choice is made, and what it minimises.

A *guide* trajectory settles the choices: which piece of each literal, which face of each contact.
Goals and hazards are elastic, at a steep price, so there is always an answer to check or to use
as the next guide.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.collision.constraints import CollisionConstraints
from trstl_planner.synthesis.model.forms import ROUNDING, Form, Piece, greatest, position_columns
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.motion import Motion, build_motion
from trstl_planner.synthesis.model.reach import room
from trstl_planner.world.agents import DoubleIntegrator

#: "follow" keeps near the guide. "fly" is the second stage: clear of boundaries first, then with
#: little effort and a short path. "widen" makes the least slack of any literal as large as it can.
Style = Literal["follow", "fly", "widen"]

# Prices are per metre, in units of the effort of moving a metre in one step.
_COLLISION, _VIOLATION, _CUT = 1e5, 1e4, 300.0
_LEAST_CLEARANCE, _CLEARANCE, _PATH = 100.0, 10.0, 1.0
#: The price of each share of the largest input, and how wide it is. Effort is about quadratic,
#: and the last 15% is dear, so that feedback has some to work with.
_EFFORT_PRICES = np.array([1.0, 2.0, 3.5, 30.0])
_EFFORT_WIDTHS = np.array([0.15, 0.3, 0.4, math.inf])
#: The most clearance worth having, in metres or the signal's units.
_ENOUGH = 0.25


@dataclass(frozen=True, eq=False)
class Fit:
    safety: CollisionConstraints
    stays: Sequence[LiteralInterval]
    #: How many steps apart the agents' clocks may be.
    apart: int
    style: Style
    #: Clearance that is wanted on top of the usual, as the margin of a running mission.
    extra: float = 0.0

    def solve(self, guide: Floats, budget: Budget) -> Floats | None:
        """The best trajectory for the guide's choices, or None if the limits allow none."""
        safety = self.safety
        within = max(map(self._berth, safety.moving), default=0.0) + safety.stride(guide)
        contacts = safety.near(guide, self.apart, within)[0]
        for _ in range(6):
            motion = self._build(guide, contacts)
            values = budget.solve(motion.model).values
            if values is None:
                return None
            trajectory = motion.trajectory(values)
            nearby, gaps = safety.near(trajectory, self.apart, within)
            if len(merged(contacts, nearby[gaps < 0])) == len(contacts):
                break
            contacts = merged(contacts, nearby)
        return trajectory

    def _build(self, guide: Floats, contacts: Ints) -> Motion:
        motion = build_motion(self.safety.problem, guide)
        widest = motion.model.add_variables(int(self.style == "widen"), 0.0, 1e6, -_VIOLATION / 10)
        for stay in self.stays:
            self._add_stay(motion, stay, guide, widest)
        self._add_hazards(motion, guide, contacts)
        if self.style == "follow":
            _add_distance(motion, guide)
        else:
            _add_effort(motion, 1.0 if self.style == "fly" else 1e-3)
        return motion

    def _add_stay(self, motion: Motion, stay: LiteralInterval, guide: Floats, widest: Ints) -> None:
        problem, model = motion.problem, motion.model
        form, scale = problem.forms[stay.literal], 1 / problem.mission.dt
        steps = np.arange(stay.first, stay.last + 1)
        # Each row is: weights · x − violation + the stay's clearance + the step's ≤ limits.
        shared = [*model.add_variables(1, -ROUNDING, math.inf, _VIOLATION * scale), *widest]
        own = np.zeros((len(steps), 0), dtype=np.int64)
        if self.style == "fly" and (wanted := self._wanted(form)) > 0:
            shared += [*model.add_variables(1, 0.0, 0.3 * wanted, -_LEAST_CLEARANCE * scale)]
            own = model.add_variables(len(steps), 0.0, 0.7 * wanted, -_CLEARANCE * scale)[:, None]
        slack = np.hstack([np.tile(shared, (len(steps), 1)), own])
        signs = np.array([-1.0, *[1.0] * (slack.shape[1] - 1)])
        variables = np.hstack([motion.variables[np.ix_(steps, form.columns)], slack])
        points = guide[np.ix_(steps, form.columns)]
        for clause in form.clauses:
            picks = np.argmax([piece.slack(points) for piece in clause], axis=0)
            for pick in np.unique(picks):
                piece = clause[pick]
                weights = np.hstack([piece.weights, np.tile(signs, (len(piece.limits), 1))])
                model.add_rows(variables[picks == pick, None], weights, upper=piece.limits)
            if self.style == "fly":
                _add_overlaps(motion, variables[:, : len(form.columns)], points, clause, picks)

    def _wanted(self, form: Form) -> float:
        """How much clearance a literal should have: at most a quarter of the room that there is."""
        lower, upper = (ends[-1, form.columns] for ends in self.safety.problem.bounds)
        span = np.minimum(
            form.box[1] - form.box[0], np.where(upper > lower, upper - lower, math.inf)
        )
        return min(_ENOUGH, float(np.min(span, initial=math.inf)) / 4) + self.extra

    def _berth(self, agent: int) -> float:
        """How wide a berth the agent should give hazards. An idle one moves only if it must."""
        problem, own = self.safety.problem, self.safety.agents[agent]
        if self.style != "fly" or not problem.goals:
            return problem.berth
        low, high = room(problem.mission, own)
        return min(max(0.1, own.radius / 2), float(np.max(high - low)) / 50) + self.extra

    def _add_hazards(self, motion: Motion, guide: Floats, contacts: Ints) -> None:
        safety, problem, model = self.safety, motion.problem, motion.model
        count, scale = problem.size - problem.now, 1 / problem.mission.dt
        slack = np.zeros((len(safety.agents), count, 2), dtype=np.int64)
        lower, upper = (ends[problem.now :].ravel() for ends in problem.bounds)
        for i, (variables, weights, limits) in zip(
            safety.moving, safety.hull_rows(motion), strict=True
        ):
            berth = self._berth(i)
            slack[i, :, 0] = model.add_variables(count, -ROUNDING, math.inf, _COLLISION * scale)
            slack[i, :, 1] = model.add_variables(count, 0.0, berth, -_CLEARANCE * scale)
            reach = greatest(weights, lower[variables], upper[variables]) + berth
            step, row = np.nonzero(reach > limits)
            _add_elastic(
                motion, variables[step, 0], weights[row], limits[step, row], slack[i, step + 1]
            )
        if len(contacts):
            variables, weights, limits = safety.rows(motion, contacts, guide)
            own = np.repeat(slack[contacts[:, 0], contacts[:, 1] - problem.now], 4, axis=0)
            _add_elastic(
                motion, variables.reshape(-1, 12), weights.reshape(-1, 12), limits.ravel(), own
            )


def _add_overlaps(
    motion: Motion, variables: Ints, points: Floats, clause: Sequence[Piece], picks: Ints
) -> None:
    """Where a stay passes from one piece to another, try to have a sample in both.

    The motion then keeps to the literal between samples too, and so tolerates parts of a step.
    """
    for step in np.flatnonzero(np.diff(picks)):
        options = (step, clause[picks[step + 1]]), (step + 1, clause[picks[step]])
        sample, piece = max(options, key=lambda o: o[1].slack(points[o[0], None])[0])
        gap = motion.model.add_variables(
            1, -_ENOUGH / 5, math.inf, _CUT / motion.problem.mission.dt
        )
        weights = np.column_stack([piece.weights, -np.ones(len(piece.limits))])
        motion.model.add_rows(np.append(variables[sample], gap), weights, upper=piece.limits)


def merged(contacts: Ints, more: Ints) -> Ints:
    return np.unique(np.concatenate([contacts, more]), axis=0) if len(more) else contacts


def _add_elastic(
    motion: Motion, variables: Ints, weights: Floats, limits: Floats, slack: Ints
) -> None:
    """Rows with a violation and a clearance. Of rows that differ only in limit, the tightest."""
    variables = np.hstack([variables * (weights != 0), slack])
    weights = np.hstack([weights, np.tile([-1.0, 1.0], (len(weights), 1))])
    mix = np.sin(np.arange(1.0, weights.shape[1] + 1))
    keys = np.stack([limits, weights @ mix, variables @ mix])
    order = np.lexsort(keys)
    fresh = np.ones(len(order), dtype=bool)
    fresh[1:] = np.any(np.diff(keys[1:, order], axis=1) != 0, axis=0)
    kept = order[fresh & np.isfinite(limits[order])]
    motion.model.add_rows(variables[kept], weights[kept], upper=limits[kept])


def _add_sizes(
    motion: Motion, variables: Ints, centres: Floats | float, prices: Floats, widths: Floats
) -> None:
    """Charge |variable − centre| at a rising price. The last axis of both is the price band."""
    shape = (variables.size, 2, prices.shape[-1])
    prices, widths = (
        np.broadcast_to(a.reshape(-1, 1, shape[2]), shape).ravel() for a in (prices, widths)
    )
    bands = motion.model.add_variables(len(prices), 0.0, widths, prices).reshape(variables.size, -1)
    weights = np.concatenate([[1.0], np.repeat([-1.0, 1.0], shape[2])])
    motion.model.add_rows(np.column_stack([variables.ravel(), bands]), weights, centres, centres)


def _add_distance(motion: Motion, guide: Floats) -> None:
    problem = motion.problem
    for name, agent in problem.mission.agents.items():
        if agent.dimensions:
            cells = np.ix_(
                np.arange(problem.now + 1, problem.size), position_columns(problem.mission, name)
            )
            price, endless = np.array([1 / problem.mission.dt]), np.array([math.inf])
            _add_sizes(motion, motion.variables[cells], guide[cells].ravel(), price, endless)


def _add_effort(motion: Motion, weight: float) -> None:
    problem, mission = motion.problem, motion.problem.mission
    future, endless = motion.variables[problem.now :], np.array([math.inf])
    for name, agent in mission.agents.items():
        columns = mission.input_columns(name)
        largest = np.abs([ends[problem.now, columns] for ends in problem.bounds]).max(axis=0)
        widths = (
            np.where(np.isfinite(largest) & (largest > 0), largest, 1.0)[:, None] * _EFFORT_WIDTHS
        )
        prices = _EFFORT_PRICES * mission.dt * weight
        _add_sizes(motion, future[:, columns], 0.0, prices, np.tile(widths, (len(future), 1)))
        if isinstance(agent, DoubleIntegrator):
            speeds = future[1:, mission.state_columns(name)][:, agent.dimensions :]
            # Moving after the last sample costs more, so that a plan ends at rest if it can.
            late = np.arange(problem.now + 1, problem.size) >= problem.last
            prices = np.repeat(np.where(late, 100 * _PATH, _PATH), agent.dimensions) * weight
            _add_sizes(motion, speeds, 0.0, prices[:, None], endless)
