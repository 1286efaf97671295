"""The sounding frame, from which one user estimates its row of the channel.

It is sent before the transmitter knows the channel. Each segment of its sync word goes out on another random
beam, so that no user sits in a null. The pilots are the rows of a Hadamard matrix, 16 times over or
more, and each time in a new order, which leaves the carrier offset no alias. Every entry is a power of j.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.sync.frame_search import FrameSearch
from rxchain.sync.repeats import correlate_repeats, follow_repeats
from rxchain.sync.resampling import CARRIER, Track, empty_track, grid_for
from rxchain.sync.sync_words import NOISE_SCORE
from rxchain.sync.tracking import walks_for
from rxchain.waveforms.pulses import Pulse, rectangular
from rxchain.waveforms.sequences import SEGMENT, known_numbers, sync_word

REPEATS = 16  # each entry of the estimate has at most 1 / repeats of the noise variance
MAX_REPEATS = 256
_POWERS_OF_J = np.array([1, 1j, -1, -1j])
_MAX_OFFSET = 0.03  # symbol rates
_LEAST_SCORE = 4.6  # standard deviations of noise that the sync word must explain
_LEAST_AGREEMENT = 7.0  # and the pilots
_ACCEPTED_LOSS_DB = 0.6
_KNOTS = 64


@dataclass(frozen=True)
class SoundingFormat:
    """All that a receiver is told. More `repeats` serve a lower SNR; `repeats_for` picks them."""

    antennas: int
    pulse: Pulse = field(default_factory=rectangular)
    repeats: int = REPEATS

    def __post_init__(self) -> None:
        if not REPEATS <= self.repeats <= MAX_REPEATS:
            raise ValueError(f"repeats must be {REPEATS} to {MAX_REPEATS}, got {self.repeats}")

    @property
    def rows(self) -> int:
        """The size of the Hadamard matrix."""
        return max(64, 1 << (self.antennas - 1).bit_length())

    @property
    def length(self) -> int:
        """In symbols."""
        return self.word.size + self.repeats * self.rows

    @cached_property
    def word(self) -> Real:
        """Longer for a larger array, which works at a lower SNR, and for more repeats."""
        return sync_word("sounding", min(self.rows * self.repeats // 32, 256))

    @cached_property
    def order(self) -> Integer:
        """(repeats, rows): the row that each pilot carries."""
        return known_numbers("sounding order", self.repeats, self.rows).argsort(axis=1, kind="stable")

    @cached_property
    def visits(self) -> Integer:
        """(rows, repeats): the pilots that carry each row."""
        return np.ascontiguousarray(self.order.argsort(axis=1).T + self.rows * np.arange(self.repeats))

    @cached_property
    def chips(self) -> Complex:
        """A factor for each pilot, common to the antennas, which averages out DC offsets and images."""
        return _POWERS_OF_J[known_numbers("sounding chips", self.repeats * self.rows) % 4]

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
        for start in range(0, self.order.size, 512):
            piece = slice(start, start + 512)
            rows, chips = self.order.reshape(-1, 1)[piece], self.chips[piece, None]
            odd = np.bitwise_count(rows & np.arange(self.antennas)) & 1
            yield np.where(odd, -chips, chips) * self.weights


def repeats_for(snr_db: float, antennas: int) -> int:
    """The fewest repeats with which users at that SNR find the frame, and their estimates cost under 0.6 dB.

    >>> [repeats_for(snr_db, 64) for snr_db in (10, 0, -5, -8)]
    [16, 16, 32, 64]
    """
    noise_var = 10 ** (-min(max(snr_db, -100), 100) / 10)
    for repeats in range(REPEATS, MAX_REPEATS, REPEATS):
        format = SoundingFormat(antennas, repeats=repeats)
        # An error in the estimate turns part of the beam away, and adds interference beside the noise.
        error = antennas / (repeats * format.rows)
        loss_db = 10 * math.log10((1 + error * noise_var) * (1 + error))
        # A user 3 dB below the mean should pass the threshold by 3.5 of its score's standard deviations.
        signal = SEGMENT / noise_var / 2
        found = signal * math.sqrt(len(format.word)) >= _LEAST_SCORE + 3.5 * (1 + signal)
        if loss_db <= _ACCEPTED_LOSS_DB and (found or len(format.word) == 256):
            return repeats
    return MAX_REPEATS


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
        threshold = NOISE_SCORE * (1 + _LEAST_SCORE / math.sqrt(len(format.word)))
        super().__init__(format.pulse, format.word, format.length, threshold)
        self.format = format
        pilots = format.order.size
        self._grid = grid_for(pilots, format.pulse.oversampling, 0, 0, pilots // _KNOTS, _KNOTS)

    def read(self, filtered: Complex, first: float, start: float) -> Sounding | None:
        format, track = self.format, empty_track(self._grid)
        first += format.word.size * format.pulse.oversampling
        if not any(self._find_carrier(track, filtered, first, swapped) for swapped in (False, True)):
            return None
        means, noise_var = follow_repeats(track, self._grid, walks_for(_KNOTS), format.visits, format.chips)
        gains = _hadamard(means)[: format.antennas] / format.rows
        channel = gains * format.weights.conj() * np.sqrt(format.antennas)
        return Sounding(start, float(track.state[CARRIER]), channel, noise_var)

    def _find_carrier(self, track: Track, filtered: Complex, first: float, swapped: bool) -> bool:
        """Take the offset at which the repeats of each row agree best, if that is better than noise can."""
        format = self.format
        by_lag, deviation = correlate_repeats(
            track, self._grid, filtered, first, swapped, format.visits, format.chips
        )
        size = 4 * len(by_lag)
        bins = np.arange(-int(_MAX_OFFSET * size), int(_MAX_OFFSET * size) + 1)
        agreement = np.fft.hfft(by_lag, size)[bins] / 2
        best = agreement.argmax()
        if not agreement[best] > _LEAST_AGREEMENT * deviation:
            return False
        track.state[CARRIER] = bins[best] / size
        return True


def _hadamard(values: Complex) -> Complex:
    """The fast Walsh-Hadamard transform, in Sylvester's order."""
    for _ in range(len(values).bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values
