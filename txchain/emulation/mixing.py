"""The sum over antennas and paths. It is not a BLAS product, whose rounding depends on the number of rows."""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.simd import ops
from txchain.solvers.simd.pairs import times_j

_LANES = ops.LANES32
_TILE = 32  # samples that stay in the cache while all paths take them
_ZERO = np.float32(0)


def packed(rays: Complex) -> Real:
    """(rays, paths, users, antennas) as (rays, groups, antennas, 16): each antenna's gains, 8 to a vector."""
    count, paths, users, antennas = rays.shape
    groups = -(-2 * paths * users // _LANES)
    gains = np.zeros((count, groups * _LANES // 2, antennas), np.complex64)
    gains[:, : paths * users] = rays.reshape(count, -1, antennas)
    vectors = ops.aligned_zeros((count, groups, antennas, _LANES), np.float32)
    vectors.view(np.complex64)[:] = gains.reshape(count, groups, -1, antennas).swapaxes(2, 3)
    return vectors


@kernel
def mix(
    sent: Real, rays: Real, shifts: Real, lags: Integer, age: int, hold: int, gains: Real, heard: Real
) -> None:
    """Add to `heard` what each path makes of `sent`, `lags` samples later. Both are complex, seen as real.

    Whenever the age is a multiple of `hold`, `gains` becomes the sum of the rays, each turned by its shift.
    """
    width, columns = heard.shape[1], gains.shape[0] * _LANES
    products = np.empty((_TILE, columns), np.float32)
    start = 0
    while start < len(sent):
        if (age + start) % hold == 0:
            _sum_rays(rays, shifts, age + start, gains)
        count = min(_TILE, len(sent) - start, hold - (age + start) % hold)
        _multiply(sent, start, count, gains, products)
        # The longest path first, so that each sum runs in the order of sending wherever the tiles begin.
        for path in range(len(lags) - 1, -1, -1):
            _accumulate(products, path * width, count, heard, start + lags[path])
        start += count


@kernel(forceinline=True)
def _sum_rays(rays: Real, shifts: Real, age: int, gains: Real) -> None:
    for ray in range(len(rays)):
        angle = 2 * math.pi * shifts[ray] * age
        cosine, sine = np.float32(math.cos(angle)), np.float32(math.sin(angle))
        for i in range(0, gains.size, _LANES):
            gain = ops.load(rays, ray * gains.size + i)
            so_far = ops.load(gains, i) if ray else ops.splat(_ZERO)
            ops.store(gains, i, ops.fma(gain, cosine, ops.fma(times_j(gain), sine, so_far)))


@kernel(forceinline=True)
def _multiply(sent: Real, start: int, count: int, gains: Real, products: Real) -> None:
    """Four samples at a time, which keeps eight sums in flight. The last one fills an incomplete four."""
    groups, antennas, _ = gains.shape
    columns, width, last = products.shape[1], sent.shape[1], start + count - 1
    for group in range(groups):
        for n in range(0, count, 4):
            a, b = (start + n) * width, min(start + n + 1, last) * width
            c, d = min(start + n + 2, last) * width, min(start + n + 3, last) * width
            a_re = a_im = b_re = b_im = c_re = c_im = d_re = d_im = ops.splat(_ZERO)
            for i in range(antennas):
                gain = ops.load(gains, (group * antennas + i) * _LANES)
                a_re = ops.fma(gain, ops.element(sent, a + 2 * i), a_re)
                a_im = ops.fma(gain, ops.element(sent, a + 2 * i + 1), a_im)
                b_re = ops.fma(gain, ops.element(sent, b + 2 * i), b_re)
                b_im = ops.fma(gain, ops.element(sent, b + 2 * i + 1), b_im)
                c_re = ops.fma(gain, ops.element(sent, c + 2 * i), c_re)
                c_im = ops.fma(gain, ops.element(sent, c + 2 * i + 1), c_im)
                d_re = ops.fma(gain, ops.element(sent, d + 2 * i), d_re)
                d_im = ops.fma(gain, ops.element(sent, d + 2 * i + 1), d_im)
            place = n * columns + group * _LANES
            ops.store(products, place, a_re + times_j(a_im))
            ops.store(products, place + columns, b_re + times_j(b_im))
            ops.store(products, place + 2 * columns, c_re + times_j(c_im))
            ops.store(products, place + 3 * columns, d_re + times_j(d_im))


@kernel(forceinline=True)
def _accumulate(products: Real, column: int, count: int, heard: Real, row: int) -> None:
    width, columns = heard.shape[1], products.shape[1]
    whole = width // _LANES * _LANES
    for i in range(0, whole, _LANES):
        for n in range(count):
            place = (row + n) * width + i
            ops.store(heard, place, ops.load(heard, place) + ops.load(products, n * columns + column + i))
    for i in range(whole, width):
        for n in range(count):
            heard[np.uintp(row + n), np.uintp(i)] += products[n, np.uintp(column + i)]
