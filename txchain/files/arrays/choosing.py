"""Choosing the array that the user means, and reading it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txchain.files.arrays.joining import joined, joined_parts
from txchain.files.arrays.listing import list_arrays, reading
from txchain.files.arrays.pieces import Piece, tiles
from txchain.files.arrays.stored import Name, Stored, check_size, last_field, listed, numbers
from txchain.files.arrays.table_columns import TABLE
from txchain.files.polar import from_polar


@dataclass(frozen=True)
class Chosen:
    """An array, read when its values are asked for. Cells of one size are stacked along a new first axis."""

    description: str
    cells: list[Stored]
    neighbours: tuple[Stored, ...] = ()  # all that the file holds

    @classmethod
    def of(cls, description: str, values: NDArray[Any]) -> "Chosen":
        """An array that is in memory already."""
        return cls(description, [numbers((), values.shape, values.dtype, lambda: values)])

    @property
    def stacked(self) -> bool:
        return len(self.cells) > 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.cells),) * self.stacked + self.cells[0].shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*{cell.dtype for cell in self.cells})

    @property
    def axes(self) -> tuple[str, ...]:
        """The file's own names for them."""
        return self.cells[0].axes

    @property
    def is_table(self) -> bool:
        return self.cells[0].name == TABLE

    @property
    def headings(self) -> tuple[str, ...]:
        """Of a table's columns, as the file has them."""
        return self.cells[0].headings

    @property
    def variable(self) -> str:
        """Its name without any cell, struct or group around it."""
        return _family(self.cells[0].name).rpartition(".")[2]

    @cached_property
    def values(self) -> NDArray[Any]:
        with reading(self.description):
            cells = [np.asarray(cell.read()) for cell in self.cells]
            return np.stack(cells) if self.stacked else cells[0]

    def pieces(self) -> Iterator[Piece]:
        """The values in parts. Only one part is in memory at a time, where the format allows."""
        with reading(self.description):
            for i, cell in enumerate(self.cells):
                for tile, values in cell.pieces() if cell.pieces else _cut(np.asarray(cell.read())):
                    yield ((slice(i, i + 1), *tile), values[None]) if self.stacked else (tile, values)

    def with_values(self, values: NDArray[Any], **changes: Any) -> "Chosen":
        """The same array, not stacked, with other values."""
        header: dict[str, Any] = {"shape": values.shape, "dtype": values.dtype, "pieces": None}
        return replace(self, cells=[replace(self.cells[0], read=lambda: values, **header, **changes)])

    def beside(self, pattern: str) -> "Chosen | None":
        """The array in the same place whose name matches, if there is one."""
        matching = {
            last_field(array.name)[::2]: array
            for array in self.neighbours
            if not array.problem and re.fullmatch(pattern, last_field(array.name)[1], re.IGNORECASE)
        }
        places = [last_field(cell.name)[::2] for cell in self.cells] if matching else []
        found = [matching[place] for place in places if place in matching]
        if len(found) < len(self.cells) or len({array.shape for array in found}) > 1:
            return None
        return Chosen(f"{_family(found[0].name)} beside {self.description}", found)


def read_array(path: Path, variable: str | None = None, polar: str | None = None) -> Chosen:
    """The array of that name in a file, or else the only likely one. `polar` gives units, as in "db,deg"."""
    arrays = list_arrays(path, polar)
    whole, halves = joined_parts(arrays)
    if variable is None:
        group = _only_candidate([array for array in arrays if array.name not in halves] + whole, path)
    else:
        group = _named(variable, arrays + whole, path, polar is not None)
    first = group[0]
    label = first.label if len(group) == 1 else _family(first.name)
    what = str(path) if len(arrays) == 1 and label in ("array", "table", "S") else f"{label} in {path}"
    for array in group:
        if array.problem:
            raise ValueError(f"{array.label} in {path} is {array.problem}; it is not a channel")
    if len({array.shape for array in group}) > 1:
        raise ValueError(
            f"{what} holds arrays of different sizes: {listed(group)}. "
            f"Pick one with --variable, as in '{group[-1].label}'"
        )
    check_size(what, sum(array.bytes for array in group))
    with reading(what):
        return Chosen(what, [_from_polar_parts(array, polar) for array in group], tuple(arrays))


def _cut(values: NDArray[Any]) -> Iterator[Piece]:
    return ((tile, values[tile]) for tile in tiles(values.shape))


def _from_polar_parts(array: Stored, polar: str | None) -> Stored:
    if array.polar_parts is None:
        return array
    magnitude, phase = array.polar_parts
    values, note = from_polar(magnitude.read(), phase.read(), polar, (magnitude.label, phase.label))
    return replace(array, read=lambda: values, polar_note=note)


def _family(name: Name) -> str:
    """The name without its indices."""
    return "".join(step[0] for step in name if len(step) == 1).removeprefix(".")


def _only_candidate(arrays: list[Stored], path: Path) -> list[Stored]:
    """Matrices come before vectors and scalars, and complex ones before polar and then real ones."""
    families = defaultdict(list)
    for array in arrays:
        families[_family(array.name)].append(array)

    def rank(family: list[Stored]) -> tuple[int, bool, bool]:
        usable = [array for array in family if not array.problem]
        sides = max(
            (sum(side > 1 for side in array.shape) + (len(family) > 1) for array in usable), default=-1
        )
        return min(sides, 2), any(array.dtype.kind == "c" for array in usable), not family[0].polar_parts

    best = max(map(rank, families.values()), default=(-1, False, False))
    candidates = [family for family in families.values() if rank(family) == best]
    if best[0] < 0:
        raise ValueError(f"{path} holds no array of numbers" + (f": {listed(arrays)}" if arrays else ""))
    if len(candidates) > 1:
        firsts = [family[0] for family in candidates]
        raise ValueError(f"{path} holds several arrays: {listed(firsts)}. Pick one with --variable")
    return candidates[0]


def _named(variable: str, arrays: list[Stored], path: Path, is_polar: bool = False) -> list[Stored]:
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
        return [joined(first.name, first, second, is_polar) for first, second in pairs]
    nearest = get_close_matches(variable, [array.label for array in arrays[:1000]], n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"{path} has no variable {variable!r}.{hint} It holds {listed(arrays) or 'nothing'}")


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
