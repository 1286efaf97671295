"""Channels with taps, against closed forms and the standard's tables."""

import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.draws import rayleigh
from txchain import load_channel, plugins
from txchain.channels import tr38901
from txchain.channels.options import ChannelOptions
from txchain.channels.sequence import channels_for
from txchain.multipath import Multipath

RNG = np.random.default_rng(1)
TAPS = rayleigh(RNG, 4, 2, 6)
BAND = np.linspace(-0.4, 0.4, 33)  # in cycles a symbol


def channels(source, **options):
    return channels_for(ChannelOptions(channel=source, **options))


def draws(spec, count, users=4, antennas=64, **options):
    found = channels(spec, users=users, antennas=antennas, **options)
    return np.array([found.true(index).taps for index in range(count)])


def response(taps, frequencies):
    return np.tensordot(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(taps)))), taps, 1)


def error_db(taps, frequencies, expected):
    """Of the taps' response, after the best real scale and whole delay."""
    found = response(taps, frequencies)
    overlaps = (found.conj() * expected).sum(axis=(1, 2)) / np.linalg.norm(found) / np.linalg.norm(expected)
    best = (np.exp(2j * np.pi * np.outer(np.arange(-130, 130), frequencies)) @ overlaps).real.max()
    return 10 * np.log10(max(1 - best**2, 1e-15))


def unit(taps):
    return taps / np.sqrt(np.mean((abs(taps) ** 2).sum(axis=-3)))


def test_rayleigh_taps_have_their_powers():
    assert_allclose(np.mean(abs(draws("rayleigh:taps=8", 40)) ** 2, axis=(0, 2, 3)), 1 / 8, rtol=0.04)
    decaying = np.mean(abs(draws("rayleigh:taps=3,decay_db=3.0103", 40)) ** 2, axis=(0, 2, 3))
    assert_allclose(decaying, np.array([4, 2, 1]) / 7, rtol=0.04)
    assert_array_equal(channels("rayleigh:taps=1").true(3), channels("rayleigh").true(3))
    facts = channels("rayleigh:taps=8").describe(10)
    assert facts["taps"] == 8 and facts["delay_spread_symbols"] == pytest.approx((63 / 12) ** 0.5, rel=0.02)


def test_the_tables_are_the_standards(data):
    tables = json.loads((data / "wideband/tr38901_tdl_cdl.json").read_text())
    assert_array_equal(tr38901.RAY_OFFSETS, tables["ray_offsets_table_7.5-3"])
    for family, profiles in (("TDL", tr38901.TDL), ("CDL", tr38901.CDL)):
        for letter, profile in profiles.items():
            table = tables[f"{family}-{letter.upper()}"]
            delays, powers, azimuths, zeniths = profile.columns()
            assert_array_equal(delays, table["delay"])
            assert np.ptp(10 * np.log10(powers) - table["power_db"]) < 1e-9
            assert profile.line_of_sight == table["los"]
            if family == "CDL":
                assert_array_equal([azimuths, zeniths], [table["aod"], table["zod"]])
                assert (profile.azimuth_spread_deg, profile.zenith_spread_deg) == (
                    table["c_asd"],
                    table["c_zsd"],
                )


@pytest.mark.parametrize("letter", "abcde")
@pytest.mark.parametrize("family", ["tdl", "cdl"])
def test_frequency_correlation_is_the_transform_of_the_profile(family, letter):
    spec = f"{family}-{letter}:delay_spread=300ns,rate=15.36MHz"
    taps = draws(spec, 4, users=256, antennas=4)
    assert np.mean((abs(taps) ** 2).sum(axis=1)) == pytest.approx(1, abs=0.06)
    delays, powers, _, _ = tr38901.TDL[letter].columns()
    assert len(taps[0]) <= delays.max() * 4.608 + 16
    responses = response(np.moveaxis(taps, 1, 0), BAND).reshape(len(BAND), -1)
    found = responses @ responses[16].conj() / np.mean(abs(responses) ** 2) / responses.shape[1]
    assert_allclose(abs(found), abs(np.exp(-2j * np.pi * np.outer(BAND, delays * 4.608)) @ powers), atol=0.07)
    assert channels(spec).describe(4)["delay_spread_ns"] == pytest.approx(300, rel=0.1)


def test_tdl_d_has_its_k_factor():
    found = channels("tdl-d:delay_spread=0")
    flat = np.array([found.true(index) for index in range(30)])
    k = 10**0.898  # of the whole profile: 8.98 dB
    assert not found.wideband
    assert np.mean(abs(flat) ** 4) == pytest.approx((k * k + 4 * k + 2) / (k + 1) ** 2, rel=0.02)


def test_cdl_correlates_antennas_as_its_rays_do():
    taps = draws("cdl-c:rows=2,angles_deg=" + "/".join(["20"] * 200), 5, users=200, antennas=8)
    entries = taps.reshape(-1, 8)
    _, powers, azimuths, zeniths = tr38901.CDL["c"].columns()
    azimuth = np.radians(20 + azimuths[:, None, None] + 2 * tr38901.RAY_OFFSETS[:, None])
    zenith = np.radians(zeniths[:, None, None] + 3 * tr38901.RAY_OFFSETS)
    expected = [
        powers
        @ np.exp(-1j * np.pi * (column * np.sin(zenith) * np.sin(azimuth) + row * np.cos(zenith))).mean(
            (1, 2)
        )
        for row in range(2)
        for column in range(4)
    ]
    assert_allclose(
        entries.T @ entries[:, 0].conj() / np.vdot(entries[:, 0], entries[:, 0]), expected, atol=0.04
    )


def test_cdl_users_lie_in_their_own_beams():
    taps = draws("cdl-d:angles_deg=-30/0/30", 1, users=3, antennas=16)[0]
    assert (abs(np.fft.ifft(taps, axis=2)) ** 2).sum(axis=0).argmax(axis=1).tolist() == [12, 0, 4]


@pytest.mark.parametrize(
    "spec",
    ["TDL-C:delay_spread=300ns", "tdl_c:ds=0.3us,rate=15.36e6", "tdl:c,delay-spread=3e-7", "tdlc:ds=300 ns",
     "tdl:profile=C,delay_spread=300ns,symbol_rate=15.36Msps"],
)  # fmt: skip
def test_spellings(spec):
    assert_array_equal(draws(spec, 1), draws("tdl:model=c,delay_spread=300ns,rate=15.36MHz", 1))


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("tdl-f", {}, "a, b, c, d, e"),
        ("tdl-a:model=b", {}, "two profiles"),
        ("tdl:delay_spread=300", {}, "300ns"),
        ("tdl:rate=1MHz", {"symbol_rate": 2e6}, "symbol_rate is 2e"),
        ("cdl:rows=5", {}, "do not fill 5 rows"),
        ("rayleigh:taps=1024", {"users": 256, "antennas": 4096}, "16 GiB"),
        ("tdl-c", {"axes": "users,antennas"}, "for a channel file"),
    ],
)
def test_refusals(spec, options, message):
    with pytest.raises(ValueError, match=message):
        channels(spec, **options).true(0)


def test_a_folder_named_like_a_model_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cdl").mkdir()
    np.save("cdl/H.npy", TAPS[0])
    assert channels("cdl").fixed


def test_an_estimate_keeps_the_profile():
    found = channels("rayleigh:taps=3,decay_db=10", channel_error=0.2)
    true = found.true(0)
    error = found.estimate(true, 0).taps - 0.8**0.5 * true.taps
    assert_allclose(np.mean(abs(error) ** 2, axis=(1, 2)), 0.2 * np.array([100, 10, 1]) / 111, rtol=0.2)


def test_taps_from_an_object_a_list_an_array_or_a_file(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"h": TAPS.transpose(1, 2, 0)})
    for found in (
        channels(Multipath(TAPS)),
        channels(TAPS, axes="taps,users,antennas"),
        channels(tmp_path / "h.mat", axes="users,antennas,taps"),
    ):
        assert (found.taps, found.wideband, found.fixed, found.notes) == (4, True, True, ())
        assert_allclose(pickle.loads(pickle.dumps(found.shuffled().part(3, 2))).true(4).taps, unit(TAPS))
    both = channels([Multipath(TAPS), Multipath(TAPS[:2])], users=1)
    assert_allclose(both.only(1).true(0).taps[:2], both.true(0).taps[:2])
    assert not channels(Multipath(TAPS[:1])).wideband
    assert "pass Multipath" in channels(TAPS).notes[0]


@pytest.mark.parametrize("order", ["fft", "centred"])
@pytest.mark.parametrize(("size", "used"), [(64, 64), (64, 52), (48, 48), (1024, 600), (63, 41)])
@pytest.mark.parametrize("delay", [0, -2, 21])
def test_subcarriers_give_back_their_taps(order, size, used, delay):
    bins = np.fft.fftfreq(size, 1 / size).round() if order == "fft" else np.arange(size) - size // 2
    stored = response(TAPS, bins / size) * np.exp(-2j * np.pi * bins * delay / size)[:, None, None]
    stored[(used < size) & ((bins == 0) | (abs(bins) > used // 2))] = 0
    told = "order=fft" if used == size and order == "fft" else None  # a whole transform cannot show it
    found = channels(stored, axes="subcarriers,users,antennas", subcarriers=told)
    assert_allclose(found.true(0).taps, unit(TAPS), atol=1e-4)


@given(st.integers(0, 10**6), st.sampled_from([(100, 128), (52, 64), (64, 64)]), st.booleans())
def test_any_paths_on_subcarriers_are_followed_and_bounded_outside(seed, grid, in_fft_order):
    rng, (count, size) = np.random.default_rng(seed), grid
    bins = np.arange(count) - count // 2
    bins += (bins >= 0) & (count < size)
    delays = rng.uniform(0, 10, 5) + rng.uniform(-5, 5)
    stored = np.tensordot(np.exp(-2j * np.pi * np.outer(bins, delays) / size), rayleigh(rng, 5, 2, 4), 1)
    saved = np.fft.ifftshift(stored, axes=0) if in_fft_order else stored
    found = channels(
        saved, axes="subcarriers,users,antennas", subcarriers="fft" if in_fft_order else "centred"
    )
    taps = found.true(0).taps
    assert error_db(taps, bins / size, stored) < -39
    assert np.mean(abs(response(taps, bins / size)) ** 2) == pytest.approx(1, abs=0.25)
    assert found.taps <= (24 if count < size else size)


@pytest.mark.parametrize(("count", "guards"), [(64, np.r_[:6, 32, 59:64]), (21, []), (100, [])])
def test_unrelated_subcarriers_do_not_swell_outside_the_band(count, guards):
    stored = rayleigh(RNG, count, 2, 8)
    stored[guards] = 0
    found = channels(stored, axes="subcarriers,users,antennas").true(0)
    size = 1 << (count - 1).bit_length()
    assert np.median((abs(found.response(size)) ** 2).mean(axis=(1, 2))) == pytest.approx(1, abs=0.35)


def test_every_realisation_has_a_say_in_the_taps():
    stored = np.tile(response(TAPS, np.arange(-32, 32) / 64), (100, 1, 1, 1))
    stored[37] = response(np.pad(TAPS, [(9, 0), (0, 0), (0, 0)]), np.arange(-32, 32) / 64)
    found = channels(stored, axes="realisations,subcarriers,users,antennas")
    assert_allclose(found.true(37).taps[9:], unit(TAPS), atol=1e-9)


def test_fft_order_shows_by_the_jump_between_the_bands_edges():
    bins = np.fft.fftfreq(64, 1 / 64)
    stored = np.tensordot(np.exp(-2j * np.pi * np.outer(bins, [0.4, 1.5]) / 64), TAPS[:2], 1)
    assert "FFT order" in channels(stored, axes="subcarriers,users,antennas").notes[0]
    assert "rising order" in channels(np.fft.fftshift(stored, 0), axes="subcarriers,users,antennas").notes[0]


def test_a_links_ofdm_grid_places_the_subcarriers():
    class Link(ChannelOptions):
        ofdm_grid = (256, 40)

    stored = response(TAPS, np.r_[-20:0, 1:21] / 256)
    found = channels_for(Link(channel=stored, axes="subcarriers,users,antennas"))
    assert error_db(found.true(0).taps, np.r_[-20:0, 1:21] / 256, stored) < -40


def test_an_analysers_frequencies_give_the_rate(tmp_path):
    offsets = np.arange(-50, 51) / 128
    hertz = 3.5e9 + 128e6 * offsets
    stored = response(TAPS[:, :1], offsets)
    np.savetxt(tmp_path / "H.csv", np.column_stack([hertz, stored[:, 0]]), delimiter=",")
    found = channels(tmp_path / "H.csv", axes="subcarriers,antennas")
    assert found.symbol_rate == pytest.approx(128e6)
    assert_allclose(found.true(0).taps, unit(TAPS[:, :1]), atol=1e-4)
    narrow = channels(tmp_path / "H.csv", axes="subcarriers,antennas", symbol_rate=64e6)
    assert error_db(narrow.true(0).taps, 2 * offsets[18:82], stored[18:82]) < -39


@pytest.mark.parametrize(
    ("subcarriers", "most_taps", "most_error_db"), [(None, 10, -30), ("error_db=-40", 128, -39.9)]
)
def test_ku_leuvens_subcarriers(data, subcarriers, most_taps, most_error_db):
    path = data / "channels/kuleuven/ULA_lab_LoS/samples"
    found = channels(path, axes="antennas,subcarriers", pick_users="0,5,10", subcarriers=subcarriers)
    measured = load_channel(path, axes="antennas,subcarriers")[:, [0, 5, 10]]
    assert found.taps <= most_taps
    assert error_db(found.true(0).taps, np.r_[-50:0, 1:51] / 128, measured) < most_error_db
    assert np.mean(abs(found.true(0).response(128)[51:78]) ** 2) < 1
    assert channels(path, axes="antennas,other", pick_users="best:3").user_numbers == (0, 5, 10)


@pytest.mark.parametrize("form", ["sionna", "each link", "quadriga", "apart"])
def test_paths_keep_their_delays(tmp_path, form):
    a = np.pad(rayleigh(RNG, 2, 6, 3), [(0, 0), (0, 0), (0, 1)])
    tau = np.array([[1000, 1033, 1250, -1e9], [1010, 1175, 1300, np.nan]]) * 1e-9
    path, options = tmp_path / "cir.mat", {"symbol_rate": 20e6}
    if form == "sionna":
        scipy.io.savemat(path, {"a": a.reshape(1, 2, 1, 1, 6, 4, 1), "tau": tau.reshape(1, 2, 1, 4)})
    elif form == "each link":
        scipy.io.savemat(path, {"g": a.T, "delay_ns": 1e9 * np.broadcast_to(tau[:, None], a.shape).T})
        options["axes"] = "paths,antennas,users"
    elif form == "quadriga":
        records = np.array([(a[k, None], tau[k]) for k in range(2)], [("coeff", object), ("delay", object)])
        scipy.io.savemat(path, {"c": records})
    else:
        scipy.io.savemat(path, {"a": a})
        np.save(tmp_path / "when.npy", tau)
        with pytest.raises(ValueError, match="--delays"):
            channels(path, axes="users,antennas,paths", **options)
        options |= {"axes": "users,antennas,paths", "delays": str(tmp_path / "when.npy")}
    found = channels(path, pick_users="1,0", **options)
    turns = np.exp(-2j * np.pi * BAND[:, None, None] * 20e6 * (tau[:, :3] - 1e-6))
    expected = np.einsum("fkp,knp->fkn", turns, a[..., :3])[:, ::-1]
    assert found.taps <= 20 and error_db(found.true(0).taps, BAND, expected) < -38
    flat = channels(path, **options | {"symbol_rate": None})
    assert_allclose(flat.true(0), unit(a.sum(axis=2)[None])[0])
    assert "--symbol-rate" in flat.notes[-1]


@dataclass(frozen=True)
class Returning:
    make: object

    def draw(self, rng, users, antennas):
        return self.make(rng, users, antennas)


class TwoTaps:
    def draw(self, rng, users, antennas):
        return Multipath(rayleigh(rng, 2, users, antennas) / 2**0.5)


@pytest.mark.parametrize("model", [TwoTaps, TwoTaps(), plugins.Plugin(TwoTaps, label="TwoTaps")])
def test_a_users_own_model(model):
    found = channels(model, users=2, antennas=4)
    assert (found.name, found.taps, found.true(1).shape) == ("TwoTaps", 2, (2, 4))
    assert_array_equal(found.true(1).taps, found.true(1).taps)
    assert (found.true(1).taps != found.true(2).taps).all()


def test_a_model_that_is_not_of_unit_power_is_told_so():
    found = channels(Returning(lambda rng, users, antennas: [[10] * antennas] * users))
    assert found.true(0).dtype == complex and "20.0 dB" in found.advice(found.describe(5))[-1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rng, users, antennas: np.ones((antennas, users)), r"\(8, 64\) array.*got shape \(64, 8\)"),
        (lambda rng, users, antennas: np.ones((3, users, antennas)), "or a Multipath"),
        (lambda rng, users, antennas: None, "got None"),
        (lambda rng, users, antennas: np.full((users, antennas), np.nan), "NaN"),
        (lambda rng, users, antennas: Multipath(np.ones((rng.integers(1, 99), users, antennas))), "pad them"),
    ],
)
def test_what_a_model_returns_is_checked(make, message):
    with pytest.raises(ValueError, match=message):
        channels(Returning(make)).describe(5)
