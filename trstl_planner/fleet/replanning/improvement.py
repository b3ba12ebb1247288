"""Makes deliveries that have no deadline sooner, by large-neighbourhood search over the routes.

A new route gives way to all that were there before it, and much of what it avoids never happens,
such as a drive to a bay. So the robots that traffic delays most are routed again, ahead of others.
"""

from dataclasses import replace

from trstl_planner.fleet.core import PARKING, TimeLimit
from trstl_planner.fleet.replanning.operation import centre_of
from trstl_planner.fleet.replanning.repair import PRICES, Repair
from trstl_planner.fleet.settings import ORDERS


def hasten_deliveries(repair: Repair) -> None:
    """A change is kept if the whole graph predicts a lower cost, and no job becomes late."""
    tries = min(ORDERS.hastened, ORDERS.hastened_robots // len(repair.robots))
    if not tries or all(one.has_deadline for one in repair.operation.orders.values()):
        return
    tried, since = dict(repair.attempts.hastened), repair.step - ORDERS.hasten_every
    due = (r for r in repair.robots if tried.get(r, since) <= since and not repair.stalls[r])
    delays = {robot: _delay(repair, robot) for robot in filter(repair.is_available, due)}
    slowest = sorted((r for r in delays if delays[r] > 0), key=delays.__getitem__, reverse=True)
    with repair.optional_time().enforced() as budget:
        for robot in slowest[:tries]:
            tried[robot], now, limit = repair.step, repair.current, TimeLimit(budget.left)
            found = repair.router.with_priority(
                now.times, robot, 1, ORDERS.displacement_cost, ORDERS.most_displaced, limit
            )
            draft = repair.draft(*found) if found else now
            saving = (now.cost - draft.cost) / PRICES.service
            if saving > ORDERS.least_saving and not draft.lost_since(now):
                repair.adopt(draft)
    repair.attempts = replace(repair.attempts, hastened=tried)


def _delay(repair: Repair, robot: int) -> float:
    """The steps by which its last delivery is later than with the map to itself."""
    visits = [visit for visit in repair.current.tours[robot].visits if visit.job != PARKING]
    if not visits or not all(visit.load for visit in visits):
        return 0.0
    own, place = repair.roadmaps.robots[robot], repair.states[robot].position
    soonest = float(repair.step)
    for visit in visits:
        (way,) = repair.router.efforts(robot, place, [visit.region])
        soonest += way / own.speed + 1 + own.speed / own.accel + visit.dwell.base
        place = centre_of(visit.region)
    times = (one.time for one in repair.times.arrivals(robot) if one.job != PARKING)
    return max(times, default=0.0) + visits[-1].dwell.base - soonest
