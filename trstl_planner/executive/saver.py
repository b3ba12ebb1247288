"""Keeps the store up to date through a worker, one write at a time, and never waits for it."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from functools import partial

from trstl_planner.executive.checkpoint import Checkpoint
from trstl_planner.executive.commands import Decision, cause_of
from trstl_planner.executive.jobs import JobList, TaskChanges
from trstl_planner.executive.store import Store
from trstl_planner.mission.model import Mission

#: The progress at some step, given the tasks. It is called on the worker.
CheckpointMaker = Callable[[TaskChanges], Checkpoint]
_Answers = list[tuple[Future[Decision], Decision]]


class Saver:
    """With no store, every write succeeds at once."""

    def __init__(self, store: Store | None, worker: Executor) -> None:
        self.store, self._worker = store, worker
        #: Why the last write failed, if it did.
        self.error: str | None = None
        self._run: tuple[Mission, JobList, CheckpointMaker | None] | None = None
        self._is_due = False
        self._discards: _Answers = []
        #: The write that is under way, and what to call with its error or None.
        self._writing: tuple[Future[None], Callable[[str | None], None]] | None = None

    def save(self, mission: Mission, jobs: JobList, progress: CheckpointMaker | None) -> None:
        """This progress takes the place of any that has not been written yet."""
        self._run, self._is_due = (mission, jobs, progress), progress is not None

    def discard(self, answer: Future[Decision], decision: Decision) -> None:
        """Remove the stored progress, and then give the answer."""
        self._run = None
        self._discards.append((answer, decision))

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
            self._submit(store.discard if store else None, partial(_answer, answers))
            return True
        if self._run is None or not (self._is_due or self._run[1].has_edits):
            return False
        (mission, jobs, progress), self._is_due = self._run, False
        edits = jobs.begin_edits()
        write = (
            partial(_write, store, mission, progress, edits.changes) if store and progress else None
        )
        self._submit(write, partial(jobs.end_edits, edits))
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


def _write(store: Store, mission: Mission, progress: CheckpointMaker, tasks: TaskChanges) -> None:
    store.write(mission, progress(tasks))


def _answer(answers: _Answers, error: str | None) -> None:
    warning = f" A restart would resume from the stored progress: {error}" if error else ""
    for answer, decision in answers:
        answer.set_result(Decision(decision.accepted, decision.sentence + warning))
