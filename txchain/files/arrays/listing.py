"""Listing a file's arrays. The format is told by the content, since a `.mat` file may be any of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from txchain.errors import MissingExtra
from txchain.files.arrays import touchstone
from txchain.files.arrays.stored import MAX_ARRAYS, Stored
from txchain.files.arrays.table_columns import table_array

SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".nc", ".csv", ".tsv", ".txt", ".dat")

_BINARY = (".npy", ".npz", ".h5", ".hdf5", ".nc")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def list_arrays(path: Path, polar: str | None = None) -> list[Stored]:
    with reading(str(path)):
        arrays = list(islice(_contents(path, polar), MAX_ARRAYS + 1))
    if len(arrays) > MAX_ARRAYS:
        raise ValueError(f"{path} holds more arrays than the limit of {MAX_ARRAYS}")
    return arrays


@contextmanager
def reading(what: str) -> Iterator[None]:
    """A damaged file makes the libraries raise almost anything; all of it is bad input."""
    try:
        yield
    except MissingExtra:
        raise
    except MemoryError:
        raise ValueError(f"cannot read {what}: it declares more data than fits in memory") from None
    except Exception as error:
        if isinstance(error, ValueError) and what in str(error):
            raise
        cause = getattr(error, "strerror", None) or error
        damaged = (
            "" if isinstance(error, ValueError | PermissionError) else "; is the file damaged or cut short?"
        )
        raise ValueError(f"cannot read {what}: {cause}{damaged}") from None


def _contents(path: Path, polar: str | None) -> Iterator[Stored]:
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise ValueError("it is empty")
    if start.startswith((b"\x93NUMPY", b"PK")):
        from txchain.files.arrays.numpy_files import npy_contents, npz_contents

        return npz_contents(path) if start.startswith(b"PK") else npy_contents(path)
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        from txchain.files.arrays import hdf5

        return hdf5.contents(path)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        from txchain.files.arrays import netcdf

        return netcdf.contents(path)
    is_matlab = start[124:128] in (b"\0\1IM", b"\1\0MI") or (
        path.suffix.lower() == ".mat" and b"\0" in start[:4]
    )
    if is_matlab:
        from txchain.files.arrays import matlab

        return matlab.contents(path)
    if start.startswith(b"# Created by Octave"):
        raise ValueError("it is in Octave's text format; save it with -v7")
    if start.startswith(b"version https://git-lfs"):
        raise ValueError("it is a Git LFS pointer; fetch the file with git lfs pull")
    may_be_utf16 = start[:2] in (b"\xff\xfe", b"\xfe\xff") or path.suffix.lower() in (".csv", ".tsv", ".txt")
    is_text = may_be_utf16 or b"\0" not in start
    if not is_text or start.startswith(b"\x80") or (path.suffix.lower() in _BINARY and not start.isascii()):
        raise ValueError("it is not a MATLAB, NumPy, HDF5, NetCDF, Touchstone or CSV file")
    return iter([touchstone.network(path) if touchstone.is_touchstone(path) else table_array(path, polar)])
