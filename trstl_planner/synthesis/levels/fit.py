"""The LP that is left once every discrete choice is made, and what it minimises.

A *seed path* makes the choices: which convex piece of each literal, and which face of each
obstacle. Goals and collision avoidance are soft constraints with a steep price, so there is always
a solution to check, or to use as the next seed path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.model import normal_form
from trstl_planner.synthesis.model.collision.constraints import CollisionModel
from trstl_planner.synthesis.model.forms import ROUNDING, Form, Piece, greatest, position_columns
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.motion import Motion, build_motion
from trstl_planner.synthesis.model.reach import room, usual_speed
from trstl_planner.synthesis.model.steering import Turning, add_turning
from trstl_planner.synthesis.settings import LP

#: "follow" keeps near the seed path. "smooth" seeks clearance from boundaries first, and then
#: little effort and a short path. "widen" makes the least slack of any literal as large as it can.
Style = Literal["follow", "smooth", "widen"]


@dataclass(frozen=True, eq=False)
class Fit:
    collision: CollisionModel
    intervals: Sequence[LiteralInterval]
    #: How many steps apart the agents' clocks may be.
    apart: int
    style: Style
    #: Clearance that is wanted on top of the usual, as the margin of a running mission.
    extra: float = 0.0
    turning: Turning = "cones"

    def solve(self, seed: Floats, budget: Budget) -> Floats | None:
        """The best trajectory for the seed path's choices, or None if the limits allow none."""
        collision = self.collision
        within = max(map(self._safety_margin, collision.moving), default=0.0) + collision.stride(
            seed
        )
        constraints = collision.near(seed, self.apart, within)[0]
        for _ in range(6):
            motion = self._build(seed, constraints)
            values = budget.solve(motion.model).values
            if values is None:
                return None
            trajectory = motion.trajectory(values)
            nearby, gaps = collision.near(trajectory, self.apart, within)
            if len(merged(constraints, nearby[gaps < 0])) == len(constraints):
                break
            constraints = merged(constraints, nearby)
        return trajectory

    def _build(self, seed: Floats, constraints: Ints) -> Motion:
        problem = self.collision.problem
        motion, now = build_motion(problem, seed), problem.now
        for name in problem.mission.differential_drives:
            add_turning(
                motion.model, problem, name, motion.variables[now:], seed[now:], self.turning
            )
        widest = motion.model.add_variables(
            int(self.style == "widen"), 0.0, 1e6, -LP.violation_price / 10
        )
        for interval in self.intervals:
            self._add_interval(motion, interval, seed, widest)
        self._add_collisions(motion, seed, constraints)
        if self.style == "follow":
            _add_distance(motion, seed)
        else:
            _add_effort(motion, 1.0 if self.style == "smooth" else 1e-3)
        return motion

    def _add_interval(
        self, motion: Motion, interval: LiteralInterval, seed: Floats, widest: Ints
    ) -> None:
        problem, model = motion.problem, motion.model
        form, scale = problem.forms[interval.literal], 1 / problem.mission.dt
        steps = np.arange(interval.first, interval.last + 1)
        # Each row is: weights · x − violation + the interval's clearance + the step's ≤ limits.
        shared = [*model.add_variables(1, -ROUNDING, math.inf, LP.violation_price * scale), *widest]
        own = np.zeros((len(steps), 0), dtype=np.int64)
        if (
            self.style == "smooth"
            and (wanted := self._wanted(form) + self._stop_room(interval.literal)) > 0
        ):
            shared += [
                *model.add_variables(1, 0.0, 0.3 * wanted, -LP.least_clearance_price * scale)
            ]
            own = model.add_variables(len(steps), 0.0, 0.7 * wanted, -LP.clearance_price * scale)[
                :, None
            ]
        cells, width = (slice(interval.first, interval.last + 1), form.columns), len(form.columns)
        variables = np.empty((len(steps), width + len(shared) + own.shape[1]), dtype=np.int64)
        variables[:, :width] = motion.variables[cells]
        variables[:, width : width + len(shared)] = shared
        variables[:, width + len(shared) :] = own

        def add_rows(rows: Ints, piece: Piece) -> None:
            weights = np.ones((len(piece.limits), variables.shape[1]))
            weights[:, :width], weights[:, width] = piece.weights, -1.0
            model.add_rows(rows[:, None], weights, upper=piece.limits)

        for clause in form.clauses:
            if len(clause) == 1:
                add_rows(variables, clause[0])
                continue
            picks = np.argmax([piece.slack(seed[cells]) for piece in clause], axis=0)
            for pick in np.unique(picks):
                add_rows(variables[picks == pick], clause[pick])
            if self.style == "smooth":
                _add_overlaps(motion, variables[:, :width], seed[cells], clause, picks)

    def _wanted(self, form: Form) -> float:
        """How much clearance a literal should have: at most a quarter of the room that there is."""
        lower, upper = (ends[-1, form.columns] for ends in self.collision.problem.bounds)
        span = np.minimum(
            form.box[1] - form.box[0], np.where(upper > lower, upper - lower, math.inf)
        )
        return min(LP.enough_clearance, float(np.min(span, initial=math.inf)) / 4) + self.extra

    def _stop_room(self, literal: normal_form.Literal) -> float:
        """In a run, what a condition between moving agents should have to spare: if one of them
        stops dead, the other goes on for a step and then brakes."""
        problem, names = self.collision.problem, normal_form.agents_of(literal) - {""}
        if not problem.running or len(names) < 2:
            return 0.0
        mission, most = problem.mission, 0.0
        for robot in (one for name, one in mission.double_integrators.items() if name in names):
            speed = usual_speed(mission, robot)
            most = max(most, speed * mission.dt + speed**2 / (2 * robot.max_accel))
        return most

    def _safety_margin(self, agent: int) -> float:
        """The clearance that the agent should keep. An idle one moves only if it must."""
        problem, own = self.collision.problem, self.collision.agents[agent]
        if self.style != "smooth" or not problem.goals:
            return problem.safety_margin
        low, high = room(problem.mission, own)
        return min(max(0.1, own.radius / 2), float(np.max(high - low)) / 50) + self.extra

    def _add_collisions(self, motion: Motion, seed: Floats, constraints: Ints) -> None:
        collision, problem, model = self.collision, motion.problem, motion.model
        count, scale = problem.size - problem.now, 1 / problem.mission.dt
        slack = np.zeros((len(collision.agents), count, 2), dtype=np.int64)
        lower, upper = motion.limits
        for i, (variables, weights, limits) in zip(
            collision.moving, collision.hull_rows(motion), strict=True
        ):
            safety_margin = self._safety_margin(i)
            slack[i, :, 0] = model.add_variables(
                count, -ROUNDING, math.inf, LP.collision_price * scale
            )
            slack[i, :, 1] = model.add_variables(
                count, 0.0, safety_margin, -LP.clearance_price * scale
            )
            reach = greatest(weights, lower[variables], upper[variables]) + safety_margin
            step, row = np.nonzero(reach > limits)
            _add_elastic(
                motion, variables[step, 0], weights[row], limits[step, row], slack[i, step + 1]
            )
        if len(constraints):
            variables, weights, limits = collision.rows(motion, constraints, seed)
            own = np.repeat(slack[constraints[:, 0], constraints[:, 1] - problem.now], 4, axis=0)
            flat = limits.size, -1
            _add_elastic(
                motion, variables.reshape(flat), weights.reshape(flat), limits.ravel(), own
            )


def _add_overlaps(
    motion: Motion, variables: Ints, points: Floats, clause: Sequence[Piece], picks: Ints
) -> None:
    """Where an interval passes from one piece to another, try to have a sample in both.

    The motion then keeps to the literal between samples too, and so tolerates parts of a step.
    """
    for step in np.flatnonzero(np.diff(picks)):
        options = (step, clause[picks[step + 1]]), (step + 1, clause[picks[step]])
        sample, piece = max(options, key=lambda o: o[1].slack(points[o[0], None])[0])
        gap = motion.model.add_variables(
            1, -LP.enough_clearance / 5, math.inf, LP.corner_price / motion.problem.mission.dt
        )
        weights = np.column_stack([piece.weights, -np.ones(len(piece.limits))])
        motion.model.add_rows(np.append(variables[sample], gap), weights, upper=piece.limits)


def merged(constraints: Ints, more: Ints) -> Ints:
    return np.unique(np.concatenate([constraints, more]), axis=0) if len(more) else constraints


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


def _add_distance(motion: Motion, seed: Floats) -> None:
    problem = motion.problem
    for name, agent in problem.mission.commanded.items():
        if agent.dimensions:
            cells = np.ix_(
                np.arange(problem.now + 1, problem.size), position_columns(problem.mission, name)
            )
            price, endless = np.array([1 / problem.mission.dt]), np.array([math.inf])
            _add_sizes(motion, motion.variables[cells], seed[cells].ravel(), price, endless)


def _add_effort(motion: Motion, weight: float) -> None:
    problem, mission = motion.problem, motion.problem.mission
    future, endless = motion.variables[problem.now :], np.array([math.inf])
    for name, agent in mission.commanded.items():
        columns = mission.input_columns(name)
        largest = np.abs([ends[problem.now, columns] for ends in problem.bounds]).max(axis=0)
        widths = (
            np.where(np.isfinite(largest) & (largest > 0), largest, 1.0)[:, None] * LP.effort_widths
        )
        prices = np.array(LP.effort_prices) * mission.dt * weight
        _add_sizes(motion, future[:, columns], 0.0, prices, np.tile(widths, (len(future), 1)))
        if agent.is_continuous:
            speeds = future[1:, mission.state_columns(name)][:, agent.velocity_indices]
            # Moving after the last sample costs more, so that a plan ends at rest if it can.
            late = np.arange(problem.now + 1, problem.size) >= problem.last
            prices = (
                np.repeat(np.where(late, 100 * LP.path_price, LP.path_price), agent.dimensions)
                * weight
            )
            _add_sizes(motion, speeds, 0.0, prices[:, None], endless)
