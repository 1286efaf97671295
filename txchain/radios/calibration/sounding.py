"""The transmitter's side of sounding: the pilots that it sends, and the channel that the users report."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.waveforms.sounding import Sounding, SoundingFormat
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
