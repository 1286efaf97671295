"""The search for a block's optimum: cheap methods first, and each answer checked against the dual bound.

1. Splitting steps may prove zero forcing optimal, and they show which constraints bind.
2. The null-space method finishes from there.
3. If its answer fails the check, as on singular channels, the slower active-set method takes over.
4. Where those fail or would cost too much, the splitting goes on until the work is spent.
"""

import math

import numpy as np

from rxchain.support.arrays import Complex, Real
from txchain.solvers.constructive import active_set, null_space, splitting
from txchain.solvers.constructive.channel import Channel
from txchain.solvers.constructive.operators import largest_error, signal_of
from txchain.solvers.constructive.regions import BOUND, FLOOR, Shape, constraints, spreading
from txchain.solvers.simd.ops import padded

MIN_SPLITTING_STEPS = 48  # between checks
_MAX_SPLITTING_STEPS = 20_000
_MAX_UNKNOWNS = 4096  # for the exact methods, whose matrices then take up to 136 MB
_TOLERANCE = 1e-9


def step_work(vectors: int, users: int, rank: int) -> int:
    """Multiply-adds in one splitting step, with the cost of its calls."""
    return 8 * vectors * users * (rank + 4) + 4 * users * users * rank + 4000


class BlockSearch:
    """One block's problem, and the best answer so far. The arrays are those of `operators`."""

    def __init__(self, channel: Channel, symbols: Complex, basis: Complex, shape: Shape, work: float) -> None:
        vectors, users = symbols.shape
        self._channel, self._is_qam, self._rank = channel, shape[1] > 0, basis.shape[1]
        self._table = constraints(symbols, channel.gains, *shape)
        self._spread, self._gather = spreading(basis, padded(self._rank, null_space.RANK_MULTIPLE))
        self._unknowns = users * len(self._spread)
        self._work, self._step_work = work, step_work(vectors, users, self._rank)
        self._best: Real | None = None
        self._best_scale = 0.0
        self.steps = 0

        # Splitting starts from zero forcing, with the penalty that took fewest steps on Rayleigh channels.
        state, apexes = np.zeros((users, 2, self._table.shape[3])), (symbols / channel.gains).T
        state[:, 0, :vectors], state[:, 1, :vectors] = apexes.real, apexes.imag
        self._state = state.reshape(users, -1)
        self._apexes = self._state @ self._gather
        loading = 0.7 * max(self._rank / vectors, 0.25) * channel.sigma[0] * channel.sigma[-1]
        self._regularised = channel.real_regularised(loading)
        self._smoothing = channel.real @ self._regularised

    @property
    def best(self) -> Complex | None:
        """The Z with the largest margin found, if any has one."""
        if self._best is None:
            return None
        return self._best[::2, : self._rank] + 1j * self._best[1::2, : self._rank]

    def run(self) -> bool:
        """Search until the answer is proven, which is returned, or the work is spent."""
        zero_forcing = self._delivering(self._apexes)
        zf_scale, zf_error = self._offer(zero_forcing)
        exact = self._unknowns <= _MAX_UNKNOWNS
        warm_steps = max(MIN_SPLITTING_STEPS, self._unknowns // 6) // (2 if self._is_qam else 1)
        # QAM's equalities decide a long block alone, so hints would be of no use.
        if exact and self._is_qam and np.count_nonzero(self._table[FLOOR]) > self._unknowns:
            if self._finish(np.zeros(self._table[FLOOR].size), surely_feasible=zf_error < 1e-6):
                return True
            exact = False
        while self._work >= MIN_SPLITTING_STEPS * self._step_work and self.steps < _MAX_SPLITTING_STEPS:
            z, multipliers = self._split(warm_steps if exact else max(MIN_SPLITTING_STEPS, self.steps // 2))
            ceiling = self._ceiling(multipliers)
            if zf_error < _TOLERANCE and zf_scale > ceiling * (1 - 1e-12):
                self._best = zero_forcing
                return True
            if exact and self._finish(multipliers, surely_feasible=zf_error < 1e-6):
                return True
            if self._proves(z, ceiling):
                return True
            exact = False
        return False

    def _split(self, steps: int) -> tuple[Real, Real]:
        """Take splitting steps. Returns z, and the multipliers up to a factor."""
        steps = min(steps, int(self._work // self._step_work))
        self._spend(steps, steps * self._step_work)
        wanted, multipliers = splitting.iterate(
            self._table, self._smoothing, self._spread, self._gather, self._state, steps
        )
        return self._regularised @ wanted, multipliers

    def _finish(self, hints: Real, surely_feasible: bool) -> bool:
        """Try the exact methods. Each may take half of the work that is left."""
        channel, g = self._channel, self._apexes.copy()
        multipliers, steps, work = null_space.solve(
            self._table, channel.real_price, self._spread, self._gather, g, hints, self._work / 2
        )
        self._spend(steps, work)
        if self._proves(self._delivering(g), self._ceiling(multipliers)):
            return True

        factor_work = self._unknowns**3 / 6 + 2 * channel.users * self._step_work
        pivot_work = 3 * self._unknowns**2 + 2 * self._step_work
        max_steps = min(int((self._work / 2 - factor_work) // pivot_work), 100 + 40 * self._unknowns)
        if max_steps <= 0:
            return False
        guess = np.flatnonzero(multipliers)
        z, outcome, steps = active_set.solve(
            self._table, channel.real, channel.gram, self._spread, guess, multipliers, max_steps
        )
        self._spend(steps, factor_work + steps * pivot_work)
        if outcome == active_set.INFEASIBLE and not surely_feasible:
            self._best = None
            return True
        return self._proves(z, self._ceiling(multipliers), 100 * _TOLERANCE)

    def _spend(self, steps: int, work: float) -> None:
        self.steps, self._work = self.steps + steps, self._work - work

    def _delivering(self, g: Real) -> Real:
        """The z whose received points are closest to those of g."""
        return self._channel.real_inverse @ g.reshape(2 * len(g), -1)

    def _offer(self, z: Real) -> tuple[float, float]:
        """Keep z if it is the best. Returns its scale at a block energy of 1, less its error; and that."""
        error = largest_error(self._table, self._channel.real, self._spread, z)
        size = math.sqrt(np.vdot(z, z))
        scale = (1 - error) / size if size > 0 else 0.0
        if scale > self._best_scale and error < 1 - 1e-6:
            self._best, self._best_scale = z if self._is_qam else z / (1 - error), scale
        return scale, error

    def _proves(self, z: Real, ceiling: float, tolerance: float = _TOLERANCE) -> bool:
        scale, error = self._offer(z)
        if proven := error < tolerance and scale > ceiling * (1 - tolerance):
            self._best = z
        return proven

    def _ceiling(self, multipliers: Real) -> float:
        """The dual bound on the scale."""
        z = signal_of(self._table, self._channel.real_adjoint, self._gather, multipliers)
        weight = float(np.vdot(multipliers, self._table[BOUND]))
        return math.sqrt(np.vdot(z, z)) / weight if weight > 0 else math.inf
