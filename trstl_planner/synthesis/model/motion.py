"""The dynamics and limits as rows of a model, and the way back from a solution to a trajectory."""

from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.milp.model import Model
from trstl_planner.synthesis.model import dynamics, steering
from trstl_planner.synthesis.model.forms import Form, greatest
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import allows_rest, constraint_forms

#: A constraint that fails by less than this is met, to the tolerance of a solver.
_BREACH = 1e-6


@dataclass(frozen=True, eq=False)
class Motion:
    """A model with a problem's dynamics, and nothing yet of its goals or collisions."""

    problem: Problem
    model: Model
    #: The variable of each step and signal. Steps before now have none, and hold 0.
    variables: Ints

    def add_switched(
        self, variables: Ints, weights: Floats, limits: Floats, switches: Ints | None
    ) -> None:
        """Rows weights · x ≤ limits, along the last axis, which bind where the switch is 1.

        Each takes the tightest M that the bounds give, and is left out if they imply it.
        """
        variables, weights = np.broadcast_arrays(variables, weights)
        shape, now = variables.shape[:-1], self.problem.now
        lower, upper = (ends[now:].ravel()[variables] for ends in self.problem.bounds)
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


def roll_out(problem: Problem, rows: Floats) -> Floats:
    """The trajectory that the inputs in `rows`, which start now, give.

    A differential drive that cannot follow it gets a trajectory near it that it can.
    """
    mission, dt = problem.mission, problem.mission.dt
    rows = np.round(rows, dynamics.DECIMALS + 3)
    for name, agent in mission.agents.items():
        states, inputs = mission.state_columns(name), mission.input_columns(name)
        rows[0, states] = problem.history[-1, states]
        dynamics.roll_out_agent(
            agent, dt, rows[:, states], rows[:, inputs], problem.last - problem.now
        )
    for name in mission.differential_drives:
        if not steering.is_drivable(problem, name, rows):
            steering.steer(problem, name, rows)
    rounded = np.round(rows, dynamics.DECIMALS) + 0.0
    for name in mission.agents:
        rounded[0, mission.state_columns(name)] = problem.history[-1, mission.state_columns(name)]
    return np.concatenate([problem.history[:-1], rounded])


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
    motion = Motion(problem, model, variables)
    for name, agent in mission.agents.items():
        own = slice(mission.state_columns(name).start, mission.input_columns(name).stop)
        if name in problem.stale:
            continue
        dynamics.add_rows(agent, motion, variables[:, own], None if seed is None else seed[:, own])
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
