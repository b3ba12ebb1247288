"""The plan as a graph, and the chains of waits in it that have the least slack.

A node is a robot at a sample of its trace. A late robot skips the waits of its plan, and makes up
no other time. None is taken to be ahead of its plan. A follower may pass a sample only once its
leader has been seen to leave that space, and has then lost what it costs to brake there.

A *chain* is a path from the start to a deadline. Stalls anywhere on it add up, so `total` is the
least slack of a chain, and `each` the least slack for each robot on one. The latter is a minimum
ratio, found by Dinkelbach's method.

A fleet's waits grow with the square of its size, and few of them bind. So chains are sought among
those found so far, and are final once no other wait would delay any robot further.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.braking import Drive
from trstl_planner.monitor.closed_loop.tasks import Deadline, Demands
from trstl_planner.monitor.closed_loop.waits import Waits
from trstl_planner.monitor.site import rules_on_timing
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace

_ROUNDING = 1e-9


@dataclass(frozen=True)
class StallBudget:
    """In seconds. Every task holds if, with `per_stop` added to each stall, the stalls of all
    robots add up to at most `total`, or each robot's own to at most `each`."""

    total: float
    each: float
    per_stop: float


@dataclass(frozen=True)
class Link:
    """A robot on a chain, up to the time and place in the plan at which it passes its delay on."""

    robot: str
    time: float
    place: tuple[float, ...]


@dataclass(frozen=True)
class Chain:
    """Each robot waits for the one before it, and the last has the task's deadline."""

    task: str
    slack: float
    links: tuple[Link, ...]


@dataclass(frozen=True)
class Loop:
    """What the promise assumes of the closed loop."""

    #: The metres that a waiting robot leaves between its body and another's path.
    room: float
    #: The seconds from a measurement to the full effect of the command that answers it.
    reaction: float = 0.0

    def per_stop(self, restart: float, dt: float) -> float:
        """A stall may begin just after one step does, and end just after another."""
        return math.ceil(100 * (restart + 2 * dt + 2 * self.reaction) - 1e-6) / 100


@dataclass(frozen=True, eq=False)
class _Delays:
    """By robot and step, if each robot on a chain stalls: the longest delay, before and after the
    step's own loss, and the wait that causes it or -1."""

    stall: float
    before: Floats
    after: Floats
    causes: Ints


class Graph:
    """For a trace, at the mission's step, in which double integrators meet every task."""

    def __init__(self, mission: Mission, trace: Trace, verdict: Verdict, loop: Loop) -> None:
        self.names, self._dt = list(mission.agents), mission.dt
        self._drives = {name: Drive.of(mission, trace, name) for name in self.names}
        restarts = np.array([drive.restarts for drive in self._drives.values()])
        stops = np.array([drive.stops for drive in self._drives.values()])
        self.per_stop = loop.per_stop(float(restarts.max()), mission.dt)
        self._yielding = yielding = np.maximum(restarts, stops) + mission.dt + loop.reaction
        demands = Demands(mission, trace, verdict)
        #: By robot and step, what it loses there by itself, or makes up if it is late.
        self.losses = np.array([demands.losses(*one) for one in self._drives.items()])
        most = dict(zip(self.names, yielding.max(axis=1).tolist(), strict=True))
        #: Those of a task that ties robots together leave room for one to wait for another.
        self.deadlines = [
            replace(one, slack=one.slack - one.is_shared * most[one.robot])
            for one in demands.deadlines
        ]
        self._waits, self._flaw = Waits(mission, trace, loop.room), uncovered(mission)
        self._rows = {name: row for row, name in enumerate(self.names)}
        if demands.cut:
            self._flaw = f"a robot that stalls between samples may break task '{min(demands.cut)}'"

    def all_waits(self) -> tuple[Ints, Floats] | None:
        """The table of `Waits` with its costs, or None if it is too large."""
        return (self._waits.table, self._costs()) if self._waits.find_all() else None

    def _costs(self) -> Floats:
        """How much later than its leader each wait leaves the follower. It is mostly negative."""
        _, follower, led, follows = self._waits.table
        return np.asarray((led + 1 - follows) * self._dt + self._yielding[follower, follows])

    def tightest(self, stall: float) -> Chain | None:
        """The chain with the least slack left if every robot on it stalls for this long."""
        if not self.deadlines:
            return None
        while self._finds_more(found := self._delays(stall)):
            pass
        return self._worst(found)

    def _finds_more(self, found: _Delays) -> bool:
        """Whether some wait that was not known would make a robot later."""
        times = np.arange(self.losses.shape[1]) * self._dt
        leaves = times + self._dt + found.after + found.stall
        return self._waits.find(leaves, times + found.before - self._yielding + _ROUNDING)

    def _worst(self, found: _Delays) -> Chain:
        rows = [self._rows[one.robot] for one in self.deadlines]
        steps = [max(one.sample - 1, 0) for one in self.deadlines]
        left = np.array([one.slack for one in self.deadlines]) - found.after[rows, steps]
        worst = int(left.argmin())
        return self._chain(self.deadlines[worst], float(left[worst]), found.stall, found.causes)

    def _delays(self, stall: float) -> _Delays:
        (leader, follower, led, follows), costs = self._waits.table, self._costs()
        losses = self.losses.T.copy()
        before, after = np.zeros((2, *losses.shape))
        causes = np.zeros(losses.shape, dtype=np.int64)
        late, cause = np.full(len(self.names), float(stall)), np.full(len(self.names), -1)
        firsts = np.searchsorted(follows, np.arange(len(losses) + 1)).tolist()
        for step, (first, end) in enumerate(pairwise(firsts)):
            if first < end:
                found = after[led[first:end], leader[first:end]] + costs[first:end] + stall
                binding = np.flatnonzero(found > late[follower[first:end]] + _ROUNDING)
                binding = binding[found[binding].argsort()]  # Of a follower's, the last counts.
                late[follower[first + binding]] = found[binding]
                cause[follower[first + binding]] = first + binding
            before[step] = late
            late += losses[step]
            cause[late < stall], late[late < stall] = -1, stall
            after[step], causes[step] = late, cause
        return _Delays(stall, before.T, after.T, causes.T)

    def _chain(self, deadline: Deadline, left: float, stall: float, causes: Ints) -> Chain:
        row, step, links = self._rows[deadline.robot], max(deadline.sample - 1, 0), []
        while True:
            name = self.names[row]
            along = self._drives[name].along
            # A robot that stands there can be held up only before it has come to rest.
            moves = max(int(np.searchsorted(along, along[min(step + 1, len(along) - 1)])) - 1, 0)
            place = tuple(self._drives[name].places[moves].round(6).tolist())
            links.append(Link(name, round(moves * self._dt, 9), place))
            if (wait := causes[row, step]) < 0:
                return Chain(deadline.task, left + stall * len(links), tuple(reversed(links)))
            row, step = self._waits.table[0, wait], self._waits.table[2, wait]

    def promise(self) -> tuple[StallBudget, dict[str, Chain]] | str:
        """The figures and the chain that sets each, or else a clause on why there are none."""
        if self._flaw:
            return self._flaw
        if (first := self.tightest(0.0)) is None:
            return StallBudget(math.inf, math.inf, self.per_stop), {}
        if first.slack < 0:
            return "waiting and braking alone could use up the slack"
        chain, least = first, first.slack / len(self.names)
        while (each := chain.slack / len(chain.links)) > least:
            found = self._worst(delays := self._delays(each))
            if found.slack / len(found.links) < each - _ROUNDING:
                chain = found
            elif not self._finds_more(delays):
                break
        # A chain may come back to a robot, but that robot's stalls count only once.
        budget = StallBudget(floored(first.slack), floored(max(each, least)), self.per_stop)
        chains = {"total": first, "each": chain}
        return budget, {key: replace(one, slack=floored(one.slack)) for key, one in chains.items()}


def uncovered(mission: Mission) -> str | None:
    """A clause on what the graph has no waits or deadlines for."""
    if mission.takes_orders:
        return "a delay can change which robot is sent for an order"
    rules = rules_on_timing(mission)
    return f"the promise does not cover {' or '.join(rules)}" if rules else None


def floored(seconds: float) -> float:
    return math.floor(100 * seconds + 1e-6) / 100 if math.isfinite(seconds) else seconds
