"""Random streams that depend on a seed and a purpose alone, never on threads or the order of work."""

import struct
import zlib

import numpy as np

from rxchain.support.arrays import Complex


def generator(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """An independent stream for each seed, purpose (such as "noise") and position (such as a block)."""
    place = (zlib.crc32(purpose.encode()), *indices)
    try:
        # The words that NumPy would make of a seed and a spawn key, which takes it longer than the rest.
        words = struct.pack(f"={4 + len(place)}I", seed, 0, 0, 0, *place)
        key = np.random.SeedSequence(np.frombuffer(words, np.uint32))
    except struct.error:
        key = np.random.SeedSequence(seed, spawn_key=place)
    return np.random.Generator(np.random.SFC64(key))


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Independent CN(0, 1) entries."""
    return rng.normal(0.0, np.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]
