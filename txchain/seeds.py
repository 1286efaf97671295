"""Random streams that depend on a seed and a purpose alone, never on threads or the order of work."""

import struct
import zlib
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from rxchain.jit import kernel
from rxchain.support.arrays import Complex

_LOW = 0xFFFFFFFF


def generator(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """An independent stream for each seed, purpose (such as "noise") and position (such as a block)."""
    place = (zlib.crc32(purpose.encode()), *indices)
    try:
        key: Any = _ShortKey(struct.pack(f"={4 + len(place)}I", seed, 0, 0, 0, *place))
    except struct.error:
        key = np.random.SeedSequence(seed, spawn_key=place)
    return np.random.Generator(np.random.SFC64(key))


class _ShortKey(ISpawnableSeedSequence):
    """NumPy's `SeedSequence` for 32-bit numbers. Its own would take a sixth of a small block's time."""

    def __init__(self, words: bytes) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint64) -> Any:
        return _hashed(np.frombuffer(self._words, np.uint32), n_words)

    def spawn(self, n_children: int) -> Any:
        return self._whole.spawn(n_children)

    @cached_property
    def _whole(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(np.frombuffer(self._words, np.uint32))


@kernel(nogil=False)
def _hashed(words: NDArray[np.uint32], count: int) -> NDArray[np.uint64]:
    """O'Neill's seed_seq_fe: every word is stirred into a pool of four, from which the state is drawn."""
    pool, factor = np.zeros(4, np.int64), 0x43B0D7E5
    for i in range(4):
        pool[i], factor = _stirred(np.int64(words[i]), factor, 0x931E8875)
    for source in range(len(words)):
        for i in range(4):
            if i != source:
                word, factor = _stirred(
                    pool[source] if source < 4 else np.int64(words[source]), factor, 0x931E8875
                )
                mixed = (0xCA01F9DD * pool[i] - 0x4973F715 * word) & _LOW
                pool[i] = mixed ^ mixed >> 16
    state, factor = np.empty(2 * count, np.uint32), 0x8B51F9DD
    for i in range(2 * count):
        state[i], factor = _stirred(pool[i % 4], factor, 0x58F38DED)
    return state.view(np.uint64)


@kernel(inline="always")
def _stirred(word: Any, factor: int, step: int) -> tuple[Any, int]:
    following = factor * step & _LOW
    word = (word ^ factor) * following & _LOW
    return word ^ word >> 16, following


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Independent CN(0, 1) entries."""
    parts = rng.standard_normal((*shape, 2))
    parts *= 0.5**0.5
    return parts.view(np.complex128)[..., 0]
