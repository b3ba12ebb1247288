"""Finds robots that stand with work to do though no stall explains it, and reroutes them together.

The passing order has no cycle, but a robot can also wait for space that another occupies. A push,
or a prediction that was off, can close a cycle of such waits, or leave an idle robot in the way.
"""

import logging
from dataclasses import replace

from trstl_planner.fleet.core import Prediction
from trstl_planner.fleet.replanning.repair import Repair, pause_after
from trstl_planner.fleet.settings import SCHEDULE

_log = logging.getLogger(__name__)

#: The metres from the end of its route within which a robot has arrived.
_ARRIVED = 1e-3


def standstills(times: Prediction) -> list[list[int]]:
    """For each standstill, the robots that cause it and then those that queue behind them."""
    states, fleet = times.states, times.schedule.robots
    stands = [
        not one.stalled and max(map(abs, one.velocity)) <= SCHEDULE.standing_share * robot.speed
        for one, robot in zip(states, fleet, strict=True)
    ]

    def cause(robot: int) -> frozenset[int]:
        """The cycle that its waits lead into, or the robot at their end that will not move on."""
        chain: list[int] = []
        while robot >= 0 and robot not in chain:
            if not stands[robot]:
                return frozenset()
            chain.append(robot)
            robot = states[robot].waits_for
        if robot >= 0:
            members = chain[chain.index(robot) :]
        else:
            is_idle = states[chain[-1]].along >= times.route(chain[-1]).along[-1] - _ARRIVED
            members = chain[-2:] if is_idle else chain[-1:]
        is_blocked = any(states[one].blocked >= SCHEDULE.standstill_steps for one in members)
        return frozenset(members if is_blocked or (robot >= 0 and not times.is_acyclic) else ())

    found: dict[frozenset[int], list[int]] = {}
    for robot, state in enumerate(states):
        if (state.blocked or state.waits_for >= 0) and (members := cause(robot)):
            found.setdefault(members, sorted(members)).extend({robot} - members)
    return list(found.values())


def resolve_standstill(repair: Repair) -> None:
    """New routes for one standstill, at whatever cost. If it recurs, the search tries harder."""
    for robots in standstills(repair.times):
        retry, tries = repair.attempts.standstills.get(robots[0], (0, 0))
        if repair.step < retry:
            continue
        tries = tries if repair.step < retry + pause_after(SCHEDULE.most_doublings) else 0
        retry, retries = repair.step + pause_after(tries + 1), repair.attempts.retries
        if draft := repair.reroute(repair.times, {}, robots, tries):
            repair.adopt(draft)
            retries = {**retries, **dict.fromkeys(robots, (retry, 0))}
            _log.info("step %d: rerouted robots %s out of a standstill", repair.step, robots)
        known = {**repair.attempts.standstills, robots[0]: (retry, tries + 1)}
        repair.attempts = replace(repair.attempts, retries=retries, standstills=known)
        return
