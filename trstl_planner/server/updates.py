"""Makes the web server's updates from the executive, on the executive's thread."""

import math
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import shapely

from trstl_planner.executive.commands import Decision
from trstl_planner.executive.events import Event
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.jobs import is_order_text
from trstl_planner.executive.status import Snapshot
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.closed_loop.sentences import promise_sentences
from trstl_planner.monitor.verdict import OPEN
from trstl_planner.server.kpis import RunningKpis
from trstl_planner.server.messages import OrderRecord, Update

#: In metres: where a closed area that has no end is cut off for drawing.
_FAR = 1e4


class Updates:
    def __init__(self, executive: Executive) -> None:
        self._executive, self._kpis = executive, RunningKpis()
        self._mission: Mission | None = None
        self._statuses: Mapping[str, OrderStatus] = {}
        self._started_at: int | None = None

    def next(
        self, events: Sequence[Event], answers: Mapping[int, Decision], is_whole: bool
    ) -> Update:
        """One that `is_whole` is for a server that knows nothing yet."""
        executive, now, mission = self._executive, self._executive.snapshot, self._executive.mission
        is_whole |= mission is not self._mission
        if now.started_at != self._started_at:
            self._kpis, is_whole = RunningKpis(), True
        known = self._statuses if now.started_at == self._started_at else {}
        self._mission, self._statuses, self._started_at = mission, now.orders, now.started_at
        changed = {
            name: (executive.order(name), status)
            for name, status in now.orders.items()
            if is_whole or known.get(name) is not status
        }
        self._kpis.add_orders(
            record
            for name, record in changed.items()
            if record[1].state not in OPEN and (name not in known or known[name].state in OPEN)
        )
        orders: dict[str, OrderRecord | None] = dict.fromkeys(known.keys() - now.orders.keys())
        added = now.tasks.added if now.tasks else {}
        return Update(
            self._state(mission, now),
            orders | changed,
            {name: text for name, (text, _) in added.items() if not is_order_text(text)},
            now.tasks.cancelled if now.tasks else (),
            events,
            {
                "replan_seconds_max": now.replan_time.max,
                "solver_restarts_total": now.solver_restarts,
                "missed_ticks_total": now.missed_ticks,
                "store_failing": bool(now.store_error),
            },
            answers,
            pickle.dumps(mission) if is_whole else None,
        )

    def _state(self, mission: Mission, now: Snapshot) -> dict[str, Any]:
        robots, time = self._executive.robots(), (now.step or 0) * mission.dt
        self._kpis.add_robots(time, robots)
        names = [*mission.tasks, *(now.tasks.added if now.tasks else ())]
        gone = {*(now.tasks.cancelled if now.tasks else ()), *now.orders}
        return {
            "state": now.state.value,
            "message": now.message,
            "time": time,
            "guarantee": _guarantee(now, len(mission.commanded)),
            "kpis": vars(self._kpis.kpis),
            "robots": {name: vars(status) for name, status in robots.items()},
            "tasks": {
                name: {
                    "robots": now.robots.get(name, ()),
                    "slack": now.slack.get(name),
                    "lost": now.lost.get(name),
                }
                for name in names
                if name not in gone
            },
            "closures": {
                name: _rings(shape.footprint) for name, shape in self._executive.closed.items()
            },
            "signals": now.signals,
            "warnings": [one for one in (now.store_error, now.solver_error, now.mpc) if one],
        }


def _guarantee(now: Snapshot, robots: int) -> dict[str, Any]:
    least = min(now.slack.values(), default=math.inf)
    late = len({*now.lost, *(name for name, slack in now.slack.items() if slack < 0)})
    if late:
        sentence = f"{late} deadline{'s are' if late > 1 else ' is'} predicted to be missed."
    elif now.guarantee and now.slack:
        sentence = promise_sentences(now.guarantee, {}, robots)[0]
        sentence = f"As predicted for the work in hand, {sentence[0].lower()}{sentence[1:]}"
    elif least < math.inf:
        sentence = f"The nearest deadline is predicted to be met by {least:.3g} s. "
        sentence += "Nothing is promised about stalls."
    else:
        sentence = "No deadline lies ahead." if now.step is not None else "There is no plan yet."
    return {
        "closed_loop": vars(now.guarantee) if now.guarantee and not late else None,
        "slack": least if now.slack else None,
        "sentence": sentence,
    }


def _rings(area: shapely.Geometry) -> list[list[list[float]]]:
    parts = shapely.get_parts(shapely.clip_by_rect(area, -_FAR, -_FAR, _FAR, _FAR))
    return [shapely.get_coordinates(ring).round(3).tolist() for ring in shapely.get_rings(parts)]
