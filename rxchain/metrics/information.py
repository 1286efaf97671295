"""The rate that a decoder could reach with these soft decisions, found without running one."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rxchain.detection import elementary
from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Bits, Real

_SUREST = 24.0  # as in the decoder, so that one wild ratio cannot outweigh a whole block
_LEAST_FACTOR, _MOST_FACTOR = 0.25, 4.0


def gmi(bits: ArrayLike, llr: ArrayLike) -> Real:
    """Each user's generalised mutual information, in bits per symbol.

    `bits` were sent and `llr` are their ratios, both (vectors, users, bits per symbol); `Detected.bits` and
    `Detected.llr` need only be reshaped. A bit is worth 1 - log2(1 + exp(-s ratio)), the ratio being taken
    in favour of the bit sent. Each user gets the best factor s from 1/4 to 4, as from the decoder.

    >>> gmi([[[0, 1], [0, 1]]] * 1000, [[[50, -50], [50, 0]]] * 1000).round(2).tolist()
    [2.0, 1.0]
    """
    sent, ratios = np.require(bits, np.uint8, ["C", "W"]), np.require(llr, np.float64, ["C", "W"])
    if sent.ndim != 3 or sent.shape != ratios.shape or sent.size == 0:
        raise ValueError(
            f"bits and llr must be (vectors, users, bits per symbol), got {sent.shape} and {ratios.shape}"
        )
    return _information(sent, ratios)


@kernel(fastmath=REORDER)
def _information(bits: Bits, llr: Real) -> Real:
    vectors, users, width = bits.shape
    information, against = np.empty(users), np.empty(vectors * width)
    for k in range(users):
        for b in range(width):
            for t in range(vectors):
                ratio = llr[t, k, b] * (2.0 * bits[t, k, b] - 1)
                against[np.uint64(b * vectors + t)] = min(max(ratio, -100.0), _SUREST)
        loss = _least_loss(against)
        # Fitting s to these very bits saves half a nat on average, which a short block would show as a gain.
        information[k] = width - (loss + min(loss, 0.5)) / (vectors * math.log(2))
    return information


@kernel(fastmath=REORDER)
def _least_loss(against: Real) -> float:
    """The least sum of log(1 + exp(s * against)), by Newton's method."""
    factor = 1.0
    for _ in range(12):
        loss = slope = bend = 0.0
        for i in range(against.size):
            odds = elementary.exp(factor * against[i])
            right = 1 / (1 + odds)
            loss += elementary.log(1 + odds)
            slope += against[i] * odds * right
            bend += (against[i] * right) ** 2 * odds
        step = min(max(-slope / (bend + 1e-30), -factor / 2), factor)
        step = min(max(factor + step, _LEAST_FACTOR), _MOST_FACTOR) - factor
        saving = -step * (slope + 0.5 * bend * step)
        if saving < 2e-3 * against.size:
            break
        factor += step
    return max(loss - saving, 0.0)
