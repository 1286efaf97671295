"""Scrambling, which gives any payload the even spread of symbols that a blind receiver relies on."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rxchain.jit import kernel
from rxchain.support.arrays import Bits

_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")  # each byte's bits


def scramble(bits: Bits, key: int) -> Bits:
    """Add the Gold sequence of 3GPP TS 38.211, 5.2.1, with c_init = key. Doing so twice undoes it."""
    flat = np.ravel(bits).astype(np.uint8, copy=False)
    return flat ^ np.unpackbits(_gold_sequence(key % 2**31, -(-flat.size // 8)), count=flat.size)


def scramble_bytes(data: bytes, key: int) -> bytes:
    """The same for bytes, high bit first."""
    return (int.from_bytes(data) ^ _gold_number(key % 2**31, len(data))).to_bytes(len(data))


@lru_cache(maxsize=32)  # a user's trailers all have one key
def _gold_number(key: int, size: int) -> int:
    return int.from_bytes(_gold_sequence(key, size).tobytes())


@kernel(nogil=False)
def _gold_sequence(key: int, size: int) -> NDArray[np.uint8]:
    first, second = 1, key
    sequence = np.empty(size, np.uint8)
    for start in range(-200, size, 2):  # the taps allow up to 28 steps at once, and these are 16
        for i in range(min(2, size - start) if start >= 0 else 0):
            sequence[start + i] = _REVERSED[(first ^ second) >> 8 * i & 0xFF]
        first = first >> 16 | ((first ^ first >> 3) & 0xFFFF) << 15
        second = second >> 16 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 0xFFFF) << 15
    return sequence
