"""The order in which the antennas are visited, and how each answers the users' errors."""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Integer, Real

STEP = 1.25
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel(fastmath=REORDER)
def feedback(H: Complex, norms: Real, loading: float, one_axis: bool) -> tuple[Integer, Complex, Complex]:
    """The order, and A and W in that order, both (antennas, users), for x in units of 1 / sqrt(2 antennas).

    With h the antenna's column of H / norms, its row of W is along h^H (loading I + G)^-1, where G is the sum
    of h h^H over the antennas after it. Users with `one_axis`, as in BPSK, are coupled by the real part of G.
    """
    users, antennas = H.shape
    order = _strongest_first(H, norms)
    response, weights = np.empty((antennas, users), np.complex128), np.empty((antennas, users), np.complex128)
    inverse = np.zeros((2, users, users))  # the real and the imaginary part of its conjugate
    h, along, part = np.empty((2, users)), np.empty((2, users)), np.zeros((2, users))
    unit, inverse_norms = 1 / math.sqrt(2 * antennas), 1 / norms
    for k in range(users):
        inverse[0, k, k] = 1 / loading
    for n in range(antennas - 1, -1, -1):
        for k in range(users):
            entry = H[k, order[n]]
            h[0, k], h[1, k] = entry.real * inverse_norms[k], entry.imag * inverse_norms[k]
        leverage = _times(inverse, h, along)
        step = STEP / (unit * leverage + 1e-12)  # a dead antenna has no leverage
        for k in range(users):
            response[n, k] = complex(h[0, k] * unit, h[1, k] * unit)
            weights[n, k] = complex(-along[0, k] * step, along[1, k] * step)
        for axis in range(2 if one_axis else 1):
            if one_axis:
                for k in range(users):
                    part[0, k] = h[axis, k]
                leverage = _times(inverse, part, along)
            _take_in(inverse, along, leverage)
    return order, response, weights


@kernel(fastmath=REORDER, forceinline=True)
def _strongest_first(H: Complex, norms: Real) -> Integer:
    """Equal antennas, as on a line of sight, are interleaved, because neighbours are the most alike."""
    users, antennas = H.shape
    power, order = np.zeros(antennas), np.zeros(antennas, np.int64)
    for k in range(users):
        share = 1 / norms[k] ** 2
        for n in range(antennas):
            power[n] += (H[k, n].real ** 2 + H[k, n].imag ** 2) * share
    for n in range(antennas):
        power[n] *= 1 + 1e-6 * (n * _GOLDEN - np.floor(n * _GOLDEN))
    for n in range(antennas):
        rank = 0  # counting compiles sooner than a sort, and takes no longer than the inverse
        for other in range(antennas):
            rank += (power[other] > power[n]) | (power[other] == power[n]) & (other < n)
        order[rank] = n
    return order


@kernel(fastmath=REORDER, forceinline=True, _nrt=False)
def _times(inverse: Real, h: Real, along: Real) -> float:
    """along = inverse h. Returns h^H along."""
    users, leverage = h.shape[1], 0.0
    for i in range(users):
        real = imag = 0.0
        for j in range(users):
            real += inverse[0, i, j] * h[0, j] + inverse[1, i, j] * h[1, j]
            imag += inverse[0, i, j] * h[1, j] - inverse[1, i, j] * h[0, j]
        along[0, i], along[1, i] = real, imag
        leverage += real * h[0, i] + imag * h[1, i]
    return leverage


@kernel(fastmath=REORDER, forceinline=True, _nrt=False)
def _take_in(inverse: Real, along: Real, leverage: float) -> None:
    """Add h h^H to the matrix that `inverse` is the inverse of, by the formula of Sherman and Morrison."""
    users, share = along.shape[1], 1 / (1 + leverage)
    for i in range(users):
        real, imag = along[0, i] * share, along[1, i] * share
        for j in range(users):
            inverse[0, i, j] -= along[0, j] * real + along[1, j] * imag
            inverse[1, i, j] -= along[1, j] * real - along[0, j] * imag
