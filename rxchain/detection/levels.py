"""Fits the amplitude levels on the axes of a QAM signal.

A magnitude |Re y| or |Im y| is modelled as `unit * (level + error)`, the level being 1, 3, ..., `top` with
equal odds. The error is Gaussian with deviation `spread`. Beyond the top level it may have a larger one,
`reach`, because constructive-interference precoders push the outer points outward. The likelihood has a local
maximum wherever some levels line up, so expectation-maximisation starts from a grid of units.
"""

import math
from typing import NamedTuple

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Real

MERGED = 0.72  # a fitted spread says little once it is this large

_SEARCHED = 512  # magnitudes that choose among the local maxima; all of them refine the winner
_REFINEMENTS = 8
_FIRST_SPREAD = 0.35
_TINY = 1e-10  # the least variance: single precision resolves little less


class Fit(NamedTuple):
    unit: float
    spread: float
    reach: float


class Sums(NamedTuple):
    """Over a group of magnitudes, the sums of 1, level**2, level * error and error**2."""

    size: float
    levels: float
    products: float
    errors: float


class Shares(NamedTuple):
    inner: Sums
    outer: Sums
    beyond: Sums  # the part of `outer` that lies past its level
    entropy: float


@kernel
def fit_unit(sizes: Real, top: int) -> float:
    """The unit of float32 magnitudes, which are scaled so that their mean is the mean level."""
    # The levels sent in a short block have a mean of their own, and pushed points only ever raise it.
    doubt, mean_level = 2 / math.sqrt(sizes.size), (top + 1) / 2
    heavy_tail = _mean_square(sizes) / (top * (top + 2) / 3) / (1 + doubt / 2)
    start = 0.7 / (1 + doubt) / min(max(heavy_tail, 1.0), 3.0) ** 2
    highest = min(1 / max(1 - doubt, 0.1), mean_level)
    best, best_score = Fit(1.0, _FIRST_SPREAD, _FIRST_SPREAD), -math.inf
    while start < highest:
        push = mean_level**2 * (1 / (start * (1 + doubt)) - 1)  # what would explain the mean
        fit = Fit(start, _FIRST_SPREAD, max(push, 2 * _FIRST_SPREAD))
        shares = _assign(sizes[:_SEARCHED], top, fit)
        fit, score = _refit(shares, fit, _likely_growth(shares, fit))
        if score > best_score:
            best, best_score = fit, score
        start *= 1 + 0.9 / (top + 1)
    for _ in range(_REFINEMENTS):
        fit, shares = best, _assign(sizes, top, best)
        best, _ = _refit(shares, fit, _likely_growth(shares, fit))
        if abs(best.unit - fit.unit) * top + abs(best.spread - fit.spread) < 0.02 * best.spread:
            break
    # A push moves the top level's peak outward a little. Moments err the other way, if the levels are clear.
    by_moments = fit.unit * (1 + _growth_by_moments(shares, top))
    unit = best.unit + (by_moments - best.unit) * 0.6 * ramp(best.spread, 0.55, 0.4)
    # Where noise merges the levels, nothing beats the mean magnitude.
    return unit + (1 - unit) * ramp(best.spread, 0.58, 0.78)


@kernel
def fit_spread(sizes: Real, top: int) -> float:
    """The spread of float32 magnitudes whose unit is 1. It falls short from about 0.6 on."""
    fit = Fit(1.0, 0.5, 0.5)
    for some in (sizes[:_SEARCHED], sizes):
        for _ in range(2 * _REFINEMENTS):
            previous = fit.spread
            fit, _ = _refit(_assign(some, top, fit), fit, 0.0)
            # Each step closes most of the gap while the levels are clear, and less as they merge.
            if (
                abs(fit.spread - previous) < (0.01 if previous > 0.45 else 0.1) * previous
                or fit.spread > MERGED
            ):
                break
        if some.size == sizes.size or fit.spread > MERGED:
            break
    return fit.spread


@kernel(fastmath=True)
def _mean_square(sizes: Real) -> float:
    total = np.float32(0)
    for i in range(sizes.size):
        total += sizes[i] * sizes[i]
    return float(total) / sizes.size


@kernel
def ramp(value: float, zero_at: float, one_at: float) -> float:
    """A straight line from 0 to 1, level beyond its ends."""
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)


@kernel
def _likely_growth(shares: Shares, fit: Fit) -> float:
    """The share by which the unit should grow, by least squares in which errors beyond the top weigh less."""
    inner, outer, beyond, _ = shares
    discount = 1 - (fit.spread / fit.reach) ** 2
    products = inner.products + outer.products - discount * beyond.products
    return max(products / max(inner.levels + outer.levels - discount * beyond.levels, _TINY), -0.5)


@kernel
def _growth_by_moments(shares: Shares, top: int) -> float:
    """The same, taking the push as exponential: its mean is the root of the variance it adds to the top."""
    inner, outer, _, _ = shares
    if min(inner.size, outer.size) < 3:
        return (inner.products + outer.products) / (inner.levels + outer.levels)
    by_inner, by_outer = inner.products / inner.levels, outer.products / outer.levels
    noise, wider = _misfit(inner, by_inner) / (inner.size - 1) + _TINY, _misfit(outer, by_outer) / outer.size
    added = max(wider - noise * (1 + 0.7 * math.sqrt(2 / inner.size + 2 / outer.size)), 0.0)
    gap = by_outer - 1.1 * math.sqrt(added) / top - by_inner
    inner_doubt = noise / inner.levels
    doubt = inner_doubt + (noise + added) / outer.levels
    unexplained = max(max(gap, 0.0) ** 2 - 9 * doubt, 0.0)  # a push of some other shape
    return max(by_inner + gap * inner_doubt / (doubt + unexplained), -0.5)


@kernel
def _refit(shares: Shares, fit: Fit, growth: float) -> tuple[Fit, float]:
    """The likeliest spread and reach once the unit has grown, and a lower bound on the log-likelihood."""
    inner, outer, beyond, entropy = shares
    count, total = inner.size + outer.size, _misfit(inner, growth) + _misfit(outer, growth)
    outside, pushed = _misfit(beyond, growth), max(beyond.size, 1.0)
    near, far = max((total - outside) / max(count - beyond.size, 1.0), _TINY), outside / pushed
    if far < near * (1 + math.sqrt(2 / pushed)):  # within sampling error
        near = far = max(total / count, _TINY)
    spread, reach = math.sqrt(near), math.sqrt(far)
    score = entropy - count * math.log(fit.unit * spread) - outer.size * math.log(0.5 + 0.5 * reach / spread)
    return Fit(fit.unit * (1 + growth), spread / (1 + growth), reach / (1 + growth)), score


@kernel
def _misfit(sums: Sums, growth: float) -> float:
    return max(sums.errors - 2 * growth * sums.products + growth * growth * sums.levels, 0.0)


@kernel(fastmath=True)
def _assign(sizes: Real, top: int, fit: Fit) -> Shares:
    """Share each magnitude between the levels on either side of it, by their likelihoods."""
    f = np.float32
    per_unit, last = f(1 / fit.unit), f(top)
    sharpness, relief = f(0.5 / fit.spread**2), f((fit.spread / fit.reach) ** 2)
    top_cost = f(math.log(0.5 + 0.5 * fit.reach / fit.spread))
    levels = products = errors = entropy = f(0)
    outer_size = outer_sum = outer_errors = far_size = far_sum = far_errors = f(0)
    for i in range(sizes.size):
        position = sizes[i] * per_unit
        upper = min(f(2) * np.floor(f(0.5) * position + f(0.5)) + f(1), last)
        lower = upper - f(2)
        above, below = position - upper, position - lower
        odds = sharpness * (below * below - above * above * (relief if above > 0 else f(1)))
        odds -= top_cost if upper == last else f(0)
        # log(1 + exp(-|odds|)) is log(2) * fade**6 to within 0.01, and its slope is the loser's share.
        fade = max(f(1) - abs(odds) * f(1 / (12 * math.log(2))), f(0))
        loser = f(0.5) * fade * (fade * fade) * (fade * fade)
        entropy += loser * (f(2 * math.log(2)) * fade + abs(odds))
        high = f(1) - loser if odds > 0 else loser
        low, outer, far = f(1) - high, high if upper == last else f(0), high if above > 0 else f(0)
        levels += (high - outer) * upper * upper + low * lower * lower
        products += (high - outer) * upper * above + low * lower * below
        errors += (high - outer) * above * above + low * below * below
        outer_size += outer
        outer_sum += outer * above
        outer_errors += outer * above * above
        far_size += far
        far_sum += far * above
        far_errors += far * above * above
    d: type[float] = np.float64
    return Shares(
        Sums(sizes.size - d(outer_size), d(levels), d(products), d(errors)),
        Sums(d(outer_size), d(outer_size) * top * top, d(outer_sum) * top, d(outer_errors)),
        Sums(d(far_size), d(far_size) * top * top, d(far_sum) * top, d(far_errors)),
        d(entropy),
    )
