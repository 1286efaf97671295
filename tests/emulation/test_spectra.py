import numpy as np
import pytest

import txchain
from txchain.emulation.spectra import cyclic_spectra, shaped_at_users

WHITE = np.random.default_rng(0).choice([1, 1j, -1, -1j], (2**14, 1))
ECHO = txchain.Multipath([[[1.0]], [[0.5j]]])


def echo_db(frequencies):
    return 20 * np.log10(abs(1 + 0.5j * np.exp(-2j * np.pi * frequencies)) / 1.5)


def test_users_hear_the_channels_response_in_the_bins():
    (_, sent), (frequencies, heard) = cyclic_spectra([(ECHO, WHITE)], 256)
    assert len(frequencies) == 128
    assert np.ptp(heard - sent - echo_db(frequencies)) < 0.1


def test_users_hear_the_channels_response_times_the_pulses():
    frequencies, heard = shaped_at_users(ECHO, WHITE, "rect", lambda x: x)
    near = abs(frequencies) < 0.8
    assert np.std((heard - echo_db(frequencies) - 20 * np.log10(abs(np.sinc(frequencies))))[near]) < 1.2


@pytest.mark.parametrize("frames", [{}, {"pulse": "rrc"}])
def test_a_report_has_the_guard_band_that_the_arcsine_law_predicts(frames, tmp_path):
    link = {"channel": "rayleigh:taps=8", "waveform": "ofdm:size=128,used=64", "antennas": 32, "users": 4}
    report = txchain.run(**link, **frames, precoder="mf:phases=4", vectors=1024, plot=tmp_path / "run.png")
    used = np.isin(np.arange(128), np.r_[1:33, 96:128])
    rounded = np.fft.fft(np.arcsin(np.fft.ifft(used).real.clip(-0.5, 0.5) * 2)).real
    guard = report.as_dict()["guard_band"]
    expected = 10 * np.log10(rounded[used].mean() / rounded[~used].mean())
    assert guard["down_at_antennas_db"] == pytest.approx(expected, abs=0.4)
    assert guard["down_at_users_db"] > guard["down_at_antennas_db"] + 6
    for frequencies, density in (report.spectrum, report.user_spectrum):
        assert (
            density[abs(frequencies) < 0.2].mean() > density[abs(abs(frequencies) - 0.35) < 0.03].mean() + 5
        )


def test_a_flat_link_at_symbol_rate_has_no_spectrum():
    report = txchain.run(precoder="zf", vectors=128)
    assert report.spectrum is report.user_spectrum is None
