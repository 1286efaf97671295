"""Complex vectors and matrices in single precision, laid out for vector registers.

A planar vector is a run of groups, each 16 real parts and then their 16 imaginary parts, padded with zeros.
A planar matrix has one such vector in each row.
"""

from typing import Any, TypeAlias

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.simd import ops

Lanes: TypeAlias = Any  # a vector register, which exists only inside kernels

LANES = ops.LANES32
GROUP = 2 * LANES
ZERO = np.float32(0)


@kernel
def zeros(rows: int, entries: int) -> Real:
    """Planar rows of that many complex entries each, starting on a cache line."""
    width = 2 * ops.padded(entries, LANES)
    raw = np.zeros(rows * width + LANES, np.float32)
    start = -np.int64(raw.ctypes.data) % ops.BYTES // raw.itemsize
    return raw[start : start + rows * width].reshape(rows, width)


@kernel
def vector(entries: int) -> Real:
    """A planar vector of zeros."""
    return zeros(1, entries)[0]


@kernel
def position(entry: int) -> int:
    """Where an entry's real part is. Its imaginary part is `LANES` further."""
    return entry + (entry & -LANES)


@kernel
def pack(values: Complex, x: Real) -> None:
    for n in range(values.size):
        x[position(n)] = values[n].real
        x[position(n) + LANES] = values[n].imag


@kernel
def unpack(x: Real, values: Complex) -> None:
    for n in range(values.size):
        values[n] = complex(x[position(n)], x[position(n) + LANES])


@kernel
def _packed(values: Complex) -> Real:
    packed = zeros(*values.shape)
    for k in range(len(values)):
        pack(values[k], packed[k])
    return packed


def matrix(values: Complex) -> Real:
    """The planar form of a complex matrix."""
    return _packed(np.ascontiguousarray(values, np.complex128))


@kernel(forceinline=True)
def multiply(A: Real, x: Real, y: Real) -> None:
    """y = A x."""
    rows, width = A.shape
    for k in range(rows):
        rr = ii = ri = ir = ops.splat(ZERO)
        for n in range(0, width, GROUP):
            a_re, a_im = ops.load(A, k * width + n), ops.load(A, k * width + n + LANES)
            x_re, x_im = ops.load(x, n), ops.load(x, n + LANES)
            rr, ii = ops.fma(a_re, x_re, rr), ops.fma(a_im, x_im, ii)
            ri, ir = ops.fma(a_re, x_im, ri), ops.fma(a_im, x_re, ir)
        y[position(k)] = ops.total(rr - ii)
        y[position(k) + LANES] = ops.total(ri + ir)


@kernel(forceinline=True)
def adjoint_group(A: Real, y: Real, n: int) -> tuple[Lanes, Lanes]:
    """The real and the imaginary parts of the group of A^H y that starts at offset n."""
    rows, width = A.shape
    rr = ii = ri = ir = ops.splat(ZERO)
    for k in range(rows):
        a_re, a_im = ops.load(A, k * width + n), ops.load(A, k * width + n + LANES)
        y_re, y_im = ops.element(y, position(k)), ops.element(y, position(k) + LANES)
        rr, ii = ops.fma(a_re, y_re, rr), ops.fma(a_im, y_im, ii)
        ri, ir = ops.fma(a_re, y_im, ri), ops.fma(a_im, y_re, ir)
    return rr + ii, ri - ir


@kernel(forceinline=True)
def load_group(x: Real, n: int) -> tuple[Lanes, Lanes]:
    return ops.load(x, n), ops.load(x, n + LANES)


@kernel(forceinline=True)
def store_group(x: Real, n: int, re: Lanes, im: Lanes) -> None:
    ops.store(x, n, re)
    ops.store(x, n + LANES, im)


@kernel(forceinline=True)
def inner(a: Real, b: Real) -> complex:
    """a^H b."""
    re = im = ops.splat(ZERO)
    for n in range(0, a.size, GROUP):
        (a_re, a_im), (b_re, b_im) = load_group(a, n), load_group(b, n)
        re += a_re * b_re + a_im * b_im
        im += a_re * b_im - a_im * b_re
    return complex(ops.total(re), ops.total(im))


@kernel(forceinline=True)
def subtract_from(factor: complex, target: Real, y: Real) -> None:
    """y = factor * target - y."""
    for n in range(0, y.size, GROUP):
        (re, im), (y_re, y_im) = load_group(target, n), load_group(y, n)
        store_group(
            y, n, re * factor.real - im * factor.imag - y_re, im * factor.real + re * factor.imag - y_im
        )
