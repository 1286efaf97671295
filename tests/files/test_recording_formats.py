"""Each format that a capture may come in, written by another library or by hand."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import struct
import tarfile
import tempfile
import tracemalloc
import warnings
import wave
import zipfile
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
from numpy.testing import assert_array_equal
from scipy.io import wavfile

from txchain.files.recordings import archives, open_recording
from txchain.files.sample_writers import sample_writer

COUNTS = np.random.default_rng(0).integers(-128, 128, (400, 2))
PAIRS = COUNTS / 128
VALUES = PAIRS @ [1, 1j]
INT16, CF32 = (COUNTS * 256).astype("<i2").tobytes(), VALUES.astype("<c8").tobytes()
BOTH = np.column_stack([VALUES, VALUES[::-1]])


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def pcm(width, counts=COUNTS):
    def write(file):
        with wave.open(file, "wb") as out:
            out.setparams((counts.shape[1], width, 10**6, 0, "NONE", ""))
            top = counts.ravel() + 128 * (width == 1)
            out.writeframes(b"".join(bytes(width - 1) + bytes([count % 256]) for count in top))

    return written(write)


def chunk(label, content, size=None, order="<"):
    return label + struct.pack(f"{order}I", len(content) if size is None else size) + content


FORMAT = struct.pack("<HHIIHH", 1, 2, 10**6, 4 * 10**6, 4, 16)
EXTENSIBLE = (
    b"\xfe\xff"
    + FORMAT[2:]
    + struct.pack("<HHI", 22, 16, 3)
    + bytes.fromhex("0100000000001000800000aa00389b71")
)


def riff(*chunks, signature=b"RIFF"):
    return chunk(signature, b"WAVE" + b"".join(chunks))


def meta(**more):
    info = {"core:datatype": "ci16_le"} | {f"core:{key}": value for key, value in more.items()}
    return json.dumps({"global": info}).encode()


def tar(members, mode="w"):
    def write(file):
        with tarfile.open(fileobj=file, mode=mode) as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))

    return written(write)


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def npy(values):
    return written(lambda file: np.save(file, values))


def hdf5(file):
    with h5py.File(file, "w") as out:
        out["iq"] = VALUES


def text(columns, encoding="utf-8"):
    return written(lambda file: np.savetxt(file, columns, "%.10g")).decode().encode(encoding)


ONE = {"x/x.sigmf-data": INT16, "x/x.sigmf-meta": meta()}
REVERSED = {"y/y.sigmf-data": (COUNTS[::-1] * 256).astype("<i2").tobytes(), "y/y.sigmf-meta": meta()}
COLLECTION = json.dumps({"collection": {"core:streams": [{"name": "x"}, ["y", "hash"]]}}).encode()

ONE_CHANNEL = {
    **{f"pcm{8 * width}.wav": (pcm(width), {}) for width in (1, 2, 3, 4)},
    "float.cf32": (written(lambda file: wavfile.write(file, 1, PAIRS.astype("f4"))), {}),
    "double.WAV": (written(lambda file: wavfile.write(file, 1, PAIRS)), {}),
    "extensible.wav": (riff(chunk(b"fmt ", EXTENSIBLE), chunk(b"data", INT16)), {}),
    "tagged.wav": (
        riff(
            chunk(b"fmt ", FORMAT),
            chunk(b"auxi", b"odd\0", 3),
            chunk(b"data", INT16),
            chunk(b"LIST", b"1234"),
        ),
        {},
    ),
    "unfinished.wav": (riff(chunk(b"fmt ", FORMAT), chunk(b"data", INT16, 0)), {}),
    "rf64.wav": (
        riff(
            chunk(b"ds64", struct.pack("<QQQI", 0, len(INT16), 400, 0)),
            chunk(b"fmt ", FORMAT),
            chunk(b"data", INT16, 2**32 - 1),
            chunk(b"LIST", b"1234"),
            signature=b"RF64",
        ),
        {},
    ),
    "rifx.wav": (
        riff(
            chunk(b"fmt ", struct.pack(">HHIIHH", *struct.unpack("<HHIIHH", FORMAT)), order=">"),
            chunk(b"data", (COUNTS * 256).astype(">i2").tobytes(), order=">"),
            signature=b"RIFX",
        ),
        {},
    ),
    **{f"x.sigmf.{kind}": (tar(ONE, f"w:{kind}"), {}) for kind in ("gz", "xz", "bz2")},
    "x.sigmf.zip": (zipped(ONE | {"__MACOSX/x/._x.sigmf-meta": b"\0"}), {}),
    "tar.bin": (tar({"../x.sigmf-meta": meta(dataset="x.dat"), "../x.dat": INT16}), {}),
    "two.sigmf": (tar(REVERSED | ONE), {"variable": "x"}),
    "x.cs16.gz": (gzip.compress(INT16), {}),
    "x.cf32.xz": (lzma.compress(CF32), {}),
    "x.csv.bz2": (bz2.compress(text(PAIRS)), {}),
    "wav.zip": (zipped({"a/x.wav": pcm(2)}), {}),
    "npy.dat": (npy(VALUES.astype(">c8")), {}),
    "rows.npy": (npy(PAIRS.T), {}),
    "flat.npy": (npy(PAIRS.ravel()), {"interleaved": 1}),
    "npz.raw": (written(lambda file: np.savez(file, rx=VALUES, tx=-VALUES)), {"variable": "rx"}),
    "mat.bin": (written(lambda file: scipy.io.savemat(file, {"x": VALUES})), {}),
    "hdf5.iq": (written(hdf5), {}),
    "text.dat": (text(PAIRS), {}),
    "utf16.cf32": (text(PAIRS, "utf-16"), {}),
    "x.C16": (INT16, {}),
    "x.SC16Q11": ((COUNTS * 16).astype("<i2").tobytes(), {}),
    "x.complex16u": ((COUNTS + 128).astype("u1").tobytes(), {}),
    **{f"{name}.bin": (INT16, {"datatype": name}) for name in ("sc16", "INT16", "ci16", "cs16_le")},
    "fc32.sc16": (CF32, {"datatype": "fc32"}),
    "header.sc16": (b"RIFF....WAVE!" + INT16, {"skip_bytes": "13"}),
}
TWO_CHANNELS = {
    "x.sc16": ((BOTH.view(float) * 32768).astype("<i2").tobytes(), {"interleaved": 2}),
    "four.wav": (pcm(2, np.hstack([COUNTS, COUNTS[::-1]])), {}),
    "four.txt": (text(BOTH.view(float)), {"interleaved": 2}),
    "last_axis.npy": (npy(BOTH.view(float).reshape(-1, 2, 2)), {}),
    "both.sigmf": (tar(REVERSED | ONE | {"both.sigmf-collection": COLLECTION}), {}),
}


def opened(folder, name, content, options=()):
    (folder / name).write_bytes(content)
    return open_recording(folder / name, **dict(options))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ONE_CHANNEL | TWO_CHANNELS)
def test_every_format_gives_the_same_samples(tmp_path, name):
    recording = opened(tmp_path, name, *(ONE_CHANNEL | TWO_CHANNELS)[name])
    wanted = BOTH if name in TWO_CHANNELS else VALUES[:, None]
    assert_array_equal(recording.read(), wanted)
    assert_array_equal(recording.read(7, 5), wanted[7:12])
    assert recording.read(999).shape == (0, wanted.shape[1])
    assert recording.notes == []


def test_a_collection_and_names_in_capitals(tmp_path):
    for name, content in (ONE | REVERSED).items():
        (tmp_path / (name[2] + name[3:].upper())).write_bytes(content)
    assert_array_equal(opened(tmp_path, "both.sigmf-collection", COLLECTION).read(), BOTH)


def test_a_column_of_times_is_left_out(tmp_path):
    recording = opened(tmp_path, "x.csv", text(np.column_stack([np.arange(400) / 3e6, PAIRS])))
    assert_array_equal(recording.read()[:, 0], VALUES)
    assert "taken as time" in recording.notes[0]


@pytest.mark.parametrize(
    ("name", "content", "options", "note"),
    [
        ("x.wav", pcm(3)[:-601], {}, "truncated: it holds 299 of 400"),
        ("x.cf32.gz", gzip.compress(CF32)[:-200], {}, "cut short"),
        ("x.wav", pcm(2), {"datatype": "cu8"}, "--datatype was not used"),
        ("x.cf32", b"Bench 3, 2.4 GHz" + CF32, {}, "--skip-bytes"),
        ("x.cf32", struct.pack("<II", 400, 1) + CF32, {}, "--skip-bytes"),
        ("x.cf32", INT16, {}, "make no sense as cf32_le"),
        ("x.npy", npy(np.append(VALUES, 1e30)), {}, "absurdly large"),
        ("x.sc16", INT16, {"interleaved": 3}, "is that their number"),
        ("x.txt", text(BOTH.view(float)), {}, "give --interleaved 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubts_are_noted(tmp_path, name, content, options, note):
    assert note in " ".join(opened(tmp_path, name, content, options).notes)


def test_damage_far_into_a_file_warns_when_it_is_read(tmp_path):
    recording = opened(tmp_path, "x.cf32", CF32 * 200 + b"\xff" * 8)
    with pytest.warns(UserWarning, match="x.cf32 holds values that are not finite"):
        recording.read()


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("x.dat", INT16, {}, "Give its --datatype"),
        ("x.dat", (VALUES * np.pi).tobytes(), {}, "Give its --datatype"),
        ("x.dat", b"! VNA\n# MHz S RI R 50\n1 0.5 0.5\n2 0.5 0.5\n", {}, "Touchstone"),
        ("x.json", meta() + b"\n", {}, "is SigMF metadata"),
        ("x.dat", pickle.dumps(VALUES), {}, "a pickle"),
        ("x.zst", b"\x28\xb5\x2f\xfd" + CF32, {}, "unpack it first"),
        ("x.wav", CF32, {}, "give --datatype"),
        ("x.wav", riff(chunk(b"fmt ", b"\2" + FORMAT[1:]), chunk(b"data", INT16)), {}, "ADPCM"),
        ("x.sigmf", tar(ONE | REVERSED), {}, "x, y. Pick one with --variable"),
        ("x.tar", tar(ONE | {"x/x.sigmf-meta": b"{ \0"}), {}, "x.tar is not a text file"),
        ("x.tar", tar({"notes": b"none"}), {}, "without a whole SigMF recording"),
        ("x.gz", gzip.compress(gzip.compress(CF32)), {}, "compressed twice"),
        ("x.sigmf-collection", b"[]", {}, "not a SigMF collection"),
        ("x.cf32", CF32, {"skip_bytes": 10**9}, "leaves nothing"),
        ("x.cf32", CF32, {"datatype": "sc12"}, "datatype must be"),
        ("x.npy", npy(BOTH), {"interleaved": 3}, "has 2 complex ones"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_told_is_refused(tmp_path, name, content, options, message):
    with pytest.raises(ValueError, match=message):
        opened(tmp_path, name, content, options)


@pytest.mark.parametrize(
    ("datatype", "level"), [("u1", 128), ("i1", 0), ("i1", 50), ("<i2", 50), ("<i2", -257)]
)
def test_quiet_captures_are_not_taken_for_text(tmp_path, datatype, level):
    noise = np.random.default_rng(0).normal(level, 2, 20_000).round().astype(datatype)
    name = np.dtype(datatype).name
    assert opened(tmp_path, f"x.{name}", noise.tobytes()).length == 10_000


def test_unpacking_is_limited_and_leaves_nothing(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert opened(tmp_path, "x.gz", tar(ONE, "w:gz")).length == 400
    assert not list(scratch.iterdir())
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    for content in tar(ONE, "w:gz"), zipped(ONE):
        with pytest.raises(ValueError, match="unpack it first"):
            opened(tmp_path, "x.gz", content)


@pytest.mark.parametrize("name", ["x.wav", "x.npy", "x.sigmf.gz"])
def test_memory_does_not_follow_the_files_size(tmp_path, name):
    size = 2**25
    with (tmp_path / name).open("wb") as file:
        if name == "x.wav":
            file.write(riff(chunk(b"fmt ", FORMAT), chunk(b"data", bytes(size))))
        elif name == "x.npy":
            np.save(file, np.zeros((size // 4, 2), "i2"))
        else:
            file.write(gzip.compress(tar(ONE | {"x/x.sigmf-data": bytes(size)}), 1))
    tracemalloc.start()
    try:
        assert sum(map(len, open_recording(tmp_path / name).chunks())) == size // 4
        assert tracemalloc.get_traced_memory()[1] < size / 2
    finally:
        tracemalloc.stop()


def test_our_recordings_are_dated(tmp_path):
    before = datetime.now(UTC)
    with sample_writer(tmp_path / "x", 2) as writer:
        writer.write(BOTH)
    (capture,) = sigmf.fromfile(tmp_path / "x").get_captures()
    assert before <= datetime.fromisoformat(capture["core:datetime"]) <= datetime.now(UTC)


def damaged(content, random):
    """Cut, or with a few bytes changed, mostly in the header."""
    data = bytearray(content)
    for _ in range(random.integers(1, 4)):
        place = random.integers(min(len(data), random.choice([64, 600, 10**6])))
        data[place] = random.choice([0, 1, 255, random.integers(256)])
    return data[: random.integers(len(data))] if random.random() < 0.2 else data


def check_damaged(folder, name, random):
    content, options = (ONE_CHANNEL | TWO_CHANNELS)[name]
    try:
        with warnings.catch_warnings(action="ignore"):
            recording = opened(folder, name, damaged(content, random), options)
            assert recording.read().shape == (recording.length, recording.channels)
    except ValueError as error:
        assert name in str(error)


@pytest.mark.parametrize(
    "name", ["pcm24.wav", "rf64.wav", "extensible.wav", "x.sigmf.gz", "x.sigmf.zip", "both.sigmf", "rows.npy"]
)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name):
    random = np.random.default_rng(0)
    for _ in range(40):
        check_damaged(tmp_path, name, random)
