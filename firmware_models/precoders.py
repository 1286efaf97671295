"""The bit-true models as precoders, so that a word-length study is an ordinary sweep."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from firmware_models.design import Design, WordLengths
from firmware_models.fast import FastModel, signal_table
from firmware_models.scs import ScsModel
from rxchain.support.arrays import Complex
from rxchain.support.specs import option, options_of
from txchain.precoders.base import FINITE_PHASES, Phases, Solver
from txchain.precoders.fast import Fast, nominal_scale
from txchain.precoders.papers.scs import Scs
from txchain.precoders.results import Solution
from txchain.solvers.descent.solver import gram_matrix, plan
from txchain.solvers.phases import unit_alphabet


@dataclass(frozen=True, kw_only=True)
class FastFixed(WordLengths, Fast):
    """`fast` in fixed point, bit for bit as the exported hardware computes it."""

    name = "fast-fixed"
    supported_phases: ClassVar[tuple[Phases, ...]] = FINITE_PHASES

    @property
    def kernel(self) -> str:
        return "fixed point"

    def __post_init__(self) -> None:
        super().__post_init__()
        signal_table(int(self.phases or 0), self.signal_bits)  # refuses words too short for the phases

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        alphabet, phases = self.constellation, int(self.phases or 0)
        gram = gram_matrix(H, alphabet)
        scale = nominal_scale(H, gram, alphabet, phases, self.code_rate)
        planned = plan(H, scale, alphabet, phases, gram)
        model = _fast_model(self, *H.shape, self._sweeps(planned.effort))
        words = model.words(planned)
        points = unit_alphabet(phases) / math.sqrt(H.shape[1])

        def solve(symbols: Complex) -> Solution:
            indices, saturations = model(words, alphabet.nearest(symbols))
            held = scale if alphabet.is_qam else None
            info = {"saturations": saturations, "iterations": np.full(len(symbols), model.design.iterations)}
            return Solution(points[indices], scale=held, info=info)

        return solve


@lru_cache(maxsize=16)
def _fast_model(precoder: FastFixed, users: int, antennas: int, sweeps: int) -> FastModel:
    options = {name: getattr(precoder, name) for name in (*options_of(WordLengths), "phases")}
    modulation = precoder.constellation.name
    return FastModel(
        Design(antennas=antennas, users=users, modulation=modulation, iterations=sweeps, **options)
    )


@dataclass(frozen=True, kw_only=True)
class ScsFixed(Scs):
    """`scs` in fixed point."""

    name = "scs-fixed"

    coefficient_bits: int = option(10, "bits of the channel and the linear precoder", minimum=2, maximum=18)
    margin_bits: int = option(12, "bits of the metrics and margins that are compared", minimum=2, maximum=32)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.selection != "metric":
            raise ValueError("scs-fixed picks antennas by the metric; selection=random is for scs alone")

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        T = self.weights(H)
        lengths = {"coefficient_bits": self.coefficient_bits, "margin_bits": self.margin_bits}
        search = ScsModel(self.seen(H, T), T, self.turns(), self.constellation, **lengths)
        points = unit_alphabet(4) / math.sqrt(H.shape[1])

        def solve(symbols: Complex) -> Solution:
            indices, words, saturations = search(self.constellation.nearest(symbols))
            return Solution(points[indices], info={"word": words, "saturations": saturations})

        return solve
