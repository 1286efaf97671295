"""The last levels of a max-min search, enumerated four entries at a time in the sixteen lanes of a vector.

A lane lives on while every row could still beat the best margin, were all later entries in that row's favour.
This bound is far weaker than a linear program's and far cheaper. It is worked out in single precision with an
allowance for rounding, and whatever passes is checked in double precision.
"""

from typing import NamedTuple

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Integer, Real
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import (
    LANES32,
    bits,
    element,
    fma,
    load,
    lowest_bit,
    minimum,
    padded,
    splat,
    store,
)

LAST_ENTRIES = 16  # the quickest at 64x16: with fewer, more programs are solved; with more, more lanes
_GROUP = 4
_LEVELS = LAST_ENTRIES // _GROUP
_ROUNDING = 2e-6  # of a sum of 25 single-precision terms, as a share of their sizes


class Lanes(NamedTuple):
    """Working space."""

    signs: Real  # (entry of a group, lane)
    columns: Real  # (entry, row), of the entries to be enumerated
    hopes: Real  # (level, row): the most that a row could reach, given the levels above
    losses: Real  # (level, row, lane): what a lane takes from that
    waiting: Integer  # (level,): the lanes still to be visited, one bit each
    free: Integer  # the entries to be enumerated
    exact: Real  # (row,): the rows with those entries at zero


@kernel
def make_lanes(height: int) -> Lanes:
    tall = padded(height, LANES32)
    signs = np.empty((_GROUP, LANES32), np.float32)
    for k in range(_GROUP):
        for lane in range(LANES32):
            signs[k, lane] = 1 - 2 * (lane >> k & 1)
    return Lanes(
        signs,
        np.zeros((LAST_ENTRIES, tall), np.float32),
        np.zeros((_LEVELS, tall), np.float32),
        np.zeros((_LEVELS, tall, LANES32), np.float32),
        np.zeros(_LEVELS, np.int64),
        np.zeros(LAST_ENTRIES, np.int64),
        np.zeros(height),
    )


@inner
def enumerate_free(
    columns: Real, offsets: Real, rows: int, u: Real, best: float, best_u: Real, limit: int, lanes: Lanes
) -> tuple[float, int, bool]:
    """Try all signs of the entries where `u` is zero, large columns first if they are so ordered.

    Writes to `best_u` what beats `best`. Returns the new best, the nodes, and whether `limit` was enough.
    """
    signs, small, hopes, losses, waiting, _, _ = lanes
    count = _prepare(columns, offsets, rows, u, lanes)
    last = max(count - 1, 0) // _GROUP
    last_lanes = (1 << (1 << (count - _GROUP * last))) - 1
    tall = hopes.shape[1]
    level = path = 0  # the path holds four bits for each level
    for node in range(1, limit + 1):
        even = odd = splat(np.float32(np.inf))
        for at in range(level * tall, level * tall + rows, 2):
            even = minimum(even, element(hopes, at) - load(losses, at * LANES32))
            odd = minimum(odd, element(hopes, at + 1) - load(losses, (at + 1) * LANES32))
        waiting[level] = bits(minimum(even, odd) > best) & (last_lanes if level == last else -1)
        while True:
            while not waiting[level]:
                level -= 1
                if level < 0:
                    return best, node, True
            lane = lowest_bit(waiting[level])
            waiting[level] &= waiting[level] - 1
            path = path & ((1 << _GROUP * level) - 1) | lane << _GROUP * level
            if level < last:
                break
            best = _check(columns, rows, u, best, best_u, count, path, lanes)
        for first in range(0, tall, LANES32):
            hope = load(hopes, level * tall + first)
            for k in range(_GROUP):
                column = load(small, (_GROUP * level + k) * tall + first)
                hope += fma(column, element(signs, k * LANES32 + lane), -abs(column))
            store(hopes, (level + 1) * tall + first, hope)
        level += 1
    return best, limit, False


@inner
def _prepare(columns: Real, offsets: Real, rows: int, u: Real, lanes: Lanes) -> int:
    signs, small, hopes, losses, _, free, exact = lanes
    height, tall = len(exact), hopes.shape[1]
    for row in range(height):
        exact[row] = offsets[row]
    count = 0
    for j in range(len(columns)):
        if u[j] == 0:
            free[count] = j
            for row in range(height):
                small[count, row] = columns[j, row]
            count += 1
        else:
            for row in range(height):
                exact[row] += u[j] * columns[j, row]
    for at in range(count * tall, LAST_ENTRIES * tall, LANES32):
        store(small, at, splat(np.float32(0)))
    for row in range(tall):
        hopes[0, row] = exact[row] if row < rows else np.inf
    for first in range(0, tall, LANES32):
        start, reach = load(hopes, first), splat(np.float32(0))
        for j in range(count):
            reach += abs(load(small, j * tall + first))
        store(hopes, first, fma(abs(start) + reach, _ROUNDING, start + reach))
    for level in range(max(count - 1, 0) // _GROUP + 1):
        for row in range(rows):
            loss = splat(np.float32(0))
            for k in range(_GROUP):
                entry = element(small, (_GROUP * level + k) * tall + row)
                loss += fma(-entry, load(signs, k * LANES32), abs(entry))
            store(losses, (level * tall + row) * LANES32, loss)
    return count


@inner
def _check(
    columns: Real, rows: int, u: Real, best: float, best_u: Real, count: int, path: int, lanes: Lanes
) -> float:
    """The better of `best` and the margin with a minus sign for each set bit of `path`."""
    least = np.inf
    for row in range(rows):
        value = lanes.exact[row]
        for k in range(count):
            value += (1 - 2 * (path >> k & 1)) * columns[lanes.free[k], row]
        least = min(least, value)
        if least <= best:
            return best
    for j in range(len(columns)):
        best_u[j] = u[j]
    for k in range(count):
        best_u[lanes.free[k]] = 1 - 2 * (path >> k & 1)
    return least
