"""Keeps the store up to date through a worker, one write at a time, and never waits for it."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from dataclasses import replace
from functools import partial

from trstl_planner.executive.checkpoint import Checkpoint
from trstl_planner.executive.commands import Decision, cause_of
from trstl_planner.executive.jobs import JobList, TaskChanges
from trstl_planner.executive.rulings import Rulings
from trstl_planner.executive.store import Store
from trstl_planner.mission.model import Mission

#: The progress at some step, given the tasks. It is called on the worker.
CheckpointMaker = Callable[[TaskChanges], Checkpoint]
_Answers = list[tuple[Future[Decision], Decision]]
_NOT_DISCARDED = "A restart would resume from the stored progress"
_NOT_STORED = "A restart would not know of this"


class Saver:
    """With no store, every write succeeds at once."""

    def __init__(self, store: Store | None, worker: Executor) -> None:
        self.store, self._worker = store, worker
        #: Why the last write failed, if it did.
        self.error: str | None = None
        self._run: tuple[Mission, JobList, CheckpointMaker | None] | None = None
        self._is_due = False
        #: How often there was progress to save, and how many of those times a write has ended for.
        self.saves = self.written = 0
        self.rulings = Rulings()
        self._discards: _Answers = []
        self._confirmations: _Answers = []
        #: The write that is under way, and what to call with its error or None.
        self._writing: tuple[Future[None], Callable[[str | None], None]] | None = None

    def save(self, mission: Mission, jobs: JobList, progress: CheckpointMaker | None) -> None:
        """This progress takes the place of any that has not been written yet."""
        self._run, self._is_due = (mission, jobs, progress), progress is not None
        self.saves += self._is_due

    def discard(self, answer: Future[Decision], decision: Decision) -> None:
        """Remove the stored progress, and then give the answer."""
        self._run = None
        self._discards.append((answer, decision))

    def confirm(self, answer: Future[Decision], decision: Decision) -> None:
        """Give the answer once `rulings` has been stored, if a mission runs."""
        self._confirmations.append((answer, decision))

    def poll(self) -> None:
        """Act on a write that has ended, and begin the next."""
        while self._writing is None or self._writing[0].done():
            if self._writing is not None:
                (write, then), self._writing = self._writing, None
                self.error = cause_of(error) if (error := write.exception()) else None
                then(self.error)
            if not self._begin():
                return

    def _begin(self) -> bool:
        store = self.store
        if self._discards:
            answers, self._discards = self._discards, []
            self._submit(
                store.discard if store else None, partial(_answer, answers, _NOT_DISCARDED)
            )
            return True
        answers, self._confirmations = self._confirmations, []
        if self._run is None or not (self._is_due or answers or self._run[1].has_edits):
            self.written = self.saves
            _answer(answers, _NOT_STORED, None)
            return False
        (mission, jobs, progress), self._is_due = self._run, False
        edits, rulings, orders = jobs.begin_edits(), self.rulings, dict(jobs.orders.stored)
        saves = self.saves

        def write() -> None:
            assert store and progress
            store.write(mission, replace(progress(edits.changes), orders=orders, rulings=rulings))

        def then(error: str | None) -> None:
            self.written = saves
            jobs.end_edits(edits, error)
            _answer(answers, _NOT_STORED, error)

        self._submit(write if store and progress else None, then)
        return True

    def _submit(self, write: Callable[[], None] | None, then: Callable[[str | None], None]) -> None:
        if write is None:
            then(None)
        else:
            self._writing = self._worker.submit(write), then

    def close(self) -> None:
        """Wait for the last writes, and give up the store."""
        self.poll()
        while self._writing is not None:
            wait([self._writing[0]])
            self.poll()
        if self.store:
            self.store.close()


def _answer(answers: _Answers, warning: str, error: str | None) -> None:
    for answer, decision in answers:
        failed = replace(decision, sentence=f"{decision.sentence} {warning}: {error}")
        answer.set_result(replace(failed, fault="not_stored") if error else decision)
