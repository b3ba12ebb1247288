"""The one mechanism for helper processes. Its users' tests cover a parent that is killed."""

import os
import signal
import subprocess
import sys
import time

import pytest

from trstl_planner.processes import Helper, HelperDied, forked_map


@pytest.fixture
def helper():
    helper = Helper.fork(lambda function, *arguments: function(*arguments))
    yield helper
    helper.stop()


def test_a_call_returns_or_raises_what_the_helper_does(helper):
    with pytest.raises(ValueError, match="invalid literal"):
        helper.call(int, "x")
    assert helper.call(os.getpid) == helper.pid != os.getpid()
    assert helper.call(bytes, 5_000_000) == bytes(5_000_000)
    assert not helper.has_ended()


def test_a_death_is_reported_by_this_call_and_later_ones(helper):
    for _ in range(2):
        with pytest.raises(HelperDied):
            helper.call(os._exit, 7)
    assert helper.status == 7


def test_a_call_that_overruns_kills_the_helper(helper):
    with pytest.raises(TimeoutError):
        helper.call(time.sleep, 600, seconds=0.01)
    assert helper.status == -signal.SIGKILL


def test_a_program_may_end_by_itself_when_it_is_stopped():
    helper = Helper.run([sys.executable, "-c", "import os; os.read(0, 1); exit(5)"], os.environ)
    helper.stop(grace=60)
    assert helper.status == 5


@pytest.mark.parametrize("fatal", [{2}, set(range(6))])
def test_jobs_whose_helper_dies_are_done_by_the_parent(fatal):
    parent = os.getpid()

    def job(index):
        if index in fatal and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return index, os.getpid() == parent

    assert forked_map(job, 6, workers=2) == [(index, index in fatal) for index in range(6)]


def test_end_within_ends_a_call_that_hangs_with_the_gil():
    code = (
        "import ctypes; from trstl_planner.processes import end_within; "
        "end_within(1, 7); ctypes.PyDLL(None).sleep(600)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 7
