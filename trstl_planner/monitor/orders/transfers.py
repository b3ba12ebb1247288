"""Whether a trace bears out an account of who loaded and unloaded each order, and when."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from trstl_planner.mission.orders import Order, OrderStatus
from trstl_planner.monitor.stl.timeline import INSTANT
from trstl_planner.monitor.tracks import Tracks
from trstl_planner.monitor.verdict import Transfer
from trstl_planner.world.site import DOCKING_ANGLE, STANDING_SPEED


class _NotBorneOut(Exception):
    """Its text is the reason."""


def verified(
    tracks: Tracks, claims: Mapping[str, OrderStatus]
) -> tuple[dict[str, OrderStatus], list[Transfer]]:
    """The status of each claimed order of the mission, and the transfers that the trace shows."""
    orders, made, faults = tracks.mission.orders, list[Transfer](), dict[str, str]()
    for name, claim in claims.items():
        try:
            made += list(_transfers(tracks, name, claim))
        except _NotBorneOut as fault:
            faults[name] = str(fault)
    made.sort(key=lambda one: (one.start, one.end, one.loads))
    for name, reason in _conflicts(tracks, made):
        faults.setdefault(name, reason)
    made = [one for one in made if one.order not in faults]
    ends = {(one.order, one.loads): one.end for one in made}
    found = {}
    for name, claim in claims.items():
        picked, dropped = ends.get((name, True)), ends.get((name, False))
        status = replace(claim, picked_at=picked, delivered_at=dropped, slack=None)
        if name in faults:
            status = replace(status, state="failed", reason=faults[name])
        elif claim.state == "delivered":
            assert dropped is not None
            status = _delivered(status, orders[name], dropped)
        found[name] = status
    return found, made


def _delivered(status: OrderStatus, order: Order, time: float) -> OrderStatus:
    slack = round(order.deadline - time, 6) + 0.0
    late = f"It was delivered {-slack:g} s after its deadline." if slack < 0 else None
    reason = late and f"{late} {(status.reason or '').removeprefix(late).strip()}".strip()
    return replace(status, slack=slack if math.isfinite(slack) else None, reason=reason)


def _transfers(tracks: Tracks, name: str, claim: OrderStatus) -> Iterator[Transfer]:
    order, robot = tracks.mission.orders[name], claim.robot
    if claim.state == "delivered" and claim.delivered_at is None:
        raise _NotBorneOut("No time is given for its unloading.")
    if claim.picked_at is None:
        if claim.state == "loaded" or claim.delivered_at is not None:
            raise _NotBorneOut("No time is given for its loading.")
        return
    if robot is None or robot not in tracks.mission.carriers(order):
        raise _NotBorneOut(f"{robot} is not among the robots of its group that have room for it.")
    yield (load := _transfer(tracks, name, robot, order.pick, True, claim.picked_at))
    if load.start < order.release - INSTANT:
        when = f"{load.start:g} s, before the release at {order.release:g} s"
        raise _NotBorneOut(f"{robot} began to load it at {when}.")
    if claim.delivered_at is not None:
        place = order.pick if claim.state == "cancelled" else order.drop
        yield (unload := _transfer(tracks, name, robot, place, False, claim.delivered_at))
        if unload.start < load.end:
            raise _NotBorneOut(f"{robot} began to unload it before it was loaded.")


def _transfer(
    tracks: Tracks, name: str, robot: str, place: str, loads: bool, end: float
) -> Transfer:
    order, track, times = tracks.mission.orders[name], tracks[robot], tracks.times
    seconds, last = order.load_time if loads else order.unload_time, tracks.sample(end)
    what = f"{robot} did not {'load' if loads else 'unload'} it in {place} "
    what += f"for the {seconds:g} s up to {end:g} s"
    first = int(times.searchsorted(times[min(last, len(times) - 1)] - seconds + INSTANT)) - 1
    if first < 0 or last == len(times):
        raise _NotBorneOut(f"{what}: the trace runs from 0 to {tracks.end:g} s.")
    span = slice(first, last + 1)
    depth = tracks.mission.regions[place].signed_distance(track.points[span])
    slow, docked = STANDING_SPEED - track.speeds[span], tracks.docking_margin(robot, place, span)
    checks = (
        (track.seen[span] - 0.5, 0.0, "the log has a gap"),
        (depth, 0.0, "it was {:.3g} m outside"),
        (slow, STANDING_SPEED, "it moved at {:.3g} m/s"),
        (docked, DOCKING_ANGLE, "its heading was {:.3g} rad off"),
    )
    for margins, limit, fault in checks:
        if margins[worst := int(margins.argmin())] < 0:
            cause = fault.format(limit - margins[worst])
            raise _NotBorneOut(f"{what}: {cause} at {times[first + worst]:g} s.")
    margin = float(min(depth.min(), slow.min(), docked.min()))
    return Transfer(name, robot, place, loads, float(times[first]), float(times[last]), margin)


def _conflicts(tracks: Tracks, made: list[Transfer]) -> Iterator[tuple[str, str]]:
    """The orders that did not wait their turn, or did not fit on board. `made` is in order."""
    mission, aboard = tracks.mission, defaultdict[str, float](float)
    latest: dict[tuple[str, str], Transfer] = {}
    for one in made:
        turns = [("by", one.robot), *[("at", one.place)] * (one.place in mission.stations)]
        for turn in turns:
            if (other := latest.get(turn)) and one.start < other.end:
                both = f"It and '{other.order}' were handled {' '.join(turn)} at the same time"
                yield one.order, f"{both}, {one.start:g} s."
            else:
                latest[turn] = one
        aboard[one.robot] += mission.orders[one.order].size * (1 if one.loads else -1)
        capacity = mission.double_integrators[one.robot].capacity
        if one.loads and aboard[one.robot] > capacity + 1e-9:
            load = f"{aboard[one.robot]:g} at {one.start:g} s, and its capacity is {capacity:g}"
            yield one.order, f"With it {one.robot} carried {load}."
