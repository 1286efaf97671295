"""Elementary functions in single precision, without branches or calls, so that loops over them vectorise.

They round alike in a vector and alone, so a result does not depend on its place in an array.
"""

import math

import numpy as np

from rxchain.jit import kernel

f32 = np.float32

_SINE = tuple(f32((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1)) for n in range(7))
_COSINE = tuple(f32((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n)) for n in range(7))
_LOGARITHM = tuple(f32(2 / (2 * n + 1)) for n in range(5))
_ROOT_HALF = int(f32(math.sqrt(0.5)).view(np.int32))


@kernel(forceinline=True)
def _series(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    value = coefficients[-1]
    for n in range(len(coefficients) - 2, -1, -1):
        value = value * x + coefficients[n]
    return value


@kernel(forceinline=True)
def cosine_and_sine(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Of an angle from -1/2 to 1/2 turn, by the series of half that angle."""
    cosine, sine = _series(_COSINE, turns * turns), turns * _series(_SINE, turns * turns)
    return (cosine - sine) * (cosine + sine), f32(2) * sine * cosine


@kernel(forceinline=True)
def logarithm(x: np.float32) -> np.float32:
    """Of a positive number: its exponent, and the series of artanh for the rest, which is near 1."""
    word = f32(x).view(np.int32)
    exponent = np.int32(word - _ROOT_HALF) >> 23
    rest = np.int32(word - (exponent << 23)).view(f32)
    ratio = (rest - f32(1)) / (rest + f32(1))
    return f32(np.int32(exponent)) * f32(math.log(2)) + ratio * _series(_LOGARITHM, ratio * ratio)
