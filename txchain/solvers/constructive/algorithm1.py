"""Algorithm 1 of Li et al. (2021): start from zero forcing, and release one constraint at a time.

Each step releases the constraint whose dual variable u is most negative, and finds in closed form the
distances q that the released points move outward. Where a q would turn negative the paper backtracks, which
need not end. Here the step stops at the first q to reach zero and that constraint binds again, as in Lawson
and Hanson's method: the power falls with every release, so no set of constraints comes twice.

The paper's Z^-1 is kept by sweeping a tableau, one rank-one update a step.
"""

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Boolean, Complex, Integer, Real
from txchain.solvers.constructive.regions import FIXED, FREE, edge
from txchain.solvers.simd.ops import LANES64, fma, load, padded, store

_TOLERANCE = 1e-11  # of a dual variable, as a share of their sum


@kernel(fastmath=REORDER)
def release_constraints(
    inverse_gram: Complex, symbols: Complex, turn: complex, inner: float, max_steps: int
) -> tuple[Complex, Boolean, Integer]:
    """For each vector: the received points, which of its (users, 2) constraints are slack, and the steps."""
    vectors, users = symbols.shape
    received = np.empty((vectors, users), np.complex128)
    slack = np.zeros((vectors, users, 2), np.bool_)
    steps = np.zeros(vectors, np.int64)
    most = 2 * users
    tableau = np.zeros((most + 1, padded(most, LANES64)))
    edges = np.empty(most, np.complex128)
    places = np.empty(most, np.int64)
    free, released = np.empty(most, np.bool_), np.empty(most, np.bool_)
    distances = np.empty(most)
    for t in range(vectors):
        count, power = 0, 0.0
        for k in range(users):
            gradient = 0j
            for other in range(users):
                gradient += inverse_gram[k, other] * symbols[t, other]
            power += (symbols[t, k].conjugate() * gradient).real
            for side in range(2):
                direction, freedom = edge(symbols[t, k], side, turn, inner)
                edges[count], places[count], free[count] = direction, 2 * k + side, freedom == FREE
                tableau[most, count] = (direction.conjugate() * gradient).real
                count += freedom != FIXED
        lowest = 0.0
        for i in range(count):
            lowest = min(lowest, -1.0 if free[i] else tableau[most, i])
            released[i], distances[i] = False, 0.0
        if lowest < 0:  # else zero forcing is optimal
            for i in range(count):
                for j in range(i + 1):
                    coupling = inverse_gram[places[i] >> 1, places[j] >> 1] * edges[j]
                    tableau[i, j] = tableau[j, i] = (edges[i].conjugate() * coupling).real
            steps[t] = _iterate(tableau, count, free, released, distances, power, max_steps)
        for k in range(users):
            received[t, k] = symbols[t, k]
        for i in range(count):
            received[t, places[i] >> 1] += distances[i] * edges[i]
            slack[t, places[i] >> 1, places[i] & 1] = released[i]
    return received, slack, steps


@kernel(fastmath=REORDER)
def _iterate(
    tableau: Real, count: int, free: Boolean, released: Boolean, distances: Real, power: float, max_steps: int
) -> int:
    """Fill `released` and `distances`. The last row holds u where a constraint binds, and -q elsewhere."""
    last = len(tableau) - 1
    steps = 0
    while True:
        pivot, share = -1, 1.0
        for i in range(count):
            if free[i] and not released[i]:
                pivot, share = i, 0.0
            elif released[i] and not free[i] and tableau[last, i] > 0:
                reach = distances[i] / (distances[i] + tableau[last, i])
                if reach < share:
                    pivot, share = i, reach
        lowest, worst = -_TOLERANCE * abs(power), -1
        for i in range(count):
            if released[i]:
                distances[i] -= share * (distances[i] + tableau[last, i])
            elif tableau[last, i] < lowest:
                lowest, worst = tableau[last, i], i
        if pivot < 0:
            pivot = worst
        if pivot < 0 or (steps >= max_steps and not free[pivot]):
            return steps
        power -= tableau[last, pivot] ** 2 / tableau[pivot, pivot]
        _sweep(tableau, count, pivot, -1.0 if released[pivot] else 1.0)
        released[pivot], distances[pivot] = not released[pivot], 0.0
        steps += not free[pivot]


@kernel(fastmath=REORDER, inline="always")
def _sweep(tableau: Real, count: int, pivot: int, sign: float) -> None:
    """Goodnight's symmetric sweep, or with a sign of -1 its inverse."""
    last, width = len(tableau) - 1, tableau.shape[1]
    inverse = 1 / tableau[pivot, pivot]
    for place in range(count + 1):
        i = place if place < count else last
        if i != pivot:
            factor = tableau[i, pivot] * inverse
            for j in range(0, count, LANES64):
                row = fma(load(tableau, pivot * width + j), -factor, load(tableau, i * width + j))
                store(tableau, i * width + j, row)
            tableau[i, pivot] = sign * factor
    for j in range(0, count, LANES64):
        store(tableau, pivot * width + j, load(tableau, pivot * width + j) * (sign * inverse))
    tableau[pivot, pivot] = -inverse
