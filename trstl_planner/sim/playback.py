"""The simulated world, driven by stamped commands. It needs no rclpy. Times are in nanoseconds.

A command acts at its stamp, not when it arrives. To allow that, the world stays at the newest stamp
that every agent has been sent, but never more than `patience` behind the clock. A command that is
held up for less than that only delays the odometry, so the run does not depend on the load of
the machine. One that is held up for longer acts late, as it would on a robot.
"""

import heapq
from collections.abc import Iterator
from itertools import count

from trstl_planner.arrays import Floats
from trstl_planner.sim.plant import World


class Playback:
    """The world stands still until the first command, whose stamp is its time 0."""

    def __init__(self, world: World, dt: float, patience: float, now: int) -> None:
        self.world = world
        self._dt = dt
        self._patience = round(patience * 1e9)
        #: The instant that the world's states are for.
        self.reached = max(now - self._patience, 0)
        self.started_at: int | None = None
        self._step = 0
        self._newest = dict.fromkeys(world.commanded, 0)
        self._queue: list[tuple[int, int, str, Floats]] = []
        self._arrivals = count()

    @property
    def horizon(self) -> int:
        """The latest that the clock can show before the world gives up waiting for a command."""
        return min(self._newest.values(), default=self.reached) + self._patience

    def commanded_at(self, agent: str) -> int:
        return self._newest[agent]

    def receive(self, agent: str, stamp: int, acceleration: Floats, now: int) -> None:
        """A command with no stamp, or one from a clock that is far ahead, counts as sent now."""
        if not (self._patience and 0 < stamp <= now + self._patience):
            stamp = now
        stamp = max(stamp, self.reached, self._newest[agent])
        self._newest[agent] = stamp
        heapq.heappush(self._queue, (stamp, next(self._arrivals), agent, acceleration))

    def start(self, stamp: int) -> None:
        """For a world in which nothing takes commands."""
        self.started_at = self.started_at or max(stamp, self.reached)

    def shift(self, jump: int) -> None:
        """Carry on under a clock that has been set back."""
        self.reached += jump
        self.started_at = None if self.started_at is None else self.started_at + jump
        self._newest = {agent: stamp + jump for agent, stamp in self._newest.items()}
        self._queue = [(stamp + jump, n, agent, a) for stamp, n, agent, a in self._queue]

    def advance(self, now: int) -> Iterator[bool]:
        """Move on as far as is safe, yielding at each new instant: True if it ends a step."""
        target = min(now, max(min(self._newest.values(), default=now), now - self._patience))
        while True:
            while self._queue and self._queue[0][0] <= self.reached:
                _, _, agent, acceleration = heapq.heappop(self._queue)
                self.world.command(agent, acceleration)
                if self.started_at is None:
                    self.started_at = self.reached
            if self.reached >= target:
                return
            yield self._move(min(target, self._queue[0][0]) if self._queue else target)

    def _move(self, until: int) -> bool:
        if self.started_at is None:
            self.reached = until
            return bool(self._queue) and self._queue[0][0] == until
        boundary = self.started_at + round((self._step + 1) * self._dt * 1e9)
        self.reached = min(until, boundary)
        self.world.advance((self.reached - self.started_at) / 1e9 - self.world.time)
        self._step += self.reached == boundary
        return self.reached == boundary
