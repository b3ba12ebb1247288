"""The `monitor` node: the verdict on a flight while it goes on, and its record at the end.

It judges the robots' odometry, not the planner's claims. The planner only says when step 0 was.
"""

from __future__ import annotations

import json
import math
import os
import time
from dataclasses import asdict, replace
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from trstl_planner.control.status import State
from trstl_planner.errors import InputError
from trstl_planner.files import write_atomic
from trstl_planner.mission.model import Mission
from trstl_planner.ros.fleet import open_mission
from trstl_planner.ros.messages.diagnostics import ERROR, OK, WARN, status
from trstl_planner.ros.messages.mission_status import MissionStatus
from trstl_planner.ros.messages.odometry import Feeds, Reading
from trstl_planner.ros.nodes.base import LATCHED, NANO, LoopNode
from trstl_planner.ros.parameters import MonitorParameters
from trstl_planner.ros.sampler import Sampler
from trstl_planner.ros.watch import VERDICTS, Finding, Watch
from trstl_planner.synthesis.mpc.replanner import run_length
from trstl_planner.traces.csv.file import write_csv

#: Seconds of wall time to wait for the planner's figures once the last step is in.
_LAST_WORD = 2.0
_EXIT_STATUS = {True: 0, False: 1, None: 3}


class Monitor(LoopNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._given = given = self.declare_all(MonitorParameters)
        for path in filter(None, (given.out, given.summary)):
            _check_writable(path)
        self._feeds = Feeds(self, given, self._on_odometry)
        self._mission: Mission | None = None
        self._sampler: Sampler | None = None
        self._bulletin: MissionStatus | None = None
        self._flight: Watch | None = None
        self._last: Watch | None = None
        self._finding: Finding | None = None
        self._opened = (given.mission, 0)
        self._over_since = math.inf
        self._heard_at = time.monotonic()
        self._seen = 0
        self._faults: dict[str, str] = {}
        if given.mission:
            self._watch(open_mission(given.mission))
        self._is_listening = False

    def _listen_when_ready(self) -> None:
        """A planner takes the subscription as a sign to set off, so it waits for the odometry."""
        is_ready = self._sampler is None or self._sampler.first_with_all() is not None
        if is_ready and not self._is_listening:
            self._is_listening = True
            self.create_subscription(DiagnosticArray, "planner/flight", self._on_bulletin, LATCHED)

    def _watch(self, mission: Mission) -> None:
        if self._mission is None or self._mission.signals != mission.signals:
            self._sampler = Sampler(mission, self._given.stale_after)
        self._mission = mission
        self._feeds.follow(mission)

    def _on_odometry(self, agent: str, reading: Reading) -> None:
        assert self._sampler is not None
        now = self._watch_clock()
        if reading.fault:
            self._faults[agent] = reading.fault
        elif reading.stamp > now + self._given.stale_after * NANO:
            self._faults[agent] = "stamped in the future"
        elif not self._sampler.add(agent, reading.stamp, reading.state):
            self._faults[agent] = "out of order"
        else:
            self._heard_at = time.monotonic()

    def _watch_clock(self) -> int:
        now = self.now()
        if self._mission and now < self._seen - self._mission.dt * NANO:
            self._conclude()
            self._sampler = Sampler(self._mission, self._given.stale_after)
            if self._bulletin is None:
                self._finding = None
        self._seen = now
        return now

    def _on_bulletin(self, message: DiagnosticArray) -> None:
        try:
            bulletin = MissionStatus.decode({v.key: v.value for v in message.status[0].values})
        except (LookupError, TypeError, ValueError):
            self.get_logger().warning("A message on planner/flight is not from this version.")
            return
        last, self._bulletin = self._bulletin, bulletin
        if last is None:
            self._flight = self._last = self._finding = None  # judged before any planner led
        is_new = last is None or last.started_at != bulletin.started_at
        if is_new:
            self._conclude()
        if (is_new or bulletin.started_at is None) and not self._follow(bulletin):
            return
        if bulletin.started_at is not None:
            if is_new:
                self._begin(bulletin.started_at, bulletin.duration)
        elif bulletin.state is State.INFEASIBLE:
            self._publish(Finding(False, bulletin.message))
        elif bulletin.state is State.FAILED:
            self._publish(Finding(None, bulletin.message))

    def _follow(self, bulletin: MissionStatus) -> bool:
        """Take the planner's objective, and its mission if it has a new one or this node none."""
        source = bulletin.mission if bulletin.changes else self._given.mission or bulletin.mission
        mission = self._mission
        if mission is None or (source, bulletin.changes) != self._opened:
            try:
                mission = open_mission(source)
            except InputError as error:
                self._publish(Finding(None, f"The planner's mission cannot be judged: {error}"))
                return False
        self._opened = (source, bulletin.changes)
        self._watch(replace(mission, objective=bulletin.objective))
        return True

    def _begin(self, started_at: int, duration: float) -> None:
        assert self._mission is not None
        end = run_length(self._mission, self._given.duration or duration or None)
        self._flight = Watch(self._mission, started_at, end, record=bool(self._given.out))
        self._finding, self._over_since = None, math.inf
        self._faults.clear()

    def act(self) -> float:
        self._watch_clock()
        self._listen_when_ready()
        sampler, bulletin = self._sampler, self._bulletin
        if sampler is None:
            return math.inf
        is_unled = bulletin is None and self._flight is None and self._finding is None
        if is_unled and self._given.autostart and (first := sampler.first_with_all()) is not None:
            self._begin(first, 0.0)
        if self._flight is None:
            return math.inf
        self._flight.catch_up(sampler)
        if self._flight.is_over:
            self._over_since = min(self._over_since, time.monotonic())
            overdue = time.monotonic() > self._over_since + _LAST_WORD
            if bulletin is None or bulletin.is_final or overdue:
                self._conclude()
        elif bulletin and bulletin.state is State.STOPPED:
            self._conclude()
        return math.inf

    def _conclude(self) -> None:
        flight, self._flight = self._flight, None
        if flight is not None:
            if self._given.out and (trace := flight.trace()) is not None:
                write_csv(self._given.out, trace)
            self._publish(flight.finding(), flight)

    def _publish(self, finding: Finding, flight: Watch | None = None) -> None:
        self._finding, self._last = finding, flight
        self.get_logger().info(finding.sentence)
        if self._given.summary:
            summary = {
                **asdict(finding),
                "robustness": _finite_or_text(finding.robustness),
                "complete": flight is not None and flight.is_over,
                "doubt": flight and flight.doubt,
                "planner": self._bulletin and self._bulletin.state.value,
                "lost": self._bulletin and self._bulletin.lost,
                "replan_time": self._bulletin and asdict(self._bulletin.replan_time),
            }
            write_atomic(self._given.summary, json.dumps(summary) + "\n")
        # A flight that was stopped or replaced may be followed by another.
        if self._given.exit_when_done and (flight is None or flight.is_over):
            self.exit_status = _EXIT_STATUS[finding.satisfied]

    def wind_down(self) -> None:
        self._conclude()
        self.exit_status = self.exit_status or 0

    def report(self) -> list[DiagnosticStatus]:
        finding, flight = self._finding, self._flight or self._last
        if self._flight is not None:
            satisfied = self._flight.satisfied
            text = f"The mission is {VERDICTS[satisfied]}."
            troubles = [self._flight.doubt] if self._flight.doubt else []
            if time.monotonic() > self._heard_at + self._given.stale_after:
                troubles.append("no odometry is coming")
        else:
            satisfied, troubles = finding.satisfied if finding else None, []
            text = finding.sentence if finding else "Waiting for the mission to start."
        troubles += [f"odometry of {name} was left out ({f})" for name, f in self._faults.items()]
        values: dict[str, object] = {
            "state": "watching" if self._flight else "done" if finding else "waiting",
            "verdict": VERDICTS[satisfied],
            "robustness": finding and finding.robustness,
        }
        if flight is not None:
            values["time"] = max(flight.steps - 1, 0) * flight.mission.dt
            values["clearance"] = flight.clearance and flight.clearance.distance
            values |= {f"task {n}": VERDICTS[held] for n, held in flight.online.tasks.items()}
        is_unsure = troubles or (finding and satisfied is None)
        level = ERROR if satisfied is False else WARN if is_unsure else OK
        warning = f" Note: {'; '.join(troubles)}." if troubles else ""
        return [status("verdict", level, text + warning, values)]


def _check_writable(path: str) -> None:
    """Find out now, and not when the flight is over."""
    target = Path(path).absolute()
    nearest = next(place for place in (target, *target.parents) if os.path.exists(place))
    if nearest.is_dir() == (nearest == target) or not os.access(nearest, os.W_OK):
        raise InputError("The monitor cannot write a file here.", path)


def _finite_or_text(value: float | None) -> float | str | None:
    if value is None or math.isnan(value):
        return None
    return value if math.isfinite(value) else str(value)
