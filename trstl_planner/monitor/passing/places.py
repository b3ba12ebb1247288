"""The few places, such as a door, where the passing order matters most, and the queue at each."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.bodies import Bodies
from trstl_planner.monitor.motion import length
from trstl_planner.monitor.passing.order import Order, Passing, Stretches

#: Sorts the passings that matter most to the front.
Rank = Callable[[Passing], tuple[float, ...]]

_MAX_PLACES = 5
_MAX_TURNS = 6
_MAX_CANDIDATES = 40


@dataclass(frozen=True)
class Place:
    """A spot that several robots pass, such as a door."""

    point: tuple[float, ...]
    #: The smallest region that it lies in.
    region: str | None
    #: Robots in their order, each with the time at which it is there.
    turns: tuple[tuple[str, float], ...]
    #: How many turns are left out before those, and how many after.
    omitted: tuple[int, int]
    #: The passing for which the place was chosen.
    passing: Passing


def places_of(
    mission: Mission, order: Order, robots: Container[str], rank: Rank
) -> tuple[Place, ...]:
    """Those that any of the robots passes, by rank."""
    each = (islice(_places(mission, group, robots, rank), _MAX_PLACES) for group in order.groups)
    found = sorted((place for own in each for place in own), key=lambda p: rank(p.passing))
    return tuple(found[:_MAX_PLACES])


def _places(
    mission: Mission, group: Stretches, robots: Container[str], rank: Rank
) -> Iterator[Place]:
    """For the first passing that no place has yet, the point that it shares with most others."""
    passings, points = group.passings, group.points
    weights = np.array([1 / (1 + passing.spare) for passing in passings])
    for index, passing in sorted(enumerate(passings), key=lambda pair: rank(pair[1])):
        if not (weights[index] and (passing.leader in robots or passing.follower in robots)):
            continue
        own = np.flatnonzero(group.stretch == index)
        reach = float(group.fleet.radii[group.cells[:2, own[0]]].sum())
        candidates = points[own[:: -(-len(own) // _MAX_CANDIDATES)]]
        near = [np.flatnonzero(length(points - point) <= reach) for point in candidates]
        scores = np.array([weights[np.unique(group.stretch[cells])].sum() for cells in near])
        best = np.flatnonzero(scores == scores.max())
        chosen = best[len(best) // 2]
        weights[group.stretch[near[chosen]]] = 0.0
        turns = _turns(group.fleet, group.cells[:, near[chosen]], candidates[chosen])
        yield _place(mission, candidates[chosen], turns, passing)


def _turns(fleet: Bodies, cells: Ints, point: Floats) -> list[tuple[float, str]]:
    """When each robot of the cells is nearest to the point, once for every time that it passes.

    One that pulls aside for another and comes back has a turn before that one and a turn after.
    """
    robots, steps, found = cells[:2].ravel(), cells[2:].ravel(), set()
    for robot in np.unique(robots):
        distances = length(fleet.motion.points[robot] - point)
        own = np.unique(steps[robots == robot])
        for run in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1):
            at = _downhill(distances, int(run[distances[run].argmin()]))
            found.add((float(fleet.motion.times[at]), fleet.names[robot], float(distances[at])))
    repeats = groupby(sorted(found), key=lambda turn: turn[1])
    return [min(same, key=lambda turn: turn[2])[:2] for _, same in repeats]


def _downhill(values: Floats, index: int) -> int:
    """The local minimum that is reached from an index."""
    for way in (1, -1):
        while 0 <= index + way < len(values) and values[index + way] < values[index]:
            index += way
    return index


def _place(
    mission: Mission, point: Floats, turns: list[tuple[float, str]], passing: Passing
) -> Place:
    """Of a long queue, the turns around the passing are kept."""
    own = (i for i, (_, name) in enumerate(turns) if name == passing.leader)
    middle = min(own, key=lambda i: abs(turns[i][0] - passing.leaves), default=0)
    first = max(min(middle - (_MAX_TURNS - 1) // 2, len(turns) - _MAX_TURNS), 0)
    kept = tuple((name, time) for time, name in turns[first : first + _MAX_TURNS])
    around = [(s.footprint.area, n) for n, s in mission.regions.items() if s.contains(point[None])]
    region = min(around)[1] if around else None
    return Place(
        tuple(point.tolist()), region, kept, (first, len(turns) - first - len(kept)), passing
    )
