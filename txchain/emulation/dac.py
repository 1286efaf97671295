"""Digital-to-analogue converters, and the errors of the modulator behind each.

A stage takes (samples, antennas) at a total power of 1. A sample that is zero on every antenna is a pause,
in which a quantizer is switched off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Boolean, Complex, Real
from rxchain.support.specs import option
from txchain.precoders.base import CONSTANT_ENVELOPE
from txchain.solvers.phases import quantize

Stage = Callable[[Complex], Complex]


@dataclass(frozen=True, kw_only=True)
class Dac:
    """Full resolution. Antenna n sends g_n (I + j a_n exp(j p_n) Q) + d_n, with errors of its own."""

    gain_db: float = option(0.0, "rms gain error of a chain", minimum=0, maximum=20, unit="dB")
    phase_deg: float = option(0.0, "rms phase error of a chain", minimum=0, maximum=360)
    iq_gain_db: float = option(0.0, "rms gain of Q over I", minimum=0, maximum=20, unit="dB")
    iq_phase_deg: float = option(0.0, "rms error of the angle between I and Q", minimum=0, maximum=45)
    dc_db: float | None = option(None, "power of the DC offset over the signal's", maximum=20, unit="dB")

    def convert(self, samples: Complex) -> Complex:
        """The levels that an exact converter gives."""
        return samples

    def stage(self, antennas: int, rng: np.random.Generator) -> Stage:
        """The converters of an array, with their errors drawn. They have no memory."""
        gain, phase, iq_gain, iq_phase, dc_real, dc_imag = rng.standard_normal((6, antennas))
        chain = _factor(self.gain_db * gain, self.phase_deg * phase)
        quadrature = _factor(self.iq_gain_db * iq_gain, self.iq_phase_deg * iq_phase)
        chain /= np.sqrt((1 + abs(quadrature) ** 2) / 2)  # imbalance alone adds no power
        direct, image = chain * (1 + quadrature) / 2, chain * (1 - quadrature) / 2
        dc_power = 0.0 if self.dc_db is None else 10 ** (self.dc_db / 10) / antennas
        offset = (dc_real + 1j * dc_imag) * math.sqrt(dc_power / 2)
        exact = not (image.any() or offset.any() or (direct != 1).any())
        # What I, Q and a constant add to an antenna's I and Q.
        errors = np.array([direct + image, 1j * (direct - image), offset])

        def run(samples: Complex) -> Complex:
            samples = as_samples(samples)
            levels = as_samples(self.convert(samples).astype(samples.dtype, copy=False))
            if levels is not samples:
                levels[~sending(samples)] = 0
            if exact:
                return levels
            return _modulate(parts_of(levels), parts_of(errors.astype(levels.dtype))).view(levels.dtype)

        return run


@dataclass(frozen=True, kw_only=True)
class PolarDac(Dac):
    """One amplitude and Q phases."""

    phases: int | float = option(4, "phases: 4 is 1 bit on I and on Q, inf keeps the phase", infinite=True)

    def __post_init__(self) -> None:
        if self.phases not in CONSTANT_ENVELOPE:
            choices = ", ".join(map(str, CONSTANT_ENVELOPE))
            raise ValueError(f"a polar DAC's phases must be one of {choices}, got {self.phases}")

    def convert(self, samples: Complex) -> Complex:
        return quantize(samples, self.phases)


@dataclass(frozen=True, kw_only=True)
class CartesianDac(Dac):
    """2^bits even levels on I and on Q, none at zero.

    By default the step is the best for a Gaussian signal, and the levels keep that signal's power at 1.
    """

    bits: int = option(1, "bits on I and on Q", minimum=1, maximum=16)
    headroom_db: float | None = option(
        None, "the top level over the rms of I or Q", minimum=-20, maximum=60, unit="dB"
    )

    def convert(self, samples: Complex) -> Complex:
        top = 2 ** (self.bits - 1) - 0.5
        if self.headroom_db is None:
            step, gain = _gaussian_loading(self.bits)
        else:
            step, gain = 10 ** (self.headroom_db / 20) / top, 1.0
        step /= math.sqrt(2 * samples.shape[1])
        parts = parts_of(samples)
        sizes = np.array([step, top, step * gain], parts.dtype)
        return _round(parts.reshape(-1), *sizes).view(samples.dtype).reshape(samples.shape)


DACS: dict[str, type[Dac]] = {"ideal": Dac, "polar": PolarDac, "cartesian": CartesianDac}


def as_samples(values: Complex) -> Complex:
    """Contiguous and complex, in their own precision."""
    return np.ascontiguousarray(values, np.result_type(values, np.complex64))


def parts_of(samples: Complex) -> Real:
    """(samples, 2 antennas): each I, and then its Q."""
    return samples.view(samples.real.dtype)


@kernel
def sending(samples: Complex) -> Boolean:
    """Which samples are not a pause."""
    active = np.zeros(len(samples), np.bool_)
    for n in range(len(samples)):
        for i in range(samples.shape[1]):
            if samples[n, i] != 0:
                active[n] = True
                break
    return active


@kernel
def _round(parts: Real, step: float, top: float, level: float) -> Real:
    rounded = np.empty_like(parts)
    for i in range(len(parts)):
        rounded[i] = min(max(np.floor(parts[i] / step) + np.float32(0.5), -top), top) * level
    return rounded


@kernel
def _modulate(parts: Real, errors: Real) -> Real:
    output = np.empty_like(parts)
    for n in range(len(parts)):
        for antenna in range(parts.shape[1] // 2):
            i, q = 2 * antenna, 2 * antenna + 1
            real, imag = parts[n, i], parts[n, q]
            output[n, i] = real * errors[0, i] + imag * errors[1, i] + errors[2, i]
            output[n, q] = real * errors[0, q] + imag * errors[1, q] + errors[2, q]
    return output


def _factor(gain_db: np.ndarray, phase_deg: np.ndarray) -> Complex:
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


@cache
def _gaussian_loading(bits: int) -> tuple[float, float]:
    """The step with the least squared error for an N(0, 1) input, and the gain that restores its power."""
    from scipy.optimize import minimize_scalar
    from scipy.special import ndtr

    index = np.arange(2 ** (bits - 1))

    def moments(step: float) -> tuple[float, float]:
        levels, edges = (index + 0.5) * step, np.append(index * step, np.inf)
        density = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
        return -2 * levels**2 @ np.diff(ndtr(-edges)), -2 * levels @ np.diff(density)

    def error(full_scale: float) -> float:
        power, correlation = moments(full_scale / len(index))
        return power - 2 * correlation

    step = float(minimize_scalar(error, bounds=(1, 7), method="bounded").x) / len(index)
    return step, 1 / math.sqrt(moments(step)[0])
