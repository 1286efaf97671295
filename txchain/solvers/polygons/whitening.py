"""The work for each channel: whitening, and the tables that `Tableau` and `Guess` read.

The equations H x = S v are multiplied by a T that makes the rows of T H orthonormal. Lengths in the space of
equations then mean the same for every channel, which is what makes steepest-edge pricing and first-order
steps effective.
"""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.simd.arena import aligned
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import LANES32, fma, load, padded, splat, store, total
from txchain.solvers.simd.ops import LANES64 as LANES
from txchain.solvers.simd.pairs import times_j

_FLOOR = 0.2  # of the mean: an antenna with less power takes no longer steps for it


@kernel
def channel_tables(H: Complex, loading: float) -> Real:
    """All of them, end to end. T is the inverse Cholesky factor of H H^H plus relative loading."""
    users, antennas = H.shape
    user_span, antenna_span = padded(users, LANES), padded(antennas, LANES)
    width = antenna_span + user_span
    G, metric = np.zeros((users, 2, width)), np.ones(width)
    _whiten(H, loading, G, metric)
    doubles = 2 * width * (users + user_span) + 2 * antenna_span
    singles = (padded(antennas, LANES32) + padded(users, LANES32)) * (2 * users + 2 * user_span + 2)
    tables = aligned(doubles + singles // 2)
    _lay_out_doubles(G, antenna_span, tables)
    _lay_out_singles(G, antennas, tables[doubles:].view(np.float32))
    return tables


@inner
def _whiten(H: Complex, loading: float, G: Real, metric: Real) -> None:
    """G = T [H | I], as (users, re or im, columns)."""
    users, antennas = H.shape
    width, antenna_span = len(metric), padded(antennas, LANES)
    for k in range(users):
        damping = 0.0
        for n in range(antennas):
            G[k, 0, n], G[k, 1, n] = H[k, n].real, H[k, n].imag
            damping += loading * (H[k, n].real ** 2 + H[k, n].imag ** 2)
        G[k, 0, antenna_span + k] = 1.0
        metric[antenna_span + k] = damping or 1.0
    for k in range(users):  # Gram-Schmidt on the rows
        for earlier in range(k + 1):
            own, other = 2 * k * width, 2 * earlier * width
            real = imag = splat(0.0)
            for n in range(0, width, LANES):
                a, b = load(G, own + n) * load(metric, n), load(G, own + width + n) * load(metric, n)
                c, d = load(G, other + n), load(G, other + width + n)
                real, imag = real + fma(a, c, b * d), imag + (b * c - a * d)
            keep, p, q = 1.0, total(real), total(imag)
            if earlier == k:
                keep, p, q = 1 / math.sqrt(p), 0.0, 0.0
            for n in range(0, width, LANES):
                c, d = load(G, other + n), load(G, other + width + n)
                store(G, own + n, load(G, own + n) * keep - (c * p - d * q))
                store(G, own + width + n, load(G, own + width + n) * keep - (d * p + c * q))


@inner
def _lay_out_doubles(G: Real, antenna_span: int, tables: Real) -> None:
    """The channel's fields of `Tableau`."""
    users, _, width = G.shape
    user_span = width - antenna_span
    for part in range(2):
        for k in range(users):
            for n in range(width):
                tables[((n // LANES * users + k) * 2 + part) * LANES + n % LANES] = G[k, part, n]
                tables[2 * width * users + (2 * n + part) * user_span + k] = G[k, part, n]
    state = 1
    for n in range(2 * antenna_span):
        state = state * 48271 % 2147483647  # the minimal standard generator
        tables[2 * width * (users + user_span) + n] = state / 2**30 - 1


@inner
def _lay_out_singles(G: Real, antennas: int, tables: Real) -> None:
    """The channel's fields of `Guess`."""
    users = len(G)
    antenna_span, user_span = padded(antennas, LANES32), padded(users, LANES32)
    width, first_user = antenna_span + user_span, padded(antennas, LANES)
    by_group = 2 * width * users
    norms = by_group + width * padded(2 * users, LANES32)
    shares = norms + width
    for n in range(antennas + users):
        source, place = (n, n) if n < antennas else (n - antennas + first_user, n - antennas + antenna_span)
        energy = 0.0
        for k in range(users):
            energy += G[k, 0, source] ** 2 + G[k, 1, source] ** 2
        scale = 1.0 if n < antennas else 1 / math.sqrt(energy)
        tables[norms + place] = math.sqrt(energy)
        tables[shares + place] = (1 + _FLOOR) / (energy * antennas / min(users, antennas) + _FLOOR)
        for k in range(users):
            for part in range(2):
                entry = G[k, part, source] * scale
                tables[((place // LANES32 * users + k) * 2 + part) * LANES32 + place % LANES32] = entry
                tables[by_group + (2 * k // LANES32 * width + place) * LANES32 + 2 * k % LANES32 + part] = (
                    entry
                )
    for k in range(antenna_span, antenna_span + users):
        overlaps = 0.0  # Gershgorin's bound on the gain of the users' columns
        for other in range(antenna_span, antenna_span + users):
            real = imag = splat(np.float32(0))
            for group in range(by_group, norms, width * LANES32):
                a, b = load(tables, group + k * LANES32), load(tables, group + other * LANES32)
                real, imag = fma(a, b, real), fma(times_j(a), b, imag)
            overlaps += math.sqrt(total(real) ** 2 + total(imag) ** 2)
        tables[shares + k] = 1 / overlaps
