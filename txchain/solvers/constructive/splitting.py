"""Douglas-Rachford splitting (ADMM) for a block: cheap steps, in memory linear in the block's size.

One half projects every received point on its constructive region. The other finds the linear precoder that
best trades power against the distance to those points, in three small matrix products. The arrays are those
of `operators`.
"""

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Real
from txchain.solvers.constructive.operators import product
from txchain.solvers.constructive.regions import BOUND, FLOOR, NORMAL_IMAG, NORMAL_REAL
from txchain.solvers.simd.ops import LANES64, fma, load, maximum, store

_RELAXATION = 1.8


@kernel(fastmath=REORDER)
def iterate(
    table: Real, smoothing: Real, spread: Real, gather: Real, state: Real, steps: int
) -> tuple[Real, Real]:
    """Advance `state`, (users, 2 slots). `smoothing` is the channel times its regularised inverse.

    Returns what that inverse turns into z, and the multipliers over the penalty.
    """
    _, users, _, slots = table.shape
    plane = 2 * users * slots
    reflected, multipliers = np.empty((users, 2 * slots)), np.zeros(plane)
    wanted: Real = np.empty((0, 0))
    for _ in range(steps):
        for k in range(users):
            for first in range(2 * k * slots, (2 * k + 1) * slots, LANES64):
                second = first + slots
                x, y = load(state, first), load(state, second)
                ax, ay = load(table, NORMAL_REAL * plane + first), load(table, NORMAL_IMAG * plane + first)
                bx, by = load(table, NORMAL_REAL * plane + second), load(table, NORMAL_IMAG * plane + second)
                a = load(table, BOUND * plane + first) - fma(ax, x, ay * y)
                b = load(table, BOUND * plane + second) - fma(bx, x, by * y)
                # The normals are at least a right angle apart, so each multiplier is the largest of what
                # it would be with neither, only its own, or both constraints binding.
                cosine = fma(ax, bx, ay * by)
                inverse = 1.0 / (1.0 - cosine * cosine)
                a, b = maximum(a, (a - cosine * b) * inverse), maximum(b, (b - cosine * a) * inverse)
                a = maximum(a, load(table, FLOOR * plane + first))
                b = maximum(b, load(table, FLOOR * plane + second))
                store(multipliers, first, a)
                store(multipliers, second, b)
                dx, dy = fma(a, ax, b * bx), fma(a, ay, b * by)
                store(reflected, first, fma(dx, 2.0, x))
                store(reflected, second, fma(dy, 2.0, y))
                store(state, first, x - (x + dx) * _RELAXATION)
                store(state, second, y - (y + dy) * _RELAXATION)
        wanted = product(reflected, gather, 2 * users)
        received = product(product(smoothing, wanted, users), spread, users)
        for at in range(0, plane, LANES64):
            store(state, at, fma(load(received, at), _RELAXATION, load(state, at)))
    return wanted, multipliers
