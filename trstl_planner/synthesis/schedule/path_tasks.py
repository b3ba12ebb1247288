"""An itinerary as holds, stops and deadlines on one path."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.native import joined, listed
from trstl_planner.synthesis.fleet.schedule import Deadline, Path, PathTasks, Stop
from trstl_planner.synthesis.schedule.itinerary import Itinerary, PlannedInvariant
from trstl_planner.synthesis.schedule.paths import points_at, time_at

#: How many points of each of a path's pieces are looked at.
_POINTS = 8
#: Metres outside a region that are only the difference between a path and its curve.
_ROUNDING = 1e-3


class Placement:
    """`places` says where each visit that is still to be made is, by its number. A robot waits
    `depth` inside a region if the path goes that deep."""

    def __init__(
        self,
        instance: Instance,
        itinerary: Itinerary,
        path: Path,
        places: Mapping[int, float],
        depth: float,
    ) -> None:
        self._instance, self._itinerary, self._path = instance, itinerary, path
        self._places, self._depth = dict(places), depth
        marks = path.marks[:, 0]
        fine = np.interp(
            np.arange((len(marks) - 1) * _POINTS + 1) / _POINTS, range(len(marks)), marks
        )
        self._along = np.union1d(fine, list(places.values()))
        self._points = points_at(path.points, self._along)

    def tasks(self) -> PathTasks:
        stops: list[Stop] = []
        holds, deadlines = [], []
        for number, place in self._places.items():
            visit = self._itinerary.visits[number]
            enters, leaves = self._stay(visit.region, place)
            if visit.release is None:
                leaves = max([leaves, *(stop.leaves for stop in stops)])
                stops.append(
                    Stop(number, visit.region, enters, leaves, visit.earliest, visit.dwell)
                )
            else:
                holds.append((leaves, visit.release.base))
            stop = number if visit.release is None else None
            deadlines.append(Deadline(visit.task, enters, visit.latest, stop))
        for rule, leaves, returns in self._absences:
            if self._is_after(rule, leaves, returns):
                holds.append((leaves, rule.last.base))
            elif rule.first.base > 0 and rule.task:
                deadlines.append(Deadline(rule.task, returns, rule.first))
        zones = []
        for mutex in self._itinerary.mutexes:
            for enters, leaves in self._outside(mutex.region):
                zones.append((mutex.number, enters, leaves))
                if time_at(self._path.marks, enters + _ROUNDING) > mutex.last.base - 1:
                    holds.append((enters, mutex.last.base))
        kept_in, message = self._itinerary.kept_in, self._instance.region_message
        regions = joined(listed(message(s.region) for s in stops), listed(map(message, kept_in)))
        return PathTasks(
            tuple(sorted(holds)),
            tuple(stops),
            tuple(deadlines),
            tuple(zones),
            self._places,
            regions,
        )

    def cuts_corners(self) -> bool:
        """Whether the path leaves an invariant's region between two samples of its plan."""
        marks = self._path.marks
        return any(
            time_at(marks, returns) > rule.first.base + 1
            and time_at(marks, leaves + _ROUNDING) < rule.last.base - 1
            and self._depths(rule.region)[(self._along > leaves) & (self._along < returns)].min(
                initial=0.0
            )
            < -_ROUNDING
            for rule, leaves, returns in self._absences
        )

    def _is_after(self, rule: PlannedInvariant, leaves: float, returns: float) -> bool:
        return time_at(self._path.marks, min(leaves + _ROUNDING, returns)) > rule.last.base - 1

    @cached_property
    def _absences(self) -> list[tuple[PlannedInvariant, float, float]]:
        """The stretches outside each invariant's region, between the visits that bound it."""
        found = []
        for rule in self._itinerary.invariants:
            if rule.until is not None and rule.until not in self._places:
                continue
            first = -1.0 if rule.since is None else self._places.get(rule.since, -1.0)
            last = np.inf if rule.until is None else self._places[rule.until]
            found += [
                (rule, *ends) for ends in self._outside(rule.region) if first <= ends[0] < last
            ]
        return found

    def _depths(self, region: int) -> Floats:
        return self._instance.core.depths(region, self._points)

    def _outside(self, region: int) -> Iterator[tuple[float, float]]:
        """From the last place to wait before each absence, to the first point after it."""
        depths, end = self._depths(region), len(self._along) - 1
        previous = 0
        for first, last in _runs(depths < -_ROUNDING):
            yield (
                self._last_deep(depths, previous, max(first - 1, previous)),
                self._along[min(last + 1, end)],
            )
            previous = min(last + 1, end)

    def _stay(self, region: int, place: float) -> tuple[float, float]:
        """Where the path enters the region that it is in at `place`, and the last place to wait."""
        depths, index = self._depths(region), int(self._along.searchsorted(place))
        inside = depths >= 0
        inside[index] = True
        first, last = next(run for run in _runs(inside) if run[0] <= index <= run[1])
        is_final = last == len(self._along) - 1
        return self._along[first], self._along[last] if is_final else self._last_deep(
            depths, first, last
        )

    def _last_deep(self, depths: Floats, first: int, last: int) -> float:
        own = depths[first : last + 1]
        deep = np.flatnonzero(own >= min(self._depth, own.max() / 2, own.max()))
        return float(self._along[first + deep[-1]])


def _runs(holds: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
