"""The codebooks of subset-codebook precoding (Tirkkonen and Studer, section IV).

A word is a row of quarter turns: k stands for the factor j^k. The first word is all zeros, which changes
nothing, and a smaller codebook is the start of every larger one. The squared Euclidean distance (16) of two
words is twice their Lee distance, the number of quarter turns that lead from one to the other.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from rxchain.support.arrays import Complex, Integer
from txchain.seeds import generator

QUARTER_TURNS: Complex = np.array([1, 1j, -1, -1j])

# For each field size, the taps of a shift register of maximal period.
_FEEDBACK = {2: [0], 4: [0, 1], 8: [0, 1], 16: [0, 1], 32: [0, 2]}
_POOL_LENGTH = 8  # up to this length every word is a candidate; beyond it, as many drawn from a fixed seed


@lru_cache(maxsize=32)
def min_max_dist(length: int, words: int) -> Integer:
    """The words nearest to the first. Among equally near ones, those that turn early entries come first.

    >>> min_max_dist(3, 6).tolist()
    [[0, 0, 0], [1, 0, 0], [3, 0, 0], [0, 1, 0], [0, 3, 0], [0, 0, 1]]
    """
    _check(length, words)
    found = [(0,) * length]
    seen = set(found)
    for word in found:  # breadth first: the list grows as it is read
        if len(found) >= words:
            break
        for entry, turn in product(range(length), (1, 3)):
            neighbour = (*word[:entry], (word[entry] + turn) % 4, *word[entry + 1 :])
            if neighbour not in seen:
                seen.add(neighbour)
                found.append(neighbour)
    return _frozen(np.array(found[:words]))


@lru_cache(maxsize=32)
def max_min_dist(length: int, words: int) -> Integer:
    """Words spread evenly: the four rotations of each of a set of lines.

    At a length that is a power of two the lines are those of mutually unbiased bases, which give
    4 length^2 words. Beyond those, and at other lengths, each new line is the farthest from all before it.

    >>> max_min_dist(4, 6).tolist()
    [[0, 0, 0, 0], [1, 1, 1, 1], [2, 2, 2, 2], [3, 3, 3, 3], [0, 2, 0, 2], [1, 3, 1, 3]]
    """
    _check(length, words)
    count = -(-words // 4)
    lines = _unbiased_bases(length)[:count] if length in _FEEDBACK else np.zeros((1, length), int)
    if len(lines) < count:
        lines = _with_farthest(lines, count)
    return _frozen(((lines[:, None] + np.arange(4)[:, None]) % 4).reshape(-1, length)[:words])


def _unbiased_bases(length: int) -> Integer:
    """The Kerdock lines x^T P x + 2 b^T x over all bit vectors x: one basis for each P, one line for each b.

    The matrices P are the Hankel matrices of a maximal shift-register sequence, and zero. The difference of
    any two is again one of them and has full rank over GF(2), which is what makes the bases unbiased.
    """
    degree = length.bit_length() - 1
    bits = np.arange(length)[:, None] >> np.arange(degree) & 1
    sequences = bits
    for start in range(degree - 1):
        feedback = sequences[:, start + np.array(_FEEDBACK[length])].sum(axis=1) % 2
        sequences = np.column_stack([sequences, feedback])
    matrices = sequences[:, np.add.outer(np.arange(degree), np.arange(degree))]
    quadratic = np.einsum("xi,pij,xj->px", bits, matrices, bits)
    return ((quadratic[:, None] + 2 * bits @ bits.T) % 4).reshape(-1, length)


def _with_farthest(lines: Integer, count: int) -> Integer:
    length = lines.shape[1]
    if length <= _POOL_LENGTH:
        pool = np.arange(4 ** (length - 1))[:, None] >> 2 * np.arange(length)[::-1] & 3
    else:
        pool = generator(0, "codebook").integers(4, size=(4 ** (_POOL_LENGTH - 1), length))
    candidates = QUARTER_TURNS[pool]
    chosen = list(lines)
    closeness = np.zeros(len(pool))  # the largest real inner product with any rotation of a chosen line
    crowding = np.zeros(len(pool))  # breaks ties in favour of few near neighbours
    for index in range(count):
        if index == len(chosen):
            farthest = np.flatnonzero(closeness == closeness.min())
            chosen.append(pool[farthest[crowding[farthest].argmin()]])
        inner = candidates @ QUARTER_TURNS[chosen[index]].conj()
        nearness = np.maximum(abs(inner.real), abs(inner.imag))
        closeness = np.maximum(closeness, nearness)
        crowding += np.square(nearness * nearness)
    return np.array(chosen)


def _check(length: int, words: int) -> None:
    if not 1 <= words <= 4**length:
        raise ValueError(f"words must be 1 to {4**length} for a subset of {length} antennas, got {words}")


def _frozen(words: Integer) -> Integer:
    words.flags.writeable = False  # the cache hands the same array to every caller
    return words
