"""A convex set as half-spaces, the form in which the planner sees every shape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats

#: A closed interval along one axis.
Span = tuple[float, float]
ENDLESS: Span = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points p with normals · p ≤ offsets. Normals have unit length.

    `lower` and `upper` are its bounding box, infinite along an axis that it does not limit.
    """

    normals: Floats
    offsets: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def box(cls, spans: Sequence[Span]) -> Polytope:
        """The box with one span for each axis. An infinite end gives no face."""
        lower, upper = np.array(spans, dtype=float).T
        axes = np.eye(len(spans))
        normals, offsets = np.vstack([0.0 - axes, axes]), np.concatenate([0.0 - lower, upper])
        finite = np.isfinite(offsets)
        return cls(normals[finite], offsets[finite], lower, upper)

    def extruded(self, span: Span) -> Polytope:
        """The prism over this set, along one more axis."""
        ends = Polytope.box([span])
        sides = np.pad(self.normals, ((0, 0), (0, 1)))
        caps = np.pad(ends.normals, ((0, 0), (len(self.lower), 0)))
        return Polytope(
            np.vstack([sides, caps]),
            np.concatenate([self.offsets, ends.offsets]),
            np.append(self.lower, ends.lower),
            np.append(self.upper, ends.upper),
        )
