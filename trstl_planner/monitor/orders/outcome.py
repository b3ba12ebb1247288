"""The orders' part in a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

from trstl_planner.mission.orders import Order, OrderStatus
from trstl_planner.monitor.orders.kpis import kpis_of
from trstl_planner.monitor.orders.transfers import verified
from trstl_planner.monitor.orders.witness import gap_in, witness
from trstl_planner.monitor.stl.evaluation import UNKNOWN, overall
from trstl_planner.monitor.tracks import Tracks
from trstl_planner.monitor.verdict import OPEN, Limit, Measure, Robustness, Transfer, Verdict


def with_orders(
    verdict: Verdict, tracks: Tracks, claims: Mapping[str, OrderStatus] | None
) -> Verdict:
    """A claim about an order that is not the mission's is passed on only if it was refused."""
    orders = tracks.mission.orders
    account = witness(tracks) if claims is None else claims
    statuses, made = verified(tracks, {n: account.get(n, OrderStatus("queued")) for n in orders})
    for name, status in statuses.items():
        if status.state in OPEN and not (claims is None and status.reason):
            statuses[name] = _unfinished(status, orders[name], tracks.end)
    missed = tuple(
        name
        for name, one in statuses.items()
        if one.state in ("refused", "failed") or (one.slack or 0.0) < 0
    )
    unfinished = [orders[name] for name, one in statuses.items() if one.state in OPEN]
    holds = False if missed else None if unfinished else True
    if holds is None:
        robustness = UNKNOWN
    else:
        robustness = _least(verdict.robustness, _robustness(orders, statuses, made))
    satisfied, gap = overall([verdict.satisfied, holds]), verdict.gap
    for order in (order for order in unfinished if order.deadline <= tracks.end):
        gap = gap or gap_in(tracks, order)
    refused = {n: one for n, one in account.items() if n not in orders and one.state == "refused"}
    return replace(
        verdict,
        satisfied=satisfied,
        robustness=robustness,
        gap=gap if satisfied is None else None,
        orders=statuses | refused,
        missed=missed,
        transfers=tuple(made),
        kpis=kpis_of(tracks, statuses, len(missed), made),
    )


def _unfinished(status: OrderStatus, order: Order, end: float) -> OrderStatus:
    if order.deadline > end:
        return replace(status, reason="The trace ends before it is delivered or due.")
    overdue = f"It was due at {order.deadline:g} s, and still {status.state} at {end:g} s."
    return replace(status, state="failed", reason=f"{overdue} {status.reason or ''}".strip())


def _robustness(
    orders: Mapping[str, Order], statuses: Mapping[str, OrderStatus], made: Sequence[Transfer]
) -> Robustness:
    """Late by the least slack, and early by the least time from a release to its loading."""
    if any(one.state in ("refused", "failed") for one in statuses.values()):
        return Robustness(*[Measure(-math.inf)] * 8)
    late = early = spatial = Measure(math.inf)
    for one in (one for one in made if statuses[one.order].state == "delivered"):
        order, slack = orders[one.order], statuses[one.order].slack
        doing = f"{one.robot} {'starts loading' if one.loads else 'ends unloading'} in {one.place}"
        if one.loads and (spare := max(one.start - order.release, 0.0)) < early.value:
            early = Measure(spare, limit=Limit(one.order, doing, order.release, edge=one.start))
        if not one.loads and slack is not None and slack < late.value:
            late = Measure(slack, limit=Limit(one.order, doing, order.deadline, edge=one.end))
        if one.margin < spatial.value:
            stands = Limit(one.order, f"{one.robot} stands in {one.place}", one.start)
            spatial = Measure(one.margin, limit=stands)
    if late.value < 0:
        return Robustness(late, late, late, late, late, late, Measure(-math.inf), late)
    both = min(late, early, key=lambda measure: measure.value)
    return Robustness(early, late, both, early, late, both, spatial, late)


def _least(tasks: Robustness, orders: Robustness) -> Robustness:
    """An unknown measure of the tasks stays unknown."""
    pairs = ((getattr(tasks, f.name), getattr(orders, f.name)) for f in fields(Robustness))
    return Robustness(*(theirs if theirs.value < ours.value else ours for ours, theirs in pairs))
