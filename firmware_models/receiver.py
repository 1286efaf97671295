"""The bit-true model of one user's blind receiver: estimator (65) of Jedda et al., and the slicer."""

import numpy as np

from firmware_models.arithmetic import ceil_log2, parts
from firmware_models.design import Design
from firmware_models.quantizer import nearest_phase, slope_table
from rxchain.constellations import Qam
from rxchain.jit import kernel
from rxchain.support.arrays import Integer

UNIT_FRACTION = 4
_RECIPROCAL_BITS = 14


class ReceiverModel:
    """Samples in, labels out, exactly as the hardware computes them.

    The scale is kept as a unit, in samples with `UNIT_FRACTION` more bits: half the distance between QAM
    levels, or the radius of PSK.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        alphabet = design.alphabet
        mean_norm = abs(parts(alphabet.points)).sum(axis=1).mean()
        divisor = round(design.block * mean_norm / getattr(alphabet, "half_spacing", 1), 6)
        # unit = sum * reciprocal / 2^shift. For QAM and a block of 2^n, the product is a mere shift.
        self.shift = _RECIPROCAL_BITS + ceil_log2(divisor) - UNIT_FRACTION
        self.reciprocal = round(2 ** (self.shift + UNIT_FRACTION) / divisor)
        self.sector_labels = alphabet.nearest(
            np.exp(1j * np.pi * np.arange(1, 2 * alphabet.order, 2) / alphabet.order)
        )
        self.slopes = slope_table(alphabet.order)

    def units(self, samples: Integer) -> Integer:
        """(blocks,): the unit of each block of (samples, 2) words."""
        sums = abs(self._checked(samples)).reshape(-1, 2 * self.design.block).sum(axis=1)
        return (sums * self.reciprocal + (1 << self.shift - 1)) >> self.shift

    def __call__(self, samples: Integer) -> Integer:
        """(samples,): the labels for whole blocks of (samples, 2) words."""
        alphabet, samples = self.design.alphabet, self._checked(samples)
        if alphabet.order == 2:
            return (samples[:, 0] < 0).astype(np.int64)
        if not isinstance(alphabet, Qam):
            return self.sector_labels[_sectors(samples, alphabet.order, self.slopes)].astype(np.int64)
        # Gray labels by folding: each pair of bits says if I and Q lie beyond the middle of what is left.
        labels = (samples < 0) @ [2, 1]
        distance = abs(samples) << UNIT_FRACTION
        unit = np.repeat(self.units(samples), self.design.block)[:, None]
        for depth in range(alphabet.bits_per_symbol // 2 - 1, 0, -1):
            labels = 4 * labels + (distance > unit << depth) @ [2, 1]
            distance = abs(distance - (unit << depth))
        return labels

    def _checked(self, samples: Integer) -> Integer:
        words, limit, block = np.asarray(samples), 2 ** (self.design.sample_bits - 1), self.design.block
        if words.dtype.kind != "i" or words.shape[1:] != (2,) or len(words) % block:
            raise ValueError(f"samples must be signed integers, (samples, 2), in whole blocks of {block}")
        if ((words < -limit) | (words >= limit)).any():
            raise ValueError(f"samples must lie from {-limit} to {limit - 1}; make them with to_words")
        return np.ascontiguousarray(words, dtype=np.int64)


@kernel
def _sectors(samples: Integer, order: int, slopes: Integer) -> Integer:
    sectors = np.empty(len(samples), np.int64)
    for i in range(len(samples)):
        sectors[i] = nearest_phase(samples[i, 0], samples[i, 1], order, slopes)
    return sectors
