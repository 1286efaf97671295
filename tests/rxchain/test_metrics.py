import numpy as np
import pytest
from scipy.stats import binomtest

import rxchain
from rxchain.metrics.error_rates import count_errors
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


def test_scrambling_is_the_gold_sequence_of_3gpp():
    key, first = 0x1234567, [1] + [0] * 30
    second = [key >> i & 1 for i in range(31)]
    for n in range(1700):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    assert scramble(np.zeros(101, np.uint8), key).tolist() == [
        first[n] ^ second[n] for n in range(1600, 1701)
    ]
