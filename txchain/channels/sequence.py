"""The channels that a link goes through: drawn from a model, or taken in turn from a file or an array."""

import hashlib
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rxchain.support import specs
from rxchain.support.arrays import Complex, Integer
from txchain.channels.advice import channel_advice
from txchain.channels.fading import FADING
from txchain.channels.options import ChannelOptions
from txchain.limits import MAX_ANTENNAS, MAX_USERS
from txchain.seeds import complex_normal, generator
from txchain.solvers.normalising import normalise


@dataclass(frozen=True)
class Channels:
    """A numbered sequence of (users, antennas) channels of mean entry power 1."""

    name: str
    users: int
    antennas: int
    seed: int
    error: float = 0.0
    model: Callable[[np.random.Generator, int, int], Complex] | None = None
    stored: Complex | None = None  # (realisations, users, antennas), used in turn
    scaled_by_db: float = 0.0
    stored_from: int = 0  # the index of the first stored channel
    taps: int = 1
    notes: tuple[str, ...] = ()  # what the user should know of how a file was read

    @property
    def wideband(self) -> bool:
        """Whether `true` and `estimate` give a `Multipath`."""
        return self.taps > 1

    @property
    def fixed(self) -> bool:
        """Whether every index gives the same channel and the same estimate of it."""
        return self.stored is not None and len(self.stored) == 1 and not self.error

    def true(self, index: int) -> Complex:
        if self.stored is not None:
            return self.stored[(index - self.stored_from) % len(self.stored)]
        assert self.model is not None
        return self.model(generator(self.seed, "channel", index), self.users, self.antennas)

    def part(self, first: int, count: int) -> "Channels":
        """The same sequence, holding only what indices `first` to `first + count` need."""
        if self.stored is None or count >= len(self.stored):
            return self
        # Two at least, or the part would pass for a fixed channel.
        needed = [self.true(first + i) for i in range(max(count, 2))]
        return replace(self, stored=np.array(needed), stored_from=first)

    def only(self, index: int) -> "Channels":
        """The sequence that repeats channel `index`."""
        return replace(self, stored=self.true(index)[None])

    def shuffled(self) -> "Channels":
        """In a seeded order: a measurement that stops early must not have seen only the start of a file."""
        if self.stored is None:
            return self
        return replace(self, stored=generator(self.seed, "channel order").permutation(self.stored))

    def digest(self) -> str | None:
        """The SHA-256 of the stored channels in their order, as complex128. A model has none."""
        return None if self.stored is None else hashlib.sha256(self.stored.data).hexdigest()

    def estimate(self, H: Complex, index: int) -> Complex:
        """What the transmitter takes channel `index` to be: (71) of Jedda et al."""
        if not self.error:
            return H
        error = complex_normal(generator(self.seed, "channel error", index), *H.shape)
        return math.sqrt(1 - self.error) * H + math.sqrt(self.error) * error

    def describe(self, used: int) -> dict[str, Any]:
        """What explains an error rate, from up to 64 of the first `used` channels."""
        distinct = max(1, used if self.stored is None else min(used, len(self.stored)))
        indices = np.linspace(0, distinct - 1, min(distinct, 64 if self.users <= 32 else 4)).astype(int)
        sample = np.array([self.true(index) for index in indices.tolist()])
        sigma = np.linalg.svd(sample, compute_uv=False)
        conditions = sigma[:, 0] / np.maximum(sigma[:, -1], 1e-17 * sigma[:, 0])
        powers = np.maximum((abs(sample) ** 2).mean(axis=(0, 2)), 1e-30)
        facts: dict[str, Any] = {
            "source": self.name,
            "realisations": distinct,
            "condition_number": {"median": float(np.median(conditions)), "max": float(conditions.max())},
        }
        if self.stored is not None:
            facts["scaled_by_db"] = self.scaled_by_db
            facts["user_gain_spread_db"] = 10 * math.log10(powers.max() / powers.min())
            if sample[0].size > 1 and not sample.imag.any():
                facts["real"] = True
            facts["dead_antennas"] = np.flatnonzero(~sample.any(axis=(0, 1))).tolist()
        return facts

    def advice(self, facts: dict[str, Any]) -> list[str]:
        """The notes, and what in the facts from `describe` costs errors."""
        return [*self.notes, *channel_advice(facts, self.users, self.antennas)]


def channels_for_all(settings: Sequence[ChannelOptions]) -> list[Channels]:
    """The channels of each of the settings."""
    return [channels_for(one) for one in settings]


def channels_for(settings: ChannelOptions) -> Channels:
    """The channels that the settings ask for."""
    source = settings.channel
    if isinstance(source, Channels):
        return source
    if is_model(source):
        for name in ("variable", "axes", "missing", "pick_users", "pick_antennas"):
            if getattr(settings, name) is not None:
                raise ValueError(f"{name} is for a channel file, but the channel is the model {source}")
        model: Any = specs.from_spec(source, FADING, "channel")
        users, antennas = settings.users or 8, settings.antennas or 64
        return Channels(source, users, antennas, settings.seed, settings.channel_error, model=model.draw)
    name, stored = _stored(settings)
    user_picks = _picked("users", stored.shape[1], settings.users, settings.pick_users, MAX_USERS)
    antenna_picks = _picked(
        "antennas", stored.shape[2], settings.antennas, settings.pick_antennas, MAX_ANTENNAS
    )
    stored = np.ascontiguousarray(stored[:, user_picks[:, None], antenna_picks], dtype=np.complex128)
    silent = np.flatnonzero(~stored.any(axis=(1, 2)))
    if silent.size:
        raise ValueError(f"realisation {silent[0]} of the channel {name} is all zeros")
    rms = normalise(stored.reshape(-1, stored.shape[-1]))
    return Channels(
        name,
        len(user_picks),
        len(antenna_picks),
        settings.seed,
        settings.channel_error,
        stored=stored,
        scaled_by_db=-20 * math.log10(rms),
    )


def is_model(source: object) -> bool:
    """Whether a `channel` setting is meant as a model, not as a file or an array."""
    if not isinstance(source, str):
        return False
    name = source.partition(":")[0].strip().lower()
    return name in FADING or (re.fullmatch(r"[a-z]{2,}", name) is not None and not os.path.exists(source))


def _stored(settings: ChannelOptions) -> tuple[str, Complex]:
    source = settings.channel
    if isinstance(source, str | os.PathLike):
        from txchain.files.channels import load_channel

        return str(source), load_channel(source, settings.variable, settings.axes, missing=settings.missing)
    stored = np.asarray(source)
    if stored.ndim not in (2, 3) or stored.size == 0 or stored.dtype.kind not in "iufc":
        raise ValueError(
            "channel must be a model, a path, or an array of (users, antennas) or "
            f"(realisations, users, antennas); got shape {stored.shape} of {stored.dtype}"
        )
    if not np.isfinite(stored).all():
        raise ValueError("the channel holds NaN or infinite entries")
    return "array", stored.reshape(-1, *stored.shape[-2:])


def _picked(what: str, held: int, wanted: int | None, picks: Any, limit: int) -> Integer:
    """The indices to keep of an axis of `held` entries."""
    if picks is None:
        if (wanted or held) > held:
            raise ValueError(f"{wanted} {what} were asked for, but the channel holds {held}; check axes")
        indices = np.linspace(0, held - 1, wanted or held).round().astype(int)
    else:
        indices = np.array(_indices(f"pick_{what}", picks, held))
        if wanted not in (None, len(indices)):
            raise ValueError(f"pick_{what} names {len(indices)} {what}, but {what} is {wanted}")
    if len(indices) > limit:
        raise ValueError(
            f"the channel holds {len(indices)} {what}, and the limit is {limit}; set {what}, or check axes"
        )
    return indices


def _indices(name: str, picks: Any, held: int) -> list[int]:
    indices: list[int] = []
    for item in map(str, picks.split(",") if isinstance(picks, str) else np.ravel(picks)):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not first <= last < held:
            raise ValueError(f"{name} takes indices from 0 to {held - 1}, as in 0,2 or 0-3; got {item!r}")
        indices += range(first, last + 1)
    if not indices or len(set(indices)) < len(indices):
        raise ValueError(f"{name} must name at least one index, and none twice; got {picks!r}")
    return indices
