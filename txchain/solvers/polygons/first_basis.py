"""A start for the dual simplex, from a few proximal gradient steps on the dual.

The dual minimises a sum of absolute values. After whitening, the antennas' share of it curves like the norm
of the dual vector, which gives the step length. The side variables have wide bounds, so they act as limits
and are handled by coordinate descent. Those that end between their bounds go into the basis. The other places
hold artificial variables, which are fixed at zero and may therefore have any cost: so the simplex can start
from a dual vector that is not a vertex.
"""

import math

from txchain.solvers.polygons.tableau import (
    ARTIFICIAL,
    Tableau,
    add_column,
    add_scaled,
    apply_inverse,
    clear,
    dot,
    exchange,
    norm,
    price,
    take_direction,
    update_residual,
)
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.ops import load, maximum, minimum, store

# Tuned for time on Rayleigh channels. Any values give the same optimum.
_STEPS = 3
_STEP = 1.6  # as a share of the dual's norm
_SOFTNESS = 0.3  # reduced costs below this share of their usual size count as zero in part
_SHRINK = 0.73  # of both, after each step


@inner
def descend(t: Tableau, lean_norm: float) -> None:
    """Bring `dual` near its optimum. `lean_norm` is the norm of the antennas' own costs."""
    size = 0.0  # a guess at the dual's norm, and then that norm
    for i in range(2 * t.user_span + t.dense):
        j = t.first_slack + i
        t.value[j] = min(max(0.0, t.lower[j]), t.upper[j])
        if t.cost[j] > 0 and t.upper[j] > t.lower[j] and t.side_norms[i] > 0:
            size = max(size, t.cost[j] / math.sqrt(t.side_norms[i]))
    size = size + lean_norm or 1.0
    clear(t.dual)
    half_side, shrink = t.segments[0].real, 1.0
    for iteration in range(_STEPS):
        if iteration:
            price(t, t.dual)
        else:
            clear(t.row)
        slope = math.sqrt(t.antennas) / (_SOFTNESS * shrink * size * half_side)
        for j in range(0, t.first_slack, LANES):
            softened = (load(t.cost, j) + load(t.row, j)) * slope
            store(t.value, j, minimum(maximum(softened, -1.0), 1.0))
        update_residual(t)
        step = _STEP * shrink * size
        add_scaled(t.dual, -step, t.residual, 0)
        _sweep_sides(t, step)
        shrink *= _SHRINK
        size = norm(t.dual) + lean_norm or size


@inner
def _sweep_sides(t: Tableau, step: float) -> None:
    for i in range(2 * t.user_span + t.dense - 1, -1, -1):
        j, at = t.first_slack + i, i * len(t.dual)
        if t.side_norms[i] > 0 and t.upper[j] > t.lower[j]:
            reduced = t.cost[j] + dot(t.dual, t.side_columns, at)
            if reduced > 0 or t.value[j] > t.lower[j]:
                moved = min(max(t.value[j] + reduced / (step * t.side_norms[i]), t.lower[j]), t.upper[j])
                add_scaled(t.dual, step * (t.value[j] - moved), t.side_columns, at)
                t.value[j] = moved


@inner
def crash(t: Tableau) -> None:
    """Make the first basis, and move `dual` so that its reduced costs are zero."""
    places = len(t.basis)
    clear(t.inverse)
    clear(t.residual)
    for r in range(places):
        t.basis[r], t.basic_value[r], t.basic_lower[r], t.basic_upper[r] = ARTIFICIAL, 0.0, 0.0, 0.0
        t.weight[r] = 1.0
    for k in range(t.users):
        t.inverse[k * places + 2 * k] = t.inverse[(t.user_span + k) * places + 2 * k + 1] = 1.0
    for i in range(2 * t.user_span + t.dense - 1, -1, -1):
        j = t.first_slack + i
        if not t.lower[j] < t.value[j] < t.upper[j]:
            continue
        clear(t.column)
        add_column(t, t.column, j, 1.0)
        apply_inverse(t)
        place, best = -1, 1e-6 * t.side_norms[i]
        for r in range(2 * t.users):
            if t.basis[r] == ARTIFICIAL and t.entering[r] ** 2 > best * t.weight[r]:
                place, best = r, t.entering[r] ** 2 / t.weight[r]
        if place >= 0:
            take_direction(t, place, 1.0)
            add_scaled(t.dual, -(t.cost[j] + dot(t.dual, t.column, 0)) / t.entering[place], t.direction, 0)
            exchange(t, place, j, 1.0)
