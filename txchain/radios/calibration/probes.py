"""The known signals that line an array up, and what is measured from them.

All are sent on every antenna at once and keep to four of the precoder's phases, at total power 1.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import fft

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.waveforms.pulses import Pulse, shape_whole
from txchain.radios.calibration.sounding import first_point
from txchain.seeds import generator

WINDOW = 32  # symbols of delay that the comb tells apart for each antenna
HEARD = 25.0  # times the noise, which noise alone reaches once in 7e10 tries

_MARKER = 512  # symbols
_MARKER_HEARD = 0.05  # its share of the received power
_POWERS_OF_J = np.array([1, 1j, -1, -1j], np.complex64)


@dataclass(frozen=True)
class Peaks:
    """Where each user hears each antenna: (users, antennas)."""

    lags: Real  # in samples
    strengths: Real  # power over noise; 0 where nothing was heard


class Probes:
    def __init__(self, antennas: int, pulse: Pulse, phases: float | None, seed: int) -> None:
        self.antennas, self.pulse, self._seed = antennas, pulse, seed
        self._first_point = np.complex64(first_point(phases, antennas))
        self._beacon_length = max(2048, 256 * antennas)
        sequence = _legendre(max(2048, WINDOW * antennas))
        places = np.arange(-WINDOW, len(sequence) + WINDOW)[:, None] - WINDOW * np.arange(antennas)
        self.comb = shape_whole(self.pulse, self._first_point * sequence[places % len(sequence)])
        """One periodic sequence, which each antenna sends `WINDOW` symbols after the one before."""
        self._period = len(sequence) * pulse.oversampling

    def tone(self, serial: int) -> Complex:
        """A quarter of the symbol rate above the carrier, clear of the DC spur, on a new beam each time."""
        turns = np.arange(max(4096, self._beacon_length // 2))[:, None] + self._draw("tone", serial, 1)
        return self._points(turns)

    def beacon(self, serial: int) -> Complex:
        """A long sequence of each antenna's own, which can be found at any delay."""
        return self._points(self._draw("beacon", serial, self._beacon_length))

    def marker(self, serial: int, end: str) -> Complex:
        """A short sequence that only this end of this burst carries."""
        return self._points(self._draw(f"{end} marker", serial, _MARKER))

    def carrier_offsets(self, heard: Complex) -> Real:
        """Each user's offset in cycles per sample, from a capture that holds the tone; NaN if it does not."""
        size = fft.next_fast_len(4 * len(heard))
        shifts = (np.arange(size) / size - 0.25 / self.pulse.oversampling + 0.5) % 1 - 0.5
        nearer_than_images = abs(shifts) <= 0.5 / self.pulse.oversampling
        offsets = []
        for samples in heard.T:
            power = abs(fft.fft(samples - samples.mean(), size)) ** 2 * nearer_than_images
            peak = _summit(power)
            around = power.take(np.arange(-size // 64, size // 64) + round(peak), mode="wrap")
            offset = shifts[round(peak) % size] + (peak - round(peak)) / size
            offsets.append(offset if power.max() > HEARD * _noise(around[around > 0]) else math.nan)
        return np.array(offsets)

    def find_beacon(self, heard: Complex, beacon: Complex) -> tuple[Peaks, Complex]:
        """The peaks, and a rough (users, antennas) channel. The other antennas count as noise."""
        size, lags = fft.next_fast_len(len(heard)), len(heard) - len(beacon) + 1
        spectra, energy = fft.fft(heard.T, size), np.vdot(beacon, beacon).real / self.antennas
        places, strengths = np.zeros((2, heard.shape[1], self.antennas))
        channel = np.zeros(places.shape, complex)
        for antenna, sent in enumerate(beacon.T):
            for user, match in enumerate(fft.ifft(spectra * fft.fft(sent, size).conj())[:, :lags]):
                power = abs(match) ** 2
                best = int(power.argmax())
                places[user, antenna], channel[user, antenna] = _summit(power), match[best] / energy
                strengths[user, antenna] = power[best] / _noise(power[max(best - 512, 0) : best + 512])
        found = strengths > HEARD
        return Peaks(places, strengths * found), channel * found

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
        return int(share.argmax()) if share.max() > _MARKER_HEARD else None

    def profiles(self, heard: Complex) -> Real:
        """Power over noise against delay, (users, antennas, delays), from what was heard of the comb."""
        start, width = (len(self.comb) - self._period) // 2, WINDOW * self.pulse.oversampling
        period = slice(start, start + self._period)
        match = fft.ifft(fft.fft(heard[period].T) * fft.fft(self.comb[period, 0]).conj())
        # The sequence's correlation is the same small value at every wrong lag.
        match -= np.median(match.real, axis=1, keepdims=True) + 1j * np.median(
            match.imag, axis=1, keepdims=True
        )
        power = abs(np.roll(match, width // 2, axis=1)[:, : self.antennas * width]).astype(float) ** 2
        return np.array([row / _noise(row) for row in power]).reshape(len(power), self.antennas, width)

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
    lags = np.apply_along_axis(_summit, 2, profiles) - width // 2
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


def _summit(power: Real) -> float:
    """The place of the maximum, between samples."""
    best = int(power.argmax())
    before, top, after = np.sqrt(power.take([best - 1, best, best + 1], mode="wrap"))
    bend = 2 * top - before - after
    return best + (float((after - before) / (2 * bend)) if bend > 0 else 0.0)


def _noise(power: Real) -> float:
    """The mean of exponential values, whatever peaks stand among them."""
    return max(float(np.median(power)) / math.log(2), 1e-30) if power.size else math.inf


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    sums = np.concatenate([[0], np.cumsum(values, dtype=np.result_type(values, float))])
    return (sums[width:] - sums[:-width]).astype(values.dtype)


def _legendre(least: int) -> Real:
    """A sequence of +-1, of at least that length, whose periodic correlation is -1 at every lag but 0."""
    prime = next(p for p in count(least | 3, 4) if all(p % d for d in range(3, math.isqrt(p) + 1, 2)))
    sequence = np.full(prime, -1, np.float32)
    sequence[np.arange(prime) ** 2 % prime] = 1
    return sequence
