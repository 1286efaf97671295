"""What is left to decide once a relaxed signal has been rounded, as problems in signs u[j] = +-1.

An antenna on a side of its polygon has one choice: which end. One inside has two, which span its nearest
phase and the three a quarter turn apart. With four phases these are the real entries off the box's corners.
"""

import math
from typing import NamedTuple

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Boolean, Complex, Integer, Real
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import LANES64, fma, load, padded, store

_ON_BOUNDARY = 1e-9  # as a share of an antenna's amplitude

# A search stops after max_nodes nodes, or after this much work for each. Work is counted in numbers touched,
# so the time is bounded however large a node is.
WORK_PER_NODE = 4096

Log = list[tuple[float, float]]  # the best score so far, and the bound on it


class Problems(NamedTuple):
    """For each vector, the rows take the values offsets + u @ columns. All ones is the rounded signal."""

    columns: Real  # (vectors, most entries, rows padded to whole vectors); the padding is zero
    offsets: Real  # (vectors, padded rows)
    counts: Integer  # (vectors,): how many entries each has
    rows: int


class Found(NamedTuple):
    """The outcome of a search for each vector."""

    u: Real  # (vectors, most entries)
    score: Real  # the smallest row, or the squared error negated
    nodes: Integer
    optimal: Boolean
    log: Real  # (steps, 2): the best score so far and the bound on it, vector after vector
    ends: Integer  # where each vector's steps end


@kernel
def list_choices(
    x: Complex, relaxed: Complex, live: Boolean, phases: int
) -> tuple[Integer, Complex, Integer]:
    """Each choice's antenna and step, (vectors, most entries), and the counts. u = -1 takes off two steps."""
    vectors, size = x.shape
    antennas = np.empty((vectors, 2 * size), np.int32)
    kinds = np.empty((vectors, 2 * size), np.int8)
    counts = np.zeros(vectors, np.int64)
    side = (1 - complex(math.cos(2 * math.pi / phases), math.sin(2 * math.pi / phases))) / 2
    factors = np.empty(4, np.complex128)  # a step, over the antenna's point: along either side, or inside
    factors[0], factors[1], factors[2], factors[3] = side, side.conjugate(), 0.5 - 0.5j, 0.5 + 0.5j
    off_corner = np.empty(size + 1, np.int64)
    most = 0
    for v in range(vectors):
        found = count = 0
        for n in range(size):
            gap = x[v, n] - relaxed[v, n]
            off_corner[found] = n
            found += ((gap.real**2 + gap.imag**2) * size > _ON_BOUNDARY**2) & live[n]
        for i in range(found):
            n = off_corner[i]
            gap = (x[v, n] - relaxed[v, n]) * x[v, n].conjugate() * size
            inside = gap.real * abs(side.imag) - abs(gap.imag) * side.real > _ON_BOUNDARY * side.real
            antennas[v, count], kinds[v, count] = n, 2 if inside else gap.imag > 0
            count += 1
            if inside:
                antennas[v, count], kinds[v, count] = n, 3
                count += 1
        counts[v], most = count, max(most, count)
    places, steps = np.zeros((vectors, most), np.int64), np.zeros((vectors, most), np.complex128)
    for v in range(vectors):
        for j in range(counts[v]):
            places[v, j], steps[v, j] = antennas[v, j], x[v, antennas[v, j]] * factors[kinds[v, j]]
    return places, steps, counts


@kernel
def pose(
    H: Complex, received: Complex, normals: Complex, antennas: Integer, steps: Complex, counts: Integer
) -> Problems:
    """Row (k, i) is Re(conj(normals[v, k, i]) y[k]), where y = H x starts at `received`."""
    vectors, users, sides = normals.shape
    height = padded(users * sides, LANES64)
    columns, offsets = np.zeros((vectors, steps.shape[1], height)), np.zeros((vectors, height))
    # Real and imaginary parts, each with one lane for a row.
    channel, normal = np.zeros((H.shape[1], 2, height)), np.zeros((2, height))
    for n in range(H.shape[1]):
        for k in range(users):
            for row in range(k * sides, (k + 1) * sides):
                channel[n, 0, row], channel[n, 1, row] = H[k, n].real, H[k, n].imag
    for v in range(vectors):
        for k in range(users):
            for i in range(sides):
                row, own = k * sides + i, normals[v, k, i]
                normal[0, row], normal[1, row] = own.real, own.imag
                offsets[v, row] = (own.conjugate() * received[v, k]).real
        for first in range(0, height, LANES64):
            n_re, n_im = load(normal, first), load(normal, height + first)
            offset = load(offsets, v * height + first)
            for j in range(counts[v]):
                at, step = 2 * antennas[v, j] * height + first, steps[v, j]
                h_re, h_im = load(channel, at), load(channel, at + height)
                entry = (n_re * h_re + n_im * h_im) * step.real + (n_im * h_re - n_re * h_im) * step.imag
                store(columns, (v * steps.shape[1] + j) * height + first, entry)
                offset -= entry
            store(offsets, v * height + first, offset)
    return Problems(columns, offsets, counts, users * sides)


@kernel
def apply_choices(x: Complex, antennas: Integer, steps: Complex, counts: Integer, u: Real) -> None:
    """Move the antennas of `x` as `u` says. The result is on the alphabet up to rounding."""
    for v in range(len(x)):
        for j in range(counts[v]):
            x[v, antennas[v, j]] -= (1 - u[v, j]) * steps[v, j]


@inner
def row_values(columns: Real, offsets: Real, u: Real, values: Real) -> None:
    """One vector's rows at the signs of `u`."""
    entries, height = columns.shape
    for first in range(0, height, LANES64):
        value = load(offsets, first)
        for j in range(entries):
            value = fma(load(columns, j * height + first), -1.0 if u[j] < 0 else 1.0, value)
        store(values, first, value)


@inner
def rank(keys: Real, order: Integer) -> None:
    """Fill `order` with the places of the first keys, largest first; equal keys keep their order."""
    for j in range(len(order)):
        place = 0
        for other in range(len(order)):
            place += (keys[other] > keys[j]) | ((keys[other] == keys[j]) & (other < j))
        order[place] = j


@kernel
def blank(problems: Problems) -> Found:
    """A `Found` for the search to fill, with the rounded signal in it and no log."""
    vectors, entries, _ = problems.columns.shape
    return Found(
        np.ones((vectors, entries)),
        np.zeros(vectors),
        np.zeros(vectors, np.int64),
        np.zeros(vectors, np.bool_),
        np.zeros((0, 2)),
        np.zeros(vectors, np.int64),
    )


@kernel
def new_log() -> Log:
    # Not a comprehension in the caller: Numba would then drop its writes to a named tuple's arrays as dead.
    return [(0.0, 0.0)][:0]


@kernel
def with_log(found: Found, log: Log) -> Found:
    steps = np.empty((len(log), 2))
    for i in range(len(log)):
        steps[i, 0], steps[i, 1] = log[i]
    return Found(found.u, found.score, found.nodes, found.optimal, steps, found.ends)
