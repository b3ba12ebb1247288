"""Odometry at any rate to states at the mission's steps. It needs no rclpy. Times are in ns."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.world.turning import wrapped

#: A stamp, a state, and a yaw with no jumps of 2π.
Point = tuple[int, Floats, float]
#: Stamps this close to an instant are that instant: they differ by rounding alone.
_SAME = 10
#: States kept of each agent. The start may be announced seconds late, on a fast clock too.
_MEMORY = 5000


@dataclass(frozen=True, eq=False)
class Sample:
    #: Over the mission's signals, with the inputs at 0.
    row: Floats
    #: The agents whose state is unreliable, since their odometry has a gap here.
    missing: tuple[str, ...]
    #: Of the differential drives.
    yaws: Mapping[str, float] = field(default_factory=dict)


class Sampler:
    """Keeps each agent's recent states. It goes by their stamps alone, never by a clock."""

    def __init__(self, mission: Mission, stale_after: float, memory: int = _MEMORY) -> None:
        self._mission = mission
        self._longest_gap = round(stale_after * 1e9)
        self._buffers: dict[str, deque[Point]] = {
            name: deque(maxlen=memory) for name in mission.agents
        }
        self._signals = {n: deque([(0, first)], memory) for n, first in mission.external.items()}

    def set_signal(self, name: str, stamp: int, value: float) -> None:
        if value != self._signals[name][-1][1]:
            self._signals[name].append((max(stamp, self._signals[name][-1][0]), value))

    def add(self, agent: str, stamp: int, state: Floats, yaw: float = 0.0) -> bool:
        """False if it is out of order, and so left out."""
        buffer = self._buffers[agent]
        if not buffer or stamp > buffer[-1][0]:
            robot = self._mission.double_integrators.get(agent)
            last = buffer[-1][2] if buffer else robot.heading if robot else 0.0
            buffer.append((stamp, state, last + wrapped(yaw - last)))
        return stamp == buffer[-1][0]

    def move(self, agent: str, correction: Rigid) -> None:
        """Put the states that are kept of this agent in another frame."""
        size = self._mission.agents[agent].dimensions
        turn = np.array([correction.turn(axis) for axis in np.eye(3).tolist()]).T[:size, :size]
        buffer = self._buffers[agent]
        for stamp, state, yaw in [buffer.popleft() for _ in range(len(buffer))]:
            position = turn @ state[:size] + correction.position[:size]
            moved = np.concatenate([position, turn @ state[size:]])
            self.add(agent, stamp, moved, yaw + correction.yaw)

    @property
    def newest(self) -> int:
        return max((buffer[-1][0] for buffer in self._buffers.values() if buffer), default=0)

    @property
    def unseen(self) -> list[str]:
        return [name for name, buffer in self._buffers.items() if not buffer]

    def first_with_all(self) -> int | None:
        """The earliest instant at which every agent has been seen."""
        buffers = self._buffers.values()
        return max(buffer[0][0] for buffer in buffers) if all(buffers) else None

    def sample(self, instant: int) -> Sample | None:
        """None until every agent has odometry past the instant, or is stale."""
        overdue = self.newest > instant + self._longest_gap
        row, missing = np.zeros(len(self._mission.signals)), []
        yaws = {}
        for name, buffer in self._buffers.items():
            index = bisect_left(buffer, instant - _SAME, key=itemgetter(0))
            after = buffer[index] if index < len(buffer) else None
            before = buffer[index - 1] if index else None
            if after and after[0] <= instant + _SAME:
                before = after
            if after is None and not overdue:
                return None
            if before and after:
                state = _between(before, after, instant)
            else:
                state = (before or after or (0, self._mission.agents[name].initial_state))[1]
            if not (before and after) or after[0] - before[0] > self._longest_gap:
                missing.append(name)
            row[self._mission.state_columns(name)] = state
            if name in self._mission.differential_drives:
                ends = [(end[0] - instant, end[2]) for end in (before, after) if end] or [(0, 0.0)]
                yaws[name] = float(np.interp(0, *np.transpose(ends)))
        row[self._mission.external_columns] = [
            own[max(bisect_left(own, instant + _SAME, key=itemgetter(0)) - 1, 0)][1]
            for own in self._signals.values()
        ]
        return Sample(row, tuple(missing), yaws)


def _between(before: Point, after: Point, instant: int) -> Floats:
    """The state between two others. It is exact under a constant acceleration."""
    if after[0] <= before[0]:
        return before[1]
    span = (after[0] - before[0]) / 1e9
    share = (instant - before[0]) / 1e9 / span
    state = before[1] + share * (after[1] - before[1])
    half = len(state) // 2
    state[:half] -= share * (1 - share) * span / 2 * (after[1] - before[1])[half:]
    return state
