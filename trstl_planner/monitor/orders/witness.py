"""An account of the orders from the trace alone. An order fails only where that is proven."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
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
#: A proof takes in at least this many orders on either side of one that was missed.
_NEAR, _MOST_PROOFS = 60, 20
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
    failed = dict.fromkeys(_crowded_out(stays, rivals, rivals.keys() - found), _CROWDED)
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


def _crowded_out(stays: Stays, orders: Mapping[str, Order], missed: Set[str]) -> Iterator[str]:
    """The missed orders of each group, close in time, that provably cannot all be served."""
    names = sorted(orders, key=lambda name: orders[name].release)
    places, tried = [place for place, name in enumerate(names) if name in missed], 0
    while places and (tried := tried + 1) <= _MOST_PROOFS:
        first = places[0]
        group = {name: orders[name] for name in names[max(first - _NEAR, 0) : first + 2 * _NEAR]}
        if is_proven := Matching(stays, group, math.inf).is_impossible():
            yield from (name for name in group if name in missed)
        places = [place for place in places if place >= first + (1 + is_proven) * _NEAR]


def _is_possible(stays: Stays, order: Order) -> bool:
    return any(stays.trips(order, [order.release], order.deadline, math.inf))


def _why_impossible(stays: Stays, order: Order) -> str:
    robots, load = stays.tracks.mission.carriers(order), stays.tracks.lasting(order.load_time)
    station = stays.tracks.mission.stations.get
    pick, drop = (
        f"{'docked ' * bool((one := station(place)) and one.heading is not None)}in {place}"
        + f" for {seconds:g} s" * bool(seconds)
        for place, seconds in ((order.pick, order.load_time), (order.drop, order.unload_time))
    )
    loads = (any(stays.within(r, order.pick, load, order.release, order.deadline)) for r in robots)
    stood = f"{pick}, and then {drop}," if any(loads) else pick
    when = f"between {order.release:g} and {order.deadline:g} s"
    return f"No robot that may carry it stood {stood} {when}."


def _served(stays: Stays, orders: Mapping[str, Order]) -> dict[str, OrderStatus]:
    """As many of the orders as the trace is found to bear out together."""
    best, has_gained = dict[str, OrderStatus](), True
    for reach in _REACHES:
        if len(best) == len(orders):
            break
        matching = Matching(stays, orders, reach)
        if best and not (matching.is_small or (has_gained and matching.is_whole)):
            break
        checked = verified(stays.tracks, _timed(stays.tracks, orders, matching.best()))[0]
        found = {
            name: status
            for name, status in checked.items()
            if status.state == "delivered"
            if (status.slack or 0.0) >= 0 or math.isinf(orders[name].within)
        }
        before, now = (sum(orders[name].priority for name in names) for names in (best, found))
        best = found if (has_gained := now > before) else best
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
