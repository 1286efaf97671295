import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner
from scipy.io import wavfile

from tests.draws import rayleigh
from txchain.cli.fit_amplifier import fit_amplifier
from txchain.files.amplifier_fits import load_fit

COMPRESSION = 0.15 - 0.05j
FREQUENCIES = np.fft.fftfreq(1500)


def delayed(samples, lag):
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-2j * np.pi * FREQUENCIES * lag))


def amplified(x):
    return x * (1 - COMPRESSION * abs(x) ** 2) + 1e-4 * rayleigh(np.random.default_rng(1), len(x))


X = np.fft.ifft(rayleigh(np.random.default_rng(0), 1500) * (abs(FREQUENCIES) < 0.15))
X *= 0.9 / abs(X).max()
Y = amplified(X)


def iq(*signals):
    return np.column_stack(signals).view(float)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for side, signal in ("in", X), ("out", Y):
        np.save(side, signal)
        wavfile.write(f"{side}.wav", 10**6, iq(signal).astype("f4"))
        np.savetxt(f"{side}.dat", iq(signal), "%16.7e")
        (iq(signal) * 32768).round().astype("<i2").tofile(f"{side}.bin")


def fitted(arguments):
    result = CliRunner().invoke(fit_amplifier, [*arguments.split(), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def assert_finds_the_amplifier(arguments):
    """The coefficients tell the amplifier from its inverse, which would fit as well."""
    figures = fitted(f"{arguments} --order 3 --memory 0 --output fit.json")
    fit = load_fit("fit.json")
    gains = fit.coefficients[0] * fit.output_peak / fit.input_peak ** np.array([1, 3])
    assert gains == pytest.approx([1, -COMPRESSION], abs=2e-3)
    assert figures["held_out_nmse_db"] < -60
    return figures


@pytest.mark.parametrize(
    "arguments",
    ["in.wav out.wav", "in.dat out.dat", "in.bin out.bin --datatype sc16", "in.wav out.bin --datatype int16"],
)
def test_two_files_of_any_format(arguments):
    assert_finds_the_amplifier(arguments)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("I_in,Q_in,I_out,Q_out", iq(X, Y)),
        ("I_out,Q_out,I_in,Q_in", iq(Y, X)),
        ("Input and output of bench 3\nRx real,Tx real,Rx imag,Tx imag", iq(Y, X)[:, [0, 2, 1, 3]]),
        ("", iq(X, Y)),
    ],
)
def test_one_table_with_both_sides(header, columns):
    np.savetxt("both.csv", columns, "%.7f", ",", header=header, comments="")
    notes = " ".join(assert_finds_the_amplifier("both.csv")["notes"])
    assert ("the first is taken as the input" in notes) == (not header)


@pytest.mark.parametrize(
    ("arrays", "flags"),
    [
        ({"y": Y, "x": X, "fs": 1e6}, ""),
        ({"pa": {"paOutput": Y, "paInput": X}}, ""),
        ({"b": X, "a": Y}, "--variable b,a"),
        ({"both": np.column_stack([X, Y]), "other": Y}, "--variable both"),
    ],
)
def test_one_matlab_file_with_both_sides(arrays, flags):
    scipy.io.savemat("both.mat", arrays)
    assert_finds_the_amplifier(f"both.mat {flags}")


def test_two_interleaved_sides_behind_a_header():
    Path("both.cf32").write_bytes(b"twelve bytes" + iq(X, Y).astype("<f4").tobytes())
    assert_finds_the_amplifier("both.cf32 --skip-bytes 12 --interleaved 2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in.bin out.bin", "Give its --datatype"),
        ("in.npy", "holds one signal"),
        ("unnamed.mat", "holds a, b. Name the input and the output"),
        ("spiked.npy out.npy", "sample 700 of the amplifier's input"),
        ("in.npy out.npy --output ./out.npy", "which OUTPUT reads"),
    ],
)
def test_refusals(arguments, message):
    scipy.io.savemat("unnamed.mat", {"a": X, "b": Y})
    np.save("spiked", np.where(np.arange(1500) == 700, 1e8, X))
    with pytest.raises(ValueError, match=message):
        fitted(arguments)
    assert (np.load("out.npy") == Y).all()


@pytest.mark.parametrize("lag", [0.3, -0.3, 0.5, 0.04, 11.8, -6.45])
def test_a_fractional_lag_is_found(lag):
    np.save("late", delayed(Y, lag))
    figures = assert_finds_the_amplifier("in.npy late.npy")
    assert figures["lag"] + figures["fractional_lag"] == pytest.approx(lag, abs=0.002)
    assert fitted("in.npy late.npy")["held_out_nmse_db"] < -60


def test_held_out_samples_beyond_the_fitted_peak_are_not_judged():
    x = X * np.where(np.arange(1500) > 1300, 2, 1)
    np.save("in", x)
    np.save("out", amplified(x))
    figures = fitted("in.npy out.npy --ridge 0")
    assert figures["held_out_nmse_db"] < -45
    (note,) = [note for note in figures["notes"] if "within the fitted range" in note]
    assert f"{figures['share_beyond_peak']:.2%}" in note


def test_a_rising_drive_cannot_be_judged():
    np.save("in", x := X / abs(X) * np.linspace(0.1, 1, 1500))
    np.save("out", amplified(x))
    assert "Measure at a steady power" in fitted("in.npy out.npy")["notes"][0]
