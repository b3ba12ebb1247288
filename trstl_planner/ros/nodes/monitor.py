"""The `monitor` node: the verdict on a run while it goes on, and its record at the end.

It judges the robots' odometry, not the planner's claims. The planner only says when step 0 was.
"""

from __future__ import annotations

import json
import math
import time
from dataclasses import asdict, replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from trstl_planner.errors import InputError
from trstl_planner.executive.status import State
from trstl_planner.files import check_writable, write_atomic
from trstl_planner.mission.model import Mission
from trstl_planner.ros.execution_monitor import VERDICTS, ExecutionMonitor, Finding
from trstl_planner.ros.localization.odometry_input import OdometryInput
from trstl_planner.ros.messages.diagnostics import ERROR, OK, WARN, status
from trstl_planner.ros.messages.mission_status import MissionStatus
from trstl_planner.ros.messages.odometry import Reading
from trstl_planner.ros.messages.signals import SignalInput
from trstl_planner.ros.missions import open_mission
from trstl_planner.ros.nodes.base import LATCHED, NANO, LoopNode
from trstl_planner.ros.parameters import MonitorParameters
from trstl_planner.ros.sampler import Sampler
from trstl_planner.synthesis.length import run_length
from trstl_planner.traces.csv.file import write_csv

#: Seconds of wall time to wait for the planner's figures once the last step is in.
_FINAL_STATUS_WAIT = 2.0
_EXIT_STATUS = {True: 0, False: 1, None: 3}


class Monitor(LoopNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._given = given = self.declare_all(MonitorParameters)
        for path in filter(None, (given.out, given.summary)):
            check_writable(path)
        self._odometry = OdometryInput(self, given, self._on_odometry)
        self._signals = SignalInput(self, self._on_signal)
        self._mission: Mission | None = None
        self._sampler: Sampler | None = None
        self._planner: MissionStatus | None = None
        self._execution: ExecutionMonitor | None = None
        self._last_run: ExecutionMonitor | None = None
        self._finding: Finding | None = None
        self._opened = (given.mission, 0)
        self._is_second_clock = False
        self._over_since = math.inf
        self._odometry_at = time.monotonic()
        self._seen = 0
        self._faults: dict[str, str] = {}
        if given.mission:
            self._set_mission(open_mission(given.mission))
        self._is_listening = False

    def _listen_when_ready(self) -> None:
        """A planner takes the subscription as a sign to start, so it waits for the odometry."""
        is_ready = self._sampler is None or self._sampler.first_with_all() is not None
        if is_ready and not self._is_listening:
            self._is_listening = True
            self.create_subscription(DiagnosticArray, "planner/flight", self._on_status, LATCHED)

    def _set_mission(self, mission: Mission) -> None:
        if self._mission is None or self._mission.recorded_signals != mission.recorded_signals:
            self._sampler = Sampler(mission, self._given.stale_after)
        self._mission = mission
        self._odometry.follow(mission)
        self._signals.follow(mission)

    def _on_signal(self, name: str, value: float) -> None:
        assert self._sampler is not None
        self._sampler.set_signal(name, self.now(), value)

    def _on_odometry(self, agent: str, reading: Reading) -> None:
        assert self._sampler is not None
        now = self._check_clock()
        if reading.fault:
            self._faults[agent] = reading.fault
        elif reading.stamp > now + self._given.stale_after * NANO:
            self._faults[agent] = "stamped in the future"
        elif not self._sampler.add(agent, reading.stamp, reading.state, reading.yaw):
            self._faults[agent] = "out of order"
        else:
            self._odometry_at = time.monotonic()
            if self._execution is None and self._finding is None:
                self._faults.pop(agent, None)

    def _check_clock(self) -> int:
        now = self.now()
        if self._mission and now < self._seen - self._mission.dt * NANO:
            self._conclude()
            self._sampler = Sampler(self._mission, self._given.stale_after)
            if self._planner is None:
                self._finding = None
        self._seen = now
        return now

    def _on_status(self, message: DiagnosticArray) -> None:
        try:
            planner = MissionStatus.decode({v.key: v.value for v in message.status[0].values})
        except (LookupError, TypeError, ValueError):
            self.get_logger().warning("A message on planner/flight is not from this version.")
            return
        last, self._planner = self._planner, planner
        if last is None:
            # Discard what was judged before there was a planner.
            self._execution = self._last_run = self._finding = None
        is_new = last is None or last.started_at != planner.started_at
        if last and last.instance != planner.instance and last.started_at and not last.is_final:
            self._is_second_clock = is_new
        if self._is_second_clock:
            self._keep_first_clock(planner)
            return
        if is_new:
            self._conclude()
        if (is_new or planner.started_at is None) and not self._follow(planner):
            return
        for agent, correction in self._odometry.adopt(planner.origins).items():
            assert self._sampler is not None
            self._sampler.move(agent, correction)
        if planner.started_at is not None:
            if is_new:
                self._begin(planner.started_at, planner.duration)
            if self._execution and planner.tasks:
                self._execution.follow(planner.tasks, not self._given.duration, planner.orders)
        elif planner.state is State.INFEASIBLE:
            self._publish(Finding(False, planner.message))
        elif planner.state is State.FAILED:
            self._publish(Finding(None, planner.message))

    def _keep_first_clock(self, planner: MissionStatus) -> None:
        """A planner that died and was started again has not moved the deadlines by doing so."""
        self._is_second_clock = not planner.is_final
        if self._execution is not None and not self._execution.was_restarted:
            self._execution.was_restarted = True
            self.get_logger().warning(
                "The planner was restarted with no state_file, so it runs the mission from the "
                "beginning. The verdict stays on the mission's first clock."
            )

    def _follow(self, planner: MissionStatus) -> bool:
        """Take the planner's objective, and its mission if it has a new one or this node none."""
        source = planner.mission if planner.changes else self._given.mission or planner.mission
        mission = self._mission
        if mission is None or (source, planner.changes) != self._opened:
            try:
                mission = open_mission(source)
            except InputError as error:
                self._publish(Finding(None, f"The planner's mission cannot be judged: {error}"))
                return False
        self._opened = (source, planner.changes)
        self._set_mission(replace(mission, objective=planner.objective))
        return True

    def _begin(self, started_at: int, duration: float) -> None:
        assert self._mission is not None
        seconds = self._given.duration or duration or None
        # Only a planner can say when the last order has ended.
        end = None if self._mission.orders and not seconds else run_length(self._mission, seconds)
        self._execution = ExecutionMonitor(
            self._mission, started_at, end, record=bool(self._given.out)
        )
        self._finding, self._over_since = None, math.inf
        self._faults.clear()

    def act(self) -> float:
        self.poll()
        self._check_clock()
        self._listen_when_ready()
        sampler, planner = self._sampler, self._planner
        if sampler is None:
            return math.inf
        is_alone = planner is None and self._execution is None and self._finding is None
        if is_alone and self._given.autostart and (first := sampler.first_with_all()) is not None:
            self._begin(first, 0.0)
        if self._execution is None:
            return math.inf
        self._execution.catch_up(sampler)
        if self._execution.is_over:
            self._over_since = min(self._over_since, time.monotonic())
            overdue = time.monotonic() > self._over_since + _FINAL_STATUS_WAIT
            if planner is None or planner.is_final or overdue or self._is_second_clock:
                self._conclude()
        elif planner and planner.state is State.STOPPED:
            self._conclude()
        return math.inf

    def _conclude(self) -> None:
        execution, self._execution = self._execution, None
        if execution is not None:
            if self._given.out and (trace := execution.trace()) is not None:
                write_csv(self._given.out, trace)
            self._publish(execution.finding(), execution)

    def _publish(self, finding: Finding, execution: ExecutionMonitor | None = None) -> None:
        self._finding, self._last_run = finding, execution
        self.get_logger().info(finding.sentence)
        if self._given.summary:
            verdict = execution and execution.verdict
            summary = {
                **asdict(finding),
                "robustness": _finite_or_text(finding.robustness),
                "complete": execution is not None and execution.is_over,
                "restarted": execution is not None and execution.was_restarted,
                "tasks": execution and execution.online.tasks,
                "jobs": execution and execution.online.job_counts,
                "orders": verdict and {name: asdict(one) for name, one in verdict.orders.items()},
                "kpis": verdict and verdict.kpis and asdict(verdict.kpis),
                "doubt": execution and execution.gap,
                "planner": self._planner and self._planner.state.value,
                "lost": self._planner and self._planner.lost,
                "events": self._planner and [asdict(one) for one in self._planner.events],
                "promised": self._planner and asdict(self._planner)["promised"],
                "replan_time": self._planner and asdict(self._planner.replan_time),
            }
            write_atomic(self._given.summary, json.dumps(summary) + "\n")
        # A run that was stopped or replaced may be followed by another.
        if self._given.exit_when_done and (execution is None or execution.is_over):
            self.exit_status = _EXIT_STATUS[finding.satisfied]

    def wind_down(self) -> None:
        self._conclude()
        self.exit_status = self.exit_status or 0

    def report(self) -> list[DiagnosticStatus]:
        self._signals.match_publishers()
        finding, execution = self._finding, self._execution or self._last_run
        if self._execution is not None:
            satisfied = self._execution.satisfied
            text = f"The mission is {VERDICTS[satisfied]}."
            troubles = [self._execution.gap] if self._execution.gap else []
            if time.monotonic() > self._odometry_at + self._given.stale_after:
                troubles.append("no odometry is coming")
        else:
            satisfied, troubles = finding.satisfied if finding else None, []
            text = finding.sentence if finding else "Waiting for the mission to start."
            if not finding and self._sampler and (unseen := self._sampler.unseen):
                text = f"Waiting for the odometry of {', '.join(unseen)}."
        troubles += [f"odometry of {name} was left out ({f})" for name, f in self._faults.items()]
        values: dict[str, object] = {
            "state": "watching" if self._execution else "done" if finding else "waiting",
            "verdict": VERDICTS[satisfied],
            "robustness": finding and finding.robustness,
        }
        if execution is not None:
            values["time"] = max(execution.steps - 1, 0) * execution.mission.dt
            values["clearance"] = execution.clearance and execution.clearance.distance
            values |= {f"jobs_{word}": n for word, n in execution.online.job_counts.items()}
            values |= {f"task {n}": VERDICTS[held] for n, held in execution.online.tasks.items()}
        is_unsure = troubles or (finding and satisfied is None)
        level = ERROR if satisfied is False else WARN if is_unsure else OK
        warning = f" Note: {'; '.join(troubles)}." if troubles else ""
        return [status("verdict", level, text + warning, values)]


def _finite_or_text(value: float | None) -> float | str | None:
    if value is None or math.isnan(value):
        return None
    return value if math.isfinite(value) else str(value)
