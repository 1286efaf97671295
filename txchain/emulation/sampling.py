"""Each user's delay and sample clock.

As many samples come out as go in, though the clocks differ. So, like a real radio's buffer, the stage holds
some slack, and wins it back by dropping or repeating a sample of silence whenever the transmitter pauses.
Only if half a million samples pass without a pause can it run out, and slip a sample of signal.
"""

import math
from functools import cache

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Boolean, Complex, Integer, Real
from txchain.solvers.simd import ops

REACH = ops.LANES32 // 2  # samples on each side that an interpolated one is made of
PAUSE = 4 * REACH  # samples of silence in which some slack can be won back
_UNPAUSED = 2**19
_UNIT_BITS = 40
_UNIT = 2**_UNIT_BITS  # times are whole numbers of this part of a sample, so that they add up exactly
_STEP_BITS = 10  # times are rounded to 1/1024 of a sample for interpolation, an error below -60 dB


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
        self._history = np.zeros((2 * len(delays), self.latency + PAUSE), np.float32)
        self._quiet = np.arange(self.latency + PAUSE)

    def __call__(self, samples: Complex, active: Boolean) -> Complex:
        """Resample complex64 in place. `active` tells at which samples the transmitter was sending."""
        clocks = self._lags, self._rates, self._drifts, self._slack
        _resample(samples.view(np.float32), active, self._history, self._quiet, *clocks, _weights())
        return samples


@cache
def _weights() -> Real:
    """A Kaiser-windowed sinc, with one row for each step from one sample back to the one before."""
    t = np.arange(-REACH, REACH) + np.linspace(0, 1, 2**_STEP_BITS + 1)[:, None]
    pulses = np.sinc(t) * np.i0(6 * np.sqrt(1 - (t / REACH) ** 2))
    weights = ops.aligned_zeros(t.shape, np.float32)
    weights[:] = pulses / pulses.sum(axis=1, keepdims=True)
    return weights


@kernel
def _resample(
    parts: Real,
    active: Boolean,
    history: Real,
    past_quiet: Integer,
    lags: Integer,
    rates: Integer,
    drifts: Integer,
    slack: int,
    weights: Real,
) -> None:
    count, kept = len(parts), len(past_quiet)
    quiet = np.empty(kept + count, np.int64)  # the samples of silence that end at each one
    for n in range(kept + count):
        quiet[n] = past_quiet[n] if n < kept else 0 if active[n - kept] else quiet[n - 1] + 1
    for n in range(kept):
        past_quiet[n] = quiet[count + n]
    real, imag = np.empty(kept + count, np.float32), np.empty(kept + count, np.float32)
    for k in range(len(lags)):
        for n in range(kept):
            real[n], imag[n] = history[2 * k, n], history[2 * k + 1, n]
        for n in range(count):
            real[kept + n], imag[kept + n] = parts[n, 2 * k], parts[n, 2 * k + 1]
        for n in range(kept):
            history[2 * k, n], history[2 * k + 1, n] = real[count + n], imag[count + n]
        lag, rate, drift = lags[k], rates[k], drifts[k]
        for n in range(count):
            back = lag - drift
            place = kept + n - (back >> _UNIT_BITS)
            step = ((back & _UNIT - 1) >> _UNIT_BITS - _STEP_BITS - 1) + 1 >> 1
            row = ops.load(weights, 2 * REACH * step)
            parts[n, 2 * k] = ops.total(row * ops.load(real, place - REACH))
            parts[n, 2 * k + 1] = ops.total(row * ops.load(imag, place - REACH))
            drift += rate
            if abs(drift) >= _UNIT and (quiet[place + REACH] > 2 * REACH + 2 or abs(drift) >= slack * _UNIT):
                drift -= _UNIT if drift > 0 else -_UNIT
        drifts[k] = drift
