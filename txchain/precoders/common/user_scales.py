"""How to share the array's power among users who hear both noise and the rounding of the antennas."""

import math

import numpy as np

from rxchain.constellations import Constellation
from rxchain.support.arrays import Complex, Real
from txchain.precoders.fast import nominal_scale
from txchain.solvers.descent.scale import normalised_inverse
from txchain.solvers.descent.solver import gram_matrix

# Ratios of a nominal point's margin to the deviation of the noise.
_ASSUMED_QAM = 3.3  # when the noise is not given: a bit error rate of a few in 10,000
_ASSUMED_PSK = 4.5  # PSK's nominal points lie beyond reach
_ASSUMED_CODED = 2.35  # times the rate: about where a good code begins to work
_CLEANEST = 6.0  # with less noise, only the worst point of a block would count
_SERVED = 3.0

_MOST_SHARES = 3.0  # a weak user may take this many equal shares of the power to be served
_RESIDUAL = 0.5  # the error that a search leaves, in steps of one antenna


def nominal_margin(alphabet: Constellation) -> float:
    """The distance from a point at scale 1 to its nearest boundary."""
    return float(alphabet.margins(alphabet.points, alphabet.points, 1.0).min())


def antenna_step(H: Complex, phases: int) -> Real:
    """(users,): how far one axis of a received point moves, in rms, when one antenna takes the next phase."""
    return math.sqrt(2) * math.sin(math.pi / phases) * np.linalg.norm(H, axis=1) / H.shape[1]


def plan_scales(
    H: Complex, alphabet: Constellation, phases: int, noise_var: float | None, code_rate: float = 1.0
) -> tuple[Real, Real]:
    """Each user's scale, and the deviation of the noise on one axis to design for, relative to that scale.

    Scales are proportional to each user's noise and residual together, so that all err equally often, and
    they cost as much zero-forcing power as those of `fast`. H must have no row of zeros.
    """
    users, antennas = H.shape
    gram, margin, step = gram_matrix(H, alphabet), nominal_margin(alphabet), antenna_step(H, phases)
    # A direction weaker than the loading is lost in the rounding anyway.
    norms, inverse = normalised_inverse(gram, 6 * (math.sin(math.pi / phases) / margin / antennas) ** 2)
    price = inverse.diagonal().real / norms**2  # the power that a unit scale takes
    # PSK's scale only starts the search, and the one for no code starts it best.
    budget = price @ nominal_scale(H, gram, alphabet, phases, code_rate if alphabet.is_qam else 1.0) ** 2
    equal_margin = margin * math.sqrt(budget / price.sum())
    if noise_var is None:
        uncoded = _ASSUMED_QAM if alphabet.is_qam else _ASSUMED_PSK
        deviation = equal_margin / (_ASSUMED_CODED * code_rate if code_rate < 1 else uncoded)
    else:
        deviation = max(math.sqrt(min(noise_var, 1e30) / 2), equal_margin / _CLEANEST)
    affordable = margin / _SERVED * np.sqrt(budget * min(_MOST_SHARES / users, 1.0) / price)
    scales = np.hypot(np.minimum(deviation, affordable), _RESIDUAL * step)
    scales *= math.sqrt(budget / (price @ scales**2))
    return scales, np.maximum(deviation / scales, margin / _CLEANEST)
