import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import erfc

import txchain
from tests.draws import rayleigh
from txchain.emulation.transmit_metrics import measure
from txchain.emulation.transmitter import transmit_chain

GAUSSIAN = rayleigh(np.random.default_rng(0), 50_000, 4) / 2
ONE_BIT = txchain.quantize(GAUSSIAN, 4)


def through(samples, dac=None, amplifier=None, seed=0):
    return transmit_chain(dac, amplifier, samples.shape[1], seed)(samples)


def correlation(a, b):
    return abs(np.vdot(a, b)) ** 2 / np.vdot(a, a).real / np.vdot(b, b).real


# J. Max, "Quantizing for minimum distortion" (1960): the error of the best uniform quantizer.
@pytest.mark.parametrize(("bits", "error"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154)])
def test_cartesian_dac_has_maxs_distortion_and_keeps_the_power(bits, error):
    levels = through(GAUSSIAN, f"cartesian:bits={bits}")
    assert 1 - correlation(GAUSSIAN, levels) == pytest.approx(error, rel=0.03)
    assert np.sum(abs(levels) ** 2, axis=1).mean() == pytest.approx(1, rel=0.01)
    assert len(np.unique(levels.real)) == 2**bits


@pytest.mark.parametrize("phases", [4, 8, 16])
def test_polar_dac_has_the_bussgang_correlation(phases):
    expected = (phases * np.sin(np.pi / phases)) ** 2 / (4 * np.pi)
    assert correlation(GAUSSIAN, through(GAUSSIAN, f"polar:phases={phases}")) == pytest.approx(
        expected, rel=0.005
    )


@pytest.mark.parametrize("dac", ["polar", "cartesian:bits=1", "cartesian:bits=5,headroom_db=0"])
def test_a_one_bit_signal_and_a_pause_pass_unchanged(dac):
    samples = np.concatenate([ONE_BIT[:50], np.zeros((3, 4))])
    assert_allclose(through(samples, dac), samples, atol=1e-9)


def test_chain_errors_have_the_stated_spread_and_follow_the_seed():
    ones = np.ones((1, 4000), complex)
    gains = through(ones, "gain_db=1,phase_deg=5")
    assert np.std(20 * np.log10(abs(gains))) == pytest.approx(1, rel=0.05)
    assert np.angle(gains, deg=True).std() == pytest.approx(5, rel=0.05)
    assert (gains == through(ones, "gain_db=1,phase_deg=5")).all()
    assert (gains != through(ones, "gain_db=1,phase_deg=5", seed=1)).all()
    assert np.sum(abs(through(0 * ones, "dc_db=-20")) ** 2) == pytest.approx(0.01, rel=0.05)
    drives = through(1e-4 * ones, amplifier="rapp:spread_db=2")
    assert np.std(20 * np.log10(abs(drives))) == pytest.approx(2, rel=0.05)


def test_iq_imbalance_makes_the_textbook_image():
    tone = np.exp(2j * np.pi * np.arange(8) / 8)[:, None] * np.ones(4000)
    lines = abs(np.fft.fft(through(tone, "iq_gain_db=0.5,iq_phase_deg=2"), axis=0)) ** 2
    expected = ((0.5 * np.log(10) / 20) ** 2 + np.radians(2) ** 2) / 4
    assert np.mean(lines[-1] / lines[1]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("backoff_db", [0, 3, 6])
def test_a_hard_rapp_amplifier_is_the_soft_limiter(backoff_db):
    output = through(GAUSSIAN, amplifier=f"rapp:smoothness=100,backoff_db={backoff_db},power=saturation")
    clip = 10 ** (backoff_db / 20)
    gain = 1 - np.exp(-(clip**2)) + np.sqrt(np.pi) / 2 * clip * erfc(clip)
    assert np.vdot(GAUSSIAN, output) / np.vdot(GAUSSIAN, GAUSSIAN) * clip == pytest.approx(gain, rel=0.005)
    assert np.sum(abs(output) ** 2, axis=1).mean() * clip**2 == pytest.approx(
        1 - np.exp(-(clip**2)), rel=0.01
    )


def test_rapp_at_smoothness_1_has_the_third_order_products_of_its_series():
    tones = 2 * 0.01 * np.cos(2 * np.pi * np.arange(64) / 64)[:, None] + 0j
    lines = abs(np.fft.fft(through(tones, amplifier="rapp:smoothness=1,backoff_db=0")[:, 0]))
    assert lines[3] / lines[1] == pytest.approx(0.01**2 / 2, rel=0.01)


def test_saleh_peaks_at_saturation_and_turns_by_22_degrees_there():
    drive = np.linspace(0.001, 3, 3000)[:, None] + 0j
    output = through(drive, amplifier="saleh:backoff_db=0,power=saturation")[:, 0]
    assert (abs(output).argmax(), abs(output).max()) == (999, pytest.approx(1))
    assert np.angle(output[999] / output[0], deg=True) == pytest.approx(22.4, abs=0.05)


@pytest.mark.parametrize("amplifier", ["rapp:backoff_db=-40,smoothness=100", "rapp:backoff_db=80", "saleh"])
def test_a_constant_envelope_is_not_distorted(amplifier):
    assert_allclose(through(ONE_BIT.astype(np.complex64), amplifier=amplifier), ONE_BIT, atol=1e-5)


def test_the_hold_leaks_as_a_squared_sinc():
    figures = measure(ONE_BIT, "rect", amplifier="rapp:backoff_db=-20")
    inside, beside = (quad(lambda f: np.sinc(f) ** 2, low, low + 1.25)[0] for low in (-0.625, 0.625))
    assert figures.aclr_db == pytest.approx(10 * np.log10(inside / beside), abs=0.15)
    assert (figures.papr_db, figures.power_db, figures.efficiency) == (0, 0, 0.785)


def test_figures_of_a_gaussian_signal():
    figures = measure(GAUSSIAN, "rrc", amplifier="rapp:smoothness=100,backoff_db=12,power=saturation")
    assert figures.papr_db == pytest.approx(10 * np.log10(np.log(1000)), abs=0.25)
    assert figures.power_db == pytest.approx(-12, abs=0.1)
    assert figures.efficiency == pytest.approx(np.sqrt(np.pi) / 2 * 10**-0.6, rel=0.02)
    assert figures.aclr_db > 45 > 30 > measure(GAUSSIAN, "rrc", amplifier="rapp:backoff_db=3").aclr_db


@pytest.mark.parametrize(
    ("dac", "amplifier", "message"),
    [
        ("polar:phases=5", None, "one of 4, 8"),
        ("cartesian:bit=3", None, "Did you mean 'bits'"),
        (None, "rap", "Did you mean 'rapp'"),
        (None, "polynomial", "needs the option file"),
        (None, "polynomial:file=nowhere.json", "cannot read nowhere.json"),
    ],
)
def test_bad_specifications(dac, amplifier, message):
    with pytest.raises(ValueError, match=message):
        transmit_chain(dac, amplifier, 4, 0)
