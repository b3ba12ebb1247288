"""The state file: its lock, its conversion from format 1, and files that are not what they seem."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import asdict, replace

import numpy as np
import pytest
from support.command import DATA
from support.loop import full_disk

from trstl_planner import InputError, load_mission
from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.executive.store import Store

OLD = DATA / "state_format_1"
MISSION = load_mission(OLD / "mpc.yaml")


@pytest.fixture
def path(tmp_path):
    """A file of format 1."""
    return shutil.copyfile(OLD / "mpc.json", tmp_path / "state")


def read(path, mission=MISSION):
    with closing(Store(str(path))) as store:
        return store.read(mission)


def python(code, *arguments):
    """A process that has the mission and the store."""
    start = (
        "import os, sys, trstl_planner; from trstl_planner.executive import store as module\n"
        "mission, store = trstl_planner.load_mission(sys.argv[1]), module.Store(sys.argv[2])\n"
    )
    command = [sys.executable, "-c", start + code, OLD / "mpc.yaml", *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


@pytest.mark.parametrize("kind", ["schedule", "mpc"])
def test_format_1_is_converted_with_all_that_it_holds(kind, tmp_path):
    path = shutil.copyfile(OLD / f"{kind}.json", tmp_path / "state")
    state, mission = json.loads(path.read_text())["state"], load_mission(OLD / f"{kind}.yaml")
    converted, again = read(path, mission), read(path, mission)
    np.testing.assert_equal(asdict(again), asdict(converted))
    assert (again.schedule, again.started_at) == (state["schedule"], state["own"]["started_at"])
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (3,)
        tasks = database.execute("SELECT * FROM tasks").fetchall()
    assert tasks == [("added", "always[16, 17] (east in East)", 18)]


def test_a_conversion_on_a_full_disk_leaves_the_file_as_it_was(path):
    with full_disk(), pytest.raises(InputError, match="state: The file cannot be converted"):
        read(path)
    assert path.read_bytes() == (OLD / "mpc.json").read_bytes()


@pytest.mark.slow
def test_a_conversion_that_is_killed_loses_nothing(path):
    code = "os.replace = lambda *_: os.kill(os.getpid(), 9)\nstore.read(mission)"
    with python(code, path) as process:
        assert process.wait() == -signal.SIGKILL
    assert "added" in read(path).changes.added
    assert sorted(os.listdir(path.parent)) == ["state", "state.lock"]


def test_a_write_replaces_the_tasks_whole_or_not_at_all(path):
    with closing(Store(str(path))) as store:
        first = store.read(MISSION)
        changes = TaskChanges({"né": ("true", 30)}, ("added", "then"), None)
        second = replace(first, changes=changes, origins={"west": [1.0, 2.0]}, step=31)
        longer = replace(second, history=np.ones((1000, len(MISSION.signals))))
        with full_disk(room=path.stat().st_size), pytest.raises(InputError, match="be written"):
            store.write(MISSION, longer)
        np.testing.assert_equal(asdict(store.read(MISSION)), asdict(first))
        store.write(MISSION, second)
        np.testing.assert_equal(asdict(store.read(MISSION)), asdict(second))


@pytest.mark.slow
def test_a_second_planner_is_told_of_the_first_until_that_is_killed(path):
    (link := path.with_name("link")).symlink_to(path)
    with python("print(flush=True); input()", path) as first:
        first.stdout.readline()
        holder = rf"pid {first.pid} on host {socket.gethostname()}, since \d{{4}}-"
        for name in (path, link):
            with pytest.raises(InputError, match=f"{name}: Another planner.*{holder}"):
                Store(str(name))
        first.kill()
    assert read(path).step == 20


def sql(statement):
    def change(path):
        read(path)
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute(statement)

    return change


def edit(change, converted=False):
    def write(path):
        if converted:
            read(path)
        path.write_bytes(change(path.read_bytes()))

    return write


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (edit(lambda data: data[: len(data) // 2]), "not a whole state file"),
        (edit(lambda data: b"[]"), "not a whole state file"),
        (edit(lambda data: bytes(range(256))), "not a whole state file"),
        (edit(lambda data: data.replace(b'"end": 60', b'"end": 61')), "checksum"),
        (edit(lambda data: data.replace(b'"format": 1', b'"format": 7')), "format 7"),
        (edit(lambda data: data[:1], converted=True), "not a whole state file"),
        (edit(lambda data: data[: len(data) // 2], converted=True), "not a whole state file"),
        (edit(lambda data: data[:200] + bytes(len(data) - 200), True), "not a whole state file"),
        (edit(lambda data: data.replace(b"[16, 17]", b"[16, 19]"), converted=True), "checksum"),
        (sql("DELETE FROM tasks"), "checksum"),
        (sql("DROP TABLE progress"), "no such table"),
        (sql("PRAGMA user_version = 4"), "format 4"),
        (sql("PRAGMA application_id = 0"), "another program's database"),
    ],
)
def test_a_file_that_is_damaged_or_foreign_is_refused_by_name_and_kept(change, words, path):
    change(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"{path}: .*{words}"):
        read(path)
    assert path.read_bytes() == before


def test_another_missions_file_is_refused_in_either_format(path):
    for _ in range(2):
        with pytest.raises(InputError, match=f"{path}: .*another mission"):
            read(path, load_mission(OLD / "schedule.yaml"))
        read(path)


def test_a_file_whose_first_write_failed_holds_nothing(path):
    checkpoint = read(path)
    with closing(Store(str(path))) as store:
        store.discard()
        with full_disk(), pytest.raises(InputError):
            store.write(MISSION, checkpoint)
        assert store.read(MISSION) is None
