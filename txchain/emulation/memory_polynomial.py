"""The memory polynomial, a model of a measured amplifier.

v[n] = sum over m and k of c[m, k] u[n-m] |u[n-m]|^(2k), with the input u and the output v in units of
their measured peaks. A polynomial means nothing beyond its data, so both are clamped at 1.
"""

import math

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from rxchain.support.lazy import lazy_attributes

# Programs import the fit from here.
__getattr__ = lazy_attributes(__name__, {"fit_amplifier": "txchain.emulation.amplifier_fitting"})


def respond(coefficients: Complex, drive: Complex) -> Complex:
    """The clamped output for (memory + samples, antennas) inputs, of which the first are only history."""
    inside = _clamped(drive.astype(np.complex128))
    real, imag = np.ascontiguousarray(inside.real), np.ascontiguousarray(inside.imag)
    return _clamped(_polynomial(np.ascontiguousarray(coefficients, dtype=np.complex128), real, imag))


def rms_bandwidth(samples: Complex) -> float:
    """In cycles per sample, from the size of the steps along the first axis: 0.225 for white samples."""
    power = float(np.sum(abs(samples) ** 2))
    return math.sqrt(float(np.sum(abs(np.diff(samples, axis=0)) ** 2)) / power) / math.tau if power else 0.0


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
