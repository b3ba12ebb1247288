"""What a schedule promises: each job's slack and robots, and which jobs are lost, and why."""

from dataclasses import replace

from trstl_planner.fleet.core import NEVER, Clock, Prediction
from trstl_planner.fleet.replanning.dispatch import is_past
from trstl_planner.fleet.replanning.operation import is_order
from trstl_planner.fleet.replanning.repair import least_slacks
from trstl_planner.fleet.replanning.state import Outlook, PlannerState
from trstl_planner.fleet.settings import SCHEDULE


def displacement(by: str | None) -> str | None:
    return by and f"'{by}' has a higher priority, and has displaced it."


def outlook_of(state: PlannerState, times: Prediction, clock: Clock, dt: float) -> PlannerState:
    """The state with the outlook that these times give. A job with no name is left out of it."""
    names = [robot.name for robot in state.schedule.robots]
    missed, lost = dict(state.missed), {}
    robots: dict[str, tuple[str, ...]] = {}
    at_risk = {one.job.id[0]: one.reason for one in state.waiting.values()}
    for one in state.open_jobs:
        if one.robot is None and not is_order(one.job):
            name = one.job.id[0]
            robots[name], lost[name] = (), f"It has no robot. {one.reason}".strip()
            if not one.eligible or is_past(one.job, state.step):
                missed.setdefault(name, lost[name])
    for robot, own in enumerate(names):
        left = times.left(robot)
        orders = {visit.job[0] for visit in left.visits if visit.load}
        for name in sorted({name for name, _ in left.jobs if name}):
            robots[name] = (*robots.get(name, ()), own)
        for arrival in times.arrivals(robot, clock):
            name, latest = arrival.job[0], arrival.latest.base
            if name in orders:
                if arrival.time - latest > SCHEDULE.time_error:
                    cause = displacement(state.displaced.get(name)) or ""
                    late = (arrival.time - latest) * dt
                    at_risk[name] = f"'{own}' would be {late:.1f} s late. {cause}".strip()
            elif latest < state.step:
                missed.setdefault(name, f"'{own}' has missed its deadline of {latest * dt:g} s.")
            elif (late := arrival.time - latest) > SCHEDULE.time_error:
                lost.setdefault(name, f"'{own}' would be {late * dt:.1f} s late.")
    slack = least_slacks(times, range(len(names)), clock)
    slack = {name: steps for name, steps in slack.items() if name and steps < NEVER / 2}
    return replace(state, missed=missed, outlook=Outlook(slack, robots, lost | missed, at_risk))
