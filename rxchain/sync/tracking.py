"""Timing, carrier phase and DC offset over one frame.

With the whole frame at hand, no feedback loop is needed: Newton steps fit a line to the timing, a smooth
curve to the phase and a constant to the DC offset. So nothing has to pull in, and no cycle slip outlasts its
frame.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rxchain.support.arrays import Real
from rxchain.sync.resampling import CARRIER, DC_IMAG, DC_REAL, SHIFT, STRETCH, Grid, Track
from rxchain.waveforms.tiles import step

MOST_STEPS = 8
_LONGEST_STEP = 0.25  # symbols
_LIKELY_CLOCK = 60e-6  # the deviation of the clock offset, which counts where the symbols tell little
_WANDER = np.append(0, np.logspace(-3, 2, 11))[:, None]  # a phase step's variance, over a measurement's
_STEADY = 2.0  # the log odds, before a frame is seen, that the phase does not wander
_TINY = 1e-20


class Walks(NamedTuple):
    """Random walks of several sizes, once a line is taken out of them, as seen through noise at the knots."""

    modes: Real  # (knots - 2, knots): the eigenvectors of their covariance
    noise_shares: Real  # (sizes, knots - 2): the share of each mode's variance that is noise
    penalties: Real  # (sizes,): by which the noise that each leaves is multiplied, to compare their odds


@cache
def walks_for(knots: int) -> Walks:
    index = np.arange(knots)
    beside_lines = np.linalg.svd(np.vander(index, 2))[0][:, 2:]
    variances, modes = np.linalg.eigh(beside_lines.T @ np.minimum.outer(index, index) @ beside_lines)
    spreads = 1 + _WANDER * variances
    penalties = np.exp(np.log(spreads).mean(axis=1) + 2 * _STEADY * (_WANDER[:, 0] > 0) / len(variances))
    return Walks(np.ascontiguousarray((beside_lines @ modes).T), 1 / spreads, penalties)


@step
def newton_step(track: Track, grid: Grid, walks: Walks) -> float:
    """Move the estimates against a judge's errors, which are used up. Returns the share that this removes."""
    squares, real_weight, imag_weight, pull_real, pull_imag = _totals(track.errors, track.weights, track.turn)
    noise = squares / (real_weight + imag_weight + _TINY)
    gained = _step_dc(
        track.state, pull_real, pull_imag, max(real_weight, imag_weight), 2 * grid.length * noise
    )
    gained += _step_timing(track, grid, noise)
    gained += _step_phase(track, grid, walks)
    return gained / (squares + _TINY)


@step
def anchor_phase(track: Track, grid: Grid, place: float, error: float, worth: float) -> None:
    """Refit a steady phase to the knots and to an `error`, in turns, at a place that is `worth` some of them.

    A phase that wanders is left alone, since a far place tells little of it.
    """
    knots, wander = grid.knots, track.wander
    if abs(wander[0] - wander[knots // 2]) + abs(wander[0] - wander[knots - 1]) > 1e-6:
        return
    centre = grid.first_knot + knots * grid.knot_spacing / 2
    lever = (place - centre) * 12 / (knots * grid.knot_spacing) ** 2
    shift = error / (1 + (place - centre) * lever + knots / worth)
    track.state[CARRIER] += shift * lever
    for knot in range(knots):
        wander[knot] += shift * (1 - lever * centre)


@step
def _totals(errors: Real, weights: Real, turn: Real) -> tuple[float, float, float, float, float]:
    """The sums of the squared errors, of the weights on each axis, and of the errors as received."""
    squares = real_weight = imag_weight = real = imag = np.float32(0)
    for i in range(errors.shape[1]):
        x, y = errors[0, i], errors[1, i]
        squares += x * x + y * y
        real_weight += weights[0, i]
        imag_weight += weights[2, i]
        real += x * turn[0, i] + y * turn[1, i]
        imag += y * turn[0, i] - x * turn[1, i]
    d: type[float] = np.float64
    return d(squares), d(real_weight), d(imag_weight), d(real), d(imag)


@step
def _step_dc(state: Real, pull_real: float, pull_imag: float, weight: float, prior: float) -> float:
    """The `prior` pulls towards the frame's mean, which is wrong only by the mean of its symbols."""
    real = (pull_real - prior * state[DC_REAL]) / (weight + prior + _TINY)
    imag = (pull_imag - prior * state[DC_IMAG]) / (weight + prior + _TINY)
    state[DC_REAL] += real
    state[DC_IMAG] += imag
    return weight * (real * real + imag * imag)


@step
def _step_timing(track: Track, grid: Grid, noise: float) -> float:
    heard, errors, weights, f = track.heard, track.errors, track.weights, np.float32
    pull = tilt = slopes = bend = first_moment = second_moment = f(0)
    per_place = f(1 / grid.length)
    for i in range(errors.shape[1]):
        ramp, x, y = f(np.int32(i)) * per_place - f(0.5), heard[2, i], heard[3, i]
        along = errors[0, i] * x + errors[1, i] * y
        weight = weights[0, i] * x * x + f(2) * weights[1, i] * x * y + weights[2, i] * y * y
        pull += along
        tilt += along * ramp
        slopes += weight
        bend += errors[0, i] * heard[4, i] + errors[1, i] * heard[5, i]
        first_moment += weight * ramp
        second_moment += weight * ramp * ramp
    # Errors of one sign also feel the eye's curvature, without which the steps would overshoot.
    d: type[float] = np.float64
    curvature = d(slopes) + max(d(bend), 0.0) + _TINY
    centre = d(first_moment) / (d(slopes) + _TINY)
    stiffness = curvature * max(d(second_moment) / (d(slopes) + _TINY) - centre * centre, 1e-3)
    prior = noise / (_LIKELY_CLOCK * grid.length * grid.oversampling) ** 2
    furthest = _LONGEST_STEP * grid.oversampling
    shift = min(max(d(pull) / curvature, -furthest), furthest)
    stretch = (d(tilt) - centre * d(pull) + prior * track.state[STRETCH]) / (stiffness + prior)
    stretch = min(max(stretch, -furthest), furthest)
    track.state[SHIFT] -= shift - centre * stretch
    track.state[STRETCH] -= stretch
    return curvature * shift * shift + stiffness * stretch * stretch


@step
def _step_phase(track: Track, grid: Grid, walks: Walks) -> float:
    heard, errors, weights = track.heard, track.errors, track.weights
    for i in range(errors.shape[1]):
        x, y = -heard[1, i], heard[0, i]
        errors[0, i] = errors[0, i] * x + errors[1, i] * y
        errors[1, i] = weights[0, i] * x * x + np.float32(2) * weights[1, i] * x * y + weights[2, i] * y * y
    wanted, weight = track.spare[0], _TINY
    for knot in range(grid.knots):
        begin = grid.first_knot + knot * grid.knot_spacing
        pull = stiffness = np.float32(0)
        for i in range(np.uint64(max(begin, grid.body)), np.uint64(begin + grid.knot_spacing)):
            pull += errors[0, i]
            stiffness += errors[1, i]
        wanted[knot] = pull
        weight += float(stiffness) / grid.knots
    for knot in range(grid.knots):
        wanted[knot] = track.wander[knot] + wanted[knot] / (2 * math.pi * weight)
    slope = _smooth(wanted, walks, track.spare[1]) / grid.knot_spacing
    track.state[CARRIER] += slope
    moved = 0.0
    for knot in range(grid.knots):
        moved += (wanted[knot] - track.wander[knot]) ** 2
        middle = grid.first_knot + grid.knot_spacing // 2 + knot * grid.knot_spacing
        track.wander[knot] = wanted[knot] - slope * middle
    return weight * (2 * math.pi) ** 2 * moved


@step
def _smooth(phases: Real, walks: Walks, sizes: Real) -> float:
    """Replace noisy phases by a line plus a random walk, and return the line's slope.

    The walk's size is the most likely one, so a steady carrier is averaged over the whole frame.
    """
    modes, knots = walks.modes.shape
    for mode in range(modes):
        size = 0.0
        for knot in range(knots):
            size += walks.modes[mode, knot] * phases[knot]
        sizes[mode] = size
    best, least = 0, math.inf
    for walk in range(len(walks.penalties)):
        noise = 0.0
        for mode in range(modes):
            noise += sizes[mode] * sizes[mode] * walks.noise_shares[walk, mode]
        if noise * walks.penalties[walk] < least:
            best, least = walk, noise * walks.penalties[walk]
    for mode in range(modes):
        noise = sizes[mode] * walks.noise_shares[best, mode]
        for knot in range(knots):
            phases[knot] -= noise * walks.modes[mode, knot]
    moment = 0.0
    for knot in range(knots):
        moment += (knot - (knots - 1) / 2) * phases[knot]
    return moment * 12 / (knots * (knots * knots - 1))
