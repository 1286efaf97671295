"""The two loops of subset-codebook precoding: rating the antennas, and trying the words.

A point z, already turned back by its symbol, lies Re z sin(angle) - |Im z| cos(angle) inside its sector.
"""

import math

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.simd.ops import LANES64, element, fma, largest, load, minimum, padded, splat, store


@kernel(fastmath=REORDER)
def improvement_metric(H: Complex, symbols: Complex, x: Complex, half_angle: float) -> Real:
    """(vectors, antennas): the sum over users of what each could gain from a turn of that antenna alone."""
    users, antennas = H.shape
    sine, cosine = math.sin(half_angle), math.cos(half_angle)
    H_re, H_im = H.real.copy(), H.imag.copy()
    x_re, x_im = np.empty(antennas), np.empty(antennas)
    metric = np.zeros(x.shape)
    for vector in range(len(x)):
        for n in range(antennas):
            x_re[n], x_im[n] = x[vector, n].real, x[vector, n].imag
        for user in range(users):
            symbol = symbols[vector, user]
            for n in range(antennas):
                y_re = H_re[user, n] * x_re[n] - H_im[user, n] * x_im[n]
                y_im = H_re[user, n] * x_im[n] + H_im[user, n] * x_re[n]
                along = y_re * symbol.real + y_im * symbol.imag
                across = abs(y_im * symbol.real - y_re * symbol.imag)
                best = max(abs(along) * sine - across * cosine, across * sine - abs(along) * cosine)
                metric[vector, n] += best - (along * sine - across * cosine)
    return metric


@kernel(fastmath=REORDER)
def apply_best_words(
    H: Complex, symbols: Complex, x: Complex, metric: Real, codebook: Complex, half_angle: float
) -> Integer:
    """Multiply the antennas of largest metric, in falling order, by the word that gives the best margin.

    Changes `x` in place and returns each vector's word. Ties go to the earlier antenna and the earlier word.
    """
    users, antennas = H.shape
    words, size = codebook.shape
    sine, cosine = math.sin(half_angle), math.cos(half_angle)
    changes = _changes_by_lane(codebook)
    subset = np.empty(size, np.int64)
    received = np.empty(users, np.complex128)
    shares = np.empty((users, size), np.complex128)
    received_parts, share_parts = received.view(np.float64), shares.view(np.float64)
    lanes = np.empty(LANES64)
    chosen = np.zeros(len(x), np.int64)
    for vector in range(len(x)):
        _rank(metric, vector, subset)
        for user in range(users):
            back = symbols[vector, user].conjugate()
            point = 0j
            for n in range(antennas):
                point += H[user, n] * x[vector, n]
            received[user] = point * back
            for d in range(size):
                shares[user, d] = H[user, subset[d]] * x[vector, subset[d]] * back
        best = -np.inf
        for first in range(0, words, LANES64):
            margins = splat(np.inf)
            for user in range(users):
                along, across = element(received_parts, 2 * user), element(received_parts, 2 * user + 1)
                for d in range(size):
                    share, change = 2 * (user * size + d), 2 * (first * size + d * LANES64)
                    a, b = element(share_parts, share), element(share_parts, share + 1)
                    c_re, c_im = load(changes, change), load(changes, change + LANES64)
                    along += fma(a, c_re, -b * c_im)
                    across += fma(a, c_im, b * c_re)
                margins = minimum(margins, along * sine - abs(across) * cosine)
            if largest(margins) > best:
                store(lanes, 0, margins)
                for lane in range(min(LANES64, words - first)):
                    if lanes[lane] > best:
                        best, chosen[vector] = lanes[lane], first + lane
        for d in range(size):
            x[vector, subset[d]] *= codebook[chosen[vector], d]
    return chosen


@kernel
def _changes_by_lane(codebook: Complex) -> Real:
    """Each entry less 1, as (group of words, entry, real or imaginary, word in the group)."""
    words, size = codebook.shape
    changes = np.zeros((padded(words, LANES64) // LANES64, size, 2, LANES64))
    for word in range(words):
        for d in range(size):
            changes[word // LANES64, d, 0, word % LANES64] = codebook[word, d].real - 1
            changes[word // LANES64, d, 1, word % LANES64] = codebook[word, d].imag
    return changes


@kernel
def _rank(metric: Real, vector: int, subset: Integer) -> None:
    """Fill `subset` with the places of the row's largest values, largest first."""
    for n in range(metric.shape[1]):
        value = metric[vector, n]
        place = min(n, len(subset))
        while place > 0 and metric[vector, subset[place - 1]] < value:
            if place < len(subset):
                subset[place] = subset[place - 1]
            place -= 1
        if place < len(subset):
            subset[place] = n
