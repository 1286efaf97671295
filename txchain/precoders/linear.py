"""Linear precoders: x = T s, scaled to power 1. With taps or OFDM there is one T for each DFT bin."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import option
from txchain.multipath import Multipath
from txchain.precoders.base import Solver
from txchain.precoders.common.unquantized import Unquantized
from txchain.precoders.results import Solution
from txchain.precoders.wideband.blocks import adjoint_times, for_each_size, to_time, used_responses

_RANK_TOLERANCE = 1e-13  # singular values below this share of the largest are rounding errors
_LEAST_LOADING = 1e-10  # for each antenna: keeps a singular bin's Gram matrix invertible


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

    def idle_options(self) -> dict[str, str]:
        idle = {} if self.phases is None else {"norm": "a rounded signal has power 1 in every sample"}
        return super().idle_options() | idle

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


class PerBin(Linear):
    """T = H^H M, which serves multipath and OFDM with one M for each bin. There, `norm="symbol"` gives each
    cyclic block power 1."""

    @abstractmethod
    def mixing(self, gram: Complex, noise_var: float) -> Complex:
        """M for each of (bins, users, users) matrices H H^H. The noise is relative to one bin's power."""

    def design_wideband(self, H: Multipath, noise_var: float | None) -> Solver:
        waveform, (users, antennas) = self.waveform, H.shape

        def design(size: int) -> Solver:
            bins = waveform.bins(size)
            responses = used_responses(H, bins, size)
            gram = responses @ responses.conj().mT
            loaded = gram + _LEAST_LOADING * antennas * np.eye(users)
            M = self.mixing(loaded, (noise_var or 0.0) * len(bins) / size)
            delivered = gram @ M
            gains = np.einsum("fkk->k", delivered).real / len(bins)
            mean_power = np.vdot(M, delivered).real / size

            def solve(symbols: Complex) -> Solution:
                mixed = (M @ waveform.to_bins(symbols)[..., None])[..., 0]
                x = to_time(adjoint_times(responses, mixed), bins, size)
                whole = x.reshape(len(x), -1)
                each = np.vecdot(whole, whole).real / size
                power = {"symbol": each, "block": each.mean(), "average": mean_power}[self.norm]
                factors = np.ones(len(x)) / np.sqrt(np.where(power > 0, power, 1.0))
                x *= factors[:, None, None]
                return Solution(x.reshape(-1, antennas), np.outer(factors.repeat(len(bins)), gains))

            return solve

        return self.rounding(for_each_size(waveform, design))


class MatchedFilter(PerBin):
    """Matched filter: T = H^H."""

    name = "mf"
    source = "textbook"

    def weights(self, H: Complex, noise_var: float | None) -> Complex:
        return H.conj().T

    def mixing(self, gram: Complex, noise_var: float) -> Complex:
        return np.broadcast_to(np.eye(gram.shape[1], dtype=np.complex128), gram.shape)


class ZeroForcing(PerBin):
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

    def mixing(self, gram: Complex, noise_var: float) -> Complex:
        return np.linalg.inv(gram)


class RegularisedZeroForcing(PerBin):
    """Regularised zero forcing, or Wiener filter: T = H^H (H H^H + K noise_var I)^-1."""

    name = "rzf"
    source = "textbook"

    @property
    def needs_noise(self) -> bool:
        return True

    def weights(self, H: Complex, noise_var: float | None) -> Complex:
        return regularised_inverse(H, len(H) * (noise_var or 0.0))

    def mixing(self, gram: Complex, noise_var: float) -> Complex:
        users = gram.shape[1]
        return np.linalg.inv(gram + users * noise_var * np.eye(users))
