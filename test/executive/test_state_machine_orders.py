"""Orders, batteries and an operator's commands, in any order and among faults.

`TRSTL_STATE_MACHINE_SECONDS` works as for `test_state_machine.py`.
"""

import sys
import tempfile
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pytest
import shapely
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from support.depot import CART
from support.fuzzing import SECONDS, failures_of
from support.loop import Rig, SlowSolver, full_disk
from support.releases import assert_apart
from support.warehouse import BAYS, STARTS, STATIONS, hall, judged

from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import (
    Admit,
    CancelTask,
    CloseArea,
    OpenArea,
    Pause,
    Resume,
    Withdraw,
)
from trstl_planner.executive.jobs import read_added
from trstl_planner.executive.status import State
from trstl_planner.world.shapes import Shape

BATTERY = {"runtime": 240, "charge_time": 30, "charge": 0.5}
MISSION = hall(
    robots="abc",
    stations=STATIONS | BAYS,
    own={"a": {"capacity": 2}, "b": {"battery": BATTERY}, "c": {"battery": BATTERY}},
    regions={"Slow": {"x": [8, 10], "y": [3, 8]}},
    zones={"Slow": {"max_speed": 0.6}},
)
#: A passage, a station, the charger, and with the first all ways from west to east.
AREAS = {
    "gap": Shape.box((4, 4.5), (4.5, 8)),
    "dock": Shape.box((10, 12), (5, 8)),
    "plug": Shape.circle((9, 0.5), 0.6),
    "floor": Shape.box((4.5, 5), (0, 3.5)),
}
#: Seconds in which any robot has stopped, and in which all that is open has been delivered.
BRAKING, LONGEST = 2.5, 900

robots, areas, rarely = (
    st.sampled_from(list(STARTS)),
    st.sampled_from(list(AREAS)),
    st.sampled_from([False, False, False, True]),
)
orders = st.fixed_dictionaries(
    {"pick": st.sampled_from(list(STATIONS)), "drop": st.sampled_from(list(STATIONS))},
    optional={
        "within": st.sampled_from([20, 45, 120]),
        "load_time": st.sampled_from([0.5, 3]),
        "unload_time": st.sampled_from([0.5, 3]),
        "size": st.sampled_from([0.5, 2]),
        "priority": st.just(1),
    },
)


class Shift(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        state_file = Path(self.folder.name, "state")
        self.rig = Rig(SlowSolver(MISSION), Settings(max_period=0.25), state_file=state_file)
        #: Those that were accepted and those that were cancelled, and since when an area is closed.
        self.orders, self.cancelled, self.closed = {}, set(), {}
        self.inside, self.paused_at, self.withdrawn = set(), None, {}
        self.tick, self.rig.tick = self.rig.tick, self.watched_tick

    def watched_tick(self):
        rig, found = self.rig, self.tick()
        if found.step is not None:
            releases = {n: r for n, r in rig.executive.releases().items() if r.space}
            stale = {name for name, own in releases.items() if any(s.spread for s in own.space)}
            assert_apart(releases, CART["radius"], stale)
        before, self.inside = self.inside, set()
        for name in STARTS:
            place = shapely.Point(rig.world.state(name)[:2])
            for area, since in self.closed.items():
                if AREAS[area].footprint.distance(place) < CART["radius"] - 0.01:
                    self.inside.add((name, area))
                    is_new = (name, area) not in before
                    assert not is_new or rig.now < since + BRAKING, f"{name} has entered {area}"
            if self.paused_at is not None and rig.now > self.paused_at + BRAKING:
                assert rig.speed(name) < 0.05, f"{name} drives in a pause"
        for event in found.events:
            if event.kind == "order_loaded" and event.robot in self.withdrawn:
                assert rig.now < self.withdrawn[event.robot] + 10, "a withdrawn robot has loaded"
        return found

    @initialize()
    def start(self):
        self.rig.run(1.5)

    @rule(several=st.lists(orders, min_size=1, max_size=3), is_disk_full=rarely)
    def offer(self, several, is_disk_full):
        for keys in several:
            name = f"order{len(self.orders)}"
            with full_disk() if is_disk_full else nullcontext():
                decision = self.rig.order(name, **keys)
            assert decision.sentence and (name in self.rig.snapshot.orders) == decision.accepted
            if decision.accepted:
                stored = self.rig.store.read(MISSION).changes.added[name]
                self.orders[name] = read_added(*stored, MISSION)

    @precondition(lambda self: self.orders)
    @rule(index=st.integers(0, 3))
    def cancel(self, index):
        name = list(self.orders)[-1 - index % len(self.orders)]
        if self.rig.ask(CancelTask(name)).accepted:
            self.cancelled.add(name)
        else:
            assert self.rig.snapshot.orders[name].state == "delivered"

    @rule()
    def pause_or_resume(self):
        was_paused, self.paused_at = self.paused_at is not None, None
        assert self.rig.ask(Resume() if was_paused else Pause()).accepted
        self.paused_at = None if was_paused else self.rig.now
        self.rig.run(3)

    @rule(area=areas)
    def close_or_open(self, area):
        if self.closed.pop(area, None) is None:
            self.closed[area] = self.rig.now
        command = CloseArea(area, AREAS[area]) if area in self.closed else OpenArea(area)
        assert self.rig.ask(command).accepted

    @rule(robot=robots)
    def withdraw_or_admit(self, robot):
        if self.withdrawn.pop(robot, None) is None:
            self.withdrawn[robot] = self.rig.now
        assert self.rig.ask((Withdraw if robot in self.withdrawn else Admit)(robot)).accepted

    @rule(seconds=st.sampled_from([0.25, 2, 6, 15]))
    def wait(self, seconds):
        self.rig.run(seconds)

    @rule(robot=robots, seconds=st.sampled_from([1, 4, 12]))
    def stall(self, robot, seconds):
        self.rig.stall(robot, seconds)
        self.delay_withdrawals(seconds)
        self.rig.run(0.5)

    @rule(robot=robots, seconds=st.sampled_from([1, 3]))
    def drop_out(self, robot, seconds):
        self.delay_withdrawals(seconds)
        self.rig.mute = {robot}
        self.rig.run(seconds)
        self.rig.mute = set()

    def delay_withdrawals(self, seconds):
        """Loading that has begun is finished, however late."""
        self.withdrawn = {name: since + seconds for name, since in self.withdrawn.items()}

    @rule(pause=st.sampled_from([0, 2, 15]))
    def restart(self, pause):
        """The robots brake first, as they do when the planner is ended."""
        rig, was_paused = self.rig, self.paused_at is not None
        if not was_paused:
            self.pause_or_resume()
        before = rig.snapshot
        rig.restart(pause)
        after = rig.run(3)
        assert after.state is State.PAUSED, after.message
        assert (after.closed, after.withdrawn) == (before.closed, before.withdrawn)
        for name, one in before.orders.items():
            assert one.picked_at is None or after.orders[name].picked_at == one.picked_at
        if not was_paused:
            self.pause_or_resume()

    @invariant()
    def the_solver_works(self):
        assert not self.rig.events("solver_error")

    def teardown(self):
        try:
            if sys.exc_info()[0] is None and self.rig.ticks:
                self.lift_every_ruling()
                self.every_order_ends_as_the_monitor_sees_it()
        finally:
            self.rig.executive.close()
            self.folder.cleanup()

    def lift_every_ruling(self):
        if self.paused_at is not None:
            self.pause_or_resume()
        for area in list(self.closed):
            self.close_or_open(area)
        for robot in list(self.withdrawn):
            self.withdraw_or_admit(robot)

    def every_order_ends_as_the_monitor_sees_it(self):
        def is_open(one):
            is_on_board = one.picked_at is not None and one.delivered_at is None
            return is_on_board or one.state not in ("delivered", "cancelled")

        for _ in range(LONGEST // 5):
            if not (left := [o for o in self.rig.run(5).orders.items() if is_open(o[1])]):
                break
        assert not left
        verdict, claims = judged(self.rig, self.orders), self.rig.snapshot.orders
        assert verdict.clearance.distance >= 0 and not verdict.breaches
        warned = {event.task for event in self.rig.events("order_at_risk")}
        for name, one in verdict.orders.items():
            assert replace(one, reason=None) == replace(claims[name], reason=None), one.reason
            assert one.state == "delivered" or name in self.cancelled
            assert name in warned or (one.slack or 0) > -1.5, f"{name} was late with no warning"


@pytest.mark.slow
@pytest.mark.timeout(SECONDS + 300)
def test_no_order_of_commands_and_faults_loses_a_load_or_breaks_a_ruling():
    assert not failures_of(Shift)
