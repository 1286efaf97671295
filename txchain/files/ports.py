"""Which S-parameters are the channel: those from the antennas' ports to the users' ports."""

import numpy as np

from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain.files.arrays.choosing import Chosen
from txchain.files.indices import indices, spelled


def between_ports(array: Chosen, ports: str | None) -> tuple[Chosen, str]:
    """Columns of S-parameters as (frequencies, users, antennas), and a note on which were taken."""
    columns = {pair: i for i, pair in enumerate(array.cells[0].ports)}
    users, antennas = _evident(array, set(columns)) if ports is None else _given(ports, set(columns))
    # The air is reciprocal, so S12 serves where S21 was not saved.
    chosen = [[columns.get((u, a), columns.get((a, u), -1)) for a in antennas] for u in users]
    for user, antenna in np.argwhere(np.array(chosen) < 0)[:1]:
        raise ValueError(
            f"{array.description} has nothing between ports {antennas[antenna]} and {users[user]}"
        )
    note = (
        f"The S-parameters were read with --ports antennas={spelled(antennas)},users={spelled(users)}, "
        "counted from 1."
    )
    return array.with_values(array.values[:, chosen], axes=("frequency", "user", "antenna")), note


def _given(ports: str, pairs: set[tuple[int, int]]) -> tuple[list[int], list[int]]:
    name, sides = specs.parse(ports)
    if name or not sides:
        raise ValueError(f"ports takes the form antennas=1-3,users=4, got {ports!r}")
    held = sorted({port for pair in pairs for port in pair})
    named = {}
    for key, listed in sides.items():
        if (side := key.removesuffix("s") + "s") not in ("antennas", "users"):
            raise unknown_name("ports option", key, ("antennas", "users"))
        named[side] = indices(f"ports {side}", listed, held[-1], first=1)
    rest = [port for port in held if not any(port in side for side in named.values())]
    users, antennas = named.get("users", rest), named.get("antennas", rest)
    if not (users and antennas) or set(users) & set(antennas):
        raise ValueError(f"ports must give antennas and users each some ports of their own, got {ports!r}")
    return users, antennas


def _evident(array: Chosen, pairs: set[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """S21 of two ports; or, where the saved columns part the ports in two, the smaller side as users."""
    through = {pair for pair in pairs if pair[0] != pair[1]}
    if not through:
        raise ValueError(f"{array.description} holds only reflections, and a channel lies between two ports")
    held = sorted({port for pair in through for port in pair})
    if len(held) == 2:
        return held[1:], held[:1]
    to, source = (sorted({pair[side] for pair in through}) for side in (0, 1))
    if set(to) & set(source):
        raise ValueError(
            f"{array.description} has {len(held)} ports. Say which are antennas and which are users, as in "
            f"--ports antennas={spelled(held[:-1])},users={held[-1]}"
        )
    return (to, source) if len(to) <= len(source) else (source, to)
