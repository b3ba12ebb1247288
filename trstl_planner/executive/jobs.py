"""The tasks that join or leave a running mission: released by its file, offered, or cancelled.

An offer is parsed, planned, stored and only then accepted. Until then it is kept apart from the
jobs, so that a refusal has nothing to undo.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import Any

from trstl_planner.drivers.settings import CONTROLLER
from trstl_planner.errors import did_you_mean
from trstl_planner.executive.commands import Decision, cause_of
from trstl_planner.executive.events import EventSource
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.logic.tree import Formula, Release
from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, Task

_ENDED = "The mission has ended."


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


@dataclass(frozen=True, eq=False)
class _Job:
    task: Task
    #: None for a task of the mission's file.
    text: str | None
    #: The last step that the formula reads, once if it is open-ended.
    last: int
    is_open_ended: bool

    def is_over(self, step: int) -> bool:
        return not self.is_open_ended and max(self.last, self.task.release) < step


@dataclass(eq=False)
class _Offer:
    release: int
    parsed: Future[_Job]
    answer: Future[Decision]
    #: Set once a plan meets it. It is the answer if the job can be stored.
    acceptance: Decision | None = None

    @property
    def job(self) -> _Job | None:
        return self.parsed.result() if self.parsed.done() and not self.parsed.exception() else None


@dataclass(frozen=True)
class Edits:
    """Offers and cancellations that take effect together, once `changes` has been stored."""

    offers: tuple[str, ...]
    cancels: tuple[tuple[str, Future[Decision]], ...]
    changes: TaskChanges


class JobList:
    def __init__(
        self, mission: Mission, changes: TaskChanges, events: EventSource, step: int = 0
    ) -> None:
        """The changes are those at `step`. Their formulas are parsed here."""
        self._mission, self._events, self.end = mission, events, changes.end
        self._step, self._kept = step, mission.steps(CONTROLLER.job_memory)
        #: The step of each cancellation.
        self._cancelled = dict.fromkeys(changes.cancelled, step)
        later = {
            name: self._job(mission.tasks[name], Release(at, at).steps(mission.dt)[0], None)
            for name, at in mission.releases.items()
            if name not in self._cancelled
        }
        self._unreleased = {
            n: job for n, job in later.items() if not job.is_over(step - self._kept)
        }
        self._jobs = {name: self._parsed(*job) for name, job in changes.added.items()}
        self._offers: dict[str, _Offer] = {}
        self._cancels: list[tuple[str, Future[Decision]]] = []
        #: The edits that are being written. Only the write's outcome may answer them.
        self._storing: Edits | None = None
        self._is_closed = False

    def _job(self, task: Formula, release: int, text: str | None) -> _Job:
        last = lookahead(task, self._mission.dt)
        return _Job(Task(task, release), text, last, is_open_ended(task))

    def _parsed(self, text: str, step: int) -> _Job:
        task = read_task(text, self._mission, round(step * self._mission.dt, 9))
        return self._job(task, step, text)

    @property
    def changes(self) -> TaskChanges:
        return TaskChanges(_texts(self._jobs), tuple(self._cancelled), self.end)

    @property
    def cancelled(self) -> frozenset[str]:
        """Of the mission's own tasks."""
        return frozenset(self._cancelled.keys() & self._mission.tasks.keys())

    def is_cancelled(self, name: str) -> bool:
        return name in self._cancelled

    def counts(self, name: str) -> bool:
        return name in self._jobs or (name in self._mission.tasks and name not in self._cancelled)

    @property
    def has_offers(self) -> bool:
        return bool(self._offers)

    @property
    def may_be_extended(self) -> bool:
        """Whether a job that a plan meets waits only to be stored."""
        return any(offer.acceptance for offer in self._offers.values())

    def for_planner(self) -> tuple[dict[str, Task], int | None]:
        """The jobs and the offers to plan for, and the last step that they need."""
        offers = {n: job for n, o in self._offers.items() if not o.acceptance and (job := o.job)}
        tasks = {name: job.task for name, job in self._jobs.items()}
        tasks |= {name: replace(job.task, is_offer=True) for name, job in offers.items()}
        return tasks, self._end_with(offers.values())

    def _end_with(self, jobs: Collection[_Job]) -> int | None:
        return None if self.end is None else max([self.end, *(job.last for job in jobs)])

    def offer(self, name: str, text: str, answer: Future[Decision], worker: Executor) -> None:
        storing = self._storing.cancels if self._storing else ()
        if self._is_closed:
            self._refuse(name, answer, _ENDED)
        elif cancel := dict([*storing, *self._cancels]).get(name):
            # The name is free once its cancellation has been stored.
            cancel.add_done_callback(lambda _: self.offer(name, text, answer, worker))
        elif not name.strip():
            self._refuse(name, answer, "A task needs a name.")
        elif name in self._mission.tasks or name in self._jobs or name in self._offers:
            self._refuse(
                name, answer, f"There is a task '{name}' already. Give this one a new name."
            )
        else:
            # The planner tells a job from a cancelled one of the same name by its release.
            release = max(self._step, self._cancelled.get(name, 0)) + 1
            self._offers[name] = _Offer(release, worker.submit(self._parsed, text, release), answer)

    def cancel(self, name: str, answer: Future[Decision]) -> None:
        if name in self._offers and not self._offers[name].acceptance:
            self._withdraw(name, "It was cancelled.")
            answer.set_result(Decision(True, "Cancelled."))
        elif name in (known := [*self._mission.tasks, *self._jobs, *self._offers]):
            self._cancels.append((name, answer))
        else:
            sentence = f"There is no task '{name}'.{did_you_mean(name, known)}"
            answer.set_result(Decision(False, sentence))

    def refuse_malformed(self) -> None:
        for name, offer in list(self._offers.items()):
            if offer.parsed.done() and (error := offer.parsed.exception()):
                self._withdraw(name, f"The formula is wrong: {cause_of(error)}")

    def advance(self, step: int) -> None:
        """Release the tasks that are due, and refuse the offers that have waited too long."""
        self._step = step
        for name in [name for name, job in self._unreleased.items() if job.task.release <= step]:
            self._jobs[name] = self._unreleased.pop(name)
        limit = EXECUTIVE.answer_time
        for name, offer in list(self._offers.items()):
            if not offer.acceptance and offer.release + self._mission.steps(limit) < step:
                cause = "No plan for it was found" if offer.job else "It could not be parsed"
                self._withdraw(name, f"{cause} within {limit:g} s.")

    def forget(self, ended: Collection[str]) -> None:
        """Of the jobs that no robot works on, drop those that have long been over."""
        past, own = self._step - self._kept, self._mission.tasks
        for name in ended:
            if name in self._jobs and self._jobs[name].is_over(past):
                del self._jobs[name]
        self._cancelled = {n: at for n, at in self._cancelled.items() if n in own or at > past}

    def settle(self, asked: Mapping[str, Task], planned: Proposal) -> None:
        """Refuse the offers that a replan refuses, and have those that it meets stored. A replan
        that has made room for an offer that is no longer open decides nothing."""
        taken = _taken(asked, planned)
        offers = {
            name: offer
            for name, offer in self._offers.items()
            if _is_same(offer.job, asked.get(name)) and name not in planned.undecided
        }
        if offers.keys() >= taken.keys():
            for name, offer in offers.items():
                if name in taken:
                    offer.acceptance = _accepted(planned, name)
                elif not offer.acceptance:
                    self._withdraw(name, planned.refused[name])

    def has_accepted(self, asked: Mapping[str, Task], planned: Proposal) -> bool:
        """Whether every offer that a replan has taken on is a job by now."""
        return all(_is_same(self._jobs.get(n), task) for n, task in _taken(asked, planned).items())

    def begin_edits(self) -> Edits:
        """What there is to store. `end_edits` must follow before the next call."""
        offers = {n: job for n, o in self._offers.items() if o.acceptance and (job := o.job)}
        waiting = self._cancels
        self._cancels = [one for one in waiting if one[0] in offers]
        cancels = tuple(one for one in waiting if one[0] not in offers)
        gone = [name for name, _ in cancels if self.counts(name)]
        jobs = {name: job for name, job in (self._jobs | offers).items() if name not in gone}
        cancelled = dict.fromkeys(n for n in (*self._cancelled, *gone) if n not in offers)
        changes = TaskChanges(_texts(jobs), tuple(cancelled), self._end_with(offers.values()))
        self._storing = Edits(tuple(offers), cancels, changes)
        return self._storing

    @property
    def has_edits(self) -> bool:
        return bool(self._cancels) or self.may_be_extended

    def end_edits(self, edits: Edits, error: str | None) -> None:
        """Apply all of the edits, or after a failed write none."""
        self._storing = None
        if error is not None:
            for name in edits.offers:
                self._withdraw(name, f"It could not be stored: {error}")
            for _, answer in edits.cancels:
                answer.set_result(Decision(False, f"The cancellation could not be stored: {error}"))
            return
        self.end = edits.changes.end
        for name in edits.offers:
            offer = self._offers.pop(name)
            assert offer.acceptance is not None
            self._jobs[name] = offer.parsed.result()
            self._cancelled.pop(name, None)
            self._events.add(
                "task_accepted", f"Task '{name}': {offer.acceptance.sentence}", task=name
            )
            offer.answer.set_result(offer.acceptance)
        for name, answer in edits.cancels:
            if self.counts(name):
                self._unreleased.pop(name, None)
                job = self._jobs.pop(name, None)
                self._cancelled[name] = max(self._step, job.task.release if job else 0)
                self._events.add("task_cancelled", f"Task '{name}': Cancelled.", task=name)
            answer.set_result(Decision(True, "Cancelled."))

    def close(self) -> None:
        """Refuse whatever is open, unless it is being written."""
        self._is_closed, storing = True, self._storing.offers if self._storing else ()
        for name in [name for name in self._offers if name not in storing]:
            self._withdraw(name, _ENDED)
        while self._cancels:
            self._cancels.pop()[1].set_result(Decision(False, _ENDED))

    def _withdraw(self, name: str, reason: str) -> None:
        offer = self._offers.pop(name)
        offer.parsed.cancel()
        self._refuse(name, offer.answer, reason)

    def _refuse(self, name: str, answer: Future[Decision], reason: str) -> None:
        self._events.add("task_refused", f"Task '{name}': Refused. {reason}", task=name)
        answer.set_result(Decision(False, reason))


def _texts(jobs: Mapping[str, _Job]) -> dict[str, tuple[str, int]]:
    return {name: (job.text, job.task.release) for name, job in jobs.items() if job.text}


def _taken(asked: Mapping[str, Task], planned: Proposal) -> dict[str, Task]:
    left = planned.undecided.union(planned.refused)
    return {name: task for name, task in asked.items() if task.is_offer and name not in left}


def _is_same(job: _Job | None, asked: Task | None) -> bool:
    return job is not None and asked is not None and job.task.task is asked.task


def _accepted(planned: Proposal, name: str) -> Decision:
    robots, slack = planned.robots.get(name, ()), planned.slack.get(name)
    who = f" by {', '.join(robots)}" if robots else ""
    spare = "" if slack is None else f", with {slack:g} s of slack"
    return Decision(True, f"Accepted{who}{spare}.", robots, slack)
