"""Judges one run from its odometry, step by step. It needs no rclpy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.guarantee import guarantee_of
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.monitor.verdict import Clearance, in_contact
from trstl_planner.ros.sampler import Sample, Sampler
from trstl_planner.traces.trace import Trace

#: A run of at most this many steps is kept even if no file is asked for, for its robustness.
_ALWAYS_KEPT = 10_000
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
        self.mission = mission
        self.started_at = started_at
        self.steps = 0
        self.online = OnlineMonitor(mission.tasks, mission.regions, mission.dt)
        self.clearance: Clearance | None = None
        #: The first gap in the odometry, in words.
        self.gap: str | None = None
        self._end = end
        self._verdict: bool | None = None
        #: Whether the mission failed before any gap.
        self._violated = False
        self._waiting: Floats | None = None
        self._rows: list[Floats] | None = None
        if record or (end is not None and end <= _ALWAYS_KEPT):
            self._rows = []

    @property
    def next_instant(self) -> int:
        step = self.steps + (self._waiting is not None)
        return self.started_at + round(step * self.mission.dt * 1e9)

    @property
    def is_over(self) -> bool:
        missed_start = self._waiting is None and self.gap is not None
        return missed_start or (self._end is not None and self.steps > self._end)

    @property
    def satisfied(self) -> bool | None:
        """The verdict so far. After a gap only a failure that came before it stands."""
        if self._violated:
            return False
        return None if self.gap else self._verdict

    def catch_up(self, sampler: Sampler) -> None:
        while not self.is_over and (sample := sampler.sample(self.next_instant)):
            self._take(sample)

    def _take(self, sample: Sample) -> None:
        if sample.missing and self.gap is None:
            time = (self.next_instant - self.started_at) / 1e9
            when = f"at {time:g} s" if time else "from the mission's start"
            self.gap = f"the monitor has no odometry of {', '.join(sample.missing)} {when}"
        if self._waiting is not None:
            self._judge(self._waiting, sample.row)
        elif self.gap:
            return
        self._waiting = sample.row

    def _judge(self, row: Floats, following: Floats) -> None:
        mission = self.mission
        for name, agent in mission.agents.items():
            gained = (following - row)[mission.state_columns(name)][agent.velocity_indices]
            # Rounded, or an input at its limit would be past it by the subtraction's error.
            row[mission.input_columns(name)] = np.round(gained / mission.dt, 10)
        self._verdict = self.online.feed(dict(zip(mission.signals, row.tolist(), strict=True)))
        if self.steps != self._end:
            step = Trace.from_rows(mission.signals, np.array([row, following]), mission.dt)
            least = least_clearance(mission, step)
            if least and (self.clearance is None or least.distance < self.clearance.distance):
                self.clearance = least
        if self.gap is None and (self._verdict is False or in_contact(self.clearance)):
            self._violated = True
        if self._rows is not None:
            self._rows.append(row)
        self.steps += 1

    def trace(self) -> Trace | None:
        if not self._rows:
            return None
        return Trace.from_rows(self.mission.signals, np.array(self._rows), self.mission.dt)

    def finding(self) -> Finding:
        """The verdict on the run as far as it went."""
        mission, trace = self.mission, self.trace()
        if self.gap and not self._violated:
            return Finding(None, f"The mission is undecided: {self.gap}.")
        if trace is None or self.gap:
            word = "undecided" if self.satisfied is None else VERDICTS[self.satisfied]
            elapsed = max(self.steps - 1, 0) * mission.dt
            return Finding(self.satisfied, f"The mission is {word} after {elapsed:g} s.")
        verdict, goal = judge(mission, trace), mission.objective
        if self._violated and verdict.satisfied is not False:
            return Finding(False, "The mission is violated: its last step ends in a collision.")
        sentence = guarantee_of(verdict, goal, mission.tasks, mission=mission, trace=trace).sentence
        return Finding(
            verdict.satisfied, sentence, verdict.robustness.of(goal.kind, goal.shift).value
        )
