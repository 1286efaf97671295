"""What holds on every path of the one engine."""

import dataclasses
import itertools
import os
import signal
import subprocess
import threading

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import txchain
from tests.command import COMMAND, refusal, run_json, txchain_command
from tests.radios.benches import need_iio
from txchain import memory
from txchain.files.symbols import read_symbols
from txchain.link.settings import Settings
from txchain.runs.running import Interrupted, run_link

SMALL = {"antennas": 16, "users": 2, "precoder": "zf"}
PATHS = {"symbol rate": {}, "frames": {"pulse": "rrc"}, "radios": {"radio": "virtual-iio"}}
PAYLOAD = np.random.default_rng(0).bytes(3001)


@pytest.fixture(params=PATHS)
def path(request):
    if request.param == "radios":
        need_iio()
    return PATHS[request.param]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "in").write_bytes(PAYLOAD)
    return {"input": tmp_path / "in", "output": tmp_path / "out"}


def test_a_file_crosses_a_public_channel(path, files, data):
    channel = {"channel": data / "channels/isac_cell/channel.mat", "variable": "H_total{3}"}
    report = txchain.run(**channel, axes="antennas,users", antennas=16, users=2, snr=25, **path, **files)
    assert files["output"].read_bytes() == PAYLOAD and report.failure is None
    assert ("frames" in report.waveform) == bool(path)
    assert ("stand-in" in report.medium) == ("radio" in path)


def test_stream_yields_what_run_counts(path, files):
    settings = SMALL | path | {"snr": 5, "modulation": "16qam", "input": files["input"]}
    blocks = list(txchain.stream(**settings))
    assert np.packbits(np.concatenate([block.sent_bits for block in blocks])).tobytes() == PAYLOAD
    errors = sum((block.sent_bits != block.received_bits).sum() for block in blocks)
    assert txchain.run(**settings).rates.totals() == (errors, 8 * len(PAYLOAD)) and errors > 10
    first = blocks[0]
    assert first.received.shape == first.found.labels.shape == first.precoded.scale.shape
    assert np.mean(first.found.symbols == first.symbols) > 0.7
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.labels = None


@pytest.mark.parametrize(
    "more",
    [{}, {"csi": "sounded"}, {"oscillator": "carrier_percent=1,clock_ppm=20", "propagation": "delay=1500"}],
)
def test_frames_do_not_depend_on_the_threads(more):
    def outcome(workers):
        settings = SMALL | more | {"antennas": 64, "pulse": "rect", "snr": -5, "vectors": 12_000}
        return txchain.run(**settings, workers=workers).rates.as_dict()

    assert outcome(1) == outcome(3)
    assert 0 < outcome(1)["ber"] < 0.3


@pytest.mark.parametrize("pulse", [None, "rect"])
def test_an_error_on_one_thread_ends_the_run_and_all_its_threads(pulse):
    calls, before = itertools.count(), set(threading.enumerate())

    def stage(x):
        if next(calls) == 5:
            raise ZeroDivisionError
        return x

    with pytest.raises(ZeroDivisionError):
        txchain.run(precoder="zf", pulse=pulse, stages=[stage], vectors="inf", workers=4)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


def test_streams_leave_the_threads_of_blas_alone():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        streams = [txchain.stream(**SMALL, vectors=256, seed=seed) for seed in (0, 1)]
        assert [counts() for _ in zip(*streams, strict=True)] == [{2}, {2}]
        assert counts() == {2}


def test_frames_tell_the_precoder_how_long_a_channel_lasts():
    H = np.random.default_rng(0).standard_normal((6, 16, 2)) @ [1, 1j]
    report = txchain.run(channel=H, precoder="fast", pulse="rect", vectors=8192)
    assert report.mean_per_vector["looked_up"] == 1  # 4096 rows, which is more than one frame has


def test_wrong_bytes_are_counted_at_symbol_rate(files):
    report = txchain.run(**SMALL | {"users": 3}, **files, modulation="8psk", block=101, snr=-2)
    wrong = np.count_nonzero(np.fromfile(files["output"], np.uint8) != np.frombuffer(PAYLOAD, np.uint8))
    assert report.figures["payload"] == {"bytes": 3001, "wrong_bytes": wrong} and wrong > 100
    assert report.failure is None and f"{wrong:,} of the 3,001 bytes" in report.notes[0]


def test_ctrl_c_keeps_the_results_so_far(path):
    def interrupt(done, total):
        if done > 20_000:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        run_link(Settings.of(**SMALL, **path, vectors="inf", snr=20), interrupt)
    assert caught.value.report.rates.totals()[1] > 20_000 and "interrupted" in caught.value.report.failure


def test_after_ctrl_c_the_command_prints_plots_and_saves_the_channel(tmp_path):
    need_iio()
    flags = "--radio virtual-iio --antennas 4 --users 1 --precoder zf --snr 25 --vectors inf --output -"
    with subprocess.Popen(
        [*COMMAND, "run", *flags.split(), "--plot=points.png", "--save-channel=H.npy"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.read(1)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1].decode()
    assert process.returncode == 1 and "BER" in errors and "interrupted" in errors
    assert np.load(tmp_path / "H.npy").shape[1:] == (1, 4) and (tmp_path / "points.png").exists()


@pytest.mark.parametrize(
    "line",
    [
        "run --input a --output a",
        "run --input a --output ./link",
        "run --channel H.npy --output H.npy",
        "run --channel H.npy --radio virtual-iio --save-channel H.npy",
        "run --input a.png --plot a.png",
        "run link.toml --output link.toml",
        "run --input a.partial.png --output a.png --pulse rect",
        "run --channel H.npy --delays rx.npy --output rx.npy",
        "run --stages mine.py:same --output mine.py",
        "run --input - --output a",
        "receive --input rx.npy --amplifier polynomial:file=a --output a",
        "precode --channel H.npy --output H.npy",
        "precode --symbols H.npy --output H.npy",
        "receive --input rx.npy --output rx.npy",
    ],
)
def test_no_command_destroys_what_it_reads(line, tmp_path):
    for name in ("a", "a.png", "a.partial.png", "link.toml"):
        (tmp_path / name).write_text("# precious")
    np.save(tmp_path / "H.npy", np.eye(2, 4) * 1j)
    np.save(tmp_path / "rx.npy", np.ones((400, 2), complex))
    (tmp_path / "mine.py").write_text("def same(x): return x")
    os.symlink("a", tmp_path / "link")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with (tmp_path / "a").open() as piped:
        assert "would replace" in refusal(*line.split(), cwd=tmp_path, stdin=piped)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"precoder": "msm:scale=block"}, "precoder.scale"),
        ({"propagation": "echo_db=-3"}, "propagation.echo_db"),
        ({"precoder": "msm:scale=block", "modulation": "16qam", "pulse": "rect", "workers": 4}, None),
    ],
)
def test_settings_without_effect_are_named(settings, named):
    notes = [note for note in txchain.run(**SMALL | settings, vectors=128).notes if "no effect" in note]
    assert [named in note for note in notes] == [True] * (named is not None)


def test_bench_and_precode_name_idle_settings_too(tmp_path):
    (tmp_path / "link.toml").write_text('precoder = "zf"\nsnr = 3\nvectors = 1024\nantennas = 4\nusers = 2')
    done = txchain_command("bench", "link.toml", "--seconds=0.01", cwd=tmp_path)
    assert "had no effect: vectors" in done.stdout
    assert "had no effect: snr" in txchain_command("precode", "link.toml", "--output=a", cwd=tmp_path).stdout
    txchain_command("precode", "link.toml", "--precoder=rzf", "--output=b", cwd=tmp_path)
    assert txchain.open_recording(tmp_path / "b").fields["snr_db"] == 3


def test_sizes_that_cannot_fit_together_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 8 * 2**30)
    with pytest.raises(ValueError, match=r"need about \d+\.\d GiB of memory, and this process may have 8.0"):
        txchain.run(antennas=4096, users=256, block=65_536, precoder="zf")


@pytest.mark.parametrize(
    ("symbols", "modulation", "remedy"),
    [
        ([1 + 3j, -3 - 3j, 1 - 1j, 3 + 1j], "16qam", r"; divide them by 3.16228 = sqrt\(10\)$"),
        ([1 + 3j, -3 - 3j, 1 - 1j, 3 + 1j], "qpsk", "set modulation to 16qam and divide them by 3.16"),
        ([1, 1j, -1, -1j], "qpsk", "; turn them by 45 degrees$"),
        (2 * np.exp(2j * np.pi * np.arange(4) / 8), "8psk", "divide them by 2 .*and turn them by 22.5"),
        ([1, -1, 1, 1], "qpsk", "; set modulation to bpsk$"),
        ([0.3, 1.1j, 2, 0], "qpsk", "no modulation at any scale"),
    ],
)
def test_symbols_that_do_not_fit_get_their_remedy(symbols, modulation, remedy, tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"s": np.reshape(symbols, (2, 2))})
    with pytest.raises(ValueError, match=remedy):
        read_symbols(tmp_path / "s.mat", 2, txchain.constellation(modulation))


@pytest.mark.parametrize("waveform", ["single", "ofdm:size=64,used=48"])
def test_multipath_at_symbol_rate_is_a_plain_convolution(waveform):
    settings = SMALL | {"channel": "rayleigh:taps=5", "waveform": waveform, "snr": "inf", "block": 96}
    block = next(txchain.stream(**settings | {"precoder": "fast"}))
    assert_array_equal(block.received_bits, block.sent_bits)
    size = 64 if "ofdm" in waveform else 96
    stream = np.concatenate([block.signal[size - 4 : size], block.signal[:size]])
    heard = sum(np.convolve(stream[:, n], block.H.taps[:, 0, n], "valid") for n in range(16))
    mapped = block.bound.precoder.waveform.demodulate(heard[:, None])
    assert_allclose(mapped, block.received[: len(mapped), :1], atol=1e-4)


def test_a_prefix_that_is_too_short_costs_bits_and_is_named():
    settings = {"channel": "rayleigh:taps=16", "modulation": "16qam", "snr": 30, "vectors": 512, "users": 2}
    short, enough = (txchain.run(**settings, waveform=f"ofdm:size=32,prefix={n}") for n in (2, 15))
    assert enough.ber == 0 and short.ber > 0.01
    assert ["The prefix should be 15" in " ".join(report.notes) for report in (short, enough)] == [
        True,
        False,
    ]


def test_a_flat_precoder_refuses_multipath_and_the_default_is_one_that_serves():
    assert "use one of fast" in refusal("run", "--channel=rayleigh:taps=2", "--precoder=opsu")
    assert (
        run_json("--channel=rayleigh:taps=2", "--antennas=8", "--users=1", "--vectors=128")["precoder"]
        == "fast"
    )
