"""One problem for each vector of symbols."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.constructive import active_set, reference_qp
from txchain.solvers.constructive.algorithm1 import release_constraints
from txchain.solvers.constructive.channel import Channel
from txchain.solvers.constructive.regions import Shape, spreading

_ONE_SLOT = np.ones((1, 1), np.complex128)


class Signals(NamedTuple):
    z: Complex  # (vectors, rank), at scale 1; meaningless where not feasible
    info: dict[str, NDArray[Any]]  # with `feasible`


def iterative(channel: Channel, symbols: Complex, shape: Shape) -> Signals:
    """The optimum by Algorithm 1. Where (H H^H)^-1 is inexact or missing, that only finds a starting point
    for the dual active-set method, which needs no inverse."""
    max_steps = 100 + 20 * channel.users  # against rounding errors alone
    received, slack, steps = release_constraints(channel.inverse_gram, symbols, *shape, max_steps)
    if channel.well_conditioned:
        z, feasible = received @ channel.zero_forcing.T, np.ones(len(symbols), bool)
    else:
        spread = spreading(_ONE_SLOT, 1)[0]
        parts, feasible = active_set.solve_each(
            symbols, slack, channel.gains, *shape, channel.real, channel.gram, spread, steps
        )
        z = parts.view(np.complex128)
    return Signals(z, {"iterations": steps, "feasible": feasible})


def closed_form(channel: Channel, symbols: Complex, shape: Shape) -> Signals:
    """One step of Algorithm 1, and two more for each user beyond the channel's rank: it takes at least that
    many to reach points that the channel can deliver."""
    max_steps = 1 + 2 * (channel.users - channel.rank)
    received, _, steps = release_constraints(channel.inverse_gram, symbols, *shape, max_steps)
    z = received @ channel.zero_forcing.T
    feasible = np.ones(len(symbols), bool)
    if not channel.well_conditioned:
        feasible = abs(z @ channel.reduced.T * channel.gains - received).max(axis=1) < 1e-4
    return Signals(z, {"iterations": steps, "feasible": feasible})


def by_stock_solver(channel: Channel, symbols: Complex, shape: Shape) -> Signals:
    """The optimum of the primal problem, from HiGHS."""
    z = np.zeros((len(symbols), channel.rank), np.complex128)
    feasible, fallback = np.zeros((2, len(symbols)), bool)
    for t in range(len(symbols)):
        found, fallback[t] = reference_qp.least_norm(
            *reference_qp.primal(channel, symbols[t : t + 1], _ONE_SLOT, shape)
        )
        if found is not None:
            z[t], feasible[t] = found.view(np.complex128), True
    return Signals(z, {"feasible": feasible, "fallback": fallback & feasible})


@kernel(fastmath=REORDER)
def normalise(z: Complex, together: bool) -> Real:
    """Scale each row to power 1 in place, or all `together` to a mean power of 1. Returns the factors."""
    vectors, rank = z.shape
    factors, mean = np.empty((vectors, 1)), 0.0
    for t in range(vectors):
        power = 0.0
        for n in range(rank):
            power += z[t, n].real ** 2 + z[t, n].imag ** 2
        factors[t, 0], mean = power, mean + power / vectors
    for t in range(vectors):
        power = mean if together else factors[t, 0]
        # RZF sends nothing to users with the same channel and opposite symbols.
        factors[t, 0] = 1 / np.sqrt(power) if power > 0 else 1.0
        for n in range(rank):
            z[t, n] *= factors[t, 0]
    return factors
