import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from txchain.emulation.noise import Noise
from txchain.radios.loopback import Loopback
from txchain.seeds import generator


def drawn(count, noise):
    return noise.add_to(np.zeros(count, np.complex64))


def split_mix(state, count):
    words = np.uint64(state) + np.arange(count, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> shift) * np.uint64(factor)
    return words ^ words >> 31


def box_muller(words):
    return np.sqrt(-np.log(((words >> 24) + 0.5) / 2**40)) * np.exp(2j * np.pi * (words % 2**24) / 2**24)


def test_the_kernel_matches_its_twin():
    words = split_mix(np.random.default_rng(0).integers(2**64, dtype=np.uint64), 100_003)
    noise, wanted = drawn(len(words), Noise(4, np.random.default_rng(0))), 2 * box_muller(words)
    assert_allclose(noise, wanted, atol=1e-4)
    assert_allclose(noise[abs(wanted) > 1], wanted[abs(wanted) > 1], rtol=2e-6)


def test_the_smallest_word_reaches_the_far_tail():
    class Zero:
        def integers(self, *_, **__):
            return 0

    assert abs(drawn(1, Noise(1, Zero()))[0]) ** 2 == pytest.approx(41 * np.log(2))


def test_the_tails_are_gaussian():
    noise, edges = Noise(2, np.random.default_rng(1)), np.array([3, 3.5, 4, 4.5, 5, 5.5, np.inf])
    counts, size, rounds = 0, 2**18, 400
    for _ in range(rounds):
        sizes = abs(drawn(size, noise).view(np.float32))
        counts += np.histogram(sizes[sizes > 3], edges)[0]
    expected = -4 * size * rounds * np.diff(stats.norm.sf(edges))
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_the_noise_is_normal_white_and_circular():
    noise = drawn(2**18, Noise(2, np.random.default_rng(2))).astype(complex)
    assert stats.kstest(noise.view(float), "norm").pvalue > 0.01
    for series in (noise, noise**2, abs(noise) ** 2 - 2):
        correlations = abs(np.fft.ifft(abs(np.fft.fft(series)) ** 2))
        assert correlations[1:].max() < 5.5 / np.sqrt(len(noise)) * correlations[0]
    assert abs(np.mean(noise**2)) < 0.02


@pytest.mark.parametrize("seed", [0, 7, np.int64(9), 2**32 - 1, 2**32, 2**130])
@pytest.mark.parametrize("indices", [(), (0,), (3, 2**31), (2**40, 1)])
def test_a_stream_is_numpy_s_for_that_spawn_key(seed, indices):
    key = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(b"noise"), *indices))
    ours, theirs = generator(seed, "noise", *indices), np.random.Generator(np.random.SFC64(key))
    assert_array_equal(ours.random(4), theirs.random(4))
    assert ours.spawn(1)[0].random() == theirs.spawn(1)[0].random()


def test_a_loopback_s_noise_is_its_generator_s():
    heard = Loopback(np.ones((3, 2)), 0.5, generator(1, "noise")).exchange(np.zeros((9, 2)))
    assert_array_equal(heard.view(float), generator(1, "noise").normal(0, 0.5, (9, 6)))
