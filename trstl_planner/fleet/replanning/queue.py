"""Keeps the robots' tours in line with the open orders. An order that is in no tour is queued.

Orders with a deadline are routed a few ahead, so that their slack is known. One with none waits
for a robot that is nearly free, which then takes a near one.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trstl_planner.fleet.core import Visit
from trstl_planner.fleet.replanning.dispatch import Dispatcher
from trstl_planner.fleet.replanning.operation import OrderJob, centre_of, is_order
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
        ids, budget = {one.job.id for one in queued}, repair.budget.share(0.5)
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
        """Each order that is to be routed now, with the robots that have room for it."""
        yield from ((one, one.eligible) for one in due if one.is_on_board)
        ranked = sorted((one for one in due if not one.is_on_board), key=lambda one: one.rank)
        for rank, group in itertools.groupby(ranked, key=lambda one: one.rank):
            alike = list(group)
            while alike and (rooms := self._rooms(rank, alike[0].has_deadline)):
                able = (o for o in alike if any(_fits(o, r, rooms) for r in o.eligible))
                if not (some := list(itertools.islice(able, ORDERS.most_compared))):
                    break
                one = some[0] if some[0].has_deadline else self._nearest(some, rooms)
                alike.remove(one)
                yield one, [robot for robot in one.eligible if _fits(one, robot, rooms)]
            if alike and alike[0].has_deadline and not rooms:
                return

    def _rooms(self, rank: tuple[int, float], has_deadline: bool) -> dict[int, float]:
        """The load that each robot may still be booked for, after the orders that come first."""
        repair, rooms = self._repair, {}
        for robot in repair.robots:
            if not repair.is_available(robot) or (robot in repair.charging and not has_deadline):
                continue
            picks = (v for v in self._transfers(robot) if v.load > 0)
            booked = sum(v.load for v in picks if self._orders[v.job[0]].rank <= rank)
            most = repair.roadmaps.robots[robot].capacity * (ORDERS.ahead if has_deadline else 1)
            if most > booked + 1e-9:
                rooms[robot] = most - booked
        return rooms

    def _nearest(self, orders: Sequence[OrderJob], rooms: dict[int, float]) -> OrderJob:
        """To where some robot will be free. The longer an order has waited, the nearer it counts.
        With robots for all, the oldest has the first choice."""
        repair = self._repair
        if len(orders) <= len(rooms):
            return orders[0]
        Dispatcher(repair).make_nodes(one.job for one in orders)
        picks, costs = [one.visits[0].region for one in orders], []
        for robot in rooms:
            last = self._transfers(robot)[-1:]
            place = centre_of(last[0].region) if last else repair.states[robot].position
            efforts = repair.router.efforts(robot, place, picks)
            speed = repair.roadmaps.robots[robot].speed
            costs += [
                (effort / speed + ORDERS.ageing * one.release, number)
                for number, (one, effort) in enumerate(zip(orders, efforts, strict=True))
                if robot in one.eligible and _fits(one, robot, rooms)
            ]
        return orders[min(costs)[1]]


def _fits(order: OrderJob, robot: int, rooms: dict[int, float]) -> bool:
    return rooms.get(robot, 0.0) >= order.visits[0].load - 1e-9
