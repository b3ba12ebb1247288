"""Commands for a base that takes velocities, and follows them slowly, late and inexactly.

The base is modelled as τ·v' = g·u(t − L) − v. Its gain g, lag τ and latency L are identified as it
drives, by least squares over a grid of lags and latencies. The model then gives the state at which
a command will begin to act (a Smith predictor), and the lead that makes up for the lag.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import BASE

_LAGS, _LATENCIES = np.array(BASE.lags), np.array(BASE.latencies)[:, None]
#: The parts of the trapezoidal rule that gives the way made.
_PARTS = 4
_Velocity = TypeVar("_Velocity", float, Floats)


class _Responses:
    """On one axis, the velocity of a base of each lag, with no latency and a gain of 1.

    This runs for every robot at every tick, and floats are several times faster than small arrays.
    """

    def __init__(self) -> None:
        #: Each command's time, the command, and by how much a base of each lag then exceeded it.
        self.log = [(-math.inf, 0.0, *(0.0 for _ in BASE.lags))]

    def _in_force(self, time: float) -> tuple[float, ...]:
        return self.log[bisect(self.log, (time, math.inf), 1) - 1]

    def note_command(self, command: float, now: float) -> None:
        stamp, held, *gaps = self._in_force(now)
        step, past = held - command, min(stamp - now, 0.0)
        gaps = [step + gap * math.exp(past / lag) for gap, lag in zip(gaps, BASE.lags, strict=True)]
        del self.log[: bisect(self.log, (now - BASE.memory,), 1) - 1]
        self.log.append((now, command, *gaps))

    def at(self, time: float, lag: int) -> float:
        """The lag is an index into `BASE.lags`."""
        row = self._in_force(time)
        left = math.exp((row[0] - time) / BASE.lags[lag]) if time > row[0] else 1.0
        return row[1] + row[2 + lag] * left

    def grid(self, time: float) -> Floats:
        """By latency and lag."""
        found = chain.from_iterable([self._in_force(time - latency) for latency in BASE.latencies])
        rows = np.fromiter(found, float).reshape(len(_LATENCIES), -1)
        left = np.exp(np.minimum(rows[:, :1] - (time - _LATENCIES), 0.0) / _LAGS)
        return np.asarray(rows[:, 1:2] + rows[:, 2:] * left)


class VelocityBase:
    """Velocities are vectors of any one length. `top` is the speed that the base is used at."""

    def __init__(self, size: int, top: float) -> None:
        self.gain, self.lag, self.latency = 1.0, BASE.usual_lag, BASE.usual_latency
        self.is_stalled = False
        self._top, self._lag_index = top, BASE.lags.index(self.lag)
        self._axes = [_Responses() for _ in range(size)]
        #: For each latency and lag, the sums of y·y and y·v, where y is the model's response.
        self._squares, self._products = np.zeros((2, len(_LATENCIES), len(_LAGS)))
        self._learnt_at = self._ignored_until = -math.inf

    def note_command(self, command: Sequence[float], now: float) -> None:
        for k, axis in enumerate(self._axes):
            axis.note_command(command[k], now)

    def shift(self, seconds: float) -> None:
        for axis in self._axes:
            axis.log = [(stamp + seconds, *rest) for stamp, *rest in axis.log]
        self._learnt_at += seconds
        self._ignored_until += seconds

    def learn(self, velocity: Sequence[float], stamp: float) -> None:
        """Take a measured velocity. A stall, and the start after it, say nothing of the model."""
        if stamp < self._learnt_at + BASE.sample_period or len(self._axes[0].log) == 1:
            return
        self._learnt_at, speed, least = stamp, math.hypot(*velocity), BASE.least_share * self._top
        enough = (speed + least / 4) / BASE.stall_share
        self.is_stalled = self.gain * self._speed(
            stamp - self.latency, self._lag_index
        ) > enough and all(
            self._speed(stamp - latency, len(_LAGS) - 1) > enough for latency in BASE.latencies
        )
        if self.is_stalled:
            self._ignored_until = stamp + self.latency + BASE.settling_lags * self.lag
        if stamp < self._ignored_until or speed < least:
            return
        squares, products = self._squares, self._products
        squares *= BASE.forgetting
        products *= BASE.forgetting
        for axis, measured in zip(self._axes, velocity, strict=True):
            responses = axis.grid(stamp)
            squares += responses * responses
            products += responses * measured
        gains = (products / np.maximum(squares, 1e-12)).clip(*BASE.gains)
        best = int((gains * (gains * squares - 2 * products)).argmin())
        if squares.item(best) > BASE.least_evidence * self._top**2:
            self.gain, (latency, self._lag_index) = gains.item(best), divmod(best, len(_LAGS))
            self.latency, self.lag = BASE.latencies[latency], BASE.lags[self._lag_index]

    def _speed(self, time: float, lag: int) -> float:
        return math.hypot(*[axis.at(time, lag) for axis in self._axes])

    def predicted(self, axis: int, speed: float, stamp: float, now: float) -> tuple[float, float]:
        """The way made and the velocity, from a measurement until a command sent now acts."""
        if self.is_stalled:
            return 0.0, speed
        at, lag, since = self._axes[axis].at, self._lag_index, stamp - self.latency
        part, way = (now - since) / _PARTS, 0.0
        error, fading = speed - self.gain * at(since, lag), math.exp(-max(part, 0.0) / self.lag)
        for k in range(1, _PARTS + 1):
            error *= fading
            before, speed = speed, self.gain * at(since + k * part, lag) + error
            way += (before + speed) / 2 * part
        return way, speed

    def command_for(self, velocity: _Velocity, acceleration: _Velocity, period: float) -> _Velocity:
        """What to hold for a period, for a base at this velocity to have this acceleration."""
        return (velocity + acceleration * (period / -math.expm1(-period / self.lag))) / self.gain

    def slowing(self, velocity: Floats, braking: Floats, period: float) -> Floats:
        """A command that brakes. It never reverses, and falls at least at the braking rate.

        With no braking left to do it is zero, since a base keeps any speed that it is asked for.
        """
        command = self.command_for(velocity, braking, period)
        size, last = math.hypot(*command), math.hypot(*(axis.log[-1][1] for axis in self._axes))
        most = last - math.hypot(*braking) * period
        is_nearly_still = not braking.any() or min(size, most) <= BASE.least_share * self._top
        if is_nearly_still or command @ velocity <= 0:
            return np.zeros_like(command)
        return command * min(1.0, most / size)

    @property
    def headroom(self) -> float:
        """By what factor commands may exceed the speed limit. Only a weak base needs that."""
        return 1 / self.gain if self.gain < BASE.weak_gain else 1.0
