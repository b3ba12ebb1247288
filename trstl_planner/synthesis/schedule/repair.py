"""One replan of a schedule: predict, switch the order, and reroute.

A change is kept only if the whole graph predicts a lower cost with it, and no cycle. Nobody knows
how long a stall will last. It is expected to go on for as long again as it has, and after
`SCHEDULE.patience` for good.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trstl_planner.synthesis.fleet.schedule import Assignment
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.schedule.graph import Prediction
from trstl_planner.synthesis.schedule.itinerary import Itinerary
from trstl_planner.synthesis.schedule.memo import Memo, Subtask
from trstl_planner.synthesis.schedule.rerouting import Rerouter
from trstl_planner.synthesis.schedule.roadmap import Roadmap
from trstl_planner.synthesis.schedule.state import ScheduleState
from trstl_planner.synthesis.schedule.switching import reversals
from trstl_planner.synthesis.settings import SCHEDULE

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Proposal:
    state: ScheduleState
    prediction: Prediction
    cost: float
    rerouted: frozenset[int] = frozenset()

    @cached_property
    def slacks(self) -> dict[str, float]:
        return self.state.slacks(self.prediction.times)


class Repair:
    def __init__(
        self,
        roadmap: Roadmap,
        state: ScheduleState,
        memo: Memo,
        step: int,
        level: int,
        dt: float,
        budget: Budget,
    ) -> None:
        self.roadmap, self.step, self.level = roadmap, step, level
        self.attempts, self.subtasks = memo.attempts, list(memo.subtasks)
        self._margin, self._budget = memo.margin, budget
        #: The robots whose order or path has changed.
        self.affected: set[int] = set()
        stalled = state.progress.stalled
        expected = np.where(stalled > 0, stalled + SCHEDULE.least_stall / dt, 0.0)
        self.stalls = np.where(stalled * dt > SCHEDULE.patience, SCHEDULE.long_stall, expected)
        self.current = self.judge(state)

    @property
    def state(self) -> ScheduleState:
        return self.current.state

    def judge(self, state: ScheduleState, rerouted: frozenset[int] = frozenset()) -> Proposal:
        prediction = state.graph.predict(state.progress, self.step, self.level, self.stalls)
        return Proposal(state, prediction, state.cost(prediction), rerouted)

    def adopt(self, proposal: Proposal) -> None:
        self.current = proposal
        self.affected |= proposal.rerouted
        self.attempts = replace(self.attempts, outdated=self.attempts.outdated - proposal.rerouted)

    def propose(
        self, changed: Mapping[int, Itinerary], wanted: Sequence[int], failures: int = 0
    ) -> Proposal | None:
        """The schedule with some itineraries changed, and new routes for the wanted robots."""
        if failures >= SCHEDULE.failures_to_refine:
            self._refine_roadmap(wanted)
        state = self.judge(self.state.with_itineraries(changed)).state
        rerouter = Rerouter(self.roadmap.instance, state, self.step, self._margin)
        effort = SCHEDULE.reroute_effort * (len(wanted) + min(failures, SCHEDULE.most_doublings))
        routes: dict[int, Assignment] = {}
        # A search that runs out of time has failed like any other, and is not tried again at once.
        with self._budget.enforced():
            for level in dict.fromkeys([self.level, 0]):
                routes = routes or rerouter.routes(wanted, level, effort, self._budget)
        if not routes:
            _log.info("step %d: found no new routes for robots %s", self.step, wanted)
            return None
        proposal = self.judge(state.with_paths(routes), frozenset(routes))
        overlaps = proposal.state.graph.overlaps()
        if math.isinf(proposal.cost) or any(not routes.keys().isdisjoint(p) for p in overlaps):
            _log.info("step %d: the new routes for robots %s collide", self.step, wanted)
            return None
        return proposal

    def _refine_roadmap(self, wanted: Sequence[int]) -> None:
        """Around the robots that have stopped for good, and those that block another."""
        progress, gap = self.state.progress, self.state.graph.gap
        blockers = progress.waits_for[progress.blocked >= SCHEDULE.blocked_steps]
        blocks = np.isin(np.arange(len(self.stalls)), blockers)
        standing = np.flatnonzero(blocks | (self.stalls == SCHEDULE.long_stall)).tolist()
        self.roadmap.surround(standing, wanted, progress.positions, gap, self._margin)

    def switch(self) -> None:
        stretches, alone = self.state.graph.stretches(), self.current.prediction.unhindered
        own = (self.state.slacks_of(*one).values() for one in enumerate(alone))
        slacks = [min(values, default=math.inf) for values in own]
        proposed = reversals(stretches, slacks, self.step, self._budget)
        groups = [proposed, *([one] for one in proposed if len(proposed) > 1)]
        for chosen in filter(None, groups):
            proposal = self.judge(replace(self.state, graph=self.state.graph.with_reversed(chosen)))
            if proposal.cost < self.current.cost - SCHEDULE.time_penalty:
                self.adopt(proposal)
                leaders = stretches[np.isin(stretches[:, 0], chosen), 8]
                self.affected |= set(leaders.astype(int).tolist())
                _log.info("step %d: reversed the order at %d places", self.step, len(chosen))
                if chosen is proposed:
                    return

    def reroute(self) -> None:
        """Try a new route for the one robot that needs it most."""
        attempts, progress = self.attempts, self.state.progress
        robots = np.flatnonzero(progress.spread < 0).tolist()
        movable = [r for r in robots if attempts.retries.get(r, (0, 0))[0] <= self.step]
        if stuck := [r for r in movable if progress.blocked[r] >= SCHEDULE.blocked_steps]:
            other = int(progress.waits_for[stuck[0]])
            self._try([other, stuck[0]] if other in robots else stuck[:1], math.inf)
        elif attempts.cramped:
            self.attempts = replace(attempts, cramped=attempts.cramped[1:])
            self._try(attempts.cramped[:1], SCHEDULE.margin_price)
        elif outdated := [r for r in movable if r in attempts.outdated and not self.stalls[r]]:
            self._try(outdated[:1], SCHEDULE.margin_price)
        elif hopeless := next(filter(None, map(self._in_the_way, movable)), None):
            self._put_off(*hopeless)
        elif gains := {r: gain for r in movable if (gain := self._gain(r)) > 0}:
            robot = max(gains, key=gains.__getitem__)
            is_cyclic = math.isinf(self.current.cost)
            self._try([robot], math.inf if is_cyclic else -SCHEDULE.least_gain * gains[robot])

    def _gain(self, robot: int) -> float:
        """What the robot's waiting costs, if it is long enough for a detour to pay."""
        prediction = self.current.prediction
        times, alone = prediction.times[robot], prediction.unhindered[robot]
        if (times - alone).max() < SCHEDULE.detour_wait and prediction.is_acyclic:
            return 0.0
        return self.state.robot_cost(robot, times) - self.state.robot_cost(robot, alone)

    def is_for_good(self, time: float) -> bool:
        """Whether a predicted time comes after a stall that is not expected to end."""
        return time > self.step + SCHEDULE.long_stall - 1

    def _failures(self, robot: int) -> int:
        return self.attempts.retries.get(robot, (0, 0))[1]

    def _in_the_way(self, robot: int) -> tuple[int, str] | None:
        """The robot's first lost task, if a later one is lost too or there is no way to it."""
        if self.stalls[robot]:
            return None
        prediction, failures = self.current.prediction, self._failures(robot)
        if failures > SCHEDULE.failures_to_refine and failures % 2:
            for deadline, time in self.state.pending(robot, prediction.times[robot]):
                if self.is_for_good(time) and deadline.latest.base < time:
                    return robot, deadline.task
        if len(prediction.unhindered[robot]) < 3 or failures % 2:
            return None
        slacks = self.state.slacks_of(robot, prediction.unhindered[robot])
        lost = [task for task, slack in slacks.items() if slack < 0]
        return (robot, lost[0]) if len(lost) > 1 else None

    def _put_off(self, robot: int, task: str) -> None:
        """Take a task out of an itinerary. It gets a place again once that harms no other."""
        itinerary = self.state.itineraries[robot]
        if self._try([robot], -SCHEDULE.least_gain, {robot: itinerary.without({task})}):
            own = next((s for s in self.subtasks if (s.task, s.robot) == (task, robot)), None)
            if own is not None:
                self.subtasks.remove(own)
            waiting = own or Subtask(task, (robot,), (itinerary.only(task),))
            retry = self.step + SCHEDULE.retry_steps
            self.subtasks.append(replace(waiting, robot=None, retry=retry))
            _log.info("step %d: put off task %s", self.step, task)

    def _try(
        self, wanted: Sequence[int], allowed: float, changed: Mapping[int, Itinerary] | None = None
    ) -> bool:
        """Keep the new routes if they raise the cost by less than `allowed`."""
        robot, changed = wanted[-1], changed or {}
        failures = self._failures(robot)
        base = self.judge(self.state.with_itineraries(changed)).cost
        proposal = self.propose(changed, wanted, failures)
        is_kept = proposal is not None and proposal.cost - base < allowed
        # A robot that has been blocked for this long got nowhere on its last new route.
        is_stuck = self.state.progress.blocked[robot] >= SCHEDULE.blocked_steps + pause_after(0)
        failures = 0 if is_kept and not is_stuck else failures + 1
        retries = {**self.attempts.retries, robot: (self.step + pause_after(failures), failures)}
        self.attempts = replace(self.attempts, retries=retries)
        if proposal is not None and is_kept:
            self.adopt(proposal)
            _log.info("step %d: rerouted robots %s", self.step, sorted(proposal.rerouted))
        elif proposal is not None:
            _log.info("step %d: the new routes for robot %d gain nothing", self.step, robot)
        return is_kept


def pause_after(failures: int) -> int:
    return int(SCHEDULE.retry_steps * 2 ** min(max(failures - 1, 0), SCHEDULE.most_doublings))
