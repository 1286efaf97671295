import numpy as np
import pytest
from scipy.stats import binomtest

import rxchain
from rxchain.metrics import error_rates as kinds
from rxchain.metrics.error_rates import count_errors, with_all_kinds
from rxchain.metrics.information import gmi
from rxchain.scrambling import scramble
from tests.draws import rayleigh


def test_counts_agree_with_comparing_bits():
    rng, qam = np.random.default_rng(0), rxchain.constellation("64qam")
    bits = rng.integers(2, size=(200, 3, 6))
    symbols = qam.map(bits).reshape(200, 3)
    noise = 0.15 * rayleigh(rng, 200, 3)
    found = rxchain.detect(symbols + noise, qam, gain=1.0)
    wrong = found.bits.reshape(bits.shape) != bits
    rates = rxchain.ErrorRates(3)
    rates.add(symbols, found)
    assert rates.totals() == (wrong.sum(), wrong.size)
    assert rates.ber(1).value == wrong[:, 1].mean()
    assert rates.ser().value == wrong.any(axis=2).mean()
    assert rates.evm().value == pytest.approx(np.linalg.norm(noise) / np.linalg.norm(symbols))
    assert rates.ber()[1:] == pytest.approx(tuple(binomtest(wrong.sum(), wrong.size).proportion_ci()))
    for length in (0, 1, 7, 1001):
        counts = count_errors(qam.nearest(symbols), found, length)
        assert counts[:, 0].sum(axis=1).tolist() == [wrong.ravel()[:length].sum(), length]


def test_intervals_allow_for_errors_that_come_in_blocks():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(200):
        rates = rxchain.ErrorRates(1)
        for errors in rng.binomial(1000, rng.exponential(0.01, 60)):
            rates.add_counts(np.array([[[errors]] * 3, [[1000.0]] * 3]))
        covered += rates.ber().low < 0.01 < rates.ber().high
    assert 180 <= covered < 200


def coded_counts(failed):
    """Two users' words of 500 message bits in 1,000, of which 400 are payload, over 800 symbol times."""
    counts, failed = with_all_kinds(np.array([[[90.0] * 2] * 3, [[1000] * 2] * 3])), np.array(failed)
    counts[:, kinds.DECODED] = 30 * failed, [500] * 2
    counts[:, kinds.BLOCKS] = failed, [1] * 2
    counts[:, kinds.PAYLOAD] = 400 * (1 - failed), [800] * 2
    counts[:, kinds.INFORMATION] = 600 - 100 * failed, [500] * 2
    return counts


def test_a_coded_links_figures_appear_once_they_are_counted():
    rates = rxchain.ErrorRates(2)
    assert not {"raw_ber", "bler", "goodput", "gmi"} & rates.as_dict().keys()
    for block in range(10):
        rates.add_counts(coded_counts([0, block % 2]), batch=block // 2)
    expected = {"ber": 0.015, "raw_ber": 0.09, "bler": 0.25, "goodput": 0.375, "gmi": 1.15}
    figures = rates.as_dict()
    for name, value in expected.items():
        low, high = figures[f"{name}_interval"]
        assert low <= figures[name] == pytest.approx(value) and figures[name] <= high
    assert (figures["bit_errors"], figures["bits"]) == rates.totals() == (150, 10_000)
    assert (figures["raw_bit_errors"], figures["block_errors"], figures["blocks"]) == (1800, 5, 20)
    assert (rates.bler(0).value, rates.bler(1).value) == (0, 0.5)


def test_without_a_failed_word_the_bounds_count_words_and_not_bits():
    rates = rxchain.ErrorRates(2)
    for _ in range(50):
        rates.add_counts(coded_counts([0, 0]))
    unseen = binomtest(0, 100).proportion_ci().high
    assert rates.ber() == pytest.approx((0, 0, unseen / 2))
    assert rates.goodput() == pytest.approx((0.5, 0.5 * (1 - unseen), 0.5))


def test_the_gmi_of_qpsk_is_the_capacity_of_two_binary_channels():
    """Rate 1/2 needs an Eb/N0 of 0.187 dB, and rate 3/4 needs 1.626 dB."""
    rng, variances = np.random.default_rng(2), np.array([1, 2 / 3]) / 10 ** (np.array([0.187, 1.626]) / 10)
    bits = rng.integers(2, size=(50_001, 2, 2))
    received = 1 - 2 * bits + variances[:, None] ** 0.5 * rng.standard_normal(bits.shape)
    llr = 2 * received / variances[:, None]
    np.testing.assert_allclose(gmi(bits, llr), [1, 1.5], atol=0.012)
    plain = 1 - np.logaddexp(0, (2 * bits - 1) * llr) / np.log(2)
    np.testing.assert_allclose(gmi(bits, llr), plain.sum(axis=2).mean(axis=0), atol=1e-4)
    for factor in (0.3, 0.9, 3):
        np.testing.assert_allclose(gmi(bits, factor * llr), gmi(bits, llr), atol=1e-3)
    short = gmi(bits[:50_000, 0].reshape(25, -1, 2), llr[:50_000, 0].reshape(25, -1, 2))
    assert short.mean() == pytest.approx(gmi(bits, llr)[0], abs=0.01)
    with pytest.raises(ValueError, match="vectors, users, bits per symbol"):
        gmi(bits, llr.ravel())


def test_scrambling_is_the_gold_sequence_of_3gpp():
    key, first = 0x1234567, [1] + [0] * 30
    second = [key >> i & 1 for i in range(31)]
    for n in range(1700):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    assert scramble(np.zeros(101, np.uint8), key).tolist() == [
        first[n] ^ second[n] for n in range(1600, 1701)
    ]
