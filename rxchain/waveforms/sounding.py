"""The sounding frame, from which one user estimates its row of the channel.

It is sent before the transmitter knows the channel. Each segment of its sync word goes out on another random
beam, so that no user sits in a null. The pilots are the rows of a Hadamard matrix, 16 times over and each
time in a new order, which leaves the carrier offset no alias. Every entry is a power of j.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.sync.frame_search import FrameSearch
from rxchain.sync.interpolation import interpolate
from rxchain.sync.tracking import track
from rxchain.waveforms.pulses import Pulse, rectangular
from rxchain.waveforms.sequences import SEGMENT, known_numbers, sync_word

REPEATS = 16  # each entry of the estimate has 1/16 of the noise variance
_POWERS_OF_J = np.array([1, 1j, -1, -1j])
_MAX_OFFSET = 0.03  # symbol rates
_LEAST_AGREEMENT = 7.0  # standard deviations of noise that the pilots must explain


@dataclass(frozen=True)
class SoundingFormat:
    """All that a receiver is told."""

    antennas: int
    pulse: Pulse = field(default_factory=rectangular)

    @property
    def rows(self) -> int:
        """The size of the Hadamard matrix."""
        return max(64, 1 << (self.antennas - 1).bit_length())

    @property
    def length(self) -> int:
        """In symbols."""
        return self.word.size + REPEATS * self.rows

    @cached_property
    def word(self) -> Real:
        """Longer for a larger array, which works at a lower SNR."""
        return sync_word("sounding", min(self.rows // 2, 256))

    @cached_property
    def order(self) -> Integer:
        """(REPEATS, rows): the row that each pilot carries."""
        return known_numbers("sounding order", REPEATS, self.rows).argsort(axis=1, kind="stable")

    @cached_property
    def chips(self) -> Complex:
        """A factor for each pilot, common to the antennas, which averages out DC offsets and images."""
        return _POWERS_OF_J[known_numbers("sounding chips", REPEATS * self.rows) % 4]

    @cached_property
    def weights(self) -> Complex:
        """A factor for each antenna, so that a plane wave does not favour a few rows."""
        return _POWERS_OF_J[known_numbers("sounding weights", self.antennas) % 4]

    def vectors(self) -> Iterator[Complex]:
        """The frame in pieces of (vectors, antennas), each entry of magnitude 1."""
        beams = _POWERS_OF_J[known_numbers("sounding beams", len(self.word), self.antennas) % 4]
        for start in range(0, len(beams), 32):
            piece = slice(start, start + 32)
            yield self.word[piece].reshape(-1, 1) * beams[piece].repeat(SEGMENT, axis=0)
        for rows, chips in zip(self.order.reshape(-1, 512, 1), self.chips.reshape(-1, 512, 1), strict=True):
            odd = np.bitwise_count(rows & np.arange(self.antennas)) & 1
            yield np.where(odd, -chips, chips) * self.weights


@dataclass(frozen=True)
class Sounding:
    """What one user learns from a sounding frame that was sent at a total power of 1."""

    start: float  # the sample at the middle of its first symbol
    carrier_offset: float  # in symbol rates
    channel: Complex  # (antennas,), up to a common phase, which the user's own oscillator sets
    noise_var: float  # per symbol, in the units of the channel


class SoundingReceiver(FrameSearch[Sounding]):
    """Call `feed` with samples as they come, and `flush` at their end."""

    def __init__(self, format: SoundingFormat) -> None:
        # Noise scores 1 / SEGMENT, with a relative deviation of 1 / sqrt(segments).
        threshold = (1 + 5.5 / np.sqrt(len(format.word))) / SEGMENT
        super().__init__(format.pulse, format.word, format.length, threshold)
        self.format = format
        # (REPEATS, rows): the pilots that carry each row
        self._visits = format.order.argsort(axis=1) + format.rows * np.arange(REPEATS)[:, None]

    def read(self, filtered: Complex, first: float, start: float) -> Sounding | None:
        format, oversampling = self.format, self.format.pulse.oversampling
        places = np.arange(format.word.size, format.length)
        times = first + oversampling * places
        offset = self._carrier_offset(interpolate(filtered, times))
        if offset is None:
            return None
        pilots, _ = track(filtered, times, places, 2 * np.pi * offset * places, self._judge)
        gains = _hadamard(self._row_means(pilots))[: format.antennas] / format.rows
        channel = gains * format.weights.conj() * np.sqrt(format.antennas)
        noise_var = np.sum(abs(pilots - self._fitted(pilots)) ** 2) / (len(pilots) - format.rows)
        return Sounding(start, offset, channel, float(noise_var))

    def _carrier_offset(self, pilots: Complex) -> float | None:
        """The offset at which the repeats of each row agree best, if they agree better than noise can."""
        values = (pilots * self.format.chips.conj())[self._visits]
        early, late = np.triu_indices(REPEATS, 1)
        products = (values[late] * values[early].conj()).ravel()
        lags = (self._visits[late] - self._visits[early]).ravel()
        by_lag = np.bincount(lags, products.real) + 1j * np.bincount(lags, products.imag)
        offsets = np.fft.fftfreq(8 * len(pilots))
        agreement = np.fft.fft(by_lag, len(offsets)).real * (abs(offsets) <= _MAX_OFFSET)
        best = agreement.argmax()
        deviation = np.sqrt(np.sum(abs(products) ** 2) / 2)
        return float(offsets[best]) if agreement[best] > _LEAST_AGREEMENT * deviation else None

    def _row_means(self, pilots: Complex) -> Complex:
        return (pilots * self.format.chips.conj())[self._visits].mean(axis=0)

    def _fitted(self, pilots: Complex) -> Complex:
        return self._row_means(pilots)[self.format.order.ravel()] * self.format.chips

    def _judge(self, pilots: Complex) -> tuple[Complex, Real]:
        fitted = self._fitted(pilots)
        # Noise would shorten every step by this factor, and pilots are often weaker than the noise.
        errors = (pilots - fitted) * (np.vdot(pilots, pilots).real / np.vdot(fitted, fitted).real)
        return np.array([[1], [1j]]), np.array([errors.real, errors.imag])


def _hadamard(values: Complex) -> Complex:
    """The fast Walsh-Hadamard transform, in Sylvester's order."""
    for _ in range(len(values).bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values
