"""The simplest radio: y = H x + n, one sample per symbol."""

import math

import numpy as np

from rxchain.support.arrays import Complex
from txchain.radios.base import Radio


class Loopback(Radio):
    """A flat (users, antennas) channel, with complex noise of variance `noise_var` at each user."""

    def __init__(self, H: Complex, noise_var: float, rng: np.random.Generator) -> None:
        self.users, self.antennas = H.shape
        self._H, self._deviation, self._rng = H, math.sqrt(noise_var / 2), rng

    def exchange(self, samples: Complex) -> Complex:
        noise = self._rng.standard_normal((len(samples), 2 * self.users))
        noise *= self._deviation
        received = noise.view(np.complex128)
        received += through(self._H, samples)
        return received


def through(H: Complex, samples: Complex) -> Complex:
    """The noiseless (samples, users), in the precision of the samples."""
    return samples @ H.T.astype(np.result_type(samples, np.complex64), copy=False)
