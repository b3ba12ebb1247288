import pickle

import numpy as np
import pytest

from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.mission.loader import build_mission
from trstl_planner.ros import execution_monitor, task_monitor
from trstl_planner.ros.execution_monitor import ExecutionMonitor
from trstl_planner.ros.sampler import Sampler

GOOD, BAD = "always[0, 20] (a.x <= 5)", "eventually[0, 20] (a.x >= 5)"
AGENTS = {name: {"start": [0], "max_accel": 1} for name in "ab"}
MISSION = {"dt": 10, "horizon": 10, "agents": AGENTS, "spec": {"own": "a.x <= 9"}}


@pytest.fixture(autouse=True)
def three_are_named(monkeypatch):
    for module in (task_monitor, execution_monitor):
        monkeypatch.setattr(module, "MAX_NAMED", 3)


class Run:
    """Two robots stand at the origin. The planner lists each job for eight steps."""

    def __init__(self, record=False, end=None):
        mission = build_mission(MISSION | {"objective": {"kind": "spatial"}})
        self.monitor, self._sampler = (
            ExecutionMonitor(mission, 0, end, record),
            Sampler(mission, 15),
        )
        self._step, self._added = 0, {}

    def step(self, cancelled=(), seen="ab", **jobs):
        self._added |= {name: (text, self._step) for name, text in jobs.items()}
        self._added = {
            name: job
            for name, job in self._added.items()
            if job[1] + 8 > self._step and name not in cancelled
        }
        self.monitor.follow(TaskChanges(self._added, cancelled, None), may_extend=True)
        for name in seen:
            self._sampler.add(name, self._step * 10**10, np.zeros(2))
        self.monitor.catch_up(self._sampler)
        self._step += 1

    def work(self, texts, seen="ab"):
        for text in texts:
            self.step(seen=seen, **{f"job{self._step}": text})
        for _ in range(10):
            self.step(seen=seen)
        return self.monitor


@pytest.mark.slow
def test_one_violated_job_among_thousands_is_named_and_memory_is_flat():
    run = Run()
    early = len(pickle.dumps(run.work([GOOD, BAD] + [GOOD] * 298)))
    monitor = run.work([GOOD] * 1700)
    assert len(pickle.dumps(monitor)) < early + 200
    assert list(monitor.online.tasks) == ["own", "job1", "job2007", "job2008", "job2009"]
    assert monitor.online.job_counts == {
        "open": 0,
        "satisfied": 1999,
        "violated": 1,
        "undecided": 0,
    }
    finding = monitor.finding()
    assert finding.satisfied is False and finding.sentence.endswith("task 'job1' fails.")


@pytest.mark.parametrize("record", [False, True])
@pytest.mark.parametrize("seen", ["ab", "a"])
def test_violations_past_the_bound_are_counted(record, seen):
    monitor = Run(record).work([BAD] * 10, seen)
    assert len(monitor.online.tasks) == 1 + 3 + 3
    assert monitor.finding().satisfied is False
    assert "task 'job2' fails, and so do 7 more" in monitor.finding().sentence


@pytest.mark.parametrize("how", [{"record": True}, {"end": 100}])
@pytest.mark.parametrize("margin", [0.5, -0.5])
def test_a_kept_run_is_judged_on_jobs_that_are_no_longer_named(how, margin):
    monitor = Run(**how).work(
        ["a.x <= -0.1"] * 3 * (margin < 0) + [f"a.x <= {margin}"] + [GOOD] * 9
    )
    finding = monitor.finding()
    assert (finding.satisfied, finding.robustness) == (margin > 0, margin)


def test_a_run_that_outgrows_its_trace_drops_its_jobs():
    monitor = Run(end=100).work([GOOD] * 10)
    assert len(monitor.online.mission().tasks) == 1 + 10
    monitor.follow(TaskChanges({}, (), 10**6), may_extend=True)
    assert len(monitor.online.mission().tasks) == 1 + 3
    assert monitor.finding().satisfied is True


def test_a_job_that_a_gap_hides_is_finished_as_undecided():
    online = Run().work(["always[0, 20] (b.x <= 5)"] * 5 + [GOOD] * 5, seen="a").online
    assert online.job_counts == {"open": 0, "satisfied": 5, "violated": 0, "undecided": 5}
    assert set(online.tasks.values()) == {True} and online.satisfied is None


def test_a_cancelled_job_is_left_out_unless_it_was_violated():
    run = Run()
    run.step(good=GOOD, bad=BAD, waiting="eventually (a.x >= 5)")
    for _ in range(5):
        run.step()
    for _ in range(2):
        run.step(cancelled=("own", "good", "bad", "waiting"))
    online = run.monitor.online
    assert online.tasks == {"bad": False}
    assert online.job_counts == {"open": 0, "satisfied": 0, "violated": 1, "undecided": 0}
    run.step(bad=GOOD)
    assert online.tasks == {"bad": False, "bad at 80 s": None}
