"""State estimation by dead reckoning from the newest good measurements."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Collection

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.observed import Sightings
from trstl_planner.drivers.robots import Motion, RobotTable, advanced, dots, lengths
from trstl_planner.drivers.settings import CONTROLLER, ESTIMATOR, Settings
from trstl_planner.drivers.tracking.bases import Bases
from trstl_planner.drivers.tracking.feedback import brake_for, braking
from trstl_planner.drivers.tracking.measurements import Measurements
from trstl_planner.mission.model import Mission
from trstl_planner.world.agents import recorded_names

_SHARES = np.linspace(0, 1, ESTIMATOR.path_points)[:, None, None]


class StateEstimator:
    """Each robot's newest good measurement, propagated through the commands sent since.

    An agent with a model, and a robot that is `steering` itself, is taken to be as it was measured.
    """

    def __init__(
        self,
        mission: Mission,
        settings: Settings,
        earlier: StateEstimator | None = None,
        steering: Collection[str] = (),
    ) -> None:
        """It carries on from `earlier` for the agents that the last mission had too."""
        self._mission, self._settings = mission, settings
        self.robots = robots = RobotTable(mission)
        self.measurements = Measurements(mission, settings.stale_after, steering)
        self.steers = robots.mask(steering)
        self._stale_after = np.array([self.measurements.stale_after[n] for n in robots.names])
        self.bases = Bases(robots, settings)
        self._sightings = Sightings(mission.observed)
        self._dimensions = [agent.dimensions for agent in robots.agents]
        self._has_bases, self._has_others = self.bases.includes.any(), not self.bases.includes.all()
        self._stamps = np.full(len(robots), -math.inf)
        self._seen = Motion(robots.zeros(), robots.zeros(), *np.zeros((3, len(robots))))
        #: The state from which each robot is propagated, and its time.
        self._origin = np.zeros((2, len(robots), robots.width))
        self._origin_at = self._stamps.copy()
        #: When each command was sent, and its accelerations.
        self._times: list[float] = []
        self._sent: list[Floats] = []
        #: Of `reachable_balls`. A radius is NaN until it has been worked out.
        self._centres, self._radii = robots.zeros(), np.full(len(robots), math.nan)
        #: False while a robot that takes accelerations does not act on them: it is late, or stuck.
        self._obeys = np.ones(len(robots), bool)
        #: The changes in velocity that were asked for and made since that was last judged.
        self._changes = np.zeros((2, len(robots), robots.width))
        if earlier is not None:
            self._inherit(earlier)

    def _inherit(self, earlier: StateEstimator) -> None:
        earlier._absorb()
        agents, before, own = self._mission.agents, earlier._mission.agents, self.measurements
        kept = {
            name
            for name in agents.keys() & earlier.measurements.values.keys()
            if recorded_names(agents[name]) == recorded_names(before[name])
        }
        for name in kept:
            stamp = earlier.measurements.stamps[name]
            own.add(name, earlier.measurements.values[name], stamp, stamp)
        self._absorb()
        names, axes = kept & self.robots.index.keys(), min(self.robots.width, earlier.robots.width)
        rows, theirs = ([one.robots.index[n] for n in names] for one in (self, earlier))
        self._origin[:, rows, :axes] = earlier._origin[:, theirs, :axes]
        self._origin_at[rows], self._times = earlier._origin_at[theirs], earlier._times[:]
        for sent in earlier._sent:
            self._sent.append(self.robots.zeros())
            self._sent[-1][rows, :axes] = sent[theirs, :axes]
        self.bases.inherit(earlier.bases, names)

    def _absorb(self) -> None:
        """Take the new measurements in, all at once."""
        own, index, width = self.measurements, self.robots.index, self.robots.width
        names, own.fresh = [name for name in own.fresh if name in index], set()
        if not names:
            return
        rows, values = np.array([index[name] for name in names]), []
        for name in names:
            one, d = own.values[name], self._dimensions[index[name]]
            if d < width:
                one = [
                    *one[:d],
                    *[0.0] * (width - d),
                    *one[d : 2 * d],
                    *[0.0] * (width - d),
                    *one[2 * d :],
                ]
            values.append(one if len(one) > 2 * width else [*one, 0.0, 0.0])
        table, seen = np.array(values), self._seen
        stamps, velocity = self._stamps.copy(), seen.velocity.copy()
        stamps[rows], velocity[rows] = [own.stamps[n] for n in names], table[:, width : 2 * width]
        is_new = np.zeros(len(stamps), bool)
        is_new[rows] = True
        if self._has_others:
            self._check_response(is_new & (self._stamps > -math.inf), velocity, stamps)
        self._stamps, seen.velocity[:], seen.position[rows] = stamps, velocity, table[:, :width]
        self._origin[0, rows], self._origin[1, rows] = table[:, :width], velocity[rows]
        self._origin_at[rows], self._radii[rows] = stamps[rows], math.nan
        if self._has_bases:
            seen.yaw[rows], seen.turn_rate[rows] = table[:, -2], table[:, -1]
            seen.speed[:] = (
                np.cos(seen.yaw) * velocity[:, 0] + np.sin(seen.yaw) * velocity[:, :2][:, -1]
            )
            self.bases.learn(seen, np.where(is_new, stamps, -math.inf))

    def _check_response(self, is_new: Bools, velocity: Floats, stamps: Floats) -> None:
        """Compare each change in velocity with the commanded one, once that is large enough."""
        if not is_new.any():
            return
        expected = self._propagated(np.where(is_new, stamps, stamps.max()))[1]
        self._changes += (np.array([expected, velocity]) - self._seen.velocity) * is_new[:, None]
        was_lost = ~np.isnan(self._radii) & (stamps > self._stamps + self._settings.stale_after)
        self._changes[:, was_lost] = 0.0
        asked, made = self._changes
        square = dots(asked, asked)
        is_judged = (
            square >= np.minimum(ESTIMATOR.least_change, self.robots.max_speed[:, 0] / 4) ** 2
        )
        self._obeys[is_judged] = (dots(made, asked) >= ESTIMATOR.response_share * square)[is_judged]
        self._changes[:, is_judged] = 0.0

    @property
    def obeys(self) -> Bools:
        self._absorb()
        return self._obeys

    @property
    def last_sent(self) -> Floats:
        return self._sent[-1] if self._sent else self.robots.zeros()

    def note_command(self, accelerations: Floats, now: float) -> None:
        """Log commands, and fold into the origins those that no new measurement can precede."""
        self._absorb()
        self._times.append(max([now, *self._times[-1:]]))
        self._sent.append(accelerations)
        if (count := bisect(self._times, now - 2 * self._settings.stale_after) - 1) < 1:
            return
        ended = self._times[count]
        if (is_old := (self._origin_at < ended) & (self._stamps > -math.inf)).any():
            self.reachable_balls(is_old, now)  # Kept while the log still reaches back far enough.
            self._origin[:, is_old] = np.array(self._propagated(ended))[:, is_old]
            self._origin_at[is_old] = ended
        del self._times[:count], self._sent[:count]

    def time_out(self, expired: float, now: float) -> None:
        """Log the braking that the robots have done by themselves."""
        self.bases.note_command(self.robots.zeros(), expired)
        velocity = self.dead_reckoned(expired)[1]
        longest = (self.robots.sizes(velocity) / self.robots.max_accel).max(initial=0.0)
        part = max(min(longest, now - expired), 1e-9) / ESTIMATOR.braking_parts
        for k in range(ESTIMATOR.braking_parts):
            self._times.append(expired + k * part)
            self._sent.append(braking(self.robots, velocity, part))
            velocity = velocity + self._sent[-1] * part
        self._times.append(min(expired + ESTIMATOR.braking_parts * part, now))
        self._sent.append(self.robots.zeros())

    def dead_reckoned(self, time: float) -> tuple[Floats, Floats]:
        """The positions and velocities at `time`, if every command has been obeyed."""
        self._absorb()
        return self._propagated(time)

    def _propagated(self, time: Floats | float) -> tuple[Floats, Floats]:
        """Until the first command, a robot is taken to be as it was measured."""
        position, velocity = self._origin
        since = np.where(self._stamps > -math.inf, self._origin_at, time)
        if not self._times or (since == time).all():
            return position.copy(), velocity.copy()
        since, until = np.maximum(since, self._times[0]), np.maximum(time, self._times[0])
        first = bisect(self._times, np.minimum(since, until).min()) - 1
        starts = np.array(self._times[first:])[:, None]
        ends = np.array([*self._times[first + 1 :], math.inf])[:, None]
        # By command and robot. Going back in time, `last` is before `begin`.
        begin, last = (np.minimum(np.maximum(t, starts), ends) for t in (since, until))
        gains = np.array(self._sent[first:]) * (last - begin)[..., None]
        moves = gains * (until - (begin + last) / 2)[..., None]
        drift = velocity * (until - since)[:, None]
        return position + drift + moves.sum(axis=0), velocity + gains.sum(axis=0)

    def likeliest(self, time: float) -> Motion:
        """By a base's model, and else by dead reckoning, unless the robot stands and has not been
        obeying. A stale differential drive keeps its last heading."""
        self._absorb()
        seen = self._seen
        states = self._propagated(time) if self._has_others else self._origin.copy()
        found = Motion(states[0], states[1], *np.zeros((3, len(self.robots))))
        if not self.obeys.all():
            stuck = ~self._obeys & (lengths(seen.velocity) <= CONTROLLER.rest_speed)
            found.position[stuck], found.velocity[stuck] = (
                seen.position[stuck],
                seen.velocity[stuck],
            )
        if self._has_bases:
            stamps = np.where(self._stamps > -math.inf, self._stamps, time)
            until = np.minimum(time, stamps + self._settings.stale_after)
            self.bases.predict(seen, stamps, until, found)
        for own, measured in zip(found, seen, strict=True) if self.steers.any() else ():
            own[self.steers] = measured[self.steers]
        return found

    def estimate(self, step: int, phase: float, time: float, now: float) -> Estimate:
        """The states at `time`, with each stale robot at the centre of its reachable set."""
        motion, own, names = self.likeliest(time), self.measurements, self.robots.names
        is_measured, stale_after = self._stamps > -math.inf, self._settings.stale_after
        models = {n: np.array(own.values[n]) for n in self._mission.models if n in own.values}
        observed = self._sightings.at(time, own.values, own.stamps, bool(step or phase))
        stale = {name: 0.0 for name in (*models, *observed) if now - own.stamps[name] > stale_after}
        if (is_stale := is_measured & (now - self._stamps > self._stale_after)).any():
            centres, radii = self.reachable_balls(is_stale, now)
            centres[self.steers], radii[self.steers] = motion.position[self.steers], 0.0
            motion.position[is_stale], motion.velocity[is_stale] = centres[is_stale], 0.0
            stale |= {names[row]: float(radii[row]) for row in np.flatnonzero(is_stale)}
        return Estimate(step, phase, self.robots, motion, is_measured, models, stale, observed)

    def reachable_balls(self, wanted: Bools, now: float) -> tuple[Floats, Floats]:
        """For these robots, the centre and radius of a ball that holds the position from now on.

        A link may have failed after any command since the robot was last seen. It then braked, at
        once or after holding that command until it timed out.
        """
        self._absorb()
        if not (wanted := wanted & np.isnan(self._radii)).any():
            return self._centres, self._radii
        robots, timeout, times = self.robots, self._settings.command_timeout, self._times
        (position, velocity), since = self._origin, np.where(wanted, self._origin_at, now)
        passed = [position[None], brake_for(robots, position, velocity, math.inf)[0][None]]
        for k in range(max(bisect(times, since.min()) - 1, 0), len(times)):
            ended = min([now, *times[k + 1 : k + 2]])
            seconds = np.maximum(ended - np.maximum(since, times[k]), 0.0)[:, None]
            longest = np.where(seconds > 0, seconds + timeout, 0.0)
            released = advanced(position, velocity, self._sent[k], _SHARES * longest)
            passed += [released[0], brake_for(robots, *released, math.inf)[0]]
            position, velocity = advanced(position, velocity, self._sent[k], seconds)
        points = np.concatenate([one[:, wanted] for one in passed])
        self._centres[wanted] = middle = (points.min(axis=0) + points.max(axis=0)) / 2
        self._radii[wanted] = lengths(points - middle).max(axis=0)
        return self._centres, self._radii

    def shift(self, seconds: float) -> None:
        """Follow a clock that has been set forward or back."""
        self._absorb()
        self.measurements.shift(seconds)
        self.bases.shift(seconds)
        self._stamps += seconds
        self._origin_at += seconds
        self._times = [time + seconds for time in self._times]
