"""Make the system's SoapySDR binding importable in the Python environment that runs this script.

The binding is not on PyPI, and a virtual environment does not see the system's packages. This links its two
files, and nothing else, into the environment. Where there is no binding, it says so and changes nothing.
"""

import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

SYSTEM_PACKAGES = Path("/usr/lib/python3/dist-packages")


def link(source: Path, target: Path) -> str:
    files = [source / "SoapySDR.py", source / f"_SoapySDR{EXTENSION_SUFFIXES[0]}"]
    if not all(file.exists() for file in files):
        return "No SoapySDR binding for this Python is installed; `txchain doctor` says how to get one."
    for file in files:
        (target / file.name).unlink(missing_ok=True)
        (target / file.name).symlink_to(file)
    return f"Linked SoapySDR into {target}."


if __name__ == "__main__":
    if find_spec("SoapySDR") and find_spec("_SoapySDR"):
        print("SoapySDR is already importable.")
    else:
        print(link(SYSTEM_PACKAGES, Path(sysconfig.get_path("platlib"))))
