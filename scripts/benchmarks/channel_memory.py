"""Print the peak memory of a run and of a sweep on a large channel file, as a share of the file's size.

python scripts/benchmarks/channel_memory.py [--gigabytes 1] [--formats hdf5] [--jobs run,picked,sweep]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

USERS, ANTENNAS, PIECE = 8, 64, 2048
FORMATS = ("complex64", "complex128", "hdf5", "matlab")
JOBS = {
    "run": "run --snr 0",
    "picked": "run --snr 0 --users 2",
    "sweep": "sweep --snr 0 --vary users=4,8 --vary seed=0,1",
}


def write(path, form, size):
    """A piece at a time, since a child starts with this process's peak."""
    dtype = np.dtype(np.complex64 if form == "complex64" else np.complex128)
    shape = (max(1, round(size / (PIECE * USERS * ANTENNAS * dtype.itemsize))) * PIECE, USERS, ANTENNAS)
    piece = np.random.default_rng(0).normal(size=(PIECE, USERS, 2 * ANTENNAS)).view(complex).astype(dtype)
    if form.startswith("complex"):
        with open(path, "wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": dtype.str, "fortran_order": False, "shape": shape}
            )
            for _ in range(0, shape[0], PIECE):
                piece.tofile(file)
        return
    if form == "matlab":
        piece = piece.view([("real", float), ("imag", float)])
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("H", shape, piece.dtype, chunks=(64, USERS, ANTENNAS))
        if form == "matlab":
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
        for start in range(0, shape[0], PIECE):
            dataset[start : start + PIECE] = piece


def usage(job, path, form):
    """The command's peak in bytes, and its processor time."""
    axes = "antennas,users,realisations" if form == "matlab" else "realisations,users,antennas"
    options = f"--precoder zf --vectors 8192 --workers 1 --axes {axes} --channel {path.name}"
    command = [sys.executable, "-m", "txchain", *job.split(), *options.split()]
    child = subprocess.Popen(command, cwd=path.parent, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"txchain {job} failed")
    return used.ru_maxrss * 1024, used.ru_utime + used.ru_stime


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=1)
    parser.add_argument("--formats", default=",".join(FORMATS))
    parser.add_argument("--jobs", default="run")
    given = parser.parse_args()
    for form in given.formats.split(","):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "channel")
            write(path, form, given.gigabytes * 1e9)
            for name in given.jobs.split(","):
                peak, seconds = usage(JOBS[name], path, form)
                share = peak / path.stat().st_size
                print(f"{form:11}{name:7}{peak / 1e9:5.2f} GB, {share:.2f} times the file, {seconds:.0f} s")
