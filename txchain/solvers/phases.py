"""The Q-phase alphabet exp(j(2i+1)pi/Q) / sqrt(N), and rounding to it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rxchain.jit import kernel
from rxchain.support.arrays import Complex


def unit_alphabet(phases: int) -> Complex:
    """The Q points of magnitude 1, anticlockwise from the first above the real axis."""
    return np.exp(1j * np.pi * (2 * np.arange(phases) + 1) / phases)


def quantize(signal: ArrayLike, phases: float) -> Complex:
    """Round (..., antennas) values to the nearest of Q phases, at total power 1.

    `phases=inf` keeps each phase. Zero maps to a point of the alphabet, like any other value.

    >>> quantize([3 + 1j, -0.1j - 2], 4).round(3).tolist()
    [(0.5+0.5j), (-0.5-0.5j)]
    """
    values = np.asarray(signal, dtype=np.complex128)
    amplitude = 1 / math.sqrt(values.shape[-1])
    if math.isinf(phases):
        rounded = _keep_phase(values.ravel(), amplitude)
    elif phases == 4:
        rounded = _signs(values.ravel(), amplitude * math.sqrt(0.5))
    else:
        rounded = _nearest_phase(values.ravel(), amplitude * unit_alphabet(int(phases)))
    return rounded.reshape(values.shape)


def bussgang_gain(phases: float) -> float:
    """The linear gain of `quantize` for a Gaussian input of total power 1: sqrt(2/pi) for 1 bit."""
    perimeter = math.pi if math.isinf(phases) else phases * math.sin(math.pi / phases)
    return perimeter / (2 * math.sqrt(math.pi))


@kernel
def _signs(values: Complex, level: float) -> Complex:
    parts = values.view(np.float64)
    rounded = np.empty(parts.size)
    for i in range(parts.size):
        rounded[i] = -level if parts[i] < 0 else level
    return rounded.view(np.complex128)


@kernel
def _keep_phase(values: Complex, amplitude: float) -> Complex:
    rounded = np.empty(values.size, np.complex128)
    for i in range(values.size):
        size = abs(values[i])
        rounded[i] = values[i] / size * amplitude if size > 0 else amplitude
    return rounded


@kernel
def _nearest_phase(values: Complex, alphabet: Complex) -> Complex:
    rounded = np.empty(values.size, np.complex128)
    for i in range(values.size):
        turns = math.atan2(values[i].imag, values[i].real) / (2 * math.pi)
        rounded[i] = alphabet[int((turns + 1) * alphabet.size) & (alphabet.size - 1)]
    return rounded
