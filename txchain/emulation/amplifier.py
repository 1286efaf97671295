"""Power amplifiers. Each model maps a drive u to an output v, both 1 at saturation."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from txchain.emulation.dac import Stage, as_samples, parts_of
from txchain.emulation.memory_polynomial import respond, rms_bandwidth
from txchain.files.amplifier_fits import AmplifierFit, load_fit

_TILE = 2**15  # values that go through NumPy at once, to stay in the cache


@dataclass(frozen=True, kw_only=True)
class Amplifier(ABC):
    """An array of amplifiers whose mean drive is `backoff_db` below saturation.

    The gain and phase that a constant envelope meets at that drive are calibrated out, so that such a signal
    leaves with power 1. With `power="saturation"` it is the array's saturated power that is 1, and back-off
    costs SNR.
    """

    backoff_db: float = option(3.0, "input back-off; below 0 overdrives", minimum=-40, maximum=80, unit="dB")
    spread_db: float = option(0.0, "rms spread of the drive among antennas", minimum=0, maximum=10, unit="dB")
    power: Literal["nominal", "saturation"] = option("nominal", "which output power is 1")

    @property
    def memory(self) -> int:
        """How many past samples the output depends on."""
        return 0

    @abstractmethod
    def amplify(self, drive: Complex) -> Complex:
        """(samples, antennas) outputs for (memory + samples, antennas) inputs."""

    def saturation(self, antennas: int) -> float:
        """The amplitude of one saturated antenna, in the units of the stage's output."""
        return 1 / math.sqrt(antennas) / (abs(self._nominal_output) if self.power == "nominal" else 1.0)

    def stage(self, antennas: int, rng: np.random.Generator) -> Stage:
        """The amplifiers of an array, which carry their memory from one call to the next."""
        drive_db = self.spread_db * rng.standard_normal(antennas) - self.backoff_db
        inward = math.sqrt(antennas) * 10 ** (drive_db / 20)
        outward = self.saturation(antennas) * abs(self._nominal_output) / self._nominal_output
        return self._between(inward, outward)

    def _between(self, inward: Real, outward: complex) -> Stage:
        """`amplify`, with a gain for each antenna before it and a common one after it."""
        history = np.zeros((self.memory, len(inward)), np.complex64)

        def run(samples: Complex) -> Complex:
            nonlocal history
            drive = samples * inward.astype(samples.real.dtype)
            if self.memory:
                drive = np.concatenate([history, drive])
                history = drive[-self.memory :]
            return (self.amplify(drive) * outward).astype(samples.dtype, copy=False)

        return lambda samples: np.concatenate(
            [run(tile) for tile in np.array_split(samples, max(1, min(len(samples), samples.size // _TILE)))]
        )

    @cached_property
    def _nominal_output(self) -> complex:
        steady = np.full((self.memory + 1, 1), 10 ** (-self.backoff_db / 20), np.complex128)
        output = complex(self.amplify(steady)[0, 0])
        if output == 0:
            raise ValueError(f"the amplifier gives no output at backoff_db={self.backoff_db}")
        return output


@dataclass(frozen=True, kw_only=True)
class Rapp(Amplifier):
    """Rapp's solid-state amplifier: v = u / (1 + |u|^(2p))^(1/(2p))."""

    smoothness: float = option(2.0, "p; a large one is a hard limiter", minimum=0.5, maximum=100)

    def amplify(self, drive: Complex) -> Complex:
        power = drive.real**2 + drive.imag**2
        larger = np.maximum(power, 1)  # taken out of the root, so that no power overflows
        ratio = np.maximum(np.minimum(power, 1) / larger, 1e-20 ** (1 / self.smoothness))
        return drive * ((1 + ratio**self.smoothness) ** (-0.5 / self.smoothness) / np.sqrt(larger))

    def _between(self, inward: Real, outward: complex) -> Stage:
        if self.smoothness != 2 or type(self).amplify is not Rapp.amplify:
            return super()._between(inward, outward)
        gains = np.array([inward**2, inward * outward.real])

        def run(samples: Complex) -> Complex:
            parts = parts_of(samples := as_samples(samples))
            return _rapp_2(parts, gains.astype(parts.dtype)).view(samples.dtype)

        return run


@kernel
def _rapp_2(parts: Real, gains: Real) -> Real:
    """At the usual smoothness two square roots take the place of the powers."""
    output = np.empty_like(parts)
    for n in range(len(parts)):
        for i in range(gains.shape[1]):
            real, imag = parts[n, 2 * i], parts[n, 2 * i + 1]
            power = (real * real + imag * imag) * gains[0, i]
            gain = gains[1, i] / np.sqrt(np.sqrt(np.float32(1) + power * power))
            output[n, 2 * i], output[n, 2 * i + 1] = gain * real, gain * imag
    return output


@dataclass(frozen=True, kw_only=True)
class Saleh(Amplifier):
    """Saleh's travelling-wave tube: amplitude r / (1 + b r^2) and phase a r^2 / (1 + c r^2).

    The amplitude is greatest at r = 1 / sqrt(b), which is taken as saturation.
    """

    beta: float = option(1.1517, "b", minimum=1e-3, maximum=1e3)
    phase_alpha: float = option(4.0033, "a, in radians", minimum=-1e3, maximum=1e3)
    phase_beta: float = option(9.1040, "c", minimum=0, maximum=1e3)

    def amplify(self, drive: Complex) -> Complex:
        power = drive.real**2 + drive.imag**2
        phase = self.phase_alpha * power / (self.beta + self.phase_beta * power)
        return drive * (2 / (1 + power)) * (np.cos(phase) + 1j * np.sin(phase))

    def idle_options(self) -> dict[str, str]:
        """The options that the others leave without effect, and why."""
        return {} if self.phase_alpha else dict.fromkeys(("beta", "phase_beta"), "phase_alpha is 0")


@dataclass(frozen=True, kw_only=True)
class Polynomial(Amplifier):
    """A memory polynomial from `txchain fit-amplifier`. The peak that was measured is taken as saturation."""

    file: str = option(help="the fit, as txchain fit-amplifier wrote it")

    @cached_property
    def fit(self) -> AmplifierFit:
        """The contents of the file."""
        try:
            status = os.stat(self.file)
        except OSError:
            return load_fit(self.file)  # which says what is wrong
        return _fit_in(self.file, (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns))

    @property
    def memory(self) -> int:
        return len(self.fit.coefficients) - 1

    def amplify(self, drive: Complex) -> Complex:
        if abs(drive).max(initial=0) > 1.001:
            self._warn("is driven above the peak that was measured, and is clamped there; raise backoff_db")
        enough = np.count_nonzero(drive[:, 0]) >= 64 + self.memory
        if self.memory and enough and rms_bandwidth(drive) > 1.5 * self.fit.bandwidth:
            self._warn(
                "is driven by a wider signal than was measured, where its memory is a guess; "
                "use an rrc pulse with more oversampling, or fit with --memory 0"
            )
        return respond(self.fit.coefficients, drive)

    def _warn(self, trouble: str) -> None:
        warnings.warn(f"the amplifier in {self.file} {trouble}", stacklevel=1)


@lru_cache(maxsize=8)
def _fit_in(file: str, version: tuple[int, ...]) -> AmplifierFit:
    """Read once for each version of the file."""
    return load_fit(file)


AMPLIFIERS: dict[str, type[Amplifier]] = {"rapp": Rapp, "saleh": Saleh, "polynomial": Polynomial}
