"""Judges one run from its odometry, step by step. It needs no rclpy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.executive.jobs import TaskChanges, is_order_text, read_added
from trstl_planner.executive.orders import read_record
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order, OrderStatus
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.guarantee import guarantee_of
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.site import ruled_robots
from trstl_planner.monitor.verdict import Clearance, Verdict, in_contact
from trstl_planner.ros.sampler import Sample, Sampler
from trstl_planner.ros.task_monitor import MAX_NAMED, TaskMonitor
from trstl_planner.traces.headings import by_agent, with_headings
from trstl_planner.traces.trace import Trace

#: A run of at most this many steps is kept even if no file is asked for, for its robustness.
#: Orders and a site's rules are judged only on a run that is kept, so there it is more.
_ALWAYS_KEPT, _KEPT_FOR_SITE = 10_000, 100_000
VERDICTS = {True: "satisfied", False: "violated", None: "open"}


@dataclass(frozen=True)
class Finding:
    """How a run ended. `satisfied` is None if the monitor cannot tell."""

    satisfied: bool | None
    sentence: str
    #: The objective's measure, if the run was kept.
    robustness: float | None = None


class ExecutionMonitor:
    """The inputs are the mean accelerations over each step, so a row waits for the next sample."""

    def __init__(self, mission: Mission, started_at: int, end: int | None, record: bool) -> None:
        self.started_at = started_at
        self.steps = 0
        self.mission = mission
        #: Whether a second planner took the run up from its beginning.
        self.was_restarted = False
        self.clearance: Clearance | None = None
        #: The first gap in the odometry, in words.
        self.gap: str | None = None
        self._end, self._record = end, record
        self._waiting: Sample | None = None
        #: The rows with NaN for what was not measured, where `_rows` has an estimate.
        self._known_rows: list[Floats] = []
        self._yaws: list[Mapping[str, float]] = []
        self._rows: list[Floats] | None = None
        self._is_held = False
        #: Every order so far, the planner's account of them if there is one, and the final verdict.
        self._orders, self._claims = dict(mission.orders), dict[str, OrderStatus]()
        self._has_planner = False
        self.verdict: Verdict | None = None
        if record or self._has_site or (end is not None and end <= _ALWAYS_KEPT):
            self._rows = []
        self.online = TaskMonitor(mission, keeps_jobs=self._rows is not None)

    @property
    def _has_site(self) -> bool:
        """Whether there is more to judge than the online monitor does."""
        mission = self.mission
        return bool(self._orders or mission.takes_orders or ruled_robots(mission))

    def follow(
        self, changes: TaskChanges, may_extend: bool, records: Mapping[str, str] | None = None
    ) -> None:
        self.online.follow(changes)
        self._has_planner, self._is_held = True, may_extend and changes.end is None
        if may_extend and changes.end is not None:
            self._end = max(self._end or 0, changes.end)
        for name, (text, step) in changes.added.items():
            if name not in self._orders and is_order_text(text):
                order = read_added(text, step, self.mission)
                assert isinstance(order, Order)
                self._orders[name] = order
        for name, text in (records or {}).items():
            self._orders[name], self._claims[name] = read_record(text)
        if not self._has_site and (self._end or 0) > _ALWAYS_KEPT:
            self._stop_keeping()

    def _stop_keeping(self) -> None:
        if not self._record and self._rows is not None:
            self._rows, self._known_rows, self._yaws = None, [], []
            self.online.stop_keeping_jobs()

    @property
    def next_instant(self) -> int:
        step = self.steps + (self._waiting is not None)
        return self.started_at + round(step * self.mission.dt * 1e9)

    @property
    def is_over(self) -> bool:
        missed_start = self._waiting is None and self.gap is not None
        is_past = self._end is not None and self.steps > self._end
        return missed_start or (is_past and not self._is_held)

    @property
    def satisfied(self) -> bool | None:
        """The verdict so far. After a gap, only a failure can be certain."""
        verdict = False if in_contact(self.clearance) else self.online.satisfied
        return None if (self.gap or self._has_site) and verdict else verdict

    def catch_up(self, sampler: Sampler) -> None:
        while not self.is_over and (sample := sampler.sample(self.next_instant)):
            self._take(sample)

    def _take(self, sample: Sample) -> None:
        if sample.missing and self.gap is None:
            time = (self.next_instant - self.started_at) / 1e9
            when = f"at {time:g} s" if time else "from the mission's start"
            self.gap = f"the monitor has no odometry of {', '.join(sample.missing)} {when}"
        if self._waiting is not None:
            self._judge(self._waiting, sample)
        elif len(sample.missing) == len(self.mission.agents):
            return
        self._waiting = sample

    def _judge(self, sample: Sample, following: Sample) -> None:
        mission, row = self.mission, sample.row
        for name, agent in mission.commanded.items():
            gained = (following.row - row)[mission.state_columns(name)][agent.velocity_indices]
            # Rounded, or an input at its limit would be past it by the subtraction's error.
            row[mission.input_columns(name)] = np.round(gained / mission.dt, 10)
        missing = {*sample.missing, *following.missing}
        known = row.copy() if missing else row
        for name in missing:
            known[mission.input_columns(name)] = np.nan
        for name in sample.missing:
            known[mission.state_columns(name)] = np.nan
        self.online.feed(known)
        if self.steps != self._end:
            self._measure_clearance(np.array([row, following.row]), missing)
        if self._rows is not None:
            self._rows.append(row)
            self._yaws.append(sample.yaws)
            self._known_rows.append(known)
        self.steps += 1
        if self.steps > _KEPT_FOR_SITE:
            self._stop_keeping()

    def _measure_clearance(self, ends: Floats, missing: set[str]) -> None:
        """Over one step, of the agents that were measured at both of its ends."""
        mission = self.mission
        step = Trace.from_rows(mission.signals, ends, mission.dt, self.steps)
        measured = {name: agent for name, agent in mission.agents.items() if name not in missing}
        least = least_clearance(replace(mission, agents=measured), step)
        if least and (self.clearance is None or least.distance < self.clearance.distance):
            self.clearance = least

    def trace(self) -> Trace | None:
        if not self._rows:
            return None
        trace = Trace.from_rows(self.mission.signals, np.array(self._rows), self.mission.dt)
        return with_headings(self.mission, trace, by_agent(self._yaws))

    def finding(self) -> Finding:
        """The verdict on the run as far as it went."""
        if self.gap:
            return self._finding_with_gap()
        if (trace := self.trace()) is None:
            word = "undecided" if self.satisfied is None else VERDICTS[self.satisfied]
            elapsed = max(self.steps - 1, 0) * self.mission.dt
            unkept = "its orders and site rules are judged only with `out`" * self._has_site
            causes = f": {why}" if (why := self._online_failures() or unkept) else ""
            return Finding(self.satisfied, f"The mission is {word} after {elapsed:g} s{causes}.")
        mission = replace(self.online.mission(), orders=self._orders)
        claims = self._claims if self._has_planner else None
        self.verdict = verdict = judge(mission, trace, claims=claims)
        goal = mission.objective
        if self.satisfied is False and verdict.satisfied is not False:
            return Finding(False, "The mission is violated: its last step ends in a collision.")
        sentence = guarantee_of(verdict, goal, mission.tasks, mission=mission, trace=trace).sentence
        failed = [name for name, task in verdict.tasks.items() if task.satisfied is False]
        if len(failed) > MAX_NAMED:
            sentence = f"The mission is violated: {self._failures(failed)}."
        return Finding(
            verdict.satisfied, sentence, verdict.robustness.of(goal.kind, goal.shift).value
        )

    def _finding_with_gap(self) -> Finding:
        if not (failures := self._online_failures()):
            return Finding(None, f"The mission is undecided: {self.gap}.")
        return Finding(False, f"The mission is violated: {failures}. Also, {self.gap}.")

    def _online_failures(self) -> str:
        failed = [name for name, held in self.online.tasks.items() if held is False]
        if not self._known_rows:
            return self._failures(failed, self.online.unnamed_violations)
        failed += self.online.violated_in(np.array(self._known_rows))
        return self._failures(list(dict.fromkeys(failed)))

    def _failures(self, failed: list[str], unnamed: int = 0) -> str:
        """The failed tasks and the collision, in words."""
        causes = [f"task '{name}' fails" for name in failed[:MAX_NAMED]]
        if more := unnamed + len(failed[MAX_NAMED:]):
            causes.append(f"so do {more} more")
        if (contact := self.clearance) and in_contact(contact):
            causes.append(f"{contact.agent} collides with {contact.other} at {contact.time:.3g} s")
        return ", and ".join(causes)
