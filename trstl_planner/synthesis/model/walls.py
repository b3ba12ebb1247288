"""The map as tables of faces."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.world.polytope import Polytope


@lru_cache(maxsize=256)
def obstacle_pieces(mission: Mission, dimensions: int) -> tuple[Polytope, ...]:
    """The obstacles, and the parts of the workspace's hull that are not in the workspace."""
    pockets = mission.workspace.enclosure(dimensions)[1] if mission.workspace else ()
    return (*(p for shape in mission.obstacles.values() for p in shape.cover(dimensions)), *pockets)


@lru_cache(maxsize=256)
def stacked_faces(mission: Mission, dimensions: int) -> tuple[Floats, Floats]:
    """All the pieces' faces in one table, padded with faces that nothing is beyond."""
    pieces = obstacle_pieces(mission, dimensions)
    width = 1 + max((len(piece.offsets) for piece in pieces), default=0)
    normals, offsets = np.zeros((len(pieces), width, 3)), np.full((len(pieces), width), math.inf)
    for index, piece in enumerate(pieces):
        normals[index, : len(piece.offsets), :dimensions] = piece.normals
        offsets[index, : len(piece.offsets)] = piece.offsets
    return normals, offsets


def face_towards(normals: Floats, offsets: Floats, point: Floats) -> tuple[Floats, float]:
    """The plane between a convex piece and a point outside it, found by Hildreth's projection.

    Any mix of faces with weights of at least 0 has the whole piece behind it, converged or not.
    """
    weights = np.zeros(len(offsets))
    for _ in range(20):
        for face in range(len(offsets)):
            beyond = normals[face] @ (point - weights @ normals) - offsets[face]
            weights[face] = max(0.0, weights[face] + beyond)
    length = float(np.linalg.norm(weights @ normals))
    if length < 1e-9:
        return np.zeros(3), math.inf
    return weights @ normals / length, float(weights @ offsets) / length
