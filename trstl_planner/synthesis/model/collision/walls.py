"""The map as tables of faces."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from trstl_planner.arrays import Bools, Floats
from trstl_planner.deadline import check_time
from trstl_planner.mission.model import Mission
from trstl_planner.world.convex import Cell
from trstl_planner.world.polytope import Polytope


@lru_cache(maxsize=256)
def obstacle_pieces(mission: Mission, dimensions: int, radius: float = 0.0) -> tuple[Polytope, ...]:
    """The obstacles, and the parts of the workspace's hull that are not in the workspace.

    A radius moves each face out, which makes corners square. Where that would close a gap that a
    round robot fits, the corners on both sides get one more face, along the gap.
    """
    hull, pockets = mission.workspace.enclosure(dimensions) if mission.workspace else (None, ())
    pieces = (*(p for s in mission.obstacles.values() for p in s.cover(dimensions)), *pockets)
    return _with_gaps_open(pieces, hull, radius) if radius and dimensions > 1 else pieces


@lru_cache(maxsize=16)
def _with_gaps_open(
    pieces: tuple[Polytope, ...], hull: Polytope | None, radius: float
) -> tuple[Polytope, ...]:
    if not pieces:
        return pieces
    bodies = np.array([_shadow(piece, 0.0) for piece in pieces])
    squared = np.array([_shadow(piece, radius + 1e-3) for piece in pieces])
    pairs = shapely.STRtree(squared).query(squared, "intersects")
    owners, lines = pairs[0], shapely.shortest_line(*bodies[pairs])
    if hull is not None:
        edge, inner = _shadow(hull, 0.0).exterior, _shadow(hull, -radius - 1e-3)
        outer = np.flatnonzero(~shapely.contains(inner, squared))
        owners = np.append(owners, outer)
        lines = np.append(lines, shapely.shortest_line(bodies[outer], edge))
    wide = shapely.length(lines) >= 2 * radius
    opened = list(pieces)
    for owner, (near, far) in zip(
        owners[wide], shapely.get_coordinates(lines[wide]).reshape(-1, 2, 2), strict=True
    ):
        piece = opened[owner]
        normal = np.pad((far - near) / np.linalg.norm(far - near), (0, len(piece.lower) - 2))
        if np.max(piece.normals @ normal, initial=0.0) < 1 - 1e-9:
            offsets = np.append(piece.offsets, normal[:2] @ near)
            opened[owner] = replace(
                piece, normals=np.vstack([piece.normals, normal]), offsets=offsets
            )
    return tuple(opened)


def _shadow(piece: Polytope, grown: float) -> shapely.Polygon:
    """The piece seen from above, with its faces moved out."""
    check_time()
    lower, upper = np.clip(
        [piece.lower[:2] - 2 * abs(grown), piece.upper[:2] + 2 * abs(grown)], -1e6, 1e6
    )
    (west, south), (east, north) = lower.tolist(), upper.tolist()
    corners = (west, south), (east, south), (east, north), (west, north)
    cell: Cell | None = Cell(
        corners, ((0, -1, -south), (1, 0, east), (0, 1, north), (-1, 0, -west))
    )
    for normal, offset in zip(piece.normals.tolist(), piece.offsets.tolist(), strict=True):
        if cell is not None and any(normal[:2]):
            cell = cell.cut((normal[0], normal[1], offset + grown), 1e-12)
    return shapely.Polygon(cell.corners if cell and len(cell.corners) > 2 else None)


@lru_cache(maxsize=256)
def stacked_faces(mission: Mission, dimensions: int, radius: float) -> tuple[Floats, Floats]:
    """All the pieces' faces in one table, padded with faces that nothing is beyond."""
    return _stacked(obstacle_pieces(mission, dimensions, radius))


@lru_cache(maxsize=16)
def _stacked(pieces: tuple[Polytope, ...]) -> tuple[Floats, Floats]:
    width = 1 + max((len(piece.offsets) for piece in pieces), default=0)
    normals, offsets = np.zeros((len(pieces), width, 3)), np.full((len(pieces), width), math.inf)
    for index, piece in enumerate(pieces):
        normals[index, : len(piece.offsets), : len(piece.lower)] = piece.normals
        offsets[index, : len(piece.offsets)] = piece.offsets
    return normals, offsets


def tangent_faces(
    points: Floats, normals: Floats, limits: Floats, radii: Floats, is_body: Bools
) -> tuple[Floats, Floats]:
    """For steps given by their control points, the plane that best parts each from a round shape.

    The shape is a ball around the origin for a body, and otherwise a piece grown by the radius.
    For a piece, the plane is a mix of two faces, so the piece is behind it wherever the step is.
    """
    start, chord = points[:, 0], points[:, 3] - points[:, 0]
    every = np.arange(len(points))

    def nearest_to(target: Floats) -> Floats:
        share = _dot(target - start, chord) / np.maximum(_dot(chord, chord), 1e-300)
        return start + share.clip(0, 1)[:, None] * chord

    offsets, point = np.minimum(limits, 1e12) - radii[:, None], start + chord / 2
    for _ in range(2):
        beyond = np.einsum("nfd,nd->nf", normals, point) - offsets
        first = every, beyond.argmax(axis=1)
        cosines = np.einsum("nfd,nd->nf", normals, normals[first])
        rest, sines = beyond - cosines * beyond[first][:, None], np.maximum(1 - cosines**2, 1e-9)
        second = every, np.where(sines > 1e-8, rest / np.sqrt(sines), -np.inf).argmax(axis=1)
        other = np.maximum(rest[second] / sines[second], 0.0)
        own = np.maximum(beyond[first] - cosines[second] * other, 0.0)
        mixed = own[:, None] * normals[first] + other[:, None] * normals[second]
        point = nearest_to(point - mixed)
    mixed = np.where(is_body[:, None], nearest_to(np.zeros(3)), mixed)
    length = np.maximum(np.linalg.norm(mixed, axis=1), 1e-300)
    wall = (own * offsets[first] + other * offsets[second]) / np.maximum(length, 1e-9) + radii
    limit = np.where(length < 1e-9, np.inf, np.where(is_body, limits[:, 0], wall))
    return mixed / length[:, None], limit


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.sum(first * second, axis=-1))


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
