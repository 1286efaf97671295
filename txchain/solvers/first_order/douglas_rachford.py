"""Douglas-Rachford splitting for least squares with a squared infinity-norm penalty."""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Boolean, Complex, Real
from txchain.solvers.first_order.projections import clip, water_level
from txchain.solvers.simd import ops, planar
from txchain.solvers.simd.planar import GROUP, LANES, ZERO

_SETTLED = 0.03  # an iterate that still moves by this share of its size is oscillating


@kernel
def flattest_solutions(
    B: Real,
    targets: Complex,
    weights: tuple[float, float],
    iterations: int,
    relaxation: float,
    by_parts: bool,
    out: Complex,
) -> Boolean:
    """For each target w, split between the step a = z + B^H (w - B z) and the prox of weight * peak^2.

    B is planar. The peak is taken over real and imaginary parts if `by_parts`, else over magnitudes.
    The first try updates c with the new b. If that does not settle, the second uses the old b, which always
    converges, and the second weight. Returns which targets needed it.
    """
    work, target, y = (planar.zeros(6, out.shape[1]), planar.vector(len(B)), planar.vector(len(B)))
    b, c, z, a, uncapped, sizes = work[0], work[1], work[2], work[3], work[4], work[5]
    if not by_parts:
        sizes = sizes[: sizes.size // 2]
    retried = np.zeros(len(targets), np.bool_)
    for t in range(len(targets)):
        planar.pack(targets[t], target)
        for attempt in range(2):
            for n in range(b.size):
                b[n] = c[n] = z[n] = 0
            cap, moved = 0.0, ops.splat(ZERO)
            for _ in range(iterations):
                planar.multiply(B, z, y)
                planar.subtract_from(1 + 0j, target, y)
                for n in range(0, b.size, GROUP):
                    (re, im), (z_re, z_im) = (planar.adjoint_group(B, y, n), planar.load_group(z, n))
                    planar.store_group(a, n, z_re + re, z_im + im)
                    re, im = (re + ops.load(b, n), im + ops.load(b, n + LANES))  # c + a - b, as z = 2 b - c
                    planar.store_group(uncapped, n, re, im)
                    if by_parts:
                        planar.store_group(sizes, n, abs(re), abs(im))
                    else:
                        ops.store(sizes, n // 2, ops.sqrt(re * re + im * im))
                cap = max(water_level(sizes, 0.0, 2 * weights[attempt], cap), 1e-30)
                moved = ops.splat(ZERO)
                for n in range(0, b.size, LANES):
                    state = ops.load(uncapped, n)
                    if by_parts:
                        capped = clip(state, cap)
                    else:
                        capped = state * (cap / ops.maximum(ops.load(sizes, n // GROUP * LANES), cap))
                    if attempt == 0:
                        state = ops.fma(ops.load(a, n) - capped, relaxation, ops.load(c, n))
                    change = capped - ops.load(b, n)
                    moved = ops.fma(change, change, moved)
                    ops.store(b, n, capped)
                    ops.store(c, n, state)
                    ops.store(z, n, capped + capped - state)
            if ops.total(moved) < _SETTLED**2 * planar.inner(b, b).real < np.inf:
                break
            retried[t] = True
        planar.unpack(b, out[t])
    return retried
