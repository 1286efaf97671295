"""Tracking a frame of cyclic blocks, such as OFDM symbols, whose errors the caller judges.

Timing, carrier and phase noise are followed in time, as for any frame, so none of them is left to make the
subcarriers interfere. Only the judging needs a transform.
"""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer
from rxchain.sync.resampling import (
    CARRIER,
    DC_IMAG,
    DC_REAL,
    LEVEL,
    SHIFT,
    STRETCH,
    Grid,
    Track,
    empty_track,
    grid_for,
    load,
    resample,
)
from rxchain.sync.tracking import Walks, newton_step, walks_for

_KNOTS = 64  # about as many, whatever the frame's length


class CyclicBlocks:
    """`count` blocks of `size` symbols, `stride` apart. The first begins at `filtered[first]`."""

    def __init__(
        self, filtered: Complex, first: float, oversampling: int, count: int, size: int, stride: int
    ) -> None:
        length = (count - 1) * stride + size
        spacing = length // _KNOTS
        self._grid = grid_for(length, oversampling, 0, 0, spacing, length // spacing)
        self._walks, self._starts = walks_for(self._grid.knots), stride * np.arange(count)
        self.track, self._heard = empty_track(self._grid), np.empty((count, size), np.complex64)
        self.mean = complex(filtered[int(first) : int(first) + length * oversampling].mean(dtype=complex))
        """Of the samples. It is taken for their DC offset, unless `set_dc` is called."""
        _load(self.track, self._grid, filtered, first)

    @property
    def level(self) -> float:
        """By which the symbols are divided, to give them a power near 1."""
        return float(self.track.state[LEVEL])

    def set_dc(self, dc: complex) -> None:
        left = (dc - self.mean) / self.level
        self.track.state[DC_REAL], self.track.state[DC_IMAG] = left.real, left.imag

    def swap(self) -> None:
        """Undo a swap of I and Q, before the phase is set."""
        self.track.samples[1] *= -1
        self.track.state[[CARRIER, DC_IMAG]] *= -1

    def turn(self, carrier: float, phase: float = 0.0) -> None:
        """Take out a further carrier offset in turns for each symbol, and a phase in turns."""
        self.track.state[CARRIER] += carrier
        self.track.wander[:] += phase

    def delay(self, shift: float, stretch: float = 0.0) -> None:
        """Take the middle of the frame to be so many samples later, and the whole so many longer."""
        self.track.state[SHIFT] += shift
        self.track.state[STRETCH] += stretch

    def heard(self) -> Complex:
        """(count, size), at the present estimates. The next call overwrites it."""
        _sample(self.track, self._grid, self._starts, self._heard)
        return self._heard

    def correct(self, errors: Complex, weight: float) -> float:
        """Take a Newton step from the gradient of a cost by what was `heard`, and its mean curvature.

        Returns the share of the squared errors that the step removes.
        """
        return _correct(self.track, self._grid, self._walks, self._starts, errors, weight)


@kernel
def _load(track: Track, grid: Grid, filtered: Complex, first: float) -> None:
    load(track, grid, filtered, first)


@kernel
def _sample(track: Track, grid: Grid, starts: Integer, blocks: Complex) -> None:
    resample(track, grid)
    for block in range(len(starts)):
        real, imag = track.heard[0, starts[block] :], track.heard[1, starts[block] :]
        for i in range(blocks.shape[1]):
            blocks[block, i] = complex(real[i], imag[i])


@kernel
def _correct(
    track: Track, grid: Grid, walks: Walks, starts: Integer, errors: Complex, weight: float
) -> float:
    for i in range(track.errors.shape[1]):
        track.errors[0, i] = track.errors[1, i] = 0
        track.weights[0, i] = track.weights[1, i] = track.weights[2, i] = 0
    squares = 1e-20
    for block in range(len(starts)):
        for i in range(errors.shape[1]):
            squares += errors[block, i].real ** 2 + errors[block, i].imag ** 2
            place = np.uint64(starts[block] + i)
            track.errors[0, place], track.errors[1, place] = errors[block, i].real, errors[block, i].imag
            track.weights[0, place] = track.weights[2, place] = weight
    # A DC offset lies in one bin of each block, so the mean curvature would misjudge its step.
    dc_real, dc_imag = track.state[DC_REAL], track.state[DC_IMAG]
    gained = newton_step(track, grid, walks)
    undone = (track.state[DC_REAL] - dc_real) ** 2 + (track.state[DC_IMAG] - dc_imag) ** 2
    track.state[DC_REAL], track.state[DC_IMAG] = dc_real, dc_imag
    return gained - undone * weight * errors.size / squares
