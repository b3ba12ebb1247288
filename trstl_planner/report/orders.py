"""The orders, the KPIs and the breaches for people, and the orders as a CSV file."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import astuple, fields

from trstl_planner.files import PathLike, write_atomic
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.verdict import OPEN, Breach, Verdict

#: A spreadsheet runs a cell that begins with one of these.
_FORMULA = ("=", "+", "-", "@")


def write_orders(path: PathLike, verdict: Verdict) -> None:
    """Write each order's status as a CSV file. What looks like a formula gets a ' before it."""
    text = io.StringIO()
    text.write(",".join(["id", *(field.name for field in fields(OrderStatus))]) + "\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA) else cell
            for cell in (name, *astuple(status))
        ]
        for name, status in verdict.orders.items()
    )
    write_atomic(path, text.getvalue())


def weakest_orders(verdict: Verdict) -> list[str]:
    """Those that fail, those that are undecided or were not served, and then by their slack."""
    missed = set(verdict.missed)

    def rank(name: str) -> tuple[bool, bool, float]:
        one = verdict.orders[name]
        slack = (-math.inf if name in missed else math.inf) if one.slack is None else one.slack
        return name not in missed, one.state not in (*OPEN, "refused"), slack

    return sorted(verdict.orders, key=rank)


def order_rows(verdict: Verdict, names: Sequence[str]) -> list[tuple[str, ...]]:
    """With a header. A column with nothing in it is left out."""
    rows = [("order", "state", "robot", "picked", "delivered", "slack", "reason")]
    for name in names:
        one = verdict.orders[name]
        picked, delivered, slack = map(_seconds, (one.picked_at, one.delivered_at, one.slack))
        rows.append((name, one.state, one.robot or "", picked, delivered, slack, one.reason or ""))
    return list(zip(*(cells for cells in zip(*rows, strict=True) if any(cells[1:])), strict=True))


def first_breaches(verdict: Verdict) -> dict[Breach, str]:
    """The first of each rule in each zone, and for each battery, in words with the count."""
    alike: dict[object, list[Breach]] = {}
    for one in verdict.breaches:
        key = one.rule, one.robot if one.rule == "reserve" else one.zone
        alike.setdefault(key, []).append(one)
    return {
        first: f"{first}" + f" (the first of {len(rest) + 1} such breaches)" * bool(rest)
        for first, *rest in alike.values()
    }


def site_facts(verdict: Verdict) -> dict[str, str]:
    """The KPIs, and the least charge of any robot."""
    found = {}
    if kpis := verdict.kpis:
        missed = set(verdict.missed)
        words = [
            {"delivered": "late" if name in missed else "on time"}.get(one.state)
            or ("undecided" if one.state in OPEN else one.state)
            for name, one in verdict.orders.items()
        ]
        kinds = ("on time", "late", "failed", "refused", "cancelled", "undecided")
        found = {
            "orders": ", ".join(f"{words.count(kind)} {kind}" for kind in kinds if kind in words),
            "mean service time": _seconds(kpis.service_time and round(kpis.service_time, 1)),
            "makespan": _seconds(kpis.makespan),
            "throughput": f"{kpis.throughput:.1f} an hour",
            "distance": f"{kpis.distance:.0f} m",
            "utilization": f"{kpis.utilization:.0%}",
            "waiting": _seconds(round(kpis.waiting, 1)),
        }
    if charges := verdict.least_charge:
        robot = min(charges, key=charges.__getitem__)
        found["least charge"] = f"{math.floor(1000 * charges[robot] + 1e-6) / 10:g}% ({robot})"
    return {name: text for name, text in found.items() if text}


def _seconds(value: float | None) -> str:
    return "" if value is None else f"{amount(value)} s"
