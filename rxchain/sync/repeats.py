"""The compiled passes over a sounding frame's pilots: unknown values, each sent several times.

`visits` is (values, repeats): each value's places, in rising order. Each place has a known factor, its chip.
"""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer, Real
from rxchain.sync.judges import judge_known
from rxchain.sync.resampling import LEVEL, Grid, Track, conjugate, load, resample
from rxchain.sync.tracking import MOST_STEPS, Walks, newton_step
from rxchain.waveforms.tiles import multiples, step

_SETTLED = 1e-3  # a step that removes less than this share of the squared error is the last
_UNLIMITED = 1e6  # nothing pushes these pilots


@kernel
def correlate_repeats(
    track: Track, grid: Grid, filtered: Complex, first: float, swapped: bool, visits: Integer, chips: Complex
) -> tuple[Complex, float]:
    """Load the pilots. Returns the products of all pairs of repeats, summed by their lag, and the deviation
    that the real part of their total would have in noise."""
    load(track, grid, filtered, first)
    if swapped:
        conjugate(track)
    resample(track, grid)
    by_lag, values = np.zeros(grid.length, np.complex128), np.empty(visits.shape[1], np.complex128)
    variance = 0.0
    for places in visits:
        earlier = 0.0
        for late in range(len(places)):
            value = values[late] = _unchipped(track.heard, chips, places[late])
            for early in range(late):
                by_lag[np.uint64(places[late] - places[early])] += value * values[early].conjugate()
            power = value.real * value.real + value.imag * value.imag
            variance, earlier = variance + power * earlier / 2, earlier + power
    return by_lag, math.sqrt(variance)


@kernel
def follow_repeats(
    track: Track, grid: Grid, walks: Walks, visits: Integer, chips: Complex
) -> tuple[Complex, float]:
    """Track by how well the repeats agree. Returns each value's mean, and the variance of the noise."""
    means, fitted = np.empty(len(visits), np.complex128), np.empty(grid.length, np.complex128)
    places, gained, misfit = multiples(np.intp(1), grid.length), 1.0, 0.0
    for taken in range(MOST_STEPS + 1):
        resample(track, grid)
        misfit = _fit_means(track.heard, visits, chips, means, fitted)
        if gained < _SETTLED or taken == MOST_STEPS:
            break
        judge_known(track, places, fitted, _UNLIMITED)
        gained = newton_step(track, grid, walks)
    level = track.state[LEVEL]
    for i in range(len(means)):
        means[i] *= level
    return means, misfit * level * level / (grid.length - len(means))


@step
def _fit_means(heard: Real, visits: Integer, chips: Complex, means: Complex, fitted: Complex) -> float:
    """Fill in the means and what they predict at each place, and return the energy that they leave."""
    misfit = 0.0
    for row in range(len(visits)):
        total = 0j
        for place in visits[row]:
            total += _unchipped(heard, chips, place)
        means[row] = total * (1 / visits.shape[1])
        for place in visits[row]:
            fitted[place] = means[row] * chips[place]
            misfit += (heard[0, place] - fitted[place].real) ** 2 + (
                heard[1, place] - fitted[place].imag
            ) ** 2
    return misfit


@step
def _unchipped(heard: Real, chips: Complex, place: int) -> complex:
    return complex(heard[0, place], heard[1, place]) * chips[place].conjugate()
