"""A view of a channel file's values, which picks, orders and scales them as they are asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support.arrays import Complex, Integer
from txchain.files.arrays.pieces import PIECE_ENTRIES


@dataclass(frozen=True, eq=False)
class Realisations:
    """Reads as a complex128 array of (realisations, users, antennas), or with taps after the realisations.

    Many views share one array `held`, which keeps the file's precision.
    """

    held: NDArray[Any]  # (realisations, delays, users, antennas)
    users: Integer
    antennas: Integer
    rows: Integer | None = None  # the realisations in use, in their order; or else all
    to_taps: Callable[[Complex, Integer], Complex] | None = None  # of a block and its rows
    rms: float = 1.0

    def __len__(self) -> int:
        return len(self.held if self.rows is None else self.rows)

    def __getitem__(self, index: int) -> Complex:
        taps = self.block(np.array([range(len(self))[index]]))[0]
        return taps if len(taps) > 1 else taps[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Complex:
        whole = self.block(np.arange(len(self)))
        return whole if whole.shape[1] > 1 else whole[:, 0]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self[0].shape

    def block(self, indices: Integer) -> Complex:
        """A copy of those realisations, as (realisations, delays, users, antennas)."""
        rows = self.rows_at(indices)
        block = self.held.take(rows, 0)
        for axis, picks in ((2, self.users), (3, self.antennas)):
            if len(picks) < block.shape[axis] or (picks[1:] < picks[:-1]).any():
                block = block.take(picks, axis)
        block = block.astype(np.complex128, copy=False)
        if self.to_taps:
            block = np.ascontiguousarray(self.to_taps(block, rows))
        if self.rms != 1:
            parts = block.view(np.float64)
            parts /= self.rms
        return block

    def blocks(self) -> Iterator[Complex]:
        """All of them, a few megabytes at a time."""
        step = max(1, PIECE_ENTRIES // max(self.held[0].size, self[0].size))
        return (
            self.block(np.arange(start, min(start + step, len(self)))) for start in range(0, len(self), step)
        )

    def spread(self, count: int) -> Complex:
        """A block of up to `count` from all over, and fewer if they are large."""
        count = min(count, len(self), max(1, 8 * PIECE_ENTRIES // self.held[0].size))
        return self.block(np.linspace(0, len(self) - 1, count).astype(int))

    def rows_at(self, indices: Integer) -> Integer:
        return indices if self.rows is None else self.rows[indices]

    def at(self, indices: Integer) -> "Realisations":
        """Those realisations, in that order."""
        return replace(self, rows=self.rows_at(indices).astype(np.int32))

    def normalised(self) -> "Realisations":
        """Scaled to a mean entry power of 1, summed over the taps. Pieces do not change the sum's order."""
        peak = max(abs(block.view(np.float64)).max() for block in self.blocks())
        if not peak:
            raise ValueError("the channel is all zeros")
        power = 0.0
        for block in self.blocks():
            squares = (block.view(np.float64).ravel() / peak) ** 2  # over the peak, so that none overflows
            squares[0] += power
            power = squares.cumsum()[-1]
        entries = len(self) * len(self.users) * len(self.antennas)
        return replace(self, rms=float(peak * math.sqrt(power / entries)))
