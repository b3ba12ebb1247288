"""Takes routes out of the areas that an operator has closed. Until then traffic control stops their
robots short of those."""

import math
from collections.abc import Iterator

from trstl_planner.fleet.core import PARKING, Tour
from trstl_planner.fleet.replanning.parking import Parking
from trstl_planner.fleet.replanning.queue import OrderQueue
from trstl_planner.fleet.replanning.repair import Repair

_CUT_OFF = "No route for it was found that keeps out of the closed areas."


def avoid_closed(repair: Repair) -> None:
    """A job that a robot then has no way to is taken from it, and waits for a place."""
    for robot in repair.robots if repair.layout.closed else ():
        state, radius = repair.times.state(robot), repair.roadmaps.robots[robot].radius
        entry = repair.times.route(robot).entry(repair.layout.closed, radius, state.released)
        if entry == math.inf or repair.budget.spent:
            continue
        whole = repair.current.tours[robot]
        for tour in _shorter(repair, robot, whole):
            if draft := repair.reroute(repair.times, {robot: tour}, [robot]):
                repair.adopt(draft)
                repair.set_aside(robot, whole, whole.jobs - tour.jobs - {PARKING}, _CUT_OFF)
                OrderQueue(repair).clear_out()
                break


def _shorter(repair: Repair, robot: int, whole: Tour) -> Iterator[Tour]:
    """The tour with the jobs that can still be reached, and then with none."""
    place, parking = repair.states[robot].position, Parking(repair)
    efforts = repair.router.efforts(robot, place, [visit.region for visit in whole.visits])
    cut_off = [v.job for v, effort in zip(whole.visits, efforts, strict=True) if effort == math.inf]
    for jobs in (cut_off, [visit.job for visit in whole.visits]):
        for job in jobs:
            whole = whole.without(job)
        yield parking.ended(repair.times, robot, whole)
    yield whole
