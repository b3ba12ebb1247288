"""The MILP that switches the passing order over a receding horizon (Berndt et al., 2023).

Each robot has a delay d ≥ 0 at each of its next shared stretches, over its time if it never waited,
and d only grows along its path. A stretch that can still be reversed has a binary b, and

    d[follower] − d[leader] ≥ w − M·b        d[leader] − d[follower] ≥ w' − M·(1 − b)

where w and w' are the waits in each order if neither is delayed. The objective is the least slack
of any robot, plus each robot's delay at a price that is higher the less slack it has.

Only the robots at those stretches are in the model, and each stretch is its one binding
precedence. So the answer is a proposal, which the caller checks on the whole graph.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.milp.model import Model
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.settings import SCHEDULE


class _Wait(NamedTuple):
    """The follower passes `at` this many `steps` late if the leader is not late at `passed`."""

    follower: float
    at: float
    passed: float
    steps: float
    #: How late the leader is predicted to be there.
    lateness: float


def reversals(stretches: Floats, slacks: Sequence[float], step: int, budget: Budget) -> list[int]:
    """The stretches to reverse, soonest first. `slacks` is each robot's if it never waited."""
    rows = stretches[np.argsort(stretches[:, 2], kind="stable")]
    followers, leaders = rows[:, 3], rows[:, 8]
    free = (rows[:, 1] > 0) & (rows[:, 2] <= step + SCHEDULE.switch_horizon)
    free &= rows[:, 11] < math.inf  # A robot cannot follow one that stays there.
    # Reversing pays only where the follower is held up, and longer than the leader then would be.
    held = rows[:, 6] + rows[:, 7]
    promising = free & (held > SCHEDULE.least_wait) & (rows[:, 11] < held + SCHEDULE.least_wait)
    if not promising.any():
        return []
    first = np.flatnonzero(promising)[: SCHEDULE.most_switches // 2]
    near = np.isin(leaders, [leaders[first], followers[first]]) & np.isin(
        followers, [leaders[first], followers[first]]
    )
    chosen = np.union1d(first, np.flatnonzero(free & near)[: SCHEDULE.most_switches // 2])
    robots = np.union1d(followers[chosen], leaders[chosen])
    included = np.flatnonzero(np.isin(followers, robots))
    waits = np.abs(rows[included][:, [6, 7, 11]])
    model = _OrderModel(float(waits.max(where=np.isfinite(waits), initial=0.0)))
    binaries = {}
    for index in included.tolist():
        now, reversed_ = _Wait(*rows[index, 3:8]), _Wait(*rows[index, 8:13])
        if index in chosen:
            binaries[index] = model.add_choice(now, reversed_)
        else:
            model.add_wait(now, reversed_.follower if reversed_.follower in robots else None)
    values = budget.solve(model.finished(slacks)).values
    if values is None:
        return []
    return [int(rows[index, 0]) for index, binary in binaries.items() if values[binary] > 0.5]


class _OrderModel:
    def __init__(self, longest_wait: float) -> None:
        self._model = Model()
        self._most = 3 * longest_wait + SCHEDULE.switch_horizon
        #: For each robot, the variable of its delay beyond each point.
        self._delays: dict[float, dict[float, int]] = defaultdict(dict)
        self._waits: list[tuple[_Wait, float | None, int | None, bool]] = []

    def add_wait(self, wait: _Wait, leader: float | None) -> None:
        """A leader that is not in the model keeps its predicted time."""
        self._add(wait, leader, None, False)

    def add_choice(self, now: _Wait, reversed_: _Wait) -> int:
        binary = int(self._model.add_integers(1)[0])
        self._model.add_cost([binary], SCHEDULE.switch_price)
        self._add(now, reversed_.follower, binary, False)
        self._add(reversed_, now.follower, binary, True)
        return binary

    def _add(self, wait: _Wait, leader: float | None, binary: int | None, when: bool) -> None:
        if not math.isfinite(wait.steps + (wait.lateness if leader is None else 0.0)):
            return
        own = self._delays[wait.follower]
        if wait.at not in own:
            own[wait.at] = int(self._model.add_variables(1, 0.0, self._most)[0])
        self._waits.append((wait, leader, binary, when))

    def finished(self, slacks: Sequence[float]) -> Model:
        model = self._model
        for wait, leader, binary, when in self._waits:
            columns, weights = [self._delays[wait.follower][wait.at]], [1.0]
            least = wait.steps + (wait.lateness if leader is None else 0.0)
            before = (
                [at for at in self._delays.get(leader, ()) if at < wait.passed]
                if leader is not None
                else []
            )
            if leader is not None and before:
                columns, weights = [*columns, self._delays[leader][max(before)]], [*weights, -1.0]
            if binary is not None:
                big = max(self._most + least, 0.0)
                columns, weights = [*columns, binary], [*weights, -big if when else big]
                least -= big * when
            model.add_row(columns, weights, lower=least)
        worst = int(model.add_variables(1, -math.inf, SCHEDULE.ample_slack, cost=-1.0)[0])
        for robot, own in self._delays.items():
            chain = [own[at] for at in sorted(own)]
            for earlier, later in pairwise(chain):
                model.add_row([later, earlier], [1.0, -1.0], lower=0.0)
            slack = slacks[int(robot)]
            scale = SCHEDULE.slack_scale
            model.add_cost(
                [chain[-1]], SCHEDULE.least_price + (slack >= 0) * scale / (scale + abs(slack))
            )
            if 0 <= slack < math.inf:
                model.add_row([worst, chain[-1]], [1.0, 1.0], upper=slack)
        return model
