"""An account of the orders from the trace alone. An order fails only where that is proven."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from trstl_planner.mission.orders import Order, OrderStatus
from trstl_planner.monitor.orders.matching import Matching
from trstl_planner.monitor.orders.stays import Stays, Trip
from trstl_planner.monitor.orders.transfers import verified
from trstl_planner.monitor.tracks import Tracks
from trstl_planner.traces.trace import Gap

#: For how many of a robot's stays a load may be on board. The search widens while that helps.
_REACHES = (1, 3, 8, math.inf)
#: An order that is on time counts as this many that are late.
_ON_TIME = 8
_CROWDED = "The robots' stays and capacities are not enough for it and the other orders."
_UNPROVEN = "The search found no way to serve it with the other orders, and no proof against one."


def witness(tracks: Tracks) -> dict[str, OrderStatus]:
    """Orders that are not yet due, and are not found to be delivered, are left out."""
    stays = Stays(tracks)
    orders = {name: replace(order, priority=1) for name, order in tracks.mission.orders.items()}
    possible = {name: order for name, order in orders.items() if _is_possible(stays, order)}
    found = _served(stays, possible)
    due = {name: order for name, order in orders.items() if order.deadline <= tracks.end}
    if not (missed := [name for name in due if name not in found]):
        return found
    rivals = {n: order for n, order in due.items() if n in possible and not gap_in(tracks, order)}
    is_crowded = bool(rivals.keys() - found) and Matching(stays, rivals, math.inf).is_impossible()
    failed = {name: _CROWDED for name in missed if is_crowded and name in rivals}
    for name in missed:
        if name not in possible and not gap_in(tracks, due[name]):
            failed[name] = _why_impossible(stays, due[name])
    late = {name: replace(due[name], within=math.inf) for name in failed}
    if late := {name: order for name, order in late.items() if _is_possible(stays, order)}:
        kept = {name: replace(orders[name], priority=_ON_TIME) for name in found}
        more = _served(stays, kept | late)
        found = more if more.keys() >= found.keys() else found
    for name in (name for name in missed if name not in found):
        gap = gap_in(tracks, due[name])
        doubt = f"It may have been served in the log's gap {gap}." if gap else _UNPROVEN
        state = OrderStatus("failed" if name in failed else "queued")
        found[name] = replace(state, reason=failed.get(name, doubt))
    return found


def gap_in(tracks: Tracks, order: Order) -> Gap | None:
    """A gap that hides a robot that could have served the order then."""
    gaps = (gap for robot in tracks.mission.carriers(order) for gap in tracks[robot].gaps)
    return next((g for g in gaps if g.start < order.deadline and g.end > order.release), None)


def _is_possible(stays: Stays, order: Order) -> bool:
    return any(stays.trips(order, [order.release], order.deadline, math.inf))


def _why_impossible(stays: Stays, order: Order) -> str:
    robots, load = stays.tracks.mission.carriers(order), stays.tracks.lasting(order.load_time)
    station = stays.tracks.mission.stations.get
    pick, drop = (
        f"stood{' docked' * bool((one := station(place)) and one.heading is not None)} in {place}"
        for place in (order.pick, order.drop)
    )
    when = f"between {order.release:g} and {order.deadline:g} s"
    if any(any(stays.within(r, order.pick, load, order.release, order.deadline)) for r in robots):
        return f"No robot that could load it then {drop} for {order.unload_time:g} s {when}."
    return f"No robot that may carry it {pick} for {order.load_time:g} s {when}."


def _served(stays: Stays, orders: Mapping[str, Order]) -> dict[str, OrderStatus]:
    """As many of the orders as the trace is found to bear out together."""
    best: dict[str, OrderStatus] = {}
    for reach in _REACHES:
        if len(best) == len(orders):
            break
        if not (matching := Matching(stays, orders, reach)).is_whole and best:
            break
        checked = verified(stays.tracks, _timed(stays.tracks, orders, matching.best()))[0]
        found = {
            name: status
            for name, status in checked.items()
            if status.state == "delivered"
            if (status.slack or 0.0) >= 0 or math.isinf(orders[name].within)
        }
        best = max(best, found, key=lambda names: sum(orders[name].priority for name in names))
    return best


def _timed(
    tracks: Tracks, orders: Mapping[str, Order], trips: Mapping[str, Trip]
) -> dict[str, OrderStatus]:
    """Each transfer as early as it can be. In a stay, what was on board is unloaded first."""
    turns = []
    for name, (pick, drop, opens) in trips.items():
        order, after = orders[name], drop.start <= opens
        turns.append((opens, 1, pick.end, name, pick, order.load_time))
        closes = min(drop.end, order.deadline)
        turns.append((max(drop.start, opens), 2 * after, closes, name, drop, order.unload_time))
    free, ends = defaultdict[tuple[str, str], float](float), defaultdict[str, list[float]](list)
    for opens, _, _, name, stay, seconds in sorted(turns):
        users = [
            ("by", stay.robot),
            *[("at", stay.place)] * (stay.place in tracks.mission.stations),
        ]
        time = max(opens, *(free[user] for user in users))
        for wait in (0.0, seconds):
            time = float(tracks.times[min(tracks.sample(time + wait), len(tracks.times) - 1)])
        free.update(dict.fromkeys(users, min(time, stay.end)))
        ends[name].append(time)
    return {
        name: OrderStatus("delivered", trip.pick.robot, ends[name][0], ends[name][1])
        for name, trip in trips.items()
    }
