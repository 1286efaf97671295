"""Complex arrays whose two parts are saved as two arrays."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from txchain.files import headings
from txchain.files.arrays.pieces import Piece
from txchain.files.arrays.stored import Name, Stored, last_field, listed

# How real and imaginary parts are named: H_re, realH, s.real, Hr.
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


def joined_parts(arrays: list[Stored]) -> tuple[list[Stored], set[Name]]:
    """The complex arrays whose parts are saved apart, and the names of those parts."""
    real = [array for array in arrays if not array.problem and array.dtype.kind != "c"]
    taken = {array.name for array in arrays}
    whole: list[Stored] = []
    halves: set[Name] = set()
    for stem, first, second in (*_cartesian_pairs(real), *_polar_pairs(real)):
        if first.shape == second.shape and not {first.name, second.name} & halves:
            halves |= {first.name, second.name}
            before, _, after = last_field(first.name)
            name = (*before, (f".{stem or 'H'}",), *after) if stem or not before else (*before, *after)
            if name not in taken:
                whole.append(joined(name, first, second))
                taken.add(name)
    return whole, halves


def joined(name: Name, first: Stored, second: Stored, is_polar: bool = False) -> Stored:
    """Real and imaginary parts; or a magnitude and a phase, if `is_polar` or if their names say so."""
    if first.shape != second.shape or "c" in (first.dtype.kind, second.dtype.kind):
        raise ValueError(f"the two parts must be real and of one size, got {listed([first, second])}")
    whole = replace(first, name=name, problem=first.problem or second.problem, pieces=None)
    kinds = [headings.kind(last_field(part.name)[1]) for part in (first, second)]
    if is_polar or "phase" in kinds:
        parts = (second, first) if kinds[0] == "phase" else (first, second)
        return replace(whole, dtype=np.dtype(complex), polar_parts=parts)

    def pieces() -> Iterator[Piece]:
        assert first.pieces and second.pieces
        for (tile, real), (_, imaginary) in zip(first.pieces(), second.pieces(), strict=True):
            yield tile, real + 1j * imaginary

    return replace(
        whole,
        dtype=np.result_type(first.dtype, second.dtype, np.complex64),
        read=lambda: first.read() + 1j * second.read(),
        pieces=pieces if first.pieces and second.pieces and first.tiling == second.tiling else None,
    )


def _cartesian_pairs(arrays: list[Stored]) -> Iterator[tuple[str, Stored, Stored]]:
    """The whole's name, and what could be its real and imaginary parts."""
    by_label = {array.label.lower(): array for array in arrays}
    for array in by_label.values():
        before, key, after = last_field(array.name)
        for real, imaginary in _PARTS:
            for match in re.finditer(f"^{real}|{real}$|(?<=_){real}(?=_)", key, re.IGNORECASE):
                start, end = key[: match.start()], key[match.end() :]
                name = (*before, (f".{start}{imaginary}{end}",), *after)
                if other := by_label.get(Stored(name).label.lower()):
                    yield (start + end).strip("_- "), array, other


def _polar_pairs(arrays: list[Stored]) -> Iterator[tuple[str, Stored, Stored]]:
    """Likewise for names such as H_mag_dB and H_phase, or Hmag and Hphase."""
    found: dict[tuple[Name, str, Name], dict[str | None, Stored]] = defaultdict(dict)
    for array in arrays:
        before, key, after = last_field(array.name)
        stem = "_".join(headings.stem(key))
        found[before, "H" if stem == "h" else stem, after].setdefault(headings.kind(key), array)
    for (_, stem, _), parts in found.items():
        if "magnitude" in parts and "phase" in parts:
            yield stem, parts["magnitude"], parts["phase"]
