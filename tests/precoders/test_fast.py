import dataclasses

import numpy as np
import pytest
from scipy.special import erfc

import rxchain
import txchain
from tests.draws import draw, rayleigh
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


def blind_ber(spec, channels, snr_db):
    """With 16-QAM, in blocks of 128 that are each heard through 8 draws of noise."""
    rng, alphabet, rates = np.random.default_rng(1), txchain.constellation("16qam"), []
    for H in channels:
        symbols = rng.choice(alphabet.points, (128, len(H)))
        received = np.tile(txchain.precode(spec, H, symbols, alphabet).x @ H.T, 8)
        found = rxchain.detect(received + rayleigh(rng, *received.shape) * 10 ** (-snr_db / 20), alphabet)
        rates.append(np.mean(found.bits != alphabet.demap(np.tile(symbols, 8))))
    return np.mean(rates)


def alike_antennas(count):
    return [correlated(draw(64, 8, "qpsk", seed=seed)[0].T).T for seed in range(count)]


def test_within_two_and_a_half_db_of_tabu_with_correlated_antennas():
    channels = alike_antennas(16)
    ours = max(blind_ber(spec, channels, 19.4) for spec in ("fast", "fast-fixed"))
    assert ours < blind_ber("tabu:iterations=200", channels, 16.9) < 2e-3


@pytest.mark.parametrize("spec", ["fast", "fast-fixed"])
def test_three_users_of_a_measured_array_are_served(spec, data):
    files = sorted((data / "channels/kuleuven/ULA_lab_LoS/samples").iterdir())
    channels = np.array([np.load(file) for file in files[::5]]).transpose(2, 0, 1)[::4]
    channels /= np.sqrt(np.mean(abs(channels) ** 2))
    assert blind_ber(spec, channels, 24) < 1e-3  # `tabu` needs 22 dB
    assert blind_ber(spec, channels, 60) < 2e-4  # the hardest vectors still leave a floor


def test_only_alike_users_get_more_sweeps():
    H, symbols = draw(64, 8, "16qam", vectors=32)

    def signal(spec, H):
        return txchain.precode(spec, H, symbols, "16qam").x

    np.testing.assert_array_equal(signal("fast", H), signal("fast:max_effort=1", H))
    (hard,) = alike_antennas(1)
    np.testing.assert_array_equal(signal("fast", hard), signal("fast:iterations=15,max_effort=1", hard))
    assert txchain.precode("fast-fixed", hard, symbols, "16qam").info["iterations"][0] == 15


def information(precoder, antennas, snr_db):
    """The share of each bit that the blind receivers' soft decisions carry."""
    alphabet, losses = precoder.constellation, []
    for seed in range(3):
        H, symbols = draw(antennas, 8, alphabet.name, vectors=512, seed=seed)
        noise = rayleigh(np.random.default_rng(seed + 10), 512, 8) * 10 ** (-snr_db / 20)
        llr = rxchain.detect(precoder.prepare(H)(symbols).x @ H.T + noise, alphabet).llr
        losses.append(np.logaddexp(0, llr * (2.0 * alphabet.demap(symbols) - 1)).mean())
    return 1 - np.mean(losses) / np.log(2)


@pytest.mark.parametrize("spec", ["fast", "fast-fixed", "tabu:iterations=20"])
@pytest.mark.parametrize(
    ("antennas", "modulation", "rate", "snr_db"),
    [(64, "16qam", 1 / 2, 0.5), (128, "64qam", 3 / 4, 7), (256, "256qam", 2 / 3, 7)],
)
def test_the_scale_for_a_code_carries_more_where_that_code_works(spec, antennas, modulation, rate, snr_db):
    uncoded = txchain.precoder(spec, modulation)
    coded = information(dataclasses.replace(uncoded, code_rate=rate), antennas, snr_db)
    assert coded > max(rate, information(uncoded, antennas, snr_db) + 0.01)
