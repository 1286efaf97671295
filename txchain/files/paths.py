"""Channels saved as the gains of paths beside their delays, as Sionna and QuaDRiGa save them."""

import itertools
import math
from pathlib import Path

import numpy as np

from rxchain.support.arrays import Real
from txchain.files import headings
from txchain.files.arrays.choosing import Chosen, read_array
from txchain.files.axes import Layout, sized

_DELAY_NAMES = r"(?:path_?)?(?:taus?|delays?|toa)(?:_?[mun]?s)?"


def delays_beside(gains: Chosen, file: Path | None, named: str | None) -> Chosen | None:
    """The delays: in the file or variable that is named, or else in a variable with a usual name."""
    if named is not None:
        return read_array(Path(named)) if file is None or Path(named).is_file() else read_array(file, named)
    if (marks := gains.cells[0].marks.get("path")) is not None:
        return Chosen.of(f"the delays in {gains.description}", marks)
    return gains.beside(_DELAY_NAMES)


def simulator_layout(gains: Chosen, delays: Chosen | None, downlink: bool) -> tuple[str, list[str]] | None:
    """The simulator whose layout this is, and a role for each axis. The receivers are the users.

    Unless `downlink` is known, a larger array on the receiving side is refused.
    """
    if delays is None or gains.dtype.kind != "c":
        return None
    shape, delay_shape = gains.shape[gains.stacked :], delays.shape[delays.stacked :]
    batch = ["realisations"] * (len(delay_shape) in (4, 6))
    paths = len(batch) + 4
    if len(shape) - paths in (1, 2) and len(delay_shape) >= 3 and shape[paths] == delay_shape[-1]:
        maker, roles = "Sionna", [*batch, "users", "users", "antennas", "antennas", "paths", "realisations"]
        receiving, sending = shape[paths - 3], shape[paths - 1]
    elif gains.variable.lower() == "coeff" and len(shape) in (3, 4):
        maker, roles = "QuaDRiGa", ["users", "antennas", "paths", "realisations"]
        receiving, sending = shape[:2]
    else:
        return None
    roles = roles[: len(shape)]
    if receiving > sending and not downlink:
        swapped = [{"users": "antennas", "antennas": "users"}.get(role, role) for role in roles]
        raise ValueError(
            f"{sized(gains)} is laid out as {maker} does, with the larger array receiving. If that array is "
            f"the base station, give --axes {','.join(swapped)}; if not, --axes {','.join(roles)}"
        )
    return maker, ["users"] * gains.stacked + roles


def arranged_delays(delays: Chosen, layout: Layout) -> Real:
    """Seconds, as (realisations, paths, users, antennas), of length 1 wherever they do not vary."""
    sides = [side for side in delays.shape if side > 1]
    long = [axis for axis, side in enumerate(layout.shape) if side > 1]
    paths = {axis for axis in long if layout.roles[axis] == "paths"}
    fits = [
        axes
        for axes in itertools.combinations(long, len(sides))
        if [layout.shape[axis] for axis in axes] == sides and paths <= set(axes)
    ]
    # Simulators leave out the antennas first, since a path reaches them all at nearly the same time.
    counts = [sum(layout.roles[axis] == "antennas" for axis in axes) for axes in fits]
    fits = [axes for axes, count in zip(fits, counts, strict=True) if count == min(counts)]
    if len({tuple(layout.roles[axis] for axis in axes) for axes in fits}) != 1 or delays.dtype.kind == "c":
        raise ValueError(
            f"{sized(delays)} does not give a delay to each path of {' x '.join(map(str, layout.shape))} "
            "gains. Save real delays in the shape of the gains, or name others with --delays"
        )
    seconds = delays.values.astype(float) * headings.si_factor(delays.variable)
    seconds = seconds.reshape([side if axis in fits[0] else 1 for axis, side in enumerate(layout.shape)])
    varying = {axis for group in layout.groups if set(group) & set(fits[0]) for axis in group}
    shape = [side if axis in varying else 1 for axis, side in enumerate(layout.shape)]
    ordered = np.broadcast_to(seconds, shape).transpose([axis for group in layout.groups for axis in group])
    return ordered.reshape([math.prod(shape[axis] for axis in group) for group in layout.groups])
