"""The judges of `judges`, for symbols that lie on subcarriers.

Each takes the symbols and a track to work in. It replaces them by their errors, and returns the curvature of
the cost by a common turn of the phase. A delay too is a turn of each subcarrier, so that serves for both.
"""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Integer, Real
from rxchain.sync.judges import discount_pushes, judge_known, judge_psk, judge_qam
from rxchain.sync.resampling import Track
from rxchain.waveforms.tiles import step

_PUSHED = 0.5  # of the level: larger pilots count by their angle alone


@kernel
def known_errors(symbols: Complex, work: Track, places: Integer, expected: Complex) -> float:
    _enter(symbols, work)
    judge_known(work, places, expected, _PUSHED)
    discount_pushes(work, places, expected)
    return _errors(work, symbols)


@kernel
def psk_errors(symbols: Complex, work: Track, is_data: Real, order: int) -> float:
    _enter(symbols, work)
    judge_psk(work, is_data, order, work.heard[2:])
    return _errors(work, symbols)


@kernel
def qam_errors(symbols: Complex, work: Track, units: Real, levels: int) -> float:
    _enter(symbols, work)
    judge_qam(work, units, levels)
    return _errors(work, symbols)


@step
def _enter(symbols: Complex, work: Track) -> None:
    for i in range(len(symbols)):
        work.heard[0, i], work.heard[1, i] = symbols[i].real, symbols[i].imag
    for i in range(len(symbols), work.heard.shape[1]):
        work.heard[0, i] = work.heard[1, i] = 0


@step
def _errors(work: Track, symbols: Complex) -> float:
    weights, curvature = work.weights, np.float32(0)
    for i in range(len(symbols)):
        x, y = -work.heard[1, i], work.heard[0, i]
        curvature += weights[0, i] * x * x + np.float32(2) * weights[1, i] * x * y + weights[2, i] * y * y
        symbols[i] = complex(work.errors[0, i], work.errors[1, i])
    return np.float64(curvature)
