"""The transmitter's side of sounding taps: the frame that it sends, and the channel that users report."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rxchain.support.arrays import Complex
from rxchain.waveforms.pulses import Pulse
from rxchain.waveforms.sounding import REPEATS
from rxchain.waveforms.tap_sounding import PERIODS, TapSoundingFormat
from txchain.multipath import Multipath
from txchain.radios.calibration.sounding import first_point
from txchain.seeds import complex_normal, generator

if TYPE_CHECKING:
    from rxchain.tap_estimation import TapSounding


def tap_format(antennas: int, prefix: int, pulse: Pulse, repeats: int = REPEATS) -> TapSoundingFormat:
    """The frame that serves as low an SNR as a flat one with so many repeats."""
    return TapSoundingFormat(antennas, prefix, pulse, PERIODS * repeats // REPEATS)


def tap_vectors(format: TapSoundingFormat, phases: float | None) -> Iterator[Complex]:
    """The frame in pieces of (vectors, antennas)."""
    point = np.complex64(first_point(phases, format.antennas))
    return (point * piece for piece in format.vectors())


def multipath_from(soundings: Sequence["TapSounding | None"], antennas: int, seed: int) -> Multipath:
    """Each user's taps count from its own first, since its receiver finds the frames wherever they lie.

    A user who missed the pilots gets one random tap, as on a flat channel.
    """
    heard = [sounding.taps for sounding in soundings if sounding]
    taps = np.zeros((max(map(len, heard), default=1), len(soundings), antennas), complex)
    power = np.mean([np.vdot(own, own).real / antennas for own in heard] or 1.0)
    taps[0] = np.sqrt(power) * complex_normal(generator(seed, "unsounded"), len(soundings), antennas)
    for user, sounding in enumerate(soundings):
        if sounding:
            taps[: len(sounding.taps), user] = sounding.taps
    return Multipath(taps)


def prefix_notes(needed: int, prefix: int, what: str = "The sounded channel") -> list[str]:
    if needed <= prefix:
        return []
    return [
        f"{what} has {needed + 1} taps, and the prefix only {prefix} samples, so each block spills into the "
        f"next. The prefix should be at least {needed}."
    ]
