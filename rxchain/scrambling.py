"""Scrambling, which gives any payload the even spread of symbols that a blind receiver relies on."""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Bits


def scramble(bits: Bits, key: int) -> Bits:
    """Add the Gold sequence of 3GPP TS 38.211, 5.2.1, with c_init = key. Doing so twice undoes it."""
    return _add_gold_sequence(np.ravel(bits).astype(np.uint8, copy=False), key % 2**31)


@kernel
def _add_gold_sequence(bits: Bits, key: int) -> Bits:
    first, second = 1, key
    scrambled = np.empty(bits.size, np.uint8)
    for start in range(-1600, bits.size, 16):  # the taps allow up to 28 steps at once
        for i in range(min(16, bits.size - start) if start >= 0 else 0):
            scrambled[start + i] = bits[start + i] ^ ((first ^ second) >> i & 1)
        first = first >> 16 | ((first ^ first >> 3) & 0xFFFF) << 15
        second = second >> 16 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 0xFFFF) << 15
    return scrambled
