import json
import os
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from txchain.files.atomic import check_distinct, replacing
from txchain.files.payloads import payload_file
from txchain.files.results import write_csv
from txchain.files.sample_names import files_written
from txchain.files.sample_writers import sample_writer


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    os.mkdir("users")
    users = ("users/u0.npy", "users/u1.npy")
    for name in ("a", "far.npy", *users, "tx_0.cf32", "tx_1.cf32", "rx.sigmf-data", "capture.bin"):
        Path(name).write_bytes(b"kept")
    Path("rx.sigmf-meta").write_text("damaged")
    described = {"global": {"core:datatype": "ci8", "core:dataset": "capture.bin"}}
    Path("other.sigmf-meta").write_text(json.dumps(described))
    Path("all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": [{"name": "other"}]}}))
    os.symlink("a", "soft")
    os.link("a", "hard")
    os.symlink("users", "linked")
    os.symlink("../far.npy", "users/u2.npy")


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("a", "a"),
        ("a", "./users/../a"),
        ("a", "soft"),
        ("soft", "a"),
        ("a", "hard"),
        ("~/a", "a"),
        (["far.npy", Path("a")], ["new", "a"]),
        ("users", "linked/u1.npy"),
        ("users", "linked"),
        ("users", "users/new.npy"),
        ("users", "far.npy"),
        ("users/u*.npy", "linked/u0.npy"),
        ("users/u*.npy", "linked/u9.npy"),
        ("rx", "rx.sigmf-data"),
        ("rx.sigmf-data", "rx.sigmf-meta"),
        ("other.sigmf-meta", "capture.bin"),
        ("all.sigmf-collection", "capture.bin"),
        ("tx.cf32", "tx_1.cf32"),
        ("tx.cf32", "tx_2.cf32"),
    ],
)
def test_an_output_that_is_read_is_refused(folder, source, target):
    with pytest.raises(ValueError, match=r"output .* input"):
        check_distinct({"input": source}, {"output": target})


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("a", "far.npy"),
        ("-", "-"),
        (None, None),
        (os.devnull, os.devnull),
        (np.eye(2), "a"),
        ("rayleigh", "rayleigh"),
        ("x" * 5000, "a"),
        ("users", "users/plot.png"),
        ("users/u*.npy", "u9.npy"),
        ("tx_0.cf32", "tx_1.cf32"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_outputs_pass(folder, source, target):
    assert check_distinct({"input": source}, {"output": target}) is None


def test_two_outputs_may_not_share_a_new_file(folder):
    with pytest.raises(ValueError, match=r"plot would replace linked/x\.png, which output writes too"):
        check_distinct({}, {"output": "users/x.png", "plot": "linked/x.png"})


@pytest.mark.parametrize("name", ["x", "x.2", "x.sigmf-data", "x.SIGMF", "x.npy", "x.mat", "x.cf32"])
def test_the_files_of_a_writer_are_known_beforehand(tmp_path, name):
    with sample_writer(tmp_path / name, 11):
        pass
    assert set(files_written(tmp_path / name, 11)) == set(tmp_path.iterdir())


@contextmanager
def room_for(size):
    """Writing past this size fails, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_samples(path):
    with sample_writer(path, 2) as writer:
        writer.write(np.ones((10**5, 2)))


def write_bits(path):
    with payload_file(path) as payload, replacing("innocent") as draft:
        draft.touch()
        payload.write(np.ones(10**7, np.uint8))


def write_array(path):
    with replacing(path) as draft:
        np.save(draft, np.ones(10**6))


@pytest.mark.parametrize(
    ("write", "name"),
    [
        *((write_samples, name) for name in ("rx.sigmf-meta", "rx.sigmf", "far.npy", "far.mat", "tx.cf32")),
        (write_bits, "far.npy"),
        (write_array, "far.npy"),
        (lambda path: write_csv(path, [{"ber": "0" * 100}] * 10**4), "far.npy"),
    ],
)
def test_a_full_disk_names_the_file_and_changes_nothing(folder, write, name):
    def contents():
        return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}

    before = contents()
    with pytest.raises(OSError, match=f"^cannot write {Path(name).stem}"), room_for(500_000):
        write(name)
    assert contents() == before


def test_a_draft_is_removed_only_once_its_writer_is_dead(tmp_path):
    def drafts_after_a_write():
        write_csv(tmp_path / "other.csv", [])
        return set(tmp_path.glob(".*"))

    program = (
        "from txchain.files.atomic import replacing\n"
        "with replacing('out.bin') as draft: draft.touch(); print(flush=True); input()"
    )
    (foreign := tmp_path / ".out.00000000-999999999-00000000.part.bin").touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, **pipes) as writer:
        writer.stdout.readline()
        assert len(drafts_after_a_write()) == 2
        writer.kill()
    assert drafts_after_a_write() == {foreign}
