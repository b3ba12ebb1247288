"""What it costs a robot, in seconds against its trace, to have to slow down or stand somewhere."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.motion import dot, length, motion_of
from trstl_planner.traces.trace import Trace

#: The share of its acceleration that a robot is taken to have along a path that may bend.
_ALONG = 0.9
#: What a radian costs in a bend that is as tight as the limits allow: in steps, and for a
#: differential drive in the times that it takes to turn. These three are measured, and not derived.
_BEND_STEPS, _BEND_TURNS = 0.4, 0.4
#: The share of its acceleration that the closed loop lets a differential drive use.
_DRIVE_SHARE = 0.8
#: In radians: a differential drive may come to rest for a bend of this much in a step.
_SHARP = 0.5
#: The share of a first step that counts as standing.
_STILL = 1e-3
#: In radians: half a turn on the spot, with what the closed loop keeps for feedback.
_LONGEST_TURN = 4.0


@dataclass(frozen=True, eq=False)
class Drive:
    """One robot's motion. Distances are in the norm of its limits."""

    places: Floats
    #: How far it has come at each sample.
    along: Floats
    accel: float
    turn_rate: float
    dt: float

    @classmethod
    def of(cls, mission: Mission, trace: Trace, name: str) -> "Drive":
        robot = mission.double_integrators[name]
        motion = motion_of(trace, [robot])

        def size(vectors: Floats) -> Floats:
            return length(vectors) if robot.round_limits else np.abs(vectors).max(axis=-1)

        drive = mission.differential_drives.get(name)
        accel = robot.max_accel * (_DRIVE_SHARE if drive else 1.0)

        if mission.constraints:  # They may allow no more than the trace shows.
            accel = min(accel, 2 * float(size(motion.bows).max()) / mission.dt**2) or accel
        along = np.append(0.0, size(np.diff(motion.points[0], axis=0)).cumsum())
        turn_rate = drive.max_turn_rate if drive else math.inf
        return cls(motion.points[0], along, _ALONG * accel, turn_rate, mission.dt)

    @property
    def _still(self) -> float:
        """The way in a step that counts as standing."""
        return _STILL * min(self.accel * self.dt**2, float(np.diff(self.along).max(initial=0.0)))

    @property
    def waits(self) -> Floats:
        """For each step, the seconds that it stands for no reason of its own motion."""
        stands = np.append(np.diff(self.along) <= self._still, False)
        edges, found = np.flatnonzero(np.diff(stands, prepend=False)), np.zeros(len(stands))
        turning = math.ceil(_LONGEST_TURN / self.turn_rate / self.dt)
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            if end < len(stands) - 1:
                found[first : max(end - 1 - turning, first)] = self.dt
        return found

    @property
    def ramps(self) -> Floats:
        """For each step, the loss where the trace changes its speed faster than the loop would."""
        changes = np.abs(np.diff(self.along, 2, prepend=0.0, append=self.along[-1])) / self.dt
        return np.asarray(np.maximum(changes * _ALONG / self.accel - self.dt, 0.0) / 2)

    @property
    def bends(self) -> Floats:
        """For each step, the loss of a robot that is off its timetable, and slower in bends."""
        ways = np.diff(self.places, axis=0)
        moves = np.flatnonzero(length(ways) > self._still)
        ways, losses = ways[moves], np.zeros(len(self.places))
        strides = length(ways)
        cosines = dot(ways[1:], ways[:-1]) / (strides[1:] * strides[:-1])
        angles = np.minimum(np.arccos(cosines.clip(-1, 1)), math.pi / 2)
        sideways = angles * (strides[1:] + strides[:-1]) / (2 * self.accel * self.dt**2)
        tightness = np.maximum(sideways, angles / (self.turn_rate * self.dt)).clip(0, 1)
        cost = _BEND_STEPS * self.dt + _BEND_TURNS / self.turn_rate
        halts = self.turn_rate < math.inf and angles > _SHARP
        losses[moves[:-1]] = np.maximum(angles * tightness * cost, halts * self.dt)
        return losses

    @cached_property
    def _lags(self) -> range:
        """The numbers of steps in which it may get from rest to the trace's speed."""
        steps = np.diff(self.along).max(initial=0.0) / (self.accel * self.dt**2)
        return range(min(math.ceil(steps) + 2, len(self.along)))

    def _loss(self, samples: Floats | int, speed: float, way: int) -> Floats:
        """The time lost until it has gained the trace's speed, which is when most is lost."""
        lags = np.array(self._lags)
        there = np.clip(np.add.outer(way * lags, samples), 0, len(self.along) - 1)
        distances = np.abs(self.along[there] - self.along[samples])  # type: ignore[index]
        takes = (np.sqrt(speed**2 + 2 * self.accel * distances) - speed) / self.accel
        return np.asarray((takes.T - lags * self.dt).T.max(axis=0))

    @cached_property
    def restarts(self) -> Floats:
        """For each sample, the loss if it sets off from rest there."""
        return self._loss(np.arange(len(self.along)), 0.0, 1)  # type: ignore[arg-type]

    @cached_property
    def stops(self) -> Floats:
        """For each sample, the loss if it comes to rest there."""
        return self._loss(np.arange(len(self.along)), 0.0, -1)  # type: ignore[arg-type]

    def slowed(self, sample: int, stop: int) -> tuple[float, float]:
        """The losses before and after a sample at which it must be able to stop by a later one."""
        room = self.along[stop] - self.along[min(sample + 1, stop)]
        speed = math.sqrt(2 * self.accel * room)
        return float(self._loss(sample, speed, -1)), float(self._loss(sample, speed, 1))
