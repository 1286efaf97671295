"""A band-limited signal between its samples, by a Kaiser-windowed sinc."""

from functools import cache

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real

REACH = 8  # samples used on each side
_STEPS = 1024  # positions are rounded to this part of a sample, an error below -60 dB


def interpolate(samples: Complex, positions: Real, derivative: int = 0) -> Complex:
    """The signal or a derivative of it, at positions counted in samples. Near either end it is 0.

    >>> ramp = np.arange(32, dtype=complex)
    >>> interpolate(ramp, np.array([15.0, 15.5])).real.round(2).tolist()
    [15.0, 15.5]
    """
    return _interpolate(np.ascontiguousarray(samples, dtype=np.complex128), positions, _weights(derivative))


@cache
def _weights(derivative: int) -> Real:
    def pulse(t: Real) -> Real:
        return np.sinc(t) * np.i0(6 * np.sqrt(np.maximum(1 - (t / REACH) ** 2, 0)))

    t = np.arange(_STEPS + 1)[:, None] / _STEPS - np.arange(1 - REACH, REACH + 1)
    weights = pulse(t) / pulse(t).sum(axis=1, keepdims=True)
    for _ in range(derivative):
        weights = np.gradient(weights, 1 / _STEPS, axis=0, edge_order=2)
    return weights


@kernel
def _interpolate(samples: Complex, positions: Real, weights: Real) -> Complex:
    values = np.zeros(positions.size, np.complex128)
    for i in range(positions.size):
        if REACH - 1 <= positions[i] < samples.size - REACH:
            whole = int(positions[i])
            row, near = weights[int((positions[i] - whole) * _STEPS + 0.5)], samples[whole + 1 - REACH :]
            real = imag = 0.0
            for k in range(2 * REACH):
                real += row[k] * near[k].real
                imag += row[k] * near[k].imag
            values[i] = complex(real, imag)
    return values
