"""Channel models by name, and users' own."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from rxchain.support import specs
from txchain import plugins
from txchain.channels.delay_lines import Cdl, DelayLine, Tdl
from txchain.channels.fading import FADING, Fading
from txchain.multipath import Channel, Multipath, taps_of

CHANNEL_MODELS: dict[str, type[Fading]] = {**FADING, "tdl": Tdl, "cdl": Cdl}

_DELAY_LINE = re.compile(r"\s*([tc]dl)(?:[-_: ]?\s*([a-z])\b)?\s*(?:[:,](.*))?", re.IGNORECASE | re.DOTALL)
_SYNONYMS = {"profile": "model", "symbol_rate": "rate", "ds": "delay_spread"}


def is_model(source: object) -> bool:
    """Whether a `channel` setting is text that names a model, and not a file."""
    if not isinstance(source, str):
        return False
    name = source.partition(":")[0].strip().lower()
    could_be = re.fullmatch(r"[a-z]{2,}", name) or _DELAY_LINE.fullmatch(source)
    return name in FADING or (bool(could_be) and not os.path.exists(source))


def named_model(spec: str, symbol_rate: float | None) -> Fading:
    """The model of a specification. "tdl-c" and "tdl:c" stand for "tdl:model=c"."""
    if not (match := _DELAY_LINE.fullmatch(spec)):
        return specs.from_spec(spec, CHANNEL_MODELS, "channel")
    name, letter = match[1].lower(), match[2]
    given = specs.parse(f"{name}:{match[3] or ''}")[1]
    values: dict[str, Any] = {_SYNONYMS.get(key, key): value for key, value in given.items()}
    if letter and values.setdefault("model", letter).lower() != letter.lower():
        raise ValueError(f"{spec!r} names two profiles")
    if symbol_rate is not None:
        values.setdefault("rate", symbol_rate)
    model = specs.build(CHANNEL_MODELS[name], values, name)
    assert isinstance(model, DelayLine)
    if symbol_rate not in (None, model.rate):
        raise ValueError(
            f"symbol_rate is {symbol_rate:g}, but the channel {spec} has the rate {model.rate:g}"
        )
    return model


@dataclass(frozen=True)
class OwnModel:
    """A user's model, with each draw checked."""

    source: Any
    name: str
    taps: int | None = None  # once the first draw has shown them

    @classmethod
    def of(cls, given: Any) -> "OwnModel":
        """From an object, a class or a plug-in."""
        source = given.build() if isinstance(given, plugins.Plugin) else given
        source, name = source() if isinstance(source, type) else source, plugins.label(given)
        if not callable(getattr(source, "draw", None)):
            raise ValueError(f"the channel model {name} needs a method draw(rng, users, antennas)")
        return cls(source, name)

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Channel:
        drawn = self.source.draw(rng, users, antennas)
        channel = drawn if isinstance(drawn, Multipath) else np.asarray(drawn)
        taps = taps_of(channel)
        if channel.shape != (users, antennas) or taps.dtype.kind not in "iufc":
            is_array = isinstance(channel, np.ndarray) and channel.ndim
            found = f"shape {channel.shape} of {taps.dtype}" if is_array else repr(drawn)[:80]
            raise ValueError(
                f"{self.name}.draw must return a ({users}, {antennas}) array of numbers, or a Multipath of "
                f"(taps, {users}, {antennas}); got {found}"
            )
        if not np.isfinite(taps).all() or not taps.any():
            raise ValueError(f"{self.name}.draw returned NaN, infinite entries, or only zeros")
        if self.taps not in (None, len(taps)):
            raise ValueError(
                f"{self.name}.draw returned {self.taps} taps and then {len(taps)}; pad them with zeros"
            )
        # A copy, in case the model fills the same array again.
        return channel if len(taps) > 1 else np.array(taps[0], np.complex128, order="C")
