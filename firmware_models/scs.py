"""The bit-true model of the `scs` search. `txchain.precoders.papers.scs` explains the method.

A user's margin is the lesser of two sums over the antennas, one for each edge of their sector. An antenna's
share of a sum is the real part of one complex word, so a quarter turn only swaps and negates its parts.
In the units below, the largest channel part is 1, and antennas send +-1 +-j.
"""

import math

import numpy as np

from firmware_models import mapper
from firmware_models.arithmetic import ceil_log2, peaks, rounded, saturated, to_words
from firmware_models.mapper import POINT_FRACTION
from rxchain.constellations import Constellation
from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer


class ScsModel:
    """The search for one channel. The constructor is the host's part, in floating point.

    T is the linear precoder, (antennas, users), and `turns` the codebook in quarter turns, (words, subset).
    """

    def __init__(
        self,
        H: Complex,
        T: Complex,
        turns: Integer,
        alphabet: Constellation,
        *,
        coefficient_bits: int,
        margin_bits: int,
    ) -> None:
        users, antennas = H.shape
        largest = 2 ** (coefficient_bits - 1) - 1
        self.channel = to_words(H.T * (largest / peaks(H.reshape(1, -1))), coefficient_bits)
        self.weights = to_words(T * (largest / peaks(T))[:, None], coefficient_bits)  # only signs are kept
        self._tables = mapper.point_table(alphabet), mapper.normal_table(alphabet), turns.astype(np.int64)
        # Sums are exact. For comparison, metrics are cut to a range of +-2 K, and margins to +-N / sqrt(K).
        spare = coefficient_bits - margin_bits
        self._cuts = (
            margin_bits,
            spare + ceil_log2(2 * users),
            spare + ceil_log2(max(antennas / math.sqrt(users), 2)),
        )

    def __call__(self, labels: Integer) -> tuple[Integer, Integer, Integer]:
        """For (vectors, users) labels: the (vectors, antennas) phase indices, the words, the saturations."""
        given = np.ascontiguousarray(labels, dtype=np.int64)
        users, order = self.channel.shape[1], len(self._tables[0])
        if given.shape[1:] != (users,) or ((given < 0) | (given >= order)).any():
            raise ValueError(f"labels must be (vectors, {users}), from 0 to {order - 1}")
        return _search(given, self.channel, self.weights, *self._tables, *self._cuts)


@kernel
def _start(labels: Integer, weights: Integer, points: Integer, n: int) -> int:
    """The phase index of sign(T s) at antenna n."""
    real = imag = 0
    for k in range(len(labels)):
        real += weights[n, k, 0] * points[labels[k], 0] - weights[n, k, 1] * points[labels[k], 1]
        imag += weights[n, k, 0] * points[labels[k], 1] + weights[n, k, 1] * points[labels[k], 0]
    return (2 if real < 0 else 3) if imag < 0 else (1 if real < 0 else 0)


@kernel
def _fill_shares(shares: Integer, labels: Integer, channel: Integer, normals: Integer) -> None:
    """shares[n, i, k, edge]: what antenna n adds to a sum when it sends phase i."""
    for n in range(len(channel)):
        for k in range(len(labels)):
            real, imag = channel[n, k, 0] - channel[n, k, 1], channel[n, k, 0] + channel[n, k, 1]
            for edge in range(2):
                along, across = normals[labels[k], edge, 0], normals[labels[k], edge, 1]
                first = rounded(real * along + imag * across, POINT_FRACTION)
                second = rounded(real * across - imag * along, POINT_FRACTION)
                shares[n, 0, k, edge], shares[n, 2, k, edge] = first, -first
                shares[n, 1, k, edge], shares[n, 3, k, edge] = second, -second


@kernel
def _search(
    labels: Integer,
    channel: Integer,
    weights: Integer,
    points: Integer,
    normals: Integer,
    turns: Integer,
    bits: int,
    metric_shift: int,
    margin_shift: int,
) -> tuple[Integer, Integer, Integer]:
    antennas, users, _ = channel.shape
    indices = np.zeros((len(labels), antennas), np.int64)
    chosen, saturations = np.zeros(len(labels), np.int64), np.zeros(len(labels), np.int64)
    shares, metric = np.zeros((antennas, 4, users, 2), np.int64), np.zeros(antennas, np.int64)
    subset = np.zeros(turns.shape[1], np.int64)
    for vector in range(len(labels)):
        _fill_shares(shares, labels[vector], channel, normals)
        sums = np.zeros((users, 2), np.int64)
        for n in range(antennas):
            indices[vector, n] = start = _start(labels[vector], weights, points, n)
            gain = 0
            for k in range(users):
                best = now = min(shares[n, start, k, 0], shares[n, start, k, 1])
                for i in range(4):
                    best = max(best, min(shares[n, i, k, 0], shares[n, i, k, 1]))
                gain += best - now
                sums[k, 0] += shares[n, start, k, 0]
                sums[k, 1] += shares[n, start, k, 1]
            metric[n] = saturated(rounded(gain, metric_shift), bits)
            saturations[vector] += metric[n] != rounded(gain, metric_shift)

        for d in range(len(subset)):  # ties go to the earlier antenna
            subset[d] = metric.argmax()
            metric[subset[d]] = -1

        best = -(1 << bits)
        for word in range(len(turns)):  # and to the earlier word
            least = 1 << 62
            for k in range(users):
                left, right = sums[k, 0], sums[k, 1]
                for d in range(len(subset)):
                    n = subset[d]
                    start = indices[vector, n]
                    turned = (start + turns[word, d]) & 3
                    left += shares[n, turned, k, 0] - shares[n, start, k, 0]
                    right += shares[n, turned, k, 1] - shares[n, start, k, 1]
                least = min(least, left, right)
            margin = saturated(rounded(least, margin_shift), bits)
            saturations[vector] += margin != rounded(least, margin_shift)
            if margin > best:
                best, chosen[vector] = margin, word
        for d in range(len(subset)):
            n = subset[d]
            indices[vector, n] = (indices[vector, n] + turns[chosen[vector], d]) & 3
    return indices, chosen, saturations
