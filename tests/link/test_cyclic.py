import numpy as np
import pytest
from numpy.testing import assert_allclose

import txchain
from txchain.files.recordings import open_recording
from txchain.link.settings import Settings
from txchain.runs.from_file import receive_recordings
from txchain.runs.to_file import precode_to_file

OFDM = "ofdm:size=64,used=52"
SMALL = {"antennas": 32, "users": 2, "modulation": "16qam", "workers": 1}
WIDE = SMALL | {"channel": "rayleigh:taps=6"}
OFFSETS = {"propagation": "delay=40.3,delay_spread=9", "oscillator": "carrier_percent=1.5,clock_ppm=50"}
both = pytest.mark.parametrize("waveform", ["single", OFDM])


@pytest.fixture
def payload(tmp_path):
    (tmp_path / "in").write_bytes(np.random.default_rng(0).bytes(1500) + bytes(1000))
    return {"input": str(tmp_path / "in"), "output": str(tmp_path / "out")}


def crossed(files):
    return np.array_equal(*(np.fromfile(path, np.uint8) for path in files.values()))


def has_note(notes, words):
    return any(words in note for note in notes)


@both
@pytest.mark.parametrize(
    "link",
    [{"pulse": "rect"}, {"pulse": "rrc", "csi": "sounded"}, {"csi": "sounded", "code": "ldpc:rate=3/4"}],
)
def test_a_file_crosses_multipath(waveform, link, payload):
    report = txchain.run(**WIDE, **OFFSETS, **link, **payload, waveform=waveform, snr=20)
    assert crossed(payload)
    assert not has_note(report.notes, "prefix")
    assert f"prefix of {16 if 'csi' in link else 5}" in report.waveform


@both
def test_frames_lose_under_half_a_db_to_the_symbol_rate_link(waveform):
    link = WIDE | {"waveform": waveform, "vectors": 40 * 1024, "block": 1024}
    framed = txchain.run(**link, **OFFSETS, pulse="rrc", snr=7.5).ber
    assert txchain.run(**link, snr=7.8).ber < framed < txchain.run(**link, snr=7).ber


@both
def test_every_sample_keeps_to_the_alphabet(waveform, tmp_path):
    link = {"precoder": "fast:phases=8", "csi": "sounded", "pulse": "rect:oversampling=1"}
    txchain.run(**WIDE, **link, waveform=waveform, vectors=1000, record=str(tmp_path))
    sent = open_recording(tmp_path / "sent")
    samples = sent.read(0, sent.length)
    assert_allclose((samples[samples != 0] * 32**0.5) ** 8, -1, atol=1e-4)


@both
def test_a_recording_names_its_waveform_and_its_frames_their_code(waveform, payload, tmp_path):
    link = {"waveform": waveform, "code": "ldpc:rate=2/3", "input": payload["input"]}
    txchain.run(**WIDE, **link, snr=15, record=str(tmp_path / "take"))
    heard = tmp_path / "take/received.sigmf-meta"
    recording = open_recording(heard)
    report = receive_recordings([str(heard)], {"output": payload["output"], "waveform": waveform})
    assert crossed(payload)
    assert report["waveform"] == recording.fields["waveform"]
    assert report["waveform"].endswith("prefix=5")

    np.save(tmp_path / "bare.npy", 1j * recording.read(0, recording.length).conj())
    told = {"modulation": "16qam", "waveform": report["waveform"]}
    report = receive_recordings([str(tmp_path / "bare.npy")], told)
    assert (report["code"], report["failure"], report["bytes"]) == ("ldpc:rate=2/3", None, 2500)
    assert has_note(report["notes"], "I and Q are swapped in channel 0, 1")


@both
@pytest.mark.parametrize("name", ["tx.sigmf-meta", "tx.npy"])
def test_precode_and_receive_take_the_same_flags(waveform, name, payload, tmp_path):
    link = WIDE | {"waveform": waveform, "pulse": "rrc"}
    precode_to_file(Settings.of(**link, input=payload["input"], output=str(tmp_path / name)))
    receive_recordings([str(tmp_path / name)], link | {"output": payload["output"], "snr": 22})
    assert crossed(payload)


@pytest.mark.parametrize(
    ("waveform", "size", "bins"), [("single", 104, None), (OFDM, 64, np.r_[-26:0, 1:27])]
)
def test_precoded_symbols_come_with_their_prefixes(waveform, size, bins, tmp_path):
    rng = np.random.default_rng(0)
    taps, symbols = rng.normal(size=(4, 2, 32)).view(complex), rng.choice([1, -1], (208, 2))
    np.save(tmp_path / "s.npy", symbols)
    link = {"channel": txchain.Multipath(taps), "modulation": "bpsk", "precoder": "zf", "block": 104}
    settings = Settings.of(**link, waveform=waveform, output=str(tmp_path / "x.npy"))
    assert precode_to_file(settings, str(tmp_path / "s.npy"))["waveform"].endswith("prefix=3")
    x = np.load(tmp_path / "x.npy")
    heard = sum(np.convolve(x[:, n], taps[:, 1, n])[: len(x)] for n in range(16)).reshape(-1, size + 3)[:, 3:]
    heard = (heard if bins is None else np.fft.fft(heard)[:, bins]).ravel()
    assert_allclose(heard / abs(heard), symbols[:, 1], atol=1e-3)


@pytest.mark.parametrize("csi", ["true", "sounded"])
def test_echoes_become_known_to_a_precoder_that_can_use_them(csi):
    link = SMALL | {"propagation": "echoes=2,echo_db=0,echo_delay=1.3", "csi": csi, "pulse": "rrc", "snr": 22}
    aware = txchain.run(**link, precoder="fast", vectors=2048)
    unaware = txchain.run(**link, precoder="fast", vectors=2048, waveform="single:prefix=0")
    assert (aware.ber, has_note(aware.notes, "echoes")) == (0, False)
    assert unaware.ber > 0.005
    assert has_note(unaware.notes, "The prefix should be at least")


def test_msm_stays_flat_under_echoes_and_says_who_does_not():
    report = txchain.run(antennas=8, users=2, propagation="echoes=2", vectors=128, workers=1)
    assert report.as_dict()["precoder"] == "msm"
    assert has_note(report.notes, "--precoder fast")


@pytest.mark.parametrize("waveform", ["single:prefix=0", "single:prefix=2", f"{OFDM},prefix=2"])
def test_a_short_prefix_gets_a_note_on_every_path(waveform, tmp_path):
    link, file = WIDE | {"waveform": waveform, "precoder": "fast"}, str(tmp_path / "tx.sigmf-meta")
    for notes in (
        txchain.run(**link, vectors=100, pulse="rect").notes,
        txchain.run(**link, vectors=100, csi="sounded").notes,
        precode_to_file(Settings.of(**link, vectors=100, output=file))["notes"],
        receive_recordings([file], {})["notes"],
    ):
        assert sum("has 6 taps" in note and note.endswith(" 5.") for note in notes) == 1


class Corridor(txchain.Radio):
    """An echo 20 symbols late, and every other chain late by half a symbol."""

    antennas, users = 16, 2

    def __init__(self):
        self.rng, self.past = np.random.default_rng(1), np.zeros((41, 16))
        self.paths = self.rng.normal(size=(2, 16, 4)).view(complex)

    def exchange(self, samples):
        x = np.concatenate([self.past, samples])
        self.past = x[-41:]
        x = np.where(np.arange(16) % 2, x[:-1], x[1:])
        noise = self.rng.normal(size=(len(samples), 4)).view(complex)
        return x[40:] @ self.paths[0] + 0.7 * x[:-40] @ self.paths[1] + 0.1 * noise


def test_a_radio_of_ones_own_is_sounded_with_its_late_chains():
    link = {"modulation": "16qam", "precoder": "fast", "vectors": 2048, "workers": 1}
    assert txchain.run(**link, radio=Corridor()).ber > 0.01
    short = txchain.run(**link, radio=Corridor(), waveform="ofdm:prefix=18")
    assert has_note(short.notes, "The prefix should be at least 21.")
    for waveform in ("single:prefix=24", "ofdm:prefix=24"):
        report = txchain.run(**link, radio=Corridor(), waveform=waveform)
        assert (report.ber, has_note(report.notes, "prefix")) == (0, False)


def test_a_code_lengthens_the_flat_sounding():
    link = {"antennas": 64, "users": 2, "precoder": "fast", "code": "ldpc:rate=1/3", "workers": 1}
    assert txchain.run(**link, csi="sounded", snr=-9.5, vectors=4096).as_dict()["bler"] == 0
