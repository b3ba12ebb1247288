"""Keeps the planner's state file. A thread writes it, so that a slow disk delays no command."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from trstl_planner.errors import InputError
from trstl_planner.executive.checkpoint import Checkpoint, encoded, read_checkpoint
from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.files import check_writable, write_atomic
from trstl_planner.mission.model import Mission


@dataclass(frozen=True)
class Resumption:
    checkpoint: Checkpoint
    #: The time of step 0, in nanoseconds, and `OdometryInput.origins`.
    started_at: int
    origins: dict[str, list[float]]


class StateFile:
    def __init__(self, path: str) -> None:
        check_writable(path)
        self.path = path
        #: Why the last write failed, if it did.
        self.error: str | None = None
        #: The tasks of the last write, even one that failed.
        self.tasks: TaskChanges | None = None
        self._written: str | None = None
        self._wanted: Callable[[], None] | None = None
        self._is_closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="state file", daemon=True)
        self._thread.start()

    def read(self, mission: Mission) -> Resumption | None:
        if not os.path.exists(self.path):
            return None
        checkpoint, own = read_checkpoint(self.path, mission)
        return Resumption(checkpoint, **own)

    def save(
        self,
        mission: Mission,
        checkpoint: Callable[[], Checkpoint],
        started_at: int,
        origins: dict[str, list[float]],
    ) -> None:
        own: dict[str, object] = {"started_at": started_at, "origins": origins}
        self._want(lambda: self._write(mission, checkpoint(), own))

    def remove(self) -> None:
        self._want(self._unlink)

    def close(self) -> None:
        """Finish the last write."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join()

    def _want(self, action: Callable[[], None]) -> None:
        with self._changed:
            self._wanted = action
            self._changed.notify()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._wanted or self._is_closed)
                wanted, self._wanted = self._wanted, None
            if wanted is None:
                return
            try:
                wanted()
                self.error = None
            except (InputError, OSError) as error:
                self.error = str(error)

    def _write(self, mission: Mission, checkpoint: Checkpoint, own: dict[str, object]) -> None:
        try:
            if (text := encoded(mission, checkpoint, own)) != self._written:
                write_atomic(self.path, text)
                self._written = text
        finally:
            self.tasks = checkpoint.changes

    def _unlink(self) -> None:
        self._written = self.tasks = None
        Path(self.path).unlink(missing_ok=True)
