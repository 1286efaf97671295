"""The guess and the first basis, against plain NumPy on the dense matrix of the program."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import txchain
from rxchain.jit import kernel
from tests.draws import draw
from txchain.precoders.common.constraints import Regions
from txchain.solvers.polygons import guess as tuning
from txchain.solvers.polygons.dual_simplex import _describe_columns, _load_sides
from txchain.solvers.polygons.first_basis import crash
from txchain.solvers.polygons.guess import guess, new_guess
from txchain.solvers.polygons.program import segments
from txchain.solvers.polygons.solver import PolygonSolver
from txchain.solvers.polygons.tableau import ARTIFICIAL, new_tableau
from txchain.solvers.polygons.whitening import channel_tables
from txchain.solvers.simd.numba_passes import by_reference, inner
from txchain.solvers.simd.ops import aligned_zeros


@inner
def copy(source, target):
    for i in range(len(source)):
        target[i] = source[i]


@kernel(_nrt=False)
def start(memory, tables, halves, antennas, p, guessed, basis, inverse):
    t = by_reference(new_tableau(memory, tables, halves, p.edges.shape[1], antennas, 1))
    g = by_reference(new_guess(memory, tables, t))
    _describe_columns(t)
    _load_sides(t, p.edges[0], p.columns[0], p.lower[0], p.upper[0], p.cost)
    guess(t, g, 0.0)
    copy(t.dual, guessed)
    crash(t)
    copy(t.basis, basis)
    copy(t.inverse, inverse)


def twin(H, halves, p):
    """The whitened columns in the tableau's order, the dual after the steps, and what is off its bounds."""
    (users, antennas), count = H.shape, len(halves) * H.shape[1]
    T = np.linalg.inv(np.linalg.cholesky(H @ H.conj().T))
    sides = np.hstack([T * p.edges[0, :, 0], T * p.edges[0, :, 1], T @ p.columns[0].T])
    A = np.hstack([*(T @ H * g for g in halves), -sides])
    order, sizes = np.r_[0 : 2 * users : 2, 1 : 2 * users : 2, -1], np.linalg.norm(sides, axis=0)
    lower, upper = np.r_[-np.ones(count), p.lower[0, order]], np.r_[np.ones(count), p.upper[0, order]]
    normal = T / sizes[:users]
    overlaps = abs(normal.conj().T @ normal).sum(axis=1) * (
        1 + abs((p.edges[0, :, 0] * p.edges[0, :, 1].conj()).real)
    )
    side_rates = np.r_[np.tile(tuning._SLACK_RATE / overlaps, 2), tuning._DENSE_RATE] / sizes**2
    shares = np.tile(1.2 / ((abs(T @ H) ** 2).sum(axis=0) * antennas / users + 0.2), len(halves))
    rate = tuning._ANTENNA_RATE * (antennas / users) ** 0.75 * (len(halves) / 2) ** 0.125
    rate /= len(halves) * abs(halves[0]) ** 2 / 2
    cost = np.eye(A.shape[1])[-1] * sizes[-1]
    value, dual = cost * tuning._FIRST_MARGIN / sizes[-1] ** 2, -A[:, -1] / sizes[-1]
    ahead, size, steps = dual, 1, users + len(halves)
    for done in range(steps):
        step, size = size, max(np.linalg.norm(dual), 1)
        rates = np.r_[shares * rate * (1 + tuning._ANTENNA_GROWTH * done / steps), side_rates]
        value = np.clip(value + rates / step * (cost + (ahead.conj() @ A).real), lower, upper)
        change = -step * A @ value
        dual, ahead = dual + change, dual + (1 + tuning._LOOK_AHEAD) * change
    return np.vstack([A.real, A.imag]), dual / sizes[-1], np.flatnonzero((lower < value) & (value < upper))


@pytest.mark.parametrize(
    ("antennas", "users", "modulation", "phases"),
    [(64, 8, "qpsk", 4), (40, 8, "8psk", 8), (56, 16, "16qam", 4)],
)
def test_the_start_matches_its_twin(antennas, users, modulation, phases):
    H, symbols = draw(antennas, users, modulation, 1)
    p, halves = Regions(H, txchain.constellation(modulation)).tight(symbols), segments(phases, antennas)
    guessed, basis, inverse = np.empty(2 * users), np.empty(2 * users, int), np.empty(4 * users**2)
    start(aligned_zeros(2**14, float), channel_tables(H, 1e-12), halves, antennas, p, guessed, basis, inverse)
    A, dual, inside = twin(H, halves, p)
    assert_allclose(guessed[:users] + 1j * guessed[users:], dual, atol=1e-4 * np.linalg.norm(dual))
    chosen = basis[basis != ARTIFICIAL]
    assert set(chosen) <= set(inside)
    # Three segments of one antenna are dependent, and leave a place to an artificial variable.
    assert len(chosen) == min(len(inside), 2 * users) if phases == 4 else len(chosen) > users
    B = np.where(basis == ARTIFICIAL, np.eye(2 * users), A[:, basis])
    assert_allclose(inverse.reshape(2 * users, -1).T @ B, np.eye(2 * users), atol=1e-8)


@pytest.mark.parametrize("users", [1, 3, 8, 9, 17])
def test_every_shape_fits_its_memory_and_is_proven(users):
    for antennas, phases in [(1, 4), (1, 64), (9, 8), (17, 64), (130, 4)]:
        H, symbols = draw(antennas, users, "16qam", 2)
        regions = Regions(H, txchain.constellation("16qam"))
        tight = PolygonSolver(H, phases, "native").solve(regions.tight(symbols))
        stacked = PolygonSolver(H, phases, "native", stacked=True)
        own = stacked.solve(regions.loose_per_user(symbols))
        assert not (tight.fallback.any() or own.fallback.any())
        assert (own.side[:, -1] > tight.side[:, -1] - 1e-9).all()


@pytest.mark.parametrize("gain", [1e-20, 1e-45, 1e-100])
def test_a_user_too_faint_for_single_precision_does_no_harm(gain):
    H, symbols = draw(16, 3, "qpsk", 8)
    H[1] *= gain
    out = txchain.precode("msm", H, symbols, "qpsk")
    assert not out.info["fallback"].any()
    assert_allclose(out.relaxed_margin, 0, atol=1e-10)
