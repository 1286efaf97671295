"""The arithmetic and the command. Speed itself is for the benchmarks."""

import json
from array import array

import pytest
from click.testing import CliRunner

from rxchain.jit import kernel
from txchain.cli.bench import bench
from txchain.experiments.latency import measuring
from txchain.experiments.latency.measuring import STAGES, PrecoderLatency, Timing

QUICK = ["--antennas", "16", "--users", "4", "--block", "8", "--seconds", "0.02"]


def run(*arguments):
    return CliRunner().invoke(bench, [*QUICK, *arguments], catch_exceptions=False).stdout


def test_percentiles_deadlines_and_rate_of_known_durations():
    timing = Timing(10, shown_per_vector=True, seconds=array("d", [i * 1e-5 for i in range(1000, 0, -1)]))
    assert timing.summary(rate=10 / 7.505e-3) == pytest.approx(
        {
            "calls": 1000,
            "mean_us": 500.5,
            "median_us": 500,
            "p99_us": 990,
            "p999_us": 999,
            "max_us": 1000,
            "vectors_per_call": 10,
            "missed_share": 0.25,
            "sustained_rate_hz": 1e6 / 500.5,
        }
    )


def test_a_call_that_compiles_is_left_out_and_reported():
    fresh = kernel(eval("lambda value: value + 1"))  # it has no file, so it is never cached
    compiler, calls = measuring._Compiler(), []
    with measuring.event.install_listener("numba:compiler_lock", compiler):
        next(measuring._durations(lambda given: calls.append(fresh(given)), [1], lambda: 0.0, compiler))
    assert calls == [2, 2]
    assert compiler.seconds > 0


@pytest.mark.parametrize(("rate", "missed"), [("0.001", 0), ("900 GHz", 1)])
def test_json_holds_every_stage_beside_highs(rate, missed):
    report = json.loads(run("--precoder", "msm:phases=8", "--precoder", "zf", "--rate", rate, "--json"))
    assert [each["precoder"] for each in report["precoders"]] == ["msm:phases=8", "zf"]
    for measured in report["precoders"]:
        for name in (*STAGES, "highs"):
            row = measured[name]
            assert 0 < row["median_us"] <= row["p99_us"] <= row["p999_us"] <= row["max_us"]
            assert row.get("missed_share") == (None if name == "setup" else missed)
        assert {"precoder", "medium", "receivers"} < measured["link_us"].keys()
        assert not measured["looked_up"]


def test_speed_ups_of_known_durations():
    def timing(vectors, *microseconds):
        return Timing(vectors, vectors > 1, array("d", [1e-6 * value for value in microseconds]))

    stages = {"single": timing(1, 10, 20, 900), "block": timing(100, 100, 300)}
    speedup = PrecoderLatency("any", stages, timing(1, 500, 800, 1700)).summary(1e6)["speedup"]
    assert speedup == pytest.approx({"single": 40, "block": 500})  # medians alone, and means in blocks


def test_the_table_and_the_plot(tmp_path):
    text = run("--users", "1", "--clock", "cpu", "--plot", str(tmp_path / "tails.png"))
    assert all(words in text for words in (*STAGES.values(), "HiGHS", "p99.9", "look-up table", "Compiling"))
    assert (tmp_path / "tails.png").read_bytes().startswith(b"\x89PNG")


def test_highs_is_left_out_at_sizes_where_it_takes_seconds():
    assert "HiGHS was left out" in run("--precoder", "mf", "--antennas", "4096", "--users", "64")


def test_a_file_written_for_run_serves_too(tmp_path):
    config = tmp_path / "link.toml"
    config.write_text('precoder = "zf"\nmodulation = "16qam"\nvectors = 5\nrate = "2 kHz"\n')
    report = json.loads(run(str(config), "--json"))
    assert (report["precoders"][0]["precoder"], report["modulation"], report["rate_hz"]) == (
        "zf",
        "16qam",
        2000,
    )


@pytest.mark.parametrize(
    ("flag", "value"),
    [("rate", "0"), ("seconds", "-1"), ("clock", "sun"), ("precoder", "mms"), ("plot", "a.doc")],
)
def test_bad_input_is_named(flag, value):
    with pytest.raises(ValueError, match=flag):
        run(f"--{flag}", value)
