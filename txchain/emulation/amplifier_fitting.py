"""Fitting a memory polynomial to an amplifier's measured input and output."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rxchain.support.arrays import Complex
from txchain.emulation.memory_polynomial import respond, rms_bandwidth
from txchain.files.amplifier_fits import MAX_MEMORY, MAX_ORDER, AmplifierFit

ROWS_PER_COEFFICIENT = 10  # with fewer, a fit follows the noise
_MAX_ENTRIES = 2**24  # of the regression matrix; further rows would change nothing
_MAX_CREST = 1e4  # of the peak over the amplitude that a tenth of the samples pass

_SEARCH_SAMPLES = 2**13  # that the search for a fractional lag looks at
_FRACTIONS = np.linspace(-0.6, 0.6, 13)
_WORTHWHILE = 10 ** (-1 / 10)  # a fractional lag must lower the error by 1 dB
_EDGE = 16  # samples at each end that interpolation spoils


def fit_amplifier(
    sent: ArrayLike, measured: ArrayLike, *, order: int = 7, memory: int = 14, ridge: float = 1e-4
) -> AmplifierFit:
    """Fit odd orders up to `order` and delays up to `memory` samples, by least squares.

    The records are aligned to a fraction of a sample. Their first half is fitted, and the second judges it
    wherever its drive stays within the first half's peak.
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
    if fraction := _fractional_lag(x[:half], y[:half], shape, ridge):
        x, y, half = x[_EDGE:-_EDGE], _advanced(y, fraction)[_EDGE:-_EDGE], half - _EDGE
    input_peak, output_peak = float(abs(x[:half]).max()), float(abs(y[:half]).max())
    if not min(input_peak, output_peak) > 0:
        raise ValueError("the first half of the input or the output is all zeros; cut the silence off")
    u, v = x / input_peak, y / output_peak
    terms = _regressors(u[:half], shape, ridge)
    # By SVD: the normal equations would square a condition number of 1e11.
    coefficients = np.linalg.lstsq(terms, _padded(v[memory:half], terms))[0].reshape(shape)
    error = respond(coefficients, u[:, None])[:, 0] - v[memory:]
    within = np.convolve(abs(u[half - memory :]) > 1 + 1e-9, np.ones(memory + 1), "valid") == 0
    judged = within if within.any() else ~within
    return AmplifierFit(
        coefficients,
        input_peak,
        output_peak,
        rms_bandwidth(u[:half]),
        lag,
        fitted_nmse_db=_nmse_db(error[: half - memory], v[memory:half]),
        held_out_nmse_db=_nmse_db(error[half - memory :][judged], v[half:][judged]),
        fractional_lag=fraction,
        share_beyond_peak=float(np.mean(~within)),
    )


def _record(values: ArrayLike, name: str) -> Complex:
    samples = np.asarray(values, dtype=np.complex128)
    if samples.ndim != 1 or not samples.any() or not np.isfinite(samples).all():
        raise ValueError(f"the amplifier's {name} must be one column of finite I/Q samples, not all zero")
    sizes = abs(samples)
    if (crest := sizes.max() / np.quantile(sizes[sizes > 0], 0.9)) > _MAX_CREST:
        raise ValueError(
            f"sample {sizes.argmax()} of the amplifier's {name} is {crest:.1e} times as large as most. "
            "Is it damage, a header (--skip-bytes) or another --datatype? "
            "If it is a burst, cut the silence off"
        )
    return samples


def _aligned(x: Complex, y: Complex) -> tuple[Complex, Complex, int]:
    """The overlap of the two records at the lag where they agree best."""
    from scipy.signal import correlate

    lag = int(abs(correlate(y, x)).argmax()) - (len(x) - 1)
    x, y = x[max(-lag, 0) :], y[max(lag, 0) :]
    return x[: len(y)], y[: len(x)], lag


def _fractional_lag(x: Complex, y: Complex, shape: tuple[int, int], ridge: float) -> float:
    """The further lag of the output that leaves the least error, or 0 if none helps much.

    The peak of the correlation would not do, since the amplifier's own memory moves it.
    """
    from scipy.optimize import minimize_scalar

    start = max(min(int(abs(x).argmax()) - _SEARCH_SAMPLES // 2, len(x) - _SEARCH_SAMPLES), 0)
    x, y = x[start : start + _SEARCH_SAMPLES], y[start : start + _SEARCH_SAMPLES]
    if len(x) - 2 * _EDGE < 4 * math.prod(shape) + shape[0] or not x[_EDGE:-_EDGE].any():
        return 0.0
    basis = np.linalg.qr(_regressors(x[_EDGE:-_EDGE] / abs(x).max(), shape, ridge))[0]

    def error(fraction: float) -> float:
        wanted = _padded(_advanced(y, fraction)[_EDGE + shape[0] - 1 : -_EDGE], basis)
        return float(np.sum(abs(wanted - basis @ (wanted.conj() @ basis).conj()) ** 2))

    near, step = min(_FRACTIONS, key=error), _FRACTIONS[1] - _FRACTIONS[0]
    best = minimize_scalar(error, bounds=(near - step, near + step), options={"xatol": 1e-4})
    return float(best.x) if best.fun < _WORTHWHILE * error(0) else 0.0


def _advanced(y: Complex, fraction: float) -> Complex:
    """y[n + fraction], by band-limited interpolation. Ramps at the ends keep their jump from ringing."""
    from scipy.fft import fft, fftfreq, ifft, next_fast_len

    ramp = 4 * _EDGE
    spectrum = fft(np.pad(y, ramp, mode="linear_ramp"), next_fast_len(len(y) + 2 * ramp))
    return ifft(spectrum * np.exp(2j * np.pi * fraction * fftfreq(len(spectrum))))[ramp : ramp + len(y)]


def _regressors(u: Complex, shape: tuple[int, int], ridge: float) -> Complex:
    """A column for each coefficient, and a row for each sample and then for each penalty."""
    taps, orders = shape
    powers = u[:, None] * abs(u[:, None]) ** (2 * np.arange(orders))
    terms = np.hstack([powers[taps - 1 - m : len(u) - m] for m in range(taps)])
    return np.vstack([terms, np.diag(math.sqrt(ridge) * np.linalg.norm(terms, axis=0))[orders:]])


def _padded(wanted: Complex, regressors: Complex) -> Complex:
    """With a zero for each penalty."""
    return np.pad(wanted, (0, len(regressors) - len(wanted)))


def _nmse_db(error: Complex, wanted: Complex) -> float:
    tiny = 1e-30
    return 10 * math.log10(np.sum(abs(error) ** 2) / (np.sum(abs(wanted) ** 2) + tiny) + tiny)
