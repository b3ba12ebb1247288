"""New routes for a few robots of a running mission, on the roadmap that was built at its start.

Deadlines are not constraints here. Each route is the quickest that the search finds, so a robot
that can no longer be on time still gets to its goal.
"""

import math
from collections.abc import Sequence

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.native import Message, listed
from trstl_planner.synthesis.fleet.requirements import Time
from trstl_planner.synthesis.fleet.schedule import Assignment
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.schedule.graph import least_room
from trstl_planner.synthesis.schedule.path_tasks import Placement
from trstl_planner.synthesis.schedule.paths import lengths_of, path_of_waypoints
from trstl_planner.synthesis.schedule.state import Remainder, ScheduleState
from trstl_planner.synthesis.settings import SCHEDULE

#: Steps that stand for no limit, and that single precision still holds well.
_FOR_EVER = 30_000.0


class Rerouter:
    """For one replan. The graph's last prediction is what the new routes must fit into."""

    def __init__(self, instance: Instance, state: ScheduleState, step: int, margin: float) -> None:
        self._instance, self._state, self._itineraries = instance, state, state.itineraries
        self._progress, self._step, self._margin = state.progress, step, margin
        self._graph = graph = state.graph
        # The search widens its gap by a few percent, and must then still pass a robot that waits.
        gap = max(graph.gap / 2, 0.95 * (graph.gap - 0.1 * graph.limits[:, 0].max()))
        costs = SCHEDULE.length_cost, SCHEDULE.time_cost
        least = max(margin, least_room(graph.limits))
        instance.core.resume([margin, gap, least, *costs, _FOR_EVER, SCHEDULE.pace])

    def routes(
        self,
        wanted: Sequence[int],
        level: int,
        effort: float,
        budget: Budget,
    ) -> dict[int, Assignment]:
        """For the wanted robots and any that must make way. Empty if one of them has no route."""
        robots = range(len(self._itineraries))
        left = [self._state.remainder(robot, level) for robot in robots]
        requests = listed(self._request(robot, left[robot]) for robot in robots)
        message = requests + listed([robot] for robot in wanted)
        core = self._instance.core
        rows = core.reroute(self._graph.handle, message, self._step, level, effort, budget.left)
        return {
            robot: self._assignment(robot, left[robot], rows[rows[:, 0] == robot, 1:])
            for robot in np.unique(rows[:, 0]).astype(int).tolist()
        }

    def _request(self, robot: int, left: Remainder) -> Message:
        progress = self._progress
        position, radius = progress.positions[robot], self._graph.limits[robot, 0]
        if progress.spread[robot] > 0:
            # It is taken to be no larger than leaves the others room to move away.
            apart = np.linalg.norm(progress.positions - position, axis=1) - self._graph.limits[:, 0]
            room = 0.99 * np.delete(apart, robot).min(initial=math.inf)
            radius = max(radius, min(radius + progress.spread[robot], room))
        stalled = progress.stalled[robot] > 0
        return [
            *position,
            radius,
            stalled,
            left.committed,
            left.ready,
            1,
            *self._itinerary(robot, left),
        ]

    def _itinerary(self, robot: int, left: Remainder) -> Message:
        """As the core reads it, in steps from now. A stage is the number of visits done."""
        itinerary, stages = self._itineraries[robot], len(left.visits)
        done_after = {number: stage for stage, number in enumerate(left.visits, 1)}
        never, always = Time(_FOR_EVER + self._step), Time(0)
        visits, invariants = [], []
        for number in left.visits:
            visit = itinerary.visits[number]
            earliest = visit.earliest if visit.release is None else always
            dwell = visit.dwell.base, visit.dwell.slope
            visits.append([visit.region, *self._from_now(earliest, never), *dwell])
            if visit.release is not None:
                window = self._from_now(always, visit.release)
                invariants.append([visit.region, *window, done_after[number], stages])
        position = self._progress.positions[robot : robot + 1]
        for rule in itinerary.invariants:
            since = done_after.get(rule.since, 0) if rule.since is not None else 0
            until = stages if rule.until is None else done_after.get(rule.until, 0) - 1
            is_due = since == 0 and rule.first.base <= self._step + 1
            if until >= 0 and not (
                is_due and self._instance.core.depths(rule.region, position) < 0
            ):
                invariants.append(
                    [rule.region, *self._from_now(rule.first, rule.last), since, until]
                )
        return listed(visits) + listed(invariants)

    def _from_now(self, *times: Time) -> Message:
        bases = (min(time.base - self._step, _FOR_EVER) for time in times)
        return [n for base, time in zip(bases, times, strict=True) for n in (base, time.slope)]

    def _assignment(self, robot: int, left: Remainder, waypoints: Floats) -> Assignment:
        places, (arrive, leave), stages = waypoints[:, :3], waypoints[:, 3:5].T, waypoints[:, 5]
        arrive, leave = (np.clip(t, 0, _FOR_EVER) + self._step for t in (arrive, leave))
        path = path_of_waypoints(places, arrive, leave, self._graph.limits[robot, 1] / 2)
        along, start = lengths_of(places), self._progress.along[robot]
        visits = {number: max(place - start, 0.0) for number, place in left.begun.items()}
        visits |= {n: along[np.argmax(stages >= k)] for k, n in enumerate(left.visits, 1)}
        visits = {number: min(place, path.marks[-1, 0]) for number, place in visits.items()}
        placed = Placement(self._instance, self._itineraries[robot], path, visits, self._margin)
        return Assignment(path, self._step, placed.tasks())
