"""The mapping between symbols and samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rxchain.waveforms.modulation import Ofdm, SingleCarrier, waveform_from


@pytest.mark.parametrize(
    ("size", "used", "frequencies"),
    [(8, 4, [-2, -1, 1, 2]), (4, 4, [-2, -1, 0, 1]), (5, 5, [-2, -1, 0, 1, 2]), (5, 4, [-2, -1, 1, 2])],
)
def test_each_symbol_is_a_tone_at_its_subcarrier(size, used, frequencies):
    waveform = Ofdm(size=size, used=used)
    tones = np.exp(2j * np.pi * np.outer(np.arange(size), frequencies) / size) / size**0.5
    symbols = np.random.default_rng(0).standard_normal((3, used, 2))
    samples = waveform.modulate(symbols.reshape(-1, 2))
    assert_allclose(samples, (tones @ symbols).reshape(-1, 2), atol=1e-12)
    assert_allclose(waveform.demodulate(samples), symbols.reshape(-1, 2), atol=1e-12)
    assert (waveform.samples_for(3 * used), waveform.block_size(3 * used)) == (3 * size, size)


def test_a_single_carrier_changes_nothing():
    single, symbols = waveform_from(None), np.arange(6.0).reshape(3, 2)
    assert single.modulate(symbols) is single.demodulate(symbols) is symbols
    assert (single, single.samples_for(3), single.block_size(3)) == (SingleCarrier(), 3, 3)


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("single", "single"),
        ("Single: prefix=0", "single:prefix=0"),
        ("ofdm", "ofdm:size=128,used=128"),
        ("ofdm:prefix=9,used=600,size=1024", "ofdm:size=1024,used=600,prefix=9"),
    ],
)
def test_a_waveform_has_one_text(text, spec):
    assert waveform_from(text).spec == spec
    assert waveform_from(spec) == waveform_from(waveform_from(text))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ofdm:used=600", "600 of 128"),
        ("ofdm:used=99", "must be even"),
        ("ofdm:size=16384", "at most 8192"),
        ("odfm", "Did you mean 'ofdm'"),
        (3, "must be text"),
    ],
)
def test_a_bad_waveform_is_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        waveform_from(spec)


def test_part_of_an_ofdm_symbol_is_refused():
    with pytest.raises(ValueError, match="multiples of 4 vectors, got 6"):
        Ofdm(size=8, used=4).modulate(np.ones((6, 1)))
    with pytest.raises(ValueError, match="multiple of 8 samples, got 6"):
        Ofdm(size=8, used=4).demodulate(np.ones((6, 1)))
