"""The scale that a constant-envelope array can hold for nearly every symbol vector."""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.descent.solver import SILENT, normalised_inverse

_EQUAL_POWER_SHARES = 0.15, 0.85


@kernel(nogil=False)
def reachable_scale(gram: Complex, power: float, deviations: float, kurtosis: float, least: float) -> Real:
    """Each user's scale, such that zero forcing needs `power` for a vector `deviations` harder than the mean.

    Zero forcing needs the power t^H G^-1 t for the received points t. Its mean and variance over
    independent symbols with E|s|^4 = `kurtosis` have closed forms.

    Noise asks for the same scale for all. Rounding disturbs each user in proportion to their channel's norm,
    and asks for `least` times that norm. The squared scales are a blend of the two.
    """
    users = len(gram)
    loading = least * least / 4  # a direction weaker than this is lost in the rounding anyway
    norms, inverse = normalised_inverse(gram, loading)
    equal_cost = relative_cost = 0.0
    for k in range(users):
        if gram[k, k].real > SILENT:
            relative_cost += inverse[k, k].real * (1 + loading)
            equal_cost += inverse[k, k].real * (1 + loading) / norms[k] ** 2
    share = min(_EQUAL_POWER_SHARES[0] + least * least * relative_cost / power, _EQUAL_POWER_SHARES[1])
    squares = np.zeros(users)  # of the scales over the norms, at a mean power of 1
    for k in range(users):
        if gram[k, k].real > SILENT:
            squares[k] = (1 - share) / (equal_cost * norms[k] ** 2) + share / relative_cost
    variance = 0.0
    for i in range(users):
        for j in range(users):
            size = inverse[i, j].real ** 2 + inverse[i, j].imag ** 2
            variance += squares[i] * squares[j] * size * (kurtosis - 1 if i == j else 1.0)
    hardest = 1 + deviations * math.sqrt(max(variance, 0.0))
    for k in range(users):
        norms[k] *= math.sqrt(squares[k] * power / hardest)
    return norms
