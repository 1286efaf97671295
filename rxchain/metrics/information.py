"""The rate that a decoder could reach with these soft decisions, found without running one."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rxchain.detection import elementary
from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Bits, Real

_SUREST = 24.0  # as in the decoder, so one wild ratio cannot outweigh a whole block


def gmi(bits: ArrayLike, llr: ArrayLike) -> Real:
    """Each user's generalised mutual information, in bits per symbol.

    `bits` were sent and `llr` are their ratios, both (vectors, users, bits per symbol); `Detected.bits` and
    `Detected.llr` need only be reshaped. A bit is worth 1 - log2(1 + exp(-ratio)), the ratio being taken in
    favour of the bit sent. The ratios count as they are, so ones that are too bold or too shy score less.

    >>> gmi([[[0, 1], [0, 1]]], [[[50, -50], [50, 0]]]).round(6).tolist()
    [2.0, 1.0]
    """
    sent, ratios = np.require(bits, np.uint8, ["C", "W"]), np.require(llr, np.float64, ["C", "W"])
    if sent.ndim != 3 or sent.shape != ratios.shape or sent.size == 0:
        raise ValueError(
            f"bits and llr must be (vectors, users, bits per symbol), got {sent.shape} and {ratios.shape}"
        )
    vectors, users, width = sent.shape
    losses = _losses(sent.reshape(-1), ratios.reshape(-1), users * width)
    return width - losses.reshape(users, width).sum(axis=1) / (vectors * math.log(2))


@kernel(fastmath=REORDER)
def _losses(bits: Bits, llr: Real, period: int) -> Real:
    """The sums of log(1 + exp(-ratio)) over every `period`th bit."""
    run = period * max(256 // period, 1)  # long enough to vectorise
    sums = np.zeros(run)
    for start in range(0, llr.size, run):
        some_bits, some_ratios = bits[start : start + run], llr[start : start + run]
        for i in range(some_ratios.size):
            against = some_ratios[i] if some_bits[i] else -some_ratios[i]
            sums[i] += elementary.log(1 + elementary.exp(min(against, _SUREST)))
    for i in range(period, run):
        sums[i % period] += sums[i]
    return sums[:period]
