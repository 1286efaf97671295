"""Recordings held as arrays, in NumPy, MATLAB, HDF5 or text files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txchain.files.arrays.choosing import read_array
from txchain.files.arrays.listing import reading
from txchain.files.recordings.recording import Recording, paired


def open_npy(path: Path, name: str) -> Recording:
    """The file is mapped anew for each piece, so that memory does not grow with it."""
    try:
        with reading(name):
            streams = np.load(path, mmap_mode="r").dtype.kind in "iufc"
    except ValueError:
        streams = False  # the general reader names the cause
    return _recording(lambda: np.load(path, mmap_mode="r"), name) if streams else open_array(path, None, name)


def open_array(path: Path, variable: str | None, name: str) -> Recording:
    values = read_array(path, variable).values
    return _recording(lambda: values, name)


def _recording(load: Callable[[], NDArray[Any]], name: str) -> Recording:
    """Two real columns or rows are I and Q, and so is a last axis of two."""
    shape, real = load().shape, not np.iscomplexobj(load())
    sides = [side for side in shape if side != 1] or [1]
    in_pairs = real and len(sides) == 3 and sides[2] == 2
    in_rows = real and len(sides) == 2 and sides[0] == 2 < sides[1]
    refusal = f"{name} must hold (samples, channels), but its shape is {shape}"
    if not shape or 0 in shape or len(sides) > 2 + in_pairs:
        raise ValueError(refusal)
    if len(sides) > 1 and sides[1] > sides[0] and not in_rows:
        raise ValueError(f"{refusal}; transpose it")
    length = sides[in_rows]
    columns, notes = load().size // length, []

    def table(start: int, stop: int) -> NDArray[Any]:
        values = load().reshape(sides)
        piece = (values.T if in_rows else values)[start:stop]
        return np.array(piece, np.result_type(piece.dtype, np.float32)).reshape(-1, columns)

    timed = int(real and columns > 1 and length > 16 and _is_time(table(0, 4096)[:, 0]))
    if timed:
        notes.append(f"The first column of {name} rises in even steps, so it is taken as time and left out.")
    channels = columns - timed
    recording = Recording(length, channels, lambda start, stop: table(start, stop)[:, timed:], notes=notes)
    return paired(recording) if real and (channels == 2 or in_pairs) and channels % 2 == 0 else recording


def _is_time(column: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        return bool(0 < steps.max() < 1.5 * steps.min())
