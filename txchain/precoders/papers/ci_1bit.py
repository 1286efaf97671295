"""Constructive interference with 1-bit DACs, by relaxing and rounding: Li, Liu, Masouros, Li and Vucetic."""

from dataclasses import dataclass
from typing import Literal

from rxchain.support.arrays import Complex
from txchain.precoders.base import Precoder, Solver
from txchain.precoders.common.relaxation import Relaxation, solver_option
from txchain.precoders.results import Solution


@dataclass(frozen=True, kw_only=True)
class Ci1Bit(Precoder):
    """Constructive interference: a linear program over the box, then the signs.

    For PSK the program is P3, which is that of `msm` at Q = 4. For QAM it is P8 (38): inner levels are met
    exactly at a common scale t, which is maximised, and outer levels may lie further out.
    """

    name = "ci-1bit"
    source = "Li et al., Interference exploitation 1-bit massive MIMO precoding"
    supported_phases = (4,)

    solver: Literal["native", "highs"] = solver_option()

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        relaxation = Relaxation(H, self.constellation, 4, self.solver)

        def solve(symbols: Complex) -> Solution:
            vertex = relaxation.tight(symbols)
            x = relaxation.rounded(vertex)
            return Solution(x, relaxation.scale(vertex), vertex.relaxed, info=vertex.info)

        return solve
