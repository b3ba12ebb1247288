"""The protective distance that a plan keeps from observed agents.

The closed loop brakes a robot unless it could stop before an agent at its top speed reached it. A
plan keeps a little more than that, so that the robot is not braked while the agent does as
predicted. The distance is convex in the robot's speed, so an LP bounds it by chords.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.motion import Motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import limits_of, usual_speed
from trstl_planner.synthesis.settings import PROTECTION, STEERING
from trstl_planner.world.agents import Agent

#: By dimensions: no vector is further from one of `_directions` than the angle with this cosine.
_COSINES = {1: 1.0, 2: math.cos(math.pi / 8), 3: 0.886}
#: Which end of its step each control point takes its speed from.
_ENDS = np.array([0, 0, 1, 1])
#: The chords meet the curve at these shares of the usual speed, and at the greatest.
_KNOTS = np.array([0.0, 0.3, 1.0])


def _directions(dimensions: int) -> Floats:
    """The greatest product of a vector with these is at least its length."""
    steps = np.array([one for one in product((-1, 0, 1), repeat=dimensions) if any(one)], float)
    return np.asarray(steps / np.linalg.norm(steps, axis=1, keepdims=True) / _COSINES[dimensions])


def planned_braking(mission: Mission) -> float:
    """The share of its braking that a plan counts on."""
    own = STEERING.closed_loop_share if mission.differential_drives else 1.0
    return PROTECTION.planned_braking * own


class Protection:
    """`speeds` has each body's top speed, or 0. Agents are the first of the bodies."""

    def __init__(self, problem: Problem, agents: Sequence[Agent], speeds: Floats) -> None:
        mission = problem.mission
        self._problem, self._speeds = problem, speeds
        self._robots = {
            i: robot
            for i, agent in enumerate(agents)
            if (robot := mission.double_integrators.get(agent.name))
        }
        self._velocities = {
            i: mission.state_columns(robot.name).start + np.array(robot.velocity_indices)
            for i, robot in self._robots.items()
        }

    def _distance(self, agent: int, speeds: Floats, theirs: Floats | float) -> Floats:
        """A robot that stands needs none. To set off it needs some, of which a long delay's share
        is spread over its speed, so that it may still wait beside the agent."""
        mission, robot, delay = self._problem.mission, self._robots[agent], self._problem.stop_delay
        braking = speeds / (planned_braking(mission) * limits_of(mission, robot)[1])
        at_rest = min(delay, PROTECTION.usual_delay) + PROTECTION.planned_delay
        later = max(delay - PROTECTION.usual_delay, 0.0) * speeds * 2 / usual_speed(mission, robot)
        own = speeds * (delay + PROTECTION.planned_delay + braking / 2)
        return np.asarray((theirs * (at_rest + later + braking) + own) * (np.asarray(theirs) > 0))

    def _fastest(self, agent: int) -> float:
        """A bound on what the LP takes the robot's speed to be."""
        now, columns = self._problem.now, self._velocities[agent]
        most = np.abs([ends[now:, columns] for ends in self._problem.bounds]).max(axis=(0, 1))
        return max(float(np.linalg.norm(most)) / _COSINES[len(columns)], 1e-6)

    def most(self, agent: int) -> Floats | float:
        """The most that the agent keeps from each body."""
        if agent not in self._robots:
            return 0.0
        return self._distance(agent, np.array(self._fastest(agent)), self._speeds)

    def _samples(self, constraints: Ints) -> tuple[Ints, Floats]:
        """For each control point: its sample, and the other's top speed if that is to count. The
        present speed is measured, and the closed loop answers for it."""
        problem, (agent, step, other, _) = self._problem, constraints.T
        samples = np.minimum(step[:, None] + _ENDS, problem.size - 1)
        counts = (other >= 0) & np.isin(agent, list(self._robots))
        return samples, (self._speeds[other.clip(0)] * counts)[:, None] * (samples > problem.now)

    def along(self, constraints: Ints, trajectory: Floats) -> Floats:
        """The distance for each constraint and control point."""
        samples, theirs = self._samples(constraints)
        found = np.zeros(samples.shape)
        for agent, columns in self._velocities.items():
            own = constraints[:, 0] == agent
            speeds = np.linalg.norm(trajectory[:, columns], axis=1)[samples[own]]
            found[own] = self._distance(agent, speeds, theirs[own])
        return found

    def variables(self, motion: Motion, constraints: Ints) -> tuple[Ints, Floats]:
        """For each constraint and control point: a variable that is at least the distance, and 1
        if it counts."""
        samples, theirs = self._samples(constraints)
        found = np.zeros(samples.shape, np.int64)
        for agent, speed in product(self._robots, set(self._speeds[self._speeds > 0])):
            own = (constraints[:, :1] == agent) & (theirs == speed)
            if not own.any():
                continue
            steps, places = np.unique(samples[own], return_inverse=True)
            fastest, columns = self._fastest(agent), self._velocities[agent]
            usual = min(usual_speed(self._problem.mission, self._robots[agent]), 0.9 * fastest)
            knots = np.append(_KNOTS * usual, fastest)
            values = self._distance(agent, knots, speed)
            added = motion.add_bounded(*np.outer(values[[0, -1]], np.ones(len(steps))))
            slopes, ways = np.diff(values) / np.diff(knots), _directions(len(columns))
            weights = np.dstack([slopes[:, None, None] * ways, -np.ones((len(slopes), len(ways)))])
            terms = np.column_stack([motion.variables[np.ix_(steps, columns)], added])
            limits = (slopes * knots[:-1] - values[:-1])[:, None]
            motion.model.add_rows(terms[:, None, None], weights, upper=limits)
            found[own] = added[places]
        return found, (theirs > 0).astype(float)
