import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0

from rxchain.waveforms.pulses import pulse_from
from tests import streams
from tests.draws import rayleigh
from txchain.emulation.propagation import Propagation
from txchain.multipath import Multipath
from txchain.radios.emulated import EmulatedRadio


def convolved(taps, samples, spacing=1):
    heard = np.zeros((len(samples) + spacing * (len(taps) - 1), taps.shape[1]), complex)
    for delay, tap in enumerate(taps):
        heard[spacing * delay :][: len(samples)] += samples @ tap.T
    return heard


@pytest.mark.parametrize(
    ("shape", "oversampling"),
    [((1, 1, 1), 1), ((5, 3, 7), 4), ((9, 8, 16), 1), ((3, 21, 2), 2), ((1024, 2, 3), 2)],
)
def test_taps_are_a_convolution(shape, oversampling):
    rng = np.random.default_rng(0)
    taps, samples = rayleigh(rng, *shape), rayleigh(rng, 131, shape[2])
    radio = EmulatedRadio(Multipath(taps), 0, oversampling=oversampling)
    heard = [radio.exchange(piece) for piece in (samples, samples[:0], np.zeros((radio.latency, shape[2])))]
    assert_allclose(np.concatenate(heard), convolved(taps, samples, oversampling), atol=1e-4)


def test_what_is_under_way_survives_a_new_channel():
    rng = np.random.default_rng(0)
    taps, H, samples = rayleigh(rng, 9, 2, 3), rayleigh(rng, 2, 3), rayleigh(rng, 20, 3)
    radio = EmulatedRadio(Multipath(taps), 0)
    radio.exchange(samples)
    radio.set_channel(H)
    heard = np.concatenate([radio.exchange(samples[:3]), radio.exchange(samples[3:8])])
    assert_allclose(heard, convolved(taps, samples)[20:] + samples[:8] @ H.T, atol=1e-5)
    assert radio.channel is H
    with pytest.raises(ValueError, match=r"must have shape \(2, 3\)"):
        radio.set_channel(H.T)


@pytest.mark.parametrize("users", [2, 8, 11])
def test_multipath_does_not_depend_on_the_cuts(users):
    rng = np.random.default_rng(0)
    H, samples = Multipath(rayleigh(rng, 6, users, 5)), rayleigh(rng, 5000, 5)
    air = Propagation(echoes=3, echo_delay=1.5, doppler=1e-4)
    whole, in_pieces = (EmulatedRadio(H, 0.01, oversampling=2, propagation=air) for _ in range(2))
    assert_array_equal(
        whole.exchange(samples), np.concatenate(list(map(in_pieces.exchange, streams.cut(samples, 0))))
    )


def test_each_tap_ages_at_its_own_power():
    taps = np.array([1, 0.5])[:, None, None] * np.ones((3000, 1))
    heard = EmulatedRadio(Multipath(taps), 0, propagation="doppler=0.01").exchange(
        np.tile([[1], [0]], (40, 1))
    )
    relative = heard / np.tile([[1], [0.5]], (40, 1))
    assert_allclose(relative.mean(axis=1), j0(2 * np.pi * 0.01 * (np.arange(80) // 2 * 2)), atol=0.05)
    assert_allclose(np.mean(abs(relative) ** 2, axis=1), 1, atol=0.08)


@pytest.mark.parametrize("taps", [1, 4])
@pytest.mark.parametrize(("spec", "echo_delay"), [("rect", 2), ("rect", 1.5), ("rrc", 1), ("rrc", 1.25)])
def test_the_known_channel_is_what_a_matched_filter_hears(spec, echo_delay, taps):
    rng, pulse = np.random.default_rng(0), pulse_from(spec)
    air = Propagation(echoes=2, echo_db=-6, echo_delay=echo_delay)
    radio = EmulatedRadio(rayleigh(rng, 3, 2), 0, pulse=pulse, propagation=air)
    radio.set_channel(Multipath(rayleigh(rng, taps, 3, 2) / np.sqrt(taps)))
    heard = radio.exchange(np.outer(np.pad(pulse.taps, (0, 200)), [0, 1]))
    filtered = np.array([np.correlate(one, pulse.taps) for one in heard.T]).T / pulse.oversampling
    known = radio.channel.taps[:, :, 1]
    assert_allclose(
        filtered[:: pulse.oversampling][:40], np.pad(known, [(0, 40 - len(known)), (0, 0)]), atol=0.01
    )


def test_a_pulse_must_agree_with_the_oversampling():
    with pytest.raises(ValueError, match="oversampling is 2, but the pulse's is 4"):
        EmulatedRadio(np.ones((1, 1)), 0, oversampling=2, pulse="rrc")


def test_echo_options_are_idle_without_echoes():
    assert Propagation().idle_options() == {"echo_db": "it needs echoes", "echo_delay": "it needs echoes"}
    assert Propagation(echoes=1).idle_options() == {}
