"""The known sequences in frames. They come from SHAKE-128, so no library's release can change them."""

import hashlib
import math

import numpy as np

from rxchain.support.arrays import Integer, Real

SEGMENT = 16  # symbols of a sync word that are summed in phase: 2% of carrier offset costs them 1.5 dB


def known_bytes(name: str, count: int) -> bytes:
    return hashlib.shake_128(f"txchain {name}".encode()).digest(count)


def known_numbers(name: str, *shape: int) -> Integer:
    """Evenly spread 32-bit numbers. A longer first axis only adds to them."""
    digest = known_bytes(name, 4 * math.prod(shape))
    return np.frombuffer(digest, ">u4").astype(np.int64).reshape(shape)


def sync_word(name: str, segments: int) -> Real:
    """(segments, SEGMENT) signs. Each segment sums to zero, so that a DC offset is not taken for it."""
    ranks = known_numbers(name, segments, SEGMENT).argsort(axis=1, kind="stable")
    return np.where(ranks < SEGMENT // 2, 1.0, -1.0)
