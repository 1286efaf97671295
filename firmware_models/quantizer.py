"""The Q-phase quantizer, and the DAC's words. Phase i is exp(j(2i+1)pi/Q)."""

import numpy as np

from firmware_models.arithmetic import to_words
from rxchain.jit import kernel
from rxchain.support.arrays import Integer
from txchain.solvers.phases import unit_alphabet

SLOPE_FRACTION = 10
DAC_LANE_BITS = 16


def slope_table(phases: int) -> Integer:
    """The tangents of the boundaries between phases that lie inside the first octant."""
    angles = 2 * np.pi * np.arange(1, phases // 8) / phases
    return np.rint(np.tan(angles) * 2**SLOPE_FRACTION).astype(np.int64)


@kernel
def nearest_phase(real: int, imag: int, phases: int, slopes: Integer) -> int:
    """Fold into the first octant, count the boundaries passed, and unfold. Zero counts as positive."""
    across, up = abs(real), abs(imag)
    index = 0
    for slope in slopes:
        index += min(across, up) << SLOPE_FRACTION > max(across, up) * slope
    if up > across:
        index = phases // 4 - 1 - index
    if real < 0:
        index = phases // 2 - 1 - index
    return phases - 1 - index if imag < 0 else index


def phase_table(phases: int, radius: float, bits: int, option: str) -> Integer:
    """(phases, 2): the alphabet at that radius. Refuses words too short to keep each point in its sector."""
    table, slopes = to_words(unit_alphabet(phases) * radius, bits), slope_table(phases)
    if any(nearest_phase(real, imag, phases, slopes) != index for index, (real, imag) in enumerate(table)):
        raise ValueError(
            f"{option}={bits} is too few to tell {phases} phases apart; raise it, or lower phases"
        )
    return table


def dac_table(phases: int, dac_bits: int) -> Integer:
    """(phases,): 32-bit words with I in the low half and Q in the high one, each at the top of its 16 bits.

    The largest part is at full scale. Written as little-endian words, this is an AD9361's buffer.

    >>> [f"{word:08x}" for word in dac_table(4, 12)]
    ['7ff07ff0', '7ff08010', '80108010', '80107ff0']
    """
    radius = (2 ** (dac_bits - 1) - 1) / np.cos(np.pi / phases)
    lanes = (phase_table(phases, radius, dac_bits, "dac_bits") << DAC_LANE_BITS - dac_bits) % 2**DAC_LANE_BITS
    return lanes[:, 0] | lanes[:, 1] << DAC_LANE_BITS
