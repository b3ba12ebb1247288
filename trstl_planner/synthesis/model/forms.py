"""Literals as linear inequalities over the signals of one sample."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.logic.inspect import signals
from trstl_planner.logic.limits import MAX_SIGN_CASES
from trstl_planner.logic.tree import Comparison, Expression, InRegion, Relation
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.world.polytope import Polytope

#: A solver knows no strict inequality, so `>` is planned as "at least this much more".
STRICT = 1e-4
#: An inequality that fails by less than this is a rounding error.
TOLERANCE = 1e-8
#: A point that is this far inside a boundary stays inside it when it is rounded.
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Piece:
    """The convex set weights · x ≤ limits, where x is the literal's columns."""

    weights: Floats
    limits: Floats
    #: A box that contains it.
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, weights: Floats, limits: Floats) -> Piece:
        """A piece whose box comes from the rows that read one signal."""
        alone = (weights != 0) & ((weights != 0).sum(axis=1) == 1)[:, None]
        ends = limits[:, None] / np.where(alone, weights, 1.0)
        lower = np.max(ends, axis=0, where=alone & (weights < 0), initial=-math.inf)
        upper = np.min(ends, axis=0, where=alone & (weights > 0), initial=math.inf)
        return cls(weights, limits, lower, upper)

    def slack(self, points: Floats) -> Floats:
        """By how much each point meets the tightest row."""
        return np.min(self.limits - points @ self.weights.T, axis=1, initial=math.inf)

    def excess(self, lower: Floats, upper: Floats) -> Floats:
        """The most by which each row can fail within each box: the tightest big M."""
        return greatest(self.weights, lower[:, None], upper[:, None]) - self.limits

    def meets(self, lower: Floats, upper: Floats) -> Bools:
        """False for each box that surely holds no point of the piece."""
        lower, upper = np.maximum(lower, self.lower), np.minimum(upper, self.upper)
        least = -greatest(-self.weights, lower[:, None], upper[:, None])
        overlaps = np.all(lower <= upper + TOLERANCE, axis=1)
        return overlaps & np.all(least <= self.limits + TOLERANCE, axis=1)


@dataclass(frozen=True, eq=False)
class Form:
    """A literal holds where every clause has a piece that holds."""

    columns: Ints
    clauses: tuple[tuple[Piece, ...], ...]

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """Bounds on the columns wherever the literal holds."""
        lower, upper = np.full(len(self.columns), -math.inf), np.full(len(self.columns), math.inf)
        for clause in filter(None, self.clauses):
            lower = np.maximum(lower, np.min([piece.lower for piece in clause], axis=0))
            upper = np.minimum(upper, np.max([piece.upper for piece in clause], axis=0))
        return lower, upper

    def slack(self, points: Floats) -> Floats:
        least = np.full(len(points), math.inf)
        for clause in self.clauses:
            best = np.max([piece.slack(points) for piece in clause], axis=0, initial=-math.inf)
            least = np.minimum(least, best)
        return least

    def meets(self, lower: Floats, upper: Floats) -> Bools:
        """False for each box in which the literal surely fails."""
        possible = np.ones(len(lower), dtype=bool)
        for clause in self.clauses:
            possible &= np.any([piece.meets(lower, upper) for piece in clause], axis=0)
        return possible

    def fills(self, lower: Floats, upper: Floats) -> Bools:
        """True for each box in which the literal surely holds."""
        certain = np.ones(len(lower), dtype=bool)
        for clause in self.clauses:
            certain &= np.any([(p.excess(lower, upper) <= 0).all(axis=1) for p in clause], axis=0)
        return certain


def greatest(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """The most that weights · x can be in a box, along the last axis. Ends may be infinite."""
    ends = np.where(weights > 0, upper, np.where(weights < 0, lower, 0.0))
    return np.asarray(np.sum(weights * ends, axis=-1))


def position_columns(mission: Mission, agent: str) -> Ints:
    indices = np.array(mission.agents[agent].position_indices, np.int64)
    return mission.state_columns(agent).start + indices


def form_of(literal: Literal, mission: Mission, margin: float) -> Form:
    """Where the literal holds by `margin`. Any approximation leaves points out, never in."""
    predicate = literal.predicate
    if isinstance(predicate, InRegion):
        return _region_form(predicate, literal.positive, mission, margin)
    return _comparison_form(predicate, literal.positive, mission, margin)


def _region_form(predicate: InRegion, inside: bool, mission: Mission, margin: float) -> Form:
    shape, columns = mission.regions[predicate.region], position_columns(mission, predicate.agent)
    if inside:
        pieces = shape.inside(len(columns), margin)
        return Form(
            columns, (tuple(Piece(p.normals, p.offsets, p.lower, p.upper) for p in pieces),)
        )
    beyond = max(margin, STRICT)
    # Moving faces out makes corners square, which matters most where the distance is the objective.
    faces = _bevelled if mission.objective.kind == "spatial" else _faces
    clauses = (
        tuple(
            Piece.of(-normal[None], np.array([-offset - beyond])) for normal, offset in faces(piece)
        )
        for piece in shape.cover(len(columns))
    )
    return Form(columns, tuple(clauses))


def _faces(piece: Polytope) -> Iterator[tuple[Floats, float]]:
    return zip(piece.normals, piece.offsets.tolist(), strict=True)


def _bevelled(piece: Polytope) -> Iterator[tuple[Floats, float]]:
    """The faces, and three more through each upright edge at which they turn sharply."""
    yield from _faces(piece)
    upright = [face for face in _faces(piece) if len(face[0]) > 1 and face[0][:2].any()]
    upright.sort(key=lambda face: math.atan2(face[0][1], face[0][0]))
    for (one, near), (other, far) in pairwise([*upright, *upright[:1]]):
        if -0.99 < one @ other < 0.8 and one[0] * other[1] > one[1] * other[0]:
            for share in (0.3, 0.5, 0.7):
                normal = share * one + (1 - share) * other
                length = float(np.linalg.norm(normal))
                yield normal / length, (share * near + (1 - share) * far) / length


def _comparison_form(
    predicate: Comparison, positive: bool, mission: Mission, margin: float
) -> Form:
    names = signals(predicate)
    # An equality has no inside, so a margin cannot apply to it, unless that is what is measured.
    equality_margin = margin if mission.objective.kind == "spatial" else 0.0
    clauses = [
        _relation_pieces(relation, positive, names, margin, equality_margin)
        for relation in predicate.relations
    ]
    if not positive:
        clauses = [[piece for clause in clauses for piece in clause]]
    elif convex := [clause[0] for clause in clauses if len(clause) == 1]:
        weights = np.concatenate([piece.weights for piece in convex])
        joined = Piece.of(weights, np.concatenate([piece.limits for piece in convex]))
        clauses = [[joined], *(clause for clause in clauses if len(clause) != 1)]
    columns = np.array([mission.signals.index(name) for name in names], dtype=np.int64)
    return Form(columns, tuple(map(tuple, clauses)))


def _relation_pieces(
    relation: Relation, positive: bool, names: Sequence[str], margin: float, equality_margin: float
) -> list[Piece]:
    above, below = (_expand(relation.expression, sign, names) for sign in (1.0, -1.0))
    if relation.operator in (">=", ">"):
        closed = (relation.operator == ">=") == positive
        options, by = above if positive else below, margin if closed else max(margin, STRICT)
    elif (relation.operator == "==") == positive:
        options, by = [np.concatenate(pair) for pair in product(above, below)], equality_margin
    else:
        options, by = above + below, max(margin, STRICT)
    return [Piece.of(-rows[:, :-1], rows[:, -1] - by) for rows in options]


def _expand(expression: Expression, factor: float, names: Sequence[str]) -> list[Floats]:
    """factor · expression as a max over options of a min over rows [weights, constant]."""
    row = np.zeros((1, len(names) + 1))
    for name, weight in expression.terms:
        row[0, names.index(name)] += factor * weight
    row[0, -1] = factor * expression.constant
    options = [row]
    for inner, weight in expression.absolutes:
        plus, minus = (_expand(inner, sign * factor * weight, names) for sign in (1, -1))
        if factor * weight >= 0:
            added = plus + minus
        else:
            added = [np.concatenate(pair) for pair in product(plus, minus)]
        if sum(map(len, options)) * sum(map(len, added)) > MAX_SIGN_CASES:
            raise InputError(
                f"a comparison has too many abs() to plan with: the limit is "
                f"{MAX_SIGN_CASES} sign cases."
            )
        options = [(a[:, None] + b).reshape(-1, row.size) for a, b in product(options, added)]
    return options
