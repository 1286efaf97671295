import multiprocessing
import signal
import subprocess
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc

import txchain
from tests.command import COMMAND, refusal, txchain_command
from tests.draws import rayleigh
from tests.experiments.sweeping import BESIDE, MINE, SMALL, flags, saved, untimed
from txchain.experiments.sweeps.plan import plan_sweep
from txchain.experiments.sweeps.ranges import values_of
from txchain.experiments.sweeps.tally import Point


def wait_for(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.02)


def test_one_user_without_fading_follows_the_closed_form():
    settings = {
        "precoder": "zf",
        "channel": np.ones((1, 1)),
        "snr": [0, 7],
        "precision": 0,
        "vectors": 128_000,
    }
    for averaged, drawn in zip(
        txchain.sweep(**settings), txchain.sweep(**settings, noise="drawn"), strict=True
    ):
        theory = erfc((10 ** (drawn["snr_db"] / 10) / 2) ** 0.5) / 2
        assert averaged["ber"] == pytest.approx(theory, rel=1e-9)
        assert drawn["ber_low"] < theory < drawn["ber_high"]


def test_intervals_over_channels_cover_the_rayleigh_closed_form():
    theory = (1 - (5 / 6) ** 0.5) / 2  # QPSK on one faded antenna at 10 dB
    settings = {"precoder": "mf", "antennas": 1, "users": 1, "snr": 10, "block": 200, "vectors": 30_000}
    rows = [txchain.sweep(**settings, seed=seed, noise="drawn", workers=1)[0] for seed in range(20)]
    assert sum(row["ber_low"] < theory < row["ber_high"] for row in rows) >= 17
    binomial = 1.96 * (theory / rows[0]["bits"]) ** 0.5
    assert all(row["ber_high"] - row["ber"] > 4 * binomial for row in rows)


def test_drawn_noise_gives_the_counts_of_run():
    settings = {
        **SMALL,
        "modulation": "16qam",
        "vectors": 1000,
        "coherence": 3,
        "seed": 5,
        "channel_error": 0.01,
    }
    for row in txchain.sweep(precoder=["zf", "rzf:phases=4"], snr=[3, 9], **settings):
        report = txchain.run(precoder=row["precoder"], snr=row["snr_db"], **settings)
        assert (row["bit_errors"], row["bits"]) == report.rates.totals()


def test_points_stop_at_their_precision_or_become_upper_bounds():
    low, high = txchain.sweep(precoder="zf", snr=[-5, 30], vectors=6400, **SMALL)
    assert low["channels"] == 50 and low["ber_high"] < 1.11 * low["ber"] and not low["upper_bound"]
    assert (high["bits"], high["upper_bound"], high["ber_low"]) == (51_200, True, 0)
    assert high["ber_high"] == pytest.approx(3.69 / 51_200, rel=0.01)


def test_any_setting_or_option_can_be_varied(tmp_path):
    vary = {"phases": [4, 8], "amplifier.backoff_db": "0,10"}
    rows = txchain.sweep(
        precoder="zf", snr=8, users="2,4", antennas=16, vectors=640, amplifier="rapp", vary=vary, out=tmp_path
    )
    ber = {(row["phases"], row["amplifier.backoff_db"], row["users"]): row["ber"] for row in rows}
    assert len(ber) == 8 and ber[8, 0, 4] < ber[4, 0, 4] and ber[4, 0, 2] < ber[4, 0, 4]
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "ber.pdf").read_bytes().startswith(b"%PDF")


def test_the_waveform_path_can_be_swept_and_agrees_with_the_symbol_path():
    settings = {"precoder": "zf", "antennas": 16, "users": 2, "snr": 0, "vectors": 8192, "coherence": 8}
    (symbols,), (frames,) = txchain.sweep(**settings), txchain.sweep(**settings, pulse="rrc")
    assert (frames["noise"], frames["channels"]) == ("drawn", symbols["channels"])
    assert frames["ber"] == pytest.approx(symbols["ber"], rel=0.3)


def test_a_sweep_runs_in_a_forked_pool_after_precoding():
    settings = {"precoder": "msm", "snr": 5, "vectors": 320, **SMALL}
    here = txchain.sweep(**settings)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert untimed(pool.apply_async(txchain.sweep, kwds=settings).get(120)) == untimed(here)


@pytest.fixture(scope="module")
def long_sweep(tmp_path_factory):
    """A sweep of some seconds on a channel file, with its results from one thread."""
    folder = tmp_path_factory.mktemp("long")
    np.save(folder / "H.npy", rayleigh(np.random.default_rng(0), 700, 4, 16))
    settings = {
        "precoder": ["zf:phases=4", "rzf", "msm"],
        "snr": "0:6:18",
        "modulation": "16qam",
        "block": 32,
    }
    settings |= {
        "vectors": 32_000,
        "precision": 0.03,
        "channel": folder / "H.npy",
        "axes": "other,users,antennas",
    }
    txchain.sweep(**settings, workers=1, out=folder / "one")
    expected = saved(folder / "one")
    assert len({row["channels"] for row in expected}) > 4
    return settings, expected


def test_two_threads_killed_and_resumed_give_the_results_of_one(long_sweep, tmp_path):
    settings, expected = long_sweep
    arguments = ["sweep", *flags(settings), "--workers=2", f"--out={tmp_path}"]
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        wait_for((tmp_path / "results.csv").exists, process)
        process.send_signal(signal.SIGKILL)
    assert "false" in {row["complete"] for row in saved(tmp_path)}
    txchain_command(*arguments)
    assert saved(tmp_path) == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "ber.pdf",
        "ber.png",
        "results.csv",
        "sweep.json",
    ]


def test_a_dask_cluster_that_loses_a_worker_gives_the_results_of_one_thread(long_sweep, tmp_path):
    from distributed import Client, LocalCluster

    settings, expected = long_sweep
    private = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(
            n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **private
        ) as cluster,
        Client(cluster) as client,
    ):
        start = [
            COMMAND[0],
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host=127.0.0.1",
        ]
        start += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(start, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            txchain.sweep(**settings, scheduler=cluster.scheduler_address, out=tmp_path / "whole")
            assert saved(tmp_path / "whole") == expected

            # The workers run in another folder, so they can import neither of these files.
            (own := tmp_path / "own").mkdir()
            (own / "beside.py").write_text(BESIDE)
            (own / "mine.py").write_text(MINE)
            script = [COMMAND[0], "mine.py", cluster.scheduler_address]
            assert subprocess.run(script, cwd=own, timeout=300, check=False).returncode == 0
            plug_ins = ["--precoder=mine.py:Conjugate", "--vary=turn=0,0.3", "--channel=mine.py:Spread"]
            plug_ins += ["--vary=channel.db=0,6", "--snr=0", "--vectors=256", *flags(SMALL)]
            txchain_command(
                "sweep", *plug_ins, f"--scheduler={cluster.scheduler_address}", "--out=a", cwd=own
            )
            named = ("turn", "channel.db", "ber")
            assert [[row[key] for key in named] for row in saved(own / "a")] == [
                [row[key] for key in named] for row in saved(own / "plain")
            ]

            out = tmp_path / "short of a worker"
            arguments = [
                "sweep",
                *flags(settings),
                f"--scheduler={cluster.scheduler_address}",
                f"--out={out}",
            ]
            with subprocess.Popen([*COMMAND, *arguments]) as process:
                wait_for((out / "results.csv").exists, process)
                workers[0].kill()
                assert "false" in {row["complete"] for row in saved(out)}
                assert process.wait(300) == 0
            assert saved(out) == expected
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.parametrize("link", [{}, {"channel": "rayleigh:taps=3", "waveform": "ofdm:size=64,used=48"}])
def test_a_coded_sweep_gives_the_figures_of_run(link):
    settings = {
        "precoder": "zf",
        "antennas": 8,
        "users": 2,
        "block": 96,
        "vectors": 1920,
        "gmi": True,
        **link,
    }
    rows = txchain.sweep(**settings, code="ldpc", vary={"code.rate": "1/2,3/4"}, snr=[-2, 20], workers=1)
    assert [(row["code.rate"], row["upper_bound"]) for row in rows] == [
        (rate, bound) for rate in ("1/2", "3/4") for bound in (False, True)
    ]
    for row in rows:
        run = txchain.run(**settings, code=f"ldpc:rate={row['code.rate']}", snr=row["snr_db"]).as_dict()
        assert [row[key] for key in ("bit_errors", "bits", "block_errors", "blocks")] == [
            run[key] for key in ("bit_errors", "bits", "block_errors", "blocks")
        ]
        for name in ("ber", "raw_ber", "bler", "goodput", "gmi"):
            assert [row[name], row[f"{name}_low"]] == pytest.approx([run[name], run[f"{name}_interval"][0]])
    clean = rows[-1]
    assert clean["bler_high"] == pytest.approx(1 - 0.025 ** (1 / 40))
    assert clean["ber_high"] == pytest.approx(min(clean["bler_high"] / 2, rows[-2]["ber"]))


def test_a_coded_point_goes_on_until_its_code_words_are_precise_too():
    """Every channel has the same bit errors, but they lie now in one word and now in all eight."""
    counts = dict.fromkeys(("bit_errors", "bits", "symbols", "blocks", "distortion"), np.ones(2000))
    counts = {name: size * counts[name] for name, size in zip(counts, (80, 4000, 4000, 8, 400), strict=True)}
    uncoded, coded = Point(), Point()
    uncoded.add(counts, 0.1, 2000)
    coded.add(counts | {"block_errors": np.tile([1.0, 8.0], 1000)}, 0.1, 2000)
    assert uncoded.channels == 50
    assert coded.channels == pytest.approx((1.96 * 3.5 / 4.5 / 0.1) ** 2, abs=3)


def test_the_command_shows_what_matters_for_a_code(tmp_path):
    link = ("--precoder=zf", "--antennas=8", "--users=2", "--block=96", "--vectors=960", "--snr=-2,20")
    text = txchain_command("sweep", *link, "--code=ldpc", "--vary=code.rate=1/2,3/4", cwd=tmp_path).stdout
    for words in ("after decoding", "Block error rate", "Goodput", "code.rate", "< "):
        assert words in text


def test_labels_say_what_ran():
    small = {"antennas": 8, "users": 2, "snr": 0, "workers": 1}
    rows = txchain.sweep(**small, precoder="zf", pulse="rect", vectors=2048, vary={"coherence": [1, 2, 8, 9]})
    assert [(row["coherence"], row["channels"]) for row in rows] == [(8, 2), (16, 1)]
    assert "coherence 2 ran as 8, since a channel lasts for whole frames." in rows.notes

    rows = txchain.sweep(**small, precoder="zf", waveform="ofdm:size=64,used=48", block=[48, 50], vectors=192)
    assert [(row["block"], row["channels"]) for row in rows] == [(48, 4), (96, 2)]

    plan = plan_sweep(small | {"vary": ["waveform=single,ofdm:size=64,used=48", "phases=4"]})
    assert [(curve.label, curve.precoder.name) for curve in plan.curves] == [("msm", "msm"), ("fast", "fast")]


def test_idle_settings_and_the_channel_s_notes_are_named():
    channel = rayleigh(np.random.default_rng(0), 3, 2, 8)
    notes = " ".join(plan_sweep({"precoder": "msm:scale=block", "channel": channel}).notes)
    assert "precoder.scale (it is for QAM" in notes and "pass Multipath" in notes
    varied = plan_sweep({"precoder": "msm:scale=block", "modulation": ["qpsk", "16qam"]})
    assert not any("no effect" in note for note in varied.notes)
    short = plan_sweep({"precoder": "zf", "channel": "rayleigh:taps=4", "waveform": "single:prefix=1"})
    assert "The prefix should be 3" in short.notes[0]


def test_curves_share_one_copy_of_a_channel_file(tmp_path):
    np.save(tmp_path / "H.npy", rayleigh(np.random.default_rng(0), 9, 4, 16))
    link = {"precoder": ["zf", "mf"], "channel": tmp_path / "H.npy", "axes": "other,users,antennas"}
    plan = plan_sweep(link | {"vary": {"users": [2, 4], "seed": [0, 1], "channel_error": [0, 0.1]}})
    assert len({id(curve.settings.channel.stored.held) for curve in plan.curves}) == 1
    assert len(set(plan.channel_digests)) == 4


def test_users_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("=1+$x^$.npy", np.ones((1, 4)))
    txchain.sweep(precoder="zf", snr="0,1", vectors=128, vary={"channel": ["=1+$x^$.npy"]}, out="out")
    assert saved(tmp_path / "out")[0]["channel"] == "'=1+$x^$.npy"


def test_the_command_reads_a_configuration_and_names_the_receiver(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'precoder = ["zf", "zf:norm=symbol"]\nsnr = [0, "3 dB"]\nmodulation = "16qam"\nvectors = 256\n'
        'out = "curves"\n[vary]\nusers = [2, 4]\n'
    )
    text = txchain_command("sweep", tmp_path / "sweep.toml", "--antennas", 16).stdout
    assert "blind receiver" in text and "SNR = 1 / noise variance" in text and "zf:norm=block" in text
    assert len(saved(tmp_path / "curves")) == 8


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--snr=0:10:2", "start:step:stop"),
        ("--snr=0:1e-9:1", "1000 values"),
        ("--snr=loud", "snr must be a number"),
        ("--vary=users", "NAME=LIST"),
        ("--vary=phase=4,8", "Did you mean 'phases'"),
        ("--users=4,300", "at most 256"),
        ("--scheduler=somewhere", "tcp://HOST:8786"),
    ],
)
def test_bad_sweeps_are_refused_before_a_folder_is_made(tmp_path, flag, message):
    assert message in refusal("sweep", flag, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_curve_is_never_named_after_an_option_that_is_varied():
    with pytest.raises(ValueError, match="zf:phases=4 must not set it"):
        txchain.sweep(precoder="zf:phases=4", vary={"phases": [4, 8]})


def test_ranges_as_people_write_them():
    for text in ("-1:0.5:0", "-1,-0.5,0", "-1 dB; -0,5 dB; 0 dB", "[-1 -0.5 0]", "\N{MINUS SIGN}1:0.5:0.2"):
        assert values_of("snr", text, "dB") == [-1, -0.5, 0]
    assert values_of("snr", "0:0.1:0.3,9:-1:8,3:4") == [0, 0.1, 0.2, 0.3, 9, 8, 3, 4]


@given(st.text("0159:::,;.-+e dBinf[]_", max_size=14))
def test_any_range_gives_values_or_names_the_setting(text):
    try:
        assert 0 < len(values_of("snr", text, "dB")) <= 1000
    except ValueError as error:
        assert "snr" in str(error)
