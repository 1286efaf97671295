import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from txchain.files.configuration import read_configuration

KEYS = ("precoder", "channel", "input", "output", "amplifier", "snr", "calibration", "save_taps", "json")


def read(folder, text):
    (folder / "link.toml").write_text(text, encoding="utf-8")
    return read_configuration(str(folder / "link.toml"), KEYS)


@pytest.mark.parametrize("version", ["1", '"1"', "1.0", "' 1.0 '"])
def test_the_version_in_any_spelling(tmp_path, version):
    assert read(tmp_path, f"version = {version}\nsnr = 3") == {"snr": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('version = "2"', "is a version 2 configuration"),
        ('version = "0.1.0"', "version is that of the file's format"),
        ("version = true", "version is that of the file's format"),
        ('snr = 3\nchannel = "C:\\Users\\me\\H.mat"', "line 2: .* single quotes"),
        ('channel = "C:\\temp\\new.mat"', "single quotes"),
        ('input = ["a", "data\\rx.cf32"]', "single quotes"),
        ('output = "C:\\"', "is not valid TOML"),
        ("snr = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a." * 1500 + "a = 1", "nested too deeply"),
        ("snr = " + "9" * 5000, "thousands of digits"),
        ("precoder = zf", "between quotes"),
        ("snr = 10 dB\n", "between quotes"),
        ("snr = 1,5", "decimal point"),
        ("json = True", "lower case"),
        ("precoder = \u201czf\u201d", "straight quotes"),
        ("precoder: zf", "YAML or JSON"),
        ("snr = 1\nsnr = 2\n", "'snr = 2' sets a key for the second time"),
    ],
    ids=lambda value: value[:24],
)
def test_the_cause_is_named(tmp_path, text, cause):
    with pytest.raises(ValueError, match=rf"link\.toml.*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "line", [r"channel = 'C:\Users\H'", r'channel = "C:\\Users\\H"', r'channel = "\u00e9"  # not "C:\temp"']
)
def test_sound_backslashes_pass(tmp_path, line):
    assert read(tmp_path, line) == tomllib.loads(line)


def test_paths_start_from_the_files_folder(tmp_path):
    for name in ("fit.json", "chains.npy", "rx.sigmf-meta", "tx_0.cf32", "zf", "14.5"):
        (tmp_path / name).touch()
    text = """
        input = ["rx", "tx.cf32", "elsewhere.cf32", "-"]
        amplifier = "polynomial:file=fit.json,backoff_db=8"
        calibration = "chains.npy"
        save_taps = "new.npy"
        precoder = "zf"
        snr = "14.5"
    """
    assert read(tmp_path, text) == {
        "input": [str(tmp_path / "rx"), str(tmp_path / "tx.cf32"), "elsewhere.cf32", "-"],
        "amplifier": f"polynomial:file={tmp_path / 'fit.json'},backoff_db=8",
        "calibration": str(tmp_path / "chains.npy"),
        "save_taps": str(tmp_path / "new.npy"),
        "precoder": "zf",
        "snr": "14.5",
    }


_PIECES = st.sampled_from([*"\"'\\[]{}=,.:#~*/\n 1a", "\\u0000", "file=", "inf", "1979-05-27", "x" * 300])


@given(st.sampled_from((*KEYS, "version")), st.sampled_from(["", '"', "'"]), st.lists(_PIECES, max_size=6))
def test_any_text_is_read_or_refused_by_name(tmp_path_factory, key, quote, pieces):
    try:
        values = read(tmp_path_factory.getbasetemp(), f"{key} = {quote}{''.join(pieces)}{quote}")
    except ValueError as error:
        assert "link.toml" in str(error)
    else:
        assert set(values) <= set(KEYS)
