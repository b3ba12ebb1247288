"""The executive, the planner and the store under any order of jobs and faults.

`TRSTL_STATE_MACHINE_SECONDS=3600 pytest -s test/executive/test_state_machine.py` draws new cases
for that long, and prints the steps of each that fails.
"""

import math
import re
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
)
from support.depot import CART
from support.fuzzing import SECONDS, failures_of
from support.loop import Rig, SlowSolver, full_disk, jobs_in
from support.releases import assert_apart, assert_kept

from trstl_planner import build_mission
from trstl_planner.drivers.settings import CONTROLLER, Settings
from trstl_planner.executive.commands import CancelTask, OfferTask
from trstl_planner.executive.status import State
from trstl_planner.mission.jobs import read_task
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.stl.offline import satisfies

STARTS = {"a": [1, 1], "b": [7, 1], "c": [4, 5]}
PLACES = {"West": [1, 4.5], "East": [7, 4.5], "Dock": [4, 1]}
MISSION = build_mission(
    {
        "dt": 0.5,
        "horizon": 20,
        "workspace": {"x": [0, 8], "y": [0, 6]},
        "obstacles": {"Rack": {"x": [3, 5], "y": [2.5, 3.5]}},
        "regions": {
            "Office": {"x": [0, 0.4], "y": [2, 3]},
            **{name: {"center": at, "radius": 0.6} for name, at in PLACES.items()},
        },
        "groups": {"Carts": list(STARTS)},
        "agents": {name: {"start": at, **CART} for name, at in STARTS.items()},
        "spec": {"rule": "forall r in Carts (always (r not in Office))"},
        "objective": {"kind": "holdup", "separation": "ordered"},
    }
)
#: Seconds after its release by which every job below is over.
LONGEST = 40

robots, places = st.sampled_from(list(STARTS)), st.sampled_from(list(PLACES))
feasible = st.one_of(
    st.builds(
        "exists r in Carts (eventually[0, {}] (r in {}))".format, st.sampled_from([8, 30]), places
    ),
    st.builds("eventually[0, 25] ({} in {})".format, robots, places),
    st.builds("exists r in Carts (always[14, 16] (r in {}))".format, places),
    st.builds(
        "exists r in Carts (eventually[0, 20] (r in {} and eventually[0, 20] (r in {})))".format,
        places,
        places,
    ),
)
impossible = st.builds(
    "always[10, 50] ({0} in West) and always[20, 21] ({0} in East)".format, robots
)
malformed = st.sampled_from(["eventually[0, 9] (a in", "eventually[0, 9] (a in Dok)", "\0"])


class Fleet(RuleBasedStateMachine):
    """A twin of the run has the same faults, but never hears of the offers that were refused."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.rig, self.twin = self.rigs = [
            Rig(
                SlowSolver(MISSION, duration=3600),
                Settings(max_period=0.25),
                state_file=Path(self.folder.name, name),
            )
            for name in ("state", "twin")
        ]
        #: The formula and the release step of each job that was accepted and not cancelled.
        self.jobs = {}
        self.count, self.is_disturbed = 0, False
        self.watch_releases()

    def run(self, seconds):
        for rig in self.rigs:
            rig.run(seconds)

    def ask(self, command, is_disk_full=False):
        """The decision, and the tasks before and after it."""
        rig, before, began = self.rig, self.rig.snapshot.tasks, self.rig.now
        with full_disk() if is_disk_full else nullcontext():
            decision = rig.ask(command)
            # A failed write costs the replan that was made for it.
            if decision.accepted or "could not be stored" in decision.sentence:
                assert self.twin.ask(command).accepted == decision.accepted
            self.twin.run(rig.now - self.twin.now)
        after = rig.snapshot.tasks
        assert not (decision.accepted and is_disk_full)
        if decision.accepted:
            assert rig.store.read(MISSION).changes == after
        else:
            assert decision.sentence and (before == after or rig.now > began)
        return decision, self.current(before), self.current(after)

    def current(self, tasks):
        """Without the jobs that are old enough to be forgotten."""
        oldest = self.rig.snapshot.step - MISSION.steps(CONTROLLER.job_memory)
        return {name: job for name, job in tasks.added.items() if job[1] >= oldest}, tasks.end

    def offer(self, name, formula, is_disk_full=False):
        decision, (before, end), after = self.ask(OfferTask(name, formula), is_disk_full)
        if decision.accepted:
            self.jobs[name] = before[name] = after[0][name]
        assert after == (before, end)
        return decision

    def new_name(self):
        self.count += 1
        return f"job{self.count}"

    @initialize()
    def start(self):
        self.run(1)

    @rule(formulas=st.lists(feasible, min_size=1, max_size=3))
    def offer_jobs(self, formulas):
        for formula in formulas:
            self.offer(self.new_name(), formula)

    @rule(formula=impossible | malformed)
    def offer_a_bad_job(self, formula):
        assert not self.offer(self.new_name(), formula).accepted

    @rule(formula=feasible)
    def offer_a_job_on_a_full_disk(self, formula):
        self.offer(self.new_name(), formula, is_disk_full=True)

    @precondition(lambda self: self.open_jobs())
    @rule(index=st.integers(0, 5), formula=feasible)
    def offer_a_duplicate(self, index, formula):
        assert not self.offer(self.pick(index), formula).accepted

    @precondition(lambda self: self.open_jobs())
    @rule(index=st.integers(0, 5), is_disk_full=st.sampled_from([False, False, True]))
    def cancel(self, index, is_disk_full):
        name, lost = self.pick(index), self.rig.snapshot.lost
        decision, (before, end), after = self.ask(CancelTask(name), is_disk_full)
        assert decision.accepted != is_disk_full
        if decision.accepted:
            del self.jobs[name], before[name]
        assert after == (before, end)
        self.run(1.5)
        assert self.is_disturbed or self.rig.snapshot.lost.keys() <= lost.keys()

    def open_jobs(self):
        return list(self.current(self.rig.snapshot.tasks)[0])

    def pick(self, index):
        return self.open_jobs()[index % len(self.open_jobs())]

    @rule(seconds=st.sampled_from([0.25, 2, 6]))
    def wait(self, seconds):
        self.run(seconds)

    @rule(robot=robots, seconds=st.sampled_from([1, 4, 12, math.inf]))
    def stall(self, robot, seconds):
        self.is_disturbed = True
        for rig in self.rigs:
            rig.stall(robot, seconds)
        self.run(0.5)

    @rule(robot=robots, seconds=st.sampled_from([1, 3]), hears=st.booleans())
    def drop_out(self, robot, seconds, hears):
        self.is_disturbed = True
        for rig in self.rigs:
            rig.mute, rig.deaf = {robot}, set() if hears else {robot}
            rig.run(seconds)
            rig.mute, rig.deaf = set(), set()

    @rule(pause=st.sampled_from([0, 2, 15]), is_disk_full=st.booleans())
    def restart(self, pause, is_disk_full):
        """After a second in which the progress may not have been stored."""
        self.is_disturbed = True
        with full_disk() if is_disk_full else nullcontext():
            self.run(1)
        before, self.releases = self.rig.snapshot.tasks, {}
        for rig in self.rigs:
            rig.restart(pause)
            for _ in range(40):
                if rig.tick().state is State.RUNNING:
                    break
            rig.run(0.5)
        assert self.rig.snapshot.state is State.RUNNING, self.rig.snapshot.message
        assert self.current(self.rig.snapshot.tasks) == self.current(before)

    @invariant()
    def a_refusal_has_changed_nothing(self):
        for name in STARTS:
            np.testing.assert_array_equal(*(rig.world.state(name) for rig in self.rigs))

    @invariant()
    def the_solver_works(self):
        assert not self.rig.events("solver_error")

    def watch_releases(self):
        """After every tick, and not only between rules."""
        tick, self.releases = self.rig.tick, {}

        def watched():
            standing = {name for name in STARTS if self.rig.speed(name) < 0.1}
            found = tick()
            if found.step is not None:
                releases = {n: r for n, r in self.rig.executive.releases().items() if r.space}
                stale = {name for name, own in releases.items() if any(s.spread for s in own.space)}
                assert_apart(releases, CART["radius"], stale)
                for name in self.releases.keys() & releases.keys():
                    assert_kept(
                        self.releases[name],
                        releases[name],
                        name in standing | stale | self.rig.mute,
                    )
                self.releases = releases
            return found

        self.rig.tick = watched

    def teardown(self):
        try:
            if sys.exc_info()[0] is None and self.rig.ticks:
                self.rig.run(LONGEST + 2)
                self.each_job_is_done_or_reported_lost()
                self.rig.run(CONTROLLER.job_memory + 2)
                self.nothing_has_touched()
                self.no_job_is_remembered()
        finally:
            for rig in self.rigs:
                rig.executive.close()
            self.folder.cleanup()

    def each_job_is_done_or_reported_lost(self):
        last = {event.task: event for event in self.rig.events("task_lost", "task_recovered")}
        trace, dt = self.rig.trace, MISSION.dt
        for name, (formula, release) in self.jobs.items():
            if not satisfies(read_task(formula, MISSION, release * dt), trace, MISSION.regions, dt):
                assert name in last and last[name].kind == "task_lost", f"{name} failed silently"
                assert re.search(r" s\. \S.+", last[name].sentence), "it has no cause"

    def nothing_has_touched(self):
        assert least_clearance(MISSION, self.rig.trace).distance >= 0

    def no_job_is_remembered(self):
        """But on the newest routes, and in the planner's caches, which `test_jobs.py` bounds."""
        routes = self.rig.solver.requests[-1].previous.schedules
        assert jobs_in(self.rig.executive, but=[self.rig.solver]) <= jobs_in(routes)
        assert not self.rig.store.read(MISSION).changes.added


@pytest.mark.slow
@pytest.mark.timeout(SECONDS + 300)
def test_no_order_of_jobs_and_faults_breaks_an_invariant():
    assert not failures_of(Fleet)


def test_a_new_route_that_turns_back_on_itself_keeps_its_visit():
    """The last job reaches `a` as it is leaving the dock, too fast to stop in it."""
    carry = "exists r in Carts (eventually[0, 20] (r in {} and eventually[0, 20] (r in {})))".format
    visit = "exists r in Carts (eventually[0, 8] (r in {}))".format
    fleet = Fleet()
    fleet.start()
    fleet.offer_jobs([carry("West", "East"), carry("East", "Dock")])
    fleet.offer_jobs(["eventually[0, 25] (b in West)", visit("Dock")])
    fleet.wait(0.5)
    fleet.offer_jobs(["eventually[0, 25] (a in Dock)", carry("East", "East"), visit("West")])
    fleet.cancel(1, False)
    fleet.wait(0.5)
    fleet.offer_jobs([carry("Dock", "East"), "exists r in Carts (always[14, 16] (r in East))"])
    fleet.offer_jobs([carry("Dock", "East")])
    fleet.wait(4)
    assert not fleet.rig.events("task_lost")
    fleet.teardown()
