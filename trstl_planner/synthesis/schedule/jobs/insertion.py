"""Where a subtask fits into the robots' itineraries, by travel times alone (cheapest insertion)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from trstl_planner.synthesis.schedule.itinerary import Itinerary
from trstl_planner.synthesis.schedule.memo import Subtask
from trstl_planner.synthesis.schedule.repair import Repair
from trstl_planner.synthesis.schedule.state import ScheduleState, penalty
from trstl_planner.synthesis.settings import SCHEDULE


@dataclass(frozen=True)
class Insertion:
    cost: float
    #: The subtask's own, in steps.
    slack: float
    robot: int
    itinerary: Itinerary


def insertions(repair: Repair, state: ScheduleState, subtask: Subtask) -> list[Insertion]:
    """Each member's best two, the cheapest first."""
    found = []
    for robot in subtask.members:
        own = sorted(_Robot(repair, state, robot).insertions(subtask), key=lambda one: one.cost)
        found += own[:2]
    return sorted(found, key=lambda one: one.cost)


class _Robot:
    def __init__(self, repair: Repair, state: ScheduleState, robot: int) -> None:
        self._robot, self._own = robot, state.itineraries[robot]
        self._left = state.remainder(robot, 0)
        self._begins = max(repair.step + repair.stalls[robot], self._left.ready)
        self._stage = int(state.progress.stage[robot])
        speed, accel = state.graph.limits[robot, 1:3]
        self._stop = 1 + speed / accel
        core, position = repair.roadmap.instance.core, state.progress.positions[robot]

        @cache
        def travel(source: int | None, target: int) -> float:
            if source is None:
                return core.travel_from(robot, position, target)
            return core.travel(robot, source, target)

        self._travel = travel

    def insertions(self, subtask: Subtask) -> Iterator[Insertion]:
        visits, later = self._own.visits, self._left.visits
        before = self._estimate(self._own, later)
        base = 0.0 if before is None else before[0]
        for place in range(len(later) + 1):
            done = {visits[number].task for number in (*self._left.begun, *later[:place])}
            splits = any(visits[number].task in done for number in later[place:])
            for way in subtask.ways:
                new = self._own.with_inserted(way, later[place:], self._stage)
                order = [number for number in new.visits if number not in self._left.begun]
                if (after := self._estimate(new, order)) is not None:
                    slack = after[1].get(subtask.task, math.inf)
                    yield Insertion(
                        after[0] - base + SCHEDULE.split_penalty * splits, slack, self._robot, new
                    )

    def _estimate(
        self, itinerary: Itinerary, order: Sequence[int]
    ) -> tuple[float, dict[str, float]] | None:
        """The cost and the slacks. None if a visit is out of reach, or breaks an invariant."""
        time, driven, place = self._begins, 0.0, None
        slacks: dict[str, float] = {}
        for number in order:
            visit = itinerary.visits[number]
            way = self._travel(place, visit.region) / SCHEDULE.pace
            if math.isinf(way):
                return None
            time, driven, place = time + way + self._stop * (way > 0), driven + way, visit.region
            if visit.release is None:
                time = max(time, visit.earliest.base)
            slacks[visit.task] = min(visit.latest.base - time, slacks.get(visit.task, math.inf))
            for rule in itinerary.invariants:
                after_since = rule.since is None or rule.since < number
                before_until = rule.until is None or number < rule.until
                applies = after_since and before_until and rule.first.base <= time <= rule.last.base
                if applies and self._travel(visit.region, rule.region) > 0:
                    return None
            time = max(time + visit.dwell.base, visit.release.base if visit.release else 0)
        late = sum(max(-slack, 0.0) for slack in slacks.values())
        steps = SCHEDULE.driving_penalty * driven + SCHEDULE.time_penalty * late
        return sum(map(penalty, slacks.values())) + steps, slacks
