"""Tells noise from outward pushes by the shape of a histogram, where noise has merged the levels.

A magnitude is that of a level in Gaussian noise, the top level being pushed outward by an exponential amount.
For PSK the magnitudes are distances from the sector's edges, and there is one level. Over their own mean they
depend only on the noise and the mean push, so the likelihoods of a grid of these are one matrix product.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Real

BINS, SPREADS = 64, 32

_PUSHES = (1e-3, 0.3, 0.5, 0.8, 1.2, 1.8, 2.7, 4.0)  # in decision distances; the first stands for none
_PSK_PUSHES = (1e-3, 0.2, 0.4, 0.7, 1.2, 2.2, 4.5, 10.0)
_DOUBT_OF_A_PUSH = 2.5  # the log-likelihood that a push must gain to weigh as much as none
_STRAYS = 1e-5  # the chance of any bin is at least this, so that a few outliers do not decide


class Shapes(NamedTuple):
    """The histograms to expect, for each push and spread. Lengths are in mean magnitudes."""

    bins_per_mean: float
    log_chances: Real  # (BINS, pushes * SPREADS), float32
    log_slopes: Real  # (pushes, SPREADS): of the ratio at a boundary, as half its growth with distance


@cache
def shapes(top: int) -> Shapes:
    """The table for levels 1, 3, ..., `top`."""
    push = np.array(_PUSHES if top > 1 else _PSK_PUSHES)[:, None, None]
    if top > 1:
        spread = np.geomspace(0.4, top + 1, SPREADS)[:, None] * np.ones_like(push)
    else:  # relative to the mean amplitude, down to an SINR of -7 dB
        spread = np.geomspace(0.04, 2.2, SPREADS)[:, None] * (1 + push)

    def beyond(edges: Real) -> tuple[Any, Any]:
        """The chances that a positive level ends above each edge, and below its negative."""
        sides = [
            sum(
                _survival(side - level, spread, push if level == top else None)
                for level in range(1, top + 1, 2)
            )
            for side in (edges, -edges)
        ]
        return sides[0] / ((top + 1) / 2), 1 - sides[1] / ((top + 1) / 2)

    steps = (top + 9 * push + 5 * spread) * np.linspace(0, 1, 97) ** 2
    mean = np.trapezoid(sum(beyond(steps)), steps)[..., None]  # of a magnitude: the area under its tail
    bins_per_mean = BINS / (top + 3 * math.sqrt(top)) * (top + 1) / 2
    # The chance of each bin, with the sign that was sent and with the other. The last bin has no end.
    right, wrong = (
        -np.diff(side, append=0).clip(max=-1e-15) for side in beyond(np.arange(BINS) / bins_per_mean * mean)
    )
    slopes = (mean / spread**2)[..., 0]
    if top == 1:  # a push bends the true ratio, so fit a line to it where bits are in doubt
        middles, doubt = (np.arange(BINS) + 0.5) / bins_per_mean, right * wrong / (right + wrong)
        bent = (doubt * np.log(right / wrong)) @ middles / (2 * doubt @ middles**2)
        slopes = np.where(doubt.sum(axis=-1) > 1e-6, bent, slopes)
    log_chances = np.log(right + wrong + _STRAYS).reshape(-1, BINS).T
    return Shapes(bins_per_mean, np.ascontiguousarray(log_chances, np.float32), np.log(slopes))


def _survival(x: Real, spread: Real, push: Real | None) -> Real:
    """The chance that Gaussian noise, plus an exponential push if there is one, exceeds x."""
    from scipy.special import log_ndtr, ndtr

    z = x / spread
    if push is None:
        return ndtr(-z)
    return ndtr(-z) + np.exp(0.5 * (spread / push) ** 2 - x / push + log_ndtr(z - spread / push))


@kernel(fastmath=True)
def fit_variance(sizes: Real, table: Shapes) -> float:
    """The variance of the Gaussian noise that would put bits in as much doubt as these magnitudes do.

    They are float32, in units of the decision distance.
    """
    total = np.float32(0)
    for i in range(sizes.size):
        total += sizes[i]
    mean = max(float(total) / sizes.size, 1e-20)
    per_size, counts = np.float32(table.bins_per_mean / mean), np.zeros(BINS, np.int32)
    for i in range(sizes.size):
        counts[np.uint32(min(sizes[i] * per_size, np.float32(BINS - 1)))] += 1
    scores = np.zeros(table.log_chances.shape[1], np.float32)
    for b in range(BINS):
        count = np.float32(counts[b])
        for i in range(scores.size if count else 0):
            scores[i] += count * table.log_chances[b, i]

    # For each push, a parabola finds the likeliest spread. The pushes then vote by their likelihoods.
    best, weights, log_slope = -1e30, 0.0, 0.0
    for push in range(len(table.log_slopes)):
        row, slopes = scores[push * SPREADS :], table.log_slopes[push]
        at, peak = 1, row[1]
        for i in range(2, SPREADS - 1):
            at, peak = i if row[i] > peak else at, max(peak, row[i])
        rise, bend = 0.5 * (row[at + 1] - row[at - 1]), 2.0 * row[at] - row[at + 1] - row[at - 1]
        offset = min(max(rise / max(bend, 1e-9), -1.0), 1.0)
        score = row[at] + offset * (rise - 0.5 * bend * offset) - _DOUBT_OF_A_PUSH * (push > 0)
        fading, weight = math.exp(min(best - score, 0.0)), math.exp(min(score - best, 0.0))
        log_slope = fading * log_slope + weight * (
            slopes[at] + 0.5 * offset * (slopes[at + 1] - slopes[at - 1])
        )
        best, weights = max(best, score), fading * weights + weight
    return mean / math.exp(log_slope / weights)
