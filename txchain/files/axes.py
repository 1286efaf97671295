"""What each axis of a stored array means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rxchain.support.names import unknown_name
from txchain.files.arrays.choosing import Chosen

DELAY_ROLES = ("taps", "subcarriers", "paths")

_WORDS = {
    "users": ("user", "ue", "terminal"),
    "antennas": ("antenna", "ant", "element"),
    "realisations": ("realisation", "realization", "snapshot", "batch"),
    "other": ("other", "subcarrier", "frequency", "frequencie", "time", "sample"),
    "complex": ("complex", "iq", "ri", "reim"),
    "taps": ("tap", "delay", "lag"),
    "paths": ("path", "cluster", "ray"),
}


@dataclass(frozen=True)
class Layout:
    """A role for each axis of an array. One axis may also hold the two parts of each complex number."""

    shape: tuple[int, ...]  # with that axis halved
    roles: tuple[str, ...]
    parts_axis: int | None = None
    alternating: bool = True  # first, second, first, second along it, not all first parts and then all second

    @property
    def delay_role(self) -> str | None:
        return next((role for role in self.roles if role in DELAY_ROLES), None)

    @property
    def groups(self) -> list[list[int]]:
        """The axes that make up the realisations, the delays, the users and the antennas."""
        kinds = (("other", "realisations"), DELAY_ROLES, ("users",), ("antennas",))
        return [[axis for axis, role in enumerate(self.roles) if role in kind] for kind in kinds]


def parse_axes(axes: str | Sequence[str]) -> list[str]:
    """The role of each axis. Only the very word "subcarriers" asks for taps to be made of them."""
    words = re.split(r"[,;\s]+", axes.strip()) if isinstance(axes, str) else list(axes)
    roles = []
    for word in words:
        if (role := "subcarriers" if str(word).strip().lower() == "subcarriers" else role_of(word)) is None:
            raise unknown_name("axes entry", word, [*_WORDS, "subcarriers"])
        roles.append(role)
    if "antennas" not in roles or roles.count("complex") > 1:
        raise ValueError(f"axes must name antennas once at least, and complex once at most; got {axes!r}")
    if len(set(roles) & set(DELAY_ROLES)) > 1:
        raise ValueError(f"axes may name only one of taps, subcarriers and paths; got {axes!r}")
    return roles


def role_of(word: str) -> str | None:
    plain = re.sub(r"^(n|num)_|_(id|idx|index)$", "", str(word).strip().lower()).removesuffix("s")
    return next((role for role, words in _WORDS.items() if plain in words), None)


def layout_of(array: Chosen, roles: list[str] | None) -> Layout:
    """The layout that the roles give, or without them the one that is evident."""
    roles = roles or _evident(array)
    inner = array.shape[array.stacked :]
    if array.is_table and array.headings and array.dtype.kind == "c" and len(roles) == len(inner) + 1:
        roles = [role for role in roles if role != "complex"]  # the headings have joined the pairs
    cells = ["realisations" if "users" in roles else "users"] * array.stacked
    if _last_axis_holds_pairs(array, roles):
        if inner[-1] % 2:
            raise ValueError(f"{sized(array)} has an odd number of columns, so they are not pairs")
        shared = tuple(cells + [role for role in roles if role != "complex"])
        return Layout((*array.shape[:-1], inner[-1] // 2), shared, len(shared) - 1, roles[-1] == "complex")
    matched = _matched(array, roles, cells)
    if "complex" not in matched:
        return Layout(array.shape, tuple(matched))
    axis = matched.index("complex")
    side = array.shape[axis]
    # A longer last axis can only be I, Q, I, Q, unless the pair is on some other axis.
    alternates = axis == len(matched) - 1 and side % 2 == 0 and (2 not in inner or array.dtype.kind in "iu")
    if array.dtype.kind == "c" or not (side == 2 or alternates):
        raise ValueError(
            f"the complex axis of {sized(array)} must hold two real parts. If I and Q alternate along the "
            "last axis, give that axis two names, as in users,antennas,other,complex for three axes"
        )
    matched[axis] = "other"
    return Layout((*array.shape[:axis], side // 2, *array.shape[axis + 1 :]), tuple(matched), axis)


def sized(array: Chosen) -> str:
    shape = " x ".join(map(str, array.shape[array.stacked :]))
    return f"{array.description} ({'each ' * array.stacked}{shape or 'scalar'})"


def _last_axis_holds_pairs(array: Chosen, roles: list[str]) -> bool:
    inner = array.shape[array.stacked :]
    if not inner or len(roles) != len(inner) + 1 or "complex" not in roles[-2:] or array.dtype.kind == "c":
        return False
    return array.is_table or roles[-1] == "complex" or inner[-1] > 2


def _evident(array: Chosen) -> list[str]:
    """The roles where the file names them, or where only a vector or a wide matrix is there."""
    known = [role_of(word) for word in array.axes]
    named = [role or "other" for role in known]
    shape = array.shape[array.stacked :]
    real = array.dtype.kind != "c"
    unnamed_pair = real and any(
        side == 2 and role == "other" for side, role in zip(shape, named, strict=False)
    )
    if array.is_table and real and shape[-1] % 2 == 0 and len(shape) == 2:
        rows = "other" if array.axes else "users"
        raise ValueError(
            f"{sized(array)} is real, so its columns may be pairs. Say which with --axes: "
            f"{rows},antennas,complex (re, im, re, im, ...), {rows},complex,antennas (all re, then all im) "
            f"or {rows},antennas (real). For pairs of magnitude and phase, add --polar, as in db,deg"
        )
    one_delay = len(set(named) & set(DELAY_ROLES)) < 2
    if "antennas" in named and ("users" in named or all(known)) and one_delay and not unnamed_pair:
        return named
    sides = [side for side in shape if side > 1]
    if len(sides) < 2 and not set(named) & set(DELAY_ROLES):
        return ["antennas"]
    if len(sides) == 2 and sides[0] <= sides[1] and not set(named) & set(DELAY_ROLES):
        return ["users", "antennas"]
    others = ["other"] * (len(sides) - 2)
    orders = (
        [["antennas", "users"]]
        if len(sides) == 2
        else [["users", "antennas", *others], [*others, "users", "antennas"]]
    )
    raise ValueError(
        f"the axes of {sized(array)} are ambiguous. Name them in that order with --axes, as in "
        f"{' or '.join(map(','.join, orders))}; each is users, antennas, other, complex, taps, subcarriers "
        "or paths"
    )


def _matched(array: Chosen, roles: list[str], cells: list[str]) -> list[str]:
    """One role for each axis. MATLAB drops trailing axes of length 1, and pads vectors to two axes."""
    inner = array.shape[array.stacked :]
    long = [axis for axis, side in enumerate(inner) if side > 1] or [len(inner) - 1]
    if len(roles) == len(inner):
        return cells + roles
    if len(roles) == len(long):
        return cells + [roles[long.index(axis)] if axis in long else "other" for axis in range(len(inner))]
    if len(roles) == len(array.shape):
        return list(roles)
    droppable = {"other", "realisations", *DELAY_ROLES}
    if len(roles) > len(array.shape) and set(roles[len(array.shape) :]) <= droppable:
        return roles[: len(array.shape)]
    raise ValueError(f"axes names {len(roles)} axes, but {sized(array)} has {len(inner)}")
