import json
import os
from pathlib import Path

import numpy as np
import pytest

from txchain.files.atomic import check_distinct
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
