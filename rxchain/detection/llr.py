"""What a decoder needs beyond the decisions: the noise variance, and each bit's log-likelihood ratio."""

import math

import numpy as np

from rxchain.constellations import Constellation, Qam
from rxchain.detection.levels import fit_spread
from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real

LEAST_NOISE = 1e-10  # relative to the symbols' energy: a noiseless block still has finite ratios


def relative_noise(equalized: Complex, alphabet: Constellation) -> Real:
    """Each user's complex noise variance around the unit-energy points, by maximum likelihood."""
    if isinstance(alphabet, Qam):
        unit, top = alphabet.half_spacing, alphabet.levels - 1
        axes = np.ascontiguousarray(equalized.T).view(np.float64)
        sizes = np.minimum(abs(axes) / unit, 1e9).astype(np.float32)
        return np.array([2 * (unit * fit_spread(user, top)) ** 2 for user in sizes])
    # Only the real part decides BPSK, and precoders leave the other free.
    values, axes_used = (equalized.real + 0j, 1) if alphabet.order == 2 else (equalized, 2)
    return np.array([_psk_noise(user.copy(), alphabet.points, axes_used) for user in values.T])


def bit_ratios(equalized: Complex, noise_var: Real, alphabet: Constellation) -> Real:
    """log P(bit = 0) - log P(bit = 1) in Gaussian noise, flat, in the order of `Constellation.demap`."""
    precision = 1 / np.maximum(np.broadcast_to(noise_var, equalized.shape), LEAST_NOISE).ravel()
    values, width = equalized.ravel(), alphabet.bits_per_symbol
    if not isinstance(alphabet, Qam):
        return _ratios(values, precision, alphabet.points.copy(), width).ravel()
    # The even bits choose the real level and the odd bits the imaginary one, by the same rule.
    odd_bits = alphabet.bits(np.arange(alphabet.order)).reshape(-1, width)[:, 1::2]
    levels = alphabet.points[~odd_bits.any(axis=1)].real + 0j
    axes = [_ratios(axis + 0j, precision, levels, width // 2) for axis in (values.real, values.imag)]
    return np.stack(axes, axis=-1).ravel()


@kernel
def _ratios(values: Complex, precision: Real, points: Complex, width: int) -> Real:
    ratios = np.empty((values.size, width))
    logs, weights = np.empty(points.size), np.empty(points.size)
    for i in range(values.size):
        _weigh(values[i], precision[i], points, logs, weights)
        for b in range(width):
            zero = one = 0.0
            mask = 1 << (width - 1 - b)
            for label in range(points.size):
                if label & mask:
                    one += weights[label]
                else:
                    zero += weights[label]
            if min(zero, one) > 1e-280:
                ratios[i, b] = math.log(zero / one)
            else:
                ratios[i, b] = _log_sum(logs, mask, np.int64(0)) - _log_sum(logs, mask, mask)
    return ratios


@kernel
def _log_sum(logs: Real, mask: int, masked: int | np.int64) -> float:
    """The log-likelihood of the labels that read `masked` under the mask, where a plain sum underflows."""
    best, total = -math.inf, 0.0
    for label in range(logs.size):
        if label & mask == masked:
            best = max(best, logs[label])
    for label in range(logs.size):
        if label & mask == masked and logs[label] - best > -40:
            total += math.exp(logs[label] - best)
    return best + math.log(total)


@kernel
def _psk_noise(values: Complex, points: Complex, axes_used: int) -> float:
    logs, weights = np.empty(points.size), np.empty(points.size)
    noise = LEAST_NOISE
    for _ in range(30):
        misfit = 0.0
        for value in values:
            _weigh(value, 1 / noise, points, logs, weights)
            total = squares = 0.0
            for label in range(points.size):
                error = value - points[label]
                total += weights[label]
                squares += weights[label] * (error.real**2 + error.imag**2)
            misfit += squares / total
        previous, noise = noise, max(2 * misfit / (axes_used * values.size), LEAST_NOISE)
        if noise < 1.003 * previous:
            break
    return noise


@kernel
def _weigh(value: complex, precision: float, points: Complex, logs: Real, weights: Real) -> None:
    """Fill in each point's log-likelihood, up to a constant, and its likelihood over the largest."""
    best = -math.inf
    for label in range(points.size):
        real, imag = points[label].real, points[label].imag
        logs[label] = precision * (real * (2 * value.real - real) + imag * (2 * value.imag - imag))
        best = max(best, logs[label])
    for label in range(points.size):
        weights[label] = math.exp(logs[label] - best) if logs[label] - best > -700 else 0.0
