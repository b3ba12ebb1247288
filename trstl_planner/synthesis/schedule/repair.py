"""One replan of a schedule: predict, switch the order, reroute, and set how long visits last.

A change is kept only if the whole graph predicts a lower cost with it, and no cycle. Nobody knows
how long a stall will last. It is expected to go on for as long again as it has, and after
`SCHEDULE.patience` for good.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.schedule import Assignment, Progress
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.schedule import risk
from trstl_planner.synthesis.schedule.graph import PlanGraph, Prediction
from trstl_planner.synthesis.schedule.itinerary import Itinerary
from trstl_planner.synthesis.schedule.rerouting import Rerouter
from trstl_planner.synthesis.schedule.switching import reversals
from trstl_planner.synthesis.settings import SCHEDULE

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Attempts:
    """What earlier replans have tried."""

    #: For each robot whose last new route was refused: when to try again, and how often it was.
    retries: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    #: The robots whose paths have less room than the margin, which has grown.
    cramped: tuple[int, ...] = ()
    #: Tasks that were lost, and whose visits are left out so that later ones can be met.
    dropped: frozenset[str] = frozenset()


class Repair:
    def __init__(
        self,
        instance: Instance,
        itineraries: Sequence[Itinerary],
        graph: PlanGraph,
        progress: Progress,
        attempts: Attempts,
        step: int,
        level: int,
        dt: float,
    ) -> None:
        self._instance, self._itineraries, self._step, self._level = (
            instance,
            itineraries,
            step,
            level,
        )
        self.graph, self.progress, self.attempts = graph, progress, attempts
        #: The robots whose order or path has changed.
        self.affected: set[int] = set()
        stalled = progress.stalled
        expected = np.where(stalled > 0, stalled + SCHEDULE.least_stall / dt, 0.0)
        self._stalls = np.where(stalled * dt > SCHEDULE.patience, SCHEDULE.long_stall, expected)
        self._prediction, self._cost = self._judge(graph, progress, attempts.dropped)

    def _judge(
        self, graph: PlanGraph, progress: Progress, dropped: frozenset[str]
    ) -> tuple[Prediction, float]:
        prediction = graph.predict(progress, self._step, self._level, self._stalls)
        return prediction, risk.cost(graph, progress, prediction, dropped)

    def _slack(self, robot: int, times: Floats) -> float:
        pending = risk.pending(self.graph, self.progress, robot, times)
        return min((deadline.latest.base - time for deadline, time in pending), default=math.inf)

    def switch(self, budget: Budget) -> None:
        stretches = self.graph.stretches()
        slacks = [self._slack(*own) for own in enumerate(self._prediction.unhindered)]
        proposed = reversals(stretches, slacks, self._step, budget)
        if not self._reverse(proposed, stretches) and len(proposed) > 1:
            for stretch in proposed:
                self._reverse([stretch], stretches)

    def _reverse(self, chosen: list[int], stretches: Floats) -> bool:
        if not chosen:
            return False
        graph = self.graph.with_reversed(chosen)
        prediction, cost = self._judge(graph, self.progress, self.attempts.dropped)
        if not cost < self._cost - SCHEDULE.time_penalty:
            return False
        self.graph, self._prediction, self._cost = graph, prediction, cost
        self.affected |= set(stretches[np.isin(stretches[:, 0], chosen), 8].astype(int).tolist())
        _log.info("step %d: reversed the order at %d places", self._step, len(chosen))
        return True

    def reroute(self, margin: float, budget: Budget) -> None:
        """Try a new route for the one robot that needs it most."""
        attempts, progress = self.attempts, self.progress
        is_due = [
            attempts.retries.get(r, (0, 0))[0] <= self._step for r in range(len(self._stalls))
        ]
        movable = np.flatnonzero(np.array(is_due) & (progress.spread < 0)).tolist()
        stuck = [r for r in movable if progress.blocked[r] >= SCHEDULE.blocked_steps]
        if stuck:
            robot, other = stuck[0], int(progress.waits_for[stuck[0]])
            with_other = [other] if other >= 0 and progress.spread[other] < 0 else []
            self._try([*with_other, robot], math.inf, attempts.dropped, margin, budget)
        elif attempts.cramped:
            self.attempts = replace(attempts, cramped=attempts.cramped[1:])
            self._try(attempts.cramped[:1], SCHEDULE.margin_price, attempts.dropped, margin, budget)
        elif hopeless := next(filter(None, map(self._in_the_way, movable)), None):
            self._try([hopeless[0]], 0.0, attempts.dropped | {hopeless[1]}, margin, budget)
        elif gains := {r: gain for r in movable if (gain := self._gain(r)) > 0}:
            robot = max(gains, key=gains.__getitem__)
            allowed = math.inf if math.isinf(self._cost) else -SCHEDULE.least_gain * gains[robot]
            self._try([robot], allowed, attempts.dropped, margin, budget)

    def _gain(self, robot: int) -> float:
        """What the robot's waiting costs, if it is long enough for a detour to pay."""
        times, alone = self._prediction.times[robot], self._prediction.unhindered[robot]
        if (times - alone).max() < SCHEDULE.detour_wait and self._prediction.is_acyclic:
            return 0.0
        dropped = self.attempts.dropped
        now, best = (
            risk.robot_cost(self.graph, self.progress, robot, t, dropped) for t in (times, alone)
        )
        return now - best

    def _in_the_way(self, robot: int) -> tuple[int, str] | None:
        """The robot's first lost task, if a later one is lost too."""
        if self._stalls[robot] or len(self._prediction.unhindered[robot]) < 3:
            return None
        pending = risk.pending(self.graph, self.progress, robot, self._prediction.unhindered[robot])
        lost = list(dict.fromkeys(d.task for d, time in pending if d.latest.base < time))
        return (robot, lost[0]) if len(lost) > 1 else None

    def _try(
        self,
        wanted: Sequence[int],
        allowed: float,
        dropped: frozenset[str],
        margin: float,
        budget: Budget,
    ) -> None:
        """Keep the new routes if they raise the cost by less than `allowed`."""
        robot, before = wanted[-1], self.graph
        failures = self.attempts.retries.get(robot, (0, 0))[1]
        base = self._judge(before, self.progress, dropped)[1]
        rerouter = Rerouter(
            self._instance, self._itineraries, before, self.progress, self._step, margin
        )
        effort = SCHEDULE.reroute_effort * (1 + min(failures, SCHEDULE.most_doublings))
        routes: dict[int, Assignment] = {}
        for level in dict.fromkeys([self._level, 0]):
            routes = routes or rerouter.routes(wanted, level, dropped, effort, budget)
        pause = SCHEDULE.retry_steps * 2 ** min(failures, SCHEDULE.most_doublings)
        retries = {**self.attempts.retries, robot: (self._step + pause, failures + 1)}
        self.attempts = replace(self.attempts, retries=retries)
        if not routes:
            _log.info("step %d: found no new route for robot %d", self._step, robot)
            return
        graph, progress = before.with_paths(routes), _restarted(self.progress, list(routes))
        prediction, cost = self._judge(graph, progress, dropped)
        collides = any(not routes.keys().isdisjoint(pair) for pair in graph.overlaps())
        if collides or math.isinf(cost) or cost - base >= allowed:
            why = "collide" if collides else "gain nothing"
            _log.info("step %d: the new routes for robot %d %s", self._step, robot, why)
            return
        self.graph, self.progress, self._prediction, self._cost = graph, progress, prediction, cost
        retries[robot] = self._step + SCHEDULE.retry_steps, 0
        self.attempts = replace(self.attempts, dropped=dropped)
        self.affected |= routes.keys()
        _log.info("step %d: rerouted robots %s", self._step, sorted(routes))


def _restarted(progress: Progress, robots: list[int]) -> Progress:
    """With some robots at the start of new paths."""
    gone = np.zeros(len(progress.along))
    gone[robots] = progress.along[robots]
    return replace(progress, along=progress.along - gone, committed=progress.committed - gone)
