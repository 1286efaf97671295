"""What holds for every wideband precoder, plug-ins included. The channel is a convolution in time."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rxchain
import txchain
from tests.wideband_twin import draw, through
from txchain.multipath import Multipath
from txchain.precoders import registry

NOISE_VAR = 0.1
VECTORS = 12
WAVEFORMS = {"single": (12, None), "ofdm:size=8,used=6": (8, 6)}  # each with its size and used subcarriers


def cases():
    for name in registry.wideband_names():
        other = 4 if registry.lookup(name).phases is None else 8
        for waveform in WAVEFORMS:
            yield from ((name, "16qam", waveform), (f"{name}:phases={other}", "qpsk", waveform))


@pytest.fixture(params=list(cases()), ids=" ".join)
def precoder(request):
    spec, modulation, waveform = request.param
    return txchain.precoder(spec, modulation, waveform=waveform)


def link(precoder, antennas=16, taps=3):
    return draw(antennas, 2, precoder.constellation.name, VECTORS, taps)


def test_the_wideband_precoders_are_these():
    assert registry.wideband_names() == ["fast", "msm", "mf", "zf", "rzf", "squid"]


@pytest.mark.parametrize("taps", [1, 3, 14])
def test_each_user_gets_their_symbols_through_a_convolution(precoder, taps):
    H, symbols = link(precoder, 48, taps)
    out = precoder.prepare(H, NOISE_VAR)(symbols)
    size, used = WAVEFORMS[precoder.waveform.spec]
    assert out.x.shape == (VECTORS // (used or size) * size, 48)
    assert (out.scale.shape, out.margin.shape) == (symbols.shape, (VECTORS,))
    assert all(len(values) == VECTORS for values in out.info.values())
    assert (abs(out.x) ** 2).sum(axis=1).mean() == pytest.approx(1, rel=1e-5)
    if precoder.phases is not None:
        assert_allclose((out.x * 48**0.5) ** precoder.phases, -1, atol=1e-4)

    received = through(H.taps, out.x, size, used)
    right = np.isclose(rxchain.detect(received, precoder.constellation, out.scale).symbols, symbols)
    # The matched filter leaves interference, and on one tap SQUID's single peak leaves weak samples adrift.
    rough = precoder.constellation.is_qam and (precoder.name == "mf" or (precoder.name, taps) == ("squid", 1))
    assert right.mean(axis=0).min() >= (0.6 if rough else 1)
    wanted = out.scale * symbols
    gains = (wanted.conj() * received).real.sum(axis=0) / (abs(wanted) ** 2).sum(axis=0)
    assert 0.8 < gains.min() <= gains.max() < 1.35  # outer points may lie further out
    margins = precoder.constellation.margins(received, symbols, out.scale)
    assert_allclose(out.margin, margins.min(axis=1), atol=1e-4)
    if precoder.steady_scale:
        assert_allclose(out.scale, np.broadcast_to(out.scale[0], symbols.shape))


def test_same_input_same_signal_on_any_thread_and_after_pickling(precoder):
    H, symbols = link(precoder)
    bound = precoder.prepare(H, NOISE_VAR)
    blocks = [symbols, symbols[:6], -symbols] * 2
    alone = [precoder.prepare(H, NOISE_VAR)(block) for block in blocks[:3]] * 2
    with ThreadPoolExecutor(3) as pool:
        for out, expected in zip(pool.map(bound, blocks), alone, strict=True):
            assert_array_equal(out.x, expected.x)
    copied = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(bound))(symbols)))
    for field in ("x", "scale", "margin", "relaxed", "relaxed_margin"):
        assert_array_equal(getattr(copied, field), getattr(alone[0], field))


@pytest.mark.parametrize("gain", [2.0**-60, 2.0**40])
def test_the_channels_overall_scale_does_not_matter(precoder, gain):
    H, symbols = link(precoder)
    plain = precoder.prepare(H, NOISE_VAR)(symbols)
    scaled = precoder.prepare(Multipath(gain * H.taps), gain**2 * NOISE_VAR)(symbols)
    assert_allclose(scaled.x, plain.x, atol=1e-6)
    assert_allclose(scaled.scale, gain * plain.scale, rtol=1e-4)


def test_the_noise_matters_only_where_it_says_so(precoder):
    H, symbols = link(precoder)
    if precoder.needs_noise:
        with pytest.raises(ValueError, match="noise_var"):
            precoder.prepare(H)
    quiet, loud = (precoder.prepare(H, noise_var)(symbols).x for noise_var in (1e-4, 10.0))
    assert np.array_equal(quiet, loud) != precoder.uses_noise


AWKWARD = {
    "dead antenna": lambda taps: taps * (np.arange(taps.shape[2]) != 1),
    "dead user": lambda taps: taps * [[1], [0]],
    "faint user": lambda taps: taps * [[1], [1e-9]],
    "repeated user": lambda taps: taps[:, [0, 0]],
    "one antenna": lambda taps: taps[:, :, :1],
    "one user": lambda taps: taps[:, :1],
    "spectral null": lambda taps: taps[[0, 0]],
    "taps that cancel": lambda taps: np.concatenate([taps[:1], np.zeros((23, *taps.shape[1:])), -taps[:1]]),
}


@pytest.mark.parametrize("noise_var", [0.0, NOISE_VAR])
def test_awkward_channels_give_a_signal_or_a_reason(precoder, noise_var):
    H, symbols = link(precoder, 8)
    for name, change in AWKWARD.items():
        changed = Multipath(change(H.taps))
        try:
            out = precoder.prepare(changed, noise_var)(symbols[:, : changed.shape[0]])
        except ValueError as error:
            assert (name, "more users" in str(error)) == ("one antenna", True), str(error)
        else:
            assert all(np.isfinite(field).all() for field in (out.x, out.scale, out.margin)), name
            assert (abs(out.x) ** 2).sum(axis=1).mean() < 1 + 1e-5, name


@pytest.mark.parametrize("name", registry.wideband_names())
def test_a_flat_array_with_ofdm_is_one_tap(name):
    H, symbols = draw(8, 2, "qpsk", 8, taps=1)
    flat, tap = (
        txchain.precode(name, h, symbols, "qpsk", waveform="ofdm:size=4", noise_var=0.1)
        for h in (H.taps[0], H)
    )
    assert_array_equal(flat.x, tap.x)


@pytest.mark.parametrize("name", registry.wideband_names())
def test_bad_input_names_the_cause(name):
    H, symbols = draw(8, 2, "qpsk", 8)
    for channel, block, waveform, message in [
        (Multipath(H.taps * 0), symbols, None, "all zeros"),
        (H.taps, symbols, None, "Multipath"),
        (H.taps[0] * math.nan, symbols, "ofdm:size=4", "NaN"),
        (Multipath(np.ones((2, 2, 4097))), symbols, None, "4096"),
        (H, symbols[0], None, r"shape \(vectors, 2\)"),
        (H, symbols[:0], None, "1 to 65536"),
        (H, symbols * 2, None, "points of qpsk"),
        (H, symbols, "ofdm:size=8,used=6", "multiples of 6 vectors, got 8"),
        (np.ones((64, 4096)), symbols, "ofdm:size=8192", "limit.* use .*shorter block"),
    ]:
        with pytest.raises(ValueError, match=message):
            txchain.precode(name, channel, block, "qpsk", noise_var=NOISE_VAR, waveform=waveform)
