import numpy as np
import pytest
from scipy.special import erfc

import rxchain
import txchain
from tests.draws import draw
from txchain.precoders.fast import nominal_scale
from txchain.solvers.phases import bussgang_gain


def qpsk_ber(spec, antennas, users, snr_db, shape=lambda H: H, channels=12):
    """With the noise averaged in closed form."""
    rates = []
    for seed in range(channels):
        H, symbols = draw(antennas, users, "qpsk", vectors=24, seed=seed)
        H = shape(H)
        received = txchain.precode(spec, H, symbols, "qpsk").x @ H.T
        margins = received.view(float) * np.sign(symbols.view(float))
        rates.append(erfc(margins * 10 ** (snr_db / 20)).mean() / 2)
    return np.mean(rates)


def correlated(H):
    index = np.arange(len(H))
    return np.linalg.cholesky(0.9 ** abs(index - index[:, None])) @ H


def unequal(H):
    return H * np.logspace(0, 1.5, len(H))[:, None]


@pytest.mark.parametrize(
    ("users", "snr_db", "shape"),
    [(8, 4, np.asarray), (16, 9, np.asarray), (8, 15, correlated), (8, -3, unequal)],
)
def test_fewer_errors_than_the_rounded_linear_program(users, snr_db, shape):
    ours = qpsk_ber("fast", 64, users, snr_db, shape)
    assert ours < qpsk_ber("msm", 64, users, snr_db, shape)
    assert ours < 2e-3


def test_more_iterations_give_fewer_errors():
    rates = [qpsk_ber(f"fast:iterations={count}", 64, 16, 9) for count in (1, 2, 4, 24)]
    assert rates == sorted(rates, reverse=True)


def test_more_phases_give_more_margin():
    H, symbols = draw(64, 8, "8psk", vectors=256)
    margins = [txchain.precode("fast", H, symbols, "8psk", phases=q).margin.mean() for q in (4, 8, np.inf)]
    assert 0 < margins[0] < margins[1] < margins[2]


@pytest.mark.parametrize(
    ("antennas", "modulation", "shape"),
    [
        (64, "16qam", np.asarray),
        (64, "16qam", unequal),
        (128, "64qam", np.asarray),
        (256, "256qam", np.asarray),
    ],
)
def test_without_noise_a_blind_qam_receiver_makes_under_one_error_in_100_000_bits(
    antennas, modulation, shape
):
    alphabet, errors = txchain.constellation(modulation), 0
    for seed in range(20):
        H, symbols = draw(antennas, 8, modulation, vectors=768, seed=seed)
        H = shape(H)
        out = txchain.precode("fast", H, symbols, modulation)
        found = rxchain.detect(out.x @ H.T, modulation)
        errors += np.count_nonzero(found.bits != alphabet.demap(symbols))
        assert np.ptp(out.scale, axis=0).max() == 0
        np.testing.assert_allclose(found.scale, out.scale[0], rtol=0.05)
    assert errors / (20 * symbols.size * alphabet.bits_per_symbol) < 1e-5


def test_few_qam_vectors_need_more_power_than_the_quantizer_passes():
    H, symbols = draw(4096, 6, "16qam", vectors=100_000)
    H = correlated(unequal(H))
    gram = H @ H.conj().T
    points = symbols * nominal_scale(H, gram, txchain.constellation("16qam"), 4)
    power = np.einsum("tk,tk->t", points.conj(), points @ np.linalg.inv(gram).T).real
    assert 1e-3 < np.mean(power > bussgang_gain(4) ** 2) < 0.05


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_silent_user_and_dead_antennas_leave_the_others_served(modulation):
    H, symbols = draw(96, 6, modulation, vectors=64)
    H[0], H[:, ::7] = 0, 0
    out = txchain.precode("fast", H, symbols, modulation)
    margins = txchain.constellation(modulation).margins(out.x @ H.T, symbols, out.scale)
    assert margins[:, 1:].min() > 0.1
