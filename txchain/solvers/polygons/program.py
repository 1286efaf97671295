"""The family of linear programs behind every safety-margin precoder.

    maximise    cost . v + Re(lean^H x)
    subject to  H x = S v,   lower <= v <= upper,   every x_n in a regular Q-gon of radius 1 / sqrt(N)

H is (K, N) and shared by a batch. Each program has its own real side variables v. The first 2K are slacks:
slack 2k + i moves entry k alone, along the unit `edges[k, i]`. The rest have the dense `columns`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rxchain.support.arrays import Boolean, Complex, Integer, Real


class Programs(NamedTuple):
    """A batch of programs, as contiguous double-precision arrays. All bounds are finite."""

    edges: Complex  # (programs, K, 2)
    columns: Complex  # (programs, M, K)
    lower: Real  # (programs, 2K + M)
    upper: Real  # (programs, 2K + M)
    cost: Real  # (2K + M,)
    lean: Complex  # (programs, N), or (programs, 0) for none

    def subset(self, which: Integer) -> "Programs":
        edges, columns, lower, upper, cost, lean = self
        return Programs(edges[which], columns[which], lower[which], upper[which], cost, lean[which])


class Optima(NamedTuple):
    """A vertex that solves each program."""

    x: Complex  # (programs, N)
    side: Real  # (programs, 2K + M): v
    dual: Complex  # (programs, K): mu in the Lagrangian, objective + Re(mu^H (H x - S v))
    iterations: Integer  # (programs,)
    fallback: Boolean  # (programs,): the simplex could not prove its answer, so this is HiGHS's


@cache
def segments(phases: int, antennas: int) -> Complex:
    """The Q/2 half-sides g_k of the polygon, which is the set of all sum_k u_k g_k with |u_k| <= 1.

    >>> (segments(4, antennas=2) * 2).round(12).tolist()
    [(1+0j), 1j]
    """
    quadrant = np.exp(2j * np.pi * np.arange(phases // 4) / phases)
    return np.concatenate([quadrant, 1j * quadrant]) * (math.sin(math.pi / phases) / math.sqrt(antennas))
