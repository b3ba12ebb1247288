"""The tasks and orders that join or leave a running mission: released, offered, or cancelled.

An offer is parsed, planned, stored and only then accepted. Until then it is kept apart from the
jobs, so that a refusal has nothing to undo.
"""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Collection, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from trstl_planner.drivers.settings import CONTROLLER
from trstl_planner.errors import did_you_mean
from trstl_planner.executive.commands import Decision, Fault, OfferOrder, OfferTask, cause_of
from trstl_planner.executive.events import EventKind, EventSource
from trstl_planner.executive.orders import OrderLog
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.logic.tree import STEP_TOLERANCE, Formula, Release
from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.model import Mission
from trstl_planner.mission.order_reading import read_order
from trstl_planner.mission.orders import Order
from trstl_planner.synthesis.results import Proposal, Task

_ENDED = "The mission has ended."


@dataclass(frozen=True)
class TaskChanges:
    """How the tasks differ from those of the mission's file. The values suit JSON."""

    #: The formula and the release step of each accepted job, until a while after it is over. An
    #: order has a JSON object in place of a formula, and is listed until it ends.
    added: Mapping[str, tuple[str, int]]
    #: The cancelled tasks of the file, and for that same while the cancelled jobs.
    cancelled: tuple[str, ...]
    #: The run's last step. None if it is endless.
    end: int | None

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> TaskChanges:
        added = {name: (text, step) for name, (text, step) in values["added"].items()}
        return cls(added, tuple(values["cancelled"]), values["end"])


def is_order_text(text: str) -> bool:
    return text.startswith("{")


def read_added(text: str, step: int, mission: Mission) -> Formula | Order:
    """An entry of `TaskChanges.added`."""
    if is_order_text(text):
        return Order(**json.loads(text))
    return read_task(text, mission, round(step * mission.dt, 9))


@dataclass(frozen=True, eq=False)
class _Job:
    task: Task
    #: None for a task of the mission's file.
    text: str | None
    #: The last step that the formula reads, once if it is open-ended. An order counts as that.
    last: int
    is_open_ended: bool

    def is_over(self, step: int) -> bool:
        return not self.is_open_ended and max(self.last, self.task.release) < step


@dataclass(eq=False)
class _Offer:
    release: int
    is_order: bool
    parsed: Future[_Job]
    answer: Future[Decision]
    #: Set once a plan meets it. It is the answer if the job can be stored.
    acceptance: Decision | None = None
    is_checked: bool = False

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
        self,
        mission: Mission,
        changes: TaskChanges,
        events: EventSource,
        step: int = 0,
        orders: Mapping[str, str] | None = None,
        awaits_orders: bool = True,
    ) -> None:
        """The changes and the stored `orders` are those at `step`. Formulas are parsed here. With
        `awaits_orders`, the run goes on past its end until the orders of its file have ended."""
        self._mission, self._events, self._end = mission, events, changes.end
        self._step, self._kept = step, mission.steps(CONTROLLER.job_memory)
        self.orders, self._awaits_orders = OrderLog(mission, events, orders or {}), awaits_orders
        #: The step of each cancellation.
        self._cancelled = dict.fromkeys(changes.cancelled, step)
        self._jobs = {
            name: self._job(read_added(text, at, mission), at, text)
            for name, (text, at) in changes.added.items()
        }
        for name, job in self._jobs.items():
            self._note_order(name, job)
        for name in [name for name in self.orders.statuses if name not in self._jobs]:
            if name in self._cancelled or name not in mission.orders:
                self.orders.end(name, "cancelled")
        later = {
            name: self._job(mission.tasks[name], Release(at, at).steps(mission.dt)[0], None)
            for name, at in mission.releases.items()
            if name not in self._cancelled
        }
        later |= {
            name: self._job(order, math.ceil(order.release / mission.dt - STEP_TOLERANCE), None)
            for name, order in mission.orders.items()
            if self.orders.is_open(name)
        }
        #: The soonest first.
        self._unreleased = {
            name: job
            for name, job in sorted(later.items(), key=lambda pair: pair[1].task.release)
            if not job.is_over(step - self._kept)
        }
        self._offers: dict[str, _Offer] = {}
        self._cancels: list[tuple[str, Future[Decision]]] = []
        #: The edits that are being written. Only the write's outcome may answer them.
        self._storing: Edits | None = None
        self._is_closed = False

    def _job(self, task: Formula | Order, release: int, text: str | None) -> _Job:
        if isinstance(task, Order):
            return _Job(Task(task, release), text, release, True)
        last = lookahead(task, self._mission.dt)
        return _Job(Task(task, release), text, last, is_open_ended(task))

    def _parsed(self, command: OfferTask | OfferOrder, step: int) -> _Job:
        now = round(step * self._mission.dt, 9)
        if isinstance(command, OfferTask):
            return self._job(read_task(command.formula, self._mission, now), step, command.formula)
        order = read_order(command.text, self._mission)
        order = replace(order, release=max(order.release, now))
        return self._job(order, step, json.dumps(order.fields))

    def _note_order(self, name: str, job: _Job) -> None:
        if isinstance(job.task.task, Order):
            self.orders.add(name, job.task.task)

    @property
    def open_orders(self) -> dict[str, Order]:
        """Those that the planner has been told of."""
        return {n: j.task.task for n, j in self._jobs.items() if isinstance(j.task.task, Order)}

    @property
    def end(self) -> int | None:
        """The run's last step. None if it has none, or orders keep it going."""
        own, log = self._mission.orders, self.orders
        names = (name for group in (log.loads, self._jobs, self._unreleased) for name in group)
        is_held = any(
            name in log.statuses for name in names if self._awaits_orders or name not in own
        )
        return None if is_held else self._end

    @property
    def waits_only_for_orders(self) -> bool:
        """Whether the run would be over but for orders, none of which can still be on time."""
        now, orders = self._step * self._mission.dt, self.open_orders.values()
        is_due = any(
            now <= (one.release if one.within == math.inf else one.deadline) for one in orders
        )
        return (
            self._end is not None and self._step >= self._end and not (self._unreleased or is_due)
        )

    def drop_ended_orders(self) -> None:
        self._jobs = {n: job for n, job in self._jobs.items() if not self.orders.has_ended(n)}

    @property
    def changes(self) -> TaskChanges:
        return TaskChanges(_texts(self._jobs), tuple(self._cancelled), self._end)

    @property
    def cancelled(self) -> frozenset[str]:
        """Of the mission's own tasks."""
        return frozenset(self._cancelled.keys() & self._mission.tasks.keys())

    def is_cancelled(self, name: str) -> bool:
        return name in self._cancelled

    def counts(self, name: str) -> bool:
        """Whether it is a task that is neither cancelled nor forgotten."""
        is_own = name in self._mission.tasks and name not in self._cancelled
        return is_own or (name in self._jobs and name not in self.orders.statuses)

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
        has_orders = self.end is None or any(self._offers[name].is_order for name in offers)
        return tasks, None if has_orders else self._end_with(offers.values())

    def _end_with(self, jobs: Collection[_Job]) -> int | None:
        return None if self._end is None else max([self._end, *(job.last for job in jobs)])

    def offer(
        self, command: OfferTask | OfferOrder, answer: Future[Decision], worker: Executor
    ) -> None:
        name, is_order = command.name, isinstance(command, OfferOrder)
        refuse = partial(self._refuse, name, is_order, answer)
        storing = self._storing.cancels if self._storing else ()
        if self._is_closed:
            refuse(_ENDED, "not_running")
        elif cancel := dict([*storing, *self._cancels]).get(name):
            # The name is free once its cancellation has been stored.
            cancel.add_done_callback(lambda _: self.offer(command, answer, worker))
        elif not name.strip():
            refuse("An order needs an id." if is_order else "A task needs a name.")
        elif name in self.orders.statuses:
            refuse(f"There is an order '{name}' already. Give this one a new name.")
        elif name in self._mission.tasks or name in self._jobs or name in self._offers:
            refuse(f"There is a task '{name}' already. Give this one a new name.")
        else:
            # The planner tells a job from a cancelled one of the same name by its release.
            release = max(self._step, self._cancelled.get(name, 0)) + 1
            parsed = worker.submit(self._parsed, command, release)
            self._offers[name] = _Offer(
                release, is_order, parsed, answer, None, getattr(command, "is_checked", False)
            )

    def cancel(self, name: str, answer: Future[Decision]) -> None:
        if name in self._offers and not self._offers[name].acceptance:
            self._withdraw(name, "It was cancelled.")
            answer.set_result(Decision(True, "Cancelled."))
        elif self.orders.has_ended(name):
            state = self.orders.statuses[name].state
            answer.set_result(Decision(state == "cancelled", f"Its state is '{state}' already."))
        elif name in (
            known := [*self._mission.tasks, *self._jobs, *self._unreleased, *self._offers]
        ):
            self._cancels.append((name, answer))
        else:
            kind = "order" if self._mission.takes_orders else "task"
            sentence = f"There is no {kind} '{name}'.{did_you_mean(name, known)}"
            answer.set_result(Decision(False, sentence, fault="unknown"))

    def take_parsed(self) -> None:
        """Refuse the offers that are malformed, and have those stored that need no replan."""
        for name, offer in list(self._offers.items()):
            if offer.is_checked and offer.job:
                offer.acceptance = Decision(True, "Accepted, and queued.")
            elif offer.parsed.done() and (error := offer.parsed.exception()):
                kind = "order" if offer.is_order else "formula"
                self._withdraw(name, f"The {kind} is wrong: {cause_of(error)}")

    def advance(self, step: int) -> None:
        """Release the tasks that are due, and refuse the offers that have waited too long."""
        self._step = step
        if self._end is not None and self.end is None:
            self._end = max(self._end, step)
        due = itertools.takewhile(
            lambda n: self._unreleased[n].task.release <= step, self._unreleased
        )
        for name in list(due):
            self._jobs[name] = self._unreleased.pop(name)
        limit = EXECUTIVE.answer_time
        for name, offer in list(self._offers.items()):
            if not offer.acceptance and offer.release + self._mission.steps(limit) < step:
                cause = "No plan for it was found" if offer.job else "It could not be parsed"
                self._withdraw(name, f"{cause} within {limit:g} s.")

    def forget(self, ended: Collection[str]) -> None:
        """Of the jobs that no robot works on, drop those that have long been over."""
        past, own = self._step - self._kept, (self._mission.tasks, self._mission.orders)
        for name in ended:
            if name in self._jobs and self._jobs[name].is_over(past):
                del self._jobs[name]
        self._cancelled = {
            n: at for n, at in self._cancelled.items() if at > past or any(n in one for one in own)
        }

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
        gone = [name for name, _ in cancels if self.counts(name) or self.orders.is_open(name)]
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
                self._withdraw(name, f"It could not be stored: {error}", "not_stored")
            for _, answer in edits.cancels:
                sentence = f"The cancellation could not be stored: {error}"
                answer.set_result(Decision(False, sentence, fault="not_stored"))
            return
        self._end = edits.changes.end and max(edits.changes.end, self._end or 0)
        for name in edits.offers:
            offer = self._offers.pop(name)
            assert offer.acceptance is not None
            self._jobs[name] = offer.parsed.result()
            self._cancelled.pop(name, None)
            self._note_order(name, self._jobs[name])
            self._tell("task_accepted", name, offer.is_order, offer.acceptance.sentence)
            offer.answer.set_result(offer.acceptance)
        for name, answer in edits.cancels:
            is_order = name in self.orders.statuses
            is_open = self.counts(name) or self.orders.is_open(name)
            sentence = self.orders.cancel(name) if is_order else "Cancelled."
            if is_open:
                self._unreleased.pop(name, None)
                job = self._jobs.pop(name, None)
                self._cancelled[name] = max(self._step, job.task.release if job else 0)
                self._tell("task_cancelled", name, is_order, sentence)
            answer.set_result(Decision(sentence.startswith("Cancelled"), sentence))

    def close(self) -> None:
        """Refuse whatever is open, unless it is being written."""
        self._is_closed, storing = True, self._storing.offers if self._storing else ()
        for name in [name for name in self._offers if name not in storing]:
            self._withdraw(name, _ENDED, "not_running")
        while self._cancels:
            self._cancels.pop()[1].set_result(Decision(False, _ENDED, fault="not_running"))

    def _withdraw(self, name: str, reason: str, fault: Fault | None = None) -> None:
        offer = self._offers.pop(name)
        offer.parsed.cancel()
        self._refuse(name, offer.is_order, offer.answer, reason, fault)

    def _refuse(
        self,
        name: str,
        is_order: bool,
        answer: Future[Decision],
        reason: str,
        fault: Fault | None = None,
    ) -> None:
        self._tell("task_refused", name, is_order, f"Refused. {reason}")
        answer.set_result(Decision(False, reason, fault=fault))

    def _tell(self, kind: EventKind, name: str, is_order: bool, sentence: str) -> None:
        self._events.add(kind, f"{'Order' if is_order else 'Task'} '{name}': {sentence}", task=name)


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
    late = tuple(other for other, by in planned.displaced.items() if by == name)
    notes = [f"It displaces {', '.join(map(repr, late))}, which will be late."] if late else []
    notes += [planned.at_risk[name]] if name in planned.at_risk else []
    return Decision(True, " ".join([f"Accepted{who}{spare}.", *notes]), robots, slack, late)
