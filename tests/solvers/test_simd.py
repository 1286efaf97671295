import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose

from txchain.solvers.simd import ops


@njit
def exercise(a, b, out, lanes):
    x, y = ops.load(a, 1), ops.load(b, 1)
    x += 0.5
    ops.store(out, 0, ops.fma(x, y, 2) - abs(y) / 3 * -x)
    ops.store(out, lanes, ops.where((x > y) & ~(y < 0), ops.minimum(x, 0.7), ops.maximum(y, x)))
    ops.store(out, 2 * lanes, ops.copysign(ops.sqrt(abs(x)), y) + ops.floor(y) + ops.element(a, 0))
    return (ops.total(x * ops.splat(a[0])), ops.largest(y), ops.lowest_bit(ops.bits(x == ops.smallest(x))))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_agree_with_numpy(dtype):
    lanes = ops.BYTES // np.dtype(dtype).itemsize
    a, b = np.random.default_rng(0).standard_normal((2, lanes + 1)).astype(dtype)
    out = ops.aligned_zeros((3, lanes), dtype)
    reductions = exercise(a, b, out, lanes)
    x, y = a[1:] + 0.5, b[1:]
    assert out.ctypes.data % ops.BYTES == 0
    assert_allclose(out[0], x * y + 2 + abs(y) / 3 * x, rtol=1e-5)
    assert_allclose(out[1], np.where((x > y) & (y >= 0), np.minimum(x, 0.7), np.maximum(x, y)), rtol=1e-6)
    assert_allclose(out[2], np.copysign(np.sqrt(abs(x)), y) + np.floor(y) + a[0], rtol=1e-5, atol=1e-6)
    assert_allclose(reductions, (x.sum() * a[0], y.max(), x.argmin()), rtol=1e-5)
