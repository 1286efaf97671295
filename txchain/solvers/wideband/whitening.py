"""Each bin's channel A, factored so that one matrix both hears an antenna and pulls on it.

With A A^H + loading = L L^H and B = L^-1 A, the regularised inverse is B^H L^-1. So errors that are kept
whitened by L^-1 need B alone. B is by far the largest array, and is stored in 16 bits for each part.

Sixteen bins lie across the lanes. B is (antennas, rows, users), and each row of L is a lower triangle with
the reciprocal of its diagonal in place of the diagonal's imaginary part. The Gram matrix lies as L does.
"""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.simd import ops
from txchain.solvers.simd.numba_passes import by_reference, inner
from txchain.solvers.simd.planar import position, vector
from txchain.solvers.wideband.pairs import (
    LANES,
    PAIR,
    add_dot,
    add_term,
    conjugate,
    empty_sum,
    get,
    get_narrow,
    inlined,
    minus,
    plus,
    put,
    put_narrow,
    scaled,
    summed,
    zero,
)
from txchain.solvers.wideband.transform import FIRST, FORWARD, Plan, transform

_CHUNK = 16  # antennas whose entries stay in the first-level cache together


@inlined
def triangle(row: int, users: int, i: int) -> int:
    """Where line i of a row's lower triangle starts."""
    return (row * users * (users + 1) + i * (i + 1)) >> 1


@kernel
def fill_responses(plan: Plan, taps: Complex, gains: Real, used: Real, B: Real, gram: Real) -> None:
    """Set B to the taps' DFT, times each user's gain and each bin's `used`, and add B B^H to `gram`."""
    delays, users, antennas = taps.shape
    rows, scratch = plan.rows, vector(plan.chirp_spectrum.size // 2)
    spectra, entries = vector(users * rows * LANES), vector(users * _CHUNK * LANES)
    for n in range(antennas):
        for row in range(users * rows):
            put(spectra, row, zero())
        for k in range(users):
            for delay in range(delays):
                at = k * rows * PAIR + position(delay)
                tap = taps[delay, k, n]
                spectra[at], spectra[at + LANES] = tap.real * gains[k], tap.imag * gains[k]
        transform(by_reference(plan), spectra, users * rows, FORWARD, scratch)
        for row in range(rows):
            for k in range(users):
                response = scaled(get(spectra, k * rows + row), ops.load(used, row * LANES))
                put_narrow(B, (n * rows + row) * users + k, response)

    for first in range(0, antennas, _CHUNK):
        count = min(_CHUNK, antennas - first)
        for row in range(rows):
            _gather(B, first, count, rows, row, users, entries)
            for i in range(users):
                for j in range(i + 1):
                    at, total = triangle(row, users, i) + j, empty_sum()
                    for n in range(count):
                        mine, other = get(entries, i * count + n), get(entries, j * count + n)
                        total = add_term(total, conjugate(other), mine)
                    put(gram, at, plus(get(gram, at), summed(total)))


@inlined
def _gather(B: Real, first: int, count: int, rows: int, row: int, users: int, entries: Real) -> None:
    """Some antennas' entries in one row, as (users, count) pairs."""
    for n in range(count):
        for k in range(users):
            put(entries, k * count + n, get_narrow(B, ((first + n) * rows + row) * users + k))


@inner
def _factor(gram: Real, row: int, loading: Real, L: Real, at: int) -> None:
    """Cholesky's method for one row of `gram`, into row `at` of L."""
    users = loading.size
    for j in range(users):
        pivot = triangle(at, users, j)
        for i in range(j, users):
            mine, total = triangle(at, users, i), empty_sum()
            for k in range(j):
                total = add_term(total, conjugate(get(L, pivot + k)), get(L, mine + k))
            rest = minus(get(gram, triangle(row, users, i) + j), summed(total))
            if i == j:
                root = ops.sqrt(ops.maximum(rest[0], 0.0) + loading[j])
                put(L, mine + j, (root, 1.0 / root))
            else:
                put(L, mine + j, scaled(rest, get(L, pivot + j)[1]))


@inner
def whiten(L: Real, row: int, users: int, values: Real, start: int, count: int) -> None:
    """Multiply the (users, count) pairs from `start` on by one row's L^-1."""
    for i in range(users):
        mine = triangle(row, users, i)
        for n in range(start, start + count):
            total = empty_sum()
            for k in range(i):
                total = add_term(total, get(L, mine + k), get(values, k * count + n))
            rest = minus(get(values, i * count + n), summed(total))
            put(values, i * count + n, scaled(rest, get(L, mine + i)[1]))


@kernel
def inverse_diagonals(gram: Real, loading: Real) -> Real:
    """(users, places): the diagonal of (gram + loading)^-1 in each bin."""
    users = loading.size
    rows = gram.size // (users * (users + 1) * LANES)
    diagonals = np.empty((users, rows * LANES), np.float32)
    L, inverse = vector(users * users * LANES), vector(users * users * LANES)
    for row in range(rows):
        _factor(gram, row, loading, L, FIRST)
        for entry in range(users * users):
            put(inverse, entry, (zero()[0] + (entry % (users + 1) == 0) * 1.0, zero()[1]))
        whiten(L, FIRST, users, inverse, FIRST, users)
        for k in range(users):
            total = zero()[0]
            for i in range(k, users):
                total = add_dot(total, get(inverse, i * users + k), get(inverse, i * users + k))
            ops.store(diagonals, (k * rows + row) * LANES, total)
    return diagonals


@kernel
def whiten_responses(B: Real, gram: Real, loading: Real, L: Real) -> Real:
    """Fill L, turn B into L^-1 B, and return each antenna's sum of |B|^2."""
    users = loading.size
    rows = gram.size // (users * (users + 1) * LANES)
    antennas = B.size // (rows * users * LANES)
    entries, leverage = vector(users * _CHUNK * LANES), np.zeros(antennas)
    for row in range(rows):
        _factor(gram, row, loading, L, row)
    for first in range(0, antennas, _CHUNK):
        count = min(_CHUNK, antennas - first)
        for row in range(rows):
            _gather(B, first, count, rows, row, users, entries)
            whiten(L, row, users, entries, FIRST, count)
            for n in range(count):
                total = zero()[0]
                for k in range(users):
                    entry = get(entries, k * count + n)
                    total = add_dot(total, entry, entry)
                    put_narrow(B, ((first + n) * rows + row) * users + k, entry)
                leverage[first + n] += ops.total(total)
    return leverage
