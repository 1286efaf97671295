"""Samples that lie one after another in a file, or in a part of one."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txchain.files.recordings.recording import Recording
from txchain.files.sample_names import DATATYPES

_DATATYPE = re.compile(r"([cr])(?:(f32|f64|[iu]16|[iu]32|i16q11)_([lb]e)|([iu]8)(?:_[lb]e)?)")


class Span(NamedTuple):
    """Bytes in a file."""

    path: Path
    offset: int
    size: int

    @classmethod
    def whole(cls, path: Path) -> "Span":
        return cls(path, 0, path.stat().st_size)

    def read(self, start: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.offset + start)
            return file.read(max(min(count, self.size - start), 0))

    def trimmed(self, header: int, trailer: int = 0) -> "Span":
        return Span(self.path, self.offset + min(header, self.size), max(self.size - header - trailer, 0))


def sigmf_datatype(given: str) -> str:
    """SigMF's name for a datatype that a user has given.

    >>> sigmf_datatype("SC16"), sigmf_datatype("float32_be"), sigmf_datatype("rf32")
    ('ci16_le', 'cf32_be', 'rf32_le')
    """
    name, _, order = given.strip().lower().lstrip(".").replace("-", "_").partition("_")
    datatype = f"{DATATYPES.get(name, name)}_{order or 'le'}"
    if not _DATATYPE.fullmatch(datatype):
        raise ValueError(
            f"datatype must be a name such as cf32_le, ci16_le, cu8, fc32, sc16 or int16; got {given!r}"
        )
    return datatype


def open_raw(span: Span, datatype: str, channels: int, name: str) -> Recording:
    """`datatype` is SigMF's name, and messages call the file `name`."""
    match = _DATATYPE.fullmatch(datatype.strip().lower())
    if not match:
        raise ValueError(
            f"the datatype of {name} must be SigMF's, such as cf32_le or ci16_le; got {datatype!r}"
        )
    kind, _, fraction_bits = (match[2] or match[4]).partition("q")
    part = np.dtype(f"{'>' if match[3] == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    parts = 2 if match[1] == "c" else 1
    stride = channels * parts * part.itemsize

    def read_range(start: int, stop: int) -> NDArray[Any]:
        count = (stop - start) * channels * parts
        stored = np.fromfile(span.path, part, count, offset=span.offset + start * stride)
        if len(stored) < count:
            raise ValueError(f"{name} became shorter while it was being read")
        values = scaled(stored, int(fraction_bits or 0))
        if parts == 2:
            values = values.view(np.result_type(values, np.complex64))
        return values.reshape(-1, channels)

    recording = Recording(span.size // stride, channels, read_range)
    if span.size % stride:
        recording.notes.append(f"{name} ends {span.size % stride} bytes into a sample, which is left out.")
    return recording


def scaled(stored: NDArray[Any], fraction_bits: int = 0) -> NDArray[Any]:
    """Floating-point numbers, with integers at a full scale of 1 and unsigned ones centred."""
    values = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
    if stored.dtype.kind == "f":
        return values
    return values / 2 ** (fraction_bits or 8 * stored.itemsize - 1) - (stored.dtype.kind == "u")
