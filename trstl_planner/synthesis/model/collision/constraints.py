"""Obstacles, the workspace's edge and separation, along the whole motion.

Within a step a double integrator follows a parabola, which lies in the hull of four *control
points*: its two ends, and each end moved a quarter of a step along its velocity towards the other.
So a step is clear of a convex obstacle if all four lie beyond one face, by the agent's radius.
Two agents' steps are apart if the differences of their control points lie beyond one face of a
box around their joint radius. At level r that is asked of steps up to r apart (2r for `both`).

A *constraint* is one such choice of face: a row [agent, step, other, other's step]. `other` is
a body's index, or −1 − p for the obstacle piece p. There are far too many to put in a model, so
they are added as trajectories come near them. From an observed agent, each control point also
keeps the protective distance for the speed at its end of the step (`protection.py`).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.model.collision.bodies import Body, lagged
from trstl_planner.synthesis.model.collision.protection import Protection
from trstl_planner.synthesis.model.collision.walls import face_towards, stacked_faces, tangent_faces
from trstl_planner.synthesis.model.forms import TOLERANCE, greatest, position_columns
from trstl_planner.synthesis.model.motion import Motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.world.observed import ObservedAgent

#: Touching is contact, so every face is cleared by this much more, in metres.
GAP = 2e-5
_AT_ONCE = 5000
NO_CONSTRAINTS: Ints = np.zeros((0, 4), dtype=np.int64)
#: Which end of the step each control point belongs to, and how far it leads, in steps.
_ENDS = np.array([0, 0, 1, 1])
_LEADS = np.array([0.0, 0.25, -0.25, 0.0])


def steps_apart(constraints: Ints) -> Ints:
    """How far two clocks must differ to bring each constraint about. For an obstacle that is 0."""
    return np.where(constraints[:, 2] < 0, 0, np.abs(constraints[:, 1] - constraints[:, 3]))


class CollisionModel:
    """The collision constraints of a problem's agents, among `others` with fixed trajectories."""

    def __init__(self, problem: Problem, others: Sequence[Body] = ()) -> None:
        mission = problem.mission
        self.problem = problem
        self.others = others = (*others, *(Body.of(one, problem) for one in problem.others))
        self.agents = [agent for agent in mission.agents.values() if agent.dimensions]
        count = len(self.agents)
        self._columns = np.zeros((count, 3, 2), dtype=np.int64)
        self._factors = np.zeros((count, 4, 3, 2))
        for i, agent in enumerate(self.agents):
            d, columns = agent.dimensions, position_columns(mission, agent.name)
            self._columns[i, :d, 0], self._factors[i, :, :d, 0] = columns, 1.0
            if agent.is_continuous:
                self._columns[i, :d, 1] = columns + d
                self._factors[i, :, :d, 1] = _LEADS[:, None] * mission.dt
        own = [a.radius + problem.stale.get(a.name, 0.0) for a in self.agents]
        self.radii = np.array([*own, *(body.radius for body in others)])
        free = mission.commanded.keys() - problem.stale.keys()
        self.moving = [i for i, agent in enumerate(self.agents) if agent.name in free]
        known = problem.history[np.minimum(np.arange(problem.size), problem.now)]
        self._fixed = [*self.bodies(problem.with_predictions(known)), *others]
        speeds = np.array([body.speed for body in self._fixed])
        self._protection = Protection(problem, self.agents, speeds) if speeds.any() else None
        self._walls = {i: self._wall_faces(i) for i in self.moving}
        self._extents = [body.extent for body in others]
        dimensions = np.array([body.dimensions for body in self._fixed])
        self._can_meet = (dimensions[:count, None] == dimensions) & (
            self.radii[:count, None] + self.radii > 0
        )
        np.fill_diagonal(self._can_meet, False)
        self.can_collide = any(
            len(self._walls[i][0]) or self._can_meet[i].any() for i in self.moving
        )

    def stride(self, trajectory: Floats) -> float:
        """The longest way that any agent goes along an axis in one step."""
        positions = trajectory[
            self.problem.now :, self._columns[..., 0][self._factors[:, 0, :, 0] > 0]
        ]
        return float(np.abs(np.diff(positions, axis=0)).max(initial=0.0))

    def around(self, constraints: Ints, steps: int = 2) -> Ints:
        """The constraints, and the same ones a few steps before and after."""
        shifts = np.arange(-steps, steps + 1)[:, None, None]
        moved = constraints + shifts * np.where(constraints[:, 2:3] < 0, [0, 1, 0, 0], [0, 1, 0, 1])
        moved = moved.reshape(-1, 4)
        ours, theirs, size = moved[:, 1], moved[:, 3], self.problem.size
        return moved[(ours >= self.problem.now) & (ours < size) & (theirs >= -1) & (theirs < size)]

    def bodies(self, trajectory: Floats) -> list[Body]:
        ends = np.minimum(np.arange(len(trajectory))[:, None] + _ENDS, len(trajectory) - 1)
        found = []
        for i, agent in enumerate(self.agents):
            points = (trajectory[:, self._columns[i]][ends] * self._factors[i]).sum(axis=-1)
            waiting = np.broadcast_to(points[0, 0], (1, 4, 3))
            speed = agent.max_speed if isinstance(agent, ObservedAgent) else 0.0
            points = np.concatenate([waiting, points])
            found.append(Body(self.radii[i], agent.dimensions, points, speed))
        return found

    def near(self, trajectory: Floats, apart: int, within: float) -> tuple[Ints, Floats]:
        """The constraints that the trajectory clears by less than `within`, and by how much."""
        if not self.can_collide:
            return NO_CONSTRAINTS, np.zeros(0)
        constraints = self._overlapping([b.boxes for b in self.bodies(trajectory)], apart, within)
        gaps = self.best_faces(constraints, trajectory)[2]
        return constraints[gaps < within], gaps[gaps < within]

    def possible(self, bounds: tuple[Floats, Floats], apart: int) -> Ints:
        """Every constraint that some trajectory within the bounds might break."""
        if not self.can_collide:
            return NO_CONSTRAINTS
        ends = np.minimum(np.arange(-1, self.problem.size)[:, None] + _ENDS, self.problem.size - 1)
        boxes = []
        for columns, factors in zip(self._columns, self._factors, strict=True):
            lower, upper = (b[:, columns][ends.clip(0)].clip(-1e12, 1e12) for b in bounds)
            low, high = -greatest(-factors, lower, upper), greatest(factors, lower, upper)
            boxes.append((low.min(axis=1), high.max(axis=1)))
        return self._overlapping(boxes, apart, 0.0)

    def _overlapping(self, own: list[tuple[Floats, Floats]], apart: int, within: float) -> Ints:
        """The constraints that boxes around each step do not clear by `within`."""
        now, size, within = self.problem.now, self.problem.size, within + self.problem.safety_margin
        boxes = [*own, *(body.boxes for body in self.others)]
        overall = np.array(
            [(low.min(axis=0), high.max(axis=0)) for low, high in own] + self._extents
        )
        found = [NO_CONSTRAINTS]
        for i in self.moving:
            check_time()
            low, high = (ends[now + 1 :] for ends in boxes[i])
            normals, limits = self._walls[i]
            flat = normals.reshape(-1, 3).T
            gaps = (low @ flat.clip(min=0) + high @ flat.clip(max=0)).reshape(
                len(low), *limits.shape
            )
            step, piece = np.nonzero((gaps - limits).max(axis=-1) < within)
            found.append(np.column_stack([step * 0 + i, step + now, -1 - piece, step * 0]))
            reach = self.radii[i] + self.radii + within + GAP
            reach += self._protection.most(i) if self._protection else 0.0
            spaces = np.maximum(overall[:, 0] - overall[i, 1], overall[i, 0] - overall[:, 1])
            for j in np.flatnonzero(self._can_meet[i] & (spaces.max(axis=1) < reach)):
                check_time()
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
        """The constraints that the trajectory does not clear."""
        return self.near(trajectory, apart, -GAP / 2)[0]

    def escapes(self, trajectory: Floats) -> Floats:
        """How far the motion leaves the workspace's hull in each step from now, or 0."""
        worst = np.zeros(self.problem.size - self.problem.now)
        bodies = self.bodies(trajectory)
        # A step's first control point belongs to the sample before its last.
        safety_margin = self.problem.safety_margin_at(
            np.arange(self.problem.now, self.problem.size) - 1
        )
        for i in self.moving:
            normals, limits = self._hull(i)
            beyond = bodies[i].points[self.problem.now + 1 :] @ normals.T - limits
            worst = np.maximum(worst, beyond.max(axis=(1, 2), initial=-math.inf) + safety_margin)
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
            safety_margin = self.problem.safety_margin_at(
                np.arange(self.problem.now + 1, self.problem.size)
            )
            limits = np.tile(limits, 2) - safety_margin[:, None]
            rows.append((variables[:, None], weights.reshape(-1, 6), limits))
        return rows

    def best_faces(self, constraints: Ints, trajectory: Floats) -> tuple[Floats, Floats, Floats]:
        """For each constraint, the face that the trajectory clears best: normal, limit and gap.

        Where it clears none of the fixed faces, the tangent to the true round shape is tried too.
        """
        found = []
        for some in np.array_split(constraints, len(constraints) // _AT_ONCE + 1):
            check_time()
            cells, factors, fixed = self._terms(some)
            points = (trajectory.ravel()[cells] * factors).sum(axis=-1) - fixed
            normals, limits = self._faces(some)
            extra = self._protection.along(some, trajectory) if self._protection else None
            gaps = self._gaps(some, points, normals, limits, extra)
            best = np.arange(len(some)), gaps.argmax(axis=1)
            chosen = normals[best], limits[best], gaps[best]
            if len(tight := np.flatnonzero(chosen[2] < -GAP / 2)):
                radii = self.radii[some[tight, 0]] + GAP
                faces = tangent_faces(
                    points[tight], normals[tight], limits[tight], radii, some[tight, 2] >= 0
                )
                own = faces[0][:, None], faces[1][:, None], None if extra is None else extra[tight]
                gap = self._gaps(some[tight], points[tight], *own)[:, 0]
                better = gap > chosen[2][tight] + 1e-9
                for table, values in zip(chosen, (*faces, gap), strict=True):
                    table[tight[better]] = values[better]
            found.append(chosen)
        normals, limits, gaps = map(np.concatenate, zip(*found, strict=True))
        return normals, limits, gaps

    def _gaps(
        self,
        constraints: Ints,
        points: Floats,
        normals: Floats,
        limits: Floats,
        extra: Floats | None,
    ) -> Floats:
        beyond = np.einsum("nfd,nkd->nfk", normals, points) - self._needed(constraints, limits)
        return np.asarray((beyond if extra is None else beyond - extra[:, None]).min(axis=-1))

    def _needed(self, constraints: Ints, limits: Floats) -> Floats:
        """How far along each face's normal each control point must be."""
        needed = np.repeat(
            (limits + self.problem.safety_margin_at(constraints[:, 1:2]))[..., None], 4, -1
        )
        # The first two control points are measured, not chosen: they may touch.
        needed[constraints[:, 1] == self.problem.now, :, :2] -= GAP
        return needed

    def rows(
        self, motion: Motion, constraints: Ints, seed: Floats | None = None
    ) -> tuple[Ints, Floats, Floats]:
        """Rows weights · x ≤ limits by constraint, face and control point. A limit of −∞ pads.

        With a seed path, each constraint has only the face that the seed path clears best.
        """
        if seed is None:
            normals, limits = self._faces(constraints)
        else:
            normals, limits = (part[:, None] for part in self.best_faces(constraints, seed)[:2])
        cells, factors, fixed = self._terms(constraints)
        weights = -normals[:, :, None, :, None] * factors[:, None]
        limits = -self._needed(constraints, limits) - np.einsum("nfd,nkd->nfk", normals, fixed)
        variables = motion.variables.ravel()[cells.reshape(len(constraints), 4, 12)]
        weights = weights.reshape(*limits.shape, 12)
        if self._protection:
            distances, counts = self._protection.variables(motion, constraints)
            variables = np.dstack([variables, distances])
            counted = np.broadcast_to(counts[:, None], limits.shape)
            weights = np.concatenate([weights, counted[..., None]], axis=-1)
        return variables, weights, limits

    def _terms(self, constraints: Ints) -> tuple[Ints, Floats, Floats]:
        """Each control point, less the other body's: cells times factors, less a fixed part."""
        agent, step, other, their_step = constraints.T
        free = np.isin(other, self.moving) & (their_step >= self.problem.now)
        fixed = np.zeros((len(constraints), 4, 3))
        for j in np.unique(other[~free & (other >= 0)]):
            chosen = ~free & (other == j)
            fixed[chosen] = self._fixed[j].points[their_step[chosen] + 1]
        partner = np.where(free, other, agent)
        cells = np.concatenate(
            [self._cells(agent, step), self._cells(partner, np.where(free, their_step, step))], -1
        )
        theirs = self._factors[partner] * free[:, None, None, None]
        return cells, np.concatenate([self._factors[agent], -theirs], axis=-1), fixed

    def _cells(self, agent: Ints, step: Ints) -> Ints:
        """Where in a flattened trajectory each control point's position and velocity are."""
        ends = np.minimum(step[:, None] + _ENDS, self.problem.size - 1)
        width = len(self.problem.mission.signals)
        return ends[:, :, None, None] * width + self._columns[agent][:, None]

    def _faces(self, constraints: Ints) -> tuple[Floats, Floats]:
        """Each constraint's normals, and how far along each its control points must be."""
        agent, _, other, _ = constraints.T
        keys, places = np.unique(
            agent * (len(self.radii) + 1) + np.maximum(other, -1), return_inverse=True
        )
        width = max(
            [self.problem.sides + 3, *(limits.shape[1] for _, limits in self._walls.values())]
        )
        normals = np.zeros((len(constraints), width, 3))
        limits = np.full((len(constraints), width), math.inf)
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
        if len(axes) > 1 and (sides := self.problem.sides) > 4:
            angles = np.array([k for k in range(sides) if 4 * k % sides]) * (2 * math.pi / sides)
            normals = np.vstack(
                [normals, np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])]
            )
        reach = self.radii[i] + self.radii[j] + GAP
        offset = self._position(i) - self._position(j)
        # Agents that start apart, but within the corner of the box, get the face between them.
        if np.abs(offset).max() < reach and offset.any():
            normals = np.concatenate([normals, [offset / np.linalg.norm(offset)]])
        return normals, np.full(len(normals), reach)

    def _wall_faces(self, i: int) -> tuple[Floats, Floats]:
        normals, offsets = stacked_faces(
            self.problem.mission, self.agents[i].dimensions, self.radii[i]
        )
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
