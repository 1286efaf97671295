"""`txchain run --radio`, through the real client libraries."""

import signal
import subprocess
import sys
import threading
from unittest.mock import Mock

import numpy as np
import pytest
import sigmf
from scipy.linalg import hadamard

import txchain
from tests.radios import soapy_standin as soapy
from tests.radios.benches import all_silent, iio_bench, need_iio, soapy_bench, written
from txchain.link.settings import Settings
from txchain.radios import opening
from txchain.radios.calibration.aligned_radio import AlignedRadio
from txchain.radios.faults import RadioFailure
from txchain.radios.standins.board import Board
from txchain.radios.standins.hardware import Hardware
from txchain.radios.standins.iiod import Iiod
from txchain.radios.testbed import array
from txchain.radios.testbed.array import Testbed
from txchain.runs.running import run_link

OFFSETS = {"oscillator": "carrier_percent=1,clock_ppm=20", "propagation": "delay=30,delay_spread=10"}
VIRTUAL = {"radio": "virtual-iio", "antennas": 8, "users": 2, "snr": 25}
# The chains' phases depend on timing, and for a few of them msm's rounding leaves 8x2 almost no margin.
EXACT = {"precoder": "fbb"}


@pytest.fixture
def files(tmp_path):
    """The settings that send 4000 random bytes to a file."""
    (tmp_path / "in").write_bytes(np.random.default_rng(0).bytes(4000))
    return {"input": tmp_path / "in", "output": tmp_path / "out"}


@pytest.fixture
def pausing(monkeypatch):
    """Streams pause between bursts, which spares the processor."""
    monkeypatch.setattr(opening, "Testbed", lambda *given: Testbed(*given, fill_gaps=False))
    monkeypatch.setattr(array, "backlog", lambda *given: 0)


def assert_intact(report, files):
    assert files["output"].read_bytes() == files["input"].read_bytes()
    assert (report.ber, report.failure) == (0, None)
    assert report.as_dict()["bits"] == 8 * files["input"].stat().st_size


BENCHES = {
    "iio stream": lambda **medium: iio_bench(**medium),
    "iio cyclic": lambda **medium: iio_bench(4, 1, mode="cyclic", **medium),
    "soapy burst": lambda **medium: soapy_bench(**medium),
    "soapy stream": lambda **medium: soapy_bench(mode="stream", **medium),
    "soapy assorted": lambda **medium: soapy_bench(
        (soapy.BLADERF, soapy.IRIS, soapy.LIME, soapy.PLUTO, soapy.PLUTO),
        (soapy.PLUTO, soapy.IRIS),
        mode="stream",
        **medium,
    ),
}


@pytest.mark.parametrize("name", BENCHES)
def test_a_file_crosses_described_radios_intact(name, files, tmp_path):
    with BENCHES[name](**OFFSETS) as bench:
        loud = []
        bench.boards[0].hardware.tap = lambda channels, codes: loud.append(codes.any(axis=(1, 2)).sum())
        report = txchain.run(
            radio=written(bench, tmp_path / "radio.toml", sound_every=4096), **EXACT, **files
        )
        assert all_silent(bench)
    assert_intact(report, files)
    figures = report.as_dict()
    assert sum(loud) > 2 * figures["symbols"] / figures["users"]  # they went through the library
    assert figures["devices"]["faults"] is None
    assert figures["devices"]["soundings"] >= 4
    assert figures["snr_db"] is None
    assert all(user["drift_db"] < -25 and user["sounded_snr_db"] > 15 for user in figures["per_user"])


def test_timed_bursts_reach_users_on_pyadi_iio_boards(files, tmp_path):
    need_iio()
    with (
        soapy_bench() as bench,
        Iiod(Board("ad9361", Hardware(bench.boards[0].air, 2, users=[0, 1]))) as iiod,
    ):
        bench.tables["device"][2] = {"kind": "ad9361", "address": iiod.address, "users": [0, 1]}
        assert_intact(txchain.run(radio=written(bench, tmp_path / "radio.toml"), **EXACT, **files), files)


def test_a_file_crosses_32_by_4_as_16qam(files):
    need_iio()
    files["input"].write_bytes(np.random.default_rng(1).bytes(30_000))
    settings = VIRTUAL | {"antennas": 32, "users": 4, "modulation": "16qam", "precoder": "tabu"}
    assert_intact(txchain.run(**settings, **OFFSETS, **files), files)


def test_the_error_rate_is_that_of_the_simulated_link():
    need_iio()
    H = np.random.default_rng(5).standard_normal((2, 8, 2)) @ [1, 1j]
    settings = {"channel": H, "precoder": "zf", "snr": 2, "vectors": 30_000}  # ZF does not mind the phases
    on_air = txchain.run(radio="virtual-iio", **settings).ber
    assert txchain.run(**settings).ber < on_air < txchain.run(**settings | {"snr": 1}).ber


FAULTS = [
    ("iio stream", "short-write", "slip|lost"),  # libiio does not tell
    ("iio stream", "time-out", "time-out: board 0"),
    ("iio stream", "underflow", "underflow: board 0"),
    ("iio stream", "overflow", "overflow: user 1"),
    ("iio stream", "late-burst", "underflow: board 0"),
    ("iio stream", "dropped-connection", "dropped connection: board 0"),
    ("iio stream", "stale-buffer", "stale buffer: user 1"),
    ("iio stream", "phase-jump", "phase jump: board 0 channel 0 turned"),
    ("iio stream", "slip", "slip: board 0 channel 0 moved 3"),
    ("iio cyclic", "short-write", "lost burst"),
    ("iio cyclic", "dropped-connection", "dropped connection: board 0"),
    ("iio cyclic", "stale-buffer", "stale buffer: user 0"),
    ("iio cyclic", "hang", "time-out: board 0"),
    ("soapy burst", "short-write", None),
    ("soapy burst", "time-out", "time-out: sender 0"),
    ("soapy burst", "underflow", "underflow: sender 0"),
    ("soapy burst", "overflow", "overflow: listener 0"),
    ("soapy burst", "late-burst", "late burst: sender 0"),
    ("soapy burst", "dropped-connection", "dropped connection: sender 0"),
    ("soapy burst", "stale-buffer", "stale buffer: listener 0"),
    ("soapy burst", "phase-jump", "phase jump: sender 0 channel 0 turned"),
    ("soapy burst", "slip", "slip: sender 0 channel 0 moved 3"),
    ("soapy stream", "underflow", "underflow: sender 0"),
    ("soapy stream", "overflow", "overflow: listener 0"),
    ("soapy stream", "dropped-connection", "dropped connection: sender 0"),
]


@pytest.fixture
def run_with_fault(files, tmp_path, pausing, monkeypatch):
    """The fault strikes early in the first burst of data."""

    def run(bench, fault, **changes):
        align, faults = AlignedRadio.align, [fault]

        def then_inject(radio):
            align(radio)
            faults and bench.inject(faults.pop(), after=4000)

        monkeypatch.setattr(AlignedRadio, "align", then_inject)
        return txchain.run(radio=written(bench, tmp_path / "radio.toml", **changes), **EXACT, **files)

    return run


@pytest.mark.parametrize(("name", "fault", "named"), FAULTS)
def test_each_fault_is_named_and_mended(name, fault, named, files, run_with_fault):
    waits = fault == "hang" or (name, fault) == ("soapy burst", "time-out")
    with BENCHES[name]() as bench:
        report = run_with_fault(bench, fault, timeout=2 if waits else 30)
        assert all_silent(bench)
    assert_intact(report, files)
    if named is None:
        assert report.figures["devices"]["short_writes"] == 1
    else:
        assert any(note.startswith(f"Fault, {start}") for note in report.notes for start in named.split("|"))


@pytest.mark.parametrize("name", ["iio stream", "soapy burst"])
def test_a_lost_device_is_named_and_the_results_so_far_are_kept(name, files, tmp_path, pausing):
    files["output"].write_text("old")
    with BENCHES[name]() as bench:
        faults = ["lost"]  # once the first burst of data has been counted, and before the last is sent
        settings = Settings.of(
            radio=written(bench, tmp_path / "radio.toml", sound_every=1024), **EXACT, **files
        )
        report = run_link(settings, lambda done, total: faults and bench.inject(faults.pop(), after=4000))
        assert all(board.silent for board in bench.boards[1:])
        assert not bench.boards[0].hardware.sender.streaming
    assert "switch it off" in report.failure
    assert bench.tables["device"][0]["address"] in report.failure
    assert files["output"].read_text() == "old"
    arrived = (tmp_path / "out.partial").read_bytes()
    assert 0 < 8 * len(arrived) == report.as_dict()["bits"] < 32_000
    assert files["input"].read_bytes().startswith(arrived)


@pytest.mark.parametrize("fault", ["short-write", "time-out", "late-burst", "dropped-connection"])
def test_a_rehearsed_fault_strikes_even_if_all_is_written_at_once(fault):
    need_iio()
    report = txchain.run(**VIRTUAL | {"radio": f"virtual-iio:fault={fault}"}, precoder="zf", vectors=1)
    assert report.figures["devices"]["faults"]
    assert report.ber == 0


def test_an_output_is_left_alone_if_nothing_is_heard(files):
    need_iio()
    files["output"].write_text("old")
    with pytest.raises(RadioFailure, match="not heard"):
        txchain.run(**VIRTUAL | {"snr": -40}, **files)
    assert files["output"].read_text() == "old"


def test_clipping_and_drift_are_reported(tmp_path):
    with soapy_bench(propagation="doppler=3e-6") as bench:
        bench.tables["device"][2]["rx_gain"] = 55
        report = txchain.run(radio=written(bench, tmp_path / "radio.toml", backoff=3), precoder="zf", snr=3)
    assert min(report.figures["devices"][f"clipped_{side}"] for side in ("sent", "received")) > 0
    for advice in ("raise backoff", "lower rx_gain", "lower sound_every", "no effect: snr"):
        assert any(advice in note for note in report.notes)


def results(report):
    figures = report.as_dict()
    return [figures[key] for key in ("ber", "evm", "bits", "per_user", "devices", "frames", "failure")]


def test_a_recording_replays_to_the_same_result_faults_included(files, tmp_path):
    need_iio()
    folder, saved = tmp_path / "take", tmp_path / "H.npy"
    settings = VIRTUAL | {"radio": "virtual-iio:fault=underflow,sound_every=4096", "snr": 4, "pulse": "rrc"}
    live = txchain.run(**settings, **files, modulation="8psk", seed=4, record=folder, save_channel=saved)
    assert live.ber > 0
    assert live.figures["devices"]["underflows"] == 1
    files["input"].unlink()
    replayed = txchain.run(radio=folder, output=tmp_path / "again")
    assert results(replayed) == results(live)
    assert (tmp_path / "again").read_bytes() == files["output"].read_bytes()

    for name, channels in (("sent", 8), ("received", 2)):
        recording = sigmf.fromfile(str(folder / f"{name}.sigmf-meta"))
        recording.validate()
        assert recording.read_samples().shape[1] == channels
    assert [note["core:label"] for note in recording.get_annotations()] == ["underflow"]
    assert txchain.load_channel(saved, axes="other,users,antennas").shape == (2, 2, 8)
    assert (
        txchain.run(channel=saved, axes="other,users,antennas", precoder="zf", snr=30, vectors=256).ber == 0
    )

    with pytest.raises(ValueError, match="modulation cannot be set in a replay"):
        txchain.run(radio=folder, modulation="16qam")
    payload = (folder / "payload").read_bytes()
    (folder / "payload").write_bytes(payload[::-1])
    with pytest.raises(ValueError, match="payload is missing or has changed"):
        txchain.run(radio=folder)
    (folder / "payload").write_bytes(payload)
    meta = folder / "received.sigmf-meta"
    original = meta.read_text()
    for old, new, message in (
        ('procedure": 2', 'procedure": 3', "newer"),
        ("sizes", "size", "has been changed"),
        ('every": 4096', 'every": 4096000000', "has been changed"),
    ):
        meta.write_text(original.replace(old, new))
        with pytest.raises(ValueError, match=message):
            txchain.run(radio=meta)
    meta.write_text(original.replace('every": 4096', 'every": 1024'))
    with pytest.raises(RadioFailure, match="parted from the recording"):
        txchain.run(radio=folder)


def test_a_recording_survives_a_run_whose_radios_do_not_open(files, tmp_path, monkeypatch):
    need_iio()
    live = txchain.run(**VIRTUAL, **files, record=tmp_path / "take")
    files["input"].write_bytes(bytes(4000))
    monkeypatch.setattr(opening, "Testbed", Mock(side_effect=RadioFailure("cannot open")))
    with pytest.raises(RadioFailure):
        txchain.run(**VIRTUAL, **files, record=tmp_path / "take")
    assert results(txchain.run(radio=tmp_path / "take")) == results(live)


def test_a_rehearsal_describes_its_channel_and_names_the_settings_that_it_ignores():
    need_iio()
    report = txchain.run(**VIRTUAL, channel=10 * hadamard(8)[:2], channel_error=0.1, vectors=1, precoder="zf")
    assert report.figures["channel"]["scaled_by_db"] == pytest.approx(-20)
    assert any("no effect: channel_error" in note for note in report.notes)


def test_a_rehearsal_depends_on_its_seed_alone():
    need_iio()
    first, second = (
        txchain.run(**VIRTUAL | {"snr": 5, "radio": "virtual-iio:sound_every=4096"}) for _ in "12"
    )
    assert results(first) == results(second)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radio": "virtual"}, "Did you mean 'virtual-iio'"),
        ({"radio": "missing.toml"}, "cannot read missing.toml"),
        ({"radio": "virtual-iio:fault=slop"}, "Did you mean 'slip'"),
        ({"radio": "virtual-iio:mode=cyclic"}, "at most 4"),
        ({"antennas": 4096}, "up to 256 antennas"),
        ({"gain": "known"}, "blind or l1"),
        ({"save_channel": "H.csv"}, r"\.npy"),
        ({"record": "take", "input": "-"}, "not a pipe"),
    ],
)
def test_bad_settings_are_refused_before_a_device_is_touched(settings, message, monkeypatch):
    monkeypatch.setattr(opening, "Testbed", None)
    with pytest.raises(ValueError, match=message):
        txchain.run(**VIRTUAL | settings)


def test_sizes_that_contradict_the_description_are_refused(tmp_path):
    with iio_bench() as bench, pytest.raises(ValueError, match=r"antennas is 64, but .* has 8"):
        txchain.run(radio=written(bench, tmp_path / "radio.toml"), antennas=64)


def test_the_command_is_silent_after_sigterm_and_keeps_its_recording(tmp_path):
    with iio_bench(4, 1, mode="cyclic") as bench:
        sending = threading.Event()
        bench.boards[0].hardware.air.after(300_000, sending.set)
        flags = [
            "--radio",
            written(bench, tmp_path / "radio.toml"),
            "--vectors",
            "1e9",
            "--record",
            tmp_path / "take",
        ]
        command = [sys.executable, "-c", "from txchain.cli.main import main; main()", "run", *flags]
        with subprocess.Popen(command) as child:
            try:
                while not sending.wait(0.1):
                    assert child.poll() is None
                child.send_signal(signal.SIGTERM)
                assert child.wait(120) == 1
            finally:
                child.kill()
        assert all_silent(bench)
    replayed = txchain.run(radio=tmp_path / "take")
    assert replayed.as_dict()["bits"] > 0
    assert "the recording ends here" in replayed.failure
