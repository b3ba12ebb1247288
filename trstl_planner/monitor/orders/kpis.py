"""The key performance indicators of a trace with orders."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.motion import length
from trstl_planner.monitor.tracks import Tracks
from trstl_planner.monitor.verdict import Kpis, Transfer


def kpis_of(
    tracks: Tracks, statuses: Mapping[str, OrderStatus], missed: int, made: Sequence[Transfer]
) -> Kpis:
    """`missed` counts the orders that fail the verdict."""
    mission, steps = tracks.mission, np.diff(tracks.times)
    delivered = {name: one for name, one in statuses.items() if one.state == "delivered"}
    ends = {name: one.delivered_at or 0.0 for name, one in delivered.items()}
    in_time = sum((one.slack or 0.0) >= 0 for one in delivered.values())
    robots = [name for name, one in mission.double_integrators.items() if one.dimensions == 2]
    handling, ordered = ({name: np.zeros(len(steps), bool) for name in robots} for _ in range(2))
    for one in made:
        last = tracks.sample(one.end)
        handling[one.robot][tracks.sample(one.start) : last] = True
        ordered[one.robot][tracks.sample(mission.orders[one.order].release) : last] = True
    bays = [mission.regions[name] for name, one in mission.stations.items() if one.kind != "work"]
    distance = working = waiting = 0.0
    for name in robots:
        track = tracks[name]
        distance += float(length(np.diff(track.points, axis=0)).sum())
        working += float(steps[handling[name] | ~track.rests].sum())
        waits = np.flatnonzero(ordered[name] & track.rests & ~handling[name])
        for bay in bays:
            waits = waits[~bay.contains(track.points[waits])]
        waiting += float(steps[waits].sum())
    makespan = max(ends.values(), default=None)
    return Kpis(
        in_time / (in_time + missed) if in_time + missed else None,
        fmean(end - mission.orders[name].release for name, end in ends.items()) if ends else None,
        makespan,
        3600 * len(ends) / makespan if makespan else 0.0,
        distance,
        working / (len(robots) * tracks.end) if working else 0.0,
        waiting,
    )
