"""One QAM scale for many vectors, which is what a blind receiver needs."""

import math

import numpy as np

from rxchain.constellations import Qam
from rxchain.support.arrays import Complex, Integer, Real
from txchain.precoders.common.relaxation import Relaxation, Vertex

_CANDIDATES = 48
_HALVINGS = 44


def steady(
    relaxation: Relaxation, symbols: Complex, noise_var: float | None, rounding: float = 1.0
) -> Vertex:
    """Every vector at its largest margin for one alpha, chosen to make errors rare.

    `rounding` is the power of the error that quantizing will add, as a share of plain rounding's.
    """
    tight = relaxation.tight(symbols)
    variance = (noise_var or 0.0) / 2 + rounding * _rounding_variance(relaxation)
    return relaxation.at_alpha(symbols, tight, _best_alpha(tight, variance))


def joint(relaxation: Relaxation, symbols: Complex, size: int) -> Vertex:
    """(57) of Jedda et al. for each run of `size` vectors, with one alpha and one least margin.

    The joint program splits by vector once alpha is known, and alpha is nearly always the hardest vector's.
    """
    tight = relaxation.tight(symbols)
    group = np.arange(len(symbols)) // min(size, len(symbols))
    hardest = _hardest(tight.margin, group)
    alpha = tight.margin[hardest]
    rare = np.flatnonzero(relaxation.straying_pays(tight)[hardest])
    if rare.size:
        alpha[rare] = _search_alpha(relaxation, symbols[rare], relaxation.tight(symbols[rare]), group[rare])
    return relaxation.at_alpha(symbols, tight, alpha)


def _rounding_variance(relaxation: Relaxation) -> float:
    """Per axis at a user: 2K entries lie evenly along their polygons' sides, and move to the nearer end."""
    users, antennas = relaxation.H.shape
    half_side_squared = math.sin(math.pi / relaxation.phases) ** 2 / antennas
    return 2 * min(users, antennas) * half_side_squared / 6


def _best_alpha(tight: Vertex, variance: float) -> float:
    """A larger alpha helps every vector that can reach it, and makes the points of the others stray."""
    from scipy.special import log_ndtr

    own = tight.margin
    candidates = np.linspace(own.min(), np.quantile(own, 0.75), _CANDIDATES)[:, None]
    # By duality the points stray at least this far, and at first exactly so.
    stray = np.maximum(candidates - own, 0.0) / np.maximum(Relaxation.straying_gain(tight), 1e-3)
    distances = np.hstack([candidates - stray, candidates + stray]) / math.sqrt(variance + 1e-12)
    log_errors = np.logaddexp.reduce(log_ndtr(-distances), axis=1)
    return float(candidates[log_errors.argmin(), 0])


def _search_alpha(relaxation: Relaxation, symbols: Complex, tight: Vertex, group: Integer) -> Real:
    """For each vector, the alpha that maximises its group's least margin, which is concave in alpha."""
    assert isinstance(relaxation.alphabet, Qam)
    points = symbols / relaxation.alphabet.half_spacing
    low, high = np.zeros(len(symbols)), np.full(len(symbols), relaxation.regions.reach)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        vertex = relaxation.at_alpha(symbols, tight, middle)
        slope = 1 - (vertex.dual.conj() * points).real.sum(axis=1)
        rising = slope[_hardest(vertex.margin, group)] > 1e-9
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return high


def _hardest(margin: Real, group: Integer) -> Integer:
    """For each vector, the one with the least margin in its group. The groups' numbers must not fall."""
    return np.lexsort((margin, group))[np.searchsorted(group, group)]
