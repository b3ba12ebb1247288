"""Orders matched to trips, as an integer program.

Every true account meets its rows, so if there is no solution there is no such account. A solution
has enough time in each stay and room on each leg, but gives the transfers no times yet.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate, islice

import numpy as np

from trstl_planner.mission.orders import Order
from trstl_planner.monitor.orders.stays import Stays, Trip
from trstl_planner.monitor.stl.timeline import INSTANT

#: The most trips, branch-and-bound nodes and seconds of one solve. So few trips are always quick.
_MOST_TRIPS, _MOST_NODES, _MOST_SECONDS, _FEW_TRIPS = 60_000, 200, 30.0, 3000
#: Beside serving an order, what it is worth to serve it early.
_EARLINESS = 0.01

#: Each column's factor in a row, and the row's limits.
_Row = tuple[Mapping[int, float], float, float]
#: The times between which a transfer must be made, its length and its column.
_Demand = tuple[float, float, float, int]


class Matching:
    """A column counts the orders of one kind on one trip. Orders of a kind differ only in their
    release, so they queue: more columns count those that are left waiting after each release."""

    def __init__(self, stays: Stays, orders: Mapping[str, Order], reach: float) -> None:
        self._stays, self._orders = stays, orders
        self._kinds: dict[Order, list[str]] = defaultdict(list)
        for name, order in sorted(orders.items(), key=lambda pair: pair[1].release):
            self._kinds[replace(order, release=0.0, within=order.deadline)].append(name)
        self._releases = {
            kind: sorted({orders[name].release for name in names})
            for kind, names in self._kinds.items()
        }
        trips = (
            (kind, trip)
            for kind, releases in self._releases.items()
            for trip in stays.trips(kind, releases, kind.deadline, reach)
        )
        self._trips = list(islice(trips, _MOST_TRIPS))
        self.is_whole, self.is_small = (len(self._trips) < n for n in (_MOST_TRIPS, _FEW_TRIPS))

    def best(self) -> dict[str, Trip]:
        """The trips of as many orders as it finds room for. Each counts as its `priority`."""
        end = self._stays.tracks.end or 1.0
        costs = []
        for kind, trip in self._trips:
            release = self._releases[kind][0]
            used = (trip.drop.start - release) / (min(kind.deadline, end) - release + INSTANT)
            costs.append(_EARLINESS * min(max(used, 0.0), 1.0) ** 2 - kind.priority)
        counts = self._solve(costs, math.inf)[1]
        chosen = [one for one, n in zip(self._trips, counts, strict=False) for _ in range(n)]
        queues = {kind: iter(names) for kind, names in self._kinds.items()}
        chosen.sort(key=lambda one: one[1].opens)
        return {next(queues[kind]): trip for kind, trip in chosen}

    def is_impossible(self) -> bool:
        """Whether it is proven that these trips cannot serve every order."""
        return self.is_whole and self._solve([0.0] * len(self._trips), 0.0)[0]

    def _solve(self, costs: list[float], unserved: float) -> tuple[bool, list[int]]:
        """Whether there is no solution, and the best that was found."""
        import highspy  # Only a search for a witness loads a solver.

        rows = [*self._queues(), *self._legs(), *self._turns()]
        upper = [math.inf] * len(costs)
        for releases in self._releases.values():
            upper += [*[math.inf] * (len(releases) - 1), unserved]
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = len(upper), len(rows)
        model.col_cost_ = np.pad(costs, (0, len(upper) - len(costs)))
        model.col_lower_, model.col_upper_ = [0.0] * len(upper), upper
        model.integrality_ = [highspy.HighsVarType.kInteger] * len(upper)
        model.row_lower_, model.row_upper_ = [row[1] for row in rows], [row[2] for row in rows]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = [0, *accumulate(len(row[0]) for row in rows)]
        matrix.index_ = [column for row in rows for column in row[0]]
        matrix.value_ = [factor for row in rows for factor in row[0].values()]
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        highs.setOptionValue("time_limit", _MOST_SECONDS)
        highs.passModel(model)
        highs.run()
        solution = highs.getSolution()
        counts = [round(value) for value in solution.col_value] if solution.value_valid else []
        return highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible, counts

    def _queues(self) -> Iterator[_Row]:
        served: dict[tuple[Order, int], dict[int, float]] = defaultdict(dict)
        for column, (kind, trip) in enumerate(self._trips):
            served[kind, bisect_right(self._releases[kind], trip.opens + INSTANT) - 1][column] = 1
        waiting = len(self._trips)
        for kind, names in self._kinds.items():
            times = [self._orders[name].release for name in names]
            for index, release in enumerate(self._releases[kind]):
                count = bisect_right(times, release) - bisect_left(times, release)
                before = {waiting - 1: -1.0} if index else {}
                yield served[kind, index] | before | {waiting: 1.0}, count, count
                waiting += 1

    def _legs(self) -> Iterator[_Row]:
        """The load with which a robot leaves each stay."""
        loads: dict[tuple[str, int], dict[int, float]] = defaultdict(dict)
        for column, (kind, (pick, drop, _)) in enumerate(self._trips):
            left = self._stays.departures[pick.robot]
            for leg in range(bisect_left(left, pick.end), bisect_left(left, drop.start)):
                loads[pick.robot, leg][column] = kind.size
        robots = self._stays.tracks.mission.double_integrators
        return ((row, -math.inf, robots[robot].capacity) for (robot, _), row in loads.items())

    def _turns(self) -> Iterator[_Row]:
        """The transfers of a robot, or at a station, that lie between two times must fit there."""
        tracks = self._stays.tracks
        demands: dict[tuple[str, str], list[_Demand]] = defaultdict(list)
        for column, (kind, (pick, drop, opens)) in enumerate(self._trips):
            load, unload = map(tracks.lasting, (kind.load_time, kind.unload_time))
            for stay, demand in (
                (pick, (opens, pick.end, load, column)),
                (drop, (drop.start, min(drop.end, kind.deadline), unload, column)),
            ):
                demands["robot", stay.robot].append(demand)
                if stay.place in tracks.mission.stations:
                    demands["station", stay.place].append(demand)
        groups = (tuple(group) for own in demands.values() for group in _overlapping(own))
        for group in dict.fromkeys(groups):
            whole = group[0][0], max(demand[1] for demand in group)
            for opens, closes in sorted({whole, *(demand[:2] for demand in group)}):
                row: dict[int, float] = defaultdict(float)
                for start, end, seconds, column in group:
                    if opens <= start and end <= closes:
                        row[column] += seconds
                yield row, -math.inf, closes - opens + 2 * INSTANT


def _overlapping(demands: list[_Demand]) -> Iterator[list[_Demand]]:
    group, end = list[_Demand](), -math.inf
    for demand in sorted(demand for demand in demands if demand[2]):
        if group and demand[0] >= end:
            yield group
            group = []
        group.append(demand)
        end = max(end, demand[1])
    yield from [group] if group else []
