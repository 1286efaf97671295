import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0

from rxchain.support.specs import from_spec
from tests import streams
from tests.draws import rayleigh
from txchain.channels.fading import FADING
from txchain.radios.emulated import EmulatedRadio


def draws(spec, count=1, users=4, antennas=16):
    rng, model = np.random.default_rng(0), from_spec(spec, FADING, "channel")
    return np.array([model.draw(rng, users, antennas) for _ in range(count)])


def tone(length, cycles_per_sample):
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(length))[:, None]


@pytest.mark.parametrize("name", FADING)
def test_channels_have_unit_power(name):
    assert np.mean(abs(draws(name, 500)) ** 2) == pytest.approx(1, rel=0.03)


def test_correlation_is_the_kronecker_product():
    entries = draws("correlated:rho=0.7,user_rho=0.3", 8000, 2, 4).reshape(-1, 8)
    users, antennas = (rho ** abs(np.subtract.outer(range(n), range(n))) for rho, n in ((0.3, 2), (0.7, 4)))
    assert_allclose(entries.T @ entries.conj() / 8000, np.kron(users, antennas), atol=0.04)


def test_rician_fading_has_the_fourth_moment_of_its_k():
    k = 10**0.6
    assert np.mean(abs(draws("rician:k_db=6", 1000)) ** 4) == pytest.approx(
        (k * k + 4 * k + 2) / (k + 1) ** 2, rel=0.02
    )


def test_a_line_of_sight_falls_in_one_beam():
    beams = abs(np.fft.ifft(draws("los:angles_deg=-30/0/30", users=3)[0]))
    assert_allclose(beams, np.eye(16)[[12, 0, 4]], atol=1e-9)
    with pytest.raises(ValueError, match="one angle for each of 4 users"):
        draws("los:angles_deg=-30,30")


def test_an_ideal_radio_is_the_matrix_product_plus_noise():
    rng = np.random.default_rng(0)
    H, samples = rayleigh(rng, 3, 7), rayleigh(rng, 20_000, 7)
    assert_allclose(EmulatedRadio(H, 0).exchange(samples), samples @ H.T, atol=1e-5)
    noise = EmulatedRadio(H, 0.1, oversampling=4).exchange(samples) - samples @ H.T
    assert_allclose(noise.T @ noise.conj() / len(noise), 0.4 * np.eye(3), atol=0.012)


def test_a_fractional_delay_turns_a_tone():
    def phase(delay):
        radio = EmulatedRadio(np.ones((1, 1)), 0, oversampling=4, propagation=f"delay={delay}")
        return radio.exchange(tone(400, 0.1))[300, 0]

    assert phase(12.3) / phase(10) == pytest.approx(np.exp(-2j * np.pi * 0.1 * 4 * 2.3), abs=2e-3)


@pytest.mark.parametrize(
    ("oscillator", "shift"), [("carrier_percent=1", 0.01 / 4), ("clock_ppm=500", 0.2 * 5e-4)]
)
def test_offsets_shift_a_tone_by_up_to_their_limit(oscillator, shift):
    heard = EmulatedRadio(np.ones((3, 1)), 0, oversampling=4, oscillator=oscillator).exchange(tone(9000, 0.2))
    turns = np.angle(heard[1001:] * heard[1000:-1].conj()).mean(axis=0, dtype=float) / (2 * np.pi)
    assert_allclose(np.sort(turns) - 0.2, [-shift, 0, shift], atol=shift / 100)


def test_clock_drift_is_won_back_in_pauses_alone():
    burst = np.concatenate([np.hanning(4000)[:, None] ** 0.1 * tone(4000, 0.05), np.zeros((32, 1))])
    radio = EmulatedRadio(np.ones((2, 1)), 0, oscillator="clock_ppm=1000")
    heard = np.concatenate([radio.exchange(burst) for _ in range(150)])[-20_000:]  # past the slack's end
    steady = np.lib.stride_tricks.sliding_window_view(abs(heard), 21, axis=0).min(axis=2)[:-1] > 0.6
    steps = np.angle(heard[11:-10] * heard[10:-11].conj()) / (2 * np.pi)
    assert steady.mean() > 0.9
    assert_allclose(steps[steady], 0.05, atol=1e-3)


def test_phase_noise_is_a_random_walk():
    radio = EmulatedRadio(np.ones((8, 1)), 0, oversampling=4, oscillator="phase_noise_deg=2")
    heard = radio.exchange(np.ones((40_000, 1)))
    assert np.angle(heard[36:] / heard[:-36], deg=True).std() == pytest.approx(2 * 3, rel=0.03)


def test_ageing_follows_clarke():
    H = rayleigh(np.random.default_rng(0), 4000, 1)
    heard = EmulatedRadio(H, 0, oversampling=2, propagation="doppler=0.01").exchange(np.ones((400, 1)))
    assert_allclose(heard[0], H[:, 0], atol=1e-6)
    assert_allclose(
        (heard / abs(H.T) ** 2) @ H[:, 0].conj() / 4000, j0(2 * np.pi * np.arange(400) / 200), atol=0.05
    )
    assert_allclose(np.mean(abs(heard / H.T) ** 2, axis=1), 1, atol=0.08)


def test_echoes_have_their_delays_and_power():
    radio = EmulatedRadio(
        np.ones((3000, 1)), 0, oversampling=2, propagation="echoes=2,echo_db=-10,echo_delay=1.5"
    )
    powers = np.mean(abs(radio.exchange(np.eye(8, 1))) ** 2, axis=1)
    assert_allclose(powers, [1, 0, 0, 0.05, 0, 0, 0.05, 0], rtol=0.06)


@pytest.mark.parametrize("amplifier", ["rapp:spread_db=1", "saleh"])
def test_the_radio_does_not_depend_on_the_cuts(amplifier):
    rng = np.random.default_rng(0)
    H, samples = rayleigh(rng, 3, 5), rayleigh(rng, 12_000, 5) * (np.arange(12_000) % 3000 < 2900)[:, None]
    models = {
        "dac": "cartesian:bits=4,gain_db=1,iq_phase_deg=2,dc_db=-30",
        "oscillator": "carrier_percent=1,clock_ppm=900,phase_noise_deg=1",
        "propagation": "delay=7.7,delay_spread=20,echoes=2,doppler=1e-4",
    }
    whole, in_pieces = (
        EmulatedRadio(H, 0.01, oversampling=2, amplifier=amplifier, **models) for _ in range(2)
    )
    assert_array_equal(
        whole.exchange(samples), np.concatenate(list(map(in_pieces.exchange, streams.cut(samples, 0))))
    )
