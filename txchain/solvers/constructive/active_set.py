"""Goldfarb and Idnani's dual active-set method for min |z|^2 subject to a table of constraints.

It works on the dual QP of both papers, but forms only those entries of its matrix Q = A A^T that join two
binding constraints. Q may be singular: a constraint that depends on the binding ones takes the place of one,
and if there is none to replace, no signal meets them all. Every step starts from the true shortfalls, so
rounding errors are corrected instead of adding up. The arrays are those of `operators`.
"""

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Boolean, Complex, Integer, Real
from txchain.solvers.constructive import cholesky
from txchain.solvers.constructive.operators import product, shortfalls, signal_of
from txchain.solvers.constructive.regions import BOUND, FLOOR, NORMAL_IMAG, NORMAL_REAL, constraints
from txchain.solvers.simd.ops import LANES64, fma, load, splat, store

SOLVED, INFEASIBLE, UNFINISHED = range(3)

_TOLERANCE = 1e-9  # of a shortfall, as a share of its bound
_ROUNDING = 1e-15
_SAFE_PIVOT = 1e-7  # above this, a constraint is surely independent
_MAX_REFINEMENTS = 3


@kernel(fastmath=REORDER)
def solve(
    table: Real, channel: Real, gram: Complex, spread: Real, guess: Integer, multipliers: Real, max_steps: int
) -> tuple[Real, int, int]:
    """Returns z, the outcome and the steps taken. It starts with the `guess` constraints binding, and from
    their flat `multipliers`, which it updates."""
    planes = table.reshape(4, -1)
    bounds, floors = planes[BOUND], planes[FLOOR]
    adjoint, gather = _transposed(channel), _transposed(spread)
    z = np.zeros((len(adjoint), len(spread) // 2))
    R = cholesky.empty_factor(max(len(guess), min(z.size, len(bounds))) + 1)
    binding = np.empty(len(R), np.int64)
    residual, column, solved = np.zeros(R.shape[1]), np.zeros(R.shape[1]), np.zeros(R.shape[1])
    direction, scratch = np.zeros(R.shape[1]), np.empty(len(bounds))

    for i in range(len(guess)):
        binding[i] = guess[i]
    for i in range(len(guess)):
        _gram_column(table, gram, spread, guess[i], binding, i, len(guess), scratch, R[i])
    count = cholesky.factorise(R, binding, len(guess), z.size, _SAFE_PIVOT)
    change = np.zeros(len(bounds))  # of the multipliers, since z was last brought up to date
    allowed = np.empty(len(bounds))
    for i in range(count):
        change[binding[i]] = multipliers[binding[i]]
    for i in range(len(bounds)):
        multipliers[i], allowed[i] = change[i], _TOLERANCE * abs(bounds[i])

    steps = refinements = 0
    while True:
        moved = signal_of(table, adjoint, gather, change)
        for i in range(z.shape[0]):
            for j in range(z.shape[1]):
                z[i, j] += moved[i, j]
        change.fill(0.0)
        short = shortfalls(table, spread, product(channel, z, len(gram)))
        error = 0.0
        for i in range(count):
            residual[i], short[binding[i]] = short[binding[i]], 0.0
            error = max(error, abs(residual[i]) / bounds[binding[i]])
        if steps >= max_steps:
            return z, UNFINISHED, steps

        if error > 0.01 * _TOLERANCE and refinements < _MAX_REFINEMENTS:
            refinements += 1
        else:
            entering = _most_violated(short, floors, allowed)
            if entering < 0:
                return z, SOLVED if error < 1e-6 else UNFINISHED, steps
            steps, refinements = steps + 1, 0
            sign = 1.0 if short[entering] > 0 else -1.0
            while True:
                binding[count] = entering
                _gram_column(table, gram, spread, entering, binding, 0, count + 1, scratch, column)
                pivot = column[count]
                cholesky.forward(R, count, column, solved)
                for i in range(count):
                    pivot -= solved[i] ** 2
                if pivot > _SAFE_PIVOT and count < z.size:
                    break
                cholesky.backward(R, count, solved, direction)
                size, explained = 1.0, 0.0
                for i in range(count):
                    size += direction[i] ** 2
                    explained += direction[i] * residual[i]
                    direction[i] *= -sign
                if pivot > 10 * _ROUNDING * size and count < z.size:
                    break
                if multipliers[entering] == 0 and sign * (short[entering] - explained) <= allowed[entering]:
                    allowed[entering], entering = 2 * abs(short[entering]), -1  # only rounding violates it
                    break
                leaving, length = _ratio_test(binding, count, multipliers, floors, direction, np.inf, size)
                if leaving < 0:
                    return z, INFEASIBLE, steps
                direction[count] = sign
                _move(binding, count + 1, direction, length, multipliers, change)
                count = _drop(R, binding, residual, count, leaving, multipliers)
            if entering < 0:
                continue
            cholesky.append(R, count, solved, pivot)
            residual[count] = short[entering]
            count += 1

        while True:  # to the optimum on the binding constraints, dropping those that would pull inward
            for i in range(count):
                column[i] = residual[i]
            cholesky.forward(R, count, column, solved)
            cholesky.backward(R, count, solved, direction)
            leaving, length = _ratio_test(binding, count, multipliers, floors, direction, 1.0, 0.0)
            _move(binding, count, direction, length, multipliers, change)
            if leaving < 0:
                break
            for i in range(count):
                residual[i] *= 1 - length
            count = _drop(R, binding, residual, count, leaving, multipliers)
            steps += 1


@kernel
def solve_each(
    symbols: Complex,
    slack: Boolean,
    gains: Real,
    turn: complex,
    inner: float,
    channel: Real,
    gram: Complex,
    spread: Real,
    steps: Integer,
) -> tuple[Real, Boolean]:
    """Solve each vector as a block of one, from a guess at its slack constraints, and add to its `steps`.

    Returns the rows z, and which of them are solved.
    """
    vectors, users = symbols.shape
    signals = np.empty((vectors, channel.shape[1]))
    solved = np.empty(vectors, np.bool_)
    guess = np.empty(2 * users, np.int64)
    for t in range(vectors):
        table = constraints(symbols[t : t + 1], gains, turn, inner)
        count = 0
        for row in range(2 * users):
            guess[count] = row * LANES64
            count += not slack[t, row >> 1, row & 1]
        multipliers = np.zeros(2 * users * LANES64)
        z, outcome, taken = solve(table, channel, gram, spread, guess[:count], multipliers, 100 + 40 * users)
        for i in range(len(z)):
            signals[t, i] = z[i, 0]
        solved[t] = outcome == SOLVED
        steps[t] += taken
    return signals, solved


@kernel
def _transposed(matrix: Real) -> Real:
    out = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j]
    return out


@kernel(fastmath=REORDER)
def _gram_column(
    table: Real,
    gram: Complex,
    spread: Real,
    constraint: int,
    binding: Integer,
    start: int,
    stop: int,
    scratch: Real,
    out: Real,
) -> None:
    """out[i] = Q[binding[i], constraint] for i from `start` to `stop`."""
    _, users, _, slots = table.shape
    plane = 2 * users * slots
    row, slot = divmod(constraint, slots)
    user, side = row >> 1, row & 1
    real, imag = table[NORMAL_REAL, user, side, slot], table[NORMAL_IMAG, user, side, slot]
    for t in range(0, slots, LANES64):
        # How a pull on this slot reaches the others, and then how it reaches the other users.
        along, across = splat(0.0), splat(0.0)
        for j in range(len(spread)):
            weight = real * spread[j, slot] + imag * spread[j, slots + slot]
            along = fma(load(spread, 2 * j * slots + t), weight, along)
            across = fma(load(spread, (2 * j + 1) * slots + t), weight, across)
        for k in range(users):
            coupling = gram[k, user]
            x = along * coupling.real - across * coupling.imag
            y = along * coupling.imag + across * coupling.real
            for at in (2 * k * slots + t, (2 * k + 1) * slots + t):
                entry = load(table, NORMAL_REAL * plane + at) * x
                store(scratch, at, fma(load(table, NORMAL_IMAG * plane + at), y, entry))
    for i in range(start, stop):
        out[i] = scratch[binding[i]]


@kernel
def _most_violated(short: Real, floors: Real, allowed: Real) -> int:
    worst, largest = -1, 0.0
    for i in range(len(short)):
        violation = abs(short[i]) if floors[i] < 0 else short[i]
        if violation > max(largest, allowed[i]):
            worst, largest = i, violation
    return worst


@kernel
def _ratio_test(
    binding: Integer, count: int, multipliers: Real, floors: Real, direction: Real, length: float, size: float
) -> tuple[int, float]:
    """The first multiplier to reach its floor within `length`, or -1, and how far that is. Entries that are
    rounding errors in a direction of squared norm `size` do not count."""
    leaving, negligible = -1, _TOLERANCE * np.sqrt(size)
    for i in range(count):
        room = multipliers[binding[i]] - floors[binding[i]]
        if room < -length * direction[i] and direction[i] < -negligible:
            leaving, length = i, max(room, 0.0) / -direction[i]
    return leaving, length


@kernel
def _move(
    binding: Integer, count: int, direction: Real, length: float, multipliers: Real, change: Real
) -> None:
    for i in range(count):
        multipliers[binding[i]] += length * direction[i]
        change[binding[i]] += length * direction[i]


@kernel
def _drop(R: Real, binding: Integer, residual: Real, count: int, place: int, multipliers: Real) -> int:
    multipliers[binding[place]] = 0.0
    cholesky.remove(R, count, place)
    for i in range(place, count - 1):
        binding[i], residual[i] = binding[i + 1], residual[i + 1]
    return count - 1
