"""Each wideband precoder against something independent: the authors' results, a closed form, or a program."""

import csv
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import rxchain
import txchain
from tests.draws import rayleigh
from tests.wideband_twin import draw, through
from txchain.multipath import Multipath

WIDE = "ofdm:size=1024,used=600"


def bit_errors(received, symbols, modulation, snr_db=np.inf, repeats=1):
    """The blind receivers' error rate."""
    rng, sent = np.random.default_rng(1), txchain.constellation(modulation).demap(symbols)
    noises = rayleigh(rng, repeats, *received.shape) * 10 ** (-snr_db / 20)
    return np.mean([rxchain.detect(received + noise, modulation).bits != sent for noise in noises])


@pytest.mark.parametrize(
    ("antennas", "users", "taps", "modulation", "waveform", "size", "used", "snr_db"),
    [
        (64, 8, 8, "16qam", "single", 2304, None, 12.0),
        (64, 8, 8, "16qam", "ofdm:size=128", 128, 128, 12.0),
        (128, 8, 8, "64qam", "single", 2304, None, 15.0),
        (128, 16, 10, "qpsk", WIDE, 1024, 600, 1.5),
        (128, 16, 10, "16qam", WIDE, 1024, 600, 8.95),
    ],
)
def test_fast_reaches_its_error_rates(antennas, users, taps, modulation, waveform, size, used, snr_db):
    H, symbols = draw(antennas, users, modulation, 1200 if used == 600 else 2304, taps)
    received = through(
        H.taps, txchain.precode("fast", H, symbols, modulation, waveform=waveform).x, size, used
    )
    assert bit_errors(received, symbols, modulation) == 0
    assert 3e-4 < bit_errors(received, symbols, modulation, snr_db, repeats=10) < 1e-3


def test_more_sweeps_gain_a_quarter_of_a_decibel():
    H, symbols = draw(64, 8, "16qam", 2304, 8)
    five, twenty = (
        through(H.taps, txchain.precode("fast", H, symbols, "16qam", iterations=n).x, 2304) for n in (5, 20)
    )
    assert bit_errors(twenty, symbols, "16qam", 11.5, 10) < bit_errors(five, symbols, "16qam", 11.75, 10)


HARD = {
    "flat": lambda taps: taps[:1],
    "faint echoes": lambda taps: taps * np.array([1, 0.2, 0.1, 0.1])[:, None, None],
    "bulk delay": lambda taps: np.pad(taps, [(90, 0), (0, 0), (0, 0)]),
    "band edge": lambda taps: sum(
        w * np.pad(taps, [(d, 2 - d), (0, 0), (0, 0)]) for d, w in enumerate([1, 6, 1])
    ),
    "unequal users": lambda taps: taps * np.logspace(0, -1, 8)[:, None],
    "unequal antennas": lambda taps: taps * np.logspace(0, -0.5, 64),
    "two users of 16 antennas": lambda taps: taps[:, :2, :16],
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize(("waveform", "size", "used"), [("single", 800, None), ("ofdm:used=100", 128, 100)])
def test_fast_has_no_floor_on_hard_channels(name, waveform, size, used):
    H, symbols = draw(64, 8, "16qam", 800)
    taps = HARD[name](H.taps)
    symbols = symbols[:, : taps.shape[1]]
    out = txchain.precode("fast", Multipath(taps), symbols, "16qam", waveform=waveform)
    assert bit_errors(through(taps, out.x, size, used), symbols, "16qam") < 1e-4


@pytest.mark.parametrize("phases", [4, 8, 64, np.inf])
@pytest.mark.parametrize("modulation", rxchain.constellations.NAMES)
def test_fast_serves_every_modulation_and_number_of_phases(modulation, phases):
    H, symbols = draw(128, 3, modulation, 256)
    out = txchain.precode("fast", H, symbols, modulation, phases=phases)
    assert_allclose(out.x, txchain.quantize(out.x, phases), atol=1e-6)
    assert out.margin.min() > 0
    assert bit_errors(through(H.taps, out.x, 256), symbols, modulation) == 0


def test_the_guard_option_quietens_the_guard_band():
    H, symbols = draw(64, 4, "16qam", 76 * 8)
    shares = []
    for guard in (0, 1):
        precoder = txchain.precoder("fast", "16qam", guard=guard, waveform="ofdm:size=128,used=76")
        out = precoder.prepare(H)(symbols)
        density = (abs(np.fft.fft(out.x.reshape(8, 128, 64), axis=1)) ** 2).sum(axis=(0, 2))
        shares.append(density[39:90].sum() / density.sum())
        assert (out.margin.min() > 0, precoder.idle_options()) == (True, {})
    assert shares[1] < 0.75 * shares[0]
    assert "guard band" in txchain.precoder("fast", "qpsk", waveform="ofdm").idle_options()["guard"]
    with pytest.raises(ValueError, match="unknown fast-fixed option 'guard'"):
        txchain.precoder("fast-fixed:guard=1", "qpsk")


def test_a_strong_code_raises_the_scale_and_lowers_the_errors_in_strong_noise():
    H, symbols = draw(64, 8, "16qam", 1152, 8)
    plain, coded = (txchain.precode("fast", H, symbols, "16qam", code_rate=rate) for rate in (1, 0.5))
    assert coded.scale.mean() > 1.03 * plain.scale.mean()
    errors = [bit_errors(through(H.taps, out.x, 1152), symbols, "16qam", 1, 10) for out in (plain, coded)]
    assert errors[1] < errors[0]


@pytest.mark.parametrize("name", ["mf", "zf", "rzf"])
@pytest.mark.parametrize(("waveform", "used"), [("single", None), ("ofdm:size=8,used=6", 6)])
def test_linear_precoders_equal_one_large_flat_one(name, waveform, used):
    H, symbols = draw(5, 2, "16qam", used or 8, 3)
    M = np.stack(
        [through(H.taps, unit, 8, used).ravel() for unit in np.eye(40)[..., None].reshape(40, 8, 5)], 1
    )
    loading = {"mf": 1e9, "zf": 0, "rzf": len(M) * 0.3 / 8}[name]  # noise on every point, and an energy of 8
    x = M.conj().T @ np.linalg.solve(M @ M.conj().T + loading * np.eye(len(M)), symbols.ravel())
    out = txchain.precode(name, H, symbols, "16qam", waveform=waveform, noise_var=0.3)
    assert_allclose(out.x.ravel(), x / np.linalg.norm(x) * 8**0.5, atol=1e-7)


def test_linear_power_is_1_for_each_ofdm_symbol_or_on_average():
    H, symbols = draw(8, 2, "16qam", 6 * 2000)
    each, average = (
        (abs(txchain.precode(f"zf:norm={norm}", H, symbols, "16qam", waveform="ofdm:size=8,used=6").x) ** 2)
        .reshape(2000, -1)
        .sum(axis=1)
        / 8
        for norm in ("symbol", "average")
    )
    assert_allclose(each, 1)
    assert average.mean() == pytest.approx(1, abs=0.02) and average.std() > 0.1


@pytest.mark.parametrize(("prefix", "modulation"), [("small_", "qpsk"), ("default_", "16qam")])
def test_squid_gives_the_authors_samples(data, prefix, modulation):
    with np.load(data / "wideband/squid_ofdm_instances.npz") as stored:
        taps, symbols, n0, signs = (stored[prefix + key] for key in ("taps", "symbols", "n0", "x_signs"))
    size, used = len(signs), len(symbols)
    waveform = f"ofdm:size={size},used={used}"
    # They do not rescale the taps to power 1, and their step g is relative to the taps as drawn.
    gain, noise_var = (abs(taps) ** 2).sum(axis=0).mean(), float(n0) * size / used
    out = txchain.precode(
        "squid",
        Multipath(taps),
        symbols,
        modulation,
        waveform=waveform,
        noise_var=noise_var * gain,
        gain=gain,
    )
    assert np.mean(np.sign(out.x.view(float)).reshape(signs.shape) == signs) > 0.999
    assert not out.info["fallback"].any()


@pytest.mark.parametrize(
    ("theirs", "spec"), [("ZF_inf", "zf"), ("ZF", "zf:phases=4"), ("WF", "rzf:phases=4"), ("SQUID", "squid")]
)
def test_baselines_have_the_published_error_rates(data, theirs, spec):
    with (data / "wideband/squid_ofdm_ber.csv").open() as file:
        wanted = {"source": "authors_code_octave", "modulation": "QPSK", "precoder": theirs, "snr_db": "-2.5"}
        [row] = [one for one in csv.DictReader(file) if wanted.items() <= one.items()]
    snr_db = -2.5 + 10 * np.log10(600 / 1024)
    H, symbols = draw(128, 16, "qpsk", 1200, 10)
    x = txchain.precode(spec, H, symbols, "qpsk", waveform=WIDE, noise_var=10 ** (-snr_db / 10)).x
    ours = bit_errors(through(H.taps, x, 1024, 600), symbols, "qpsk", snr_db, 4)
    assert ours == pytest.approx(float(row["ber"]), rel=3.5 / int(row["bit_errors"]) ** 0.5)


def test_squid_survives_a_high_snr():
    H, symbols = draw(64, 8, "qpsk", 128)
    out = txchain.precode("squid", H, symbols, "qpsk", noise_var=1e-4)
    assert out.info["fallback"].all() and out.margin.min() > 0


@pytest.mark.parametrize(("waveform", "used"), [("single", None), ("ofdm:size=8,used=6", 6)])
def test_msm_reaches_the_optimum_of_its_program(waveform, used):
    H, symbols = draw(6, 2, "qpsk", used or 8, 3)
    units = np.eye(96).view(complex).reshape(96, 8, 6)
    signs = np.sign(symbols.view(float)).ravel()
    rows = np.stack([through(H.taps, unit, 8, used).ravel().view(float) * signs for unit in units], axis=1)
    bounds = [(-(12**-0.5), 12**-0.5)] * 96 + [(None, None)]
    best = linprog(-np.eye(97)[-1], np.c_[-rows, np.ones(len(rows))], np.zeros(len(rows)), bounds=bounds)
    out = txchain.precode("msm", H, symbols, "qpsk", waveform=waveform)
    assert out.relaxed_margin.min() == pytest.approx(-best.fun, rel=1e-6)


def test_msm_holds_one_scale_over_ofdm_symbols_if_asked():
    H, symbols = draw(16, 2, "16qam", 12, 3)
    own, shared = (
        txchain.precode("msm", H, symbols, "16qam", waveform="ofdm:size=4", scale=s)
        for s in ("symbol", "block")
    )
    assert (len(np.unique(own.scale)), len(np.unique(shared.scale))) == (3, 1)
    with pytest.raises(ValueError, match="scale=user only for flat"):
        txchain.precode("msm:scale=user", H, symbols, "16qam")


@dataclass(frozen=True, kw_only=True)
class TimeReversal(txchain.Precoder):
    """The matched filter for a single carrier, rounded."""

    def design(self, H, noise_var):
        return self.design_wideband(Multipath(H[None]), noise_var)

    def design_wideband(self, H, noise_var):
        def solve(symbols):
            x = sum(np.roll(symbols, -delay, axis=0) @ tap.conj() for delay, tap in enumerate(H.taps))
            return txchain.Solution(txchain.quantize(x, self.phases))

        return solve


def test_a_users_precoder_is_wideband_by_one_method():
    H, symbols = draw(32, 2, "qpsk", 12)
    ours, built_in = (txchain.precode(one, H, symbols, "qpsk", phases=4) for one in (TimeReversal, "mf"))
    assert_allclose(ours.x, built_in.x)
    assert_allclose(ours.scale, built_in.scale, rtol=0.25)
    with pytest.raises(TypeError, match=r"must return x of shape .* \(16, 32\)"):
        txchain.precode(TimeReversal, H, symbols, "qpsk", waveform="ofdm:size=8,used=6")


def test_a_signal_too_large_for_memory_is_refused():
    H, symbols = draw(64, 1, "qpsk", 4096)
    with pytest.raises(ValueError, match=r"8\.0 GiB"):
        txchain.precode("zf", H, symbols, "qpsk", waveform="ofdm:size=8192,used=2")
