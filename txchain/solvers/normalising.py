"""Scaling an array to a mean entry power of 1."""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex


@kernel(nogil=False)
def normalise(values: Complex) -> float:
    """Scale contiguous complex128 values in place, and return the rms that they had.

    That is NaN if any is not finite. Then, or if all are zero, they stay as they are.
    """
    parts = values.reshape(-1).view(np.float64)
    peak = 0.0
    for part in parts:
        if not math.isfinite(part):
            return math.nan
        peak = max(peak, abs(part))
    if peak == 0:
        return 0.0
    power = 0.0
    for part in parts:
        power += (part / peak) ** 2  # over the peak, so that the squares cannot overflow or vanish
    rms = peak * math.sqrt(power / values.size)
    for i in range(parts.size):
        parts[i] /= rms
    return rms
