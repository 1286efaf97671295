"""Maximum safety margin: Jedda, Mezghani, Swindlehurst and Nossek."""

from dataclasses import dataclass
from typing import Literal

from rxchain.support.arrays import Complex
from rxchain.support.specs import option
from txchain.precoders.base import Precoder, Solver
from txchain.precoders.common.relaxation import Relaxation, Vertex, solver_option
from txchain.precoders.common.shared_scale import joint, steady
from txchain.precoders.results import Solution


@dataclass(frozen=True, kw_only=True)
class Msm(Precoder):
    """Maximum safety margin: a linear program over the alphabet's polygon, then rounding.

    Each antenna may send any point of the polygon (13) spanned by its Q phases. The program maximises the
    distance delta from every noiseless received point to the thresholds of its symbol: (31) for PSK, and (57)
    for QAM, where the received constellation's size alpha >= delta is a variable too. The optimum is then
    rounded to the nearest phase (1). `joint` is the B of section V-G, and `scale="user"` is section V-H.

    >>> import txchain
    >>> out = txchain.precode("msm", [[1, 1j]], [(1 + 1j) / 2**0.5], "qpsk")
    >>> out.x.round(3).tolist(), round(float(out.margin), 3)
    ([(0.5+0.5j), (0.5-0.5j)], 1.0)
    """

    name = "msm"
    source = "Jedda et al., Quantized constant envelope precoding with PSK and QAM signaling"

    scale: Literal["symbol", "user", "block"] = option(
        "symbol", "QAM scale: one for each vector, one for each user in each vector, or one for the block"
    )
    joint: int = option(1, "B, the QAM vectors in a run that shares one scale", minimum=1)
    solver: Literal["native", "highs"] = solver_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.joint > 1 and self.scale != "symbol":
            raise ValueError(f"msm takes either joint={self.joint} or scale={self.scale}, not both")

    @property
    def steady_scale(self) -> bool:
        return self.constellation.is_qam and self.scale == "block"

    @property
    def uses_noise(self) -> bool:
        return self.steady_scale

    @property
    def per_vector(self) -> bool:
        return not (self.constellation.is_qam and (self.scale == "block" or self.joint > 1))

    def design(self, H: Complex, noise_var: float | None) -> Solver:
        relaxation = Relaxation(H, self.constellation, int(self.phases or 0), self.solver)

        def relax(symbols: Complex) -> Vertex:
            if self.constellation.is_qam:
                if self.scale == "block":
                    return steady(relaxation, symbols, noise_var)
                if self.scale == "user":
                    return relaxation.safest_per_user(symbols)
                if self.joint > 1:
                    return joint(relaxation, symbols, self.joint)
            return relaxation.safest(symbols)

        def solve(symbols: Complex) -> Solution:
            vertex = relax(symbols)
            x = relaxation.rounded(vertex)
            return Solution(x, relaxation.scale(vertex), vertex.relaxed, info=vertex.info)

        return solve
