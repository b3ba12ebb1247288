"""A running schedule at one step: what each robot has left to do, and what its lateness costs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.schedule import Assignment, Deadline, Progress
from trstl_planner.synthesis.schedule.graph import NO_TASKS, PlanGraph, Prediction
from trstl_planner.synthesis.schedule.itinerary import Itinerary
from trstl_planner.synthesis.schedule.paths import time_at
from trstl_planner.synthesis.settings import SCHEDULE


@dataclass(frozen=True)
class Remainder:
    """The part of a robot's itinerary that a new route can change."""

    #: Where on its path a new route can begin, and when.
    committed: float
    ready: float
    #: Where it makes the visits before that point, and the numbers of those after it.
    begun: dict[int, float]
    visits: list[int]


@dataclass(frozen=True, eq=False)
class ScheduleState:
    """A path may still lead to visits that its robot's itinerary has lost. They do not count."""

    graph: PlanGraph
    progress: Progress
    itineraries: tuple[Itinerary, ...]

    def with_itineraries(self, changed: Mapping[int, Itinerary]) -> ScheduleState:
        merged = (changed.get(robot, own) for robot, own in enumerate(self.itineraries))
        return replace(self, itineraries=tuple(merged))

    def with_paths(self, routes: Mapping[int, Assignment]) -> ScheduleState:
        """With some robots at the start of new paths."""
        progress = self.progress
        gone = [at * (robot in routes) for robot, at in enumerate(progress.along)]
        moved = replace(progress, along=progress.along - gone, committed=progress.committed - gone)
        return replace(self, graph=self.graph.with_paths(routes), progress=moved)

    def pending(self, robot: int, times: Floats) -> Iterator[tuple[Deadline, float]]:
        """The deadlines that a robot has yet to pass, each with its time."""
        progress, tasks = self.progress, self.itineraries[robot].tasks
        deadlines = (self.graph.assignments[robot].tasks or NO_TASKS).deadlines
        for deadline, time in zip(deadlines, times.tolist(), strict=False):
            if deadline.stop is None:
                is_ahead = progress.along[robot] < deadline.at - 1e-6
            else:
                has_begun = progress.begun[robot] < math.inf
                is_ahead = deadline.stop >= progress.stage[robot] + has_begun
            if is_ahead and deadline.task in tasks:
                yield deadline, time

    def slacks_of(self, robot: int, times: Floats) -> dict[str, float]:
        """The steps by which the robot beats each of its tasks' deadlines, in the path's order."""
        slacks: dict[str, float] = {}
        for deadline, time in self.pending(robot, times):
            slack = deadline.latest.base - time
            slacks[deadline.task] = min(slack, slacks.get(deadline.task, math.inf))
        return slacks

    def slacks(self, times: Sequence[Floats]) -> dict[str, float]:
        least: dict[str, float] = {}
        for robot, own in enumerate(times):
            for task, slack in self.slacks_of(robot, own).items():
                least[task] = min(slack, least.get(task, math.inf))
        return least

    def robot_cost(self, robot: int, times: Floats) -> float:
        slacks = self.slacks_of(robot, times).values()
        return sum(map(penalty, slacks)) + SCHEDULE.time_penalty * float(times[-1])

    def cost(self, prediction: Prediction) -> float:
        """What a change of schedule must lower. It is infinite if the order has a cycle."""
        if not prediction.is_acyclic:
            return math.inf
        return sum(self.robot_cost(*own) for own in enumerate(prediction.times))

    def remainder(self, robot: int, level: int) -> Remainder:
        """By the graph's last prediction."""
        progress, tasks = self.progress, self.graph.assignments[robot].tasks or NO_TASKS
        committed, ready = float(progress.committed[robot]), -math.inf
        stops = {stop.number: stop for stop in tasks.stops}
        begun: dict[int, float] = {}
        later: list[int] = []
        for number in self.itineraries[robot].visits:
            stop, since = stops.get(number), progress.begun[robot]
            has_begun = number == progress.stage[robot] and since < math.inf
            if later or stop is None or (stop.enters > committed and not has_begun):
                later.append(number)
                continue
            committed = max(committed, min(tasks.places[number], stop.leaves))
            begun[number] = min(committed, stop.leaves)
            since = since if has_begun else time_at(self.graph.timeline(robot), stop.enters)
            ready = max(since, ready, stop.earliest.at(level)) + stop.dwell.at(level)
        return Remainder(committed, ready, begun, later)


def still_to_do(
    itineraries: Sequence[Itinerary],
    assignments: Sequence[Assignment],
    progress: Progress,
    step: int,
) -> tuple[Itinerary, ...]:
    """The itineraries without what is done or over. A robot that is late still goes to its goal."""
    left = []
    for robot, (own, one) in enumerate(zip(itineraries, assignments, strict=True)):
        places, last = (one.tasks or NO_TASKS).places, max(own.visits, default=None)
        kept = []
        for number, visit in own.visits.items():
            if visit.release is None:
                is_left = number >= progress.stage[robot]
            else:
                is_ahead = progress.along[robot] < places.get(number, math.inf) - 1e-6
                is_left = visit.release.base > step or (number == last and is_ahead)
            kept += [number] * bool(is_left)
        left.append(own.keeping(kept, step))
    return tuple(left)


def penalty(slack: float) -> float:
    """It falls steeply with the first steps of slack, so that the least slack counts the most."""
    if slack < 0:
        return SCHEDULE.lost_penalty
    return SCHEDULE.slack_scale / (SCHEDULE.slack_scale + slack)
