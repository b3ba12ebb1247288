"""Online verdicts on a mission's tasks while jobs are added and cancelled. It needs no rclpy."""

from __future__ import annotations

from collections import deque
from itertools import islice

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import CONTROLLER
from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.logic.inspect import released
from trstl_planner.logic.tree import Formula
from trstl_planner.mission.jobs import read_task, with_tasks
from trstl_planner.mission.model import Mission
from trstl_planner.ros.partial_monitor import PartialMonitor


class TaskMonitor:
    """A task that was violated before it was cancelled stays violated."""

    def __init__(self, mission: Mission) -> None:
        self._own = mission
        self._online = PartialMonitor(mission)
        #: A job is announced after its release, so the recent rows are kept for it.
        self._recent: deque[Floats] = deque(maxlen=mission.steps(CONTROLLER.job_memory) + 1)
        self._steps = 0
        self._formulas: dict[str, Formula] = dict(mission.tasks)
        #: The name that each job is shown by, by its own name and its release.
        self._labels: dict[tuple[str, int], str] = {}
        self._open: dict[str, tuple[int, PartialMonitor]] = {}
        self._decided: dict[str, bool | None] = {}

    @property
    def mission(self) -> Mission:
        """With the tasks that count now."""
        return with_tasks(self._own, self._formulas)

    @property
    def tasks(self) -> dict[str, bool | None]:
        verdicts = self._online.tasks | self._decided
        return {name: verdicts.get(name) for name in self._formulas}

    def follow(self, changes: TaskChanges) -> None:
        for name, (text, release) in changes.added.items():
            if (name, release) not in self._labels:
                self._add(name, text, release)
        latest, verdicts = {name: label for (name, _), label in self._labels.items()}, self.tasks
        for label in (latest.get(name, name) for name in changes.cancelled):
            if verdicts.get(label) is not False:
                self._formulas.pop(label, None)
                self._open.pop(label, None)

    def _add(self, name: str, text: str, release: int) -> None:
        seconds = round(release * self._own.dt, 9)
        is_reused = name in self._formulas
        label = self._labels[name, release] = f"{name} at {seconds:g} s" if is_reused else name
        task = self._formulas[label] = read_task(text, self._own, seconds)
        self._decided.pop(label, None)
        monitor = PartialMonitor(with_tasks(self._own, {label: released(task)[1]}))
        self._open[label] = release, monitor
        unseen = self._steps - len(self._recent) - release
        for _ in range(unseen):
            monitor.feed(np.full(len(self._own.signals), np.nan))
        for row in islice(self._recent, max(-unseen, 0), None):
            monitor.feed(row)

    def feed(self, row: Floats) -> None:
        """Take the next sample, with NaN for what is unknown."""
        self._online.feed(row)
        self._recent.append(row)
        for label, (release, monitor) in list(self._open.items()):
            if release <= self._steps:
                monitor.feed(row)
                if (verdict := monitor.tasks[label]) is not None:
                    self._decided[label] = verdict
                    del self._open[label]
        self._steps += 1

    def violated_in(self, rows: Floats) -> list[str]:
        """The tasks that a whole run violates, now that no more samples will come."""
        return PartialMonitor(self.mission).violated_in(rows)
