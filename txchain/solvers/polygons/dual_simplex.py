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
from rxchain.support.arrays import Boolean, Complex, Integer, Real
from txchain.solvers.polygons.certificate import proven, worthless
from txchain.solvers.polygons.first_basis import crash, descend
from txchain.solvers.polygons.tableau import (
    ARTIFICIAL,
    Tableau,
    add_column,
    add_complex_column,
    add_scaled,
    apply_inverse,
    clear,
    dot,
    exchange,
    new_tableau,
    norm,
    price,
    price_sides,
    take_direction,
    tile,
    update_residual,
)
from txchain.solvers.simd.numba_passes import by_reference, inlined, inner
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.ops import fma, largest, load, minimum, smallest, splat, store, where

# Distances in the whitened equations, where the whole signal has a norm of about 1.
_FEASIBLE = 1e-11
_SMALLEST_PIVOT = 1e-11
# Each attempt starts from the last one's dual, and has its tolerances for `proven` and for `worthless`.
_ATTEMPTS = ((3e-11, 1e-11), (3e-11, 1e-11), (1e-9, 1e-9))

_TIE_BREAK = 1e-10  # costs are shaken by this share, so that degenerate programs cannot cycle


@kernel
def solve(
    tables: Real,
    segments: Complex,
    antennas: int,
    edges: Complex,
    columns: Complex,
    lower: Real,
    upper: Real,
    cost: Real,
    lean: Complex,
) -> tuple[Complex, Real, Complex, Integer, Boolean, int]:
    """The fields of `Optima`, and how many programs are left unproven. `tables` is from `whitened`."""
    count, dense, users = columns.shape
    x = np.empty((count, antennas), np.complex128)
    side = np.empty((count, 2 * users + dense))
    dual = np.empty((count, users), np.complex128)
    iterations = np.empty(count, np.int64)
    unproven = np.empty(count, np.bool_)
    tableau = new_tableau(tables, segments, users, antennas, dense)
    t = by_reference(tableau)
    _bound_segments(t)
    failures = 0
    for v in range(count):
        _load_sides(t, edges[v], columns[v], lower[v], upper[v], cost)
        lean_norm = _load_lean(t, lean[v])
        descend(t, lean_norm)
        iterations[v], unproven[v] = 0, True
        for tolerance, negligible in _ATTEMPTS:
            crash(t)
            _choose_bounds(t, lean_norm)
            iterations[v] += _iterate(t)
            if proven(t, tolerance) or worthless(t, negligible):
                unproven[v] = False
                break
        failures += unproven[v]
        _unload(t, x[v], side[v], dual[v])
    tableau.dual[0] = 0.0  # Numba frees the memory after its last use
    return x, side, dual, iterations, unproven, failures


@inner
def _bound_segments(t: Tableau) -> None:
    for segment in range(len(t.segments)):
        for n in range(t.antennas):
            t.lower[segment * t.antenna_span + n], t.upper[segment * t.antenna_span + n] = -1.0, 1.0


@inner
def _side_index(t: Tableau, i: int) -> int:
    """Where the program's side variable i lies among the tableau's."""
    return i % 2 * t.user_span + i // 2 if i < 2 * t.users else i + 2 * (t.user_span - t.users)


@inner
def _load_sides(t: Tableau, edges: Complex, columns: Complex, lower: Real, upper: Real, cost: Real) -> None:
    equations = len(t.dual)
    clear(t.side_columns)
    for given in range(len(cost)):
        i = _side_index(t, given)
        j, at = t.first_slack + i, i * equations
        t.lower[j], t.upper[j], t.cost[j] = lower[given], upper[given], cost[given]
        slack = given < 2 * t.users
        for k in range(given // 2 if slack else 0, given // 2 + 1 if slack else t.users):
            factor = -(edges[k, given % 2] if slack else columns[given - 2 * t.users, k])
            add_complex_column(t, t.side_columns, at, t.antenna_span + k, factor)
            if slack:
                t.edges[i], t.edges[equations + i] = factor.real, factor.imag
        t.side_norms[i] = dot(t.side_columns[at : at + equations], t.side_columns, at)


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
def _lesser(t: Tableau, least: Any, at: Any, values: Any, start: int) -> Any:
    """The least value in each lane so far, and its index."""
    return minimum(values, least), where(values < least, load(t.position, start), at)


@inlined
def _least(least: Any, at: Any) -> tuple[float, int]:
    """The least value over the lanes, and its index."""
    value = smallest(least)
    return value, int(largest(where(least == value, at, 0.0)))


@inlined
def _leaving(t: Tableau) -> int:
    """The place whose variable is furthest outside its bounds, by steepest edge, or -1 if none is."""
    least = at = splat(0.0)
    for r in range(0, len(t.basis), LANES):
        value = load(t.basic_value, r)
        inside = minimum(load(t.basic_upper, r) - value, value - load(t.basic_lower, r))
        least, at = _lesser(t, least, at, inside * abs(inside) / load(t.weight, r), r)
    score, place = _least(least, at)
    return place if score < -(_FEASIBLE**2) else -1


@inlined
def _ratio(t: Tableau, j: int, row: Any, tolerance: float) -> Any:
    """Record a register of the pivot row, and its ratios."""
    ratio = where(row * load(t.bound, j) > tolerance, load(t.reduced, j) / row, np.inf)
    store(t.row, j, row)
    store(t.ratio, j, ratio)
    return ratio


@inlined
def _ratios(t: Tableau, tolerance: float) -> Any:
    """`price` for the direction, with the divisions hidden behind the products. Returns as `_lesser`."""
    least, at = splat(np.inf), splat(0.0)
    price_sides(t, t.direction)
    for n in range(0, t.antenna_span, LANES):
        real, imag = tile(t, t.direction, n)
        for segment in range(len(t.segments)):
            g, j = t.segments[segment], segment * t.antenna_span + n
            least, at = _lesser(t, least, at, _ratio(t, j, fma(real, g.real, imag * g.imag), tolerance), j)
    for j in range(t.first_slack, len(t.row), LANES):
        least, at = _lesser(t, least, at, _ratio(t, j, load(t.row, j), tolerance), j)
    return least, at


@inlined
def _long_step(t: Tableau, excess: float, length: float) -> tuple[int, float]:
    """Flip variables in the order of their ratios until one can take up the excess: return it and the step.

    `length` is the direction's norm, and `residual` gathers the flips. The index is -1 if nothing can enter.
    """
    least, at = _ratios(t, _SMALLEST_PIVOT * length)
    clear(t.residual)
    while True:
        step, j = _least(least, at)
        if not step < np.inf:
            return -1, 0.0
        width = t.upper[j] - t.lower[j]
        excess -= width * abs(t.row[j])
        if excess <= _FEASIBLE * length:
            return j, max(step, 0.0)
        t.ratio[j], t.bound[j] = np.inf, -t.bound[j]
        t.value[j] = t.upper[j] if t.bound[j] > 0 else t.lower[j]
        add_column(t, t.residual, j, t.bound[j] * width)
        least = splat(np.inf)
        for i in range(0, len(t.row), LANES):
            least, at = _lesser(t, least, at, load(t.ratio, i), i)


@inner
def _unload(t: Tableau, x: Complex, side: Real, dual: Complex) -> None:
    for n in range(t.antennas):
        x[n] = complex(t.signal[n], t.signal[t.antenna_span + n])
    for i in range(len(side)):
        side[i] = t.value[t.first_slack + _side_index(t, i)]
    for k in range(0, t.user_span, LANES):  # T^H undoes the whitening
        real, imag = tile(t, t.dual, t.antenna_span + k)
        store(t.column, k, real)
        store(t.column, t.user_span + k, imag)
    for k in range(t.users):
        dual[k] = complex(t.column[k], t.column[t.user_span + k])
