"""The transmitter's side of sounding: the pilots that it sends, and the channel that the users report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Boolean, Complex, Real
from rxchain.waveforms.pulses import Pulse, shape_whole
from rxchain.waveforms.sounding import Sounding, SoundingFormat, SoundingReceiver, repeats_for
from txchain.seeds import complex_normal, generator


def first_point(phases: float | None, antennas: int) -> complex:
    """Known signals are quarter turns of this, so they keep to a precoder's phases and have total power 1."""
    count = phases if phases and math.isfinite(phases) else 4
    return complex(np.exp(1j * math.pi / count) / math.sqrt(antennas))


def sounding_vectors(format: SoundingFormat, phases: float | None) -> Iterator[Complex]:
    """The frame in pieces of (vectors, antennas)."""
    point = np.complex128(first_point(phases, format.antennas))
    return (point * piece for piece in format.vectors())


def channel_from(soundings: Sequence[Sounding | None], seed: int) -> Complex | None:
    """The (users, antennas) estimate, or None if nobody heard the pilots.

    A user who missed them gets a random row: a row of zeros would make a max-min precoder give up on all.
    """
    rows = np.array([sounding.channel for sounding in soundings if sounding is not None])
    if not rows.size:
        return None
    H = complex_normal(generator(seed, "unsounded"), len(soundings), rows.shape[1])
    H *= np.sqrt(np.mean(abs(rows) ** 2))
    H[[sounding is not None for sounding in soundings]] = rows
    return H


@dataclass(frozen=True)
class Sounded:
    """What one sounding over radios gave. All but the channel are by user."""

    channel: Complex  # (users, antennas)
    noise_var: Real  # after the matched filter
    error_var: Real  # of each entry of the channel
    carrier_offsets: Real  # in symbol rates
    missed: Boolean  # whose other figures mean nothing


class Sounder:
    """The sounding step of a burst: `samples` is sent, and `read` gets what the users heard of it.

    It is made long enough for users at `snr`, which is not in dB.
    """

    def __init__(self, antennas: int, pulse: Pulse, phases: float | None, snr: float) -> None:
        self._format = SoundingFormat(antennas, pulse, repeats_for(10 * math.log10(snr), antennas))
        self.samples = shape_whole(pulse, np.concatenate(list(sounding_vectors(self._format, phases))))

    def read(self, heard: Complex) -> Sounded:
        """From (samples, users) that begin with the sounding, and go on a little beyond it."""
        format, users = self._format, heard.shape[1]
        channel, missed = np.zeros((users, format.antennas), complex), np.ones(users, bool)
        noise_var, offsets = np.zeros((2, users))
        for user, samples in enumerate(heard.T):
            receiver = SoundingReceiver(format)
            for found in (receiver.feed(np.pad(samples, (128, 0))) + receiver.flush())[:1]:
                channel[user], noise_var[user], offsets[user] = (
                    found.channel,
                    found.noise_var,
                    found.carrier_offset,
                )
                missed[user] = False
        noise_var += 1e-12 * np.mean(abs(channel) ** 2)
        return Sounded(
            channel, noise_var, noise_var * format.antennas / (format.repeats * format.rows), offsets, missed
        )
