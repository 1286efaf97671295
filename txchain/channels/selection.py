"""Which users an array can serve together."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from rxchain.support.arrays import Complex, Real
from txchain.limits import MAX_USERS

_SWAPPED_UP_TO = 16  # users; the work of a round of swaps grows with their square


def condition_numbers(sample: Complex) -> Real:
    """Of each of the (matrices, users, antennas)."""
    sigma = np.linalg.svd(sample, compute_uv=False)
    return np.maximum(sigma[:, 0], 1e-300) / np.maximum(sigma[:, -1], 1e-17 * sigma[:, 0] + 1e-317)


def independent_condition(users: int, antennas: int) -> float:
    """What independent users seldom pass: the edges of Marchenko-Pastur, or for a square matrix its tail."""
    root = math.sqrt(users / antennas)
    return (1 + root) / (1 - root) if root < 0.9 else max(20.0, 10.0 * users)


def ill_conditioned(condition: float, users: int, antennas: int) -> bool:
    return condition > 4 * independent_condition(users, antennas)


def best_users(sample: Complex, count: int | None = None) -> list[int]:
    """The users whom zero forcing serves with the least power; without a count, as many as it serves well.

    They are chosen greedily and then swapped one at a time, so a better set may exist.
    """
    sample = sample / max(abs(sample).max(), 1e-300)
    chosen = _greedy(sample, count or min(*sample.shape[1:], MAX_USERS))
    count = count or _servable(sample, chosen)
    chosen = chosen[:count]
    for _ in range(4 if count <= _SWAPPED_UP_TO else 0):
        before = set(chosen)
        for _ in range(count):
            chosen = _greedy(sample, count, chosen[1:])
        if set(chosen) == before:
            break
    return sorted(chosen)


def _servable(sample: Complex, order: list[int]) -> int:
    antennas = sample.shape[2]

    def too_many(count: int) -> bool:
        return ill_conditioned(float(np.median(condition_numbers(sample[:, order[:count]]))), count, antennas)

    return max(1, bisect.bisect_left(range(1, len(order) + 1), True, key=too_many))


def _greedy(sample: Complex, count: int, first: Sequence[int] = ()) -> list[int]:
    """After `first`, add the user who raises the mean of log trace (H H^H)^-1 least, until there are `count`.

    Gram-Schmidt keeps each user's row as w H + e, with e orthogonal to the chosen rows H.
    Adding that user raises the trace by (1 + |w|^2) / |e|^2.
    """
    e, w = np.array(sample, complex, order="C"), np.zeros((*sample.shape[:2], count), complex)
    trace = np.zeros((len(sample), 1))
    chosen: list[int] = []
    for step in range(count):
        left = _squared_lengths(e) + 1e-20
        traces = trace + (1 + _squared_lengths(w)) / left
        costs = np.log(traces).mean(axis=0)
        costs[chosen] = np.inf
        user = first[step] if step < len(first) else int(costs.argmin())
        chosen.append(user)
        trace = traces[:, [user]]
        shares = e @ e[:, user, :, None].conj() / left[:, user, None, None]
        e -= shares * e[:, [user]]
        w[:, :, :step] -= shares * w[:, [user], :step]
        w[:, :, step] = shares[:, :, 0]
    return chosen


def _squared_lengths(rows: Complex) -> Real:
    parts = rows.view(np.float64)
    return np.einsum("mun,mun->mu", parts, parts)


def flat_matrices(taps: Complex) -> Complex:
    """(matrices, users, antennas): a few bins from across the band of each of (channels, taps, ...)."""
    if taps.shape[1] == 1:
        return taps[:, 0]
    count = max(4, 32 // len(taps))
    frequencies = 0.75 * ((np.arange(count) + 0.5) / count - 0.5)  # the band's edges may not be measured
    turns = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(taps.shape[1])))
    return np.tensordot(turns, taps, (1, 1)).reshape(-1, *taps.shape[2:])
