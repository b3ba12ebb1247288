"""The entries of `/diagnostics`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from trstl_planner.executive.status import Snapshot, State
from trstl_planner.monitor.verdict import OPEN

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_MOST_NAMED = 20


def status(
    name: str, level: bytes, message: str, values: Mapping[str, object] | None = None
) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=_shown(value)) for key, value in (values or {}).items()]
    return DiagnosticStatus(name=name, level=level, message=message, values=pairs)


def _shown(value: object) -> str:
    if isinstance(value, (tuple, list)):
        return ", ".join(value)
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)


def of_planner(
    now: Snapshot, message: str, dt: float, more: Mapping[str, object]
) -> DiagnosticStatus:
    at_risk = {n: one.reason for n, one in now.orders.items() if one.reason and one.state in OPEN}
    troubles = {
        "Stale": now.stale if now.step is not None else (),
        "Faulty odometry": [name for name in now.faults if name not in now.stale + now.troubled],
        "Cannot drive": now.troubled,
        "Off track": now.off_track,
        "Stopped for good": now.stopped,
        "Lost": list(now.lost),
        "Orders at risk": list(at_risk)[:_MOST_NAMED],
        "Solver": [now.solver_error.rstrip(".")] if now.solver_error else [],
    }
    sentences = [f"{label}: {_shown(names)}." for label, names in troubles.items() if names]
    if now.overloaded:
        sentences.append("Overloaded: commands were late.")
    if now.store_error:
        sentences.append(f"The progress is not being saved: {now.store_error}")
    level = WARN if sentences or now.state in (State.WAITING, State.BRAKING, State.PAUSED) else OK
    if now.lost or now.overloaded or now.state in (State.INFEASIBLE, State.FAILED):
        level = ERROR
    values = {
        "state": now.state.value,
        "time": None if now.step is None else now.step * dt,
        "robustness": now.robustness,
        "solve_time": now.replan_time.median,
        "solve_time_p99": now.replan_time.p99,
        "solve_time_max": now.replan_time.max,
        "replans": now.replan_time.count,
        "stale_agents": now.stale,
        "off_course": now.off_track,
        "stopped_agents": now.stopped,
        "lost_tasks": list(now.lost),
        "mpc": now.mpc,
        "waiting": [f"{name} for {leader}" for name, leader in now.waiting.items()],
        "solver_restarts": now.solver_restarts,
        "clock_jumps": now.clock_jumps,
        "overloaded": now.overloaded,
        "missed_ticks": now.missed_ticks,
        "closed": now.closed,
        "withdrawn": now.withdrawn,
    }
    states = Counter(one.state for one in now.orders.values())
    values |= {f"orders_{state}": count for state, count in states.items()}
    values |= {f"cause {name}": at_risk[name] for name in list(at_risk)[:_MOST_NAMED]}
    for name, budget in (
        ("promised", now.promised and now.promised.budget),
        ("guarantee", now.guarantee),
    ):
        values |= {f"{name}_{key}": one for key, one in asdict(budget).items()} if budget else {}
    values |= {f"slack {task}": seconds for task, seconds in now.slack.items()}
    values |= {f"robot {task}": robots for task, robots in now.robots.items()}
    values |= {f"cause {task}": cause for task, cause in now.lost.items()}
    return status("mission", level, " ".join([message, *sentences]), {**values, **more})


def of_agents(now: Snapshot, agents: Iterable[str]) -> list[DiagnosticStatus]:
    entries = []
    for name in agents:
        fault = now.faults.get(name)
        level = ERROR if name in now.stale else WARN if fault else OK
        leader = now.waiting.get(name)
        charge = {"charge": now.charges[name]} if name in now.charges else {}
        text = f"{name}: {fault or 'odometry is good'}" + (
            f"; waits for {leader}" if leader else ""
        )
        entry = status(f"agent {name}", level, text, {"waits_for": leader, **charge})
        entry.hardware_id = name
        entries.append(entry)
    return entries
