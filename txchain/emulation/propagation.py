"""From the antennas to the users: the channel matrix, its echoes, and its ageing."""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from txchain.seeds import complex_normal

_RAYS = 16  # their sum has Clarke's autocorrelation for the first four Doppler cycles
_STEPS_PER_CYCLE = 1000  # an ageing channel is held for this part of a Doppler cycle, an error of -55 dB


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """Delays are in symbols and need not be whole."""

    delay: float = option(0.0, "delay of every user, in symbols", minimum=0, maximum=10_000)
    delay_spread: float = option(0.0, "largest further delay, drawn for each user", minimum=0, maximum=10_000)
    echoes: int = option(0, "later paths, each with a Rayleigh channel of its own", minimum=0, maximum=8)
    echo_db: float = option(-15.0, "their total power over the first path's", maximum=20, unit="dB")
    echo_delay: float = option(1.0, "symbols from one path to the next", above=0, maximum=16)
    doppler: float = option(0.0, "largest Doppler shift, in symbol rates", minimum=0, maximum=0.01)

    def delays(self, users: int, rng: np.random.Generator) -> Real:
        """Each user's, in symbols."""
        return self.delay + self.delay_spread * rng.random(users)


PROPAGATIONS = {"propagation": Propagation}


class Paths:
    """(samples, antennas) in, and (samples, users) out, through a channel that starts as H.

    With Doppler each entry is a sum of rays, which ages as in Clarke's model: its correlation with the
    start is J0(2 pi doppler t), and the rest is Rayleigh with the user's mean power.
    """

    def __init__(self, model: Propagation, H: Complex, oversampling: int, rng: np.random.Generator) -> None:
        self._model, self._rng, self._users = model, rng, len(H)
        # An echo is a new random matrix, so a part of a sample more or less would change little.
        self._echo_lag = max(1, round(model.echo_delay * oversampling))
        self._late = np.zeros((model.echoes * self._echo_lag, (1 + model.echoes) * len(H)), np.complex64)
        rays = _RAYS if model.doppler else 1
        self._shifts = model.doppler / oversampling * np.cos(np.pi * (np.arange(rays) + 0.5) / rays)
        self._hold = math.ceil(min(oversampling / _STEPS_PER_CYCLE / (model.doppler or 1e-30), 2**62))
        self.restart(H)

    def restart(self, H: Complex) -> None:
        """Go on with a new channel, and new echoes."""
        model, rays = self._model, len(self._shifts)
        sizes = np.sqrt((abs(H) ** 2).mean(axis=1, keepdims=True))
        echo = math.sqrt(10 ** (model.echo_db / 10) / max(model.echoes, 1))
        sizes = np.concatenate([sizes, *[echo * sizes] * model.echoes])
        first = sizes * complex_normal(self._rng, len(sizes), H.shape[1])
        first[: len(H)] = H
        scatter = sizes * complex_normal(self._rng, rays, *first.shape) / math.sqrt(rays)
        self._rays = first / rays + (scatter - scatter.mean(axis=0))
        self._age = 0

    def __call__(self, samples: Complex) -> Complex:
        parts = np.ascontiguousarray(samples, dtype=np.complex64).view(np.float32)
        mixed = np.empty((len(samples), self._late.shape[1]), np.complex64)
        rays = self._rays.reshape(len(self._shifts), -1)
        _mix(parts, rays, self._shifts, self._age, self._hold, mixed)
        self._age += len(samples)
        if not self._model.echoes:
            return mixed
        joined = np.concatenate([self._late, mixed])
        self._late = joined[len(samples) :]
        paths = np.split(joined, 1 + self._model.echoes, axis=1)
        ends = len(joined) - self._echo_lag * np.arange(len(paths))
        return np.sum([path[end - len(samples) : end] for path, end in zip(paths, ends, strict=True)], axis=0)


# Not a BLAS product, whose rounding depends on the number of rows.
@kernel(fastmath=REORDER)
def _mix(parts: Real, rays: Complex, shifts: Real, age: int, hold: int, mixed: Complex) -> None:
    outputs, width = mixed.shape[1], parts.shape[1]
    to_real, to_imag = np.empty((outputs, width), np.float32), np.empty((outputs, width), np.float32)
    for n in range(len(parts)):
        if n == 0 or (age + n) % hold == 0:
            _set_matrix(rays, shifts, (age + n) // hold * hold, to_real.reshape(-1), to_imag.reshape(-1))
        for k in range(outputs):
            real = imag = np.float32(0)
            for i in range(width):
                real += to_real[k, i] * parts[n, i]
                imag += to_imag[k, i] * parts[n, i]
            mixed[n, k] = complex(real, imag)


@kernel
def _set_matrix(rays: Complex, shifts: Real, age: int, to_real: Real, to_imag: Real) -> None:
    entries = np.zeros(rays.shape[1], np.complex128)
    for ray in range(len(rays)):
        angle = 2 * math.pi * shifts[ray] * age
        turn = complex(math.cos(angle), math.sin(angle))
        for i in range(entries.size):
            entries[i] += turn * rays[ray, i]
    for i in range(entries.size):
        to_real[2 * i], to_real[2 * i + 1] = entries[i].real, -entries[i].imag
        to_imag[2 * i], to_imag[2 * i + 1] = entries[i].imag, entries[i].real
