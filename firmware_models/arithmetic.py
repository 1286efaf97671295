"""Rounding and saturation. Words are two's complement, and a complex word is a last axis of length 2."""

import numpy as np
from numpy.typing import ArrayLike

from rxchain.jit import kernel
from rxchain.support.arrays import Integer


def ceil_log2(value: float) -> int:
    """The least n >= 0 with 2^n >= value."""
    return (int(np.ceil(value)) - 1).bit_length()


def counter_bits(count: int) -> int:
    """The bits of a word that counts from 0 to count - 1; at least one."""
    return max(ceil_log2(count), 1)


@kernel
def rounded(word: int, shift: int) -> int:
    """word / 2^shift, with halves rounded up. A negative shift is exact.

    >>> [rounded(word, 1) for word in (-3, -1, 1, 3)]
    [-1, 0, 1, 2]
    """
    return (word + (1 << shift >> 1)) >> shift if shift >= 0 else word << -shift


@kernel
def saturated(word: int, bits: int) -> int:
    """The nearest value that fits in that many bits."""
    return min(max(word, -(1 << bits - 1)), (1 << bits - 1) - 1)


def parts(values: ArrayLike) -> np.ndarray:
    """Complex values as (..., 2) reals."""
    return np.stack([np.real(values), np.imag(values)], axis=-1)


def to_words(values: ArrayLike, bits: int, fraction: int = 0) -> Integer:
    """Complex values as (..., 2) words. The host rounds to nearest, ties to even, and saturates.

    >>> to_words([0.3 - 5j], 4, fraction=2).tolist()
    [[1, -8]]
    """
    limit = 2 ** (bits - 1)
    words = np.rint(parts(values) * 2.0**fraction).clip(-limit, limit - 1)
    return np.ascontiguousarray(words, dtype=np.int64)


def peaks(matrix: ArrayLike) -> np.ndarray:
    """The largest real or imaginary part in each row, or 1 for a row of zeros."""
    largest = abs(parts(matrix)).max(axis=(1, 2))
    return np.where(largest > 1e-100, largest, 1.0)


def packed(words: ArrayLike, bits: int) -> int:
    """Words side by side on one bus, the first in the lowest bits.

    >>> hex(packed([[1, -1], [2, 0]], 4))
    '0x2f1'
    """
    return sum((int(word) % 2**bits) << bits * place for place, word in enumerate(np.ravel(words)))
