import json
import runpy
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from txchain.cli.doctor import doctor
from txchain.radios.drivers import libraries


def checks():
    result = CliRunner().invoke(doctor, ["--json"])
    assert result.exit_code == 0
    return {check["name"]: check for check in json.loads(result.stdout)["checks"]}


def test_each_check_has_a_version_or_a_remedy():
    found = checks()
    assert found["numpy"]["found"] == np.__version__
    assert all(bool(check["found"]) != bool(check["remedy"]) for check in found.values())


@pytest.mark.parametrize(
    ("installed", "remedy"),
    [
        (None, "apt-get install --no-install-recommends python3-soapysdr"),
        (f"_SoapySDR{EXTENSION_SUFFIXES[0]}", "ln -sf"),
        ("_SoapySDR.cpython-27-x86_64-linux-gnu.so", "/usr/bin/python3 -m venv --system-site-packages"),
    ],
)
def test_a_missing_soapy_binding_gets_the_command_that_fits(installed, remedy, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    monkeypatch.setattr(libraries, "SYSTEM_PACKAGES", tmp_path)
    if installed:
        (tmp_path / installed).touch()
    assert remedy in checks()["SoapySDR"]["remedy"]
    assert remedy in CliRunner().invoke(doctor).stdout


def test_the_binding_is_linked_only_where_it_exists(tmp_path):
    link = runpy.run_path(str(Path(__file__).parents[2] / "scripts/support/link_soapy.py"))["link"]
    (system := tmp_path / "system").mkdir()
    (site := tmp_path / "site").mkdir()
    assert "No SoapySDR" in link(system, site)
    assert not list(site.iterdir())
    for name in ("SoapySDR.py", f"_SoapySDR{EXTENSION_SUFFIXES[0]}", "other.py"):
        (system / name).touch()
    for _ in range(2):
        link(system, site)
    assert sorted(path.resolve().name[:9] for path in site.iterdir()) == ["SoapySDR.", "_SoapySDR"]


def test_a_library_that_is_installed_but_broken_is_not_ok(tmp_path, monkeypatch):
    (tmp_path / "h5py.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "h5py", raising=False)
    result = CliRunner().invoke(doctor)
    assert result.exit_code == 1
    assert "does not work (ValueError: numpy.dtype size changed)" in result.stdout
    assert "--upgrade h5py" in result.stdout


def test_an_old_libiio_and_a_missing_touchstone_reader_are_flagged(monkeypatch):
    monkeypatch.setattr(libraries, "load_iio", lambda: SimpleNamespace(version=(0, 23, "v0.23")))
    monkeypatch.setitem(sys.modules, "skrf", None)
    found = checks()
    assert "libiio 0.23 takes no port" in found["libiio"]["problem"]
    assert "scikit-rf" in found["scikit-rf"]["remedy"]
