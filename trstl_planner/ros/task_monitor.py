"""Online verdicts on a mission's tasks while jobs are added and cancelled. It needs no rclpy."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass
from itertools import islice

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import CONTROLLER
from trstl_planner.executive.jobs import TaskChanges, is_order_text
from trstl_planner.logic.inspect import released
from trstl_planner.logic.tree import Formula
from trstl_planner.mission.jobs import read_task, with_any_tasks, with_tasks
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.online.partial import PartialMonitor
from trstl_planner.monitor.stl.evaluation import overall

#: How many of the latest finished jobs are named, and how many of the first violated ones.
MAX_NAMED = 100


@dataclass(frozen=True)
class _Job:
    name: str
    text: str
    #: In steps.
    release: int


class TaskMonitor:
    """A task that was violated before it was cancelled stays violated.

    A job is known by its label: its name, with its release if the name is taken.
    """

    def __init__(self, mission: Mission, keeps_jobs: bool) -> None:
        self._own = mission
        self._online = PartialMonitor(with_any_tasks(mission, mission.tasks))
        self._own_tasks = dict(mission.tasks)
        #: A job is announced after its release, so the recent rows are kept for it.
        self._recent: deque[Floats] = deque(maxlen=mission.steps(CONTROLLER.job_memory) + 1)
        self._steps = 0
        #: Whether to keep the text of every job, so that a trace of the whole run can be judged.
        self._keeps_jobs = keeps_jobs
        self._jobs: dict[str, _Job] = {}
        #: The label of the latest job of each name that the planner still lists.
        self._listed: dict[str, tuple[_Job, str]] = {}
        self._open: dict[str, PartialMonitor] = {}
        self._latest: dict[str, bool | None] = {}
        self._violated: dict[str, bool] = {}
        #: The finished jobs by verdict. None is for those that a gap leaves undecided.
        self.finished: Counter[bool | None] = Counter()

    @property
    def tasks(self) -> dict[str, bool | None]:
        """The mission's own, and the jobs that are open, the latest or among the first violated."""
        own = self._online.tasks
        jobs = self._violated | self._latest | dict.fromkeys(self._open)
        return {name: own[name] for name in self._own_tasks} | jobs

    @property
    def satisfied(self) -> bool | None:
        return overall([*self.tasks.values(), *+self.finished])

    @property
    def job_counts(self) -> dict[str, int]:
        words = {"satisfied": True, "violated": False, "undecided": None}
        return {"open": len(self._open)} | {w: self.finished[held] for w, held in words.items()}

    @property
    def unnamed_violations(self) -> int:
        named = self._violated | self._latest
        return self.finished[False] - sum(held is False for held in named.values())

    def mission(self) -> Mission:
        """With the tasks that count now: all of them, as long as the jobs are kept."""
        jobs = {label: self._read(job) for label, job in self._jobs.items()}
        return with_tasks(self._own, self._own_tasks | jobs)

    def stop_keeping_jobs(self) -> None:
        self._keeps_jobs = False
        self._jobs = {label: job for label, job in self._jobs.items() if self._is_named(label)}

    def follow(self, changes: TaskChanges) -> None:
        listed = {*changes.added, *changes.cancelled}
        self._listed = {name: entry for name, entry in self._listed.items() if name in listed}
        for name, (text, release) in changes.added.items():
            job = _Job(name, text, release)
            if not is_order_text(text) and self._listed.get(name, [None])[0] != job:
                self._listed[name] = job, self._add(job)
        own = self._online.tasks
        for name in changes.cancelled:
            if name in self._listed:
                self._cancel(*self._listed[name])
            elif own.get(name) is not False:
                self._own_tasks.pop(name, None)

    def _seconds(self, job: _Job) -> float:
        return round(job.release * self._own.dt, 9)

    def _read(self, job: _Job) -> Formula:
        return read_task(job.text, self._own, self._seconds(job))

    def _add(self, job: _Job) -> str:
        """The job's label. A planner that resumes may list a job for a second time."""
        dated = f"{job.name} at {self._seconds(job):.12g} s"
        for label in (job.name, dated):
            if self._jobs.get(label) == job:
                return label
        label = dated if job.name in self._jobs or job.name in self._own_tasks else job.name
        monitor = PartialMonitor(with_tasks(self._own, {label: released(self._read(job))[1]}))
        self._jobs[label], self._open[label] = job, monitor
        unseen = self._steps - len(self._recent) - job.release
        for _ in range(unseen):
            monitor.feed(np.full(len(self._own.signals), np.nan))
        for row in islice(self._recent, max(-unseen, 0), None):
            monitor.feed(row)
        self._finish_if_settled(label)
        return label

    def _cancel(self, job: _Job, label: str) -> None:
        """A finished job that is no longer named stays as it was counted."""
        if self._jobs.get(label) != job:
            return
        if self._open.pop(label, None):
            del self._jobs[label]
        elif self._latest.get(label, False) is not False:
            self.finished[self._latest.pop(label)] -= 1
            del self._jobs[label]

    def feed(self, row: Floats) -> None:
        """Take the next sample, with NaN for what is unknown."""
        self._online.feed(row)
        self._recent.append(row)
        for label, monitor in list(self._open.items()):
            if self._jobs[label].release <= self._steps:
                monitor.feed(row)
                self._finish_if_settled(label)
        self._steps += 1

    def _finish_if_settled(self, label: str) -> None:
        if not self._open[label].is_settled:
            return
        verdict = self._latest[label] = self._open.pop(label).tasks[label]
        self.finished[verdict] += 1
        if verdict is False and len(self._violated) < MAX_NAMED:
            self._violated[label] = False
        if len(self._latest) > MAX_NAMED:
            del self._latest[oldest := next(iter(self._latest))]
            if not (self._keeps_jobs or self._is_named(oldest)):
                del self._jobs[oldest]

    def _is_named(self, label: str) -> bool:
        return label in self._open or label in self._latest or label in self._violated

    def violated_in(self, rows: Floats) -> list[str]:
        """The tasks that a whole run violates, now that no more samples will come."""
        return PartialMonitor(with_any_tasks(self._own, self.mission().tasks)).violated_in(rows)
