"""Going through a large array a piece at a time, so that it is never held twice."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

PIECE_ENTRIES = 2**19

Tile = tuple[slice, ...]
Piece = tuple[Tile, NDArray[Any]]  # where it lies in the array, and its values


def tiles(shape: tuple[int, ...], chunk: tuple[int, ...] | None = None) -> Iterator[Tile]:
    """Tiles of whole chunks. Without chunks, each is the next stretch of the array in row order."""
    sides = list(chunk or [1] * len(shape))
    for axis in reversed(range(len(shape))):
        sides[axis] = min(shape[axis], sides[axis] * max(1, PIECE_ENTRIES // math.prod(sides)))
        if sides[axis] < shape[axis]:
            break
    cuts = [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    ]
    return itertools.product(*cuts)


def transposed(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """The pieces of the array with its axes reversed."""
    return ((tile[::-1], values.T) for tile, values in pieces)
