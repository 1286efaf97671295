"""What one receive channel holds, whatever was sent: its level, clipping, DC, spectrum and strongest line."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from rxchain.support.arrays import Complex, Real
from txchain.radios.calibration.probes import summit

_BINS = 1024
_BLOCK = 256  # samples over which a passing signal is weighed
_LINE_DB = 10.0  # above the spectrum around it


@dataclass(frozen=True)
class Line:
    frequency: float  # in cycles per sample
    level_db: float


@dataclass(frozen=True)
class Survey:
    """Levels are relative to a tone that just reaches the ADC's full scale."""

    level_db: float  # without the DC
    clipped: float  # the share of the samples
    dc_db: float
    spectrum_db: Real  # the level that a line would have in each bin, from minus to plus half the rate
    line: Line | None  # the strongest, if any stands out
    surge_db: float  # the strongest stretch over the usual one

    @property
    def frequencies(self) -> Real:
        return fft.fftshift(fft.fftfreq(len(self.spectrum_db)))


def survey(samples: Complex) -> Survey:
    """Of at least 1,024 samples.

    >>> found = survey(0.01 + 0.1 * np.exp(2j * np.pi * 0.125 * np.arange(4096)))
    >>> round(found.level_db), round(found.dc_db), round(found.line.frequency, 4), round(found.line.level_db)
    (-20, -40, 0.125, -20)
    """
    dc = samples.mean()
    varying, window = samples - dc, np.hanning(_BINS + 1)[:-1]
    pieces = varying[: len(varying) // _BINS * _BINS].reshape(-1, _BINS)
    power = fft.fftshift(np.mean(abs(fft.fft(pieces * window)) ** 2, axis=0)) / window.sum() ** 2 + 1e-16
    lines = power * (power > 10 ** (_LINE_DB / 10) * ndimage.median_filter(power, 33, mode="wrap"))
    line, best = None, int(lines.argmax())
    if lines.any():
        near = power.take(np.arange(best - 2, best + 3), mode="wrap")
        # The window spreads a line over 1.5 bins.
        line = Line((best - 2 + summit(near)) / _BINS - 0.5, _db(near.sum() / 1.5))
    blocks = np.mean(abs(pieces.reshape(-1, _BLOCK)) ** 2, axis=1)
    return Survey(
        level_db=_db(blocks.mean()),
        clipped=float(np.mean(np.maximum(abs(samples.real), abs(samples.imag)) > 0.99)),
        dc_db=_db(abs(dc) ** 2),
        spectrum_db=10 * np.log10(power),
        line=line,
        surge_db=_db(blocks.max()) - _db(float(np.median(blocks))),
    )


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-16))
