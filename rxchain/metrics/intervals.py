"""Ratios of sums over independent batches, with 95% confidence intervals.

Errors cluster: a poor channel spoils a whole block. So the spread is measured between batches, not bits.
"""

import math
from typing import NamedTuple

import numpy as np

from rxchain.support.arrays import Real


class Estimate(NamedTuple):
    """A value and its 95% confidence interval."""

    value: float
    low: float
    high: float


def moments(part: Real, whole: Real) -> Real:
    """What one batch adds to a running ratio. Sum these over batches; the first axis has six entries."""
    return np.array([whole > 0, part, whole, part * part, part * whole, whole * whole])


def ratio(sums: Real) -> Estimate:
    """sum(part) / sum(whole) from the summed `moments`, with Student's interval."""
    value, variance, quantile = _spread(sums)
    half_width = quantile * math.sqrt(variance)
    return Estimate(value, max(value - half_width, 0.0), value + half_width)


def proportion(sums: Real, *, counted: bool = True) -> Estimate:
    """The same for counted events: the Clopper-Pearson interval, at the number of independent trials
    that would give the spread seen (Korn and Graubard, 1998). With no events it is an upper bound.

    Expected numbers of events, as opposed to `counted` ones, may spread less than a binomial does.
    """
    from scipy.special import betaincinv

    value, variance, quantile = _spread(sums)
    trials = float(sums[2])
    if trials == 0:
        return Estimate(0.0, 0.0, 1.0)
    if variance > 0:
        effective = value * (1 - value) / variance * (1.96 / quantile) ** 2
        trials = min(trials, effective) if counted else effective
    events = value * trials
    low = betaincinv(events, trials - events + 1, 0.025) if value > 0 else 0.0
    high = betaincinv(events + 1, trials - events, 0.975) if value < 1 else 1.0
    return Estimate(value, float(low), float(high))


def relative_width(sums: Real) -> Real:
    """About half the interval over the value, for `sums` of shape (6, ...). Infinite with no events."""
    batches, part, whole, part_part, part_whole, whole_whole = sums
    with np.errstate(all="ignore"):
        squared = part_part / part**2 - 2 * part_whole / (part * whole) + whole_whole / whole**2
        width = 1.96 * np.sqrt(np.maximum(squared, 0) * batches / (batches - 1))
    return np.where(np.isfinite(width), width, np.inf)


def _spread(sums: Real) -> tuple[float, float, float]:
    """The ratio, its variance and Student's quantile. One batch shows no spread."""
    from scipy.special import stdtrit

    batches, part, whole, part_part, part_whole, whole_whole = map(float, sums)
    value = part / whole if whole else 0.0
    if batches < 2:
        return value, 0.0, 1.96
    residual = max(part_part - 2 * value * part_whole + value**2 * whole_whole, 0.0)
    return value, residual / whole**2 * batches / (batches - 1), float(stdtrit(batches - 1, 0.975))
