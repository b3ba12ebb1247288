"""Rigid transforms in space. Plain floats are faster than arrays at this size."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

Vector = tuple[float, ...]


@dataclass(frozen=True)
class Rigid:
    """The pose of a child frame in its parent. `a @ b` chains `b`, a pose in `a`'s child frame."""

    position: Vector = (0.0, 0.0, 0.0)
    #: A unit quaternion: x, y, z, w.
    rotation: Vector = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def about_z(cls, yaw: float) -> Rigid:
        return cls(rotation=(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))

    @property
    def yaw(self) -> float:
        x, y, z, w = self.rotation
        return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))

    def turn(self, vector: Sequence[float]) -> Vector:
        """A direction in the child frame, as seen from the parent."""
        (x, y, z, w), (a, b, c) = self.rotation, vector
        i, j, k = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i

    def __matmul__(self, other: Rigid) -> Rigid:
        (x, y, z, s), (a, b, c, t) = self.rotation, other.rotation
        axis = (
            s * a + t * x + y * c - z * b,
            s * b + t * y + z * a - x * c,
            s * c + t * z + x * b - y * a,
        )
        position = tuple(map(operator.add, self.position, self.turn(other.position)))
        return Rigid(position, (*axis, s * t - x * a - y * b - z * c))

    def inverse(self) -> Rigid:
        x, y, z, w = self.rotation
        back = Rigid(rotation=(-x, -y, -z, w))
        return Rigid(back.turn([-value for value in self.position]), back.rotation)

    def towards(self, other: Rigid, share: float) -> Rigid:
        """A pose on the way to a nearby one."""
        pairs = list(zip(self.rotation, other.rotation, strict=True))
        # q and −q are one rotation.
        sign = math.copysign(1.0, sum(a * b for a, b in pairs))
        blend = [a + share * (sign * b - a) for a, b in pairs]
        ends = zip(self.position, other.position, strict=True)
        position = tuple(a + share * (b - a) for a, b in ends)
        return Rigid(position, tuple(value / math.hypot(*blend) for value in blend))
