"""The base of designs for full-resolution DACs, any of which may be followed by the phase quantizer."""

from abc import abstractmethod
from dataclasses import dataclass, replace

from rxchain.support.arrays import Complex
from txchain.precoders.base import CONSTANT_ENVELOPE, Phases, Precoder, Solver, phases_option
from txchain.precoders.results import Solution, evaluate
from txchain.solvers.phases import bussgang_gain, quantize


@dataclass(frozen=True, kw_only=True)
class Unquantized(Precoder):
    """A design that ignores the DAC. With `phases`, its signal is rounded and becomes `relaxed`."""

    supported_phases = (None, *CONSTANT_ENVELOPE)

    phases: Phases = phases_option(None)

    @abstractmethod
    def design_unquantized(self, H: Complex, noise_var: float | None) -> Solver:
        """As `Precoder.design`, for the signal before the quantizer. Its solutions must state their scale."""

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        return self.rounding(self.design_unquantized(H, noise_var))

    def rounding(self, solve: Solver) -> Solver:
        """`solve`, followed by the quantizer if there is one."""
        phases = self.phases
        if phases is None:
            return solve

        def solve_and_round(symbols: Complex) -> Solution:
            exact = solve(symbols)
            return replace(
                exact,
                x=quantize(exact.x, phases),
                scale=lambda: evaluate(exact.scale) * bussgang_gain(phases),
                relaxed=exact.x,
                relaxed_scale=exact.scale,
            )

        return solve_and_round
