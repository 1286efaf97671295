"""A guess at the optimum, from primal-dual gradient steps (Chambolle and Pock) in single precision.

A step costs a small part of a pivot, and after a few of them most variables that belong in the optimal basis
are the ones between their bounds. Nothing here has to be exact: the simplex corrects any guess.

Whitening gives the antennas' columns the gain that the step lengths rely on. The side variables are scaled to
columns of norm 1, and the costs to a dual of about norm 1, so single precision has range enough. A vector of
the equations is held as complex numbers, each real part before its imaginary part.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rxchain.support.arrays import Real
from txchain.solvers.polygons.tableau import Tableau, clear, nominate, norm
from txchain.solvers.simd.arena import take
from txchain.solvers.simd.numba_passes import inlined, inner
from txchain.solvers.simd.ops import LANES32 as LANES
from txchain.solvers.simd.ops import (
    bits,
    element,
    fma,
    load,
    lowest_bit,
    maximum,
    minimum,
    padded,
    splat,
    store,
    total,
)
from txchain.solvers.simd.pairs import times_j

f32 = np.float32

# Tuned for time over many sizes. Any values give the same optimum. The dual's step is its norm, and a
# variable's step is a rate over that. Only variables between their bounds can make the steps unstable, so the
# antennas' rate grows as their number per user does, and as they settle.
_ANTENNA_RATE = 0.58
_ANTENNA_GROWTH = 0.85  # from the first step to the last
_SLACK_RATE = 1.25
_DENSE_RATE = 0.8
_LOOK_AHEAD = f32(0.4)  # as a share of the dual's last step
_SLACK_MERIT = f32(2.5)  # a slack that is wrongly left out goes to a far bound
_FIRST_MARGIN = 0.85  # as a share of what antennas could give with all their power


class Guess(NamedTuple):
    antenna_span: int  # antennas, padded
    user_span: int  # users, padded
    first_slack: int
    first_dense: int
    # The channel: G, with its last columns scaled to norm 1.
    by_tile: Real  # (tiles of 16 columns, users, re or im, 16)
    by_group: Real  # (groups of 8 users, columns, 16)
    norms: Real  # of the antennas' columns
    shares: Real  # of the rate, for each column: less for a strong antenna, or a user that overlaps others
    # For each variable, in the tableau's order.
    value: Real
    cost: Real
    lower: Real
    upper: Real
    rate: Real  # its step, times the dual's
    # Those of the tableau.
    segments: Real
    edges: Real  # the slacks' turns
    columns: Real  # the dense ones
    signal: Real  # what multiplies G: real parts, then imaginary
    dual: Real
    ahead: Real  # the dual, carried a little further along its last step


@inner
def new_guess(m: Real, channel: Real, t: Tableau) -> Guess:
    """For any number of programs, in the memory m."""
    antenna_span, user_span = padded(t.antennas, LANES), padded(t.users, LANES)
    width, equations = antenna_span + user_span, padded(2 * t.users, LANES)
    first_slack = len(t.segments) * antenna_span
    first_dense = first_slack + 2 * user_span
    n = first_dense + padded(t.dense, LANES)
    tables = channel[t.by_tile.size + t.by_column.size + t.tie_breaker.size :].view(f32)
    by_group, norms = 2 * width * t.users, width * (2 * t.users + equations)
    return Guess(
        antenna_span, user_span, first_slack, first_dense,
        by_tile=tables[:by_group], by_group=tables[by_group:norms],
        norms=tables[norms : norms + antenna_span], shares=tables[norms + width :],
        value=take(m, n, f32), cost=take(m, n, f32), lower=take(m, n, f32), upper=take(m, n, f32),
        rate=take(m, n, f32), segments=take(m, 2 * len(t.segments), f32), edges=take(m, 4 * user_span, f32),
        columns=take(m, t.dense * equations, f32), signal=take(m, 2 * width, f32),
        dual=take(m, equations, f32), ahead=take(m, equations, f32),
    )  # fmt: skip


@inner
def guess(t: Tableau, g: Guess, lean_norm: float) -> None:
    """Set the tableau's dual, and nominate the variables that end between their bounds."""
    unit = _load(t, g, lean_norm)
    segments = len(t.segments)
    steps = t.users + min(segments, max(2, t.users**2 // 4))
    plenty = (t.antennas / t.users) ** 3 * math.sqrt(segments / 2)
    rate = _ANTENNA_RATE * math.sqrt(math.sqrt(plenty)) / (segments * t.segments[0].real ** 2 / 2)
    size = f32(1)
    for count in range(steps):
        step = size
        energy = splat(f32(0))  # one step late, so that nothing waits for the root
        for i in range(0, len(g.dual), LANES):
            energy = fma(load(g.dual, i), load(g.dual, i), energy)
        size = max(f32(math.sqrt(total(energy))) + f32(lean_norm / unit), f32(1))
        _move_antennas(t, g, f32(rate * (1 + _ANTENNA_GROWTH * count / steps)) / step)
        _move_sides(t, g, f32(1) / step)
        _move_dual(t, g, step)
    for k in range(t.users):
        t.dual[k], t.dual[t.user_span + k] = unit * g.dual[2 * k], unit * g.dual[2 * k + 1]
    if not norm(t.dual) < 1e9 * unit:  # the steps diverged
        clear(t.dual)
    _nominate(t, g)


@inner
def _load(t: Tableau, g: Guess, lean_norm: float) -> float:
    """Scale the program, and return the unit of its costs and dual.

    The dual starts where the reduced cost of the leader, the variable that pays best, is zero.
    """
    unit, leader = 0.0, -1
    for i in range(2 * t.user_span, 2 * t.user_span + t.dense):
        j = t.first_slack + i
        if t.cost[j] > unit * t.side_norms[i] and t.upper[j] > t.lower[j] and t.side_norms[i] > 0:
            unit, leader = t.cost[j] / t.side_norms[i], i - 2 * t.user_span
    unit = unit + lean_norm or 1.0
    for i in range(len(t.segments)):
        g.segments[2 * i], g.segments[2 * i + 1] = t.segments[i].real, t.segments[i].imag
    for j in range(0, g.first_slack, LANES):
        store(g.value, j, splat(f32(-0.0)))
        store(g.cost, j, splat(f32(-0.0)))
    if lean_norm:
        for segment in range(len(t.segments)):
            for n in range(t.antennas):
                g.cost[segment * g.antenna_span + n] = t.cost[segment * t.antenna_span + n] / unit
    for k in range(t.users):
        first, second = t.first_slack + k, t.first_slack + t.user_span + k
        overlap = t.turn_real[first] * t.turn_real[second] + t.turn_imag[first] * t.turn_imag[second]
        rate = _SLACK_RATE * g.shares[g.antenna_span + k] / (1 + abs(overlap))
        for edge in range(2):
            own, turn = np.uintp(edge * g.user_span + k), np.uintp(first + edge * t.user_span)
            g.edges[own], g.edges[own + np.uintp(2 * g.user_span)] = t.turn_real[turn], t.turn_imag[turn]
            _load_side(t, g, edge * t.user_span + k, g.first_slack + edge * g.user_span + k, unit, rate)
    equations = len(g.dual)
    for m in range(t.dense):
        i = 2 * t.user_span + m
        _load_side(t, g, i, g.first_dense + m, unit, _DENSE_RATE)
        scale, at = 1 / (t.side_norms[i] or 1.0), m * len(t.dual)
        for k in range(t.users):
            g.columns[m * equations + 2 * k] = scale * t.dense_columns[at + k]
            g.columns[m * equations + 2 * k + 1] = scale * t.dense_columns[at + t.user_span + k]
    for i in range(0, equations, LANES):
        start = -load(g.columns, leader * equations + i) if leader >= 0 else splat(f32(0))
        store(g.dual, i, start)
        store(g.ahead, i, start)
    if leader >= 0:
        g.value[g.first_dense + leader] = _FIRST_MARGIN
    return unit


@inlined
def _load_side(t: Tableau, g: Guess, i: int, own: int, unit: float, rate: float) -> None:
    j, at, size = np.uintp(t.first_slack + i), np.uintp(own), t.side_norms[np.uintp(i)]
    g.lower[at], g.upper[at], g.rate[at] = t.lower[j] * size, t.upper[j] * size, rate
    g.cost[at], g.value[at] = t.cost[j] / (unit * size) if t.cost[j] and size else 0.0, 0.0


@inlined
def _tile(t: Tableau, g: Guess, start: int) -> Any:
    """Sixteen entries of G^H times the dual ahead, from `start`: their real and imaginary parts."""
    rr = ii = ri = ir = splat(f32(0))
    at = 2 * start * t.users
    for k in range(t.users):
        real, imag = load(g.by_tile, at + 2 * LANES * k), load(g.by_tile, at + 2 * LANES * k + LANES)
        p, q = element(g.ahead, 2 * k), element(g.ahead, 2 * k + 1)
        rr, ii, ri, ir = fma(real, p, rr), fma(imag, q, ii), fma(real, q, ri), fma(imag, p, ir)
    return rr + ii, ri - ir


@inlined
def _move_antennas(t: Tableau, g: Guess, rate: np.float32) -> None:
    width = g.antenna_span + g.user_span
    for n in range(0, g.antenna_span, LANES):
        real, imag = _tile(t, g, n)
        own_rate = load(g.shares, n) * rate
        x = y = splat(f32(0))
        for segment in range(len(t.segments)):
            p, q = element(g.segments, 2 * segment), element(g.segments, 2 * segment + 1)
            j = segment * g.antenna_span + n
            moved = fma(fma(real, p, fma(imag, q, load(g.cost, j))), own_rate, load(g.value, j))
            value = minimum(maximum(moved, f32(-1)), f32(1))
            store(g.value, j, value)
            x, y = fma(value, p, x), fma(value, q, y)
        store(g.signal, n, x)
        store(g.signal, width + n, y)


@inlined
def _move_sides(t: Tableau, g: Guess, rate: np.float32) -> None:
    width = g.antenna_span + g.user_span
    for k in range(0, g.user_span, LANES):
        real, imag = _tile(t, g, g.antenna_span + k)
        x = y = splat(f32(0))
        for i in (k, g.user_span + k):
            p, q, j = load(g.edges, i), load(g.edges, 2 * g.user_span + i), g.first_slack + i
            moved = fma(fma(real, p, fma(imag, q, load(g.cost, j))), load(g.rate, j) * rate, load(g.value, j))
            value = minimum(maximum(moved, load(g.lower, j)), load(g.upper, j))
            store(g.value, j, value)
            x, y = fma(value, p, x), fma(value, q, y)
        store(g.signal, g.antenna_span + k, x)
        store(g.signal, width + g.antenna_span + k, y)
    for m in range(t.dense):
        j, along = g.first_dense + m, splat(f32(0))
        for i in range(0, len(g.dual), LANES):
            along = fma(load(g.ahead, i), load(g.columns, m * len(g.dual) + i), along)
        moved = g.value[j] + (g.cost[j] + total(along)) * g.rate[j] * rate
        g.value[j] = min(max(moved, g.lower[j]), g.upper[j])


@inlined
def _move_dual(t: Tableau, g: Guess, step: np.float32) -> None:
    """Against the equations' residual. Four columns at a time keep eight sums in flight."""
    width = g.antenna_span + g.user_span
    for i in range(0, len(g.dual), LANES):
        a = b = c = d = ja = jb = jc = jd = splat(f32(0))
        for m in range(t.dense):
            a = fma(load(g.columns, m * len(g.dual) + i), element(g.value, g.first_dense + m), a)
        for n in range(0, g.antenna_span + t.users, 4):
            a, ja = _add_column(g, i, n, width, a, ja)
            b, jb = _add_column(g, i, n + 1, width, b, jb)
            c, jc = _add_column(g, i, n + 2, width, c, jc)
            d, jd = _add_column(g, i, n + 3, width, d, jd)
        residual = (a + b) + (c + d) + times_j((ja + jb) + (jc + jd))
        dual = load(g.dual, i)
        store(g.dual, i, fma(residual, -step, dual))
        store(g.ahead, i, fma(residual, -(f32(1) + _LOOK_AHEAD) * step, dual))


@inlined
def _add_column(g: Guess, i: int, n: int, width: int, real: Any, imag: Any) -> Any:
    column = load(g.by_group, i * width + n * LANES)
    return fma(column, element(g.signal, n), real), fma(column, element(g.signal, width + n), imag)


@inner
def _nominate(t: Tableau, g: Guess) -> None:
    """A variable's merit is how far it could move the equations before it meets a bound."""
    t.counts[0] = 0
    for m in range(t.dense - 1, -1, -1):
        if g.lower[g.first_dense + m] < g.value[g.first_dense + m] < g.upper[g.first_dense + m]:
            nominate(t, t.first_dense + m, 1e30)
    for edge in range(2):
        for k in range(0, g.user_span, LANES):
            own = g.first_slack + edge * g.user_span + k
            room = minimum(load(g.value, own) - load(g.lower, own), load(g.upper, own) - load(g.value, own))
            _nominate_lanes(t, g, t.first_slack + edge * t.user_span + k, room * _SLACK_MERIT)
    for segment in range(len(t.segments)):
        for n in range(0, g.antenna_span, LANES):
            room = f32(1) - abs(load(g.value, segment * g.antenna_span + n))
            _nominate_lanes(t, g, segment * t.antenna_span + n, room * load(g.norms, n) * g.segments[0])


@inlined
def _nominate_lanes(t: Tableau, g: Guess, j: int, room: Any) -> None:
    store(g.signal, 0, room)
    inside = bits(room > f32(0))
    while inside:
        lane = lowest_bit(inside)
        nominate(t, j + lane, g.signal[np.uintp(lane)])
        inside &= inside - 1
