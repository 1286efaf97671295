"""What the iterative comparison methods share: preparing the channel, and rounding their last iterate."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support.arrays import Complex
from txchain.precoders.base import Phases
from txchain.precoders.results import Solution, fitted_scale
from txchain.solvers.phases import quantize

MAX_ITERATIONS = 100_000


def whitener(H: Complex, loading: float) -> Complex:
    """F with F^H F = (H H^H + loading I)^-1, so that an iteration needs only the one matrix F H."""
    powers, directions = np.linalg.eigh(H @ H.conj().T)
    return directions.conj().T / np.sqrt(np.maximum(powers, 0) + loading)[:, None]


def gradient_share(H: Complex) -> float:
    """The size of a margin's gradient per entry, relative to 64x16 and at most 1. Penalties follow it."""
    return min(1.0, math.sqrt(64 * 16 / H.size))


def blank(symbols: Complex, H: Complex) -> Complex:
    """Room for a kernel's iterates, (vectors, antennas)."""
    return np.empty((len(symbols), H.shape[1]), np.complex128)


def rounded(
    iterates: Complex,
    H: Complex,
    symbols: Complex,
    phases: Phases,
    scale: float | None = None,
    **info: NDArray[Any],
) -> Solution:
    """Round iterates of any size to Q phases. Stretched to touch the alphabet's hull, they are `relaxed`."""
    assert phases is not None

    def relaxed() -> Complex:
        reach = abs(iterates)
        if not math.isinf(phases):
            edge = 2 * np.pi / phases
            reach *= np.cos((np.angle(iterates) + edge / 2) % edge - edge / 2) / np.cos(edge / 2)
        peak = reach.max(axis=1, keepdims=True) * math.sqrt(H.shape[1])
        return iterates / np.where(peak > 0, peak, 1)

    return Solution(
        quantize(iterates, phases),
        scale=scale,
        relaxed=relaxed,
        relaxed_scale=lambda: fitted_scale(relaxed() @ H.T, symbols),
        info=info,
    )
