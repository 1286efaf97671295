"""Judges fill in a track's `errors` and `weights`: how far each symbol is from where it should be.

Those that decide count errors only towards a decision boundary, so that a point pushed outward has none.
"""

import math

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.sync.resampling import Track
from rxchain.waveforms.tiles import step

_UNPUSHED = 0.4  # the share of a PSK user's distances that constructive interference leaves at the margin
_HALVINGS = 12
_PUSHES = 4  # squared errors in size are pushes as far as they exceed this many times those in angle


@step
def judge_known(track: Track, places: Integer, expected: Complex, limit: float) -> None:
    """Symbols that should be `expected`, times a real gain.

    What was heard is weighted by the share of it that is signal. At a high SNR that gives least squares,
    which the other symbols do not disturb, and at a low one a correlation, in which noise is not squared. A
    symbol larger than `limit` counts for less, since a precoder may have pushed it aside as well as outward.
    """
    heard, errors, weights = track.heard, track.errors, track.weights
    for i in range(errors.shape[1]):
        errors[0, i] = errors[1, i] = weights[0, i] = weights[1, i] = weights[2, i] = 0
    agreement, sent, power = 0.0, 1e-20, 1e-20
    for i in range(len(places)):
        place = np.uint64(places[i])
        x, y = heard[0, place], heard[1, place]
        trust = weights[0, place] = limit / max(math.sqrt(x * x + y * y), limit)
        agreement += trust * (x * expected[i].real + y * expected[i].imag)
        sent += trust * (expected[i].real * expected[i].real + expected[i].imag * expected[i].imag)
        power += trust * (x * x + y * y)
    gain = abs(agreement) / sent
    share = gain * gain * sent / power
    for i in range(len(places)):
        place = np.uint64(places[i])
        trust = weights[0, place]
        errors[0, place] = trust * (share * heard[0, place] - gain * expected[i].real)
        errors[1, place] = trust * (share * heard[1, place] - gain * expected[i].imag)
        weights[0, place] = weights[2, place] = trust * share


@step
def discount_pushes(track: Track, places: Integer, expected: Complex) -> None:
    """After `judge_known`: take out the part of the errors that is the precoder's choice of size."""
    errors, weights = track.errors, track.weights
    in_size = in_all = 1e-20
    for i in range(len(places)):
        x, y, point = errors[0, places[i]], errors[1, places[i]], expected[i]
        in_size += (x * point.real + y * point.imag) ** 2 / (point.real**2 + point.imag**2)
        in_all += x * x + y * y
    discount = max(1 - _PUSHES * (in_all - in_size) / in_size, 0.0)
    for i in range(len(places)):
        place, x, y = np.uint64(places[i]), expected[i].real, expected[i].imag
        factor, weight = discount / (x * x + y * y), weights[0, place]
        push = factor * (errors[0, place] * x + errors[1, place] * y)
        errors[0, place] -= push * x
        errors[1, place] -= push * y
        weights[0, place] -= weight * factor * x * x
        weights[1, place] -= weight * factor * x * y
        weights[2, place] -= weight * factor * y * y


@step
def judge_qam(track: Track, units: Real, levels: int) -> None:
    """`units` is half the spacing of the levels at each place, and 0 where there is no data."""
    f = np.float32
    for axis in range(2):
        heard, errors, weights = track.heard[axis], track.errors[axis], track.weights[2 * axis]
        for i in range(len(units)):
            level = f(2) * np.floor(heard[i] / (f(2) * units[i])) + f(1)
            inside = abs(heard[i]) < f(levels - 1) * units[i]
            errors[i] = heard[i] - level * units[i] if inside else f(0)
            weights[i] = f(1) if inside else f(0)
    for i in range(len(units)):
        track.weights[1, i] = 0


@step
def judge_psk(track: Track, is_data: Real, order: int, work: Real) -> None:
    """A distance to a boundary counts if it is below the margin. `work` is (4, places)."""
    heard, decided, distances, f = track.heard, work[:2], work[2:], np.float32
    _decide(heard, order, decided)
    along, across = f(math.sin(math.pi / order)), f(math.cos(math.pi / order))
    for i in range(len(is_data)):
        radial = along * (heard[0, i] * decided[0, i] + heard[1, i] * decided[1, i])
        sideways = across * (heard[1, i] * decided[0, i] - heard[0, i] * decided[1, i])
        distances[0, i] = radial + sideways if is_data[i] else f(np.inf)
        distances[1, i] = radial - sideways if is_data[i] else f(np.inf)
    margin = _margin(distances, along)
    errors, weights = track.errors, track.weights
    for i in range(len(is_data)):
        errors[0, i] = errors[1, i] = weights[0, i] = weights[1, i] = weights[2, i] = 0
    for side in range(1 if order == 2 else 2):
        for i in range(len(is_data)):
            error = min(distances[side, i] - margin, f(0))
            x = along * decided[0, i] - across * decided[1, i] if error < 0 else f(0)  # the boundary's normal
            y = along * decided[1, i] + across * decided[0, i] if error < 0 else f(0)
            errors[0, i] += error * x
            errors[1, i] += error * y
            weights[0, i] += x * x
            weights[1, i] += x * y
            weights[2, i] += y * y
        across = -across
    if order == 2:
        _judge_along_boundary(track, is_data)


@step
def _decide(heard: Real, order: int, decided: Real) -> None:
    """The nearest points of a PSK, by halving the sector that each symbol lies in."""
    f = np.float32
    for i in range(decided.shape[1]):
        decided[0, i], decided[1, i] = f(-1) if heard[0, i] < 0 else f(1), f(0)
    sectors = 4
    while sectors <= order:
        cosine, size = f(math.cos(math.pi / sectors)), f(math.sin(math.pi / sectors))
        for i in range(decided.shape[1]):
            x, y = decided[0, i], decided[1, i]
            sine = -size if heard[1, i] * x < heard[0, i] * y else size
            decided[0, i], decided[1, i] = x * cosine - y * sine, x * sine + y * cosine
        sectors *= 2


@step
def _margin(distances: Real, mean: np.float32) -> np.float32:
    """The distance that the unpushed share lies below, by bisection. `mean` is that of unit power."""
    wanted = _UNPUSHED * _count_below(distances, np.float32(np.inf))
    margin, stride = mean, mean
    for _ in range(_HALVINGS):
        stride *= np.float32(0.5)
        margin += stride if _count_below(distances, margin) < wanted else -stride
    return margin


@step
def _count_below(distances: Real, limit: np.float32) -> np.float32:
    count = np.float32(0)
    for i in range(distances.shape[1]):
        count += np.float32(distances[0, i] < limit) + np.float32(distances[1, i] < limit)
    return count


@step
def _judge_along_boundary(track: Track, is_data: Real) -> None:
    """BPSK has one boundary, and the phase shows along it: as much as the precoder left that part alone."""
    across, along = np.float32(0), np.float32(1e-20)
    for i in range(len(is_data)):
        across += track.errors[0, i] * track.errors[0, i]
        along += is_data[i] * track.heard[1, i] * track.heard[1, i]
    for i in range(len(is_data)):
        track.weights[2, i] = is_data[i] * across / along
        track.errors[1, i] = track.weights[2, i] * track.heard[1, i]
