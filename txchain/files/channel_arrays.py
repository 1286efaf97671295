"""One stored array as a channel: what it means, and copying the part that is wanted."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support.arrays import Integer, Real
from txchain.files import headings
from txchain.files.arrays.choosing import Chosen
from txchain.files.axes import DELAY_ROLES, Layout, layout_of, role_of, sized
from txchain.files.paths import delays_beside, simulator_layout
from txchain.files.polar import from_polar
from txchain.files.ports import between_ports

_IMPULSE_RESPONSE = {"tap", "taps", "cir", "impulse", "paths", "delay", "coeff"}


@dataclass(frozen=True)
class Reading:
    """What the user has said about how to read a channel."""

    roles: list[str] | None = None
    polar: str | None = None
    ports: str | None = None
    delays: str | None = None


@dataclass(frozen=True)
class ChannelArray:
    array: Chosen
    layout: Layout
    notes: tuple[str, ...] = ()
    delays: Chosen | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """(realisations, delays, users, antennas), where delays are taps, subcarriers or paths."""
        return tuple(math.prod(self.layout.shape[axis] for axis in group) for group in self.layout.groups)

    @property
    def has_users(self) -> bool:
        return "users" in self.layout.roles

    @property
    def frequencies(self) -> Real | None:
        return self.array.cells[0].marks.get("frequency")

    @property
    def is_sweep(self) -> bool:
        """Whether it is an instrument's table, with a row for each frequency."""
        return bool(self.array.cells[0].ports) or (
            self.array.is_table and self.array.axes[:1] == ("frequency",)
        )

    def copy_to(self, out: NDArray[Any], users: Integer, antennas: Integer) -> None:
        """Fill `out`, in which user k and antenna n go to `users[k]` and `antennas[n]`, or nowhere if -1."""
        layout, order = self.layout, [axis for group in self.layout.groups for axis in group]
        for tile, values in self.array.pieces():
            spans: list[Integer] = [np.arange(cut.start, cut.stop) for cut in tile]
            for target, part_spans, part in _parts(out, spans, values, layout):
                places = [_flat(part_spans, layout.shape, group) for group in layout.groups]
                part = part.transpose(order).reshape([len(place) for place in places])
                for axis, goes_to in ((2, users), (3, antennas)):
                    if not (wanted := goes_to[places[axis]] >= 0).all():
                        part = part.compress(wanted, axis)
                    places[axis] = goes_to[places[axis][wanted]]
                if part.size:
                    target[_index(places)] = part


def channel_array(array: Chosen, reading: Reading, file: Path | None = None) -> ChannelArray:
    """Work out what the array means, without reading more of it than that takes."""
    with np.errstate(all="ignore"):  # values that are not finite are refused later
        array, notes = _without_frequencies(array)
    roles = reading.roles
    if array.cells[0].ports:
        array, note = between_ports(array, reading.ports)
        notes.append(note)
        roles = ["subcarriers" if "subcarriers" in (roles or ()) else "other", "users", "antennas"]
    elif reading.ports is not None:
        raise ValueError(f"ports is for S-parameters, but {array.description} names none")
    delays = delays_beside(array, file, reading.delays)
    maker, usual = simulator_layout(array, delays, roles is not None) or ("", None)
    layout = layout_of(array, roles or usual)
    if usual and not roles:
        notes.append(f"The file was read as {maker} saves paths, with --axes {','.join(usual)}.")
    elif usual and not layout.delay_role and layout.roles[axis := usual.index("paths")] == "other":
        layout = replace(layout, roles=(*layout.roles[:axis], "paths", *layout.roles[axis + 1 :]))
    channel = ChannelArray(array, layout, delays=delays)
    if array.cells[0].polar_note:
        notes.append(array.cells[0].polar_note)
    elif reading.polar is not None:
        channel, note = _from_polar_pairs(channel, reading.polar)
        notes.append(note)
    elif array.headings and array.dtype.kind != "c":
        _check_not_polar(array)
    pair_axis = layout.parts_axis
    if pair_axis is not None and len(roles or ()) == len(layout.roles) and array.shape[pair_axis] > 2:
        notes.append("I and Q were taken to alternate along the last axis.")
    return replace(channel, notes=(*notes, *_flat_notes(channel, array)))


def _without_frequencies(array: Chosen) -> tuple[Chosen, list[str]]:
    """A first column that rises in even steps, and is unlike the rest, is no antenna."""
    if not array.is_table or array.axes or len(array.shape) != 2 or min(array.shape) < 2:
        return array, []
    first, rest = array.values[:, 0], array.values[:, 1:]
    if first.imag.any() or not np.isfinite(first).all() or not (np.diff(first.real) > 0).all():
        return array, []
    dwarfs = abs(first).min() / 1e3 > max(1, abs(rest[np.isfinite(rest)]).max(initial=0))
    fractions = rest.imag.any() or (rest != rest.round()).any()
    if not dwarfs and not (fractions and _steps_evenly(first) and not _steps_evenly(rest[:, 0])):
        return array, []
    note = "The first column rises steadily, so it was taken as a frequency or a count, not as an antenna."
    if dwarfs or first[0].real not in (0, 1):
        marks = {"frequency": first.real} if dwarfs else {}
        return array.with_values(rest, axes=("frequency", "antenna"), marks=marks), [note]
    return array.with_values(rest), [note]


def _steps_evenly(column: NDArray[Any]) -> bool:
    steps = np.diff(column)
    return len(column) > 3 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)


def _check_not_polar(array: Chosen) -> None:
    kinds = {headings.kind(name) for name in array.headings} - {"frequency"}
    if kinds in ({"magnitude"}, {"phase"}):
        raise ValueError(
            f"the headings of {array.description} name only {kinds.pop()}s, and a channel needs magnitudes "
            "and phases. If the columns are such pairs, give --polar and --axes users,antennas,complex"
        )


def _from_polar_pairs(channel: ChannelArray, polar: str) -> tuple[ChannelArray, str]:
    layout, array = channel.layout, channel.array
    if layout.parts_axis is None:
        raise ValueError(
            f"polar is set, but {sized(array)} has no magnitudes and phases that can be told. Name their "
            "axis complex in --axes, or name the two arrays with --variable, as in mag,phase"
        )
    length = layout.shape[layout.parts_axis]
    firsts = np.arange(length) * (2 if layout.alternating else 1)
    seconds = firsts + (1 if layout.alternating else length)
    magnitude, phase = (array.values.take(places, layout.parts_axis) for places in (firsts, seconds))
    values, note = from_polar(magnitude, phase, polar)
    return replace(channel, array=array.with_values(values), layout=replace(layout, parts_axis=None)), note


def _flat_notes(channel: ChannelArray, array: Chosen) -> list[str]:
    """Say so where an axis that may hold taps, subcarriers or paths is run as flat realisations."""
    layout = channel.layout
    if layout.delay_role:
        return []
    vague = [side for side, role in zip(layout.shape, layout.roles, strict=True) if role == "other"]
    names = {role_of(name) for name in array.axes} & set(DELAY_ROLES)
    has_delays = channel.delays and set(channel.delays.shape) & set(vague) - {1}
    if names or has_delays or headings.words(array.variable) & _IMPULSE_RESPONSE:
        return [
            "The names in the file suggest an impulse response, but it was run as a flat channel. "
            "If an axis holds taps or paths, name it so in --axes."
        ]
    if math.prod(vague) == 1:
        return []
    if any(headings.kind(name.removesuffix("s")) == "frequency" for name in array.axes):
        return [
            "Each frequency was taken as a realisation of a flat channel. For one wideband channel, "
            "name that axis subcarriers in --axes, as in subcarriers,antennas."
        ]
    return [
        f"The {math.prod(vague)} entries along the array's other axes were taken as realisations of a flat "
        "channel. Name them realisations in --axes if that is right, or else taps, subcarriers or paths."
    ]


def _parts(
    out: NDArray[Any], spans: list[Integer], values: NDArray[Any], layout: Layout
) -> list[tuple[NDArray[Any], list[Integer], NDArray[Any]]]:
    """A piece's real and imaginary parts, or the whole: where it goes, its indices, and its values."""
    if (axis := layout.parts_axis) is None:
        return [(out, spans, values)]
    if layout.alternating:
        places, part = np.divmod(spans[axis], 2)
    else:
        part, places = np.divmod(spans[axis], layout.shape[axis])
    return [
        (target, [*spans[:axis], places[part == i], *spans[axis + 1 :]], values.compress(part == i, axis))
        for i, target in enumerate((out.real, out.imag))
    ]


def _flat(spans: list[Integer], shape: tuple[int, ...], axes: list[int]) -> Integer:
    """A piece's indices along several axes that are merged into one."""
    flat = np.zeros(1, np.intp)
    for axis in axes:
        flat = (flat[:, None] * shape[axis] + spans[axis]).ravel()
    return flat


def _index(places: list[Integer]) -> tuple[Any, ...]:
    """Slices where they serve, since they copy much faster."""
    if all(place[-1] - place[0] == len(place) - 1 for place in places):  # they rise
        return tuple(slice(place[0], place[-1] + 1) for place in places)
    return np.ix_(*places)
