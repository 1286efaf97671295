"""Choosing the array that the user means, and reading it."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txchain.files.arrays.listing import TABLE, list_arrays, reading
from txchain.files.arrays.stored import Name, Stored, check_size

# How the two parts of a complex array are named when they are saved apart: H_re, realH, s.real, Hr.
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Chosen:
    """An array that has been read. Several cells of one size are stacked along a new first axis."""

    description: str
    values: NDArray[Any]
    stacked: bool
    axes: tuple[str, ...]  # the file's own names for them
    is_table: bool
    headings: tuple[str, ...] = ()  # of a table's columns, as the file has them


def read_array(path: Path, variable: str | None = None) -> Chosen:
    """The array of that name in a MATLAB, NumPy, HDF5, NetCDF or CSV file, or else the only likely one."""
    arrays = list_arrays(path)
    joined, halves = _joined_parts(arrays)
    if variable is None:
        group = _only_candidate([array for array in arrays if array.name not in halves] + joined, path)
    else:
        group = _named(variable, arrays + joined, path)
    first = group[0]
    label = first.label if len(group) == 1 else _family(first.name)
    what = str(path) if len(arrays) == 1 and label in ("array", "table") else f"{label} in {path}"
    for array in group:
        if array.problem:
            raise ValueError(f"{array.label} in {path} is {array.problem}; it is not a channel")
    if len({array.shape for array in group}) > 1:
        raise ValueError(
            f"{what} holds arrays of different sizes: {_listed(group)}. "
            f"Pick one with --variable, as in '{group[-1].label}'"
        )
    check_size(what, sum(array.bytes for array in group))
    with reading(what):
        values = np.asarray(first.read()) if len(group) == 1 else np.stack([array.read() for array in group])
    return Chosen(what, values, len(group) > 1, first.axes, first.name == TABLE, first.headings)


def _family(name: Name) -> str:
    """The name without its indices."""
    return "".join(step[0] for step in name if len(step) == 1).removeprefix(".")


def _only_candidate(arrays: list[Stored], path: Path) -> list[Stored]:
    """Matrices come before vectors and scalars, and complex ones before real ones."""
    families = defaultdict(list)
    for array in arrays:
        families[_family(array.name)].append(array)

    def rank(family: list[Stored]) -> tuple[int, bool]:
        usable = [array for array in family if not array.problem]
        sides = max(
            (sum(side > 1 for side in array.shape) + (len(family) > 1) for array in usable), default=-1
        )
        return min(sides, 2), any(array.dtype.kind == "c" for array in usable)

    best = max(map(rank, families.values()), default=(-1, False))
    candidates = [family for family in families.values() if rank(family) == best]
    if best[0] < 0:
        raise ValueError(f"{path} holds no array of numbers" + (f": {_listed(arrays)}" if arrays else ""))
    if len(candidates) > 1:
        firsts = [family[0] for family in candidates]
        raise ValueError(f"{path} holds several arrays: {_listed(firsts)}. Pick one with --variable")
    return candidates[0]


def _named(variable: str, arrays: list[Stored], path: Path) -> list[Stored]:
    for plain in (_plain, lambda text: _plain(text).lower()):
        wanted = "." + plain(variable).lstrip(".")
        rests = [
            (_after(wanted, tuple(tuple(map(plain, step)) for step in array.name)), array) for array in arrays
        ]
        if found := [array for rest, array in rests if rest == ""]:
            return found
        if inside := [array for rest, array in rests if rest is not None]:  # a struct or group was named
            return _only_candidate(inside, path)
    real, _, imaginary = variable.rpartition(",")
    if real and not re.search(r"[{(][^})]*$", real):
        pairs = zip(_named(real, arrays, path), _named(imaginary, arrays, path), strict=False)
        return [_complex(first.name, first, second) for first, second in pairs]
    nearest = get_close_matches(variable, [array.label for array in arrays[:1000]], n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"{path} has no variable {variable!r}.{hint} It holds {_listed(arrays) or 'nothing'}")


def _plain(text: str) -> str:
    return re.sub(r"\s", "", text).replace("/", ".")


def _after(wanted: str, name: Name) -> str | None:
    """What is left of the name after `wanted`, leaving out indices, or None if it does not start so."""
    for position, step in enumerate(name):
        if not wanted:
            return _family(name[position:])
        spelling = max((text for text in step if wanted.startswith(text)), key=len, default=None)
        if spelling is None or (not spelling and wanted[0] == max(step)[0]):  # another cell's index
            return None
        wanted = wanted[len(spelling) :]
    return None if wanted else ""


def _joined_parts(arrays: list[Stored]) -> tuple[list[Stored], set[Name]]:
    """The complex arrays whose parts are saved apart, and the names of those parts."""
    real = {array.label.lower(): array for array in arrays if not array.problem and array.dtype.kind != "c"}
    taken = {array.name for array in arrays}
    joined: list[Stored] = []
    halves: set[Name] = set()
    for array in real.values():
        position = max(i for i, step in enumerate(array.name) if len(step) == 1)
        before, key, after = array.name[:position], array.name[position][0][1:], array.name[position + 1 :]
        for stem, other_key in _counterparts(key):
            other = real.get(replace(array, name=(*before, (f".{other_key}",), *after)).label.lower())
            name = (*before, (f".{stem or 'H'}",), *after) if stem or not before else (*before, *after)
            if other and other.shape == array.shape and not {array.name, other.name} & halves:
                halves |= {array.name, other.name}
                if name not in taken:
                    joined.append(_complex(name, array, other))
    return joined, halves


def _counterparts(key: str) -> list[tuple[str, str]]:
    """If `key` could name a real part: the whole's name, and the imaginary part's."""
    return [
        (
            (key[: match.start()] + key[match.end() :]).strip("_- "),
            key[: match.start()] + imaginary + key[match.end() :],
        )
        for real, imaginary in _PARTS
        for match in re.finditer(f"^{real}|{real}$|(?<=_){real}(?=_)", key, re.IGNORECASE)
    ]


def _complex(name: Name, real: Stored, imaginary: Stored) -> Stored:
    if real.shape != imaginary.shape or "c" in (real.dtype.kind, imaginary.dtype.kind):
        raise ValueError(f"the two parts must be real and of one size, got {_listed([real, imaginary])}")
    dtype = np.result_type(real.dtype, np.complex64)
    return replace(
        real,
        name=name,
        dtype=dtype,
        read=lambda: real.read() + 1j * imaginary.read(),
        problem=real.problem or imaginary.problem,
    )


def _listed(arrays: list[Stored]) -> str:
    shown = [
        f"{array.label} ({array.problem or ' x '.join(map(str, array.shape)) or 'scalar'})"
        for array in arrays[:12]
    ]
    return ", ".join(shown) + (f" and {len(arrays) - 12} more" if len(arrays) > 12 else "")
