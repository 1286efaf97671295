"""What flows through the link. Each stage makes a new immutable value from the one before."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from rxchain.detection.decisions import Detected
from rxchain.receiver import Frame
from rxchain.support.arrays import Bits, Complex, Integer, Real
from rxchain.support.lazy import cached_property
from txchain.link.source import Chunk
from txchain.multipath import Channel
from txchain.precoders.bound import BoundPrecoder
from txchain.precoders.results import Precoded


@dataclass(frozen=True, repr=False)
class _Joined:
    """The results of a frame's blocks, with each of their fields end to end."""

    parts: Sequence[Precoded]

    def __getattr__(self, name: str) -> Any:
        if name not in ("x", "scale", "margin", "relaxed", "relaxed_margin", "info"):
            raise AttributeError(f"a frame of several blocks has no {name}; each of its `parts` has")
        values = [getattr(part, name) for part in self.parts]
        if name == "info":
            return {key: np.concatenate([info[key] for info in values]) for key in values[0]}
        return None if values[0] is None else np.concatenate(values)


@dataclass(frozen=True, repr=False)
class Sent:
    """The transmitter's half of a block or a frame."""

    chunk: Chunk
    batch: int  # those that share a channel share this, and their errors are taken as dependent
    H: Channel  # the true channel, or on radios the sounded one
    bound: BoundPrecoder
    messages: Bits  # what the symbols carry before any code, scrambled
    labels: Integer  # (vectors, users)
    symbols: Complex
    parts: Sequence[Precoded]  # one for each call of the precoder
    signal: Complex  # (symbol times, antennas): with any pilots and prefixes, after every stage
    seconds: float  # spent in the precoder, without the set-up for the channel

    def __repr__(self) -> str:
        vectors, users = self.labels.shape
        return f"<Block {self.chunk.index}: {vectors} vectors for {users} users>"

    @property
    def fields(self) -> dict[str, Any]:
        """The start of a `Block`'s arguments."""
        values = vars(self)
        return {name: values[name] for name in _SENT_FIELDS}

    @cached_property
    def precoded(self) -> Precoded:
        """The precoder's result for `symbols`."""
        return self.parts[0] if len(self.parts) == 1 else cast(Precoded, _Joined(self.parts))

    @property
    def scale(self) -> Real:
        """What a receiver would have to be told: the precoder's scale, times the stages' linear gain."""
        x = self.precoded.x
        if self.signal is x or self.signal.shape != x.shape:
            return self.precoded.scale
        return self.precoded.scale * (np.vdot(x, self.signal).real / np.vdot(x, x).real)


_SENT_FIELDS = tuple(Sent.__annotations__)


@dataclass(frozen=True)
class Arrival:
    """What a medium delivers: (samples, users), and what was sent meanwhile. A file has only one of them."""

    sent: Sequence[Sent] = ()
    samples: Complex | None = None
    continues: bool = False  # whether the samples are part of one stream, and not a burst of their own
    ends: bool = True
    overhead: int = 0  # further samples that the medium spent on them, such as those of a sounding


@dataclass(frozen=True, repr=False)
class Block(Sent, ABC):
    """One block or frame from end to end.

    Besides its bits, it has `H`, `symbols`, `precoded`, `signal`, `received`, `found` and `counts`.
    """

    counts: Real  # for `ErrorRates.add_counts`
    frames: Sequence[Frame | None]  # what each user's receiver found; empty at symbol rate

    @property
    @abstractmethod
    def received(self) -> Complex:
        """(vectors, users): the data symbols as the users got them."""

    @property
    @abstractmethod
    def found(self) -> Detected:
        """Their decisions."""

    @property
    @abstractmethod
    def sent_bits(self) -> Bits:
        """The payload's bits in this block, or the random ones."""

    @property
    @abstractmethod
    def received_bits(self) -> Bits:
        """What the users made of them."""


@dataclass(frozen=True)
class Reception:
    """What the receivers made of one arrival."""

    sent: Sequence[Sent] = ()
    blocks: Sequence[Block] = ()  # at symbol rate, where it is plain what belongs to what
    frames: Sequence[Sequence[Frame]] = ()  # on frames: what each user found, yet to be matched with `sent`
    ends: bool = True
    airtime: float = 0.0  # symbol times that `sent` took, with all soundings and pauses
