"""Whether a collision could hide in a gap of the log."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.bodies import Bodies, body_groups, gaps_of
from trstl_planner.monitor.collision.clearance import clearance_of
from trstl_planner.monitor.motion import Motion, length
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.traces.trace import Gap, Trace
from trstl_planner.world.agents import Agent, DoubleIntegrator
from trstl_planner.world.observed import ObservedAgent


def gap_hiding_contact(mission: Mission, trace: Trace) -> Gap | None:
    """The first gap in which a robot could have touched something without exceeding `max_speed`.

    At a speed of at most V, a robot stays within V·T/2 of the straight line that bridges a gap
    of T seconds. So it is judged on that line, with its radius grown by that much.
    """
    fleets = body_groups(mission, trace) if trace.gaps else ()
    return next((gap for fleet in fleets for gap in _risky(mission, trace, fleet)), None)


def _risky(mission: Mission, trace: Trace, fleet: Bodies) -> Iterator[Gap]:
    agents = [mission.agents[name] for name in fleet.names]
    gaps = [(gap, i) for i, agent in enumerate(agents) for gap in gaps_of(trace, agent)]
    times = fleet.motion.times
    for group in _overlapping(gaps):
        first = max(int(np.searchsorted(times, group[0][0].start, "right")) - 1, 0)
        last = min(int(np.searchsorted(times, max(gap.end for gap, _ in group))), len(times) - 1)
        motion = fleet.motion.between(first, last)
        reaches = np.zeros(len(agents))
        for gap, i in group:
            reach = _reach(agents[i], gap, fleet.motion, i)
            if math.isinf(reach):
                yield gap
                return
            reaches[i] = max(reaches[i], reach + length(motion.bows[i]).max() / 4)
        grown = replace(fleet, radii=fleet.radii + reaches, motion=motion)
        if in_contact(least := clearance_of(mission, [grown])):
            assert least is not None
            involved = (gap for gap, i in group if fleet.names[i] in (least.agent, least.other))
            yield next(involved, group[0][0])


def _overlapping(gaps: Sequence[tuple[Gap, int]]) -> list[list[tuple[Gap, int]]]:
    """The gaps in order of time, in groups that overlap."""
    groups: list[list[tuple[Gap, int]]] = []
    end = -math.inf
    for gap, agent in sorted(gaps, key=lambda pair: pair[0].start):
        if not groups or gap.start >= end:
            groups.append([])
        groups[-1].append((gap, agent))
        end = max(end, gap.end)
    return groups


def _reach(agent: Agent, gap: Gap, motion: Motion, index: int) -> float:
    """How far from the bridge the agent can be. Infinite if its limit is unknown, or was broken."""
    if not isinstance(agent, (DoubleIntegrator, ObservedAgent)) or math.isinf(gap.end - gap.start):
        return math.inf
    is_round = isinstance(agent, ObservedAgent) or agent.round_limits
    speed = agent.max_speed * (1 if is_round else math.sqrt(agent.dimensions))
    own = replace(motion, points=motion.points[index], bows=motion.bows[index])
    before, after = own.at(np.array([gap.start, gap.end]))
    longest = speed * (gap.end - gap.start)
    return longest / 2 if math.dist(before, after) <= longest else math.inf
