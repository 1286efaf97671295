"""One array in a file, known by its header."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txchain.files.arrays.pieces import Piece
from txchain.limits import MAX_ARRAY_BYTES

MAX_ARRAYS = 200_000  # in one file, counting each cell
MAX_DEPTH = 8  # of cells, structs and groups within each other

# A name is a sequence of steps, such as ".H" or "{3}". A step lists its spellings, the usual one first.
Name = tuple[tuple[str, ...], ...]

_PART_NAMES = ({"real", "imag"}, {"r", "i"}, {"re", "im"})


@dataclass(frozen=True)
class Stored:
    name: Name
    shape: tuple[int, ...] = ()  # as MATLAB or NumPy shows it
    dtype: np.dtype[Any] = np.dtype(float)
    read: Callable[[], NDArray[Any]] = lambda: np.empty(0)
    problem: str = ""  # what it is, if it is not an array of numbers
    axes: tuple[str, ...] = ()  # the file's own names for them
    headings: tuple[str, ...] = ()  # of a table's columns, as the file has them
    pieces: Callable[[], Iterator[Piece]] | None = None  # where the format can be read in parts
    tiling: object = None  # equal for two arrays of one shape whose pieces match
    marks: dict[str, NDArray[Any]] = dataclasses.field(default_factory=dict)  # Hz or s, along a named axis
    ports: tuple[tuple[int, int], ...] = ()  # (2, 1) for a column that holds S21
    polar_parts: "tuple[Stored, Stored] | None" = None  # magnitudes and phases, to be read for it
    polar_note: str = ""  # how it was made from magnitudes and phases

    @property
    def label(self) -> str:
        return "".join(step[0] for step in self.name).removeprefix(".")

    @property
    def bytes(self) -> int:
        """Its size as stored, or as single-precision complex numbers if that is more."""
        return math.prod(self.shape) * max(self.dtype.itemsize, 8)


def field(name: Name, key: str) -> Name:
    """The name of a variable, or of a member of a struct or group."""
    return (*name, (f".{key}",))


def element(name: Name, index: int, shape: tuple[int, ...], brackets: str) -> Name:
    """The name of entry `index`, in column order, of a cell or struct array. With no index it means all."""
    subscripts = ",".join(str(i + 1) for i in np.unravel_index(index, shape or (1,), order="F"))
    spellings = (*(f"{brackets[0]}{text}{brackets[1]}" for text in (index + 1, subscripts)), "")
    return (*name, spellings[::-1] if brackets == "()" and math.prod(shape) == 1 else spellings)


def last_field(name: Name) -> tuple[Name, str, Name]:
    """What comes before the last field, that field, and the indices after it."""
    position = max(i for i, step in enumerate(name) if len(step) == 1)
    return name[:position], name[position][0][1:], name[position + 1 :]


def numbers(
    name: Name,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    read: Callable[[], NDArray[Any]],
    axes: tuple[str, ...] = (),
    pieces: Callable[[], Iterator[Piece]] | None = None,
    tiling: object = None,
) -> Stored:
    """The entry for an array of any type. A pair of fields for the two parts is complex."""
    if 0 in shape:
        return Stored(name, shape, problem="empty")
    parts = dtype.names or ()
    if {part.lower() for part in parts} in _PART_NAMES and all(dtype[part].kind in "iuf" for part in parts):
        imaginary, real = sorted(parts, key=str.lower)
        joined = np.result_type(dtype[real], np.complex64)

        def join(values: NDArray[Any]) -> NDArray[Any]:
            return values[real] + 1j * values[imaginary]

        in_pieces = pieces and (lambda: ((tile, join(values)) for tile, values in pieces()))
        return Stored(name, shape, joined, lambda: join(read()), axes=axes, pieces=in_pieces)
    if dtype.kind not in "iufc":
        kinds = {
            "U": "text",
            "S": "text",
            "b": "logical",
            "O": "made of objects, which txchain does not load",
        }
        return Stored(name, shape, problem=kinds.get(dtype.kind, f"of type {dtype}"))
    return Stored(name, shape, dtype, read, axes=axes, pieces=pieces, tiling=tiling)


def check_size(what: str, size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{what} declares {size / 2**30:.3g} GiB, and the limit for one array is "
            f"{MAX_ARRAY_BYTES // 2**30} GiB; save a part of it"
        )


def listed(arrays: list[Stored]) -> str:
    shown = [
        f"{array.label} ({array.problem or ' x '.join(map(str, array.shape)) or 'scalar'})"
        for array in arrays[:12]
    ]
    return ", ".join(shown) + (f" and {len(arrays) - 12} more" if len(arrays) > 12 else "")
