"""Stand-in boards with all their flaws, joined by multipath."""

import numpy as np
import pytest

import txchain

LINK = {"antennas": 16, "users": 2, "modulation": "16qam", "precoder": "fast", "snr": 25, "workers": 1}
ROOM = LINK | {
    "radio": "virtual-iio:sound_every=2048",
    "channel": "rayleigh:taps=6",
    "oscillator": "carrier_percent=1,clock_ppm=20",
}


@pytest.fixture
def payload(tmp_path):
    (tmp_path / "in").write_bytes(np.random.default_rng(0).bytes(5000))
    return {"input": tmp_path / "in", "output": tmp_path / "out"}


@pytest.mark.parametrize(("waveform", "pulse"), [("single", "rect"), ("ofdm:size=128,used=100", "rrc")])
def test_a_file_crosses_and_its_recording_replays(waveform, pulse, payload, tmp_path):
    kept = {"record": tmp_path / "take", "save_channel": tmp_path / "H.npy"}
    report = txchain.run(**ROOM, **payload, **kept, waveform=waveform, pulse=pulse)
    assert payload["output"].read_bytes() == payload["input"].read_bytes()
    assert report.figures["devices"]["faults"] is None
    assert not [note for note in report.notes if "cho" in note or "prefix" in note or "drift" in note]
    assert report.user_figures["sounded_snr_db"] == pytest.approx([25, 25], abs=2.5)

    again = txchain.run(radio=tmp_path / "take", waveform=waveform, output=tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == payload["input"].read_bytes()
    assert again.user_figures["snr_db"] == pytest.approx(report.user_figures["snr_db"], abs=0.01)

    axes = next(note for note in report.notes if "--axes" in note).split()[-1]
    simulated = txchain.run(**LINK, channel=tmp_path / "H.npy", axes=axes, vectors=1024, block=1024)
    assert simulated.ber == 0
    assert 1.2 < simulated.figures["channel"]["delay_spread_symbols"] < 2.6  # six equal taps have 1.7


def test_the_same_room_defeats_the_flat_link():
    report = txchain.run(**ROOM, waveform="single:prefix=0", vectors=1024)
    assert report.ber > 0.05
    assert any("--waveform single" in note for note in report.notes)


@pytest.mark.parametrize("fault", ["slip", "phase-jump"])
def test_true_faults_still_show_among_echoes(fault, payload):
    report = txchain.run(**ROOM | {"radio": f"virtual-iio:sound_every=4096,fault={fault}"}, **payload)
    assert report.figures["devices"]["faults"] == {fault.replace("-", " "): 1}
    assert payload["output"].read_bytes() == payload["input"].read_bytes()


def test_goodput_charges_all_the_air_time():
    link = LINK | {"radio": "virtual-iio:sound_every=4096", "code": "ldpc:rate=1/2", "vectors": 16 * 1024}
    figures = txchain.run(**link).as_dict()
    in_frames = 8 * 235 / 1280
    share = figures["devices"]["data_share"]  # which charges the alignment too
    assert share * in_frames < figures["goodput"] < 0.6 * in_frames
