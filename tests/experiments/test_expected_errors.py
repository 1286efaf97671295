import numpy as np
import pytest
from scipy.special import erfc

import txchain
from rxchain.constellations import NAMES
from tests.draws import rayleigh
from txchain.experiments.sweeps.expected_errors import expected_errors


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("noise_var", [0.02, 1.0])
def test_agrees_with_drawn_noise_at_arbitrary_points(name, noise_var):
    rng, alphabet, draws = np.random.default_rng(1), txchain.constellation(name), 4000
    labels = rng.integers(alphabet.order, size=(20, 3), dtype=np.uint8)
    scale = rng.uniform(0.5, 2, labels.shape)
    received = scale * alphabet.points[labels] + 0.2 * rayleigh(rng, *labels.shape)
    noisy = received + noise_var**0.5 * rayleigh(rng, draws, *labels.shape)
    wrong = np.bitwise_count(alphabet.nearest(noisy / scale) ^ labels)
    counted = np.array([wrong.sum(axis=(1, 2)), (wrong > 0).sum(axis=(1, 2))])
    expected = expected_errors(alphabet, received, labels, scale, noise_var)
    assert (abs(counted.mean(axis=1) - expected) <= 4 * counted.std(axis=1) / draws**0.5 + 1e-3).all()


def test_far_tails_match_closed_forms():
    def per_symbol(name, noise_var):
        alphabet = txchain.constellation(name)
        labels = np.arange(alphabet.order, dtype=np.uint8)[None]
        return (
            np.array(expected_errors(alphabet, alphabet.points[labels], labels, 1.0, noise_var))
            / alphabet.order
        )

    assert per_symbol("qpsk", 0.01)[0] == pytest.approx(erfc(50**0.5), rel=1e-9, abs=0)
    assert per_symbol("16qam", 0.002)[0] == pytest.approx(1.5 * erfc(50**0.5), rel=1e-9, abs=0)
    assert per_symbol("16psk", 0.001) == pytest.approx(erfc(np.sin(np.pi / 16) / 0.001**0.5), rel=1e-6, abs=0)
    for name in NAMES:
        assert per_symbol(name, 0.0).tolist() == [0, 0]
