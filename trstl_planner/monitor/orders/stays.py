"""Where the robots stand, and the pairs of such stays that could serve an order."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trstl_planner.mission.orders import Order
from trstl_planner.monitor.stl.timeline import INSTANT
from trstl_planner.monitor.tracks import Tracks, runs


class Stay(NamedTuple):
    """A robot stands, docked, in a region, for as long as it does."""

    start: float
    end: float
    robot: str
    place: str


class Trip(NamedTuple):
    """A way to serve an order that is released by `opens`, when loading can begin."""

    pick: Stay
    drop: Stay
    opens: float


class Stays:
    def __init__(self, tracks: Tracks) -> None:
        self.tracks, mission = tracks, tracks.mission
        self._in: dict[tuple[str, str], list[Stay]] = defaultdict(list)
        #: By robot, when each of its stays ends.
        self.departures: dict[str, list[float]] = {}
        orders = mission.orders.values()
        places = {place for order in orders for place in (order.pick, order.drop)}
        for robot in {robot for order in orders for robot in mission.carriers(order)}:
            standing = np.flatnonzero(tracks[robot].stands)
            points = tracks[robot].points[standing]
            for place in places:
                inside = standing[mission.regions[place].contains(points)]
                flags = np.zeros(len(tracks.times), dtype=bool)
                flags[inside[tracks.docking_margin(robot, place, inside) >= 0]] = True
                spans = tracks.times[np.array(runs(flags), dtype=int)].tolist()
                self._in[robot, place] = [Stay(a, b, robot, place) for a, b in spans]
            ends = {stay.end for place in places for stay in self._in[robot, place]}
            self.departures[robot] = sorted(ends)

    def within(
        self, robot: str, place: str, seconds: float, opens: float, closes: float
    ) -> Iterator[Stay]:
        """Those with room for a transfer of this length between two times."""
        own = self._in[robot, place]
        first = bisect_left(own, opens + seconds - INSTANT, key=lambda stay: stay.end)
        for index in range(first, len(own)):
            if max((stay := own[index]).start, opens) + seconds > closes + INSTANT:
                return
            if stay.start + seconds <= stay.end + INSTANT:
                yield stay

    def trips(
        self, order: Order, releases: Sequence[float], deadline: float, reach: float
    ) -> Iterator[Trip]:
        """For orders like this one. A load stays on board for at most `reach` departures."""
        load, unload = map(self.tracks.lasting, (order.load_time, order.unload_time))
        for robot in self.tracks.mission.carriers(order):
            left = self.departures[robot]
            for pick in self.within(robot, order.pick, load, releases[0], deadline - unload):
                first = bisect_left(releases, pick.start + INSTANT)
                later = releases[first : bisect_left(releases, pick.end - load + INSTANT)]
                furthest = left[int(min(bisect_left(left, pick.end) + reach, len(left) - 1))]
                for opens in [*[pick.start] * (first > 0), *later]:
                    closes = min(deadline, furthest)
                    for drop in self.within(robot, order.drop, unload, opens + load, closes):
                        yield Trip(pick, drop, opens)
