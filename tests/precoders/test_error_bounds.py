import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf, ndtr

import rxchain
import txchain
from tests.draws import draw, rayleigh
from txchain.precoders.common.error_bounds import psk_ser_bound, qam_ser_bound


def gaussian(gamma):
    return np.exp(-(gamma**2)) / np.sqrt(np.pi)


@pytest.mark.parametrize("delta", [0.0, 0.3, 1.0, 2.5])
def test_they_are_the_papers_integrals(delta):
    theta = np.pi / 8
    inside = quad(
        lambda g: erf(delta / np.cos(theta) + g * np.tan(theta)) * gaussian(g), -delta / np.sin(theta), 9
    )
    assert psk_ser_bound(2 * delta, "8psk", noise_var=4) == pytest.approx(1 - inside[0], rel=1e-6)
    z = np.sqrt(2) * delta
    printed = 1 + quad(lambda g: (1 - 2 * erf(z + g)) * gaussian(g), -z, z)[0]
    assert qam_ser_bound(2 * delta, noise_var=4) == pytest.approx(printed, rel=1e-6)


def test_they_hold_their_precision_far_down_the_tail():
    assert psk_ser_bound(10, "bpsk", 2) == pytest.approx(ndtr(-10), rel=1e-9, abs=0)
    assert psk_ser_bound(10, "qpsk", 2) == pytest.approx(2 * ndtr(-10), rel=1e-9, abs=0)
    assert qam_ser_bound(10, 2) == pytest.approx(4 * ndtr(-10), rel=1e-9, abs=0)


def test_a_point_outside_its_region_is_bounded_too():
    assert psk_ser_bound(-1, "qpsk", 2) == pytest.approx(1 - ndtr(-1) ** 2)
    assert qam_ser_bound(-1, 2) == 1


@pytest.mark.parametrize(
    ("modulation", "noise_var"), [("qpsk", 1), ("8psk", 0.3), ("16qam", 0.15), ("64qam", 0.04)]
)
def test_they_bound_the_simulated_error_rate_closely(modulation, noise_var):
    H, symbols = draw(64, 8, modulation, 2000)
    out = txchain.precode("msm", H, symbols, modulation)
    received = out.relaxed @ H.T + np.sqrt(noise_var) * rayleigh(np.random.default_rng(1), 2000, 8)
    rate = np.mean(rxchain.detect(received, modulation, gain=out.scale).symbols != symbols)
    if modulation.endswith("qam"):
        bound = qam_ser_bound(out.relaxed_margin, noise_var)
    else:
        bound = psk_ser_bound(out.relaxed_margin, modulation, noise_var)
    assert 0.6 * bound < rate < bound + 3 * np.sqrt(bound / symbols.size)


def test_bad_input():
    with pytest.raises(ValueError, match="qam_ser_bound"):
        psk_ser_bound(1, "16qam", 1)
    with pytest.raises(ValueError, match="noise_var"):
        qam_ser_bound(1, 0)
    with pytest.raises(ValueError, match="margin"):
        qam_ser_bound([np.nan], 1)
