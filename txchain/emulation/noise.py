"""Gaussian noise in which each value is a function of its number, so it can be made in any pieces."""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.emulation.elementary import cosine_and_sine, logarithm

f32, u64 = np.float32, np.uint64

_GAMMA = 0x9E3779B97F4A7C15


class Noise:
    """Independent CN(0, variance) values, by Box and Muller's method from the words of SplitMix64.

    Forty bits make the magnitude, so the tail is true down to a probability of 1e-12.
    """

    def __init__(self, variance: float, rng: np.random.Generator) -> None:
        self._deviation = f32(math.sqrt(variance))
        self._counter = int(rng.integers(2**64, dtype=u64))

    def add_to(self, samples: Complex) -> Complex:
        """Add the next values to a contiguous complex64 array, in place, and return it."""
        if self._deviation:
            _add(samples.view(f32).reshape(-1), u64(self._counter), self._deviation)
            self._counter = (self._counter + samples.size * _GAMMA) % 2**64
        return samples


@kernel
def _add(parts: Real, counter: np.uint64, deviation: np.float32) -> None:
    for i in range(parts.size // 2):
        word = counter + u64(i) * u64(_GAMMA)
        word = (word ^ word >> u64(30)) * u64(0xBF58476D1CE4E5B9)
        word = (word ^ word >> u64(27)) * u64(0x94D049BB133111EB)
        word ^= word >> u64(31)
        high, low = f32(np.int32(word >> u64(44))), f32(np.int32(word >> u64(24) & u64(2**20 - 1)))
        uniform = high * f32(2.0**-20) + (low + f32(0.5)) * f32(2.0**-40)
        size = deviation * np.sqrt(abs(logarithm(uniform)))
        cosine, sine = cosine_and_sine(f32(np.int32(word << u64(8))) * f32(2.0**-32))
        parts[2 * i] += size * cosine
        parts[2 * i + 1] += size * sine
