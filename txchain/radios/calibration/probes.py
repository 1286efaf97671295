"""The known signals that line an array up, and what is measured from them.

All are sent on every antenna at once and keep to four of the precoder's phases, at total power 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.waveforms.pulses import Pulse, shape_whole
from rxchain.waveforms.tap_sounding import legendre
from txchain.radios.calibration.sounding import first_point
from txchain.seeds import generator

WINDOW = 32  # symbols of delay that the comb tells apart for each antenna
HEARD = 25.0  # times the noise, which noise alone reaches once in 7e10 tries

_MARKER = 512  # symbols
_MARKER_HEARD = 25.6  # its share of the received power, times its length
_MAX_STRETCH = 8
_POWERS_OF_J = np.array([1, 1j, -1, -1j], np.complex64)


@dataclass(frozen=True)
class Peaks:
    """Where each user hears each antenna: (users, antennas)."""

    lags: Real  # in samples
    strengths: Real  # power over noise; 0 where nothing was heard


class Probes:
    """The markers and the comb are made long enough for users at `snr`, which is not in dB."""

    def __init__(self, antennas: int, pulse: Pulse, phases: float | None, seed: int, snr: float) -> None:
        self.antennas, self.pulse, self._seed = antennas, pulse, seed
        self._first_point = np.complex64(first_point(phases, antennas))
        self._marker_length = _stretched(_MARKER, 5 * _MARKER_HEARD / snr)
        sequence = legendre(_stretched(max(2048, WINDOW * antennas), HEARD * antennas / snr))
        places = np.arange(-WINDOW, len(sequence) + WINDOW)[:, None] - WINDOW * np.arange(antennas)
        self.comb = shape_whole(self.pulse, self._first_point * sequence[places % len(sequence)])
        """One periodic sequence, which each antenna sends `WINDOW` symbols after the one before."""
        start = (len(self.comb) - len(sequence) * pulse.oversampling) // 2
        self._period = slice(start, start + len(sequence) * pulse.oversampling)
        first = self.comb[self._period, 0]
        self._comb_filter = fft.fft(first).conj() / np.vdot(first, first).real

    def tone(self, serial: int, symbols: int) -> Complex:
        """A quarter of the symbol rate above the carrier, clear of the DC spur, on a new beam each time."""
        return self._points(np.arange(symbols)[:, None] + self._draw("tone", serial, 1))

    def beacon(self, serial: int, symbols: int) -> Complex:
        """A long sequence of each antenna's own, which can be found at any delay."""
        return self._points(self._draw("beacon", serial, symbols))

    def marker(self, serial: int, end: str) -> Complex:
        """A short sequence that only this end of this burst carries."""
        return self._points(self._draw(f"{end} marker", serial, self._marker_length))

    def balanced_marker(self, serial: int, end: str) -> Complex:
        """Likewise, and it sums to zero on every antenna."""
        half = self._draw(f"{end} marker", serial, self._marker_length // 2)
        return self._points(np.concatenate([half, half[::-1] + 2]))

    def find_beacon(self, heard: Complex, beacon: Complex) -> tuple[Peaks, Complex, Real]:
        """The peaks, a rough (users, antennas) channel, and its variance. Other antennas count as noise."""
        size, lags = fft.next_fast_len(len(heard)), len(heard) - len(beacon) + 1
        spectra, energy = fft.fft(heard.T, size), np.vdot(beacon, beacon).real / self.antennas
        places, strengths, noise = np.zeros((3, heard.shape[1], self.antennas))
        channel = np.zeros(places.shape, complex)
        for antenna, sent in enumerate(beacon.T):
            for user, match in enumerate(fft.ifft(spectra * fft.fft(sent, size).conj())[:, :lags]):
                power = abs(match) ** 2
                best = int(power.argmax())
                places[user, antenna], channel[user, antenna] = summit(power), match[best] / energy
                noise[user, antenna] = noise_of(power[max(best - 512, 0) : best + 512])
                strengths[user, antenna] = power[best] / noise[user, antenna]
        found = strengths > HEARD
        return Peaks(places, strengths * found), channel * found, np.median(noise, axis=1) / energy**2

    def find_marker(self, samples: Complex, expected: Complex) -> int | None:
        """Where one user's samples hold what it should hear of a marker, however loud the rest is."""
        if len(samples) < len(expected):
            return None
        width = self.pulse.oversampling
        samples, expected = _moving_sum(samples, width), _moving_sum(expected, width)
        size = fft.next_fast_len(len(samples))
        match = fft.ifft(fft.fft(samples, size) * fft.fft(expected, size).conj())
        energy = _moving_sum(abs(samples).astype(float) ** 2, len(expected))
        scale = (energy + 1e-6 * energy.max()) * np.vdot(expected, expected).real + 1e-300
        share = abs(match[: len(energy)]) ** 2 / scale
        return int(share.argmax()) if share.max() > _MARKER_HEARD / self._marker_length else None

    def taps(self, heard: Complex) -> tuple[Complex, Real]:
        """The (users, antennas, delays) response to the comb, and the variance of each user's entries."""
        width = WINDOW * self.pulse.oversampling
        match = fft.ifft(fft.fft(heard[self._period].T) * self._comb_filter)
        # The sequence's correlation is the same small value at every wrong lag.
        match -= (np.median(match.real, axis=1) + 1j * np.median(match.imag, axis=1))[:, None]
        taps = np.roll(match, width // 2, axis=1)[:, : self.antennas * width]
        noise = np.array([noise_of(abs(row).astype(float) ** 2) for row in match])
        return taps.reshape(len(match), self.antennas, width).astype(complex), noise

    def _draw(self, purpose: str, serial: int, length: int) -> Integer:
        return generator(self._seed, purpose, serial).integers(
            4, size=(length, self.antennas), dtype=np.uint8
        )

    def _points(self, quarter_turns: Integer) -> Complex:
        return shape_whole(self.pulse, (self._first_point * _POWERS_OF_J)[quarter_turns & 3])


def peaks_of(profiles: Real, earlier: Real | None = None) -> Peaks:
    """Each profile's peak, or how far it has moved since an earlier one, which echoes do not confuse."""
    strengths, width = profiles.max(axis=2), profiles.shape[2]
    if earlier is not None:
        strengths = np.minimum(strengths, earlier.max(axis=2))
        overlap = fft.irfft(fft.rfft(profiles) * fft.rfft(earlier).conj(), width)
        profiles = np.roll(overlap.clip(0), width // 2, axis=2)
    lags = summits(profiles) - width // 2
    return Peaks(lags, strengths * (strengths > HEARD))


def split_lags(peaks: Peaks) -> tuple[Real, Real]:
    """Each user's and each chain's share of the lags, by weighted medians; NaN for those never heard."""
    users = np.full(len(peaks.lags), np.nan)
    users[np.count_nonzero(peaks.strengths, axis=1).argmax()] = 0
    for _ in range(3):
        chains = _weighted_medians(peaks.lags.T - users, peaks.strengths.T)
        users = _weighted_medians(peaks.lags - chains, peaks.strengths)
    middle = _weighted_medians(chains[None], np.ones((1, len(chains))))[0]
    return users + middle, chains - middle


def _weighted_medians(values: Real, weights: Real) -> Real:
    order = values.argsort(axis=1)
    sums = np.take_along_axis(weights * np.isfinite(values), order, axis=1).cumsum(axis=1)
    middle = np.take_along_axis(order, (sums >= sums[:, -1:] / 2).argmax(axis=1)[:, None], axis=1)
    return np.where(sums[:, -1] > 0, np.take_along_axis(values, middle, axis=1)[:, 0], np.nan)


def summit(power: Real) -> float:
    """The place of the maximum, between samples."""
    return float(summits(power))


def summits(power: Real) -> Real:
    """Likewise, along the last axis."""
    best = power.argmax(axis=-1)
    near = np.take_along_axis(power, (best[..., None] + np.arange(-1, 2)) % power.shape[-1], axis=-1)
    before, top, after = np.moveaxis(np.sqrt(near.astype(float)), -1, 0)
    bend = 2 * top - before - after
    return best + (after - before) / (2 * np.where(bend > 0, bend, np.inf))


def noise_of(power: Real) -> float:
    """The mean of exponential values, whatever peaks stand among them."""
    return max(float(np.median(power)) / math.log(2), 1e-30) if power.size else math.inf


def _stretched(length: int, wanted: float) -> int:
    """The length, doubled until it is what is wanted or as long as it may be."""
    return length << math.ceil(math.log2(min(max(wanted / length, 1), _MAX_STRETCH)))


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    sums = np.concatenate([[0], np.cumsum(values, dtype=np.result_type(values, float))])
    return (sums[width:] - sums[:-width]).astype(values.dtype)
