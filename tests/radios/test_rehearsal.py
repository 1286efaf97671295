"""The procedure against what a bench does to a signal: leakage, fractions, echoes, interference and noise."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import txchain
from tests.radios import soapy_standin as soapy
from tests.radios.benches import (
    air,
    aligned,
    all_silent,
    channel,
    iio_bench,
    need_iio,
    need_soapy,
    one_bit,
    soapy_bench,
    written,
)
from tests.radios.rehearsing import follow_the_manual, leakage_cost_db, listened
from txchain.cli.listen import listen
from txchain.radios.calibration.diagnostics import device_figures, device_notes
from txchain.radios.device import REACH, Dac
from txchain.radios.faults import RadioFailure
from txchain.radios.standins.board import NOMINAL_RX_GAIN_DB, NOMINAL_TX_GAIN_DB, Board
from txchain.radios.standins.chains import Listener, Sender
from txchain.radios.standins.hardware import Hardware
from txchain.radios.standins.iiod import Iiod
from txchain.radios.standins.virtual import Bench

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = {"radio": "virtual-iio", "antennas": 4, "users": 2, "snr": 25, "precoder": "zf", "vectors": 1024}


def snr_error_db(radio, snr_db=25):
    sounded = np.mean(abs(radio.channel) ** 2, axis=1) / radio.noise_var
    return 10 * np.log10(sounded / np.mean(abs(channel(radio.users, radio.antennas)) ** 2, axis=1)) - snr_db


def disturb(bench, foreign):
    """Add `foreign(times)` to what every user hears, where the array's own signal has a power of 1."""
    shared = bench.boards[0].hardware.air
    exchange = shared.medium.exchange
    shared.medium.exchange = lambda sent: exchange(sent) + foreign(shared.now + np.arange(len(sent)))[:, None]


@pytest.mark.parametrize(("antennas", "seed"), [(4, 0), (16, 1)])
def test_the_manuals_steps_succeed(antennas, seed, tmp_path):
    need_iio()
    assert abs(follow_the_manual(antennas, seed, tmp_path)).max() < 1.5


def test_leakage_is_not_taken_for_the_tone_and_costs_under_a_decibel():
    need_iio()
    assert leakage_cost_db(0) < 1


def test_leakage_is_measured():
    with iio_bench(4, snr=35) as bench, aligned(bench) as radio:
        sender, H = bench.boards[0].hardware.sender, channel(2, 4)
        # At 3 dB of back-off, full scale is 3 dB above each of the four antennas' share of the power.
        heard = H @ (sender.leaks * np.exp(1j * sender.phases)) * 10 ** (3 / 20) / 2
        assert radio.procedure.leakage == pytest.approx(
            abs(heard) ** 2 / np.mean(abs(H) ** 2, axis=1), rel=0.3
        )


def test_four_devices_a_quarter_of_a_sample_apart_sound_as_one():
    with soapy_bench((soapy.X310,) * 4, snr=30) as bench:
        for board, fraction in zip(bench.boards, (0, 0.25, 0.5, 0.75), strict=False):
            board.hardware.sender.fraction = fraction
        with aligned(bench) as radio:
            assert not radio.faults
            assert radio.delays[::2] % 1 == pytest.approx([0, 0.25, 0.5, 0.75], abs=0.02)
            assert abs(snr_error_db(radio, 30)).max() < 1.5


def test_one_board_keeps_to_the_alphabet():
    with iio_bench(4) as bench:
        seen = set()
        bench.boards[0].hardware.tap = lambda channels, codes: seen.update(np.unique(abs(codes)))
        with aligned(bench) as radio:
            radio.exchange(one_bit(100, 4))
    assert seen == {0, 16400}


@pytest.mark.parametrize("samples", [178, 357])
def test_a_board_that_slips_just_after_the_beacon_is_caught(samples, monkeypatch):
    with iio_bench() as bench, aligned(bench) as radio:
        send, slips = radio.procedure.send, [samples]

        def slipping(signal):
            bench.boards[1].hardware.sender.delays += slips.pop() if slips else 0
            send(signal)

        monkeypatch.setattr(radio.procedure, "send", slipping)
        radio.align()
        assert set(radio.faults) == {"slip"}
        assert abs(snr_error_db(radio)).max() < 1


@pytest.mark.parametrize("offset", [0, 0.0001, 0.2])
def test_a_constant_signal_survives_the_removal_of_both_lines(offset):
    with iio_bench(1, 1, snr=40) as bench:
        bench.boards[1].hardware.crystal = offset / 2450
        with aligned(bench) as radio:
            heard = abs(radio.exchange(np.ones((3000, 1)))[20:-20])
            assert heard.mean() == pytest.approx(abs(radio.channel.item()), rel=0.03)


def far_off(bench):
    bench.boards[1].hardware.crystal = 0.3 / 2450


def overdriven(bench):
    bench.boards[1].hardware.listener.offsets[:] = 0
    disturb(bench, lambda times: 300 * np.exp(1j * np.random.default_rng(times[0]).uniform(0, 7, len(times))))


def only_leaking(bench):
    bench.tables["backoff"] = 60
    bench.boards[0].hardware.sender.leaks *= 30


def jammed(bench):
    bench.boards[0].hardware.sender.antennas = []
    disturb(bench, lambda times: np.exp(2j * np.pi * 0.4 * times))


def smeared(bench):
    """Thousands of paths of equal strength."""
    shared, past = bench.boards[0].hardware.air, [np.zeros(8192)]
    response = np.fft.fft(np.exp(2j * np.pi * np.random.default_rng(0).random(8192)) / 90, 2**14)
    exchange = shared.medium.exchange

    def echoing(sent):
        past[0] = np.concatenate([past[0][-8192:], exchange(sent)[:, 0]])
        return np.fft.ifft(np.fft.fft(past[0], 2**14) * response)[8192 : len(past[0]), None]

    shared.medium.exchange = echoing


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (far_off, r"an offset beyond range\): user 0 channel 0 is 300 kHz off.*raise rate"),
        (overdriven, r"clipping\).*lower rx_gain"),
        (only_leaking, r"leakage\).*steady carrier.*lower backoff"),
        (jammed, r"interference\).*steady line"),
        (smeared, r"echoes\).*lower rate"),
    ],
)
def test_not_heard_names_its_cause(spoil, message):
    with iio_bench(1, 1, snr=10) as bench:
        spoil(bench)
        with pytest.raises(RadioFailure, match=rf"not heard \({message}"), aligned(bench, retries=0):
            pass


def test_echoes_are_named_and_not_blamed_on_clocks():
    with iio_bench(4, snr=35, propagation="echoes=3,echo_db=-8") as bench, aligned(bench) as radio:
        assert not radio.faults
        assert any(note.startswith("Echoes arrive") for note in device_notes(radio))


def test_a_sounding_whose_noise_jumps_is_not_used():
    with iio_bench(4) as bench, aligned(bench) as radio:
        before, rng = radio.channel, np.random.default_rng(0)
        disturb(bench, lambda times: 0.5 * rng.standard_normal(len(times)))
        radio.exchange(one_bit(100, 4))
        assert radio.channel is before
        assert any(note.startswith("Interference spoilt 1 ") for note in device_notes(radio))
        for _ in range(3):  # noise that stays is no interference
            radio.exchange(one_bit(100, 4))
        assert snr_error_db(radio).max() < -10


def test_packets_far_above_the_signal_cost_bursts_but_never_the_channel():
    with iio_bench(4) as bench:
        rng = np.random.default_rng(0)
        disturb(bench, lambda times: 3 * rng.standard_normal(len(times)) * (times % 31_000 < 1000))
        with aligned(bench) as radio:
            for _ in radio.stream(range(12), lambda job: one_bit(3000, 4)):
                assert abs(snr_error_db(radio)).max() < 3.5
            assert radio.counts["set aside"] and set(radio.faults) <= {"interference"}


def test_a_coded_file_crosses_where_the_uncoded_link_fails(tmp_path):
    need_iio()
    (tmp_path / "in").write_bytes(data := np.random.default_rng(0).bytes(20_000))
    link = {"radio": "virtual-iio", "antennas": 16, "users": 2, "snr": 0, "precoder": "fast"}
    report = txchain.run(
        **link, code="ldpc:rate=1/2", input=tmp_path / "in", output=tmp_path / "out"
    ).as_dict()
    assert (tmp_path / "out").read_bytes() == data
    assert report["devices"]["faults"] is None and report["raw_ber"] > 0.005


def test_probes_lengthen_at_a_low_snr_and_raise_no_false_faults():
    lengths = []
    for snr in (20, -10):
        with iio_bench(snr=snr) as bench, aligned(bench) as radio:
            assert len(list(radio.stream(range(12), lambda job: one_bit(100, 8)))) == 12
            assert not radio.faults and abs(snr_error_db(radio, snr)).max() < 1.5
            lengths.append(len(radio.procedure.sounder.samples))
    assert lengths[1] >= 2 * lengths[0]


def test_a_long_stream_is_mostly_data():
    with iio_bench(2, 1) as bench, aligned(bench) as radio:
        x = one_bit(40_000, 2)
        assert len(list(radio.stream(range(40), lambda job: x))) == 40
        figures = device_figures(radio)
        assert figures["gaps"] == 0
        assert figures["data_share"] == pytest.approx(
            40 * 40_000 / bench.boards[0].hardware.air.now, rel=0.05
        )
        assert figures["data_share"] > 0.65


def test_the_rehearsal_also_runs_on_a_clock_that_does_not_wait(recwarn):
    """A busy host loses samples there, which are mended like any others."""
    need_iio()
    report = txchain.run(**SMALL | {"radio": "virtual-iio:clock=real,rate=521kHz"})
    assert report.ber == 0 and report.figures["devices"]["latency_ms"] > 0


def test_listening_sends_nothing_and_shows_the_dc_and_a_foreign_line(tmp_path):
    with iio_bench(2, 1) as bench:
        written_to = []
        bench.boards[0].hardware.tap = lambda *codes: written_to.append(codes)
        bench.boards[1].hardware.crystal = 0
        disturb(bench, lambda times: np.exp(2j * np.pi * 0.2 * times))
        path = written(bench, tmp_path / "radio.toml")
        (own,) = listened("--radio", path)[1]["channels"]
        shown = CliRunner().invoke(listen, ["--radio", path, "--plot", str(tmp_path / "spectra.png")])
        assert not written_to and all_silent(bench)
    level = 20 * np.log10(0.2 / np.sqrt(3))  # of a power of 1, with the stand-ins' headroom
    assert (own["dc_dbfs"], own["line_dbfs"], own["clipped"]) == pytest.approx((-30, level, 0), abs=0.3)
    assert own["line_hz"] == pytest.approx(200e3, abs=300)
    assert "steady line" in shown.stdout and (tmp_path / "spectra.png").stat().st_size


def test_a_tone_names_the_antennas_that_are_heard_and_the_offset(tmp_path):
    with iio_bench(4, 1) as bench:
        bench.boards[0].hardware.sender.antennas.pop()
        status, report = listened("--radio", written(bench, tmp_path / "radio.toml"), "--tone")
        (own,) = report["channels"]
        assert own["carrier_offset_hz"] == pytest.approx(-2.45e9 * bench.boards[1].hardware.crystal, abs=50)
        assert (status, list(own["antennas_dbfs"])) == (0, [f"board 0 channel {n}" for n in range(3)])
        assert report["notes"] == ["No user hears board 0 channel 3."]
    with iio_bench(4, 1) as bench:  # a new one, in whose air nothing of that tone is left
        bench.boards[0].hardware.sender.antennas.clear()
        status, report = listened("--radio", written(bench, tmp_path / "radio.toml"), "--tone")
        assert status == 1 and report["failure"].startswith("not heard (no signal)")
        assert all_silent(bench)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_each_example_carries_a_file_with_the_command_that_it_gives(path, tmp_path):
    """Its addresses are replaced by those of stand-ins, and its gains by their nominal ones."""
    text = path.read_text()
    flags = dict(re.findall(r"--(precoder|modulation|pulse) (\w+)", text))
    tables = tomllib.loads(text) | {"frequency": 2.45e9, "timeout": 30, "max_delay": 0.006, "lead": 0.01}
    sizes = [sum(len(device.get(role, ())) for device in tables["device"]) for role in ("antennas", "users")]
    shared, places = air(*sizes, snr=35), {"antennas": iter(range(99)), "users": iter(range(99))}
    habits = {"b210": soapy.B210, "limesdr": soapy.LIME}.get(path.stem, soapy.X310)
    need_soapy() if "soapy" in text else need_iio()
    servers = []
    try:
        for device in tables["device"]:
            cabling = [[next(places[role]) for _ in device.get(role, ())] for role in places]
            if device["kind"] == "soapy":
                servers.append(soapy.SoapyStandIn(Hardware(shared, 2, *cabling), habits))
                device |= {"tx_gain": soapy.NOMINAL_GAIN, "rx_gain": soapy.NOMINAL_GAIN}
            else:
                channels = {"pluto": 1, "ad9361": 2, "fmcomms5": 4}[device["kind"]]
                servers.append(Iiod(Board(device["kind"], Hardware(shared, channels, *cabling))))
                device |= {"tx_gain": NOMINAL_TX_GAIN_DB, "rx_gain": NOMINAL_RX_GAIN_DB}
            device["address"] = servers[-1].address
        (tmp_path / "in").write_bytes(data := np.random.default_rng(0).bytes(1000))
        radio = written(Bench([], tables), tmp_path / "radio.toml")
        report = txchain.run(radio=radio, **flags, input=tmp_path / "in", output=tmp_path / "out")
    finally:
        for server in servers:
            server.close()
    assert flags.keys() >= {"precoder", "modulation"}
    assert (tmp_path / "out").read_bytes() == data and report.figures["devices"]["faults"] is None


def test_a_fractional_hold_delays_a_tone_by_that_much():
    tone = 0.5 * np.exp(2j * np.pi * 0.2 * np.arange(5000))
    holds = REACH + np.array([0, 3.3, 0.75])
    codes, _ = Dac(np.float32, 1.0, 0).codes(np.tile(tone[:, None], 3), 1.0, holds)
    expected = tone[100:4900] * np.exp(-2j * np.pi * 0.2 * holds[:, None])
    assert abs(codes.view(np.complex64)[:, 100:4900, 0] - expected).max() < 2e-3


def test_the_stand_ins_chains_against_a_closed_form():
    sender, listener, times = Sender(1, [0]), Listener(1, [0]), np.arange(2048)
    sender.levels[:], sender.fraction, sender.leaks[:], sender.images[:] = 1, 0.3, 0.1, 0.01j
    listener.clock_offset, listener.carrier_offset = 1e-3, 0.05
    sender.push(np.exp(2j * np.pi * 0.1 * times)[None].astype(np.complex64), 0)
    sender.radiate(0, sent := np.zeros((2048, 1), np.complex64), 1.0)
    listener.start(0, 2000, once=True)
    listener.hear(0, sent, 1.0)
    instants = times[:2000] / 1.001
    tone = np.exp(2j * np.pi * 0.1 * (instants - 0.3 - 25))  # its two filters take 25 samples
    expected = (tone + 0.01j * tone.conj() + 0.1) * np.exp(2j * np.pi * 0.05 * instants)
    assert abs(listener.take(2000)[0] - expected)[60:].max() < 3e-3
