"""Traffic control's side of one robot that steers itself.

The planner has widened the robot by its `deviation`, so it is reported as if it were on its path.
Space behind it is freed only by a measurement, and never by a prediction.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.paths.link import Handling, Path, Status, Stretch
from trstl_planner.drivers.settings import PATHS
from trstl_planner.fleet.core import PARKING, RobotState, Schedule, Sweep, Traffic, Visit
from trstl_planner.world.agents import DifferentialDrive, DoubleIntegrator
from trstl_planner.world.site import STANDING_SPEED, Station

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Seen:
    position: Floats
    velocity: Floats
    yaw: float
    is_stale: bool
    status: Status


def handling_of(visit: Visit | None) -> Handling | None:
    if visit is None or not visit.load:
        return None
    return Handling(visit.job[0], visit.load > 0, bool(visit.job[1]))


class PathFollower:
    """A shallow copy is independent. Distances are along the present route."""

    def __init__(self, robot: DoubleIntegrator, index: int, dt: float) -> None:
        self.robot, self._index, self._dt = robot, index, dt
        self._made_at: int | None = None
        self._series = object()
        #: The distance in the series at which the route begins, and the robot's place on that.
        self._origin = self._along = 0.0
        #: How far it is from its path, if that is more than its deviation.
        self.astray = 0.0
        self._is_adrift = self._is_held = False
        #: Where it last made progress, its yaw then, and the steps since.
        self._progress, self._quiet = (0.0, 0.0), 0
        self._stalled = self._blocked = 0
        self._waits_for = -1
        #: Fading sums of the steps that its driving was to take, and took.
        self._planned = self._taken = 0.0
        self._had_room = False
        #: Before this step, its release ends no further on in the series than this.
        self._cap = (0, math.inf)

    def adopt(self, traffic: Traffic, schedule: Schedule) -> None:
        """A new route begins with what was released of the last."""
        if (made_at := traffic.release(self._index).route) == self._made_at:
            return
        if self._made_at is not None:
            passed = schedule.assumed[self._index].along
            traffic.rebase(self._index, -passed)
            self._origin, self._along = self._origin + passed, max(self._along - passed, 0.0)
        route, self._made_at = schedule.route(self._index), made_at
        self._path, self._solo = Path(route.points[:, :2], np.array(route.along)), route.solo

    def cap(self, later: Traffic, step: int) -> None:
        """A replan for that step counts on the release in `later`."""
        self._cap = step, self._origin + later.release(self._index).until

    @property
    def _pace(self) -> float:
        pace = self._planned / self._taken if self._taken * self._dt >= PATHS.pace_evidence else 1.0
        return max(pace, PATHS.least_pace) if pace < PATHS.usual_pace else 1.0

    @property
    def _braking(self) -> float:
        return self.robot.max_speed**2 / (2 * self.robot.max_accel)

    def _until(self, traffic: Traffic) -> float:
        return max(traffic.release(self._index).until, self._along)

    def observe(self, traffic: Traffic, seen: Seen) -> None:
        index, status, before, self._seen = self._index, seen.status, self._along, seen
        stands = math.hypot(*seen.velocity) <= STANDING_SPEED
        self._locate(seen, self._until(traffic), stands)
        # One that has come to rest off its path needs a new route, from where it is.
        was_adrift = self._is_adrift
        self._is_adrift = bool(self.astray) and status.is_idle and not seen.is_stale
        if self._is_adrift and (not was_adrift or self._until(traffic) > self._along):
            self._series, self._cap = object(), (0, math.inf)
            traffic.give_back(index)
        left = self._until(traffic) - self._along
        self._time(seen, left, before)
        place = seen.position if self._is_adrift else self._path.at(self._along)
        handling = handling_of((traffic.next_visit(index) or (None,))[0])
        is_at_it = handling is not None and (handling == status.doing or handling in status.done)
        state = RobotState(
            place,
            seen.velocity * self._dt,
            seen.yaw,
            stale=seen.is_stale,
            uncertainty=max(left, self.astray) if self._stalled and not self._is_adrift else 0.0,
            along=self._along,
            on_time=False,
            stalled=self._stalled,
            blocked=self._blocked,
            waits_for=self._waits_for,
            stands=stands or is_at_it,
            is_handling=status.confirms and handling is not None and handling not in status.done,
            pace=self._pace,
        )
        traffic.report(index, state, seen.position)
        here = Sweep(place, place, self._along)
        if self._is_adrift:
            traffic.occupy(index, [here])
            return
        traffic.extend(index, self._along)
        if self.astray:
            stray = Sweep(seen.position, place, self._along)
            traffic.occupy(index, [stray, *traffic.release(index).space])

    def _locate(self, seen: Seen, until: float, stands: bool) -> None:
        """A robot that stands at the end of its release has driven it, unless a loop lies between
        that it may yet drive. Nav2 ends a goal wherever it comes near the last pose."""
        deviation, position = self.robot.deviation, seen.position
        along, off = self._path.part(self._along, until).locate(position, deviation)
        self.astray = off if off > deviation + PATHS.noise else 0.0
        if not self.astray:
            is_there = math.dist(position, self._path.at(until)) <= deviation
            has_ended = until - along <= 2 * deviation or (
                seen.status.is_idle and not seen.is_stale
            )
            self._along = until if stands and is_there and has_ended else along

    def _time(self, seen: Seen, left: float, before: float) -> None:
        """Find whether it has stalled, and how fast it drives where nothing holds it back."""
        (mark, yaw), reached = self._progress, self._origin + self._along
        has_turned = abs(math.remainder(seen.yaw - yaw, math.tau)) >= PATHS.least_turn
        is_due = left > _ROUNDING and not self._is_held and not seen.status.doing
        if reached >= mark + PATHS.least_stride or has_turned or not is_due:
            self._progress, self._quiet = (reached, seen.yaw), 0
        else:
            self._quiet += 1
        if seen.is_stale or seen.status.trouble or self._quiet * self._dt > PATHS.patience:
            self._stalled = max(self._stalled + 1, self._quiet)
        else:
            self._stalled = 0
        if self._had_room and not self._stalled and not self._is_held:
            gained = np.diff(np.interp([before, self._along], self._path.along, self._solo))[0]
            kept = 1 - self._dt / PATHS.pace_memory
            self._planned, self._taken = kept * self._planned + gained, kept * self._taken + 1
        elif self._stalled == self._quiet > 0:  # The first steps of a stall looked like slowness.
            self._planned = self._taken = 0.0
        self._had_room = left > self._braking + self.robot.max_speed * self._dt

    def advance(self, traffic: Traffic, step: int, is_held: bool) -> None:
        """Ask for more, in few and long pieces, once every robot has been reported."""
        self._is_held, index, until = is_held, self._index, self._until(traffic)
        if is_held:
            return
        # A robot slows down near the end of its release. One sized for its pace would keep it slow.
        limit, speed = traffic.limit(index), self.robot.max_speed
        end = min(limit.by_order, limit.by_tour, self._path.along[-1])
        near = self._along + self._braking + speed * PATHS.lead
        if until < near and not (self.astray or traffic.state(index).stale):
            most = self._cap[1] - self._origin if step < self._cap[0] else math.inf
            traffic.extend(index, min(near + speed * PATHS.piece, most))
            until = self._until(traffic)
        has_arrived, self._waits_for = until <= self._along + _ROUNDING, -1
        is_blocked = has_arrived and end > until + 1e-3
        if has_arrived and limit.by_order <= min(limit.by_tour, until + 1e-3):
            self._waits_for = limit.leader
        elif is_blocked and not self.astray:
            here, ahead = self._path.at(until), self._path.at(min(until + speed * self._dt, end))
            self._waits_for = traffic.in_the_way(index, here, [Sweep(here, ahead)])
        visit = traffic.next_visit(index)
        is_blocked |= limit.has_overshot or (self._is_adrift and visit is not None)
        self._blocked = self._blocked + 1 if is_blocked else 0
        traffic.note_wait(index, self._blocked, self._waits_for)

    def stretch(self, traffic: Traffic, chargers: Iterable[Station]) -> Stretch:
        until, length = self._until(traffic), float(self._path.along[-1])
        visit, place = traffic.next_visit(self._index) or (None, length)
        stop = visit if visit and visit.stands and place <= until + _ROUNDING else None
        horizon = min(place if visit and visit.stands else length, until + PATHS.horizon)
        own = self._path.part(self._along, until if self.astray else max(horizon, until))
        tolerance = self.robot.deviation
        if stop:
            depth = stop.region.depths([self._path.at(until)])[0] + stop.region.margin
            tolerance = min(tolerance, max(depth, PATHS.noise))
        turn = math.remainder(self._seen.yaw - (stop.heading or 0.0 if stop else 0.0), math.tau)
        is_askew = stop and stop.heading is not None and abs(turn) > PATHS.docking
        is_near = math.dist(self._seen.position, self._path.at(until)) <= tolerance
        has_arrived = self._along >= until - _ROUNDING and not self.astray
        is_off = not is_near or (is_askew and isinstance(self.robot, DifferentialDrive))
        is_parked = until >= length - _ROUNDING and (visit is None or visit.job == PARKING)
        has_begun = traffic.state(self._index).begun < math.inf
        return Stretch(
            self._series,
            Path(own.points, own.along + self._origin),
            until + self._origin,
            is_stop=not self.astray and (stop is not None or until >= length - _ROUNDING),
            heading=stop.heading if stop else None,
            tolerance=tolerance,
            is_off=bool(stop and has_arrived and is_off),
            handling=handling_of(stop) if has_begun else None,
            charges=is_parked
            and has_arrived
            and any(c.holds(self._seen.position) for c in chargers),
            is_held=self._is_held,
        )
