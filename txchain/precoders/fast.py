"""The real-time precoder: a fixed number of coordinate-descent sweeps, the same for every vector.

Each user gets a nominal point, scale_k * s_k, with a scale that depends on the channel alone. The signal
minimises, approximately and over the Q-phase alphabet, the squared shortfall of every margin below the
nominal point's. For QAM the scale is one that nearly every vector can reach, so a blind receiver finds it.
For PSK it lies just beyond reach, so that the weakest margins are always pushed outward.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from rxchain.constellations import Constellation
from rxchain.support.arrays import Complex, Real
from txchain.precoders.base import CONSTANT_ENVELOPE, Solver
from txchain.precoders.results import Solution
from txchain.precoders.wideband.fast import WidebandDescent
from txchain.solvers.descent.scale import reachable_scale
from txchain.solvers.descent.solver import Descent, gram_matrix
from txchain.solvers.phases import bussgang_gain

# For each modulation: the amplitude aimed at, as a multiple of the quantizer's linear gain, and how many
# standard deviations harder than the mean a vector may be. Tuned on Rayleigh and correlated channels.
_AMBITION = {
    "bpsk": (1.22, 1.0),
    "qpsk": (1.17, 1.0),
    "8psk": (1.22, 1.0),
    "16psk": (1.28, 1.0),
    "32psk": (1.4, 1.0),
    "16qam": (1.0, 2.5),
    "64qam": (1.0, 3.25),
    "256qam": (1.0, 3.5),
}
_ROUNDING_CLEARANCE = 3.5  # the least margin, in steps of one antenna


def nominal_scale(gram: Complex, antennas: int, alphabet: Constellation, phases: float) -> Real:
    """(users,): the scale that `fast` aims at, for a channel's `gram_matrix`."""
    power, deviations, kurtosis, least = _demands(alphabet, phases)
    return reachable_scale(gram, power, deviations, kurtosis, least / antennas)


@cache
def _demands(alphabet: Constellation, phases: float) -> tuple[float, float, float, float]:
    amplitude, deviations = _AMBITION[alphabet.name]
    points = alphabet.points
    step = math.sqrt(2) * math.sin(math.pi / min(phases, 32))
    margin = float(alphabet.margins(points, points, 1.0).min())
    kurtosis = float(np.mean(abs(points) ** 4))
    return (amplitude * bussgang_gain(phases)) ** 2, deviations, kurtosis, _ROUNDING_CLEARANCE * step / margin


@dataclass(frozen=True, kw_only=True)
class Fast(WidebandDescent):
    """Fixed-latency coordinate descent in float32, for real time."""

    name = "fast"
    source = "txchain"
    supported_phases = CONSTANT_ENVELOPE

    @property
    def steady_scale(self) -> bool:
        return self.constellation.is_qam

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        alphabet, phases, sweeps = self.constellation, self.phases, self.iterations
        assert phases is not None
        gram = gram_matrix(H, alphabet)
        scale = nominal_scale(gram, H.shape[1], alphabet, phases)
        descend = Descent(H, scale, alphabet, phases, gram)
        held = scale if alphabet.is_qam else None
        return lambda symbols: Solution(descend(symbols, sweeps), scale=held)
