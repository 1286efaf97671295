"""`.npy` and `.npz` files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from txchain.files.arrays.pieces import Piece, tiles, transposed
from txchain.files.arrays.stored import Stored, check_size, field, numbers

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def npy_contents(path: Path) -> Iterator[Stored]:
    with path.open("rb") as file:
        yield _entry("array", file, path.stat().st_size, lambda: path.open("rb"))


def npz_contents(path: Path) -> Iterator[Stored]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise ValueError("it is a zip archive without NumPy arrays; save a spreadsheet as CSV")
        for member in members:
            with archive.open(member) as file:
                yield _entry(
                    member.filename[:-4], file, member.file_size, partial(_opened, path, member.filename)
                )


@contextmanager
def _opened(path: Path, member: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _entry(key: str, file: IO[bytes], size: int, opener: Opener) -> Stored:
    shape, by_columns, dtype = _header(file)
    declared = math.prod(shape) * dtype.itemsize
    if not dtype.hasobject and declared > size - file.tell():
        check_size("it", declared)
        raise ValueError(f"it is cut short: its header declares {declared} bytes of data")
    read, pieces = partial(_read, opener), partial(_pieces, opener)
    return numbers(field((), key), shape, dtype, read, pieces=pieces, tiling=by_columns)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read_header(file)


def _read(opener: Opener) -> NDArray[Any]:
    with opener() as file:
        return npy.read_array(file, allow_pickle=False)


def _pieces(opener: Opener) -> Iterator[Piece]:
    with opener() as file:
        shape, by_columns, dtype = _header(file)
        pieces = _stretches(file, shape[::-1] if by_columns else shape, dtype)
        yield from transposed(pieces) if by_columns else pieces


def _stretches(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> Iterator[Piece]:
    for tile in tiles(shape):
        sides = [cut.stop - cut.start for cut in tile]
        yield tile, np.frombuffer(file.read(math.prod(sides) * dtype.itemsize), dtype).reshape(sides)
