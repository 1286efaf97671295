"""The memory of the dual simplex, and the linear algebra on it.

The equations H x = S v are first whitened: multiplied by a T that makes the rows of T H orthonormal. Lengths
in the space of equations then mean the same for every channel, which is what makes steepest-edge pricing and
first-order steps effective. With a_j the whitened column of variable z_j, they read sum_j a_j z_j = 0.

No matrix is built for a program. Every segment of an antenna is its column of T H times a complex number, and
every slack is a column of T times one, so a single complex product with G = T [H | I] prices them all.

Variables lie in one array: the first segment of every antenna, the second, ..., each user's first slack, each
user's second, then the dense columns. A vector of the equations holds real parts, then imaginary ones. Every
run is padded to whole registers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.simd.numba_passes import inlined, inner
from txchain.solvers.simd.ops import BYTES, element, fma, load, padded, splat, store, total, where
from txchain.solvers.simd.ops import LANES64 as LANES

ARTIFICIAL = -1  # in the basis: the equation's own unit column, fixed at zero


class Tableau(NamedTuple):
    users: int
    antennas: int
    user_span: int  # users, padded
    antenna_span: int  # antennas, padded
    first_slack: int
    first_dense: int
    dense: int
    segments: Complex
    # The channel.
    by_tile: Real  # G as (tiles of 8 columns, users, re or im, 8)
    by_column: Real  # G as (columns, re or im, user_span)
    tie_breaker: Real  # a fixed random point for each antenna
    # For each variable.
    position: Real  # 0, 1, 2, ...
    value: Real
    lower: Real
    upper: Real
    cost: Real
    reduced: Real  # the reduced cost, cost + dual . a_j
    bound: Real  # 1 at the upper bound, -1 at the lower, 0 if basic or fixed
    row: Real  # the pivot row
    ratio: Real  # the step of the dual at which the reduced cost changes sign
    # For each side variable.
    edges: Real  # minus the slacks' directions: real parts, then imaginary
    side_columns: Real  # a_j
    side_norms: Real  # |a_j|^2
    # For each place in the basis.
    basis: Integer
    basic_value: Real
    basic_lower: Real
    basic_upper: Real
    weight: Real  # the squared norm of the row of the inverse
    entering: Real  # the inverse times the entering column
    inverse: Real  # transposed: (equations, places)
    # Vectors of the equations.
    dual: Real
    direction: Real  # a row of the inverse
    column: Real
    residual: Real
    signal: Real  # x: real parts, then imaginary


@kernel
def _aligned(size: int) -> Real:
    memory = np.zeros(size + LANES)
    start = -np.int64(memory.ctypes.data) % BYTES // 8
    return memory[start : start + size]


@kernel
def whitened(H: Complex, loading: float) -> Real:
    """A channel's tables, end to end. T is the inverse Cholesky factor of H H^H plus relative loading."""
    users, antennas = H.shape
    user_span, antenna_span = padded(users, LANES), padded(antennas, LANES)
    width = antenna_span + user_span
    tables = _aligned(2 * width * (users + user_span) + 2 * antenna_span)
    G = np.zeros((users, 2, width))
    metric = np.ones(width)
    for k in range(users):
        damping = 0.0
        for n in range(antennas):
            G[k, 0, n], G[k, 1, n] = H[k, n].real, H[k, n].imag
            damping += loading * (H[k, n].real ** 2 + H[k, n].imag ** 2)
        G[k, 0, antenna_span + k] = 1.0
        metric[antenna_span + k] = damping or 1.0
    for k in range(users):  # Gram-Schmidt on the rows
        for earlier in range(k + 1):
            own, other = 2 * k * width, 2 * earlier * width
            real = imag = splat(0.0)
            for n in range(0, width, LANES):
                a, b = load(G, own + n) * load(metric, n), load(G, own + width + n) * load(metric, n)
                c, d = load(G, other + n), load(G, other + width + n)
                real, imag = real + fma(a, c, b * d), imag + (b * c - a * d)
            keep, p, q = 1.0, total(real), total(imag)
            if earlier == k:
                keep, p, q = 1 / math.sqrt(p), 0.0, 0.0
            for n in range(0, width, LANES):
                c, d = load(G, other + n), load(G, other + width + n)
                store(G, own + n, load(G, own + n) * keep - (c * p - d * q))
                store(G, own + width + n, load(G, own + width + n) * keep - (d * p + c * q))
    for part in range(2):
        for k in range(users):
            for n in range(width):
                tables[((n // LANES * users + k) * 2 + part) * LANES + n % LANES] = G[k, part, n]
                tables[2 * width * users + (2 * n + part) * user_span + k] = G[k, part, n]
    state = 1
    for n in range(2 * antenna_span):
        state = state * 48271 % 2147483647  # the minimal standard generator
        tables[2 * width * (users + user_span) + n] = state / 2**30 - 1
    return tables


@kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def new_tableau(tables: Real, segments: Complex, users: int, antennas: int, dense: int) -> Tableau:
    """Working memory for any number of programs, in one allocation."""
    user_span, antenna_span = padded(users, LANES), padded(antennas, LANES)
    first_slack = len(segments) * antenna_span
    first_dense = first_slack + 2 * user_span
    n = first_dense + padded(dense, LANES)
    sides, places, equations = n - first_slack, padded(2 * users, LANES), 2 * user_span
    a = 2 * (antenna_span + user_span) * users
    b = a + 2 * (antenna_span + user_span) * user_span
    c = 9 * n + 2 * equations
    d = c + sides * equations + sides
    e = d + (6 + equations) * places
    m = _aligned(e + 4 * equations + 2 * antenna_span)
    for j in range(n):
        m[j] = j
    return Tableau(
        users, antennas, user_span, antenna_span, first_slack, first_dense, dense, segments,
        tables[:a], tables[a:b], tables[b:],
        m[:n], m[n : 2 * n], m[2 * n : 3 * n], m[3 * n : 4 * n], m[4 * n : 5 * n], m[5 * n : 6 * n],
        m[6 * n : 7 * n], m[7 * n : 8 * n], m[8 * n : 9 * n],
        m[9 * n : c], m[c : d - sides], m[d - sides : d],
        m[d : d + places].view(np.int64), m[d + places : d + 2 * places], m[d + 2 * places : d + 3 * places],
        m[d + 3 * places : d + 4 * places], m[d + 4 * places : d + 5 * places],
        m[d + 5 * places : d + 6 * places], m[d + 6 * places : e],
        m[e : e + equations], m[e + equations : e + 2 * equations], m[e + 2 * equations : e + 3 * equations],
        m[e + 3 * equations : e + 4 * equations], m[e + 4 * equations :],
    )  # fmt: skip


@inlined
def clear(vector: Real) -> None:
    for i in range(0, len(vector), LANES):
        store(vector, i, splat(-0.0))  # for 0.0 LLVM calls memset, which is slow for a few registers


@inlined
def add_scaled(target: Real, factor: float, source: Real, offset: int) -> None:
    """target += factor * source[offset:]."""
    for i in range(0, len(target), LANES):
        store(target, i, fma(load(source, offset + i), factor, load(target, i)))


@inlined
def dot(vector: Real, other: Real, offset: int) -> float:
    """vector . other[offset:]."""
    partial = splat(0.0)
    for i in range(0, len(vector), LANES):
        partial = fma(load(vector, i), load(other, offset + i), partial)
    return total(partial)


@inlined
def norm(vector: Real) -> float:
    return math.sqrt(dot(vector, vector, 0))


@inlined
def add_complex_column(t: Tableau, target: Real, offset: int, source: int, factor: complex) -> None:
    """target[offset:] += factor * G[:, source]."""
    span = t.user_span
    for k in range(0, span, LANES):
        real, imag = load(t.by_column, 2 * source * span + k), load(t.by_column, (2 * source + 1) * span + k)
        at = offset + k
        store(target, at, fma(real, factor.real, fma(imag, -factor.imag, load(target, at))))
        store(target, at + span, fma(real, factor.imag, fma(imag, factor.real, load(target, at + span))))


@inlined
def add_column(t: Tableau, target: Real, j: int, factor: float) -> None:
    """target += factor * a_j."""
    if j < t.first_slack:
        segment = int(np.uint32(j) // np.uint32(t.antenna_span))
        g = t.segments[segment]
        antenna = j - segment * t.antenna_span
        add_complex_column(t, target, 0, antenna, complex(g.real * factor, g.imag * factor))
    else:
        add_scaled(target, factor, t.side_columns, (j - t.first_slack) * len(target))


@inlined
def tile(t: Tableau, vector: Real, start: int) -> Any:
    """Eight entries of G^H vector, from `start`: their real and imaginary parts."""
    rr = ii = ri = ir = splat(0.0)
    at = 2 * start * t.users
    for k in range(t.users):
        real, imag = load(t.by_tile, at + 2 * LANES * k), load(t.by_tile, at + 2 * LANES * k + LANES)
        p, q = element(vector, k), element(vector, t.user_span + k)
        rr, ii, ri, ir = fma(real, p, rr), fma(imag, q, ii), fma(real, q, ri), fma(imag, p, ir)
    return rr + ii, ri - ir


@inner
def price(t: Tableau, vector: Real) -> None:
    """row_j = vector . a_j for every variable."""
    for n in range(0, t.antenna_span, LANES):
        real, imag = tile(t, vector, n)
        for segment in range(len(t.segments)):
            g = t.segments[segment]
            store(t.row, segment * t.antenna_span + n, fma(real, g.real, imag * g.imag))
    price_sides(t, vector)


@inlined
def price_sides(t: Tableau, vector: Real) -> None:
    for k in range(0, t.user_span, LANES):
        real, imag = tile(t, vector, t.antenna_span + k)
        for i in (k, t.user_span + k):
            along = fma(real, load(t.edges, i), imag * load(t.edges, 2 * t.user_span + i))
            store(t.row, t.first_slack + i, along)
    for m in range(t.dense):
        t.row[t.first_dense + m] = dot(vector, t.side_columns, (2 * t.user_span + m) * len(vector))


@inner
def update_residual(t: Tableau) -> None:
    """signal = x and residual = sum_j a_j z_j, from `value`."""
    span = t.user_span
    for n in range(0, t.antenna_span, LANES):
        real = imag = splat(0.0)
        for segment in range(len(t.segments)):
            g, u = t.segments[segment], load(t.value, segment * t.antenna_span + n)
            real, imag = fma(u, g.real, real), fma(u, g.imag, imag)
        store(t.signal, n, real)
        store(t.signal, t.antenna_span + n, imag)
    for k in range(0, span, LANES):
        rr = ii = ri = ir = splat(0.0)
        for n in range(t.antennas):
            real, imag = load(t.by_column, 2 * n * span + k), load(t.by_column, (2 * n + 1) * span + k)
            p, q = element(t.signal, n), element(t.signal, t.antenna_span + n)
            rr, ii, ri, ir = fma(real, p, rr), fma(imag, q, ii), fma(real, q, ri), fma(imag, p, ir)
        store(t.residual, k, rr - ii)
        store(t.residual, span + k, ri + ir)
    for i in range(2 * span + t.dense):
        if t.value[t.first_slack + i] != 0:
            add_scaled(t.residual, t.value[t.first_slack + i], t.side_columns, 2 * span * i)


@inlined
def apply_inverse(t: Tableau) -> None:
    """entering = inverse column, and the basic values cancel the residual."""
    places, span = len(t.basis), t.user_span
    for r in range(0, places, LANES):
        a = b = c = d = splat(0.0)
        for k in range(t.users):
            upper, lower = load(t.inverse, k * places + r), load(t.inverse, (span + k) * places + r)
            a, b = fma(upper, element(t.column, k), a), fma(lower, element(t.column, span + k), b)
            c, d = fma(upper, element(t.residual, k), c), fma(lower, element(t.residual, span + k), d)
        store(t.entering, r, a + b)
        store(t.basic_value, r, load(t.basic_value, r) - (c + d))


@inlined
def take_direction(t: Tableau, place: int, sign: float) -> None:
    """direction = sign * that row of the inverse."""
    places = len(t.basis)
    for i in range(len(t.direction)):
        t.direction[i] = sign * t.inverse[np.uint64(i * places + place)]


@inlined
def exchange(t: Tableau, place: int, j: int, sign: float) -> None:
    """Put variable j in the basis. `entering` is its column, and `direction` the place's row times `sign`."""
    places, span = len(t.basis), t.user_span
    pivot = t.entering[place]
    for r in range(0, places, LANES):
        factor = load(t.entering, r)
        factor = where(load(t.position, r) == place, factor - 1.0, factor) * (-sign / pivot)
        a = b = splat(0.0)
        for k in range(t.users):
            upper = fma(factor, element(t.direction, k), load(t.inverse, k * places + r))
            lower = fma(factor, element(t.direction, span + k), load(t.inverse, (span + k) * places + r))
            store(t.inverse, k * places + r, upper)
            store(t.inverse, (span + k) * places + r, lower)
            a, b = fma(upper, upper, a), fma(lower, lower, b)
        store(t.weight, r, a + b)
    t.basis[place], t.basic_lower[place], t.basic_upper[place] = j, t.lower[j], t.upper[j]
    t.bound[j] = 0.0
