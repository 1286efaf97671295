"""Timing and carrier phase over one frame.

With the whole frame at hand, no feedback loop is needed: Newton steps fit a line to the timing and a
smooth curve to the phase. So nothing has to pull in, and no cycle slip outlasts its frame.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.sync.interpolation import interpolate

# From symbols to rows of directions, as long as their weights, and of the symbols' errors along them.
Judge = Callable[[Complex], tuple[Complex, Real]]

_KNOTS = 64
_STEPS = 8
_LONGEST_STEP = 0.25  # symbols
_SETTLED = 1e-3  # a step that removes less than this share of the squared error is the last
_WANDER = np.append(0, np.logspace(-3, 2, 11))[:, None]  # a phase step's variance, over a measurement's
_TINY = 1e-300


def track(filtered: Complex, times: Real, places: Integer, phase: Real, judge: Judge) -> tuple[Complex, Real]:
    """The symbols at those places in a frame and their times in `filtered`, from guessed times and phases."""
    furthest = _LONGEST_STEP * (times[-1] - times[0]) / (places[-1] - places[0])
    ramp = (places - places.mean()) / places.std()
    knot = np.arange(len(places)) * _KNOTS // len(places)
    sizes = np.bincount(knot)
    centres = np.bincount(knot, places) / sizes
    for _ in range(_STEPS):
        turn = _unit(-phase)
        symbols = interpolate(filtered, times) * turn
        directions, errors = judge(symbols)
        against = directions.conj()
        by_phase = -(against * symbols).imag
        by_time, bend = ((against * (interpolate(filtered, times, order) * turn)).real for order in (1, 2))
        phase_weight = np.vdot(by_phase, by_phase) / len(places) + _TINY
        # Errors of one sign also feel the eye's curvature, without which the steps would overshoot.
        time_weight = np.vdot(by_time, by_time) + max(float(np.vdot(errors, bend)), 0) + _TINY
        pull = (errors * by_time).sum(axis=0) / time_weight
        shift = np.clip(pull.sum() + (pull @ ramp) * ramp, -furthest, furthest)
        wanted = phase + (errors * by_phase).sum(axis=0) / phase_weight
        fitted = smooth_phase(centres, np.bincount(knot, wanted) / sizes, places)
        gained = time_weight * np.mean(shift**2) + phase_weight * np.sum((fitted - phase) ** 2)
        times, phase = times - shift, fitted
        if gained <= _SETTLED * np.vdot(errors, errors):
            break
    return interpolate(filtered, times) * _unit(-phase), times


def smooth_phase(places: Real | Integer, measured: Real, wanted: Integer) -> Real:
    """A line plus a random walk through noisy phases at nearly even places, read at the `wanted` places.

    The walk's size is the most likely one, so a steady carrier is averaged over the whole frame.
    """
    centred = places - places.mean()
    slope = centred @ measured / (centred @ centred)
    level = measured - slope * centred
    modes, variances = _walk_modes(len(measured))
    weights = level @ modes
    spreads = 1 + _WANDER * variances
    noise = (weights**2 / spreads).sum(axis=1) + _TINY
    spread = spreads[np.argmin(len(weights) * np.log(noise) + np.log(spreads).sum(axis=1))]
    return np.interp(wanted, places, level - modes @ (weights / spread)) + slope * (wanted - places.mean())


@cache
def _walk_modes(count: int) -> tuple[Real, Real]:
    """The eigenvectors and eigenvalues of the covariance of a random walk, once a line is taken out of it."""
    index = np.arange(count)
    beside_lines = np.linalg.svd(np.vander(index, 2))[0][:, 2:]
    variances, modes = np.linalg.eigh(beside_lines.T @ np.minimum.outer(index, index) @ beside_lines)
    return beside_lines @ modes, variances


def _unit(phase: Real) -> Complex:
    return np.exp(1j * phase)
