"""One user's estimate of its taps, from a sounding frame. It is given samples and the format, and no more.

The taps are those from the symbols to the matched filter's output, so they take in the pulse, the radios'
filters, and chains that are late by part of a sample.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from rxchain.support.arrays import Complex, Real
from rxchain.sync.cyclic_blocks import CyclicBlocks
from rxchain.sync.resampling import CARRIER, DRIFT, REACH, SHIFT, STRETCH
from rxchain.sync.tap_search import offsets, place
from rxchain.sync.tracking import MOST_STEPS
from rxchain.waveforms.pulses import MatchedFilter
from rxchain.waveforms.tap_sounding import TapSoundingFormat

_SETTLED = 5e-3  # a step that removes less than this share of the squared error is the last
_SIGNIFICANT = 4.0  # standard deviations by which a tap's power must exceed that of noise
_NEGLIGIBLE = 1e-4  # the share of the power that may be cut off at either end
_HARMLESS = 3e-3  # and the share that may lie outside the prefix, or else a tenth of the noise


@dataclass(frozen=True)
class TapSounding:
    """What one user learns from a sounding frame that was sent at a total power of 1."""

    start: float  # the sample at the middle of its first symbol, by way of the first tap
    carrier_offset: float  # in symbol rates
    taps: Complex  # (delays, antennas), up to a common phase
    noise_var: float  # per symbol, in the units of the taps
    error_var: float  # of each entry, before those that are mostly noise were shrunk
    needed_prefix: int


def estimate_taps(samples: ArrayLike, format: TapSoundingFormat) -> TapSounding | None:
    """From one user's samples that hold a whole frame somewhere. None if they do not."""
    oversampling, stream = format.pulse.oversampling, np.asarray(samples)
    if len(stream) < format.length * oversampling:
        return None
    margin = (format.window + DRIFT) * oversampling + REACH
    filtered = MatchedFilter(format.pulse)(np.pad(stream - stream.mean(), margin))
    if not 0 < (level := float(abs(filtered).mean(dtype=float))) < math.inf:
        return None
    filtered /= level
    clock, carriers = offsets(filtered, format)
    fits = [_Fit(filtered, format, clock, carrier) for carrier in carriers]
    if not fits:
        return None
    # At a wrong carrier the correlation is spread evenly over all the delays.
    fit = fits[0] if len(fits) == 1 else max(fits, key=lambda fit: _sharpness(fit.taps()))
    fit.follow()
    fit.sharpen()
    unit = level * fit.blocks.level
    taps, noise_var = fit.taps() * unit, fit.noise_var * unit**2
    error_var = noise_var * format.antennas / (format.periods * len(format.sequence))
    powers = np.mean(abs(taps) ** 2, axis=1) - error_var
    powers *= powers > _SIGNIFICANT * error_var / math.sqrt(format.antennas)
    if not powers.any():
        return None
    first, last, needed = _extent(powers / powers.sum(), noise_var / powers.sum(), format.prefix)
    taps *= (powers / (powers + error_var + 1e-300))[:, None]
    start = fit.start + (first - format.early) * oversampling - margin - format.pulse.centre
    return TapSounding(start, fit.carrier, taps[first : last + 1], noise_var, error_var, needed)


class _Fit:
    """The periods of a frame, at one guess of its carrier. Sizes are relative to `blocks.level`."""

    def __init__(self, filtered: Complex, format: TapSoundingFormat, clock: float, carrier: float) -> None:
        self._format, oversampling, period = format, format.pulse.oversampling, len(format.sequence)
        start, swapped = place(filtered, format, carrier)
        first = start + (format.words.size + format.window - format.early) * oversampling
        stretch = clock * format.periods * format.stride * oversampling
        self.blocks = CyclicBlocks(
            filtered, first + stretch / 2, oversampling, format.periods, period, format.stride
        )
        self._start = start + stretch / 2
        self.blocks.turn(carrier)
        self.blocks.delay(0, stretch)
        if swapped:
            self.blocks.swap()
        self._in_sequence = (format.starts[:, None] + np.arange(period)) % period
        self._visits = (np.arange(period) - format.starts[:, None]) % period
        self._filter = fft.fft(format.sequence).conj() * math.sqrt(format.antennas) / (period + 1)
        self.noise_var = math.inf

    @property
    def start(self) -> float:
        return self._start + float(self.blocks.track.state[SHIFT] - self.blocks.track.state[STRETCH] / 2)

    @property
    def carrier(self) -> float:
        return float(self.blocks.track.state[CARRIER])

    def follow(self) -> None:
        """Track the clock and the phase by how well the periods agree."""
        count = self._format.periods
        for _ in range(MOST_STEPS):
            periods, errors = self._compared()
            others, signal = periods - errors * (count / (count - 1)), max(1 - self.noise_var, 0.02)
            # As for pilots, what was heard counts by its share of signal, so that noise is not squared.
            if not self.blocks.correct(signal * periods - others, signal * count / (count - 1)) >= _SETTLED:
                break

    def sharpen(self) -> None:
        """Move to the part of a symbol at which the power lies in the fewest taps."""
        oversampling, harmonic = self._format.pulse.oversampling, 0j
        for quarter in range(4):
            harmonic += _sharpness(self.taps()) * 1j**quarter
            self.blocks.delay(oversampling / 4)
        shift = oversampling * float(np.angle(harmonic)) / (2 * math.pi)
        self.blocks.delay(shift - oversampling)
        self._compared()

    def taps(self) -> Complex:
        """(window, antennas)."""
        format = self._format
        match = fft.ifft(fft.fft(self._mean(self.blocks.heard())) * self._filter)
        # The sequence's correlation is the same small value at every wrong lag.
        match -= complex(np.median(match.real), np.median(match.imag))
        taps = np.roll(match, format.early)[: format.antennas * format.window]
        return taps.reshape(format.antennas, -1).T.astype(complex)

    def _mean(self, periods: Complex) -> Complex:
        return np.take_along_axis(periods, self._visits, axis=1).mean(axis=0)

    def _compared(self) -> tuple[Complex, Complex]:
        """The periods, and what each has beside the mean of all. Updates `noise_var`."""
        periods = self.blocks.heard()
        errors = periods - self._mean(periods)[self._in_sequence]
        self.noise_var = float(np.vdot(errors, errors).real) / (errors.size - errors.shape[1])
        return periods, errors


def _sharpness(taps: Complex) -> float:
    return float(np.sum(np.mean(abs(taps) ** 2, axis=1) ** 2))


def _extent(shares: Real, noise: float, prefix: int) -> tuple[int, int, int]:
    """The first and the last tap to keep, and the prefix that the taps call for."""
    before, harmless = np.append(0, shares.cumsum()), min(max(_HARMLESS, noise / 10), 0.1)
    first, latest_first, last = np.searchsorted(before[1:], [_NEGLIGIBLE, harmless, 1 - _NEGLIGIBLE]).tolist()
    starts = np.arange(latest_first + 1)
    needed = (np.searchsorted(before[1:], before[starts] + 1 - harmless) - starts).min()
    # Faint early taps give way to stronger late ones, where the prefix cannot cover both.
    covered = before[np.minimum(starts + prefix + 1, len(shares))] - before[starts]
    return max(first, int(covered.argmax())), last, int(needed)
