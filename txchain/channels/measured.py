"""The picked part of a channel file, checked, turned into taps where it has delays, and scaled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxchain.support import specs
from rxchain.support.arrays import Complex, Integer, Real
from txchain.channels.advice import named_users
from txchain.channels.interpolation import PathTaps, reach, strong_taps
from txchain.channels.options import ChannelOptions
from txchain.channels.realisations import Realisations
from txchain.channels.subcarriers import Subcarriers, fit_taps
from txchain.files.channels import StoredChannel, missing_entries
from txchain.files.indices import spelled
from txchain.limits import MAX_TAPS


@dataclass(frozen=True)
class Measured:
    name: str
    realisations: Realisations
    user_numbers: tuple[int, ...]  # in the file
    notes: tuple[str, ...]
    symbol_rate: float | None


def measured(
    view: Realisations,
    stored: StoredChannel,
    users: Integer,
    antennas: Integer,
    settings: ChannelOptions,
    remarks: tuple[str, ...],
) -> Measured:
    """`view` shows the file's `users` and `antennas`."""
    notes, rate = [*stored.notes, *remarks], settings.symbol_rate
    whole, heard = _survey(view)
    usable = whole.all(axis=1)
    if not usable.all() and not (settings.missing == "drop" and usable.any()):
        raise _refusal(view, stored.name, whole, users, antennas)
    if empty := int((usable & ~heard.any(axis=1)).sum()):
        if empty == usable.sum():
            raise ValueError(f"the channel {stored.name} is all zeros")
        notes.append(
            f"{empty} of the {len(view)} realisations are empty, as guard subcarriers are, and were left out."
        )
    usable &= heard.any(axis=1)
    if not usable.all():
        view = view.at(np.flatnonzero(usable))
    notes += _dead_users(heard[usable], users)

    if settings.subcarriers is not None and stored.delay_role != "subcarriers":
        raise ValueError("subcarriers is set, but axes names no subcarriers")
    if stored.delay_role == "subcarriers":
        view, rate, note = _from_subcarriers(view, stored.frequencies, settings)
        notes.append(note)
    elif stored.delay_role == "paths" and rate is not None:
        view = _from_paths(view, stored.delays() * rate, users, antennas)
    elif stored.delay_role == "paths":
        view = replace(view, to_taps=_summed)
        notes.append("The paths were summed into a flat channel. Give --symbol-rate to keep their delays.")
    elif stored.shape[1] > MAX_TAPS:
        raise ValueError(f"the channel has {stored.shape[1]} taps, and the limit is {MAX_TAPS}")
    elif rate is not None and stored.delay_role is None:
        notes.append(
            "The channel is flat, so symbol_rate has no effect. If it has paths, name them in --axes."
        )
    return Measured(stored.name, view.normalised(), tuple(users.tolist()), tuple(notes), rate)


def _survey(view: Realisations) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each realisation and user: whether all entries are numbers, and whether any is not zero."""
    found = [(np.isfinite(block).all(axis=(1, 3)), (block != 0).any(axis=(1, 3))) for block in view.blocks()]
    whole, heard = map(np.concatenate, zip(*found, strict=True))
    return whole, heard


def _refusal(
    view: Realisations, name: str, whole: NDArray[Any], users: Integer, antennas: Integer
) -> ValueError:
    row, user = np.unravel_index(whole.argmin(), whole.shape)
    antenna = np.isfinite(view.block(np.array([row]))[0, :, user]).all(axis=0).argmin()
    count = sum(int((~np.isfinite(block)).sum()) for block in view.blocks())
    first = row, users[user], antennas[antenna]
    return missing_entries(
        name, count, first, bool(whole.all(axis=1).any()), users[whole.all(axis=0)].tolist()
    )


def _dead_users(heard: NDArray[Any], users: Integer) -> Iterator[str]:
    ever, always = heard.any(axis=0), heard.all(axis=0)
    if not ever.all():
        yield (
            f"The channel is zero for {named_users(users[~ever].tolist())}, counted from 0, and that costs "
            f"every user errors. Serve the rest with --pick-users {spelled(users[ever])}."
        )
    if (ever & ~always).any():
        yield (
            f"The channel is zero for {named_users(users[ever & ~always].tolist())}, counted from 0, in "
            f"{(~heard[:, ever].all(axis=1)).sum()} of the {len(heard)} realisations: expect a floor."
            + (f" Serve the rest with --pick-users {spelled(users[always])}." if always.any() else "")
        )


def _summed(gains: Complex, rows: Integer) -> Complex:
    return gains.sum(axis=1, keepdims=True)


def _from_paths(view: Realisations, delays: Real, users: Integer, antennas: Integer) -> Realisations:
    """`delays` are in symbols. Each realisation starts at its first path, and empty paths are padding."""
    for axis, picks in ((2, users), (3, antennas)):
        delays = delays.take(picks, axis) if delays.shape[axis] > 1 else delays
    shared = tuple(axis for axis in (2, 3) if delays.shape[axis] == 1)
    live = np.zeros((len(view.held), *delays.shape[1:]), bool)
    live[view.rows_at(np.arange(len(view)))] = np.concatenate(
        [block.any(axis=shared, keepdims=True) for block in view.blocks()]
    )
    if len(delays) == 1:
        live = live.max(axis=0, keepdims=True)
    if not np.isfinite(delays[live]).all():
        raise ValueError("a path that has a gain has a delay that is NaN or infinite")
    first = delays.min(axis=(1, 2, 3), keepdims=True, where=live, initial=np.finfo(float).max)
    delays = np.subtract(delays, first, out=np.zeros_like(delays), where=live)
    wide = replace(view, to_taps=PathTaps(delays, taps := reach(delays.max())))
    powers = sum((abs(block) ** 2).sum(axis=(0, 2, 3)) for block in wide.blocks())
    return replace(view, to_taps=PathTaps(delays, taps[strong_taps(np.asarray(powers))]))


def _from_subcarriers(
    view: Realisations, frequencies: Real | None, settings: ChannelOptions
) -> tuple[Realisations, float | None, str]:
    name, values = specs.parse(settings.subcarriers or "")
    shorthand = {"size" if name.isdigit() else "order": name} if name else {}
    given, rate = specs.build(Subcarriers, shorthand | values, "subcarriers"), settings.symbol_rate
    spacing = None
    if frequencies is not None and len(frequencies) > 1:
        steps = np.diff(frequencies)
        if not np.allclose(steps, steps.mean(), rtol=0.01, atol=0):
            raise ValueError("the channel's frequencies are not evenly spaced, so they are not subcarriers")
        given = replace(given, order="centred")
        spacing = float(steps.mean()) if steps.mean() > 1 else None  # or else they are only numbered
    if rate is not None and spacing is not None and given.size is None:
        given = specs.build(Subcarriers, {**vars(given), "size": round(rate / spacing)}, "subcarriers")
    to_taps, size, note = fit_taps(_sketch(view), given, settings.ofdm_grid, frequencies is not None)
    return replace(view, to_taps=to_taps), size * spacing if spacing else rate, note


def _sketch(view: Realisations) -> Complex:
    """(subcarriers, mixtures): every link, with a random phase, added to one of a few hundred.

    Taps that fit these fit all of the links as well, on average.
    """
    rng = np.random.default_rng(0)
    mixtures = min(512, len(view) * len(view.users) * len(view.antennas))
    sketch = np.zeros((mixtures, view.held.shape[1]), complex)
    for block in view.blocks():
        links = np.moveaxis(block, 1, -1).reshape(-1, block.shape[1])
        links = links * np.exp(2j * np.pi * rng.random((len(links), 1)))
        for start in range(0, len(links), mixtures):
            some = links[start : start + mixtures]
            sketch[rng.permutation(mixtures)[: len(some)]] += some
    return sketch.T
