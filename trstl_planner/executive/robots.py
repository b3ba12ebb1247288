"""What each robot is doing, in an operator's words."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.executive.status import Snapshot, State
from trstl_planner.fleet.core import RobotState, Visit
from trstl_planner.mission.model import Mission
from trstl_planner.world.site import STANDING_SPEED

Mode = Literal[
    "driving", "loading", "unloading", "waiting", "idle", "parked", "charging",
    "paused", "withdrawn", "stalled", "offline", "observed",
]  # fmt: skip
_AT_STATIONS: Mapping[str, Mode] = {"parking": "parked", "charger": "charging"}


@dataclass(frozen=True)
class RobotStatus:
    """Lengths are in metres, rounded to a millimetre."""

    #: None until it has been measured. Only a differential drive has a heading, within ±π.
    position: tuple[float, ...] | None
    heading: float | None
    mode: Mode
    #: The order whose station it goes to next, or stands at.
    order: str | None
    waits_for: str | None
    is_withdrawn: bool
    charge: float | None
    fault: str | None
    #: The points of the stretch that it may drive now.
    released: tuple[tuple[float, ...], ...]


def robot_statuses(
    mission: Mission,
    now: Snapshot,
    measured: Mapping[str, Sequence[float]],
    traffic: TrafficControl | None,
) -> Iterator[tuple[str, RobotStatus]]:
    """`traffic` is None unless the mission runs."""
    releases = traffic.releases() if traffic else {}
    for name, agent in mission.agents.items():
        state, visit = traffic.visit(name) if traffic and name in releases else (None, None)
        order = visit.job[0] if visit and visit.load else None
        values, place = measured.get(name, ()), now.positions.get(name)
        is_moving = bool(values) and (
            math.hypot(*(values[k] for k in agent.velocity_indices)) > STANDING_SPEED
        )
        has_heading = bool(values) and name in mission.differential_drives
        sweeps = releases[name].space if name in releases else []
        points = [*(one.a for one in sweeps[:1]), *(one.b for one in sweeps)]
        yield (
            name,
            RobotStatus(
                None if place is None else _rounded(place),
                round(math.remainder(values[-2], math.tau), 3) if has_heading else None,
                _mode(name, mission, now, state, visit, is_moving),
                order,
                now.waiting.get(name),
                name in now.withdrawn,
                now.charges.get(name),
                now.faults.get(name),
                tuple(dict.fromkeys(_rounded(point[: agent.dimensions]) for point in points)),
            ),
        )


def _rounded(point: Iterable[float]) -> tuple[float, ...]:
    return tuple([round(value, 3) for value in point])


def _mode(
    name: str,
    mission: Mission,
    now: Snapshot,
    state: RobotState | None,
    visit: Visit | None,
    is_moving: bool,
) -> Mode:
    if name in now.stale:
        return "offline"
    if name in mission.observed:
        return "observed"
    if is_moving:
        return "driving"
    if state and visit and visit.load and state.begun < math.inf:
        return "loading" if visit.load > 0 else "unloading"
    if now.state is State.PAUSED:
        return "paused"
    if state and state.stalled:
        return "stalled"
    if name in now.waiting:
        return "waiting"
    if state and (state.released > state.along + 1e-3 or (visit and visit.load)):
        return "driving"
    if name in now.withdrawn:
        return "withdrawn"
    place = now.positions[name]
    for station in mission.stations.values() if len(place) == 2 else ():
        if station.kind in _AT_STATIONS and station.holds(place):
            return _AT_STATIONS[station.kind]
    return "idle"
