"""Linear precoders: x = T s, scaled to power 1."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from txchain.precoders.base import Solver
from txchain.precoders.common.unquantized import Unquantized
from txchain.precoders.results import Solution

_RANK_TOLERANCE = 1e-13  # singular values below this share of the largest are rounding errors


def regularised_inverse(H: Complex, loading: float = 0.0) -> Complex:
    """H^H (H H^H + loading I)^-1, (antennas, users). Without loading, the pseudo-inverse."""
    U, sigma, Vh = np.linalg.svd(H, full_matrices=False)
    kept = sigma > _RANK_TOLERANCE * sigma[0]
    inverted = np.divide(sigma, sigma**2 + loading, out=np.zeros_like(sigma), where=kept)
    return (Vh.conj().T * inverted) @ U.conj().T


def own_gains(H: Complex, T: Complex) -> Real:
    """(users,): the real gain from each user's symbol to that user, the diagonal of H T."""
    return np.einsum("kn,nk->k", H, T).real


@dataclass(frozen=True, kw_only=True)
class Linear(Unquantized):
    """One matrix for the channel."""

    norm: Literal["block", "symbol", "average"] = option(
        "block", "power 1 over the block, for each vector, or on average over all symbols"
    )

    @property
    def per_vector(self) -> bool:
        return self.norm != "block"

    @property
    def steady_scale(self) -> bool:
        return self.norm != "symbol"

    @abstractmethod
    def weights(self, H: Complex, noise_var: float | None) -> Complex:
        """T, (antennas, users), at any scale."""

    def design_unquantized(self, H: Complex, noise_var: float | None) -> Solver:
        T = self.weights(H, noise_var)
        T = T / np.linalg.norm(T)
        gains = own_gains(H, T)

        def solve(symbols: Complex) -> Solution:
            x = symbols @ T.T
            factor = self._power_factor(x)
            x *= factor
            return Solution(x, scale=factor * gains, matrix=lambda: np.asarray(factor)[..., None] * T)

        return solve

    def _power_factor(self, x: Complex) -> Real | float:
        if self.norm == "average":
            return 1.0
        parts = x.view(np.float64)
        power = np.einsum("tn,tn->t", parts, parts)[:, None]
        if self.norm == "block":
            power = power.mean()
        # Users with the same channel and opposite symbols cancel, and nothing is sent.
        return 1 / np.sqrt(np.where(power > 0, power, 1.0))


class MatchedFilter(Linear):
    """Matched filter: T = H^H."""

    name = "mf"
    source = "textbook"

    def weights(self, H: Complex, noise_var: float | None) -> Complex:
        return H.conj().T


class ZeroForcing(Linear):
    """Zero forcing: T = H^H (H H^H)^-1."""

    name = "zf"
    source = "textbook"

    def check_size(self, users: int, antennas: int) -> None:
        if users > antennas:
            raise ValueError(
                f"zf cannot serve more users ({users}) than antennas ({antennas}); use rzf or ci-slp"
            )

    def weights(self, H: Complex, noise_var: float | None) -> Complex:
        return regularised_inverse(H)


class RegularisedZeroForcing(Linear):
    """Regularised zero forcing, or Wiener filter: T = H^H (H H^H + K noise_var I)^-1."""

    name = "rzf"
    source = "textbook"

    @property
    def needs_noise(self) -> bool:
        return True

    def weights(self, H: Complex, noise_var: float | None) -> Complex:
        return regularised_inverse(H, len(H) * (noise_var or 0.0))
