"""The checkout's own environment, `.venv`. This file needs only the standard library."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str = "") -> None:
    """Make the environment and install txchain into it, unless that is done for this `pyproject.toml`."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"txchain needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    stamp = FOLDER / f"installed-{extra or 'core'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing txchain into {FOLDER}; this takes a minute or two, once.", file=sys.stderr, flush=True)
    if (
        not PYTHON.exists()
        or subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode
    ):
        _step(
            "make the environment (on Debian and Ubuntu it needs python3-venv)",
            sys.executable,
            "-m",
            "venv",
            FOLDER,
        )
    target = f"{ROOT}[{extra}]" if extra else ROOT
    _step("install the packages", PYTHON, "-m", "pip", "install", "--quiet", "--editable", target)
    link_soapy()
    stamp.write_text(wanted)


def link_soapy() -> None:
    """SoapySDR's binding comes from the system, not from pip."""
    subprocess.run([PYTHON, ROOT / "scripts/support/link_soapy.py"], capture_output=True, check=False)


def hand_over(*arguments: str) -> None:
    """Become the environment's Python, so that signals and the exit status are its own."""
    command = [str(PYTHON), *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


def _step(purpose: str, *command: "str | Path") -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nCould not {purpose}.")
