"""The proof that the simplex has found an optimum. It trusts none of the simplex's running updates."""

from txchain.solvers.polygons.tableau import (
    ARTIFICIAL,
    Tableau,
    apply_inverse,
    clear,
    norm,
    price,
    update_residual,
)
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.ops import fma, load, splat, store, total, where

_GAP = 1e-9  # as a share of the objective
_ROUNDING = 1e-12
_REFINE = 1e-13


@inner
def _take_basic_values(t: Tableau) -> None:
    """Into `value`, within their bounds, and the residual with them."""
    for r in range(2 * t.users):
        t.basic_value[r] = min(max(t.basic_value[r], t.basic_lower[r]), t.basic_upper[r])
        if t.basis[r] != ARTIFICIAL:
            t.value[t.basis[r]] = t.basic_value[r]
    update_residual(t)


@inner
def proven(t: Tableau, tolerance: float) -> bool:
    """Whether the values solve the equations to that tolerance, and close the duality gap."""
    _take_basic_values(t)
    if norm(t.residual) > _REFINE:  # values at wide bounds have left their rounding errors behind
        apply_inverse(t)
        _take_basic_values(t)
    price(t, t.dual)
    size = norm(t.dual)
    objective = gap = splat(0.0)
    for j in range(0, len(t.value), LANES):
        cost, value = load(t.cost, j), load(t.value, j)
        reduced = cost + load(t.row, j)
        if j >= t.first_slack:  # wide bounds would magnify a rounding error
            noise = load(t.side_norms, j - t.first_slack) * (_ROUNDING * size)
            reduced = where(abs(reduced) > noise, reduced, 0.0)
        store(t.reduced, j, reduced)
        gap = fma(reduced, where(reduced > 0.0, load(t.upper, j), load(t.lower, j)) - value, gap)
        objective = fma(abs(cost), abs(value), objective)
    allowed = _GAP * (total(objective) + size)
    return norm(t.residual) < tolerance and total(gap) <= allowed


@inner
def worthless(t: Tableau, negligible: float) -> bool:
    """After `proven`: whether the dual shows that nothing beats zero. If so, zero becomes the answer.

    An optimum below the share `negligible` of what the bounds allow counts as zero. A numerically singular
    channel has such programs, and pivoting only stalls on them.
    """
    bound = conceivable = 0.0
    for j in range(len(t.value)):
        if not t.lower[j] <= 0 <= t.upper[j]:
            return False
        bound += max(t.reduced[j] * t.lower[j], t.reduced[j] * t.upper[j])
        conceivable += max(t.cost[j] * t.lower[j], t.cost[j] * t.upper[j])
    if not bound < negligible * conceivable:
        return False
    clear(t.value)
    clear(t.signal)
    return True
