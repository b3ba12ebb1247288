"""Rigid transforms in space. Plain floats are faster than arrays at this size."""

from __future__ import annotations

import math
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
        forward = self.turn((1.0, 0.0, 0.0))
        return math.atan2(forward[1], forward[0])

    def turn(self, vector: Sequence[float]) -> Vector:
        """A direction in the child frame, as seen from the parent."""
        *axis, w = self.rotation
        once = _cross(axis, vector)
        twice = _cross(axis, once)
        return tuple(v + 2 * (w * a + b) for v, a, b in zip(vector, once, twice, strict=True))

    def __matmul__(self, other: Rigid) -> Rigid:
        (*u, s), (*v, t) = self.rotation, other.rotation
        axis = (s * b + t * a + c for a, b, c in zip(u, v, _cross(u, v), strict=True))
        w = s * t - sum(a * b for a, b in zip(u, v, strict=True))
        offsets = zip(self.position, self.turn(other.position), strict=True)
        return Rigid(tuple(a + b for a, b in offsets), (*axis, w))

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


def _cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
