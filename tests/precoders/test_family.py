"""What holds for every precoder in the registry, plug-ins included."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rxchain
import txchain
from rxchain.constellations import NAMES
from tests.draws import draw
from txchain.precoders import registry

NOISE_VAR = 0.1


def cases():
    """Each precoder as it comes, with a PSK and a QAM, and with the first other number of phases it has."""
    for name in registry.names():
        kind = registry.lookup(name)
        modulations = [modulation for modulation in ("qpsk", "16qam") if modulation in kind.modulations]
        yield from ((name, modulation) for modulation in modulations)
        others = [phases for phases in (8, 4) if phases in kind.supported_phases and phases != kind.phases]
        yield from ((f"{name}:phases={phases}", modulations[0]) for phases in others[:1])


@pytest.fixture(params=list(cases()), ids=" ".join)
def precoder(request):
    return txchain.precoder(*request.param)


@pytest.fixture
def link(precoder):
    return draw(
        8 if precoder.name == "fbb" else 32,
        2 if precoder.name == "fbb" else 3,
        precoder.constellation.name,
        12,
    )


def test_shapes_alphabet_and_power(precoder, link):
    H, symbols = link
    out = precoder.prepare(H, NOISE_VAR)(symbols)
    antennas = H.shape[1]
    assert (out.x.shape, out.scale.shape, out.margin.shape) == ((12, antennas), symbols.shape, (12,))
    assert all(len(values) == 12 for values in out.info.values())
    assert (out.relaxed is None) == (out.relaxed_margin is None)
    assert (abs(out.x) ** 2).sum(axis=1).mean() == pytest.approx(1, rel=1e-5)
    if precoder.phases is not None:
        assert_allclose(abs(out.x), antennas**-0.5, rtol=1e-5)
    if precoder.phases not in (None, math.inf):
        assert_allclose((out.x * antennas**0.5) ** precoder.phases, -1, atol=1e-4)


def assert_every_user_is_served(precoder):
    """On an array so large that even a rounded linear precoder gets nearly all symbols through."""
    antennas, users = (16, 2) if precoder.name == "fbb" else (64, 3)
    H, symbols = draw(antennas, users, precoder.constellation.name, 40)
    out = precoder.prepare(H, NOISE_VAR)(symbols)
    received, wanted = out.x @ H.T, out.scale * symbols
    right = np.isclose(rxchain.detect(received, precoder.constellation, out.scale).symbols, symbols)
    assert right.mean(axis=0).min() >= 0.9
    gains = (wanted.conj() * received).real.sum(axis=0) / (abs(wanted) ** 2).sum(axis=0)
    assert 0.8 < gains.min() <= gains.max() < 1.35  # outer points may lie further out
    assert_array_equal(out.margin > 0, right.all(axis=1))
    if precoder.steady_scale:
        assert_allclose(out.scale, np.broadcast_to(out.scale[0], symbols.shape))


def test_each_user_gets_their_symbols_at_the_stated_scale(precoder):
    assert_every_user_is_served(precoder)


def test_a_precoder_that_neglects_one_user_is_caught():
    class Neglectful(txchain.Precoder):
        def design(self, H, noise_var):
            T = np.linalg.pinv(H[1:])
            return lambda symbols: txchain.Solution(txchain.quantize(symbols[:, 1:] @ T.T, self.phases))

    with pytest.raises(AssertionError, match=r">= 0\.9"):
        assert_every_user_is_served(txchain.precoder(Neglectful, "qpsk"))


def test_a_block_equals_its_vectors_where_it_should(precoder, link):
    H, symbols = link
    bound = precoder.prepare(H, NOISE_VAR)
    singles = [bound(vector) for vector in symbols]
    assert (singles[0].x.shape, singles[0].scale.shape, np.shape(singles[0].margin)) == (
        H.shape[1:],
        H.shape[:1],
        (),
    )
    if precoder.per_vector:
        block = bound(symbols)
        assert_allclose([single.x for single in singles], block.x, atol=1e-6)
        assert_allclose([single.margin for single in singles], block.margin, atol=1e-4)


def test_same_input_same_signal_on_any_thread(precoder, link):
    H, symbols = link
    kept = H.copy(), symbols.copy()
    bound = precoder.prepare(H, NOISE_VAR)
    blocks = [np.roll(symbols, shift, axis=0) for shift in range(4)] * 2
    alone = [precoder.prepare(H, NOISE_VAR)(block).x for block in blocks[:4]] * 2
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal([out.x for out in pool.map(bound, blocks)], alone)
    assert_array_equal(H, kept[0])
    assert_array_equal(symbols, kept[1])


@pytest.mark.parametrize("gain", [1e-6, 1e3])
def test_the_channels_overall_scale_does_not_matter(precoder, link, gain):
    H, symbols = link
    plain = precoder.prepare(H, NOISE_VAR)(symbols)
    scaled = precoder.prepare(gain * H, gain**2 * NOISE_VAR)(symbols)
    assert_allclose(scaled.x, plain.x, atol=1e-6)
    assert_allclose(scaled.scale, gain * plain.scale, rtol=1e-4)


def test_the_noise_matters_only_where_it_says_so(precoder, link):
    H, symbols = link
    if precoder.needs_noise:
        with pytest.raises(ValueError, match="noise_var"):
            precoder.prepare(H)
    else:
        assert np.isfinite(precoder.prepare(H)(symbols).x).all()
    if not precoder.uses_noise:
        quiet, loud = (precoder.prepare(H, noise_var)(symbols) for noise_var in (1e-4, 10.0))
        assert_array_equal(quiet.x, loud.x)
        assert_array_equal(quiet.scale, loud.scale)


AWKWARD = {
    "dead antenna": lambda H: H * (np.arange(H.shape[1]) != 1),
    "dead user": lambda H: H * (np.arange(len(H)) != 1)[:, None],
    "repeated user": lambda H: H[[0] * len(H)],
    "unequal users": lambda H: H * np.logspace(0, -1.25, len(H))[:, None],
    "real": lambda H: H.real,
    "one antenna": lambda H: H[:, :1],
    "one user": lambda H: H[:1],
}


@pytest.mark.parametrize("noise_var", [0.0, NOISE_VAR])
def test_awkward_channels_give_a_signal_or_a_reason(precoder, link, noise_var):
    for name, change in AWKWARD.items():
        H = change(link[0])
        try:
            out = precoder.prepare(H, noise_var)(link[1][:, : len(H)])
        except ValueError as error:
            assert name not in ("dead antenna", "unequal users", "real", "one user"), name
            assert any(word in str(error) for word in ("user", "antenna", "singular", "noise_var")), name
        else:
            assert (
                np.isfinite(out.x).all() and np.isfinite(out.scale).all() and np.isfinite(out.margin).all()
            ), name
            assert (abs(out.x) ** 2).sum(axis=1).mean() < 1 + 1e-5, name


@pytest.mark.parametrize("name", registry.names())
def test_bad_input_names_the_argument(name):
    H, symbols = draw(32, 3, "qpsk")
    for channel, block, message in [
        (H * np.nan, symbols, "NaN"),
        (H * 0, symbols, "all zeros"),
        (H[0], symbols, r"\(users, antennas\)"),
        (np.ones((3, 4097)), symbols, "4096"),
        (H, symbols.T, r"symbols must have shape \(vectors, 3\)"),
        (H, symbols[:0], "1 to 65536"),
        (H, symbols * 2**0.5, "points of qpsk"),
        (H, symbols * np.nan, "points of qpsk"),
        (H, "text", "symbols"),
    ]:
        with pytest.raises(ValueError, match=message):
            txchain.precode(name, channel, block, "qpsk", noise_var=NOISE_VAR)
    with pytest.raises(ValueError, match="noise_var"):
        txchain.precode(name, H, symbols, "qpsk", noise_var=-1)
    with pytest.raises(ValueError, match="Did you mean 'phases'"):
        txchain.precoder(name, "qpsk", phase=4)
    with pytest.raises(ValueError, match=r"phases=6; it supports .*(4|8)"):
        txchain.precoder(f"{name}:phases=6", "qpsk")


@pytest.mark.parametrize("name", registry.names())
def test_every_modulation_works_or_is_refused_with_those_that_do(name):
    kind = registry.lookup(name)
    assert (kind.name, bool(kind.source), bool(kind.__doc__)) == (name, True, True)
    for modulation in NAMES:
        if modulation in kind.modulations:
            H, symbols = draw(8, 2, modulation, 3)
            assert np.isfinite(
                txchain.precode(name, H, symbols, modulation, noise_var=NOISE_VAR).margin
            ).all()
        else:
            with pytest.raises(ValueError, match=f"supports .*{kind.modulations[0]}"):
                txchain.precoder(name, modulation)


def test_a_table_gives_what_the_algorithm_gives(precoder):
    H, symbols = draw(8, 2 if precoder.constellation.order == 4 else 1, precoder.constellation.name, 10)
    direct = precoder.prepare(H, NOISE_VAR)(symbols)
    looked_up = precoder.prepare(H, NOISE_VAR, vectors=1000)(symbols)
    assert ("looked_up" in looked_up.info, "looked_up" in direct.info) == (precoder.per_vector, False)
    for field in ("x", "scale", "margin", "relaxed", "relaxed_margin", "matrix"):
        ours, theirs = getattr(looked_up, field), getattr(direct, field)
        assert (ours is None) == (theirs is None)
        if ours is not None:
            assert_allclose(ours, theirs, atol=1e-4)
