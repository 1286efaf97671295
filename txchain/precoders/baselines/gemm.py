"""GEMM: gradient extrapolated majorization-minimization of a bound on the error probability.

With v = sqrt(2N) x inside the alphabet's polygon and margins m_l(v), minimise

    epsilon log sum_l exp(-m_l / epsilon) - lambda ||v||^2 / 2

by accelerated projected gradient with backtracking, while lambda rises fivefold until v sits in the corners.
A PSK vector has two margins for each user. A QAM symbol s on the odd-integer grid has d (1 + s) - y and
d (1 - s) + y in each real dimension. The half-spacing d is one more variable and the sum runs over the whole
block, so that the users can learn it. That sum converges slowly on a long block, so a sample of the vectors
chooses d. With d fixed the sum separates, and each vector is solved by itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.constellations import Qam
from rxchain.support.arrays import Complex, Integer, Real
from rxchain.support.specs import option
from txchain.precoders.base import CONSTANT_ENVELOPE, Precoder, Solver
from txchain.precoders.common.constraints import normals
from txchain.precoders.common.rounding import MAX_ITERATIONS, gradient_share
from txchain.precoders.results import Solution, fitted_scale
from txchain.solvers.first_order.majorization import majorize
from txchain.solvers.first_order.projections import polygon_table
from txchain.solvers.first_order.regions import cell_faces, pack_faces
from txchain.solvers.phases import quantize
from txchain.solvers.simd import planar

_LAST_PENALTY = 100
_SAMPLE = 64  # the most vectors that choose d together


@dataclass(frozen=True, kw_only=True)
class Gemm(Precoder):
    """Smoothed least margin, with a rising penalty that drives the signal to the alphabet."""

    name = "gemm"
    source = "after Shao, Li, Ma and So, A framework for one-bit and constant-envelope precoding"
    supported_phases = CONSTANT_ENVELOPE

    iterations: int = option(400, "the most steps at each penalty", minimum=1, maximum=MAX_ITERATIONS)
    smoothing: float = option(0.05, "epsilon, the smoothing in units of margin", minimum=1e-3, maximum=100)
    penalty: float | None = option(
        None, "the first lambda; by default 0.01, and less beyond 64x16", minimum=1e-9, maximum=_LAST_PENALTY
    )

    @property
    def per_vector(self) -> bool:
        return not self.constellation.is_qam

    @property
    def steady_scale(self) -> bool:
        return self.constellation.is_qam

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        alphabet, phases = self.constellation, self.phases
        assert phases is not None
        A, polygon = planar.matrix(H / math.sqrt(2 * H.shape[1])), polygon_table(phases)
        first = self.penalty or 0.01 * gradient_share(H)
        penalties = first * 5.0 ** np.arange(1 + int(math.log(_LAST_PENALTY / first, 5)))

        def minimise(faces: Real, shared: int, d: float, d_step: float) -> tuple[Complex, float, Integer]:
            v = np.empty((len(faces), H.shape[1]), np.complex128)
            found, steps = majorize(
                A, faces, shared, d, d_step, self.smoothing, penalties, self.iterations, polygon, v
            )
            return quantize(v, phases), found[0], steps

        def solve(symbols: Complex) -> Solution:
            if not isinstance(alphabet, Qam):
                x, _, steps = minimise(pack_faces(normals(alphabet, symbols)), 1, 0.0, 0.0)
                return Solution(x, info={"iterations": steps})
            faces = cell_faces(symbols / alphabet.half_spacing)
            sample = np.ascontiguousarray(faces[:: math.ceil(len(faces) / _SAMPLE)])
            # Every margin depends on d, by up to the highest level, so d takes shorter steps.
            d = minimise(sample, len(sample), 0.0, 1 / (len(sample) * alphabet.order))[1]
            x, _, steps = minimise(faces, 1, d, 0.0)
            # Where no scale leaves a margin, d ends at zero and a fitted scale takes its place.
            scale = d / alphabet.half_spacing or abs(fitted_scale(x @ H.T, symbols).mean())
            return Solution(x, scale, info={"iterations": steps})

        return solve
