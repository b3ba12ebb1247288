"""A convex set as half-spaces, the form in which the planner sees every shape."""

from __future__ import annotations

from dataclasses import dataclass

from trstl_planner.arrays import Floats


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points p with normals · p ≤ offsets. Normals have unit length.

    `lower` and `upper` are its bounding box, infinite along an axis that it does not limit.
    """

    normals: Floats
    offsets: Floats
    lower: Floats
    upper: Floats
