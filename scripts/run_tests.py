"""Set up `.venv` and the system packages, and run the tests. Any arguments are passed on to pytest."""

import os
import shutil
import subprocess
import sys

from support import environment

# Debian's names, under the tests that need them.
SYSTEM_PACKAGES = {
    "pyadi-iio": ("libiio0", "libad9361-0"),
    "SoapySDR": ("libsoapysdr0.8", "libsoapysdr-dev", "python3-soapysdr", "g++"),
    "Verilog and synthesis": ("iverilog", "yosys"),
    "the live page in a browser": ("chromium",),
}


def absent(packages: "tuple[str, ...]") -> "list[str]":
    def installed(package: str) -> bool:
        query = subprocess.run(["dpkg-query", "-W", "-f=${Status}", package], capture_output=True, text=True)
        return "ok installed" in query.stdout

    return [package for package in packages if not (shutil.which("dpkg-query") and installed(package))]


def install_system_packages() -> None:
    needed = [package for packages in SYSTEM_PACKAGES.values() for package in absent(packages)]
    # Without recommended packages, no SoapySDR module that scans the network comes along.
    install = ["apt-get", "install", "-y", "--no-install-recommends", *needed]
    if needed and shutil.which("apt-get") and os.geteuid() == 0:
        print(f"Installing {', '.join(needed)}.", flush=True)
        for command in (["apt-get", "update"], install):
            subprocess.run(
                command, stdout=subprocess.DEVNULL, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
            )
    skipped = [tests for tests, packages in SYSTEM_PACKAGES.items() if absent(packages)]
    if skipped:
        print(f"These tests skip without their system packages: {'; '.join(skipped)}.")
        print(f"On Debian or Ubuntu: sudo {' '.join(install)}", flush=True)


if __name__ == "__main__":
    install_system_packages()
    environment.install("dev")
    environment.link_soapy()
    os.chdir(environment.ROOT)
    environment.hand_over(
        "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *sys.argv[1:]
    )
