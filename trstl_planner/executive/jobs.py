"""The tasks that join or leave a running mission: released by its file, offered, or cancelled."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

from trstl_planner.drivers.settings import CONTROLLER
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.logic.tree import Release
from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, Task


@dataclass(frozen=True)
class Decision:
    """The answer to a job, or to its cancellation."""

    accepted: bool
    sentence: str
    robots: tuple[str, ...] = ()
    #: Seconds to spare. None if the job has no deadline.
    slack: float | None = None


@dataclass(frozen=True)
class TaskChanges:
    """How the tasks differ from those of the mission's file. The values suit JSON."""

    #: The formula and the release step of each accepted job, until a while after it is over.
    added: Mapping[str, tuple[str, int]]
    #: The cancelled tasks of the file, and for that same while the cancelled jobs.
    cancelled: tuple[str, ...]
    #: The run's last step. None if it is endless.
    end: int | None

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> TaskChanges:
        added = {name: (text, step) for name, (text, step) in values["added"].items()}
        return cls(added, tuple(values["cancelled"]), values["end"])


def answered(accepted: bool, sentence: str) -> Future[Decision]:
    future: Future[Decision] = Future()
    future.set_result(Decision(accepted, sentence))
    return future


class JobList:
    def __init__(self, mission: Mission, changes: TaskChanges) -> None:
        self._mission, self.end = mission, changes.end
        self._cancelled = dict.fromkeys(changes.cancelled, 0)
        self._texts = dict(changes.added)
        self._unreleased = {
            name: Task(mission.tasks[name], Release(at, at).steps(mission.dt)[0])
            for name, at in mission.releases.items()
            if name not in self._cancelled
        }
        self.jobs = {name: self._read(*job) for name, job in self._texts.items()}
        self._offers: dict[str, tuple[str, Future[Decision]]] = {}

    def _read(self, text: str, step: int) -> Task:
        return Task(read_task(text, self._mission, round(step * self._mission.dt, 9)), step)

    @property
    def changes(self) -> TaskChanges:
        return TaskChanges(dict(self._texts), tuple(self._cancelled), self.end)

    @property
    def cancelled(self) -> frozenset[str]:
        """Of the mission's own tasks."""
        return frozenset(self._cancelled.keys() & self._mission.tasks.keys())

    @property
    def has_offers(self) -> bool:
        return bool(self._offers)

    @property
    def end_with_offers(self) -> int | None:
        ends = [self._last_step(self.jobs[name]) for name in self._offers]
        return None if self.end is None else max([self.end, *ends])

    def _last_step(self, job: Task) -> int:
        return lookahead(job.task, self._mission.dt)

    def offer(self, name: str, text: str, step: int) -> Future[Decision]:
        """A job that is released at a step, unless the planner refuses it."""
        if not name.strip():
            return answered(False, "A task needs a name.")
        if name in self._mission.tasks or name in self.jobs:
            return answered(False, f"There is a task '{name}' already. Give this one a new name.")
        try:
            self.jobs[name] = replace(self._read(text, step), is_offer=True)
        except InputError as error:
            return answered(False, f"The formula is wrong: {error}")
        future: Future[Decision] = Future()
        self._offers[name] = text, future
        return future

    def cancel(self, name: str, step: int) -> Future[Decision]:
        known = [*self._mission.tasks, *self.jobs]
        if name in self._offers:
            self._refuse(name, "It was cancelled.")
        elif name not in known:
            return answered(False, f"There is no task '{name}'.{did_you_mean(name, known)}")
        else:
            for tasks in (self._unreleased, self.jobs, self._texts):
                tasks.pop(name, None)
            self._cancelled[name] = step
        return answered(True, "Cancelled.")

    def advance(self, step: int, planned: Proposal | None) -> None:
        """Release the tasks that are due, and forget what has long been over."""
        for name in [name for name, job in self._unreleased.items() if job.release <= step]:
            self.jobs[name] = self._unreleased.pop(name)
        patience, kept = map(self._mission.steps, (CONTROLLER.answer_time, CONTROLLER.job_memory))
        for name in [name for name in self._offers if self.jobs[name].release + patience < step]:
            self._refuse(name, f"No plan for it was found within {CONTROLLER.answer_time:g} s.")
        for name, job in list(self.jobs.items()):
            is_done = planned is not None and name not in planned.robots
            if is_done and job.release + kept < step and self._is_over(job, step - kept):
                del self.jobs[name]
                self._texts.pop(name, None)
        own = self._mission.tasks
        self._cancelled = {
            n: at for n, at in self._cancelled.items() if n in own or at + kept > step
        }

    def _is_over(self, job: Task, step: int) -> bool:
        return not is_open_ended(job.task) and self._last_step(job) < step

    def settle(self, asked: Mapping[str, Task], planned: Proposal) -> None:
        """Answer the offers that a replan was asked about."""
        for name in [name for name in self._offers if _is_same(asked.get(name), self.jobs[name])]:
            if name in planned.refused:
                self._refuse(name, planned.refused[name])
                continue
            job = self.jobs[name] = replace(self.jobs[name], is_offer=False)
            text, future = self._offers.pop(name)
            self._texts[name] = text, job.release
            self._cancelled.pop(name, None)
            self.end = None if self.end is None else max(self.end, self._last_step(job))
            future.set_result(_accepted(planned.robots.get(name, ()), planned.slack.get(name)))

    def close(self) -> None:
        for name in list(self._offers):
            self._refuse(name, "The mission has ended.")

    def _refuse(self, name: str, reason: str) -> None:
        del self.jobs[name]
        self._offers.pop(name)[1].set_result(Decision(False, reason))


def _is_same(asked: Task | None, job: Task) -> bool:
    return asked is not None and asked.release == job.release and asked.task == job.task


def _accepted(robots: tuple[str, ...], slack: float | None) -> Decision:
    who = f" by {', '.join(robots)}" if robots else ""
    spare = "" if slack is None else f", with {slack:g} s of slack"
    return Decision(True, f"Accepted{who}{spare}.", robots, slack)
