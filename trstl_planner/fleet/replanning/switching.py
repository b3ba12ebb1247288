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
from collections.abc import Mapping, Sequence
from itertools import pairwise

from trstl_planner.fleet.core import Clock, Crossing, Holdback, Prediction
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.milp.budget import Budget
from trstl_planner.milp.model import Model


def better_order(times: Prediction, robots: int, step: int, budget: Budget) -> list[Crossing]:
    """The crossings to reverse, soonest first."""
    chosen = _candidates(times.crossings(set(range(robots)), step + SCHEDULE.switch_horizon))
    involved = {one.follower for own in chosen for one in (own.now, own.reversed)}
    slacks = {
        robot: min((slack for _, slack in times.slacks(robot, Clock.ALONE)), default=math.inf)
        for robot in involved
    }
    return reversals(chosen, times.crossings(involved, math.inf), slacks, budget) if chosen else []


def _candidates(crossings: Sequence[Crossing]) -> list[Crossing]:
    """Reversing pays only where the follower is held up, and longer than the leader then would be.
    The other crossings of those robots may have to be reversed too."""

    def pays(one: Crossing) -> bool:
        held = one.now.steps + one.now.lateness
        return held > max(SCHEDULE.least_wait, one.reversed.steps - SCHEDULE.least_wait)

    # A robot cannot follow one that stays there.
    free = [one for one in crossings if one.is_reversible and one.reversed.steps < math.inf]
    first = list(filter(pays, free))[: SCHEDULE.most_switches // 2]
    robots = {one.follower for own in first for one in (own.now, own.reversed)}
    near = [one for one in free if {one.now.follower, one.reversed.follower} <= robots]
    return [*first, *near[: SCHEDULE.most_switches // 2]]


def reversals(
    chosen: Sequence[Crossing],
    crossings: Sequence[Crossing],
    slacks: Mapping[int, float],
    budget: Budget,
) -> list[Crossing]:
    """Which chosen crossings to reverse. `slacks` has the slack of each of their robots if it
    never waited, and `crossings` all at which one of those follows."""
    waits = (abs(w) for c in crossings for w in (c.now.steps, c.now.lateness, c.reversed.steps))
    model = _OrderModel(max(filter(math.isfinite, waits), default=0.0))
    entries, binaries = {one.entry for one in chosen}, []
    for one in crossings:
        if one.entry in entries:
            binaries.append((one, model.add_choice(one.now, one.reversed)))
        else:
            model.add_wait(
                one.now, one.reversed.follower if one.reversed.follower in slacks else None
            )
    values = budget.solve(model.finished(slacks)).values
    return [] if values is None else [one for one, binary in binaries if values[binary] > 0.5]


class _OrderModel:
    def __init__(self, longest_wait: float) -> None:
        self._model = Model()
        self._most = 3 * longest_wait + SCHEDULE.switch_horizon
        #: For each robot, the variable of its delay beyond each point.
        self._delays: dict[int, dict[float, int]] = defaultdict(dict)
        self._waits: list[tuple[Holdback, int | None, int | None, bool]] = []

    def add_wait(self, wait: Holdback, leader: int | None) -> None:
        """A leader that is not in the model keeps its predicted time."""
        self._add(wait, leader, None, False)

    def add_choice(self, now: Holdback, reversed_: Holdback) -> int:
        binary = int(self._model.add_integers(1)[0])
        self._model.add_cost([binary], SCHEDULE.switch_price)
        self._add(now, reversed_.follower, binary, False)
        self._add(reversed_, now.follower, binary, True)
        return binary

    def _add(self, wait: Holdback, leader: int | None, binary: int | None, when: bool) -> None:
        if not math.isfinite(wait.steps + (wait.lateness if leader is None else 0.0)):
            return
        own = self._delays[wait.follower]
        if wait.at not in own:
            own[wait.at] = int(self._model.add_variables(1, 0.0, self._most)[0])
        self._waits.append((wait, leader, binary, when))

    def finished(self, slacks: Mapping[int, float]) -> Model:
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
            slack = slacks[robot]
            scale = SCHEDULE.slack_scale
            model.add_cost(
                [chain[-1]], SCHEDULE.least_price + (slack >= 0) * scale / (scale + abs(slack))
            )
            if 0 <= slack < math.inf:
                model.add_row([worst, chain[-1]], [1.0, 1.0], upper=slack)
        return model
