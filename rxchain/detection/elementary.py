"""exp and log to about nine digits, in plain arithmetic: loops that call the library do not vectorise."""

import math

import numpy as np

from rxchain.jit import REORDER, kernel

LEAST_EXPONENT = -700.0

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel(fastmath=REORDER)
def exp(x: float) -> float:
    """For x up to 700. Anything below `LEAST_EXPONENT` counts as that."""
    x = x if x > LEAST_EXPONENT else LEAST_EXPONENT
    octaves = np.rint(x * (1 / _LOG_2))
    r = x - octaves * _LOG_2
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320))))
    power_of_two = np.int64(np.int64(np.int32(octaves)) + 1023 << 52).view(np.float64)
    return float((1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail)))) * power_of_two)


@kernel(fastmath=REORDER)
def log(x: float) -> float:
    """For a positive, finite x that is not subnormal."""
    bits = np.float64(x).view(np.int64)
    octaves = bits - _ROOT_HALF_BITS >> 52
    near_one = np.int64(bits - (octaves << 52)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    q = s * s
    return float(np.int32(octaves) * _LOG_2 + s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))))
