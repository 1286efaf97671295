"""An amplifier's measured input and output, from two recordings or from one that holds both."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rxchain.support.arrays import Complex
from txchain.files.arrays.listing import list_arrays
from txchain.files.recordings.content import format_of
from txchain.files.recordings.opening import iq_columns, open_recording
from txchain.files.text import decode

_SIDE_WORDS = (
    {"in", "input", "x", "u", "tx", "txdata", "sent", "ref", "reference", "pain", "xin"},
    {"out", "output", "y", "v", "rx", "rxdata", "received", "measured", "paout", "yout"},
)


@dataclass(frozen=True)
class Measurement:
    sent: Complex
    measured: Complex
    notes: list[str]


def read_measurement(paths: Sequence[str], variable: str | None = None, **options: Any) -> Measurement:
    """`paths` are one file or two. `variable` names one array, or the input's and the output's as in x,y."""
    variables: Sequence[str | None] = re.split(r",(?![^({]*[)}])", variable) if variable else [None]
    if len(variables) > 2:
        raise ValueError(f"variable must name one array, or two as in x,y; got {variable!r}")
    if len(paths) == 1 and not variable:
        variables = _named_sides(Path(paths[0])) or variables
    if len(paths) == len(variables) == 1:
        return _from_columns(paths[0], variable=variable, **options)
    sides = [(paths[0], variables[0]), (paths[-1], variables[-1])]
    recordings = [open_recording(path, variable=name, **options) for path, name in sides]
    sent, measured = (iq_columns(r, 1, path)[:, 0] for r, (path, _) in zip(recordings, sides, strict=True))
    notes = [note for recording in recordings for note in recording.notes]
    if np.array_equal(sent, measured):
        notes.append("The input and the output are the same samples.")
    rates = [recording.sample_rate for recording in recordings]
    if all(rates) and rates[0] != rates[1]:
        notes.append(f"The sample rates differ, {rates[0]:g} and {rates[1]:g} Hz; resample one of the files.")
    return Measurement(sent, measured, notes)


def _side(name: str) -> int | None:
    """0 if a name such as I_in or paInput is the input's, and 1 if it is the output's."""
    words = set(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", re.sub(r"(?i)in[- _]?phase", "", name)))
    words = {word.lower() for word in words}
    for decisive in (({"in", "input"}, {"out", "output"}), _SIDE_WORDS):
        if len(sides := [side for side in (0, 1) if words & decisive[side]]) == 1:
            return sides[0]
    return None


def _named_sides(path: Path) -> list[str]:
    """The input's and the output's array, in a file of several whose names tell."""
    if not path.is_file() or not _holds_named_arrays(path):
        return []
    records = [array for array in list_arrays(path) if not array.problem and max(array.shape, default=0) > 16]
    if len(records) < 2:
        return []
    sides = [[array.label for array in records if _side(array.label) == side] for side in (0, 1)]
    if [len(names) for names in sides] != [1, 1]:
        raise ValueError(
            f"{path} holds {', '.join(array.label for array in records[:12])}. "
            "Name the input and the output, as in --variable x,y"
        )
    return [names[0] for names in sides]


def _holds_named_arrays(path: Path) -> bool:
    return path.suffix.lower() in (".mat", ".npz") or format_of(path, str(path)) == "arrays"


def _from_columns(path: str, **options: Any) -> Measurement:
    recording = open_recording(path, **options)
    if recording.channels == 1:
        raise ValueError(
            f"{path} holds one signal. Give the output as a second file, "
            "or --interleaved 2 if the two take turns in it"
        )
    columns = iq_columns(recording, 2, path).T
    notes = [note for note in recording.notes if "--interleaved 2" not in note]
    if (first := _first_heading(Path(path))) is None:
        notes.append(f"Nothing in {path} names the two sides, so the first is taken as the input.")
    sent, measured = columns[::-1] if first == 1 else columns
    return Measurement(sent, measured, notes)


def _first_heading(path: Path) -> int | None:
    """The side that a table's headings name first, if they name both."""
    if not path.is_file() or format_of(path, str(path)) != "text":
        return None
    with path.open("rb") as file:
        lines = decode(file.read(2**14), whole=False).split("\n")
    for line in reversed(lines):  # the headings are below any title
        cells = re.split(r"[,;|\t]", line) if re.search(r"[,;|\t]", line) else line.split()
        sides = [side for side in map(_side, cells) if side is not None]
        if set(sides) == {0, 1}:
            return sides[0]
    return None
