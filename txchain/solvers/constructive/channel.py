"""What the solvers need of a channel, in as many dimensions as it has rank."""

from functools import cached_property

import numpy as np

from rxchain.support.arrays import Complex, Real
from txchain.solvers.real_form import real_form

_RANK_TOLERANCE = 1e-12  # of singular values
_DEAD = 1e-100  # a row this weak is a row of zeros
_SMALLEST_EIGENVALUE = 1e-9


class Channel:
    """H = diag(gains) reduced beams^H, where `reduced` has rows of unit norm and `beams` is orthonormal.

    The signal `beams @ z` has the power of z, so nothing but the last product depends on the array's size.
    """

    def __init__(self, H: Complex) -> None:
        norms = np.linalg.norm(H, axis=1)
        self.gains: Real = np.where(norms > _DEAD, norms, 1.0)
        left, sigma, right = np.linalg.svd(H / self.gains[:, None], full_matrices=False)
        self.users = len(H)
        self.rank = int(np.count_nonzero(sigma > _RANK_TOLERANCE * sigma[0]))
        self._left, self.sigma = left[:, : self.rank] * (norms > _DEAD)[:, None], sigma[: self.rank]
        self.reduced: Complex = self._left * self.sigma
        self.beams: Complex = right[: self.rank].conj().T

    @cached_property
    def well_conditioned(self) -> bool:
        """Whether (H H^H)^-1 exists and keeps ten digits."""
        return bool(self.rank == self.users and self.sigma[-1] > 1e-3 * self.sigma[0])

    @cached_property
    def zero_forcing(self) -> Complex:
        """The z that comes closest to given received points: (rank, users)."""
        return (self._left / self.sigma).conj().T / self.gains

    @cached_property
    def price(self) -> Complex:
        """The inverse of `gram`, with a very high price on the directions that the channel cannot reach."""
        left = self._left
        inverse = (left / np.maximum(self.sigma**2, _SMALLEST_EIGENVALUE)) @ left.conj().T
        if self.rank < self.users:
            inverse += (np.eye(self.users) - left @ left.conj().T) / _SMALLEST_EIGENVALUE
        return inverse

    @cached_property
    def inverse_gram(self) -> Complex:
        """(H H^H)^-1, from `price`."""
        return self.price / np.outer(self.gains, self.gains)

    @cached_property
    def gram(self) -> Complex:
        return self.reduced @ self.reduced.conj().T

    @cached_property
    def real(self) -> Real:
        """`reduced` in real form."""
        return real_form(self.reduced)

    @cached_property
    def real_adjoint(self) -> Real:
        return np.ascontiguousarray(self.real.T)

    @cached_property
    def real_price(self) -> Real:
        return real_form(self.price)

    @cached_property
    def real_inverse(self) -> Real:
        return self.real_regularised(0.0)

    def real_regularised(self, loading: float) -> Real:
        """The regularised inverse of `real`."""
        return self.real_adjoint / (self._eigenvalues + loading)

    @cached_property
    def _eigenvalues(self) -> Real:
        return np.repeat(self.sigma**2, 2)[:, None]
