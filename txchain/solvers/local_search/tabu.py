"""Tabu search over the phases of all entries of x, for points (H x)_k that must lie within half-planes.

A point at distance d inside a half-plane costs exp(-sharpness * d). A move turns one entry to a neighbouring
phase, which multiplies each cost by a factor that does not depend on the other entries. So the costs after
all 2N moves are one product of a table of factors with the present costs, and a move changes only its own
entry's two columns. Each step makes the best move, uphill if need be, that does not undo a recent one.
"""

import math
from typing import NamedTuple

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.simd import ops, planar
from txchain.solvers.simd.planar import GROUP, LANES, ZERO

_STRIDE = 2 * GROUP  # moves priced at once: four sums keep the multiplier busy
_BETTER = np.float32(0.9999)  # rounding errors must not pass a revisited point off as a new best
_NEVER = np.float32(1e30)
_FAR = np.float32(1e15)


class HalfPlanes(NamedTuple):
    """The region of each label: Re(conj(normal) y) >= scale * offset, on each side whose normal is not 0."""

    normals: Complex  # (labels, sides), of magnitude 1 or 0
    offsets: Real  # (labels, sides)


class TabuSearch:
    """The search for one complex (users, antennas) matrix H. Several threads may call it at once."""

    def __init__(self, H: Complex, regions: HalfPlanes, phases: int, sharpness: float) -> None:
        users, antennas = H.shape
        widened = np.zeros((users, ops.padded(antennas, _STRIDE // 2)), np.complex128)
        widened[:, :antennas] = H * sharpness
        self._by_user = planar.matrix(widened)
        self._by_antenna = planar.matrix(np.tile(H.T * sharpness, regions.offsets.shape[1]))
        self._normals = regions.normals.astype(np.complex64)
        self._offsets = regions.offsets * sharpness
        self._turn = 1j if phases == 4 else complex(np.exp(2j * np.pi / phases))
        self._sharpness = sharpness

    def __call__(self, x: Complex, labels: Integer, scale: float, steps: Integer, seed: int) -> Real:
        """Improve the complex64 rows of x in place, each by its own number of steps.

        Returns the distances, (vectors, sides, users), which are huge for a side that does not exist.
        """
        distances = np.empty((len(x), self._offsets.shape[1], labels.shape[1]), np.float32)
        rules = self._normals, self._offsets, scale, self._turn
        _search_block(x, labels, self._by_user, self._by_antenna, *rules, steps, seed, distances)
        distances /= self._sharpness
        return distances


@kernel
def _search_block(
    x: Complex,
    labels: Integer,
    by_user: Real,
    by_antenna: Real,
    normals: Complex,
    offsets: Real,
    scale: float,
    turn: complex,
    steps: Integer,
    seed: int,
    distances: Real,
) -> None:
    """Row side * users + k is one half-plane. Moves are laid out as planar entries are: two to an antenna."""
    (users, moves), sides = by_user.shape, normals.shape[1]
    padded_rows = by_antenna.shape[1] // 2
    factors = planar.zeros(sides * users, moves // 2)
    normal, distance = planar.vector(padded_rows), np.empty(padded_rows, np.float32)
    point, live = planar.vector(moves // 2), np.empty(sides * users, np.int64)
    for t in range(len(x)):
        distance[:] = _FAR
        count = 0
        for side in range(sides):
            for k in range(users):
                row, toward = side * users + k, normals[labels[t, k], side]
                normal[planar.position(row)], normal[planar.position(row) + LANES] = (
                    toward.real,
                    toward.imag,
                )
                if toward != 0:
                    distance[row], live[count] = -scale * offsets[labels[t, k], side], row
                    count += 1
        planar.pack(x[t], point)
        _tabulate(by_user, point, normal, turn, live[:count], distance, factors)
        _walk(x[t], by_antenna, normal, turn, live[:count], distance, factors, steps[t], seed, distances[t])


@kernel
def _tabulate(
    by_user: Real, point: Real, normal: Real, turn: complex, live: Integer, distance: Real, factors: Real
) -> None:
    """Add the point's share to each live row's distance, and fill in the row's factors."""
    users, moves = by_user.shape
    shrink, sine = np.float32(1 - turn.real), np.float32(turn.imag)
    for i in range(len(live)):
        row = live[i]
        n_re, n_im = normal[planar.position(row)], normal[planar.position(row) + LANES]
        received, channel = ops.splat(ZERO), row % users * moves
        for j in range(0, moves, GROUP):
            (h_re, h_im), (x_re, x_im) = (
                planar.load_group(by_user, channel + j),
                planar.load_group(point, j),
            )
            y_re, y_im = h_re * x_re - h_im * x_im, h_re * x_im + h_im * x_re
            along, across = y_re * n_re + y_im * n_im, (y_im * n_re - y_re * n_im) * sine
            received += along
            planar.store_group(
                factors, i * moves + j, _exp(along * shrink + across), _exp(along * shrink - across)
            )
        distance[row] += ops.total(received)


@kernel
def _walk(
    best_x: Complex,
    by_antenna: Real,
    normal: Real,
    turn: complex,
    live: Integer,
    distance: Real,
    factors: Real,
    steps: int,
    seed: int,
    best_distance: Real,
) -> None:
    moves, rows, kept = factors.shape[1], len(distance), best_distance.reshape(-1)
    x, turns = best_x.copy(), np.full(len(best_x), np.complex64(turn))  # each antenna's first move
    prices, free_at = planar.vector(moves // 2), planar.vector(moves // 2)
    free_at[:] = _NEVER
    for n in range(len(x)):
        free_at[planar.position(n)] = free_at[planar.position(n) + LANES] = 0
    costs, column = np.empty(rows, np.float32), np.empty(rows, np.float32)
    nearest = distance.min()
    best = _costs(distance, nearest, costs) * _BETTER
    for row in range(len(kept)):
        kept[row] = distance[row]
    random = np.uint32(seed)
    for step in range(steps):
        move = _best_move(factors, costs, live, free_at, np.float32(step), best, prices)
        if move < 0:
            continue
        n = move // GROUP * LANES + move % LANES
        taken = turns[n].conjugate() if move & LANES else turns[n]
        change = x[n] * taken - x[n]
        x[n], turns[n] = x[n] * taken, turns[n].conjugate()  # the same move now leads back
        for row in range(0, rows, LANES):
            gained = _gain(by_antenna, n, normal, row, change)
            ops.store(distance, row, ops.load(distance, row) + gained)
            ops.store(column, row, _exp(gained))
        _set_column(factors, move, column, live)
        if turn.real != 0:  # with four phases, the other move still flips the other axis
            for row in range(0, rows, LANES):
                ops.store(column, row, _exp(-_gain(by_antenna, n, normal, row, change * taken)))
            _set_column(factors, move ^ LANES, column, live)
        # A tenure of random length breaks cycles.
        random = np.uint32(random * 1664525 + 1013904223)
        free_at[move] = step + 2 + (random >> 30)
        cost = _costs(distance, nearest, costs)
        if cost < best:
            best = cost * _BETTER
            for n in range(len(x)):
                best_x[n] = x[n]
            for row in range(len(kept)):
                kept[row] = distance[row]


@kernel(forceinline=True)
def _best_move(
    factors: Real, costs: Real, live: Integer, free_at: Real, now: np.float32, best: np.float32, prices: Real
) -> int:
    """The cheapest move that is free or beats the best so far, or -1."""
    moves = factors.shape[1]
    lowest = ops.splat(_NEVER)
    for j in range(0, moves, _STRIDE):
        a = b = c = d = ops.splat(ZERO)
        for i in range(len(live)):
            cost, at = ops.element(costs, live[i]), i * moves + j
            a = ops.fma(cost, ops.load(factors, at), a)
            b = ops.fma(cost, ops.load(factors, at + LANES), b)
            c = ops.fma(cost, ops.load(factors, at + 2 * LANES), c)
            d = ops.fma(cost, ops.load(factors, at + 3 * LANES), d)
        for at, price in ((j, a), (j + LANES, b), (j + 2 * LANES, c), (j + 3 * LANES, d)):
            wait = ops.load(free_at, at)
            offered = ops.where((wait <= now) | ((price < best) & (wait < _NEVER)), price, _NEVER)
            ops.store(prices, at, offered)
            lowest = ops.minimum(lowest, offered)
    least = ops.smallest(lowest)
    for j in range(0, moves if least < _NEVER else 0, _STRIDE):
        found = 0
        for part in range(0, _STRIDE, LANES):
            found |= ops.bits(ops.load(prices, j + part) == least) << part
        if found:
            return j + ops.lowest_bit(found)
    return -1


@kernel(forceinline=True)
def _gain(by_antenna: Real, n: int, normal: Real, row: int, change: complex) -> ops.Vector:
    """What a change of entry n adds to the distances of 16 rows."""
    h_re, h_im = planar.load_group(by_antenna, n * by_antenna.shape[1] + 2 * row)
    n_re, n_im = planar.load_group(normal, 2 * row)
    return (n_re * h_re + n_im * h_im) * change.real + (n_im * h_re - n_re * h_im) * change.imag


@kernel(forceinline=True)
def _set_column(factors: Real, move: int, column: Real, live: Integer) -> None:
    for i in range(len(live)):
        factors[i, np.uint64(move)] = column[np.uint64(live[i])]


@kernel(forceinline=True)
def _costs(distance: Real, nearest: float, costs: Real) -> float:
    """Fill in the rows' costs, relative to one at the distance `nearest`, and return their sum."""
    sums = ops.splat(ZERO)
    for row in range(0, len(distance), LANES):
        cost = _exp(nearest - ops.load(distance, row))
        ops.store(costs, row, cost)
        sums += cost
    return ops.total(sums)


@kernel(forceinline=True)
def _exp(x: ops.Vector) -> ops.Vector:
    """exp(x) to five digits near 0. Clipping x keeps a product of two within single precision."""
    y = ops.minimum(ops.maximum(x, -30), 30) * (1 / 32)
    square = y * y
    y = ops.fma(square, ops.fma(square, 1 / 24, ops.fma(y, 1 / 6, 0.5)), y + 1)
    for _ in range(5):
        y *= y
    return y


@kernel
def crossings(distances: Real, deviation: Real) -> Real:
    """The expected number of boundaries that each vector crosses, given each user's Gaussian noise."""
    expected = np.zeros(len(distances))
    for t in range(len(distances)):
        for side in range(distances.shape[1]):
            for k in range(distances.shape[2]):
                z = distances[t, side, k] / deviation[k]
                expected[t] += 0.5 * math.erfc(z * math.sqrt(0.5)) if z < 20 else 1e-90
    return expected
