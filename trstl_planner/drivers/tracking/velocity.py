"""Commands for a base that takes velocities, and follows them slowly, late and inexactly.

The base is modelled as τ·v' = g·u(t − L) − v. Its gain g, lag τ and latency L are identified as it
drives, by least squares over a grid of lags and latencies. The model then gives the state at which
a command will begin to act (a Smith predictor), and the lead that makes up for the lag.
"""

import math

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import BASE

_LAGS, _LATENCIES = np.array(BASE.lags), np.array(BASE.latencies)


class VelocityBase:
    """Velocities are vectors of any one length. `top` is the speed that the base is used at."""

    def __init__(self, size: int, top: float) -> None:
        self.gain, self.lag, self.latency = 1.0, BASE.usual_lag, BASE.usual_latency
        self.is_stalled = False
        self._top = top
        #: Each command's time, the command, and what a base of each lag and gain 1 then made.
        self._stamps, self._commands = np.zeros(0), np.zeros((0, size))
        self._made = np.zeros((0, len(_LAGS), size))
        #: For each latency and lag, the sums of y·y and y·v, where y is the model's response.
        self._sums = np.zeros((2, len(_LATENCIES), len(_LAGS)))
        self._learnt_at = self._ignored_until = -math.inf

    @property
    def last_command(self) -> Floats:
        return self._commands[-1] if len(self._stamps) else np.zeros(self._made.shape[2])

    def note_command(self, command: Floats, now: float) -> None:
        made = self._responses(np.array([now]))
        old = max(int(self._stamps.searchsorted(now - BASE.memory)) - 1, 0)
        self._stamps = np.concatenate([self._stamps[old:], [now]])
        self._commands = np.concatenate([self._commands[old:], [command]])
        self._made = np.concatenate([self._made[old:], made])

    def shift(self, seconds: float) -> None:
        self._stamps = self._stamps + seconds
        self._learnt_at += seconds
        self._ignored_until += seconds

    def _responses(self, times: Floats) -> Floats:
        """By time and lag: the velocity of a base with no latency and a gain of 1."""
        stamps, commands, made = self._stamps, self._commands, self._made
        if not len(stamps):
            return np.zeros((len(times), *made.shape[1:]))
        last = np.maximum(stamps.searchsorted(times, side="right") - 1, 0)
        left = np.exp(-np.maximum(times - stamps[last], 0.0)[:, None] / _LAGS)[..., None]
        return np.asarray(commands[last, None] * (1 - left) + made[last] * left)

    def learn(self, velocity: Floats, stamp: float) -> None:
        """Take a measured velocity. A stall, and the start after it, say nothing of the model."""
        if stamp < self._learnt_at + BASE.sample_period or not len(self._stamps):
            return
        self._learnt_at = stamp
        responses = self._responses(stamp - _LATENCIES)
        slowest = float(np.linalg.norm(responses[:, -1], axis=1).min())
        expected = float(np.linalg.norm(self._response(stamp - self.latency)))
        speed = float(np.linalg.norm(velocity))
        self.is_stalled = (
            speed < BASE.stall_share * min(slowest, expected) - BASE.least_share * self._top / 4
        )
        if self.is_stalled:
            self._ignored_until = stamp + self.latency + BASE.settling_lags * self.lag
        if stamp < self._ignored_until or speed < BASE.least_share * self._top:
            return
        self._sums *= BASE.forgetting
        self._sums += [(responses**2).sum(axis=2), responses @ velocity]
        squares, products = self._sums
        gains = (products / np.maximum(squares, 1e-12)).clip(*BASE.gains)
        best = np.unravel_index(np.argmin(gains * (gains * squares - 2 * products)), gains.shape)
        if squares[best] > BASE.least_evidence * self._top**2:
            self.gain = float(gains[best])
            self.latency, self.lag = float(_LATENCIES[best[0]]), float(_LAGS[best[1]])

    def _response(self, time: float) -> Floats:
        return np.asarray(
            self.gain * self._responses(np.array([time]))[0, BASE.lags.index(self.lag)]
        )

    def predicted(self, velocity: Floats, stamp: float, now: float) -> tuple[Floats, Floats]:
        """The way made and the velocity, from a measurement until a command sent now acts."""
        if self.is_stalled:
            return np.zeros_like(velocity), velocity
        times = np.linspace(stamp - self.latency, now, 5)
        model = self.gain * self._responses(times)[:, BASE.lags.index(self.lag)]
        fading = np.exp(-np.maximum(times - times[0], 0.0) / self.lag)[:, None]
        speeds = model + (velocity - model[0]) * fading
        return (speeds[1:] + speeds[:-1]).sum(axis=0) / 2 * (times[1] - times[0]), speeds[-1]

    def command_for(self, velocity: Floats, acceleration: Floats, period: float) -> Floats:
        """What to hold for a period, for a base at this velocity to have this acceleration."""
        return (velocity + acceleration * (period / -math.expm1(-period / self.lag))) / self.gain

    def slowing(self, velocity: Floats, braking: Floats, period: float) -> Floats:
        """A command that brakes. It never reverses, and falls at least at the braking rate.

        With no braking left to do it is zero, since a base keeps any speed that it is asked for.
        """
        command, last = self.command_for(velocity, braking, period), self.last_command
        size = float(np.linalg.norm(command))
        most = float(np.linalg.norm(last) - np.linalg.norm(braking) * period)
        is_nearly_still = not braking.any() or min(size, most) <= BASE.least_share * self._top
        if is_nearly_still or command @ velocity <= 0:
            return np.zeros_like(command)
        return command * min(1.0, most / size)

    @property
    def headroom(self) -> float:
        """By what factor commands may exceed the speed limit. Only a weak base needs that."""
        return 1 / self.gain if self.gain < BASE.weak_gain else 1.0
