"""An upper Cholesky factor, R^T R = Q, that gains and loses columns.

The factor fills the first `count` rows and columns of its array. The rest of those rows is zero, so that
loops can run over whole registers.
"""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Integer, Real
from txchain.solvers.simd.ops import LANES64, element, fma, load, padded, splat, store, total

_TILE = 4 * LANES64


@kernel
def empty_factor(capacity: int) -> Real:
    return np.zeros((capacity, padded(capacity, LANES64) + _TILE + LANES64))


@kernel(fastmath=REORDER)
def factorise(R: Real, labels: Integer, size: int, max_rank: int, min_pivot: float) -> int:
    """Factorise Q's upper triangle in place, leaving out, here and in `labels`, the columns that nearly
    depend on earlier ones. Returns how many are left."""
    width = R.shape[1]
    kept = np.empty(size, np.int64)
    count = 0
    for j in range(size):
        for first in range(j - j % LANES64, size, _TILE):
            at = j * width + first
            a, b = load(R, at), load(R, at + LANES64)
            c, d = load(R, at + 2 * LANES64), load(R, at + 3 * LANES64)
            for i in range(count):
                above, weight = i * width + first, -element(R, i * width + j)
                a = fma(weight, load(R, above), a)
                b = fma(weight, load(R, above + LANES64), b)
                c = fma(weight, load(R, above + 2 * LANES64), c)
                d = fma(weight, load(R, above + 3 * LANES64), d)
            at = count * width + first
            store(R, at, a)
            store(R, at + LANES64, b)
            store(R, at + 2 * LANES64, c)
            store(R, at + 3 * LANES64, d)
        if R[count, j] > min_pivot and count < max_rank:
            inverse = 1 / math.sqrt(R[count, j])
            for column in range(j - j % LANES64, size, LANES64):
                store(R, count * width + column, load(R, count * width + column) * inverse)
            kept[count], labels[count] = j, labels[j]
            count += 1
    for i in range(count):
        for j in range(i - i % LANES64, i):
            R[i, j] = 0.0
        if count < size:
            for j in range(i, size):
                R[i, j] = R[i, kept[j]] if j < count else 0.0
    return count


@kernel(fastmath=REORDER)
def forward(R: Real, count: int, right: Real, out: Real) -> None:
    """Solve R^T out = right, using up `right`."""
    width = R.shape[1]
    for i in range(count):
        out[i] = value = right[i] * (1 / R[i, i])
        for j in range(i - i % LANES64, count, LANES64):
            store(right, j, fma(load(R, i * width + j), -value, load(right, j)))


@kernel(fastmath=REORDER)
def backward(R: Real, count: int, right: Real, out: Real) -> None:
    """Solve R out = right."""
    width, end = R.shape[1], padded(count, LANES64)
    for j in range(end):
        out[j] = 0.0
    for i in range(count - 1, -1, -1):
        known = splat(0.0)
        for j in range(end - LANES64, i - LANES64, -LANES64):  # the newest entries last
            known = fma(load(R, i * width + j), load(out, j), known)
        out[i] = (right[i] - total(known)) / R[i, i]


@kernel
def append(R: Real, count: int, column: Real, pivot: float) -> None:
    """Add a last column, from its `forward` solution and the square of its diagonal entry."""
    for j in range(R.shape[1]):
        R[count, j] = 0.0
    for i in range(count):
        R[i, count] = column[i]
    R[count, count] = math.sqrt(pivot)


@kernel(fastmath=REORDER)
def remove(R: Real, count: int, place: int) -> None:
    """Take a column out, and restore the triangle by plane rotations."""
    width = R.shape[1]
    for i in range(count):
        for j in range(max(place, i - 1), count, LANES64):
            store(R, i * width + j, load(R, i * width + j + 1))
    for i in range(place, count - 1):
        inverse = 1 / math.sqrt(R[i, i] ** 2 + R[i + 1, i] ** 2)
        cosine, sine = R[i, i] * inverse, R[i + 1, i] * inverse
        for j in range(i, count - 1, LANES64):
            upper, lower = load(R, i * width + j), load(R, (i + 1) * width + j)
            store(R, i * width + j, fma(upper, cosine, lower * sine))
            store(R, (i + 1) * width + j, fma(lower, cosine, upper * -sine))
        R[i + 1, i] = 0.0
