"""Commands for bases that take velocities, and follow them slowly, late and inexactly.

A base is modelled as τ·v' = g·u(t − L) − v. Its gain g, lag τ and latency L are identified as it
drives, by least squares over a grid of lags and latencies. The model then gives the state at which
a command will begin to act (a Smith predictor), and the lead that makes up for the lag.
"""

from __future__ import annotations

import math

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.drivers.robots import dots, lengths
from trstl_planner.drivers.settings import BASE

_LAGS, _LATENCIES = np.array(BASE.lags), np.array(BASE.latencies)
#: The trapezoidal rule that gives the way made: its points as shares of the time, and weights.
_POINTS, _WEIGHTS = np.linspace(0, 1, 5), np.array([1, 2, 2, 2, 1]) / 8


class VelocityBases:
    """Arrays have a row for each base. `tops` has the speed that each is used at."""

    def __init__(self, tops: Floats, axes: int, exceeds: bool = False) -> None:
        count, self._exceeds = len(tops), exceeds
        self._tops, self._rows = tops, np.arange(count)
        self.gain = np.ones(count)
        #: Indices into the grid.
        self._lag = np.full(count, BASE.lags.index(BASE.usual_lag))
        self._latency = np.full(count, BASE.latencies.index(BASE.usual_latency))
        self._is_stalled = np.zeros(count, bool)
        #: Each command's time. Then by base and axis the command, and by how much a base of each
        #: lag, with no latency and a gain of 1, then exceeded it.
        self._times = np.array([-math.inf])
        self._log = np.zeros((1, count, axes, 1 + len(_LAGS)))
        #: For each latency and lag, the sums of y·y and y·v, where y is the model's response.
        self._squares, self._products = np.zeros((2, count, len(_LATENCIES), len(_LAGS)))
        self._learnt_at, self._ignored_until = np.full((2, count), -math.inf)

    def inherit(self, earlier: VelocityBases, rows: Ints, theirs: Ints) -> None:
        """Carry on from what was known of some of these bases."""
        self._times, axes = earlier._times, min(self._log.shape[2], earlier._log.shape[2])
        self._log = np.zeros((len(self._times), *self._log.shape[1:]))
        self._log[:, rows, :axes] = earlier._log[:, theirs, :axes]
        for name in ("gain", "_lag", "_latency", "_squares", "_products", "_ignored_until"):
            getattr(self, name)[rows] = getattr(earlier, name)[theirs]

    @property
    def lag(self) -> Floats:
        return _LAGS[self._lag]

    @property
    def latency(self) -> Floats:
        return _LATENCIES[self._latency]

    @property
    def headroom(self) -> Floats:
        """By what factor commands may exceed the speed limit. Only a weak base needs that."""
        return np.where(self._exceeds & (self.gain < BASE.weak_gain), 1 / self.gain, 1.0)

    def _in_force(self, times: Floats) -> tuple[Ints, Floats]:
        """The command at each time, and its time less that one."""
        found = self._times[1:].searchsorted(times, "right")
        return found, np.minimum(self._times[found] - times, 0.0)

    def note_command(self, commands: Floats, now: float) -> None:
        last, now = self._log[-1], max(now, self._times[-1])
        held, left = commands[..., None], np.exp((self._times[-1] - now) / _LAGS)
        entry = np.concatenate([held, last[..., :1] - held + last[..., 1:] * left], axis=-1)
        kept = self._times[1:].searchsorted(now - BASE.memory)
        self._times = np.concatenate([self._times[kept:], [now]])
        self._log = np.concatenate([self._log[kept:], entry[None]])

    def shift(self, seconds: float) -> None:
        self._times = self._times + seconds
        self._learnt_at += seconds
        self._ignored_until += seconds

    def learn(self, velocity: Floats, stamps: Floats) -> None:
        """Take each base's newest velocity. A stall, and the start after it, say nothing of the
        model."""
        is_due = (stamps >= self._learnt_at + BASE.sample_period) & (stamps > -math.inf)
        if len(self._times) == 1 or not len(rows := is_due.nonzero()[0]):
            return
        velocity, stamps = velocity[rows], stamps[rows]
        self._learnt_at[rows] = stamps
        found, past = self._in_force(stamps[:, None] - _LATENCIES)
        log = self._log[found, rows[:, None]]
        # By base, latency, axis and lag.
        responses = log[..., :1] + log[..., 1:] * np.exp(past[..., None, None] / _LAGS)
        squares = np.add.reduce(responses * responses, axis=2)
        speed, least = lengths(velocity), BASE.least_share * self._tops[rows]
        enough = ((speed + least / 4) / BASE.stall_share) ** 2
        self._is_stalled[rows] = is_stalled = squares[..., -1].min(axis=1) > enough
        if is_stalled.any():
            own = squares[np.arange(len(rows)), self._latency[rows], self._lag[rows]]
            self._is_stalled[rows] = is_stalled = is_stalled & (self.gain[rows] ** 2 * own > enough)
            settled = stamps + (self.latency + BASE.settling_lags * self.lag)[rows]
            self._ignored_until[rows[is_stalled]] = settled[is_stalled]
        if (is_used := (stamps >= self._ignored_until[rows]) & (speed >= least)).any():
            products = np.add.reduce(responses * velocity[:, None, :, None], axis=2)
            self._fit(rows[is_used], squares[is_used], products[is_used])

    def _fit(self, rows: Ints, squares: Floats, products: Floats) -> None:
        self._squares[rows] = squares = self._squares[rows] * BASE.forgetting + squares
        self._products[rows] = products = self._products[rows] * BASE.forgetting + products
        least, most = BASE.gains
        gains = np.minimum(np.maximum(products / np.maximum(squares, 1e-12), least), most)
        errors = (gains * (gains * squares - 2 * products)).reshape(len(rows), -1)
        latency, lag = np.divmod(errors.argmin(axis=1), len(_LAGS))
        best = np.arange(len(rows)), latency, lag
        is_sure = squares[best] > BASE.least_evidence * self._tops[rows] ** 2
        rows = rows[is_sure]
        self.gain[rows] = gains[best][is_sure]
        self._latency[rows], self._lag[rows] = latency[is_sure], lag[is_sure]

    def predicted(self, velocity: Floats, stamps: Floats, now: Floats) -> tuple[Floats, Floats]:
        """The way made and the velocity, from a measurement until a command sent now acts."""
        since, lag, rows = stamps - self.latency, self.lag[:, None], self._rows[:, None]
        seconds = (now - since)[:, None]
        passed = seconds * _POINTS
        found, past = self._in_force(since[:, None] + passed)
        gaps = self._log[found, rows, :, 1 + self._lag[:, None]]
        model = self._log[found, rows, :, 0] + gaps * np.exp(past / lag)[..., None]
        model *= self.gain[:, None, None]
        fading = np.exp(np.maximum(passed, 0.0) / -lag)[..., None]
        speeds = model + (velocity[:, None] - model[:, :1]) * fading
        way, speed = _WEIGHTS @ speeds * seconds, speeds[:, -1]
        if self._is_stalled.any():
            way[self._is_stalled], speed[self._is_stalled] = 0.0, velocity[self._is_stalled]
        return way, speed

    def command_for(self, velocity: Floats, acceleration: Floats, period: float) -> Floats:
        """What to hold for a period, for a base at this velocity to have this acceleration."""
        lead = period / -np.expm1(-period / self.lag)
        return (velocity + acceleration * lead[:, None]) / self.gain[:, None]

    def slowing(self, velocity: Floats, braking: Floats, period: float) -> Floats:
        """Commands that brake. None reverses, and each falls at least at the braking rate.

        With no braking left to do it is zero, since a base keeps any speed that it is asked for.
        """
        command = self.command_for(velocity, braking, period)
        size, most = lengths(command), lengths(self._log[-1, ..., 0]) - lengths(braking) * period
        is_moving = braking.any(axis=1) & (np.minimum(size, most) > BASE.least_share * self._tops)
        share = np.minimum(1.0, most / np.maximum(size, 1e-12))[:, None]
        return np.where((is_moving & (dots(command, velocity) > 0))[:, None], command * share, 0.0)
