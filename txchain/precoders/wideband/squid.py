"""SQUID-OFDM: Jacobsson, Castaneda, Jeon, Durisi and Studer, ICT 2018.

For the samples b of a cyclic block, with the unitary DFT b_f and S bins that carry symbols:

    minimise  sum over those bins of ||s_f - H_f b_f||^2  +  lambda peak(b)^2.

The peak is over all samples and antennas. For 1 bit it is over real and imaginary parts and
lambda = 2 K N S noise_var; for more phases it is over magnitudes and lambda = K N S noise_var. The iteration
is that of flat SQUID, with the least-squares step taken in each bin and the guard bins left as they are. A
single carrier is the case where s_f is the DFT of the symbols.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from rxchain.support.arrays import Complex, Integer
from txchain.precoders.wideband.blocks import adjoint_times, to_time

Step = Callable[[Complex, Complex], Complex]

_SETTLED = 0.1  # an iterate that still moves by this share of its size is oscillating


def flattest_block(
    step: Step,
    s: Complex,
    shape: tuple[int, int],
    weights: tuple[float, float],
    iterations: int,
    relaxation: float,
    one_bit: bool,
) -> tuple[Complex, bool]:
    """The last b, (samples, antennas), and whether it took a second try, with the second weight."""
    for retried, weight in zip((False, True), weights, strict=True):
        b: Complex = np.zeros(shape, np.complex64)
        c = old = b
        cap = 0.0
        with np.errstate(all="ignore"):  # a first try may grow without bound
            for _ in range(iterations):
                old, a = b, step(2 * b - c, s)
                b, cap = _capped(c + a - b, weight, one_bit, cap)
                c = c + a - old if retried else c + relaxation * (a - b)
            if np.linalg.norm(b - old) < _SETTLED * np.linalg.norm(b) < np.inf:
                break
    return b, retried


def least_squares_step(H: Complex, bins: Integer, gain: float) -> Step:
    """The function from z and s to z + W (s - H z), for a (bins, users, antennas) channel.

    It takes (samples, antennas) and (bins, users), in single precision.
    """
    inverse = np.linalg.inv(H @ H.conj().mT + np.eye(H.shape[1]) / (2 * gain)).astype(np.complex64)
    H = H.astype(np.complex64)

    def step(z: Complex, s: Complex) -> Complex:
        missing = s[..., None] - H @ fft.fft(z, axis=0, norm="ortho")[bins, :, None]
        return z + to_time(adjoint_times(H, (inverse @ missing)[None, ..., 0]), bins, len(z))[0]

    return step


def _capped(w: Complex, weight: float, one_bit: bool, guess: float) -> tuple[Complex, float]:
    """The proximal step of weight * peak^2, and its cap t, at which all that is cut off sums to 2 weight t.

    That equation is convex and piecewise linear, so Newton's method solves it from any guess.
    """
    sizes = abs(w.view(np.float32) if one_bit else w).ravel()
    cap, below_root = guess, False
    while True:
        over = sizes > cap
        better = float(sizes @ over / (np.count_nonzero(over) + 2 * weight + 1e-20))
        if below_root and not better > cap * (1 + 1e-6):
            break
        cap, below_root = better, True
    if one_bit:
        return np.clip(w.view(np.float32), -cap, cap).view(np.complex64), cap
    return w * (cap / np.maximum(sizes, cap + 1e-30)).reshape(w.shape), cap
