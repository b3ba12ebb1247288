"""Rigid transforms, one for each sample. A quaternion is (x, y, z, w), as in ROS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats, Ints


def normalised(quaternions: Floats) -> Floats:
    """NaN where a quaternion is no rotation."""
    length = np.linalg.norm(quaternions, axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return np.asarray(quaternions / np.where(length > 1e-6, length, np.nan))


def rotated(vectors: Floats, quaternions: Floats) -> Floats:
    """Each vector turned by its unit quaternion."""
    with np.errstate(invalid="ignore"):
        twice = 2 * np.cross(quaternions[:, :3], vectors)
        turned: Floats = vectors + quaternions[:, 3:] * twice + np.cross(quaternions[:, :3], twice)
    return turned


@dataclass(frozen=True, eq=False)
class Rigid:
    """Takes a point from a child frame to its parent: it is turned, and then moved."""

    translations: Floats
    rotations: Floats

    def interpolated(self, before: Ints, after: Ints, shares: Floats) -> Rigid:
        """Between two of the transforms, as in tf2: along a line, and along the shorter arc."""
        u = shares[:, None]
        start, end = self.rotations[before], self.rotations[after]
        cosine = np.sum(start * end, axis=1, keepdims=True)
        # sinc keeps the weights finite where the two rotations are equal.
        arc = np.arccos(np.minimum(np.abs(cosine), 1.0)) / np.pi
        weights = (1 - u) * np.sinc((1 - u) * arc), np.copysign(u * np.sinc(u * arc), cosine)
        origin = self.translations[before]
        return Rigid(
            origin + u * (self.translations[after] - origin),
            normalised(weights[0] * start + weights[1] * end),
        )

    def inverse(self) -> Rigid:
        back = self.rotations * [-1, -1, -1, 1]
        return Rigid(-rotated(self.translations, back), back)
