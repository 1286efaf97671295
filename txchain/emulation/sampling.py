"""Each user's delay and sample clock.

As many samples come out as go in, though the clocks differ. So, like a real radio's buffer, the stage holds
some slack, and wins it back by dropping or repeating a sample of silence whenever the transmitter pauses.
Only if half a million samples pass without a pause can it run out, and slip a sample of signal.
"""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Boolean, Complex, Integer, Real
from rxchain.sync.interpolation import REACH, interpolate

PAUSE = 4 * REACH  # samples of silence in which some slack can be won back
_UNPAUSED = 2**19
_UNIT = 2**40  # times are whole numbers of this part of a sample, so that they add up exactly


class Sampler:
    """(samples, users) in and out. All users are late by `offset` samples more than their delays."""

    def __init__(self, delays: Real, clock_offsets: Real) -> None:
        self._slack = math.ceil(abs(clock_offsets).max() * _UNPAUSED)
        self.offset = REACH + self._slack + 1
        self.latency = math.ceil(delays.max()) + 2 * self.offset
        """Samples after which all that went in has come out."""
        self._lags = np.rint((delays + self.offset) * _UNIT).astype(np.int64)
        self._rates = np.rint(clock_offsets * _UNIT).astype(np.int64)
        self._drifts = np.zeros_like(self._rates)
        self._history = np.zeros((len(delays), self.latency + PAUSE), np.complex128)
        self._active = np.zeros(self.latency + PAUSE, np.bool_)

    def __call__(self, samples: Complex, active: Boolean) -> Complex:
        """`active` tells, for each sample, whether the transmitter was sending."""
        joined = np.concatenate([self._history, samples.T], axis=1)
        active = np.concatenate([self._active, active])
        self._history, self._active = joined[:, len(samples) :], active[len(samples) :]
        positions = _positions(active, len(samples), self._lags, self._rates, self._drifts, self._slack)
        return np.array(list(map(interpolate, joined, positions)), np.complex64).T


@kernel
def _positions(
    active: Boolean, count: int, lags: Integer, rates: Integer, drifts: Integer, slack: int
) -> Real:
    # The samples of silence that end at each one.
    quiet = np.zeros(active.size, np.int64)
    for n in range(1, active.size):
        quiet[n] = 0 if active[n] else quiet[n - 1] + 1
    positions = np.empty((lags.size, count))
    for k in range(lags.size):
        for n in range(count):
            now = active.size - count + n
            back = lags[k] - drifts[k]
            # Rounded here, so that the sum is exact wherever the chunk began.
            positions[k, n] = now - (back >> 16) / (_UNIT >> 16)
            drifts[k] += rates[k]
            paused = quiet[now - back // _UNIT + REACH] > 2 * REACH + 2
            if abs(drifts[k]) >= (_UNIT if paused else max(slack, 1) * _UNIT):
                drifts[k] -= _UNIT if drifts[k] > 0 else -_UNIT
    return positions
