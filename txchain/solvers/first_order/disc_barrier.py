"""The largest least margin when every entry lies in the unit disc, by a barrier method on the dual.

Margin l is Re(a_l^H u). The dual minimises sum |w_n| over weights y in the simplex, where w = sum y_l a_l.
With a barrier of weight mu and r = sqrt(mu^2 + |w_n|^2), each |w_n| becomes r - mu log(mu + r), and
u_n = w_n / (mu + r) lies inside the disc. Newton's method follows that optimum as mu falls.
"""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Integer, Real

_GAP = 1e-5  # relative to the margin
_STAGES, _STEPS, _HALVINGS = 11, 40, 30


@kernel(fastmath=REORDER)
def widest_in_discs(columns: Complex, normals: Complex, out: Complex) -> Integer:
    """Solve for each vector, where a_l is a user's normal times their column. Returns the Newton steps.

    `columns` is (users, entries) and `normals` is (vectors, users, faces).
    """
    (vectors, users, faces), entries = normals.shape, columns.shape[1]
    count = users * faces
    a, roots = np.empty((count, entries), np.complex128), np.empty((count, entries), np.complex128)
    w, y, trial = np.empty(entries, np.complex128), np.empty(count), np.empty(count)
    hessian, gradient, sides = np.empty((count, count)), np.empty(count), np.empty((2, count))
    steps = np.zeros(vectors, np.int64)
    for t in range(vectors):
        for i in range(count):
            y[i] = 1 / count
            for n in range(entries):
                a[i, n] = normals[t, i // faces, i % faces] * columns[i // faces, n]
        mu = 1 / (entries + count)
        for stage in range(_STAGES):
            value, bound = _objective(a, y, mu, w)
            last = mu * (entries + count) <= _GAP * bound or stage == _STAGES - 1
            for _ in range(_STEPS):
                _derivatives(a, y, w, mu, out[t], roots, gradient, hessian)
                direction, decrease = _newton_direction(hessian, gradient, sides)
                if not decrease > (1e-12 if last else 0.5) * mu:  # u is far more sensitive than y
                    break
                length = 1.0
                for i in range(count):
                    if direction[i] < 0:
                        length = min(length, -0.9 * y[i] / direction[i])
                for _ in range(_HALVINGS):
                    for i in range(count):
                        trial[i] = y[i] + length * direction[i]
                    reached = _objective(a, trial, mu, w)[0]
                    if decrease < 0.01 * mu or reached <= value - 0.1 * length * decrease:
                        break
                    length /= 2
                else:
                    break  # rounding errors hide any further gain
                y, trial, value = trial, y, reached
                steps[t] += 1
            if last:
                break
            mu /= 10
    return steps


@kernel(fastmath=REORDER)
def _objective(a: Complex, y: Real, mu: float, w: Complex) -> tuple[float, float]:
    """Fill in w. Return the barrier's value, and the dual bound on the margin."""
    rows, parts = a.view(np.float64), w.view(np.float64)
    value = bound = 0.0
    parts[:] = 0
    for i in range(len(y)):
        value -= mu * math.log(y[i])
        for n in range(len(parts)):
            parts[n] += y[i] * rows[i, n]
    for n in range(len(w)):
        r = math.sqrt(mu * mu + w[n].real ** 2 + w[n].imag ** 2)
        value, bound = value + r - mu * math.log(mu + r), bound + r
    return value, bound


@kernel(fastmath=REORDER)
def _derivatives(
    a: Complex, y: Real, w: Complex, mu: float, u: Complex, roots: Complex, gradient: Real, hessian: Real
) -> None:
    """Fill in the primal point u, the gradient and the Hessian's lower triangle, by way of its `roots`."""
    for n in range(len(w)):
        size = math.sqrt(w[n].real ** 2 + w[n].imag ** 2)
        r = math.sqrt(mu * mu + size * size)
        u[n] = w[n] * (1 / (mu + r))
        turn = w[n].conjugate() * (1 / size) if size > 0 else 1 + 0j
        radial, tangential = math.sqrt(mu / (r * (mu + r))), math.sqrt(1 / (mu + r))
        for i in range(len(y)):
            turned = a[i, n] * turn
            roots[i, n] = complex(turned.real * radial, turned.imag * tangential)
    rows, point, factors = a.view(np.float64), u.view(np.float64), roots.view(np.float64)
    for i in range(len(y)):
        margin = 0.0
        for n in range(len(point)):
            margin += rows[i, n] * point[n]
        gradient[i] = margin - mu / y[i]
        for j in range(i + 1):
            product = 0.0
            for n in range(len(point)):
                product += factors[i, n] * factors[j, n]
            hessian[i, j] = product
        hessian[i, i] += mu / y[i] ** 2


@kernel(fastmath=REORDER)
def _newton_direction(L: Real, gradient: Real, sides: Real) -> tuple[Real, float]:
    """The step whose entries sum to zero, and the decrease it promises. L, the Hessian, is factorised."""
    count = len(gradient)
    direction, ones = sides[0], sides[1]
    cross = norm = decrease = 0.0
    for i in range(count):
        for j in range(i + 1):
            rest = L[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            L[i, j] = rest / L[j, j] if j < i else math.sqrt(max(rest, 1e-15 * L[i, i]))
        direction[i], ones[i] = gradient[0] - gradient[i], 1.0  # a common offset would only cost digits
        for k in range(i):
            direction[i] -= L[i, k] * direction[k]
            ones[i] -= L[i, k] * ones[k]
        direction[i], ones[i] = direction[i] / L[i, i], ones[i] / L[i, i]
        cross, norm = cross + direction[i] * ones[i], norm + ones[i] ** 2
    for i in range(count):
        direction[i] -= cross / norm * ones[i]
        decrease += direction[i] ** 2
    for i in range(count - 1, -1, -1):
        direction[i] /= L[i, i]
        for k in range(i):
            direction[k] -= L[i, k] * direction[i]
    return direction, decrease
