"""Depth-first branch and bound for the signs that minimise |goal - u @ columns|^2.

Since u[j]^2 = 1, any diagonal may be added to the Gram matrix without changing which signs are best. With the
multipliers of the box-constrained problem there, the unconstrained minimum is the box's own bound. A Cholesky
factor then turns the error into that bound plus one square for each entry, as in a sphere decoder.
"""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Integer, Real
from txchain.solvers.signs.binary_choices import WORK_PER_NODE, Log
from txchain.solvers.simd.numba_passes import inner

_RIDGE = 0.02  # of a column's energy: keeps the factor regular where columns outnumber rows
_SWEEPS = 8  # the multipliers need not be exact


@kernel(_nrt=False, no_cpython_wrapper=True, fastmath=REORDER)
def descend_in_box(columns: Real, residual: Real, u: Real) -> tuple[float, float]:
    """One sweep of coordinate descent on |residual|^2 within |u| <= 1, keeping both up to date.

    An entry beyond the box is left alone. Returns the error, and a lower bound on it by convexity.
    """
    for j in range(len(columns)):
        if abs(u[j]) <= 1:
            pull, energy = 0.0, 1e-300
            for row in range(len(residual)):
                pull += columns[j, row] * residual[row]
                energy += columns[j, row] * columns[j, row]
            moved = min(max(u[j] + pull / energy, -1.0), 1.0)
            for row in range(len(residual)):
                residual[row] -= (moved - u[j]) * columns[j, row]
            u[j] = moved
    error, gap = _dot(residual, residual), 0.0
    for j in range(len(columns)):
        if abs(u[j]) <= 1:
            pull = _dot(columns[j], residual)
            gap += 2 * (abs(pull) - pull * u[j])
    return error, max(error - gap, 0.0)


@inner
def squared_error(columns: Real, goal: Real, u: Real, residual: Real) -> float:
    """|goal - u @ columns|^2 with u clipped to the box. Leaves the difference in `residual`."""
    for row in range(len(goal)):
        residual[row] = goal[row]
    for j in range(len(columns)):
        entry = min(max(u[j], -1.0), 1.0)
        for row in range(len(goal)):
            residual[row] -= entry * columns[j, row]
    return _dot(residual, residual)


@kernel(_nrt=False, no_cpython_wrapper=True, fastmath=REORDER)
def _dot(a: Real, b: Real) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@kernel
def closest_signs(
    columns: Real, goal: Real, best_u: Real, max_nodes: int, work: int, log: Log
) -> tuple[int, int, bool]:
    """Improve `best_u`. Returns the nodes, the work that is left, and whether the result is proven.

    The log gets the error and its lower bound, negated, at the start and after each improvement.
    """
    entries, height = columns.shape
    residual = np.empty(height)
    best = squared_error(columns, goal, best_u, residual)
    work -= entries * entries * (height + entries) // 2
    if work < -WORK_PER_NODE * 16 or entries == 0:  # a small problem always gets as far as its first node
        log.append((-best, -best if entries == 0 else 0.0))
        return 1, work, entries == 0
    u = best_u.copy()
    for _ in range(_SWEEPS):
        descend_in_box(columns, residual, u)
    factor, order, centres, floor = _triangular_form(columns, goal, u, residual)
    bound = max(floor, 0.0)
    log.append((-best, -bound))
    tie = 1e-12 * _dot(goal, goal)

    # Level k decides entry order[k], from the last level down to 0, the nearer sign first.
    above, tried = np.empty(entries + 1), np.zeros(entries + 1, np.int64)
    above[entries] = floor
    limit = min(max_nodes, max(work, 0) // entries + entries)
    level, nodes = entries - 1, 1
    while level < entries and nodes < limit:
        if tried[level] == 2:
            level += 1
            continue
        centre = centres[level + 1, level]
        sign = 1.0 if (centre >= 0) == (tried[level] == 0) else -1.0
        error = above[level + 1] + (centre - sign * factor[level, level]) ** 2
        nodes += 1
        u[order[level]] = sign
        tried[level] += 1
        if error >= best - tie:
            level += 1
        elif level == 0:
            best = error
            log.append((-best, -bound))
            for j in range(entries):
                best_u[j] = u[j]
        else:
            for k in range(level):
                centres[level, k] = centres[level + 1, k] - sign * factor[level, k]
            above[level] = error
            level -= 1
            tried[level] = 0
    log.append((-best, -best if level == entries else -bound))
    return nodes, work - nodes * entries, level == entries


@kernel
def _triangular_form(columns: Real, goal: Real, u: Real, residual: Real) -> tuple[Real, Integer, Real, float]:
    """L, the order, centres with z in the last row, and f, so that the error is f + |z - u[order] @ L|^2."""
    entries = len(columns)
    factor, centres = np.zeros((entries, entries)), np.empty((entries + 1, entries))
    left, order = np.empty(entries), np.empty(entries, np.int64)
    floor = _dot(goal, goal)
    for j in range(entries):
        energy = _dot(columns[j], columns[j])
        added = max(_dot(columns[j], residual) * u[j], 0.0) + _RIDGE * energy + 1e-300
        left[j], order[j] = energy + added, j
        floor -= added
    z = centres[entries]
    for k in range(entries):
        weakest = k  # the search meets it last
        for i in range(k, entries):
            weakest = i if left[i] < left[weakest] else weakest
        order[k], order[weakest], left[k], left[weakest] = order[weakest], order[k], left[weakest], left[k]
        for i in range(k):
            factor[k, i], factor[weakest, i] = factor[weakest, i], factor[k, i]
        own, known = columns[order[k]], factor[k, :k]
        factor[k, k] = math.sqrt(left[k])
        z[k] = (_dot(own, goal) - _dot(known, z)) / factor[k, k]
        floor -= z[k] * z[k]
        for i in range(k + 1, entries):
            factor[i, k] = (_dot(own, columns[order[i]]) - _dot(known, factor[i])) / factor[k, k]
            left[i] -= factor[i, k] * factor[i, k]
    return factor, order, centres, floor
