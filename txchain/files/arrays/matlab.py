"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from txchain.files.arrays.stored import (
    MAX_ARRAYS,
    MAX_DEPTH,
    Name,
    Stored,
    check_size,
    element,
    field,
    numbers,
)

_COMPRESSED = 15  # the tag of a zlib stream
_COMPLEX = 0x800  # in an array's flags
_NUMERIC = (
    "double",
    "single",
    "sparse",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


def contents(path: Path) -> Iterator[Stored]:
    """Cells and structs have no header for what they hold, so they are read to be listed."""
    headers = _headers(path)
    for key, shape, kind in scipy.io.whosmat(path, appendmat=False):
        name, (size, is_complex) = field((), key), next(headers, (0, None))
        if key == "__function_workspace__":
            continue
        if kind in _NUMERIC:
            if is_complex is None:  # version 4 has no such header
                check_size(f"{key} in {path}", 8 * math.prod(shape))
                is_complex = np.iscomplexobj(_load(path, key))
            dtype = np.result_type(
                np.float32 if kind == "single" else float, np.complex64 if is_complex else bool
            )
            yield numbers(name, shape, dtype, partial(_load, path, key))
        elif kind not in ("cell", "struct"):
            yield Stored(name, shape, problem={"char": "text"}.get(kind, f"a MATLAB {kind}"))
        elif math.prod(shape) > MAX_ARRAYS:
            yield Stored(name, shape, problem=f"a {kind} array past the limit of {MAX_ARRAYS} entries")
        else:
            check_size(f"{key} in {path}", size)
            yield from _within(name, _load(path, key))


def _load(path: Path, key: str) -> Any:
    value = scipy.io.loadmat(path, appendmat=False, variable_names=[key])[key]
    return value.toarray() if scipy.sparse.issparse(value) else value


def _within(name: Name, value: Any) -> Iterator[Stored]:
    if scipy.sparse.issparse(value):
        yield numbers(name, value.shape, value.dtype, value.toarray)
    elif type(value) is not np.ndarray or len(name) > 2 * MAX_DEPTH:
        yield Stored(name, problem="a MATLAB object")
    elif value.dtype.names:
        for index, record in enumerate(value.ravel(order="F")):
            for key in value.dtype.names:
                yield from _within(field(element(name, index, value.shape, "()"), key), record[key])
    elif value.dtype.kind == "O" and value.size:
        for index, cell in enumerate(value.ravel(order="F")):
            yield from _within(element(name, index, value.shape, "{}"), cell)
    else:
        yield numbers(name, value.shape, value.dtype, lambda: value)


def _headers(path: Path) -> Iterator[tuple[int, bool]]:
    """Each variable's unpacked size and whether it is complex, which `whosmat` does not tell."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, start = file.tell() + size, file.read(min(size, 4096))
            start = zlib.decompressobj().decompress(start, 20) if kind == _COMPRESSED else tag + start
            _, unpacked, _, _, flags = struct.unpack(f"{order}5I", start[:20].ljust(20, b"\0"))
            yield unpacked, bool(flags & _COMPLEX)
            file.seek(end)
