"""The constraints A z >= b of a block as products of small matrices. A itself is never formed.

The block's signals are x_t = beams Z basis[t], for an orthonormal basis of the symbols' span, so its power is
|Z|^2. Here z is Z with each row split into a real and an imaginary one. `channel` is `Channel.real`, `spread`
comes from `regions.spreading`, and values for each constraint have the shape of one plane of the table.
"""

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Real
from txchain.solvers.constructive.regions import BOUND, FLOOR, NORMAL_IMAG, NORMAL_REAL
from txchain.solvers.simd.ops import (
    LANES64,
    fma,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    where,
)


@kernel
def product(left: Real, right: Real, rows: int) -> Real:
    """left @ right, read as a matrix with that many rows."""
    return np.dot(left, right).reshape(rows, -1)


@kernel(fastmath=REORDER)
def shortfalls(table: Real, spread: Real, g: Real) -> Real:
    """b - A z, flat, for g = `channel` z with one row for each user."""
    _, users, _, slots = table.shape
    plane = 2 * users * slots
    received = product(g, spread, users)
    out = np.empty(plane)
    for row in range(2 * users):
        for t in range(0, slots, LANES64):
            at, point = row * slots + t, (row & ~1) * slots + t
            reached = load(table, NORMAL_REAL * plane + at) * load(received, point)
            reached = fma(load(table, NORMAL_IMAG * plane + at), load(received, point + slots), reached)
            store(out, at, load(table, BOUND * plane + at) - reached)
    return out


@kernel(fastmath=REORDER)
def largest_error(table: Real, channel: Real, spread: Real, z: Real) -> float:
    """The largest violation, as a share of the user's margin at scale 1, which is its smallest bound."""
    _, users, _, slots = table.shape
    plane = 2 * users * slots
    short = shortfalls(table, spread, product(channel, z, users))
    error = -np.inf
    for first in range(0, plane, 2 * slots):
        worst, margin = splat(-np.inf), splat(np.inf)
        for at in range(first, first + 2 * slots, LANES64):
            violation = load(short, at)
            worst = maximum(where(load(table, FLOOR * plane + at) < 0.0, abs(violation), violation), worst)
            margin = minimum(abs(load(table, BOUND * plane + at)), margin)
        error = max(error, largest(worst) / smallest(margin))
    return error


@kernel(fastmath=REORDER)
def signal_of(table: Real, adjoint: Real, gather: Real, multipliers: Real) -> Real:
    """A^T u, given the transposes of `channel` and `spread`."""
    _, users, _, slots = table.shape
    plane = 2 * users * slots
    pulls = np.empty((users, 2 * slots))
    for row in range(2 * users):
        for t in range(0, slots, LANES64):
            at = (row & ~1) * slots + t
            normal = (NORMAL_IMAG if row & 1 else NORMAL_REAL) * plane + at
            first = load(table, normal) * load(multipliers, at)
            pull = fma(load(table, normal + slots), load(multipliers, at + slots), first)
            store(pulls, row * slots + t, pull)
    return product(adjoint, product(pulls, gather, 2 * users), len(adjoint))
