"""Complex matrices for solvers that know only real numbers."""

import numpy as np

from rxchain.support.arrays import Complex, Real


def real_form(matrix: Complex) -> Real:
    """The real matrix that acts on vectors whose real and imaginary parts alternate."""
    rows, columns = matrix.shape
    real = np.empty((rows, 2, columns, 2))
    real[:, 0, :, 0] = real[:, 1, :, 1] = matrix.real
    real[:, 1, :, 0] = matrix.imag
    real[:, 0, :, 1] = -matrix.imag
    return real.reshape(2 * rows, 2 * columns)
