"""The memory of the dual simplex, and the linear algebra on it.

With a_j the whitened column of variable z_j, the equations H x = S v read sum_j a_j z_j = 0.

No matrix is built for a program. Every segment of an antenna is its column of T H times a complex number, and
every slack is a column of T times one, so a single complex product with G = T [H | I] prices them all.

Variables lie in one array: the first segment of every antenna, the second, ..., each user's first slack, each
user's second, then the dense columns. A vector of the equations holds real parts, then imaginary ones. Every
run is padded to whole registers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.simd.arena import take
from txchain.solvers.simd.numba_passes import inlined, inner
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.ops import (
    element,
    fma,
    load,
    padded,
    splat,
    store,
    total,
    where,
)

f64 = np.float64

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
    source: Real  # but for the dense ones, a_j is this column of G
    turn_real: Real  # times this number
    turn_imag: Real
    # For each side variable.
    dense_columns: Real  # a_j
    side_norms: Real  # |a_j|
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
    signal: Real  # what multiplies G, of which x is the start: real parts, then imaginary
    # For the first basis.
    counts: Integer  # how many nominees there are
    nominees: Integer
    merit: Real
    block: Real  # their columns, which are inverted in place: (nominees, places)


@inner
def new_tableau(m: Real, tables: Real, segments: Complex, users: int, antennas: int, dense: int) -> Tableau:
    """For any number of programs, in the memory m."""
    user_span, antenna_span = padded(users, LANES), padded(antennas, LANES)
    first_slack = len(segments) * antenna_span
    first_dense = first_slack + 2 * user_span
    n, width = first_dense + padded(dense, LANES), antenna_span + user_span
    places, equations = padded(2 * users, LANES), 2 * user_span
    by_column, tie_breaker = 2 * width * users, 2 * width * (users + user_span)
    return Tableau(
        users, antennas, user_span, antenna_span, first_slack, first_dense, dense, segments,
        by_tile=tables[:by_column], by_column=tables[by_column:tie_breaker],
        tie_breaker=tables[tie_breaker : tie_breaker + 2 * antenna_span],
        position=take(m, n, f64), value=take(m, n, f64), lower=take(m, n, f64), upper=take(m, n, f64),
        cost=take(m, n, f64), reduced=take(m, n, f64), bound=take(m, n, f64), row=take(m, n, f64),
        ratio=take(m, n, f64), source=take(m, n, f64), turn_real=take(m, n, f64), turn_imag=take(m, n, f64),
        dense_columns=take(m, dense * equations, f64), side_norms=take(m, n - first_slack, f64),
        basis=take(m, places, np.int64), basic_value=take(m, places, f64), basic_lower=take(m, places, f64),
        basic_upper=take(m, places, f64), weight=take(m, places, f64), entering=take(m, places, f64),
        inverse=take(m, equations * places, f64),
        dual=take(m, equations, f64), direction=take(m, equations, f64), column=take(m, equations, f64),
        residual=take(m, equations, f64), signal=take(m, 2 * width, f64),
        counts=take(m, 1, np.int64), nominees=take(m, n, np.int64), merit=take(m, n, f64),
        block=take(m, 2 * users * places + LANES, f64),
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
def nominate(t: Tableau, j: int, merit: float) -> None:
    count = np.uintp(t.counts[0])
    t.nominees[count], t.merit[count] = j, merit
    t.counts[0] += 1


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
    if j < t.first_dense:
        at = np.uintp(j)
        turn = complex(t.turn_real[at] * factor, t.turn_imag[at] * factor)
        add_complex_column(t, target, 0, int(t.source[at]), turn)
    else:
        add_scaled(target, factor, t.dense_columns, (j - t.first_dense) * len(target))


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
        for j in (t.first_slack + k, t.first_slack + t.user_span + k):
            store(t.row, j, fma(real, load(t.turn_real, j), imag * load(t.turn_imag, j)))
    for m in range(t.dense):
        t.row[t.first_dense + m] = dot(vector, t.dense_columns, m * len(vector))


@inner
def update_residual(t: Tableau) -> None:
    """signal = x and residual = sum_j a_j z_j, from `value`."""
    span = t.user_span
    for n in range(0, t.antenna_span, LANES):
        _sum_signal(t, n, n, t.first_slack, t.antenna_span)
    for k in range(0, span, LANES):
        _sum_signal(t, t.antenna_span + k, t.first_slack + k, t.first_dense, span)
    for k in range(0, span, LANES):
        rr = ii = ri = ir = splat(0.0)
        rr2 = ii2 = ri2 = ir2 = splat(0.0)
        for n in range(0, t.antenna_span + t.users, 2):  # two at a time, to keep eight sums in flight
            rr, ii, ri, ir = _add_products(t, n, k, rr, ii, ri, ir)
            rr2, ii2, ri2, ir2 = _add_products(t, n + 1, k, rr2, ii2, ri2, ir2)
        rr, ii, ri, ir = rr + rr2, ii + ii2, ri + ri2, ir + ir2
        store(t.residual, k, rr - ii)
        store(t.residual, span + k, ri + ir)
    for m in range(t.dense):
        add_scaled(t.residual, t.value[t.first_dense + m], t.dense_columns, 2 * span * m)


@inlined
def _add_products(t: Tableau, n: int, k: int, rr: Any, ii: Any, ri: Any, ir: Any) -> Any:
    span = t.user_span
    real, imag = load(t.by_column, 2 * n * span + k), load(t.by_column, (2 * n + 1) * span + k)
    p, q = element(t.signal, n), element(t.signal, t.antenna_span + span + n)
    return fma(real, p, rr), fma(imag, q, ii), fma(real, q, ri), fma(imag, p, ir)


@inlined
def _sum_signal(t: Tableau, n: int, j: int, end: int, stride: int) -> None:
    """A register of `signal`, from the variables that share those columns of G."""
    real = imag = splat(0.0)
    while j < end:
        value = load(t.value, j)
        real, imag = fma(value, load(t.turn_real, j), real), fma(value, load(t.turn_imag, j), imag)
        j += stride
    store(t.signal, n, real)
    store(t.signal, t.antenna_span + t.user_span + n, imag)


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
