"""From a file or an array to the realisations that settings ask for, with the values held once."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rxchain.support.arrays import Integer
from txchain.channels.measured import Measured, measured
from txchain.channels.options import ChannelOptions
from txchain.channels.realisations import Realisations
from txchain.channels.selection import best_users, flat_matrices
from txchain.files.arrays.choosing import Chosen
from txchain.files.axes import DELAY_ROLES, parse_axes
from txchain.files.channel_arrays import Reading, channel_array
from txchain.files.channels import StoredChannel, open_channel
from txchain.files.indices import indices, spelled
from txchain.limits import MAX_ANTENNAS, MAX_USERS
from txchain.multipath import Multipath

READING_OPTIONS = ("variable", "axes", "missing", "polar", "ports", "delays")


def load(settings: Sequence[ChannelOptions]) -> Iterator[Measured]:
    """For settings with one channel and the same `READING_OPTIONS`. Only what some of them pick is read."""
    stored = _opened(settings[0])
    _, _, user_count, antenna_count = stored.shape
    users = [_candidates(one, user_count) for one in settings]
    antennas = [
        _picked("antennas", antenna_count, one.antennas, one.pick_antennas, MAX_ANTENNAS) for one in settings
    ]
    held_users, held_antennas = np.unique(np.concatenate(users)), np.unique(np.concatenate(antennas))
    held = stored.read(held_users, held_antennas)
    if settings[0].missing == "zero":
        for piece in np.array_split(held, min(len(held), 64)):
            piece[~np.isfinite(piece)] = 0
    made: dict[tuple[Any, ...], Measured] = {}
    for one, its_users, its_antennas in zip(settings, users, antennas, strict=True):
        choice = its_users.tobytes(), its_antennas.tobytes(), _best(one)
        key = (*choice, one.symbol_rate, one.subcarriers, one.ofdm_grid)
        if key not in made:
            columns = np.searchsorted(held_antennas, its_antennas)
            notes: tuple[str, ...] = ()
            if _best(one) is not None:
                its_users = _best_of(Realisations(held, its_users, columns), stored, one)
                notes = (f"The best users to serve together are those of --pick-users {spelled(its_users)}.",)
            view = Realisations(held, np.searchsorted(held_users, its_users), columns)
            made[key] = measured(view, stored, its_users, its_antennas, one, notes)
        yield made[key]


def _opened(settings: ChannelOptions) -> StoredChannel:
    source = settings.channel
    roles = None if settings.axes is None else parse_axes(settings.axes)
    if isinstance(source, list | tuple) and source and all(isinstance(one, Multipath) for one in source):
        most = max(len(one.taps) for one in source)
        if len({one.shape for one in source}) > 1:
            raise ValueError("the channels in the list differ in their users or antennas")
        source = np.array([np.pad(one.taps, [(0, most - len(one.taps)), (0, 0), (0, 0)]) for one in source])
        roles = ["realisations", "taps", "users", "antennas"]
    elif isinstance(source, Multipath):
        source, roles = source.taps, ["taps", "users", "antennas"]
    elif isinstance(source, str | os.PathLike):
        reading = Reading(roles, settings.polar, settings.ports, settings.delays)
        return replace(open_channel(source, settings.variable, reading), name=str(source))
    values = np.asarray(source)
    notes: tuple[str, ...] = ()
    named = bool(set(roles or ()) & set(DELAY_ROLES))
    if not (named or values.ndim in (2, 3)) or values.size == 0 or values.dtype.kind not in "iufc":
        raise ValueError(
            "channel must be a model, an object with a method draw, a path, a Multipath, or an array of "
            "(users, antennas) or (realisations, users, antennas); "
            f"got shape {values.shape} of {values.dtype}"
        )
    if not named:
        if values.ndim == 3 and len(values) > 1 and "realisations" not in (roles or ()):
            notes = (
                f"The array was taken as {len(values)} realisations of a flat channel. "
                "If they are taps, pass Multipath(array).",
            )
        roles = ["realisations", "users", "antennas"][-values.ndim :]
    part = channel_array(Chosen.of("the channel", values), Reading(roles, delays=settings.delays))
    return StoredChannel("array", [part], [(0, 0, 0, 0)], notes)


def _best(settings: ChannelOptions) -> int | None:
    """How many users `pick_users` leaves to us: None if it does not, and 0 for as many as can be served."""
    picks = settings.pick_users
    if not (isinstance(picks, str) and picks.strip().lower().startswith("best")):
        return None
    match = re.fullmatch(r"best(?:\s*[:= ]?\s*([1-9]\d{0,8}))?", picks.strip().lower())
    if not match:
        raise ValueError(f"pick_users takes best, or a count as in best:3; got {picks!r}")
    if match[1] and settings.users not in (None, int(match[1])):
        raise ValueError(f"pick_users asks for {match[1]} users, but users is {settings.users}")
    return int(match[1] or settings.users or 0)


def _candidates(settings: ChannelOptions, held: int) -> Integer:
    if (count := _best(settings)) is None:
        return _picked("users", held, settings.users, settings.pick_users, MAX_USERS)
    _picked("users", held, count or 1, None, MAX_USERS)  # refuses too many
    return np.arange(held)


def _best_of(view: Realisations, stored: StoredChannel, settings: ChannelOptions) -> Integer:
    sample = view.spread(32)
    whole = np.isfinite(sample).all(axis=(1, 3))
    sample = np.where(np.isfinite(sample), sample, 0)
    if settings.missing != "drop":
        sample[:, :, ~whole.all(axis=0)] = 0
    if stored.delay_role == "subcarriers":
        sample = sample.reshape(-1, 1, *sample.shape[2:])
    elif stored.delay_role == "paths" and settings.symbol_rate is None:
        sample = sample.sum(axis=1, keepdims=True)
    sample = flat_matrices(sample)
    sample = sample[sample.any(axis=(1, 2))] if sample.any() else sample
    sample = sample[:: -(-len(sample) // 32)]
    return np.array(best_users(sample, _best(settings) or None))


def _picked(what: str, held: int, wanted: int | None, picks: Any, limit: int) -> Integer:
    """The indices to keep of an axis of `held` entries."""
    if picks is None:
        if (wanted or held) > held:
            raise ValueError(f"{wanted} {what} were asked for, but the channel holds {held}; check axes")
        kept = np.linspace(0, held - 1, wanted or held).round().astype(int)
    else:
        kept = np.array(indices(f"pick_{what}", picks, held))
        if wanted not in (None, len(kept)):
            raise ValueError(f"pick_{what} names {len(kept)} {what}, but {what} is {wanted}")
    if len(kept) > limit:
        raise ValueError(
            f"the channel holds {len(kept)} {what}, and the limit is {limit}; set {what}, or check axes"
        )
    return kept
