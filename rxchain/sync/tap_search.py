"""Finding a sounding of taps in one user's filtered samples, through a channel that is not yet known.

Whatever the channel, the periods repeat. That gives the clock and carrier offsets before the frame's place is
known, and the header can then be summed in phase.
"""

import math

import numpy as np
from scipy import fft

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.waveforms.tap_sounding import TapSoundingFormat

_MAX_OFFSET = 0.03  # symbol rates
_MAX_CLOCK, _MAX_STRETCH = 300e-6, 6  # the second is in symbols, over the whole frame
_LEAST_AGREEMENT = 5.5  # standard deviations of noise
_RIVAL = 3.0  # a carrier that falls short of the best by fewer of them may still be the right one
_CARRIERS = 8


def offsets(filtered: Complex, format: TapSoundingFormat) -> tuple[float, list[float]]:
    """The clock offset as a share, and the likeliest carrier offsets in symbol rates; none for mere noise."""
    oversampling, (lags, pairs) = format.pulse.oversampling, _repeats(format)
    spectrum = fft.fft(filtered, fft.next_fast_len(len(filtered) + (int(lags.max()) + 8) * oversampling))
    correlation = fft.ifft(spectrum * spectrum.conj())
    steps = int(2 * min(_MAX_CLOCK * format.length, _MAX_STRETCH))
    clocks = np.array(sorted(range(-steps, steps + 1), key=abs)) / (2 * format.length)
    matches = correlation[np.rint(np.outer(1 + clocks, oversampling * lags)).astype(int)] * pairs
    size = fft.next_fast_len(format.length)
    clock = int(_agreements(matches, (lags + 2) // 4, size, 4).max(axis=1).argmax())  # quick, and rough
    (agreement,) = _agreements(matches[clock, None], lags, 4 * size, 1)
    # Lags that are a little off show what noise and chance alone would give.
    beside = correlation[oversampling * (lags[:, None] - format.window - np.arange(64))]
    deviation = math.sqrt(np.mean(abs(beside).astype(float) ** 2, axis=1) @ pairs**2 / 2)
    if not agreement.max() > _LEAST_AGREEMENT * deviation:
        return 0.0, []
    middle = agreement[1:-1]
    tops = 1 + np.flatnonzero((middle > agreement[:-2]) & (middle >= agreement[2:]))
    before, top, after = agreement[tops - 1], agreement[tops], agreement[tops + 1]
    between = (after - before) / (2 * (2 * top - before - after))
    heights = top + between * (after - before) / 4
    best = [i for i in np.argsort(-heights)[:_CARRIERS] if heights[i] > heights.max() - _RIVAL * deviation]
    return float(clocks[clock]), ((tops + between - len(agreement) // 2) / (4 * size))[best].tolist()


def place(filtered: Complex, format: TapSoundingFormat, carrier: float) -> tuple[int, bool]:
    """The sample at which the middle of the header's power begins, and whether I and Q are swapped."""
    oversampling, words = format.pulse.oversampling, format.words
    header, places = words.size * oversampling, len(filtered) - format.length * oversampling + 1
    heard = filtered[: places + header - 1]
    heard = heard * np.exp(-2j * np.pi * carrier / oversampling * np.arange(len(heard)))
    sent = np.zeros((len(words), len(words), words.shape[1], oversampling), np.complex64)
    sent[np.arange(len(words)), np.arange(len(words)), :, 0] = words
    size = fft.next_fast_len(len(heard))
    filters = fft.fft(sent.reshape(len(words), -1), size).conj()
    spectra = fft.fft(np.array([heard, heard.conj()], np.complex64), size)
    power = (abs(fft.ifft(spectra[:, None] * filters)[..., :places]).astype(float) ** 2).sum(axis=1)
    energy = np.cumsum(np.append(0, abs(heard) ** 2))
    energy = energy[header:] - energy[:-header]
    excess = power / (energy + 1e-3 * energy.max()) * oversampling - 1
    triangle = np.bartlett(format.window * oversampling // 2 * 2 + 1)
    smoothed = np.array([np.convolve(row, triangle, "same") for row in excess])
    swapped, first = divmod(int(smoothed.argmax()), places)
    return first, bool(swapped)


def _agreements(matches: Complex, lags: Integer, size: int, unit: int) -> Real:
    """How well each row of matches adds up at each carrier offset. The lags are in `unit` symbols."""
    by_lag, reach = np.zeros((len(matches), size), np.complex64), int(_MAX_OFFSET * unit * size)
    np.add.at(by_lag.T, lags, matches.T)
    return fft.fft(by_lag)[:, np.arange(-reach, reach + 1)].real


def _repeats(format: TapSoundingFormat) -> tuple[Integer, Real]:
    """The lags at which the pilots repeat, and the share of a period that does so at each."""
    period, (earlier, later) = len(format.sequence), np.triu_indices(format.periods, 1)
    shifts = (format.starts[earlier] - format.starts[later]) % period
    lags = (later - earlier) * format.stride + shifts
    lags, pairs = np.concatenate([lags, lags - period]), np.concatenate([period - shifts, shifts]) / period
    beyond_echoes = lags > 2 * format.window + 64
    return lags[beyond_echoes], pairs[beyond_echoes]
