"""Paths at any delay as taps one symbol apart, by band-limited interpolation."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from txchain.limits import MAX_TAPS

# A sinc under this Kaiser window is a delay to within 1% over the inner 80% of the band.
HALF_WIDTH = 8
_BETA = 4.5
_NEGLIGIBLE = 1e-4  # the share of power that may be cut off the two ends together


def pulse(offsets: Real) -> Real:
    """What a path gives to a tap that lies so many symbols after it."""
    from scipy.special import i0  # slow to load, and flat links never need it

    inside = np.maximum(1 - (offsets / HALF_WIDTH) ** 2, 0)
    return np.sinc(offsets) * i0(_BETA * np.sqrt(inside)) / i0(_BETA) * (inside > 0)


def reach(longest: float) -> Integer:
    """The taps that paths with delays from 0 to `longest` symbols can touch."""
    if not longest + 2 * HALF_WIDTH <= MAX_TAPS:
        raise ValueError(
            f"the paths span {longest:.4g} symbols, and the limit is {MAX_TAPS} taps. "
            "Delays are in seconds and rates in hertz, unless they have a unit, as in 300ns and 15.36MHz"
        )
    return np.arange(1 - HALF_WIDTH, math.ceil(longest) + HALF_WIDTH)


def strong_taps(powers: Real) -> slice:
    """Without those at the two ends that hold next to nothing."""
    shares = np.cumsum(powers) / powers.sum()
    first, last = np.searchsorted(shares, [_NEGLIGIBLE / 2, 1 - _NEGLIGIBLE / 2])
    return slice(first, last + 1)


@dataclass(frozen=True, eq=False)
class PathTaps:
    """Turns the gains of stored paths into taps."""

    delays: Real  # in symbols: (realisations, paths, users, antennas), or 1 where they do not vary
    taps: Integer

    def __call__(self, gains: Complex, rows: Integer) -> Complex:
        delays = self.delays[rows] if len(self.delays) > 1 else self.delays
        taps = np.zeros((len(gains), len(self.taps), *gains.shape[2:]), complex)
        for path in range(gains.shape[1]):
            taps += pulse(self.taps[:, None, None] - delays[:, path, None]) * gains[:, path, None]
        return taps
