"""What is left of a schedule's jobs, as JSON values from which a new planner can carry on.

Paths are not saved, since the robots will have stopped somewhere along them. Nor are orders, which
each request lists. The values are stored in state files, so each form of them that was ever
released must still be read.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from trstl_planner.fleet.core import (
    NEVER,
    PARKING,
    Job,
    Mutex,
    Region,
    RobotState,
    Rule,
    Time,
    Tour,
    Visit,
    Way,
)
from trstl_planner.fleet.replanning.operation import is_order
from trstl_planner.fleet.replanning.state import OpenJob
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.compiler.regions import Regions
from trstl_planner.synthesis.results import Proposal, ReplanRequest
from trstl_planner.synthesis.scheduled import Scheduled, ScheduleReplanner

Values = Mapping[str, Any]
FORMAT = 2
_FIELDS: dict[type, tuple[str, ...]] = {
    Visit: ("job", "index", "region", "earliest", "latest", "dwell", "leave", "after", "within"),
    Rule: ("job", "region", "first", "last", "since", "until"),
    Mutex: ("job", "region", "partner", "partner_region", "first", "last", "capacity"),
    Tour: ("visits", "rules", "mutexes"),
    Way: ("robots", "tour"),
    Job: ("id", "ways", "repeats"),
    OpenJob: ("job", "eligible", "robot"),
}
_KINDS = {
    "visits": Visit,
    "rules": Rule,
    "mutexes": Mutex,
    "tour": Tour,
    "tours": Tour,
    "ways": Way,
    "open_jobs": OpenJob,
}
_TIMES = ("earliest", "latest", "dwell", "leave", "within", "first", "last")


def saved(
    memo: Scheduled, states: Sequence[RobotState], step: int, failed: Mapping[str, str]
) -> dict[str, Any]:
    """`failed` has the tasks that the robots are known to have failed, each with the cause."""
    state, tours, stays = memo.state, [], []
    for robot, own in enumerate(states):
        route = state.schedule.route(robot)
        tour = route.left(own, step)
        for job in {PARKING, *(visit.job for visit in tour.visits if visit.load)}:
            tour = tour.without(job)
        tours.append(tour)
        begun = (v for v in tour.visits if own.begun < math.inf and route.stop_for(v) == own.stage)
        stays.append([[v.index, max(own.begun, v.earliest.base) + v.dwell.base] for v in begun])
    return {
        "format": FORMAT,
        "margins": [state.layout.safety_margin, state.layout.region_margin],
        "margin": state.margin,
        "level": state.top,
        "step": state.step,
        "tours": _written(tours),
        "stays": stays,
        "places": [own.position for own in states],
        "open_jobs": _written([one for one in state.open_jobs if not is_order(one.job)]),
        "missed": {**state.missed, **failed},
        "jobs": dict(memo.tasks),
    }


def resumed(
    replanner: ScheduleReplanner, values: Values, request: ReplanRequest, budget: Budget
) -> Proposal:
    """New routes for robots that stand, and still have the saved tours to make."""
    regions, row = replanner.compiler.regions, request.history[-1]
    if "format" not in values:
        values = _from_format_1(values, regions, list(replanner.problem.mission.agents))
    tours, jobs = (_read(key, values[key], regions) for key in ("tours", "open_jobs"))
    layout = replanner.layout(row, [*tours, *(way.tour for one in jobs for way in one.job.ways)])
    left = map(partial(_left_meanwhile, step=request.step), tours, values["places"], layout.starts)
    missed = {
        name: f"'{robot}' may not have been {region.name} while no planner ran."
        for robot, own in zip(replanner.problem.mission.agents, left, strict=True)
        for name, region in own
    }
    tours = list(map(_with_stays, tours, values["stays"], layout.starts))
    state = replanner.fleet.standing(layout, request.step, values["level"], values["margin"])
    state = replace(state, open_jobs=tuple(jobs), missed=missed | values["missed"])
    operation = replanner.operation(request, has_orders := bool(request.orders or request.loads))[0]
    state = replace(replanner.fleet.set_off(state, tours, operation, budget), step=values["step"])
    return replanner.first(Scheduled(state, values["jobs"], has_orders), request)


def _left_meanwhile(
    tour: Tour, place: Sequence[float] | None, start: RobotState, step: int
) -> Iterator[tuple[str, Region]]:
    """The tasks that have needed the robot in a region by now, and that it was not in both before
    and after the pause."""
    due = [
        (v.job[0], v.region) for v in tour.visits if v.leave is not None and v.latest.base < step
    ]
    due += [(r.job[0], r.region) for r in tour.rules if r.since < 0 and r.first.base < step]
    for name, region in due:
        if min(region.depths([place or start.position, start.position])) < -region.margin:
            yield name, region


def _with_stays(tour: Tour, stays: Sequence[tuple[int, float]], start: RobotState) -> Tour:
    """A visit that has begun has met its deadline, and only has to last, if the robot is there."""
    ends = dict(stays)
    return tour.replace(
        visits=[
            visit.replace(latest=Time(NEVER), dwell=Time(0), leave=Time(ends[visit.index]))
            if visit.index in ends and visit.region.depths([start.position])[0] >= 0
            else visit
            for visit in tour.visits
        ]
    )


def _written(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return list(map(_written, value))
    if isinstance(value, Region):
        return value.key
    if isinstance(value, Time):
        return [value.base, value.slope]
    names = _FIELDS.get(type(value))
    return value if names is None else {name: _written(getattr(value, name)) for name in names}


def _read(key: str, value: Any, regions: Regions) -> Any:
    """The value of a field, whose name says what it is."""
    if isinstance(value, dict):
        kind: Any = _KINDS.get(key, Job)
        return kind(**{name: _read(name, own, regions) for name, own in value.items()})
    if key.endswith("region"):
        return regions.with_key(value)
    if key in _TIMES:
        return value and Time(*value)
    return tuple(_read(key, own, regions) for own in value) if isinstance(value, list) else value


def _from_format_1(old: Values, regions: Regions, names: Sequence[str]) -> Values:
    """There a region and a mutex were numbers, and a mutex had no task to cancel."""
    keys = [regions.of(regions.parsed(*one) for one in own).key for _, own in old["regions"]]
    sides = [
        (name, one)
        for name, own in zip(names, old["itineraries"], strict=True)
        for one in own["mutexes"]
    ]

    def item(one: Values, **more: Any) -> dict[str, Any]:
        times = {
            k: v and [v["base"], v["slope"]] for k, v in one.items() if k in (*_TIMES, "release")
        }
        renamed = {"leave" if key == "release" else key: time for key, time in times.items()}
        if renamed.get("leave"):  # A stay that was taken to have begun had no deadline.
            renamed["latest"] = min(renamed["latest"], renamed["earliest"])
        return {"job": [one.get("task", ""), 0], "region": keys[one["region"]], **renamed, **more}

    def tour(own: Values, name: str = "") -> dict[str, Any]:
        return {
            "visits": [item(one, index=int(number)) for number, one in own["visits"].items()],
            "rules": [
                item(one, **{k: one[k] for k in ("since", "until") if one[k] is not None})
                for one in own["invariants"]
            ],
            "mutexes": [
                item(one, partner=partner, partner_region=keys[theirs["region"]])
                for one in own["mutexes"]
                for partner, theirs in sides
                if theirs["number"] == one["number"] and partner != name
            ],
        }

    def open_job(one: Values) -> Values:
        robots, tours = [names[member] for member in one["members"]], map(tour, one["ways"])
        ways = [
            {"robots": robots, "tour": own | {"visits": _in_order(own["visits"])}} for own in tours
        ]
        return {
            "job": {"id": [one["task"], 0], "ways": ways},
            "eligible": one["members"],
            "robot": one["robot"],
        }

    return {
        **old,
        "step": 0,
        "tours": list(map(tour, old["itineraries"], names)),
        "stays": [[] for _ in names],
        "places": [None for _ in names],
        "open_jobs": list(map(open_job, old["subtasks"])),
        "missed": dict.fromkeys(old["missed"], "Its deadline had passed before the restart."),
    }


def _in_order(visits: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """A way of format 1 gave one order of its visits, and not which must follow which."""
    before = [-1, *(visit["index"] for visit in visits)]
    return [visit | {"after": index} for visit, index in zip(visits, before, strict=False)]
