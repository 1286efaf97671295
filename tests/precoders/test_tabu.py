import numpy as np
import pytest

import rxchain
import txchain
from tests.draws import draw, rayleigh
from txchain.precoders.common.relaxation import Relaxation


def bit_error_rate(spec, draws, modulation, snr_db, *, told=False, repeats=8, **options):
    """Counted at blind receivers. `told` gives the precoder the noise level."""
    rng, noise_var, rates = np.random.default_rng(0), 10 ** (-snr_db / 10), []
    for H, symbols in draws:
        x = txchain.precode(spec, H, symbols, modulation, noise_var=noise_var if told else None, **options).x
        clean, bits = x @ H.T, txchain.constellation(modulation).demap(symbols)
        for _ in range(repeats):
            received = clean + np.sqrt(noise_var) * rayleigh(rng, *clean.shape)
            rates.append(np.mean(rxchain.detect(received, modulation).bits != bits))
    return np.mean(rates)


def blocks(antennas, users, modulation, count):
    return [draw(antennas, users, modulation, 128, seed) for seed in range(count)]


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(("antennas", "modulation", "snr_db"), [(64, "16qam", 12.3), (128, "64qam", 15.2)])
def test_blind_qam_reaches_one_error_in_a_thousand(antennas, modulation, snr_db, told):
    draws = blocks(antennas, 8, modulation, 24)
    assert bit_error_rate("tabu", draws, modulation, snr_db, told=told, repeats=30) < 1e-3


@pytest.mark.parametrize(("antennas", "modulation"), [(64, "16qam"), (128, "64qam")])
def test_there_is_no_floor_where_the_papers_method_has_one(antennas, modulation):
    draws = blocks(antennas, 8, modulation, 8)
    assert bit_error_rate("tabu", draws, modulation, 30) == 0
    assert bit_error_rate("msm", draws, modulation, 30) > 1e-4


@pytest.mark.parametrize(
    ("antennas", "users", "modulation", "phases", "snr_db"),
    [
        (64, 16, "qpsk", 4, 9),
        (24, 12, "bpsk", 4, 8),
        (40, 6, "8psk", 8, 10),
        (32, 4, "32psk", 64, 19),
        (50, 5, "64qam", 8, 16),
        (96, 4, "256qam", 16, 18),
    ],
)
def test_it_errs_less_than_fast_and_msm(antennas, users, modulation, phases, snr_db):
    draws = blocks(antennas, users, modulation, 4)
    tabu, *others = (
        bit_error_rate(spec, draws, modulation, snr_db, repeats=40, phases=phases)
        for spec in ("tabu", "fast", "msm")
    )
    assert 0 < tabu < min(others)


def test_the_scale_is_steady_and_a_blind_receiver_finds_it():
    H, symbols = draw(128, 8, "64qam", 128)
    out = txchain.precode("tabu", 5 * H, symbols, "64qam")
    assert (out.scale == out.scale[0]).all() and (out.margin > 0).all()
    np.testing.assert_allclose(rxchain.detect(out.x @ (5 * H).T, "64qam").scale, out.scale[0], rtol=0.01)


def test_more_noise_calls_for_a_larger_scale():
    H, symbols = draw(64, 8, "16qam", 128)
    scales = [txchain.precode("tabu", H, symbols, "16qam", noise_var=v).scale.mean() for v in (0, 0.06, 0.3)]
    assert scales == sorted(set(scales))


def test_hard_vectors_get_more_steps():
    H, symbols = draw(64, 8, "16qam", 128)
    steps = txchain.precode("tabu:iterations=200", H, symbols, "16qam").info["iterations"]
    by_power = np.argsort(np.linalg.norm(symbols @ np.linalg.pinv(H).T, axis=1))
    assert steps.mean() == pytest.approx(200, rel=0.05)
    assert steps[by_power[-8:]].mean() > 2 * steps[by_power[:64]].mean()


def test_unequal_users_get_scales_of_their_own():
    gains = np.logspace(0.5, -0.5, 8)[:, None]
    draws = [(gains * H, symbols) for H, symbols in blocks(64, 8, "16qam", 4)]
    assert (
        bit_error_rate("tabu", draws, "16qam", 16) < bit_error_rate("pbb:scale=block", draws, "16qam", 16) / 4
    )


@pytest.mark.parametrize("gain", [0, 1e-40, 1e-20, 1e-3])
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_user_out_of_reach_does_not_bring_down_the_others(gain, modulation):
    H, symbols = draw(64, 4, modulation, 64)
    H[0] *= gain
    x = txchain.precode("tabu", H, symbols, modulation, noise_var=0.01).x
    received = x @ H[1:].T + 0.1 * rayleigh(np.random.default_rng(0), 64, 3)
    np.testing.assert_array_equal(rxchain.detect(received, modulation).symbols, symbols[:, 1:])


def test_correlated_users_are_served(data):
    stored = txchain.load_channel(
        data / "channels/cdl/H_16x64_MIMO_CDL_A_ULA_test.mat", axes="users,antennas,other"
    )[:4, ::4]
    draws = [
        (H / stored.std(), symbols) for H, (_, symbols) in zip(stored, blocks(64, 4, "16qam", 4), strict=True)
    ]
    tabu, fast, pbb = (
        bit_error_rate(spec, draws, "16qam", 35) for spec in ("tabu", "fast", "pbb:scale=block")
    )
    assert tabu < min(fast, pbb) / 4


def test_a_large_correlated_channel_takes_two_linear_programs_for_each_vector(monkeypatch):
    calls, at_alpha = [], Relaxation.at_alpha
    monkeypatch.setattr(Relaxation, "at_alpha", lambda *given: calls.append(1) or at_alpha(*given))
    H, symbols = draw(1024, 32, "16qam", 4)
    H = np.linalg.cholesky(0.99 ** abs(np.subtract.outer(range(32), range(32)))) @ H
    out = txchain.precode("tabu", H, symbols, "16qam")
    assert len(calls) == 1  # after the one that finds each vector's own scale
    assert out.margin.min() > 0.5 * out.scale.min() / 10**0.5
