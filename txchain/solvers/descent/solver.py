"""Coordinate descent over the antennas, for a whole block at a fixed cost.

User k should receive aim * scale_k * s_k. Their error is r_k, and its excess e_k is the part that costs
margin. A sweep visits each antenna n in turn:

    z = x_n + sum_k W_nk e_k,    x_n <- clip(GROWTH * z)  or  round(z),    r <- r + A_n (change in x_n).

A is the channel with rows of norm 1. W is its regularised inverse, with each antenna's row scaled so that
sum_k W_nk A_kn = -STEP. Early sweeps clip, and the last ones round, so that each antenna makes up for the
rounding of the others. The aim starts at 2 and halves its distance to 1, which makes the first antennas
of a sweep do their share.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from rxchain.constellations import Constellation, Psk, Qam
from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.descent.sweeps import GROUP, sweep_block

STEP = 1.25
LOADING = 0.5  # added to the Gram matrix of A, whose diagonal is 1
SILENT = 1e-200  # a user whose channel has less power than this gets nothing
_NEAR_CIRCLE = 1.36  # the sides of an octagon that runs half inside and half outside the alphabet's circle


def relaxed_sweeps(sweeps: int) -> int:
    """How many sweeps clip. The rest round."""
    return max(sweeps - 2, sweeps // 2)


@cache
def aims(sweeps: int) -> Real:
    """The multiple of the nominal point that each sweep aims at."""
    index = np.arange(sweeps)
    return np.where(index < relaxed_sweeps(sweeps), 1 + 0.5**index, 1).astype(np.float32)


def clip_side(phases: float) -> float:
    """The distance to the sides of the square (Q = 4) or octagon that relaxed values are clipped to."""
    if phases == 4:
        return 1.0
    return math.sqrt(2) * math.cos(math.pi / 8) if phases == 8 else _NEAR_CIRCLE


def outer_edge(alphabet: Constellation) -> float:
    """A symbol's real or imaginary part beyond this may move outward freely."""
    return (alphabet.levels - 2) * alphabet.half_spacing if isinstance(alphabet, Qam) else 0.5


def sector_sine(alphabet: Constellation) -> float:
    """The sine of a PSK sector's half-angle, or 0 where the regions' edges follow the axes."""
    return math.sin(alphabet.half_angle) if isinstance(alphabet, Psk) and alphabet.order > 4 else 0.0


def gram_matrix(H: Complex, alphabet: Constellation) -> Complex:
    """H H^H. BPSK users ignore the imaginary axis, so only its real part couples them."""
    gram = H @ H.conj().T
    if alphabet.order == 2:
        gram.imag = 0
    return gram


def matrices(H: Complex, gram: Complex) -> tuple[Real, Complex, Complex]:
    """The rows' norms, and A and W, both (users, antennas), for x in units of 1 / sqrt(2 antennas)."""
    norms, inverse = normalised_inverse(gram, LOADING)
    return norms, *_balanced(H, (inverse / norms) @ H, norms)


class Descent:
    """The solver for one channel. `scale` is where each user should receive their symbols, at power 1."""

    def __init__(
        self, H: Complex, scale: Real, alphabet: Constellation, phases: float, gram: Complex | None = None
    ) -> None:
        norms, response, weights = matrices(H, gram_matrix(H, alphabet) if gram is None else gram)
        self._antennas = H.shape[1]
        self._channel: tuple[Any, ...] = (scale / norms).astype(np.float32), *_grouped(response, weights)
        self._rules: tuple[Any, ...] = _rules(alphabet, phases)

    def __call__(self, symbols: Complex, sweeps: int) -> Complex:
        """The complex64 signal, (vectors, antennas), for contiguous complex128 symbols."""
        parts = np.empty((len(symbols), 2 * self._antennas), np.float32)
        sweep_block(parts, symbols, aims(sweeps), relaxed_sweeps(sweeps), *self._channel, *self._rules)
        return parts.view(np.complex64)


@cache
def _rules(alphabet: Constellation, phases: float) -> tuple[float, float, float, Real, bool]:
    """The regions' shape, the clip's size, and the turns of the bisection that rounds a phase."""
    halvings = 0 if math.isinf(phases) else int(phases).bit_length() - 3
    turns = np.exp(1j * np.pi / 8 / 2 ** np.arange(halvings)).astype(np.complex64).view(np.float32)
    return outer_edge(alphabet), sector_sine(alphabet), clip_side(phases), turns, math.isinf(phases)


@kernel(fastmath=REORDER, nogil=False)
def normalised_inverse(gram: Complex, loading: float) -> tuple[Real, Complex]:
    """The rows' norms (1 for a row of zeros), and (G + loading I)^-1 for the G of the normalised rows."""
    size = len(gram)
    norms, inverse = np.empty(size), np.empty((size, size), np.complex128)
    for i in range(size):
        norms[i] = math.sqrt(gram[i, i].real) if gram[i, i].real > SILENT else 1.0
    for i in range(size):
        for j in range(size):
            inverse[i, j] = gram[i, j] * (1 / (norms[i] * norms[j]))
        inverse[i, i] = 1 + loading
    for pivot in range(size):  # Gauss-Jordan in place; a positive definite matrix needs no exchanges
        reciprocal = 1 / inverse[pivot, pivot].real
        inverse[pivot, pivot] = 1
        for j in range(size):
            inverse[pivot, j] *= reciprocal
        for i in range(size):
            if i != pivot:
                factor = inverse[i, pivot]
                inverse[i, pivot] = 0
                for j in range(size):
                    inverse[i, j] -= factor * inverse[pivot, j]
    return norms, inverse


@kernel(fastmath=REORDER, nogil=False)
def _balanced(H: Complex, inverse_conjugate: Complex, norms: Real) -> tuple[Complex, Complex]:
    users, antennas = H.shape
    response, weights = np.empty(H.shape, np.complex128), np.empty(H.shape, np.complex128)
    leverage = np.zeros(antennas)
    for k in range(users):
        factor = 1 / (norms[k] * math.sqrt(2 * antennas))
        for n in range(antennas):
            response[k, n] = H[k, n] * factor
            leverage[n] += (inverse_conjugate[k, n].conjugate() * response[k, n]).real
    for n in range(antennas):
        leverage[n] = -STEP / (leverage[n] + 1e-12)  # a dead antenna has none
    for k in range(users):
        for n in range(antennas):
            weights[k, n] = inverse_conjugate[k, n].conjugate() * leverage[n]
    return response, weights


@kernel(fastmath=REORDER, nogil=False)
def _grouped(response: Complex, weights: Complex) -> tuple[Real, Real, Real]:
    """A and W in the order that the sweeps read them, and W A within each group of antennas."""
    users, antennas = response.shape
    groups = (antennas + GROUP - 1) // GROUP
    heard = np.zeros((groups, users, 2 * GROUP), np.float32)
    pulled = np.zeros((groups, users, 2 * GROUP), np.float32)
    coupling = np.zeros((groups, GROUP, 2 * GROUP), np.float32)
    for n in range(antennas):
        group, place = n // GROUP, 2 * (n % GROUP)
        for k in range(users):
            heard[group, k, place], heard[group, k, place + 1] = response[k, n].real, response[k, n].imag
            pulled[group, k, place], pulled[group, k, place + 1] = weights[k, n].real, weights[k, n].imag
        for earlier in range(n % GROUP):
            total = 0j
            for k in range(users):
                total += weights[k, n] * response[k, group * GROUP + earlier]
            coupling[group, earlier, place], coupling[group, earlier, place + 1] = total.real, total.imag
    return heard, pulled, coupling
