"""Each block solver alone, since in `ci-blp` a later one would cover for a faulty earlier one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import txchain
from tests.draws import draw
from txchain.precoders.papers.ci_slp import region_shape
from txchain.solvers.constructive import active_set, cholesky, null_space, reference_qp, splitting
from txchain.solvers.constructive.channel import Channel
from txchain.solvers.constructive.regions import constraints, spreading


class Problem:
    def __init__(self, modulation, vectors):
        H, self.symbols = draw(5, 4, modulation, vectors, seed=vectors)
        self.channel, shape = Channel(H), region_shape(txchain.constellation(modulation))
        self.basis = np.linalg.qr(self.symbols)[0]
        self.table = constraints(self.symbols, self.channel.gains, *shape)
        self.spread, self.gather = spreading(self.basis, 4)
        self.rows = reference_qp.primal(self.channel, self.symbols, self.basis, shape)
        self.optimum = reference_qp.by_nnls(*self.rows)

    def check(self, z):
        assert_allclose((z[::2] + 1j * z[1::2]).ravel(), self.optimum.view(complex), atol=1e-7)


@pytest.fixture(params=[(m, n) for m in ("bpsk", "qpsk", "16psk", "16qam") for n in (5, 20)], ids=str)
def problem(request):
    return Problem(*request.param)


def test_highs_and_scipy_agree(problem):
    z, fallback = reference_qp.least_norm(*problem.rows)
    assert not fallback
    assert_allclose(z, problem.optimum, atol=1e-8)


def test_splitting_converges(problem):
    p, inverse = problem, problem.channel.real_regularised(0.2)
    state = np.zeros((4, len(p.gather)))
    wanted, _ = splitting.iterate(p.table, p.channel.real @ inverse, p.spread, p.gather, state, 20_000)
    p.check(inverse @ wanted)


@pytest.mark.parametrize("hinted", [False, True])
def test_the_null_space_method_ends_at_the_optimum_from_any_hints(problem, hinted):
    p = problem
    g = (p.symbols / p.channel.gains).T @ p.basis.conj()
    g = np.hstack([g.real, g.imag])
    hints = np.random.default_rng(0).random(p.table[0].size) * (p.table[2].ravel() > 0) * hinted
    null_space.solve(p.table, p.channel.real_price, p.spread, p.gather, g, hints, 1e9)
    p.check(p.channel.real_inverse @ g.reshape(8, -1))


@pytest.mark.parametrize("stride", [1, 3, 1000])
def test_the_active_set_method_ends_at_the_optimum_from_any_guess(problem, stride):
    p = problem
    guess = np.flatnonzero(p.table[2] > 0)[::stride].copy()
    multipliers = np.zeros(p.table[0].size)
    z, outcome, _ = active_set.solve(
        p.table, p.channel.real, p.channel.gram, p.spread, guess, multipliers, 999
    )
    assert outcome == active_set.SOLVED
    p.check(z)


def test_the_factor_skips_dependent_columns_and_follows_removals():
    A = np.random.default_rng(0).standard_normal((45, 60))
    A[7] = A[2] - A[5]
    R, labels = cholesky.empty_factor(46), np.arange(45)
    R[:45, :45] = np.triu(A @ A.T)
    count = cholesky.factorise(R, labels, 45, 60, 1e-7)
    kept = labels[:count].tolist()
    assert kept == [i for i in range(45) if i != 7]
    for place in (43, 0, 20):
        cholesky.remove(R, len(kept), place)
        del kept[place]
        factor = R[: len(kept)]
        assert_allclose(
            abs(factor[:, : len(kept)]), abs(np.linalg.cholesky(A[kept] @ A[kept].T).T), atol=1e-10
        )
        assert not factor[:, len(kept) :].any()
