"""From an array as it is stored to (realisations, users, antennas)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support.arrays import Complex
from rxchain.support.names import unknown_name
from txchain.files.arrays.choosing import Chosen

_WORDS = {
    "users": ("user", "ue", "terminal"),
    "antennas": ("antenna", "ant", "element"),
    "other": ("other", "realisation", "realization", "subcarrier", "frequency", "time", "snapshot", "sample"),
    "complex": ("complex", "iq", "ri", "reim"),
}


def parse_axes(axes: str | Sequence[str]) -> list[str]:
    """The role of each axis: users, antennas, other, or complex for the two parts."""
    words = re.split(r"[,;\s]+", axes.strip()) if isinstance(axes, str) else list(axes)
    roles = []
    for word in words:
        if (role := _role(word)) is None:
            raise unknown_name("axes entry", word, _WORDS)
        roles.append(role)
    if roles.count("antennas") != 1 or roles.count("users") > 1 or roles.count("complex") > 1:
        raise ValueError(f"axes must name antennas once, and users and complex at most once; got {axes!r}")
    return roles


def arrange(array: Chosen, roles: list[str] | None) -> tuple[Complex, bool]:
    """The array as (realisations, users, antennas), and whether it has an axis for users."""
    values, roles = _matched(array, roles or _evident(array))
    if "complex" in roles:
        axis = roles.index("complex")
        if values.shape[axis] != 2 or values.dtype.kind == "c":
            raise ValueError(f"the complex axis of {_sized(array)} must hold two real parts")
        values = values.take(0, axis) + 1j * values.take(1, axis)
        roles = roles[:axis] + roles[axis + 1 :]
    order = [
        axis for role in ("other", "users", "antennas") for axis in range(len(roles)) if roles[axis] == role
    ]
    users = values.shape[roles.index("users")] if "users" in roles else 1
    ordered = np.ascontiguousarray(values.transpose(order), dtype=np.complex128)
    return ordered.reshape(-1, users, ordered.shape[-1]), "users" in roles


def _role(word: str) -> str | None:
    plain = re.sub(r"^(n|num)_|_(id|idx|index)$", "", str(word).strip().lower()).removesuffix("s")
    return next((role for role, words in _WORDS.items() if plain in words), None)


def _evident(array: Chosen) -> list[str]:
    """The roles where the file names them, or where only a vector or a wide matrix is there."""
    named = [_role(word) or "other" for word in array.axes]
    shape = array.values.shape[array.stacked :]
    real = array.values.dtype.kind != "c"
    unnamed_pair = real and any(
        side == 2 and role == "other" for side, role in zip(shape, named, strict=False)
    )
    if named.count("antennas") == 1 and named.count("users") == 1 and not unnamed_pair:
        return named
    if array.is_table and real and shape[-1] % 2 == 0:
        raise ValueError(
            f"{_sized(array)} is real, so its columns may be pairs. Say which with --axes: "
            "users,antennas,complex (re, im, re, im, ...), users,complex,antennas (all re, then all im) "
            "or users,antennas (real)"
        )
    sides = [side for side in shape if side > 1]
    if len(sides) < 2:
        return ["antennas"]
    if len(sides) == 2 and sides[0] <= sides[1]:
        return ["users", "antennas"]
    others = ["other"] * (len(shape) - 2)
    orders = (
        [["antennas", "users"]]
        if len(sides) == 2
        else [["users", "antennas", *others], [*others, "users", "antennas"]]
    )
    example = " or ".join(map(",".join, orders))
    raise ValueError(
        f"the axes of {_sized(array)} are ambiguous. Name them in that order with --axes, as in {example}; "
        "each is users, antennas, other or complex"
    )


def _matched(array: Chosen, roles: list[str]) -> tuple[NDArray[Any], list[str]]:
    """The values with one axis for each role."""
    values = array.values
    if array.is_table and len(roles) == 3 and values.ndim == 2 and "complex" in roles[1:]:
        if values.shape[1] % 2:
            raise ValueError(f"{_sized(array)} has an odd number of columns, so they are not pairs")
        return values.reshape(len(values), *((2, -1) if roles[1] == "complex" else (-1, 2))), roles
    inner = values.shape[array.stacked :]
    lead = values.shape[: array.stacked]
    cells = ["other" if "users" in roles else "users"] * array.stacked  # each cell is a realisation or a user
    # MATLAB drops trailing axes of length 1, and pads vectors to two axes.
    squeezed = tuple(side for side in inner if side > 1) or (1,)
    if len(roles) in (len(inner), len(squeezed)):
        return values.reshape(lead + (inner if len(roles) == len(inner) else squeezed)), cells + roles
    if len(roles) == values.ndim:
        return values, roles
    if len(roles) > values.ndim and set(roles[values.ndim :]) == {"other"}:
        return values, roles[: values.ndim]
    raise ValueError(f"axes names {len(roles)} axes, but {_sized(array)} has {len(inner)}")


def _sized(array: Chosen) -> str:
    shape = " x ".join(map(str, array.values.shape[array.stacked :]))
    return f"{array.description} ({'each ' * array.stacked}{shape or 'scalar'})"
