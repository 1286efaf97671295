"""The first basis, from the variables that were nominated for it.

Places that none of them takes hold artificial variables, which are fixed at zero and may therefore have any
cost: so the simplex can start from a dual vector that is not a vertex.
"""

from typing import Any

import numpy as np

from txchain.solvers.polygons.tableau import ARTIFICIAL, Tableau, add_column, clear, dot, nominate
from txchain.solvers.simd.numba_passes import inlined, inner
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.ops import (
    element,
    fma,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    total,
    where,
)
from txchain.solvers.simd.tags import tag_of, tagged

_SMALLEST_PIVOT = 1e-3  # as a share of the column's norm


@inner
def nominate_sides(t: Tableau) -> None:
    """For a new attempt: the side variables that the last one left between their bounds."""
    t.counts[0] = 0
    for j in range(t.first_dense + t.dense - 1, t.first_slack - 1, -1):
        if t.lower[j] < t.value[j] < t.upper[j]:
            nominate(t, j, j)


@inner
def crash(t: Tableau) -> None:
    """Make the first basis and its inverse, and move `dual` so that its reduced costs are zero.

    Until `_take_inverse`, `basis` counts in nominees, and `weight` is 1 at the places that are still free.
    """
    places, count = len(t.basis), _shortlist(t)
    for i in range(count):
        _gather(t, i)
    for r in range(places):
        t.basis[r] = ARTIFICIAL
    for r in range(0, places, LANES):
        store(t.weight, r, splat(1.0))
    for i in range(count):
        sizes = splat(0.0)
        for r in range(0, places, LANES):
            sizes = maximum(tagged(abs(load(t.block, i * places + r)) * load(t.weight, r), r), sizes)
        pivot = largest(sizes)
        if pivot * pivot > _SMALLEST_PIVOT**2 * t.merit[i]:
            _eliminate(t, count, i, tag_of(pivot))
            t.basis[tag_of(pivot)] = i
    _take_inverse(t)


@inlined
def _shortlist(t: Tableau) -> int:
    """Drop the nominees of least merit until they are no more than the equations. Returns their count."""
    count = t.counts[0]
    while count > 2 * t.users:
        least = splat(1e300)
        for i in range(0, count, LANES):
            least = minimum(tagged(where(load(t.position, i) < count, load(t.merit, i), 1e300), i), least)
        count -= 1
        worst = tag_of(smallest(least))
        t.nominees[worst], t.merit[worst] = t.nominees[np.uintp(count)], t.merit[np.uintp(count)]
    return count


@inlined
def _gather(t: Tableau, i: int) -> None:
    """Put nominee i's column in `block`, its reduced cost in `reduced`, and its squared norm in `merit`."""
    j, at = t.nominees[i], i * len(t.basis)
    clear(t.column)
    add_column(t, t.column, j, 1.0)
    t.reduced[i], t.merit[i] = t.cost[j] + dot(t.column, t.dual, 0), dot(t.column, t.column, 0)
    for k in range(0, t.user_span, LANES):
        store(t.block, at + k, load(t.column, k))
    for k in range(0, t.user_span, LANES):  # over the padding of the real parts
        store(t.block, at + t.users + k, load(t.column, t.user_span + k))


@inlined
def _eliminate(t: Tableau, count: int, i: int, place: int) -> None:
    """A step of Gauss and Jordan's inversion in place: column i gives way to that of the place's equation."""
    places = len(t.basis)
    scale = -1 / t.block[np.uintp(i * places + place)]
    r = place & -LANES
    for _ in range(0, places, LANES):  # the pivot's register last, since the others read it
        r = (r + LANES) * (r + LANES < places)
        here = load(t.position, r) == place
        unit = where(here, 1.0, 0.0)
        factor = (load(t.block, i * places + r) - unit) * scale
        for at in range(i + 1, count):  # the next column first, since its pivot is waited for
            _add_to_column(t, at * places, r, place, factor)
        for at in range(i):
            _add_to_column(t, at * places, r, place, factor)
        store(t.block, i * places + r, unit + factor)
        store(t.weight, r, where(here, 0.0, load(t.weight, r)))


@inlined
def _add_to_column(t: Tableau, at: int, r: int, place: int, factor: Any) -> None:
    store(t.block, at + r, fma(factor, element(t.block, at + place), load(t.block, at + r)))


@inlined
def _take_inverse(t: Tableau) -> None:
    """Copy it out of `block`, with unit columns for artificial variables, and correct the dual by it."""
    places = len(t.basis)
    for r in range(places):
        i = t.basis[r]
        j = t.nominees[np.uintp(max(i, 0))]
        t.entering[r] = t.reduced[np.uintp(i)] if i >= 0 else 0.0
        t.basic_lower[r], t.basic_upper[r] = (t.lower[j], t.upper[j]) if i >= 0 else (0.0, 0.0)
    for r in range(0, places, LANES):
        store(t.weight, r, where(load(t.position, r) < 2 * t.users, 0.0, 1.0))
        store(t.basic_value, r, splat(-0.0))
    for place in range(2 * t.users):
        i, equation = t.basis[place], place if place < t.users else place - t.users + t.user_span
        along = splat(0.0)
        for r in range(0, places, LANES):
            own = load(t.block, i * places + r) if i >= 0 else where(load(t.position, r) == place, 1.0, 0.0)
            store(t.inverse, equation * places + r, own)
            store(t.weight, r, fma(own, own, load(t.weight, r)))
            along = fma(own, load(t.entering, r), along)
        t.dual[equation] -= total(along)
        t.basis[place] = t.nominees[np.uintp(i)] if i >= 0 else ARTIFICIAL
