"""Obstacles, the workspace's edge and separation, along the whole motion.

Within a step a double integrator follows a parabola, which lies in the hull of four *control
points*: its two ends, and each end moved a quarter of a step along its velocity towards the other.
So a step is clear of a convex obstacle if all four lie beyond one face, by the agent's radius.
Two agents' steps are apart if the differences of their control points lie beyond one face of a
box around their joint radius. At level r that is asked of steps up to r apart (2r for `both`).

A *contact* is one such choice of face: a row [agent, step, other, other's step], where `other` is
a body's index, or −1 − p for the obstacle piece p. There are far too many to put in a model, so
they are added as trajectories come near them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.synthesis.model.bodies import Body, lagged
from trstl_planner.synthesis.model.budget import check_time
from trstl_planner.synthesis.model.forms import TOLERANCE, greatest, position_columns
from trstl_planner.synthesis.model.motion import Motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.walls import face_towards, stacked_faces
from trstl_planner.world.agents import DoubleIntegrator

#: Touching is contact, so every face is cleared by this much more, in metres.
GAP = 2e-5
_AT_ONCE = 5000
NO_CONTACTS: Ints = np.zeros((0, 4), dtype=np.int64)
#: Which end of the step each control point belongs to, and how far it leads, in steps.
_ENDS = np.array([0, 0, 1, 1])
_LEADS = np.array([0.0, 0.25, -0.25, 0.0])


def steps_apart(contacts: Ints) -> Ints:
    """How far two clocks must differ to bring each contact about. For an obstacle that is 0."""
    return np.where(contacts[:, 2] < 0, 0, np.abs(contacts[:, 1] - contacts[:, 3]))


class Safety:
    """The hazards of a problem's agents, among `others` whose trajectories are settled."""

    def __init__(self, problem: Problem, others: Sequence[Body] = ()) -> None:
        mission = problem.mission
        self.problem = problem
        self.others = tuple(others)
        self.agents = [agent for agent in mission.agents.values() if agent.dimensions]
        count = len(self.agents)
        self._columns = np.zeros((count, 3, 2), dtype=np.int64)
        self._factors = np.zeros((count, 4, 3, 2))
        for i, agent in enumerate(self.agents):
            d, columns = agent.dimensions, position_columns(mission, agent.name)
            self._columns[i, :d, 0], self._factors[i, :, :d, 0] = columns, 1.0
            if isinstance(agent, DoubleIntegrator):
                self._columns[i, :d, 1] = columns + d
                self._factors[i, :, :d, 1] = _LEADS[:, None] * mission.dt
        own = [a.radius + problem.silent.get(a.name, 0.0) for a in self.agents]
        self.radii = np.array([*own, *(body.radius for body in others)])
        self.moving = [i for i, a in enumerate(self.agents) if a.name not in problem.silent]
        known = problem.history[np.minimum(np.arange(problem.size), problem.now)]
        self._fixed = [*self.bodies(known), *others]
        self._walls = {i: self._wall_faces(i) for i in self.moving}
        self._extents = [body.extent for body in others]
        dimensions = np.array([body.dimensions for body in self._fixed])
        self._can_meet = (dimensions[:count, None] == dimensions) & (
            self.radii[:count, None] + self.radii > 0
        )
        np.fill_diagonal(self._can_meet, False)
        self.has_contacts = any(
            len(self._walls[i][0]) or self._can_meet[i].any() for i in self.moving
        )

    def stride(self, trajectory: Floats) -> float:
        """The longest way that any agent goes along an axis in one step."""
        positions = trajectory[
            self.problem.now :, self._columns[..., 0][self._factors[:, 0, :, 0] > 0]
        ]
        return float(np.abs(np.diff(positions, axis=0)).max(initial=0.0))

    def around(self, contacts: Ints, steps: int = 2) -> Ints:
        """The contacts, and the same ones a few steps before and after."""
        shifts = np.arange(-steps, steps + 1)[:, None, None]
        moved = contacts + shifts * np.where(contacts[:, 2:3] < 0, [0, 1, 0, 0], [0, 1, 0, 1])
        moved = moved.reshape(-1, 4)
        ours, theirs, size = moved[:, 1], moved[:, 3], self.problem.size
        return moved[(ours >= self.problem.now) & (ours < size) & (theirs >= -1) & (theirs < size)]

    def bodies(self, trajectory: Floats) -> list[Body]:
        ends = np.minimum(np.arange(len(trajectory))[:, None] + _ENDS, len(trajectory) - 1)
        found = []
        for i, agent in enumerate(self.agents):
            points = (trajectory[:, self._columns[i]][ends] * self._factors[i]).sum(axis=-1)
            waiting = np.broadcast_to(points[0, 0], (1, 4, 3))
            found.append(Body(self.radii[i], agent.dimensions, np.concatenate([waiting, points])))
        return found

    def near(self, trajectory: Floats, apart: int, within: float) -> tuple[Ints, Floats]:
        """The contacts that the trajectory clears by less than `within`, and by how much."""
        if not self.has_contacts:
            return NO_CONTACTS, np.zeros(0)
        contacts = self._overlapping([b.boxes for b in self.bodies(trajectory)], apart, within)
        gaps = self.gaps(contacts, trajectory).max(axis=1, initial=-math.inf)
        return contacts[gaps < within], gaps[gaps < within]

    def possible(self, bounds: tuple[Floats, Floats], apart: int) -> Ints:
        """Every contact that some trajectory within the bounds might break."""
        if not self.has_contacts:
            return NO_CONTACTS
        ends = np.minimum(np.arange(-1, self.problem.size)[:, None] + _ENDS, self.problem.size - 1)
        boxes = []
        for columns, factors in zip(self._columns, self._factors, strict=True):
            lower, upper = (b[:, columns][ends.clip(0)].clip(-1e12, 1e12) for b in bounds)
            low, high = -greatest(-factors, lower, upper), greatest(factors, lower, upper)
            boxes.append((low.min(axis=1), high.max(axis=1)))
        return self._overlapping(boxes, apart, 0.0)

    def _overlapping(self, own: list[tuple[Floats, Floats]], apart: int, within: float) -> Ints:
        """The contacts that boxes around each step do not clear by `within`."""
        now, size, within = self.problem.now, self.problem.size, within + self.problem.berth
        boxes = [*own, *(body.boxes for body in self.others)]
        overall = np.array(
            [(low.min(axis=0), high.max(axis=0)) for low, high in own] + self._extents
        )
        found = [NO_CONTACTS]
        for i in self.moving:
            low, high = (ends[now + 1 :] for ends in boxes[i])
            normals, limits = self._walls[i]
            flat = normals.reshape(-1, 3).T
            gaps = (low @ flat.clip(min=0) + high @ flat.clip(max=0)).reshape(
                len(low), *limits.shape
            )
            step, piece = np.nonzero((gaps - limits).max(axis=-1) < within)
            found.append(np.column_stack([step * 0 + i, step + now, -1 - piece, step * 0]))
            reach = self.radii[i] + self.radii + within + GAP
            spaces = np.maximum(overall[:, 0] - overall[i, 1], overall[i, 0] - overall[:, 1])
            for j in np.flatnonzero(self._can_meet[i] & (spaces.max(axis=1) < reach)):
                check_time(self.problem.deadline)
                step, theirs = lagged(boxes[j], np.arange(now, size), apart)
                ours = step - now
                space = np.maximum(
                    boxes[j][0][theirs + 1] - high[ours], low[ours] - boxes[j][1][theirs + 1]
                )
                close = space.max(axis=-1) < reach[j]
                # A pair of free steps belongs to the earlier of its two agents.
                if j < i and j in self.moving:
                    close &= theirs < now
                found.append(np.column_stack([step * 0 + i, step, step * 0 + j, theirs])[close])
        return np.concatenate(found)

    def broken(self, trajectory: Floats, apart: int) -> Ints:
        """The contacts that the trajectory does not clear."""
        return self.near(trajectory, apart, -GAP / 2)[0]

    def escapes(self, trajectory: Floats) -> Floats:
        """How far the motion leaves the workspace's hull in each step from now, or 0."""
        worst = np.zeros(self.problem.size - self.problem.now)
        bodies = self.bodies(trajectory)
        # A step's first control point belongs to the sample before its last.
        berth = self.problem.berth_at(np.arange(self.problem.now, self.problem.size) - 1)
        for i in self.moving:
            normals, limits = self._hull(i)
            beyond = bodies[i].points[self.problem.now + 1 :] @ normals.T - limits
            worst = np.maximum(worst, beyond.max(axis=(1, 2), initial=-math.inf) + berth)
        return worst

    @cached_property
    def starts_outside(self) -> bool:
        """Whether a control point that the measured state fixes is outside the hull."""
        hulls = (
            (self._fixed[i].points[self.problem.now + 1, :2], *self._hull(i)) for i in self.moving
        )
        return any(
            np.any(points @ normals.T > limits + TOLERANCE) for points, normals, limits in hulls
        )

    def hull_rows(self, motion: Motion) -> list[tuple[Ints, Floats, Floats]]:
        """Rows (variables, weights, limits) that keep each agent in the hull, step by step."""
        rows = []
        for i in self.moving:
            normals, limits = self._hull(i)
            # A sample lies midway between the two control points next to it, so those suffice.
            weights = normals[None, :, :, None] * self._factors[i, 1:3, None]
            variables = motion.variables[self.problem.now + 1 :, self._columns[i].ravel()]
            berth = self.problem.berth_at(np.arange(self.problem.now + 1, self.problem.size))
            limits = np.tile(limits, 2) - berth[:, None]
            rows.append((variables[:, None], weights.reshape(-1, 6), limits))
        return rows

    def gaps(self, contacts: Ints, trajectory: Floats) -> Floats:
        """By how much the trajectory clears each face of each contact."""
        found = []
        for some in np.array_split(contacts, len(contacts) // _AT_ONCE + 1):
            check_time(self.problem.deadline)
            cells, weights, limits = self._rows(some)
            values = np.einsum("nfkc,nkc->nfk", weights, trajectory.ravel()[cells])
            found.append((limits - values).min(axis=-1))
        return np.concatenate(found)

    def rows(self, motion: Motion, contacts: Ints) -> tuple[Ints, Floats, Floats]:
        """Rows weights · x ≤ limits by contact, face and control point. A limit of −∞ pads."""
        cells, weights, limits = self._rows(contacts)
        return motion.variables.ravel()[cells], weights, limits

    def _rows(self, contacts: Ints) -> tuple[Ints, Floats, Floats]:
        problem, count = self.problem, len(contacts)
        agent, step, other, their_step = contacts.T
        free = np.isin(other, self.moving) & (their_step >= problem.now)
        settled = np.zeros((count, 4, 3))
        for j in np.unique(other[~free & (other >= 0)]):
            chosen = ~free & (other == j)
            settled[chosen] = self._fixed[j].points[their_step[chosen] + 1]
        partner = np.where(free, other, agent)
        cells = np.concatenate(
            [self._cells(agent, step), self._cells(partner, np.where(free, their_step, step))], -1
        )
        theirs = self._factors[partner] * free[:, None, None, None]
        factors = np.concatenate([self._factors[agent], -theirs], axis=-1)
        normals, clearances = self._faces(contacts)
        clearances += problem.berth_at(step)[:, None]
        weights = -normals[:, :, None, :, None] * factors[:, None]
        limits = -clearances[:, :, None] - np.einsum("nfd,nkd->nfk", normals, settled)
        # The first two control points are measured, not chosen: they may touch.
        limits[step == problem.now, :, :2] += GAP
        return cells.reshape(count, 4, 12), weights.reshape(*limits.shape, 12), limits

    def _cells(self, agent: Ints, step: Ints) -> Ints:
        """Where in a flattened trajectory each control point's position and velocity are."""
        ends = np.minimum(step[:, None] + _ENDS, self.problem.size - 1)
        width = len(self.problem.mission.signals)
        return ends[:, :, None, None] * width + self._columns[agent][:, None]

    def _faces(self, contacts: Ints) -> tuple[Floats, Floats]:
        """Each contact's normals, and how far along each its control points must be."""
        agent, _, other, _ = contacts.T
        keys, places = np.unique(
            agent * (len(self.radii) + 1) + np.maximum(other, -1), return_inverse=True
        )
        width = max([7, *(limits.shape[1] for _, limits in self._walls.values())])
        normals = np.zeros((len(contacts), width, 3))
        limits = np.full((len(contacts), width), math.inf)
        for key in range(len(keys)):
            chosen = np.flatnonzero(places == key)
            i, j = agent[chosen[0]], other[chosen[0]]
            if j < 0:
                ours, far = (table[-1 - other[chosen]] for table in self._walls[i])
            else:
                ours, far = self._pair_faces(i, j)
            normals[chosen, : far.shape[-1]], limits[chosen, : far.shape[-1]] = ours, far
        return normals, limits

    def _position(self, body: int) -> Floats:
        return np.asarray(self._fixed[body].points[self.problem.now + 1, 0])

    def _pair_faces(self, i: int, j: int) -> tuple[Floats, Floats]:
        axes = np.eye(3)[: self.agents[i].dimensions]
        normals = np.concatenate([axes, -axes])
        reach = self.radii[i] + self.radii[j] + GAP
        offset = self._position(i) - self._position(j)
        # Agents that start apart, but within the corner of the box, get the face between them.
        if np.abs(offset).max() < reach and offset.any():
            normals = np.concatenate([normals, [offset / np.linalg.norm(offset)]])
        return normals, np.full(len(normals), reach)

    def _wall_faces(self, i: int) -> tuple[Floats, Floats]:
        normals, offsets = stacked_faces(self.problem.mission, self.agents[i].dimensions)
        limits = offsets + self.radii[i] + GAP
        start = self._position(i)
        cornered = np.flatnonzero(np.all(normals @ start < limits - GAP, axis=1))
        normals = normals.copy() if len(cornered) else normals
        for piece in cornered:
            real = np.isfinite(offsets[piece])
            normal, offset = face_towards(normals[piece, real], offsets[piece, real], start)
            normals[piece, -1], limits[piece, -1] = normal, offset + self.radii[i] + GAP
        return normals, limits

    def _hull(self, i: int) -> tuple[Floats, Floats]:
        agent, workspace = self.agents[i], self.problem.mission.workspace
        if workspace is None:
            return np.zeros((0, 3)), np.zeros(0)
        hull, _ = workspace.enclosure(agent.dimensions)
        return np.pad(
            hull.normals, ((0, 0), (0, 3 - agent.dimensions))
        ), hull.offsets - agent.radius
