"""Goldfarb and Idnani's dual active-set method for a block, in the directions that binding constraints leave.

The unknown is g = H Z, one row for each user. Each constraint touches one row, and most of the 2 K^2
directions are held by one, so two small things describe the state:

- for each user, `edges[k]`, whose column i moves the constraint `labels[k, i]` by 1 and the other binding
  ones not at all, or if unlabelled moves none of them;
- `free`, whose rows span the unlabelled columns and are orthonormal in the power g^T (H H^H)^-1 g.

A step is a rank-one update of each. Rounding errors add up, so the caller must check the answer.
"""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Integer, Real
from txchain.solvers.constructive.operators import product, shortfalls
from txchain.solvers.constructive.regions import BOUND, FLOOR, NORMAL_IMAG, NORMAL_REAL
from txchain.solvers.simd.ops import LANES64, fma, largest, load, maximum, splat, store, total

RANK_MULTIPLE = LANES64 // 2  # pad the basis with zero columns, so that a row of g fills whole registers

_UNLABELLED = -1
_TOLERANCE = 1e-10  # of a shortfall, as a share of its bound
_MIN_PIVOT = 1e-8


@kernel(fastmath=REORDER)
def solve(
    table: Real, price: Real, spread: Real, gather: Real, g: Real, hints: Real, max_work: float
) -> tuple[Real, int, float]:
    """Take g from zero forcing to the optimum. Returns the multipliers, the steps and the work done.

    `price` is (H H^H)^-1 in real form. The constraints with the largest `hints` bind first.
    """
    users, width = g.shape
    planes = table.reshape(4, -1)
    per_user = planes.shape[1] // users
    edges, labels = _first_edges(table, gather, hints)
    free, count = np.empty((g.size, g.size)), 0
    point, normal, parts = g.reshape(-1), np.empty(width), np.empty(width)
    u, change, weights = np.empty(g.size), np.empty(g.size), np.empty(g.size)
    floors = np.full(g.size, -np.inf)
    step_work = 2.0 * users * width * (per_user + 4 * (users + width)) + 4000
    steps, work = 0, 0.0

    # The optimum with those constraints binding; then without the ones that pull inward.
    gradient = _priced(price, point)
    for place in range(g.size):
        if labels[place] != _UNLABELLED:
            floors[place] = planes[FLOOR, labels[place]]
        elif work < max_work:
            count = _release(edges, labels, floors, price, free, count, place, weights)
            _add_row(point, -_dot(free, count - 1, gradient, 0), free, count - 1)
            work += 2.0 * count * g.size
    while True:
        gradient = _priced(price, point)
        _coordinates(edges, 0, users, gradient, u)
        leaving, lowest = -1, 0.0
        for place in range(g.size):
            if u[place] - floors[place] < lowest:
                leaving, lowest = place, u[place]
        if leaving < 0 or work >= max_work:
            break
        count = _release(edges, labels, floors, price, free, count, leaving, weights)
        _add_row(point, -_dot(free, count - 1, gradient, 0), free, count - 1)
        steps, work = steps + 1, work + step_work + 2.0 * count * g.size

    direction = np.empty((1, g.size))
    entering, missing, pull = -1, 0.0, 0.0
    while work < max_work and steps < 100 + 20 * g.size:
        if entering < 0:
            short = shortfalls(table, spread, g)
            entering = _largest(short, 0, len(short))
            missing, pull = short[entering], 0.0
            if not missing > _TOLERANCE * abs(planes[BOUND, entering]):
                break
            _normal(table, gather, entering, normal)
        steps, work = steps + 1, work + step_work + 2.0 * count * g.size
        user = entering // per_user
        pivot = _pivot(edges, labels, user, normal, parts)

        # The cheapest way to move the entering constraint alone, and what it does to the multipliers.
        direction.fill(0.0)
        gain = 0.0
        for i in range(count if pivot >= 0 else 0):
            weights[i] = _dot(free, i, normal, user * width)
            gain += weights[i] ** 2
            _add_row(direction[0], weights[i], free, i)
        _coordinates(edges, 0, users, _priced(price, direction[0]), change)
        for i in range(width):
            change[user * width + i] -= parts[i]
        leaving, length = -1, missing / gain
        for place in range(g.size):
            if u[place] - floors[place] < -length * change[place] and change[place] < -_TOLERANCE:
                leaving, length = place, max(u[place], 0.0) / -change[place]
        if not length < np.inf:
            break
        for place in range(g.size):
            point[place] += length * direction[0, place]
            u[place] += length * change[place]
        missing, pull = missing - length * gain, pull + length

        if leaving >= 0:
            count = _release(edges, labels, floors, price, free, count, leaving, weights)
            continue
        _bind(edges, user, pivot, parts)
        place = user * width + pivot
        labels[place], floors[place], u[place] = entering, planes[FLOOR, entering], pull
        entering, count = -1, count - 1
        # A reflection turns the last free row into the direction just taken, which is no longer free.
        size = math.copysign(math.sqrt(gain), weights[count])
        _add_row(direction[0], size, free, count)
        for i in range(count):
            _add_row(free[i], -weights[i] / (gain + size * weights[count]), direction, 0)

    multipliers = np.zeros(planes.shape[1])
    for place in range(g.size):
        if labels[place] != _UNLABELLED and u[place] > floors[place]:
            multipliers[labels[place]] = u[place]
    return multipliers, steps, work


@kernel(fastmath=REORDER)
def _first_edges(table: Real, gather: Real, hints: Real) -> tuple[Real, Integer]:
    """Bind each user's equalities, and then its other constraints in the order of `hints`, using those up."""
    users, per_user, width = table.shape[1], len(gather), gather.shape[1]
    floors = table.reshape(4, -1)[FLOOR]
    edges = np.zeros((users, width, width))
    labels = np.full(users * width, _UNLABELLED)
    normal, parts = np.empty(width), np.empty(width)
    for k in range(users):
        for i in range(width):
            edges[k, i, i] = 1.0
        first, room = k * per_user, width
        for turn in range(per_user + 2 * width):
            if turn < per_user:
                constraint = first + turn
                if floors[constraint] == 0:
                    continue
            else:
                constraint = _largest(hints, first, first + per_user)
                if not hints[constraint] > 0:
                    break
            hints[constraint] = 0.0
            _normal(table, gather, constraint, normal)
            pivot = _pivot(edges, labels, k, normal, parts)
            if pivot >= 0:
                _bind(edges, k, pivot, parts)
                labels[k * width + pivot] = constraint
                room -= 1
                if room == 0:
                    break
    return edges, labels


@kernel(fastmath=REORDER)
def _release(
    edges: Real, labels: Integer, floors: Real, price: Real, free: Real, count: int, place: int, weights: Real
) -> int:
    """Unlabel an edge and add it to the free rows, by Gram and Schmidt. Returns their new number."""
    width = edges.shape[1]
    user, column = divmod(place, width)
    labels[place], floors[place] = _UNLABELLED, -np.inf
    row, size = free[count], 0.0
    row.fill(0.0)
    for j in range(width):
        size = max(size, abs(edges[user, j, column]))
    for j in range(width):
        row[user * width + j] = edges[user, j, column] = edges[user, j, column] / size
    priced = _priced(price, row)
    for i in range(count):
        weights[i] = _dot(free, i, priced, 0)
    for i in range(count):
        _add_row(row, -weights[i], free, i)
    inverse = 1 / math.sqrt(abs(_dot(free, count, priced, 0)))
    for j in range(len(row)):
        row[j] *= inverse
    return count + 1


@kernel(fastmath=REORDER)
def _pivot(edges: Real, labels: Integer, user: int, normal: Real, parts: Real) -> int:
    """Fill `parts` with how far each edge moves a constraint. Returns the unlabelled edge that moves it most,
    or -1 if it depends on the binding ones."""
    _coordinates(edges, user, user + 1, normal, parts)
    pivot, most = -1, _MIN_PIVOT
    for i in range(len(parts)):
        size = abs(parts[i]) * (labels[user * len(parts) + i] == _UNLABELLED)
        if size > most:
            pivot, most = i, size
    return pivot


@kernel(fastmath=REORDER)
def _bind(edges: Real, user: int, pivot: int, parts: Real) -> None:
    """Make the pivot's edge the only one that moves the constraint with these `parts`."""
    width, inverse = len(parts), 1 / parts[pivot]
    for j in range(width):
        factor, row = edges[user, j, pivot] * inverse, (user * width + j) * width
        for i in range(0, width, LANES64):
            store(edges, row + i, fma(load(parts, i), -factor, load(edges, row + i)))
        edges[user, j, pivot] = factor


@kernel(fastmath=REORDER)
def _coordinates(edges: Real, first: int, stop: int, vectors: Real, out: Real) -> None:
    """For each of those users, the products of its edges with its part of `vectors`."""
    width = edges.shape[1]
    for k in range(stop - first):
        for i in range(0, width, LANES64):
            even, odd = splat(0.0), splat(0.0)
            for j in range(0, width, 2):
                at = ((first + k) * width + j) * width + i
                even = fma(load(edges, at), vectors[k * width + j], even)
                odd = fma(load(edges, at + width), vectors[k * width + j + 1], odd)
            store(out, k * width + i, even + odd)


@kernel(fastmath=REORDER)
def _normal(table: Real, gather: Real, constraint: int, out: Real) -> None:
    """The constraint's coefficients on its user's row of g."""
    slots, width = table.shape[3], len(out)
    row, slot = divmod(constraint, slots)
    real, imag = table[NORMAL_REAL, row >> 1, row & 1, slot], table[NORMAL_IMAG, row >> 1, row & 1, slot]
    for j in range(0, width, LANES64):
        store(out, j, load(gather, slot * width + j) * real + load(gather, (slots + slot) * width + j) * imag)


@kernel
def _priced(price: Real, flat: Real) -> Real:
    return product(price, flat.reshape(len(price), -1), 1)[0]


@kernel(fastmath=REORDER)
def _dot(rows: Real, row: int, vector: Real, start: int) -> float:
    """The product of a vector with one row, from `start` on."""
    at, found = row * rows.shape[1] + start, splat(0.0)
    for j in range(0, len(vector), LANES64):
        found = fma(load(rows, at + j), load(vector, j), found)
    return total(found)


@kernel(fastmath=REORDER)
def _add_row(vector: Real, factor: float, rows: Real, row: int) -> None:
    for j in range(0, len(vector), LANES64):
        store(vector, j, fma(load(rows, row * len(vector) + j), factor, load(vector, j)))


@kernel
def _largest(values: Real, start: int, stop: int) -> int:
    """Where the largest value is."""
    tops = load(values, start)
    for i in range(start, stop, LANES64):
        tops = maximum(load(values, i), tops)
    top = largest(tops)
    for i in range(start, stop):
        if values[i] == top:
            return i
    return start
