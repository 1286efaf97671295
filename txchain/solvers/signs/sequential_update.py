"""One ordered pass over the entries, keeping each flip that helps (Li et al., Algorithms 2 and 4)."""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Integer, Real
from txchain.solvers.signs.binary_choices import Found, Problems, blank, rank, row_values
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import LANES64, fma, load, minimum, smallest, splat, store, total

_TINY = 1e-300  # keeps a power above zero


@inner
def best_fit(values: Real, target: Real, loading: float) -> tuple[float, float]:
    """The least of |target - values / scale|^2 + loading / scale^2, negated, and that scale.

    Where only a negative scale would fit, the error counts as larger than with no signal at all, and the
    scale matches the powers.
    """
    energy, correlation, power = 0.0, 0.0, loading + _TINY
    for row in range(len(target)):
        energy += target[row] * target[row]
        correlation += target[row] * values[row]
        power += values[row] * values[row]
    scale = power / correlation if correlation > 1e-9 * math.sqrt(power) else math.sqrt(power / energy)
    return _explained(correlation, power) - energy, scale


@inner
def _explained(correlation: float, power: float) -> float:
    return correlation * abs(correlation) / power


@kernel
def make_room(entries: int, height: int, rows: int) -> Real:
    """Working space for `update_in_order`. Its last row is zero for a row and infinite for the padding."""
    room = np.zeros((4, max(entries + 1, height)))
    for row in range(rows, height):
        room[3, row] = np.inf
    return room


@inner
def update_in_order(
    columns: Real, offsets: Real, target: Real, loading: float, u: Real, room: Real, order: Integer
) -> None:
    """Improve `u`, which is all ones. With an empty target the score is the smallest row, else `best_fit`.

    The first row of `room` gets the score at the start and after each step.
    """
    entries, height = columns.shape
    scores, values, trial, padding = room[0], room[1], room[2], room[3]
    fitting, energy = len(target) > 0, 0.0
    for first in range(0, height, LANES64):
        level = load(target, first) if fitting else splat(1.0)
        energy += total(level * level)
        store(trial, first, 1.0 / (level + load(padding, first)))
    for j in range(entries):
        weights = splat(np.inf)
        for first in range(0, height, LANES64):
            size = abs(load(columns, j * height + first))
            weights = minimum(weights, fma(size, load(trial, first), load(padding, first)))
        scores[j] = smallest(weights)  # (27)
    rank(scores, order[:entries])
    row_values(columns, offsets, u, values)
    best = -np.inf
    for step in range(-1, entries):  # step -1 scores the start
        least, correlation, power = splat(np.inf), splat(0.0), splat(0.0)
        for first in range(0, height, LANES64):
            value = load(values, first)
            if step >= 0:
                value = fma(load(columns, order[step] * height + first), -2.0, value)
            store(trial, first, value)
            if fitting:
                correlation, power = fma(value, load(target, first), correlation), fma(value, value, power)
            else:
                least = minimum(least, value + load(padding, first))
        if fitting:
            score = _explained(total(correlation), total(power) + loading + _TINY) - energy
        else:
            score = smallest(least)
        if score > best:
            best, values, trial = score, trial, values
            if step >= 0:
                u[order[step]] = -1.0
        scores[step + 1] = best


@kernel
def sequential_update(problems: Problems, targets: Real, loading: float, bounds: Real) -> Found:
    """One pass for each vector. `targets` is shaped like the offsets, or empty to raise the smallest row."""
    columns, offsets, counts, rows = problems
    vectors, entries, height = columns.shape
    u, score, nodes, optimal, _, ends = blank(problems)
    room, order = make_room(entries, height, rows), np.empty(entries, np.int64)
    log = np.empty((vectors * (entries + 1), 2))
    end = 0
    for v in range(vectors):
        count = counts[v]
        update_in_order(columns[v, :count], offsets[v], targets[v], loading, u[v], room, order)
        for step in range(count + 1):
            log[end + step, 0], log[end + step, 1] = room[0, step], bounds[v]
        end += count + 1
        score[v], nodes[v], optimal[v], ends[v] = room[0, count], 2 * count, count <= 1, end
    return Found(u, score, nodes, optimal, log[:end], ends)
