"""Matches the orders that have no deadline with robots, anew at each replan.

Each robot counts from where and when it will have room. So an order waits for a busy robot that
will be near sooner than an idle one could be, and changes robots until its loading begins.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.fleet.core import PARKING
from trstl_planner.fleet.replanning.operation import OrderJob, centre_of
from trstl_planner.fleet.replanning.repair import Repair
from trstl_planner.fleet.settings import CHARGING, ORDERS
from trstl_planner.milp.model import Model


@dataclass(frozen=True)
class Slot:
    """A robot that can set off from a place after so many steps, for a load of up to `room`."""

    robot: int
    place: tuple[float, float]
    wait: float
    room: float
    #: The order that it is on its way to now, if that may still change.
    order: OrderJob | None


def slot_of(repair: Repair, robot: int) -> Slot:
    state, capacity = repair.times.state(robot), repair.roadmaps.robots[robot].capacity
    visits = [visit for visit in repair.current.tours[robot].visits if visit.job != PARKING]
    here = state.position[0], state.position[1]
    carried = -sum(visit.load for visit in visits if visit.load < 0)
    if visits and all(visit.load for visit in visits) and carried < capacity:
        picks = [centre_of(visit.region) for visit in visits if visit.load > 0]
        return Slot(robot, (picks or [here])[-1], repair.stalls[robot], capacity - carried, None)
    last = visits[-2:]
    order = repair.operation.orders[last[0].job[0]] if len(last) == 2 and last[0].load > 0 else None
    has_begun = len(visits) == 2 and state.begun < math.inf
    if order is None or order.has_deadline or has_begun or last[0].job != last[1].job:
        order = None
    else:
        del visits[-2:]
    if not visits:
        return Slot(robot, here, repair.stalls[robot], capacity, order)
    times = (one.time for one in repair.times.arrivals(robot) if one.job == visits[-1].job)
    ends = max(times, default=min(state.begun, repair.step)) + visits[-1].dwell.base
    place = centre_of(visits[-1].region) if visits[-1].load else here
    return Slot(robot, place, max(ends - repair.step, repair.stalls[robot]), capacity, order)


def matched(
    repair: Repair, slots: Sequence[Slot], orders: Sequence[OrderJob]
) -> list[tuple[Slot, OrderJob]]:
    """As many pairs as can be, the higher priorities first, at the least cost: an assignment
    problem, whose linear program has a whole solution."""
    if not (pairs := list(_costs(repair, slots, orders))):
        return []
    ranks = sorted({one.rank for one in orders}, reverse=True)
    reward = 2 * max([1.0, *(cost for *_, cost in pairs if cost < math.inf)])
    # A pair that cannot work is chosen last, so that the attempt gives its order a reason.
    gains = [
        (reward - cost) * ORDERS.priority_weight ** min(ranks.index(orders[o].rank), 8)
        if cost < math.inf
        else 1e-3
        for _, o, cost in pairs
    ]
    model = Model()
    chosen = model.add_variables(len(pairs), 0.0, 1.0, np.negative(gains))
    for side in np.array([pair[:2] for pair in pairs]).T:
        for own in np.unique(side):
            columns = chosen[side == own].tolist()
            model.add_row(columns, [1.0] * len(columns), upper=1.0)
    if (values := repair.budget.solve(model).values) is None:
        return [(slot, slot.order) for slot in slots if slot.order]
    return [(slots[s], orders[o]) for (s, o, _), x in zip(pairs, values, strict=True) if x > 0.5]


def _costs(
    repair: Repair, slots: Sequence[Slot], orders: Sequence[OrderJob]
) -> Iterator[tuple[int, int, float]]:
    """In steps, for the pairs that straight lines show to be among the best of either side."""
    fleet, router = repair.roadmaps.robots, repair.router
    picks, drops = np.array([one.places for one in orders]).transpose(1, 0, 2)
    speeds = np.array([fleet[slot.robot].speed for slot in slots])[:, None]
    apart = np.linalg.norm(np.array([slot.place for slot in slots])[:, None] - picks, axis=2)
    oldest = min(one.release for one in orders)
    fixed = np.add.outer(
        [slot.wait for slot in slots], [ORDERS.ageing * (one.release - oldest) for one in orders]
    )
    rough = fixed + (apart + ORDERS.trip_weight * np.linalg.norm(drops - picks, axis=1)) / speeds
    rough -= np.array([one.visits[0].priority for one in orders]) * 2 * rough.max()
    for s, slot in enumerate(slots):
        rough[s, [slot.robot not in o.robots or o.size > slot.room + 1e-9 for o in orders]] = np.inf
    among_robots, among_orders = (rough.argsort(axis).argsort(axis) for axis in (0, 1))
    is_near = (np.minimum(among_robots, among_orders) < ORDERS.most_compared) & (rough < np.inf)
    if len(orders) > 2 * len(slots):
        is_near &= among_orders < 2 * ORDERS.most_compared
    trips: dict[int, float] = {}
    for s, slot in enumerate(slots):
        own = [o for o, one in enumerate(orders) if is_near[s, o] or one is slot.order]
        ways = router.efforts(slot.robot, slot.place, [orders[o].visits[0].region for o in own])
        charge, speed = repair.operation.charges.get(slot.robot), fleet[slot.robot].speed
        for o, way in zip(own, ways, strict=True):
            if o not in trips:
                (trips[o],) = router.efforts(slot.robot, picks[o], [orders[o].visits[1].region])
            cost = fixed[s, o] + (way + ORDERS.trip_weight * trips[o]) / speed
            if orders[o] is slot.order:
                cost -= ORDERS.least_gain
            elif charge and charge.left < CHARGING.safety * (slot.wait + (way + trips[o]) / speed):
                cost = math.inf
            yield s, o, cost
