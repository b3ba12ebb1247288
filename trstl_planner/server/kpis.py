"""A running fleet's figures, summed as it goes. `monitor.verdict.Kpis` defines them."""

import math
from collections.abc import Iterable, Mapping

from trstl_planner.executive.robots import RobotStatus
from trstl_planner.monitor.verdict import OPEN, Kpis
from trstl_planner.server.messages import OrderRecord


class RunningKpis:
    def __init__(self) -> None:
        self._time: float | None = None
        self._robots: Mapping[str, RobotStatus] = {}
        self._delivered = self._on_time = self._decided = 0
        self._service = self._makespan = self._distance = 0.0
        self._present = self._working = self._waiting = 0.0

    def add_orders(self, ended: Iterable[OrderRecord]) -> None:
        """Each order is to be given once."""
        for order, status in ended:
            self._decided += status.state not in (*OPEN, "cancelled")
            if status.state == "delivered" and status.delivered_at is not None:
                self._delivered += 1
                self._on_time += (status.slack or 0.0) >= 0
                self._service += status.delivered_at - order.release
                self._makespan = max(self._makespan, status.delivered_at)

    def add_robots(self, time: float, robots: Mapping[str, RobotStatus]) -> None:
        seconds = 0.0 if self._time is None else max(time - self._time, 0.0)
        for name, now in robots.items():
            before = self._robots.get(name)
            if before and before.position and now.position and now.mode != "observed":
                self._distance += math.dist(before.position, now.position)
                self._present += seconds
                if now.mode in ("driving", "loading", "unloading"):
                    self._working += seconds
                elif now.order:
                    self._waiting += seconds
        self._time, self._robots = time, robots

    @property
    def kpis(self) -> Kpis:
        return Kpis(
            self._on_time / self._decided if self._decided else None,
            self._service / self._delivered if self._delivered else None,
            self._makespan if self._delivered else None,
            3600 * self._delivered / self._makespan if self._makespan else 0.0,
            self._distance,
            self._working / self._present if self._present else 0.0,
            self._waiting,
        )
