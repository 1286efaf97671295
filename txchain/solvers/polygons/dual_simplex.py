"""A dual simplex with long steps and exact steepest edge, for the programs of `program`.

Every variable has two bounds, so any basis is dual feasible once each other variable sits at the bound that
its reduced cost favours. An iteration takes the basic variable that is furthest outside its bounds, and moves
the dual along that row of the inverse for as long as the dual objective falls. Variables whose reduced cost
changes sign on the way flip to their other bound; the last one enters the basis.
"""

import math
from typing import Any

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.polygons.certificate import proven, worthless
from txchain.solvers.polygons.first_basis import crash, nominate_sides
from txchain.solvers.polygons.guess import guess, new_guess
from txchain.solvers.polygons.program import Optima, Programs
from txchain.solvers.polygons.tableau import (
    ARTIFICIAL,
    Tableau,
    add_column,
    add_scaled,
    apply_inverse,
    clear,
    exchange,
    new_tableau,
    norm,
    price,
    price_sides,
    take_direction,
    tile,
    update_residual,
)
from txchain.solvers.simd.arena import aligned, suffices
from txchain.solvers.simd.numba_passes import by_reference, inlined, inner
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.ops import fma, load, minimum, padded, smallest, splat, store, where
from txchain.solvers.simd.tags import tag_of, tagged

# Distances in the whitened equations, where the whole signal has a norm of about 1.
_FEASIBLE = 1e-11
_SMALLEST_PIVOT = 1e-11
# Each attempt starts from the last one's dual, and has its tolerances for `proven` and for `worthless`.
_ATTEMPTS = ((3e-11, 1e-11), (3e-11, 1e-11), (1e-9, 1e-9))

_NEVER = 1e300  # the ratio of a variable that cannot enter
_TIE_BREAK = 1e-10  # costs are shaken by this share, so that degenerate programs cannot cycle


@kernel
def solve(tables: Real, segments: Complex, programs: Programs, found: Optima) -> int:
    """Fill `found`, and return how many programs are left unproven."""
    _, dense, users = programs.columns.shape
    antennas, equations = padded(found.x.shape[1], 2 * LANES), 2 * padded(users, LANES)
    variables = len(segments) * antennas + equations + dense + 2 * LANES
    memory = aligned(17 * variables + 3 * antennas + 2 * (equations + dense + 2 * LANES) * equations)
    return _solve_in(memory, tables, segments, by_reference(programs), by_reference(found))


@inner
def _solve_in(memory: Real, tables: Real, segments: Complex, programs: Programs, found: Optima) -> int:
    count, dense, users = programs.columns.shape
    t = by_reference(new_tableau(memory, tables, segments, users, found.x.shape[1], dense))
    g = by_reference(new_guess(memory, tables, t))
    assert suffices(memory)
    _describe_columns(t)
    failures = 0
    for v in range(count):
        _load_sides(
            t, programs.edges[v], programs.columns[v], programs.lower[v], programs.upper[v], programs.cost
        )
        lean_norm = _load_lean(t, programs.lean[v])
        guess(t, g, lean_norm)
        found.iterations[v], found.fallback[v] = 0, True
        for tolerance, negligible in _ATTEMPTS:
            crash(t)
            _choose_bounds(t, lean_norm)
            found.iterations[v] += _iterate(t)
            if proven(t, tolerance) or worthless(t, negligible):
                found.fallback[v] = False
                break
            nominate_sides(t)
        failures += found.fallback[v]
        _unload(t, found.x[v], found.side[v], found.dual[v])
    return failures


@inner
def _describe_columns(t: Tableau) -> None:
    """What is the same in all programs."""
    for j in range(LANES):
        t.position[j] = j
    first = load(t.position, 0)
    for j in range(LANES, len(t.position), LANES):
        store(t.position, j, first + j)
    for segment in range(len(t.segments)):
        for n in range(0, t.antenna_span, LANES):
            j, antenna = segment * t.antenna_span + n, load(t.position, n)
            store(t.lower, j, where(antenna < t.antennas, -1.0, 0.0))
            store(t.upper, j, where(antenna < t.antennas, 1.0, 0.0))
            store(t.source, j, antenna)
            store(t.turn_real, j, splat(t.segments[segment].real))
            store(t.turn_imag, j, splat(t.segments[segment].imag))
    size = len(t.dual)
    for k in range(t.users):
        n = t.antenna_span + k
        t.source[t.first_slack + k] = t.source[t.first_slack + t.user_span + k] = n
        t.side_norms[k] = t.side_norms[t.user_span + k] = norm(t.by_column[n * size : (n + 1) * size])


@inlined
def _side_index(t: Tableau, i: int) -> int:
    """Where the program's side variable i lies among the tableau's."""
    return t.first_slack + (
        (i & 1) * t.user_span + (i >> 1) if i < 2 * t.users else i + 2 * (t.user_span - t.users)
    )


@inner
def _load_sides(t: Tableau, edges: Complex, columns: Complex, lower: Real, upper: Real, cost: Real) -> None:
    for i in range(len(cost)):
        j = np.uintp(_side_index(t, i))
        t.lower[j], t.upper[j], t.cost[j] = lower[i], upper[i], cost[i]
        if i < 2 * t.users:
            t.turn_real[j], t.turn_imag[j] = -edges[i >> 1, i & 1].real, -edges[i >> 1, i & 1].imag
    size = len(t.dual)
    for m in range(t.dense):
        for i in range(0, t.user_span, LANES):
            real = imag = splat(0.0)
            for k in range(t.users):
                at, c = (t.antenna_span + k) * size + i, columns[m, k]
                a, b = load(t.by_column, at), load(t.by_column, at + t.user_span)
                real, imag = real - fma(a, c.real, b * -c.imag), imag - fma(a, c.imag, b * c.real)
            store(t.dense_columns, m * size + i, real)
            store(t.dense_columns, m * size + t.user_span + i, imag)
        t.side_norms[2 * t.user_span + m] = norm(t.dense_columns[m * size : (m + 1) * size])


@inner
def _load_lean(t: Tableau, lean: Complex) -> float:
    """Set the antennas' costs, and return their norm."""
    energy = 0.0
    for n in range(len(lean)):
        energy += lean[n].real ** 2 + lean[n].imag ** 2
        for segment in range(len(t.segments)):
            g = t.segments[segment]
            t.cost[segment * t.antenna_span + n] = lean[n].real * g.real + lean[n].imag * g.imag
    return math.sqrt(energy)


@inner
def _choose_bounds(t: Tableau, lean_norm: float) -> None:
    """Put every variable outside the basis at the bound that its reduced cost favours."""
    price(t, t.dual)
    shake = _TIE_BREAK * (norm(t.dual) + lean_norm) / math.sqrt(t.antennas)
    for segment in range(len(t.segments)):
        g = t.segments[segment]
        for n in range(0, t.antenna_span, LANES):
            along = fma(load(t.tie_breaker, n), g.real, load(t.tie_breaker, t.antenna_span + n) * g.imag)
            j = segment * t.antenna_span + n
            store(t.row, j, fma(along, shake, load(t.row, j)))
    for j in range(0, len(t.value), LANES):
        reduced, lower, upper = load(t.cost, j) + load(t.row, j), load(t.lower, j), load(t.upper, j)
        store(t.reduced, j, reduced)
        store(t.value, j, where(reduced > 0.0, upper, lower))
        store(t.bound, j, where(upper > lower, where(reduced > 0.0, 1.0, -1.0), 0.0))
    for r in range(2 * t.users):
        if t.basis[r] != ARTIFICIAL:
            t.value[t.basis[r]] = t.bound[t.basis[r]] = 0.0
    update_residual(t)
    apply_inverse(t)


@inner
def _iterate(t: Tableau) -> int:
    """Pivot until the basic values are within their bounds, or hope is lost. Returns the count."""
    limit = 100 + 20 * t.users
    for iteration in range(limit):
        place = _leaving(t)
        if place < 0:
            return iteration
        above = t.basic_value[place] > t.basic_upper[place]
        sign, target = (-1.0, t.basic_upper[place]) if above else (1.0, t.basic_lower[place])
        take_direction(t, place, sign)
        j, step = _long_step(t, abs(t.basic_value[place] - target), math.sqrt(t.weight[place]))
        if j < 0:
            return iteration
        add_scaled(t.reduced, -step, t.row, 0)
        add_scaled(t.dual, -step, t.direction, 0)
        clear(t.column)
        add_column(t, t.column, j, 1.0)
        apply_inverse(t)
        change = (t.basic_value[place] - target) / t.entering[place]
        for r in range(0, len(t.basis), LANES):
            moved = fma(load(t.entering, r), -change, load(t.basic_value, r))
            store(t.basic_value, r, where(load(t.position, r) == place, t.value[j] + change, moved))
        leaving = t.basis[place]
        if leaving != ARTIFICIAL:
            t.value[leaving], t.bound[leaving] = target, -sign
        exchange(t, place, j, sign)
    return limit


@inlined
def _leaving(t: Tableau) -> int:
    """The place whose variable is furthest outside its bounds, by steepest edge, or -1 if none is."""
    least = splat(0.0)
    for r in range(0, len(t.basis), LANES):
        value = load(t.basic_value, r)
        inside = minimum(load(t.basic_upper, r) - value, value - load(t.basic_lower, r))
        least = minimum(tagged(inside * abs(inside) / load(t.weight, r), r), least)
    score = smallest(least)
    return tag_of(score) if score < -(_FEASIBLE**2) else -1


@inlined
def _ratio(t: Tableau, j: int, row: Any, tolerance: float) -> Any:
    """Record a register of the pivot row, and its ratios."""
    ratio = tagged(where(row * load(t.bound, j) > tolerance, load(t.reduced, j) / row, _NEVER), j)
    store(t.row, j, row)
    store(t.ratio, j, ratio)
    return ratio


@inlined
def _ratios(t: Tableau, tolerance: float) -> Any:
    """`price` for the direction, with the divisions hidden behind the products. Returns each lane's least."""
    least = splat(_NEVER)
    price_sides(t, t.direction)
    for n in range(0, t.antenna_span, LANES):
        real, imag = tile(t, t.direction, n)
        for segment in range(len(t.segments)):
            g, j = t.segments[segment], segment * t.antenna_span + n
            least = minimum(_ratio(t, j, fma(real, g.real, imag * g.imag), tolerance), least)
    for j in range(t.first_slack, len(t.row), LANES):
        least = minimum(_ratio(t, j, load(t.row, j), tolerance), least)
    return least


@inlined
def _long_step(t: Tableau, excess: float, length: float) -> tuple[int, float]:
    """Flip variables in the order of their ratios until one can take up the excess: return it and the step.

    `length` is the direction's norm, and `residual` gathers the flips. The index is -1 if nothing can enter.
    """
    least = _ratios(t, _SMALLEST_PIVOT * length)
    clear(t.residual)
    while True:
        ratio = smallest(least)
        if not ratio < _NEVER / 2:
            return -1, 0.0
        j = tag_of(ratio)
        width = t.upper[j] - t.lower[j]
        excess -= width * abs(t.row[j])
        if excess <= _FEASIBLE * length:
            return j, max(t.reduced[j] / t.row[j], 0.0)
        t.ratio[j], t.bound[j] = _NEVER, -t.bound[j]
        t.value[j] = t.upper[j] if t.bound[j] > 0 else t.lower[j]
        add_column(t, t.residual, j, t.bound[j] * width)
        least = splat(_NEVER)
        for i in range(0, len(t.row), LANES):
            least = minimum(load(t.ratio, i), least)


@inner
def _unload(t: Tableau, x: Complex, side: Real, dual: Complex) -> None:
    for n in range(t.antennas):
        x[n] = complex(t.signal[n], t.signal[t.antenna_span + t.user_span + n])
    for i in range(len(side)):
        side[i] = t.value[_side_index(t, i)]
    for k in range(0, t.user_span, LANES):  # T^H undoes the whitening
        real, imag = tile(t, t.dual, t.antenna_span + k)
        store(t.column, k, real)
        store(t.column, t.user_span + k, imag)
    for k in range(t.users):
        dual[k] = complex(t.column[k], t.column[t.user_span + k])
