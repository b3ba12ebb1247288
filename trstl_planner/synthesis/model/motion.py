"""The dynamics and limits as rows of a model, and the way back from a solution to a trajectory."""

import math
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.milp.model import Model
from trstl_planner.synthesis.model import dynamics, steering
from trstl_planner.synthesis.model.forms import STRICT, Form, greatest
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import allows_rest, constraint_forms
from trstl_planner.world.agents import Agent, DoubleIntegrator, LinearSystem

#: A constraint that fails by less than this is met, to the tolerance of a solver.
_BREACH = 1e-6


@dataclass(eq=False)
class Motion:
    """A model with a problem's dynamics, and nothing yet of its goals or collisions."""

    problem: Problem
    model: Model
    #: The variable of each step and signal. Steps before now have none, and hold 0.
    variables: Ints
    #: The least and the greatest value of each of those, and of each from `add_bounded`, by number.
    limits: tuple[Floats, Floats]

    def add_bounded(self, lower: Floats, upper: Floats) -> Ints:
        """Further variables that switched rows may have."""
        unused, (least, most) = np.zeros(self.model.size - len(self.limits[0])), self.limits
        self.limits = np.concatenate([least, unused, lower]), np.concatenate([most, unused, upper])
        return self.model.add_variables(len(lower), lower, upper)

    def add_switched(
        self, variables: Ints, weights: Floats, limits: Floats, switches: Ints | None
    ) -> None:
        """Rows weights · x ≤ limits, along the last axis, which bind where the switch is 1.

        Each takes the tightest M that the bounds give, and is left out if they imply it.
        """
        variables, weights = np.broadcast_arrays(variables, weights)
        shape, (lower, upper) = variables.shape[:-1], (ends[variables] for ends in self.limits)
        excess = greatest(weights, lower, upper) - limits
        needed = excess > 0
        limits = np.broadcast_to(limits, shape)[needed]
        if switches is None:
            self.model.add_rows(variables[needed], weights[needed], upper=limits)
            return
        endless = np.isinf(np.where(weights > 0, upper, lower)) & (weights != 0)
        if endless.any():
            self._refuse_unbounded(int(variables[endless][0]))
        self.model.add_rows(
            np.column_stack([variables[needed], np.broadcast_to(switches, shape)[needed]]),
            np.column_stack([weights[needed], excess[needed]]),
            upper=limits + excess[needed],
        )

    def _refuse_unbounded(self, variable: int) -> None:
        mission = self.problem.mission
        signal = mission.signals[variable % len(mission.signals)]
        raise InputError(
            f"'{signal}' needs a bound, since the planner has to choose whether a condition on it "
            f"holds. Add one under 'constraints', such as '-100 <= {signal} <= 100', or bound the "
            "inputs that drive it.",
            mission.source,
        )

    def trajectory(self, values: Floats) -> Floats:
        """Roll a solution's inputs through the dynamics. The solver's states are not trusted."""
        now = self.problem.now
        return roll_out(self.problem, values[self.variables[now:]])


@singledispatch
def add_rows(agent: Agent, motion: Motion, variables: Ints, seed: Floats | None) -> None:
    """Add the dynamics and limits. With a `seed`, any discrete mode is the one that it has."""
    raise NotImplementedError(type(agent))


@add_rows.register(DoubleIntegrator)
def _add_integrator(
    agent: DoubleIntegrator, motion: Motion, variables: Ints, _: Floats | None
) -> None:
    model, dt = motion.model, motion.problem.mission.dt
    position, speed, accel = np.split(variables[motion.problem.now :], 3, axis=1)
    moves = np.stack([position[1:], position[:-1], speed[:-1], speed[1:]], axis=-1)
    model.add_rows(moves, [1, -1, -dt / 2, -dt / 2], 0, 0)
    model.add_rows(np.stack([speed[1:], speed[:-1], accel[:-1]], axis=-1), [1, -1, -dt], 0, 0)
    if not agent.round_limits or agent.dimensions == 1:
        return
    _add_ball(model, accel, np.full(len(accel), agent.max_accel))
    if math.isfinite(agent.max_speed):
        state = motion.problem.history[-1, motion.problem.mission.state_columns(agent.name)]
        initial = float(np.linalg.norm(state[agent.dimensions :]))
        slowing = initial - agent.max_accel * dt / 2 * np.arange(1, len(speed))
        _add_ball(model, speed[1:], np.maximum(agent.max_speed, slowing))


def _add_ball(model: Model, vectors: Ints, radii: Floats) -> None:
    """Keep each vector inside a ball: |(x, y)| ≤ w, and then |(w, z)| ≤ radius."""
    sides = dynamics.ROUND_SIDES
    angles = (np.arange(sides) + 0.5) * (2 * math.pi / sides)
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.pi / sides)
    if vectors.shape[1] == 3:
        flat = model.add_variables(len(vectors), 0.0, radii)
        terms = np.column_stack([vectors[:, :2], flat])
        model.add_rows(terms[:, None], np.column_stack([normals, -np.ones(sides)]), upper=0.0)
        vectors = np.column_stack([flat, vectors[:, 2]])
    model.add_rows(vectors[:, None], normals[: sides // 2], -radii[:, None], radii[:, None])


@add_rows.register(LinearSystem)
def _add_system(agent: LinearSystem, motion: Motion, variables: Ints, seed: Floats | None) -> None:
    seen = slice(motion.problem.now, motion.problem.last + 1)
    variables, seed = variables[seen], None if seed is None else seed[seen]
    n, model = len(agent.states), motion.model
    before, moves = variables[:-1], np.hstack([variables[:-1], variables[1:, :n]])
    switches = taken = None
    if seed is not None:
        taken = np.array([agent.mode_at(row[:n], row[n:]) for row in seed[:-1]], dtype=np.int64)
    elif len(agent.modes) > 1:
        switches = model.add_integers(len(before) * len(agent.modes)).reshape(len(before), -1)
        model.add_rows(switches, 1.0, 1, 1)
    for index, mode in enumerate(agent.modes):
        steps = np.arange(len(before)) if taken is None else np.flatnonzero(taken == index)
        switch = None if switches is None else switches[:, index, None]
        law = np.hstack([mode.a, mode.b, -np.eye(n)])
        if switch is None:
            model.add_rows(moves[steps, None], law, -mode.c, -mode.c)
        else:
            both = np.concatenate([law, -law]), np.concatenate([-mode.c, mode.c])
            motion.add_switched(moves[:, None], *both, switch)
        motion.add_switched(before[steps, None], mode.guard, mode.guard_limits, switch)
        # The first mode whose guard holds is in force, so some row of each earlier guard fails.
        for earlier in agent.modes[:index]:
            guard, limits = -earlier.guard, -earlier.guard_limits - STRICT
            if seed is not None and len(steps):
                rows = np.argmax(limits - seed[steps] @ guard.T, axis=1)
                motion.add_switched(before[steps], guard[rows], limits[rows], None)
            elif switch is not None:
                fails = model.add_integers(len(before) * len(guard)).reshape(len(before), -1)
                model.add_rows(np.hstack([fails, switch]), [*[1] * len(guard), -1], 0, 0)
                motion.add_switched(before[:, None], guard, limits, fails)


def roll_out(problem: Problem, rows: Floats) -> Floats:
    """The trajectory that the inputs in `rows`, which start now, give.

    A differential drive that cannot follow it gets a trajectory near it that it can.
    """
    mission, dt = problem.mission, problem.mission.dt
    rows = np.round(rows, dynamics.DECIMALS + 3)
    batches = dynamics.batches(mission)
    for agent, columns, states in batches:
        own = rows.take(columns, axis=1)
        own[0, :states] = problem.history[-1, columns[:states]]
        dynamics.roll_out_agent(
            agent, dt, own[:, :states], own[:, states:], problem.last - problem.now
        )
        rows[:, columns] = own
    for name in mission.differential_drives:
        if not steering.is_drivable(problem, name, rows):
            steering.steer(problem, name, rows)
    rows.round(dynamics.DECIMALS, out=rows)
    rows += 0.0
    for _, columns, states in batches:
        rows[0, columns[:states]] = problem.history[-1, columns[:states]]
    problem.with_predictions(rows)
    return np.concatenate([problem.history[:-1], rows]) if problem.now else rows


def coasting(problem: Problem) -> Floats:
    """The trajectory on which every robot brakes at once, and every other input is idle."""
    mission, (lower, upper) = problem.mission, problem.bounds
    rows = np.clip(0.0, lower[problem.now :], upper[problem.now :])
    for name, agent in mission.double_integrators.items():
        state = problem.history[-1, mission.state_columns(name)]
        for row in rows:
            if np.abs(state[agent.dimensions :]).max() < 1e-12:
                break
            push = row[mission.input_columns(name)] = agent.brake(state, mission.dt)
            state = agent.advance(state, push, mission.dt)
    return roll_out(problem, rows)


def build_motion(problem: Problem, seed: Floats | None = None) -> Motion:
    """With a `seed`, piecewise-affine systems keep to its modes, and the model is linear."""
    mission, now, model = problem.mission, problem.now, Model()
    lower, upper = (ends[now:] for ends in problem.bounds)
    variables = np.zeros((problem.size, len(mission.signals)), dtype=np.int64)
    numbers = model.add_variables(lower.size, lower.ravel(), upper.ravel())
    variables[now:] = numbers.reshape(lower.shape)
    motion = Motion(problem, model, variables, (lower.ravel(), upper.ravel()))
    for name, agent in mission.commanded.items():
        own = slice(mission.state_columns(name).start, mission.input_columns(name).stop)
        if name in problem.stale:
            continue
        add_rows(agent, motion, variables[:, own], None if seed is None else seed[:, own])
    for form in constraint_forms(mission):
        piece, rows = form.clauses[0][0], variables[_binds(problem, form), form.columns]
        motion.add_switched(rows[:, None], piece.weights, piece.limits, None)
    return motion


def obeys_limits(problem: Problem, trajectory: Floats) -> bool:
    """Whether every robot keeps to the speed and acceleration that the problem leaves it."""
    mission, future = problem.mission, trajectory[problem.now :]
    for name, agent in mission.double_integrators.items():
        order = 2 if agent.round_limits else np.inf
        velocities = future[:, mission.state_columns(name)][:, agent.dimensions :]
        speeds = np.linalg.norm(velocities, order, axis=1)
        pushes = np.linalg.norm(future[:, mission.input_columns(name)], order, axis=1)
        if speeds.max() > max(agent.max_speed, speeds[0]) + 1e-8:
            return False
        if pushes.max() > problem.usable_accel(agent.max_accel) + 1e-8:
            return False
    return True


def obeys_constraints(problem: Problem, trajectory: Floats) -> bool:
    forms = constraint_forms(problem.mission)
    slacks = (form.slack(trajectory[_binds(problem, form), form.columns]) for form in forms)
    return all(slack.min(initial=0.0) > -_BREACH for slack in slacks)


def _binds(problem: Problem, form: Form) -> slice:
    """The steps at which a constraint must hold. It cannot bind what has been measured."""
    lower, upper = problem.bounds
    measured = problem.running and np.all((lower == upper)[problem.now, form.columns])
    stop = problem.size if allows_rest(problem.mission, form) else problem.last + 1
    return slice(problem.now + int(measured), stop)
