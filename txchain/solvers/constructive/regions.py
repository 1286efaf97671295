"""Constructive regions: a symbol, plus any distance along each of two edges where that does no harm.

An alphabet is described by two numbers. `turn` is exp(j pi / M) for M-PSK. `inner` is 0 for PSK, and for
QAM the threshold beyond which a level is outermost.
"""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.simd.ops import LANES64, padded

Shape = tuple[complex, float]  # turn, inner

# How a point may move along an edge.
FIXED, OUTWARD, FREE = range(3)

# The planes of a table of constraints. Each is Re(conj(normal) y) >= bound if its multiplier's floor is 0,
# and an equality if that is -inf.
NORMAL_REAL, NORMAL_IMAG, BOUND, FLOOR = range(4)
NO_BOUND = -1e150


@kernel
def edge(symbol: complex, side: int, turn: complex, inner: float) -> tuple[complex, int]:
    """The unit direction of edge 0 or 1, and how the point may move along it."""
    if inner > 0:
        level = symbol.imag if side else symbol.real
        sign = math.copysign(1.0, level)
        return complex(sign * (1 - side), sign * side), OUTWARD if abs(level) > inner else FIXED
    if turn.real < 1e-9:  # BPSK's region is a half-plane
        return (symbol * 1j, FREE) if side else (symbol, OUTWARD)
    return symbol * (turn.conjugate() if side else turn), OUTWARD


@kernel
def constraints(symbols: Complex, gains: Real, turn: complex, inner: float) -> Real:
    """The table (4, users, 2, slots) for regions divided by the users' gains.

    Constraint [k, side, t] holds the distance along that edge. The slots are the vectors, padded to whole
    registers with constraints that never bind.
    """
    vectors, users = symbols.shape
    table = np.zeros((4, users, 2, padded(vectors, LANES64)))
    for k in range(users):
        for side in range(2):
            for t in range(table.shape[3]):
                table[BOUND, k, side, t] = NO_BOUND
            for t in range(vectors):
                symbol = symbols[t, k]
                normal, freedom = edge(symbol, side, turn, inner)
                if inner == 0 and turn.real >= 1e-9:  # square to the other edge
                    normal = edge(symbol, 1 - side, turn, inner)[0] * (-1j if side else 1j)
                table[NORMAL_REAL, k, side, t], table[NORMAL_IMAG, k, side, t] = normal.real, normal.imag
                if freedom != FREE:
                    table[BOUND, k, side, t] = (normal.conjugate() * symbol).real / gains[k]
                if freedom == FIXED:
                    table[FLOOR, k, side, t] = -np.inf
    return table


@kernel
def spreading(basis: Complex, columns: int) -> tuple[Real, Real]:
    """The real matrix that takes a row [Re g, Im g] to [Re, Im] of `basis @ g`, and its transpose.

    The basis is padded with zeros: to that many columns, and to the table's slots.
    """
    vectors, rank = basis.shape
    slots = padded(vectors, LANES64)
    spread, gather = np.zeros((2 * columns, 2 * slots)), np.zeros((2 * slots, 2 * columns))
    for t in range(vectors):
        for j in range(rank):
            real, imag = basis[t, j].real, basis[t, j].imag
            spread[j, t] = spread[columns + j, slots + t] = real
            gather[t, j] = gather[slots + t, columns + j] = real
            spread[j, slots + t] = gather[slots + t, j] = imag
            spread[columns + j, t] = gather[t, columns + j] = -imag
    return spread, gather
