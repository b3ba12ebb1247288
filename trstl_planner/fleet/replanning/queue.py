"""Keeps the robots' tours in line with the open orders. An order that is in no tour is queued.

Orders with a deadline are routed a few ahead, so that their slack is known. One with none is
routed just before the robot that `matching.py` finds for it has room.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trstl_planner.fleet.core import PARKING, Visit
from trstl_planner.fleet.replanning.dispatch import Dispatcher
from trstl_planner.fleet.replanning.matching import matched, slot_of
from trstl_planner.fleet.replanning.operation import OrderJob, is_order
from trstl_planner.fleet.replanning.parking import Parking
from trstl_planner.fleet.replanning.promise import Allowance
from trstl_planner.fleet.replanning.repair import Repair, pause_after
from trstl_planner.fleet.replanning.state import OpenJob
from trstl_planner.fleet.settings import ORDERS, SCHEDULE


class OrderQueue:
    """For one replan."""

    def __init__(self, repair: Repair) -> None:
        self._repair, self._orders = repair, repair.operation.orders

    def _transfers(self, robot: int) -> list[Visit]:
        return [visit for visit in self._repair.current.tours[robot].visits if visit.load]

    def queued(self) -> list[OrderJob]:
        if not self._orders:  # A mission of tasks need not list every robot's tour for this.
            return []
        routed = {v.job[0] for robot in self._repair.robots for v in self._transfers(robot)}
        return [one for name, one in self._orders.items() if name not in routed]

    def clear_out(self) -> None:
        """Take from the tours what is cancelled, and what a robot may not or cannot do now."""
        repair, parking = self._repair, Parking(self._repair)
        for robot in repair.robots:
            if not (visits := self._transfers(robot)):
                continue
            picks = {visit.job for visit in visits if visit.load > 0}
            gone = {
                visit.job
                for visit in visits
                if (one := self._orders.get(visit.job[0])) is None
                or (one.job.id, one.is_on_board) != (visit.job, visit.job not in picks)
                or robot not in one.eligible
            }
            if parking.runs_short(robot):
                gone |= picks or {visit.job for visit in visits}
            if robot in repair.operation.withdrawn:
                is_loading = repair.times.state(robot).begun < math.inf
                gone |= picks - {visit.job for visit in visits[:is_loading]}
            repair.take_out(robot, gone)
        for one in self.queued():
            if one.is_on_board:  # The tour has left no room for that load.
                robot = one.eligible[0]
                repair.take_out(robot, {v.job for v in self._transfers(robot) if v.load > 0})
        repair.open_jobs = tuple(
            one for one in repair.open_jobs if one.robot is not None or not is_order(one.job)
        )

    def dispatch(self, allowance: Allowance | None) -> None:
        """An order with no deadline waits if it would break what is left of the promise."""
        repair, queued, failures = self._repair, self.queued(), 0
        ids, budget = {one.job.id for one in queued}, repair.optional_time()
        repair.waiting = {
            job: one for job, one in repair.waiting.items() if job in ids and one.failures
        }
        retries = {job: one.retry for job, one in repair.waiting.items()}
        due = [one for one in queued if retries.get(one.job.id, 0) <= repair.step]
        for one, robots in self._in_turn(due):
            known = repair.waiting.get(one.job.id) or OpenJob(one.job, one.eligible)
            promise = None if one.has_deadline else allowance
            found = Dispatcher(repair).assign(known, robots, promise)
            repair.waiting = {job: o for job, o in repair.waiting.items() if job != one.job.id}
            if found.robot is None:
                retry = repair.step + pause_after(known.failures + 1)
                found = replace(found, retry=retry, failures=known.failures + 1)
                repair.waiting, failures = {**repair.waiting, one.job.id: found}, failures + 1
            if budget.spent or failures >= SCHEDULE.most_tries:
                break
        self._note_unserved()

    def _note_unserved(self) -> None:
        """Give a reason to each order that is overdue, or that no robot is there for."""
        repair, noted = self._repair, {}
        available = set(filter(repair.is_available, repair.robots))
        for one in self.queued():
            if available.isdisjoint(one.eligible):
                reason = Dispatcher(repair).why_none(OpenJob(one.job, one.eligible))
            elif one.visits[-1].latest.base < repair.step:
                reason = "It is past its deadline, and every robot that could do it is busy."
            else:
                continue
            noted[one.job.id] = OpenJob(one.job, one.eligible, reason=reason)
        repair.waiting = {**noted, **repair.waiting}

    def _in_turn(self, due: Sequence[OrderJob]) -> Iterator[tuple[OrderJob, Sequence[int]]]:
        """Each order that is to be routed now, with the robots to choose from."""
        yield from ((one, one.eligible) for one in due if one.is_on_board)
        waiting = sorted((one for one in due if not one.is_on_board), key=lambda one: one.rank)
        for one in (one for one in waiting if one.has_deadline):
            rooms = self._rooms(one.rank)
            if robots := [r for r in one.eligible if rooms.get(r, 0.0) >= one.size - 1e-9]:
                yield one, robots
            elif not rooms:
                break
        yield from self._matched([one for one in waiting if not one.has_deadline])

    def _rooms(self, rank: tuple[int, float]) -> dict[int, float]:
        """The load that each robot may still be booked for, after the orders that come first."""
        repair, rooms = self._repair, {}
        for robot in filter(repair.is_available, repair.robots):
            picks = (v for v in self._transfers(robot) if v.load > 0)
            booked = sum(v.load for v in picks if self._orders[v.job[0]].rank <= rank)
            if (room := ORDERS.ahead * repair.roadmaps.robots[robot].capacity - booked) > 1e-9:
                rooms[robot] = room
        return rooms

    def _matched(self, queued: Sequence[OrderJob]) -> Iterator[tuple[OrderJob, Sequence[int]]]:
        """After a failure, any robot that is about to have room will do."""
        repair = self._repair
        if all(one.has_deadline or one.is_on_board for one in self._orders.values()):
            return
        robots = (r for r in repair.robots if repair.is_available(r) and r not in repair.charging)
        slots = [slot_of(repair, robot) for robot in robots]
        if not slots or not (orders := [*queued, *(slot.order for slot in slots if slot.order)]):
            return
        Dispatcher(repair).make_nodes(one.job for one in orders)
        pairs = matched(repair, slots, orders)
        kept = {slot.robot for slot, one in pairs if one is slot.order}
        for slot in slots:
            if slot.order and slot.robot not in kept:
                repair.take_out(slot.robot, {slot.order.job.id, PARKING})
        ready = [s.robot for s in slots if s.wait <= ORDERS.lead and s.robot not in kept]
        for slot, one in sorted(pairs, key=lambda pair: pair[1].rank):
            if slot.robot in ready:
                has_failed = one.job.id in repair.waiting
                yield one, [r for r in ready if r in one.robots] if has_failed else [slot.robot]
