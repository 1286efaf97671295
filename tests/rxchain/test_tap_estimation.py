import numpy as np
import pytest

from rxchain.tap_estimation import estimate_taps
from rxchain.waveforms.pulses import pulse_from
from rxchain.waveforms.tap_sounding import TapSoundingFormat
from tests.streams import misfit, sampled

ANTENNAS = 16
FORMAT = TapSoundingFormat(ANTENNAS, 16, pulse_from("rrc"))


def drawn(powers, seed=0):
    taps = np.random.default_rng(seed).normal(size=(len(powers), 2 * ANTENNAS)).view(complex)
    return taps * np.sqrt(np.array(powers)[:, None] / np.sum(powers) / 2)


def heard(taps, format=FORMAT, **flaws):
    x = np.concatenate(list(format.vectors())) / np.sqrt(ANTENNAS)
    return sampled(sum(np.convolve(x[:, n], taps[:, n]) for n in range(ANTENNAS)), 4, **flaws)


def error(found, taps, delay):
    """Per antenna and over all taps, lined up by the time that the estimate gives."""
    both, first = np.zeros((2, 100, ANTENNAS), complex), 40 + round(found.start / 4 - delay)
    both[0, first : first + len(found.taps)], both[1, 40 : 40 + len(taps)] = found.taps, taps
    return misfit(*both) / ANTENNAS


def test_every_entry_is_a_power_of_j():
    x = np.concatenate(list(FORMAT.vectors()))
    assert x.shape == (FORMAT.length, ANTENNAS)
    assert (x**4 == 1).all()


@pytest.mark.parametrize("powers", [[1], [1] * 17, [0.2, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0.3]])
@pytest.mark.parametrize(
    ("carrier", "ppm", "swapped"), [(0, 0, False), (0.0213, -150, False), (0.007, 60, True)]
)
def test_the_error_is_that_of_least_squares_on_the_true_taps_alone(powers, carrier, ppm, swapped):
    taps = drawn(powers)
    samples = heard(taps, delay=211.6, carrier=carrier, ppm=ppm, snr_db=10) + 0.5
    found = estimate_taps(1j * samples.conj() if swapped else samples, FORMAT)
    least_squares = 0.1 * np.count_nonzero(powers) * ANTENNAS / (FORMAT.periods * len(FORMAT.sequence))
    assert error(found, taps, 211.6) < 1.4 * least_squares + 1e-3
    assert found.noise_var == pytest.approx(0.1, rel=0.1)
    assert found.carrier_offset == pytest.approx(carrier, abs=2e-5)
    assert found.needed_prefix == len(powers) - 1


def test_more_periods_find_the_frame_far_below_the_noise():
    format = TapSoundingFormat(ANTENNAS, 16, pulse_from("rrc"), periods=16)
    taps = drawn([1] * 4, 1)
    found = estimate_taps(heard(taps, format, carrier=-0.012, ppm=20, snr_db=-10), format)
    assert error(found, taps, 20) < 0.1


def test_a_channel_beyond_the_prefix_is_measured():
    assert estimate_taps(heard(drawn([1] * 22), snr_db=25), FORMAT).needed_prefix == 21


def test_nothing_is_found_where_there_is_no_frame():
    noise = np.random.default_rng(0).normal(size=40_000).view(complex)
    for samples in (noise, 0 * noise, noise[:100], np.full(20_000, np.nan)):
        assert estimate_taps(samples, FORMAT) is None
