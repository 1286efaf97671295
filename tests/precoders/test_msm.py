"""msm and ci-1bit against programs written out here and solved by SciPy, and against known figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.special import ndtr

import rxchain
import txchain
from tests.draws import draw, rayleigh
from txchain.experiments.latency.highs_reference import paper_optimum
from txchain.precoders.common.constraints import margin_rows
from txchain.precoders.common.relaxation import Relaxation

QAM = txchain.constellation("16qam")
SOLVERS = ["native", "highs"]


def qam_optimum(H, symbols, *, per_user=False, alpha=None, exact_inner=False):
    """The largest least margin of 1-bit 16-QAM vectors that share their alphas."""
    (users, antennas), vectors = H.shape, len(symbols)
    alphas = users if per_user else 1
    A = np.kron(np.eye(vectors), np.block([[H.real, -H.imag], [H.imag, H.real]]))
    parts = np.rint(np.hstack([symbols.real, symbols.imag]).ravel() / QAM.half_spacing)[:, None]
    owner = np.eye(alphas)[np.arange(len(parts)) % alphas]
    level, outward, ones = abs(parts), np.sign(parts) * A, np.ones_like(parts)
    capped = np.hstack([np.zeros((alphas, A.shape[1])), -np.eye(alphas), np.ones((alphas, 1))])
    rows = [
        np.hstack([-outward, (level - 1) * owner, ones]),
        np.hstack([outward, -(level + 1) * owner, ones])[level[:, 0] == 1],
        capped,
        *([-capped] if exact_inner else []),
    ]
    edge = (2 * antennas) ** -0.5
    bounds = [(-edge, edge)] * A.shape[1] + [(alpha or 0, alpha)] * alphas + [(None, None)]
    rows = np.vstack(rows)
    return -linprog(-np.eye(len(bounds))[-1], rows, np.zeros(len(rows)), bounds=bounds).fun


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("phases", [4, 8, 64])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "32psk", "64qam"])
def test_the_relaxed_signal_is_the_papers_optimum(modulation, phases, solver):
    H, symbols = draw(13, 3, modulation, 4)
    out = txchain.precode("msm", H, symbols, modulation, phases=phases, solver=solver)
    assert_allclose(out.relaxed_margin, paper_optimum(H, symbols, modulation, phases), rtol=1e-8)
    sides = np.exp(2j * np.pi * np.arange(phases) / phases)
    assert (out.relaxed[..., None] * sides).real.max() <= np.cos(np.pi / phases) / 13**0.5 + 1e-9
    assert_allclose(out.x, txchain.quantize(out.relaxed, phases), atol=1e-14)
    assert not out.info["fallback"].any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_msm_lets_qam_points_stray_where_that_pays_and_ci_1bit_does_not(solver):
    H, symbols = draw(6, 6, "16qam", 40, seed=3)
    msm, ci = (txchain.precode(name, H, symbols, QAM, solver=solver) for name in ("msm", "ci-1bit"))
    assert_allclose(msm.relaxed_margin, [qam_optimum(H, s[None]) for s in symbols], rtol=1e-7)
    assert_allclose(
        ci.relaxed_margin, [qam_optimum(H, s[None], exact_inner=True) for s in symbols], rtol=1e-7
    )
    assert_allclose(ci.relaxed_margin, ci.scale[:, 0] * QAM.half_spacing, rtol=1e-7)
    rare = msm.relaxed_margin > ci.relaxed_margin * 1.0001
    assert 0 < rare.sum() < 20
    assert (msm.relaxed_margin < msm.scale[:, 0] * QAM.half_spacing)[rare].all()


def test_ci_1bit_is_msm_for_psk():
    H, symbols = draw(32, 4, "8psk")
    assert_array_equal(*(txchain.precode(name, H, symbols, "8psk").x for name in ("msm", "ci-1bit")))


def test_a_vector_of_corner_symbols_keeps_a_scale():
    H, _ = draw(16, 2, "16qam")
    symbols = np.array([3 + 3j, -3 + 3j]) * QAM.half_spacing
    out = txchain.precode("msm", H, symbols, QAM)
    assert out.relaxed_margin == pytest.approx(out.scale[0] * QAM.half_spacing)
    assert out.relaxed_margin == pytest.approx(qam_optimum(H, symbols[None]))


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_alpha_for_each_user(solver):
    H, symbols = draw(12, 4, "16qam", 12)
    out = txchain.precode("msm:scale=user", H, symbols, QAM, solver=solver)
    assert_allclose(out.relaxed_margin, [qam_optimum(H, s[None], per_user=True) for s in symbols], rtol=1e-7)
    assert np.ptp(out.scale, axis=1).max() > 0.01


@pytest.mark.parametrize(
    ("antennas", "users", "solver"), [(24, 3, "highs"), (24, 3, "native"), (6, 6, "native")]
)
def test_one_alpha_over_several_vectors(antennas, users, solver):
    H, symbols = draw(antennas, users, "16qam", 38, seed=3)
    out = txchain.precode("msm:joint=3", H, symbols, QAM, solver=solver)
    strayed = 0
    for start in range(0, 38, 3):  # the last group is short
        group = slice(start, start + 3)
        assert np.ptp(out.scale[group]) == 0
        assert out.relaxed_margin[group].min() == pytest.approx(qam_optimum(H, symbols[group]), rel=1e-7)
        strayed += out.relaxed_margin[group].min() < 0.999 * out.scale[start, 0] * QAM.half_spacing
    assert strayed or antennas > users


@pytest.mark.parametrize("solver", SOLVERS)
def test_at_the_blocks_scale_each_vector_has_its_best_margin(solver):
    H, symbols = draw(32, 4, "16qam", 24)
    out = txchain.precode("msm:scale=block", H, symbols, QAM, noise_var=0.1, solver=solver)
    alpha = out.scale[0, 0] * QAM.half_spacing
    assert np.ptp(out.scale) == 0
    assert_allclose(out.relaxed_margin, [qam_optimum(H, s[None], alpha=alpha) for s in symbols], rtol=1e-7)
    assert 0 < (out.relaxed_margin < 0.999 * alpha).sum() < 24
    assert (abs(out.relaxed.view(float)) < 0.1249).sum(axis=1).max() <= 8


def test_more_noise_asks_for_a_larger_block_scale():
    H, symbols = draw(64, 8, "16qam", 128)
    quiet, noisy = (txchain.precode("msm:scale=block", H, symbols, QAM, noise_var=v) for v in (0, 0.3))
    assert noisy.scale[0, 0] > quiet.scale[0, 0]


def test_one_scale_per_block_lowers_the_blind_receivers_floor():
    errors = {"msm": 0, "msm:scale=block": 0}
    for seed in range(6):
        H, symbols = draw(128, 8, "64qam", 128, seed)
        for spec in errors:
            found = rxchain.detect(txchain.precode(spec, H, symbols, "64qam").x @ H.T, "64qam")
            errors[spec] += (found.symbols != symbols).sum()
    assert errors["msm"] > 300
    assert errors["msm:scale=block"] < errors["msm"] / 20


def test_the_scale_options_leave_psk_alone():
    H, symbols = draw(16, 2, "qpsk")
    for spec in ("msm:scale=block", "msm:scale=user", "msm:joint=4"):
        assert txchain.precoder(spec, "qpsk").per_vector
        assert_array_equal(*(txchain.precode(each, H, symbols, "qpsk").x for each in (spec, "msm")))


def test_two_ways_to_share_the_scale_are_refused():
    with pytest.raises(ValueError, match="either joint=4 or scale=block"):
        txchain.precoder("msm:joint=4,scale=block", QAM)


def test_mean_margins_and_error_rate_at_64x8_match_an_independent_implementation():
    relaxed, rounded, errors = [], [], []
    for seed in range(150):
        H, symbols = draw(64, 8, "qpsk", 40, seed)
        out = txchain.precode("msm", H, symbols, "qpsk")
        relaxed.append(out.relaxed_margin), rounded.append(out.margin)
        distances = (out.x @ H.T).view(float) * np.sign(symbols.view(float))
        errors.append(ndtr(-distances / np.sqrt(10**-0.41 / 2)))
    assert (np.mean(relaxed), np.mean(rounded)) == pytest.approx((1.455, 1.204), abs=0.015)
    assert np.mean(errors) == pytest.approx(1e-3, rel=0.15)  # at 4.1 dB, to about 0.1 dB


def test_one_user_without_fading_gets_the_whole_array_gain():
    symbols = txchain.constellation("qpsk").points[:, None]
    assert_allclose(txchain.precode("msm", np.ones((1, 16)), symbols, "qpsk").margin, 4 / np.sqrt(2))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam"])
def test_the_vertex_has_few_free_entries_and_a_dual_that_proves_it(modulation, solver):
    H, symbols = draw(32, 4, modulation)
    vertex = Relaxation(H, txchain.constellation(modulation), 4, solver).tight(symbols)
    assert (abs(vertex.relaxed.view(float)) < 0.125 - 1e-9).sum(axis=1).max() <= 7
    assert_allclose(abs((vertex.dual @ H.conj()).view(float)).sum(axis=1) / 8, vertex.margin)


def test_margin_rows_give_the_psk_margin():
    H, symbols = draw(8, 3, "8psk")
    x, alphabet = rayleigh(np.random.default_rng(1), 16, 8), txchain.constellation("8psk")
    values = np.einsum("vrn,vn->vr", margin_rows(H, alphabet, symbols), x.view(float))
    assert_allclose(values.min(axis=1), alphabet.margins(x @ H.T, symbols).min(axis=1))
