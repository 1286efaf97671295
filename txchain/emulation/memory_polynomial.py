"""The memory polynomial: running it, and fitting it to a measured amplifier.

v[n] = sum over m and k of c[m, k] u[n-m] |u[n-m]|^(2k), with the input u and the output v in units of
their measured peaks. A polynomial means nothing beyond its data, so both are clamped at 1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.files.amplifier_fits import MAX_MEMORY, MAX_ORDER, AmplifierFit

ROWS_PER_COEFFICIENT = 10  # with fewer, a fit follows the noise
_MAX_ENTRIES = 2**24  # of the regression matrix; further rows would change nothing


def respond(coefficients: Complex, drive: Complex) -> Complex:
    """The clamped output for (memory + samples, antennas) inputs, of which the first are only history."""
    inside = _clamped(drive.astype(np.complex128))
    real, imag = np.ascontiguousarray(inside.real), np.ascontiguousarray(inside.imag)
    return _clamped(_polynomial(np.ascontiguousarray(coefficients, dtype=np.complex128), real, imag))


def rms_bandwidth(samples: Complex) -> float:
    """In cycles per sample, from the size of the steps along the first axis: 0.225 for white samples."""
    power = float(np.sum(abs(samples) ** 2))
    return math.sqrt(float(np.sum(abs(np.diff(samples, axis=0)) ** 2)) / power) / math.tau if power else 0.0


def fit_amplifier(
    sent: ArrayLike, measured: ArrayLike, *, order: int = 7, memory: int = 14, ridge: float = 1e-4
) -> AmplifierFit:
    """Fit odd orders up to `order` and delays up to `memory` samples, by least squares.

    The two records are aligned to the nearest sample. Their first half is fitted, and the second judges it.
    `ridge` holds the delayed terms small. An oversampled measurement leaves them free outside its band,
    where a plain fit has enormous gain.
    """
    if order % 2 == 0 or not 1 <= order <= MAX_ORDER:
        raise ValueError(f"order must be odd, from 1 to {MAX_ORDER}, got {order}")
    if not 0 <= memory <= MAX_MEMORY:
        raise ValueError(f"memory must be 0 to {MAX_MEMORY} samples, got {memory}")
    if not 0 <= ridge <= 1:
        raise ValueError(f"ridge must be 0 to 1, got {ridge}")
    shape = (memory + 1, (order + 1) // 2)
    x, y, lag = _aligned(_record(sent, "input"), _record(measured, "output"))
    needed = 2 * (ROWS_PER_COEFFICIENT * math.prod(shape) + memory)
    if len(x) < needed:
        raise ValueError(
            f"{math.prod(shape)} coefficients need at least {needed} samples, half of them to check the fit, "
            f"got {len(x)}; measure more, or lower the order or the memory"
        )
    half = min(len(x) // 2, _MAX_ENTRIES // math.prod(shape))
    input_peak, output_peak = float(abs(x[:half]).max()), float(abs(y[:half]).max())
    if not min(input_peak, output_peak) > 0:
        raise ValueError("the first half of the input or the output is all zeros; cut the silence off")
    u, v = x / input_peak, y / output_peak
    coefficients = _least_squares(u[:half], v[memory:half], shape, ridge)
    error = respond(coefficients, u[:, None])[:, 0] - v[memory:]
    return AmplifierFit(
        coefficients,
        input_peak,
        output_peak,
        rms_bandwidth(u[:half]),
        lag,
        fitted_nmse_db=_nmse_db(error[: half - memory], v[memory:half]),
        held_out_nmse_db=_nmse_db(error[half - memory :], v[half:]),
    )


def _record(values: ArrayLike, name: str) -> Complex:
    samples = np.asarray(values, dtype=np.complex128)
    if samples.ndim != 1 or not samples.any() or not np.isfinite(samples).all():
        raise ValueError(f"the amplifier's {name} must be one column of finite I/Q samples, not all zero")
    return samples


def _aligned(x: Complex, y: Complex) -> tuple[Complex, Complex, int]:
    """The overlap of the two records at the lag where they agree best."""
    from scipy.signal import correlate

    lag = int(abs(correlate(y, x)).argmax()) - (len(x) - 1)
    x, y = x[max(-lag, 0) :], y[max(lag, 0) :]
    return x[: len(y)], y[: len(x)], lag


def _least_squares(u: Complex, v: Complex, shape: tuple[int, int], ridge: float) -> Complex:
    taps, orders = shape
    powers = u[:, None] * abs(u[:, None]) ** (2 * np.arange(orders))
    terms = np.hstack([powers[taps - 1 - m : len(u) - m] for m in range(taps)])
    penalty = np.diag(math.sqrt(ridge) * np.linalg.norm(terms, axis=0))[orders:]
    # By SVD: the normal equations would square a condition number of 1e11.
    solution = np.linalg.lstsq(np.vstack([terms, penalty]), np.pad(v, (0, len(penalty))))[0]
    return solution.reshape(shape)


def _nmse_db(error: Complex, wanted: Complex) -> float:
    tiny = 1e-30
    return 10 * math.log10(np.sum(abs(error) ** 2) / (np.sum(abs(wanted) ** 2) + tiny) + tiny)


def _clamped(values: Complex) -> Complex:
    return values * (1 / np.sqrt(np.maximum(values.real**2 + values.imag**2, 1)))


@kernel
def _polynomial(coefficients: Complex, real: Real, imag: Real) -> Complex:
    taps, orders = coefficients.shape
    antennas = real.shape[1]
    output = np.zeros((len(real) - taps + 1, antennas), np.complex128)
    gain_real, gain_imag = np.empty(antennas), np.empty(antennas)
    for n in range(len(output)):
        for m in range(taps):
            re, im = real[n + taps - 1 - m], imag[n + taps - 1 - m]
            gain_real[:], gain_imag[:] = 0.0, 0.0
            for k in range(orders - 1, -1, -1):  # Horner's rule in |u|^2
                c = coefficients[m, k]
                for a in range(antennas):
                    power = re[a] * re[a] + im[a] * im[a]
                    gain_real[a] = gain_real[a] * power + c.real
                    gain_imag[a] = gain_imag[a] * power + c.imag
            for a in range(antennas):
                output[n, a] += complex(gain_real[a], gain_imag[a]) * complex(re[a], im[a])
    return output
