"""The state file: an SQLite database that one planner at a time may use.

A write is one transaction, and is on the disk when it returns. The rollback journal is used, and
not a write-ahead log, so that between writes the one file holds everything.
"""

from __future__ import annotations

import base64
import fcntl
import hashlib
import json
import os
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from trstl_planner.errors import InputError
from trstl_planner.executive.checkpoint import Checkpoint
from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.executive.rulings import Rulings
from trstl_planner.files import check_writable
from trstl_planner.logic.printer import show
from trstl_planner.mission.model import Mission

#: SQLite's `user_version` and `application_id`. Format 1 was JSON, and 2 lacks the last two tables.
FORMAT, _APPLICATION = 3, int.from_bytes(b"TSTL", "big")
_SQLITE = b"SQLite format 3\0"
_TABLES = (
    "run (mission TEXT, started_at INTEGER, last_step INTEGER, origins TEXT, sha256 TEXT)",
    # A cancelled task has no formula.
    "tasks (name TEXT PRIMARY KEY, formula TEXT, release_step INTEGER)",
    "progress (step INTEGER, schedule TEXT, history BLOB)",
    "orders (name TEXT PRIMARY KEY, record TEXT)",
    "site (charges TEXT, rulings TEXT)",
)
_REMEDY = "Delete it to start the mission from its beginning."
_NOT_WHOLE = f"This is not a whole state file. {_REMEDY}"
_DAMAGED = f"This state file is damaged: its checksum is wrong. {_REMEDY}"


class Store:
    """It holds its lock until `close`, or until the process ends. One thread at a time may call."""

    def __init__(self, path: str) -> None:
        self.path, self._file = path, Path(os.path.realpath(path))
        check_writable(path)
        if self._file.exists() and not self._file.is_file():
            raise InputError("A state file must be a regular file.", path)
        with self._reporting("The file cannot be locked"):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(f"{self._file}.lock", os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                holder = os.read(self._lock, 1000).decode(errors="replace").strip()
                self.close()
                cause = (
                    f"Another planner is using this state file: {holder or 'it has just begun'}."
                )
                raise InputError(cause, path) from None
        since = datetime.now().astimezone().isoformat(" ", "seconds")
        holder = f"pid {os.getpid()} on host {socket.gethostname()}, since {since}\n"
        with suppress(OSError):  # The lock holds on a full disk too.
            os.ftruncate(self._lock, 0)
            os.write(self._lock, holder.encode())

    def close(self) -> None:
        if self._lock >= 0:
            os.close(self._lock)
            self._lock = -1

    @contextmanager
    def _reporting(self, what: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.OperationalError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{what}: {cause}.", self.path) from None

    def read(self, mission: Mission) -> Checkpoint | None:
        """None if there is nothing to resume. A file of format 1 is converted."""
        if not self._file.exists():
            return None
        with self._reporting("The file cannot be read"):
            with open(self._file, "rb") as stream:
                is_database = stream.read(len(_SQLITE)) in (_SQLITE, b"")
            try:
                if is_database:
                    return self._read_database(mission)
                checkpoint = self._read_json(mission)
            except (InputError, sqlite3.OperationalError):
                raise
            except (LookupError, TypeError, ValueError, RecursionError, sqlite3.Error):
                raise InputError(_NOT_WHOLE, self.path) from None
        with self._reporting(f"The file cannot be converted to format {FORMAT}"):
            draft = Path(f"{self._file}.part")
            try:
                _remove(draft)
                _write(draft, mission, checkpoint)
                os.chmod(draft, self._file.stat().st_mode)
                os.replace(draft, self._file)
            finally:
                _remove(draft)
        return checkpoint

    def _read_database(self, mission: Mission) -> Checkpoint | None:
        with closing(_connect(self._file)) as database:
            application, version, pages = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "page_count")
            )
            if not pages:  # The first write did not finish.
                return None
            if application != _APPLICATION:
                raise InputError("This is another program's database, not a state file.", self.path)
            self._check_format(version, 2, FORMAT)
            if database.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                raise InputError(_NOT_WHOLE, self.path)
            ((*run, digest),) = database.execute("SELECT * FROM run")
            tasks = database.execute("SELECT * FROM tasks ORDER BY rowid").fetchall()
            (progress,) = database.execute("SELECT * FROM progress")
            orders, site = (
                database.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
                if version > 2
                else []
                for table in ("orders", "site")
            )
        (fingerprint, started_at, end, origins), (step, schedule, history) = run, progress
        self._check(
            mission, fingerprint, digest == _checksum(run, tasks, progress, [*orders, *site])
        )
        added = {name: (text, release) for name, text, release in tasks if text is not None}
        changes = TaskChanges(added, tuple(row[0] for row in tasks if row[1] is None), end)
        rows = _rows(history, mission)
        found = Checkpoint(
            changes, started_at, step, json.loads(schedule), rows, json.loads(origins), dict(orders)
        )
        for charges, rulings in site:
            found = replace(
                found, charges=json.loads(charges), rulings=Rulings.from_json(json.loads(rulings))
            )
        return found

    def _read_json(self, mission: Mission) -> Checkpoint:
        content = json.loads(self._file.read_bytes())
        state, digest = content["state"], content["sha256"]
        self._check_format(content["format"], 1)
        self._check(mission, state["mission"], digest == _digest(state))
        rows = _rows(state["history"] and base64.b64decode(state["history"]), mission)
        changes, own = TaskChanges.from_json(state["changes"]), state["own"]
        return Checkpoint(
            changes, own["started_at"], state["step"], state["schedule"], rows, own["origins"]
        )

    def _check_format(self, version: object, *known: int) -> None:
        if version not in known:
            cause = f"This state file has format {version!r}, which this version cannot read."
            raise InputError(f"{cause} {_REMEDY}", self.path)

    def _check(self, mission: Mission, fingerprint: str, is_whole: bool) -> None:
        if not is_whole:
            raise InputError(_DAMAGED, self.path)
        if fingerprint != _fingerprint(mission):
            cause = f"This state file is from another mission, or {mission.source} has changed"
            raise InputError(f"{cause} since. {_REMEDY}", self.path)

    def write(self, mission: Mission, checkpoint: Checkpoint) -> None:
        with self._reporting("The file cannot be written"):
            _write(self._file, mission, checkpoint)

    def discard(self) -> None:
        """Unlike a transaction, removing the file needs no room on the disk."""
        with self._reporting("The file cannot be removed"):
            _remove(self._file)


def _connect(file: Path) -> sqlite3.Connection:
    return sqlite3.connect(file, isolation_level=None)


def _write(file: Path, mission: Mission, checkpoint: Checkpoint) -> None:
    changes, history = checkpoint.changes, checkpoint.history
    run = (
        _fingerprint(mission),
        checkpoint.started_at,
        changes.end,
        json.dumps(checkpoint.origins),
    )
    tasks: list[tuple[Any, ...]] = [(name, None, None) for name in changes.cancelled]
    tasks += [(name, *job) for name, job in changes.added.items()]
    packed = None if history is None else history.astype("<f8").tobytes()
    progress = (checkpoint.step, json.dumps(checkpoint.schedule), packed)
    orders = list(checkpoint.orders.items())
    site = json.dumps(checkpoint.charges), json.dumps(checkpoint.rulings.to_json())
    # Closing a connection rolls back whatever it has not committed.
    with closing(_connect(file)) as database:
        # Emptying the journal is synchronised, whereas deleting it is not.
        database.execute("PRAGMA journal_mode = TRUNCATE")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("BEGIN IMMEDIATE")
        if database.execute("PRAGMA user_version").fetchone()[0] != FORMAT:
            database.execute(f"PRAGMA application_id = {_APPLICATION}")
            database.execute(f"PRAGMA user_version = {FORMAT}")
            for table in _TABLES:
                database.execute(f"CREATE TABLE IF NOT EXISTS {table}")
        for table, rows, values in (("tasks", tasks, "?, ?, ?"), ("orders", orders, "?, ?")):
            stored = set(database.execute(f"SELECT * FROM {table}"))
            gone = [row[:1] for row in stored.difference(rows)]
            database.executemany(f"DELETE FROM {table} WHERE name = ?", gone)
            new = [row for row in rows if row not in stored]
            database.executemany(f"INSERT INTO {table} VALUES ({values})", new)
        for table, row in (
            ("run", (*run, _checksum(run, tasks, progress, [*orders, site]))),
            ("site", site),
            ("progress", progress),
        ):
            database.execute(f"DELETE FROM {table}")
            database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        database.execute("COMMIT")


def _remove(file: Path) -> None:
    """A database and its journal. Every change to their folder is then on the disk."""
    for path in (file, Path(f"{file}-journal")):
        if path.exists():
            path.unlink()
    folder = os.open(file.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _rows(packed: bytes | None, mission: Mission) -> Any:
    return packed and np.frombuffer(packed, "<f8").reshape(-1, len(mission.signals))


def _checksum(
    run: Any, tasks: list[tuple[Any, ...]], progress: tuple[Any, ...], more: list[tuple[str, str]]
) -> str:
    """SQLite finds a damaged structure, but not a damaged value."""
    step, schedule, history = progress
    return _digest(
        [
            run,
            sorted(tasks),
            step,
            schedule,
            hashlib.sha256(history or b"").hexdigest(),
            *sorted(more),
        ]
    )


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode("ascii")).hexdigest()


@lru_cache(maxsize=1)
def _fingerprint(mission: Mission) -> str:
    """Of what gives the saved progress its meaning. Limits and obstacles may change."""
    regions = {name: [shape.footprint.wkb_hex, shape.z] for name, shape in mission.regions.items()}
    tasks = {name: show(task) for name, task in mission.tasks.items()}
    goal = mission.objective
    orders = [(name, *astuple(order)) for name, order in mission.orders.items()]
    return _digest([mission.dt, mission.signals, regions, tasks, goal.kind, goal.shift, *orders])
