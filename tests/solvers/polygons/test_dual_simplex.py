import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import txchain
from scripts.support.simplex_check import compare_with_highs
from tests.draws import draw, rayleigh
from txchain.experiments.latency.highs_reference import paper_optimum
from txchain.precoders.common.constraints import Regions
from txchain.precoders.common.relaxation import Relaxation
from txchain.solvers.polygons.solver import PolygonSolver

QPSK = txchain.constellation("qpsk")


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_equals_highs_on_every_kind_of_problem():
    results = compare_with_highs(448, seed=1)
    assert len(results) == 7
    assert max(result.worst_error for result in results.values()) < 1e-7


@pytest.mark.parametrize(
    ("antennas", "users", "modulation", "phases", "iterations"),
    [(8, 2, "16qam", 4, 2), (64, 8, "qpsk", 4, 6), (64, 8, "16qam", 8, 9), (64, 16, "8psk", 4, 10)],
)
def test_rayleigh_channels_take_few_iterations_and_no_fall_back(
    antennas, users, modulation, phases, iterations
):
    infos = [
        txchain.precode("msm", *draw(antennas, users, modulation, 100, seed), modulation, phases=phases).info
        for seed in range(20)
    ]
    assert not any(info["fallback"].any() for info in infos)
    assert np.mean([info["iterations"] for info in infos]) < iterations


@pytest.mark.parametrize(
    "H",
    [
        np.ones((4, 16)),
        np.eye(8),
        np.fft.fft(np.eye(32))[:5],
        np.random.default_rng(0).choice([1, -1, 1j, -1j], (6, 12)),
        np.repeat(rayleigh(np.random.default_rng(0), 4, 8), 3, axis=1),
        rayleigh(np.random.default_rng(0), 20, 3) @ rayleigh(np.random.default_rng(1), 3, 16),
    ],
    ids=["ones", "identity", "Fourier", "four values", "repeated antennas", "rank 3"],
)
@pytest.mark.parametrize(("modulation", "phases"), [("qpsk", 4), ("16qam", 8)])
def test_ties_do_not_make_it_cycle(H, modulation, phases):
    _, symbols = draw(1, len(H), modulation, 8)
    out = txchain.precode("msm", H, symbols, modulation, phases=phases)
    assert_allclose(out.relaxed_margin, paper_optimum(H + 0j, symbols, modulation, phases), atol=1e-9)
    assert not out.info["fallback"].any()


def test_more_users_than_antennas_at_very_unequal_gains_need_no_fall_back():
    H, symbols = draw(12, 15, "8psk", 24)
    H *= np.logspace(0, -3, 15)[:, None]
    out = txchain.precode("msm", H, symbols, "8psk")
    assert_allclose(out.relaxed_margin, paper_optimum(H, symbols, "8psk"), atol=1e-10)
    assert not out.info["fallback"].any()


@pytest.mark.parametrize("model", ["A", "D"])
def test_ill_conditioned_channel_files(data, model):
    path = data / f"channels/cdl/H_16x64_MIMO_CDL_{model}_ULA_test.mat"
    H = txchain.load_channel(path, axes="users,antennas,other")[0, ::2]
    _, symbols = draw(64, 8, "16qam", 8)
    out = txchain.precode("msm", H, symbols, "16qam")
    assert_allclose(out.relaxed_margin, paper_optimum(H, symbols, "16qam"), rtol=1e-6)
    assert not out.info["fallback"].any()


def test_a_negligible_optimum_on_a_singular_channel_is_not_left_to_highs(data):
    path = data / "channels/cdl/H_16x64_MIMO_CDL_D_ULA_test.mat"
    H = txchain.load_channel(path, axes="users,antennas,other")[0]
    H /= np.sqrt(np.mean(abs(H) ** 2))
    _, symbols = draw(64, 16, "64qam", 16)
    out = txchain.precode("msm:phases=64", H, symbols, "64qam")
    assert not out.info["fallback"].any()
    # The square is inside the 64-gon, and so is the 64-gon inside a square that is sqrt(2) larger.
    square = paper_optimum(H, symbols, "64qam")
    assert (square - 2e-8 < out.relaxed_margin).all() and (out.relaxed_margin < 1.42 * square + 2e-8).all()


def test_a_vector_gives_the_same_bits_alone_and_anywhere_in_a_block():
    H, symbols = draw(37, 9, "16qam", 20)
    bound = txchain.precoder("msm:phases=8", "16qam").prepare(H)
    relaxed = bound(symbols).relaxed
    assert_array_equal(relaxed, [bound(vector).relaxed for vector in symbols])
    assert_array_equal(relaxed, bound(symbols[::-1]).relaxed[::-1])


def test_answers_that_cannot_be_proven_go_to_highs_and_are_counted():
    H, symbols = draw(16, 3, "qpsk", 4)
    expected = paper_optimum(H, symbols, QPSK)
    relaxation = Relaxation(H, QPSK, 4, "native")
    relaxation._single.tables[:] = np.nan
    vertex = relaxation.tight(symbols)
    found = relaxation._single.solve(relaxation.regions.tight(symbols))
    for x, margin, fallback in (
        (vertex.relaxed, vertex.margin, vertex.fallback),
        (found.x, found.side[:, -1], found.fallback),
    ):
        assert fallback.all()
        assert_allclose(margin, expected)
        assert_allclose(QPSK.margins(x @ H.T, symbols).min(axis=1), expected)


def test_an_infeasible_program_is_an_error():
    H, symbols = draw(16, 3, "16qam", 1)
    programs = Regions(H, txchain.constellation("16qam")).exact(
        symbols, np.array([50.0]), np.ones((1, 16), complex)
    )
    with pytest.raises(txchain.errors.TxchainError, match="Infeasible"):
        PolygonSolver(H, 4, "native").solve(programs)


def test_four_threads_under_numbas_workqueue_layer():
    code = """
from concurrent.futures import ThreadPoolExecutor
import txchain
from tests.draws import draw
for spec, vectors in (("msm", 256), ("msm:scale=block", 64), ("msm:solver=highs", 2)):
    H, symbols = draw(64, 8, "16qam", 8 * vectors)
    bound, blocks = txchain.precoder(spec, "16qam").prepare(H), symbols.reshape(8, vectors, 8)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(bound, blocks))
    assert all((out.relaxed == bound(block).relaxed).all() for out, block in zip(together, blocks))
"""
    python(code, NUMBA_THREADING_LAYER="workqueue")


@pytest.mark.parametrize(("solver", "calls"), [("native", 2000), ("highs", 2000)])
def test_memory_stays_flat_over_many_solves(solver, calls):
    code = f"""
import psutil, txchain
from tests.draws import draw
for seed in range({calls}):
    txchain.precode("msm:solver={solver}", *draw(64, 8, "qpsk", 10, seed), "qpsk")
    if seed in ({calls // 5}, {calls - 1}):
        print(psutil.Process().memory_info().rss / 2**20)
"""
    early, late = map(float, python(code).split())
    assert late - early < 2  # MiB; a model that HiGHS kept would be 25 KiB for each solve
