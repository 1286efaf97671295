"""Fit H x to a multiple of the symbols with entries of magnitude 1: by gradient steps, or one at a time."""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.first_order.projections import onto_circle, onto_polygon
from txchain.solvers.simd import planar
from txchain.solvers.simd.planar import GROUP

_MAX_SCALE = 1e6  # keeps the target finite when nothing of it gets through


@kernel
def projected_gradient(
    A: Real, symbols: Complex, noise: float, iterations: int, polygon: Real, strict: bool, signals: Complex
) -> None:
    """Repeat x = project(x + A^H (alpha s - A x)) on each signal, with alpha the Wiener scale of A x.

    A is planar, of norm at most 1. The projection is onto the unit circle if `strict`, else the polygon.
    """
    x, s, y = (planar.vector(signals.shape[1]), planar.vector(len(A)), planar.vector(len(A)))
    for t in range(len(symbols)):
        planar.pack(signals[t], x)
        planar.pack(symbols[t], s)
        for _ in range(iterations):
            planar.multiply(A, x, y)
            alpha = (planar.inner(y, y).real + noise) / max(planar.inner(s, y).real, 1e-30)
            planar.subtract_from(complex(min(alpha, _MAX_SCALE)), s, y)
            for n in range(0, x.size, GROUP):
                (re, im), (x_re, x_im) = planar.adjoint_group(A, y, n), planar.load_group(x, n)
                if strict:
                    re, im = onto_circle(x_re + re, x_im + im)
                else:
                    re, im = onto_polygon(x_re + re, x_im + im, polygon, 1.0)
                planar.store_group(x, n, re, im)
        planar.unpack(x, signals[t])


@kernel(fastmath=REORDER)
def coordinate_descent(
    columns: Complex, errors: Complex, sweeps: int, alphabet: Complex, signals: Complex
) -> None:
    """Give each entry in turn the best point of the alphabet, or the best phase if that is empty.

    `columns` is H transposed, and `errors` holds target - H x for each signal.
    """
    antennas, users = columns.shape
    powers = np.zeros(antennas)
    for n in range(antennas):
        for k in range(users):
            powers[n] += columns[n, k].real ** 2 + columns[n, k].imag ** 2
    for t in range(len(signals)):
        for _ in range(sweeps):
            for n in range(antennas):
                pull = powers[n] * signals[t, n]
                for k in range(users):
                    pull += columns[n, k].conjugate() * errors[t, k]
                best = _nearest(pull, alphabet)
                if best != signals[t, n]:
                    change, signals[t, n] = best - signals[t, n], best
                    for k in range(users):
                        errors[t, k] -= columns[n, k] * change


@kernel(forceinline=True)
def _nearest(value: complex, alphabet: Complex) -> complex:
    if alphabet.size == 0:
        size = math.sqrt(value.real**2 + value.imag**2)
        return value * (1 / size) if size > 0 else 1 + 0j
    best, reach = alphabet[0], -1.0
    for i in range(alphabet.size // 4):  # the first quadrant; the signs follow the value's
        along = abs(value.real) * alphabet[i].real + abs(value.imag) * alphabet[i].imag
        if along > reach:
            best, reach = alphabet[i], along
    return complex(math.copysign(best.real, value.real), math.copysign(best.imag, value.imag))
