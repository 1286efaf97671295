"""A user's own symbols, from an array file."""

import math
from pathlib import Path

import numpy as np

from rxchain.constellations import NAMES, Constellation, constellation
from rxchain.support.arrays import Complex
from txchain.files.arrays.choosing import read_array

_SAMPLE = 4096  # symbols that a diagnosis looks at


def read_symbols(path: str, users: int, alphabet: Constellation) -> Complex:
    """(vectors, users) points of the alphabet."""
    values = read_array(Path(path)).values
    if values.ndim == 1 and values.size % users == 0:
        values = values.reshape(-1, users)
    if values.ndim != 2 or values.shape[1] != users:
        hint = "transpose it" if values.shape[:1] == (users,) else "set users"
        raise ValueError(
            f"the symbols in {path} must have shape (vectors, {users}), got {values.shape}; {hint}"
        )
    symbols = np.ascontiguousarray(values, dtype=np.complex128)
    if not alphabet.contains(symbols):
        raise ValueError(
            f"the symbols in {path} are not all points of {alphabet.name} at unit mean energy; "
            f"{_remedy(symbols.ravel()[:_SAMPLE], alphabet)}"
        )
    return symbols


def _remedy(symbols: Complex, wanted: Constellation) -> str:
    """The modulation, scale and turn that would make them fit, with as few changes as will do."""
    candidates = [wanted, *map(constellation, NAMES)]
    fits = [(found, alphabet) for alphabet in candidates if (found := _misfit(symbols, alphabet)) is not None]
    if not fits:
        return "they fit no modulation at any scale. Map bits with txchain.constellation(name).map"
    steps, alphabet = min(fits, key=lambda fit: len(fit[0]) + (fit[1] is not wanted) - (not fit[0]) / 2)
    return " and ".join([f"set modulation to {alphabet.name}"] * (alphabet is not wanted) + steps) or (
        "some beyond the first few thousand are not"
    )


def _misfit(symbols: Complex, alphabet: Constellation) -> list[str] | None:
    """What must be done to the symbols to make them points of the alphabet, or None if nothing will."""
    largest = abs(symbols).max()
    if not 0 < largest < math.inf:
        return None
    for radius in np.unique(abs(alphabet.points).round(12))[::-1]:
        for degrees in (0, 45) if alphabet.is_qam else (0, 180 / alphabet.order, -45):
            if alphabet.contains(symbols * (radius / largest * np.exp(1j * math.radians(degrees)))):
                scale = largest / radius
                root = (
                    f" = sqrt({round(scale**2)})"
                    if math.isclose(scale**2, round(scale**2), rel_tol=1e-4)
                    else ""
                )
                steps = [f"divide them by {scale:.6g}{root}"] * (not math.isclose(scale, 1, rel_tol=1e-5))
                return steps + [f"turn them by {degrees:g} degrees"] * (degrees != 0)
    return None
