"""The link's slot for a layout of symbols."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from time import perf_counter

import numpy as np

from rxchain.support.arrays import Bits, Complex, Integer
from rxchain.waveforms.modulation import Ofdm, Waveform
from txchain.link.results import Arrival, Block, Reception
from txchain.link.source import Chunk
from txchain.precoders.bound import BoundPrecoder
from txchain.precoders.results import Precoded
from txchain.threads import Turn

# From (vectors, users) symbols to the precoder's results, the antennas' vectors, and the precoder's seconds.
Modulator = Callable[[Complex], tuple[Sequence[Precoded], Complex, float]]


class Framing(ABC):
    """Both ends of a layout. One chunk of the source becomes `vectors` symbol vectors."""

    description: str  # for the summary
    vectors: int
    capacity: int  # the source's bits in one chunk

    @abstractmethod
    def random_bits(self, vectors: float) -> tuple[int, float]:
        """The bits that count in a whole chunk of random ones, and in a run of so many vectors."""

    @abstractmethod
    def encode(self, chunk: Chunk) -> tuple[Bits, Integer]:
        """The users' messages, and the (vectors, users) labels that carry them."""

    @abstractmethod
    def modulator(self, bound: BoundPrecoder) -> Modulator:
        """What turns symbols into the antennas' vectors on one channel."""

    @abstractmethod
    def receive(self, arrival: Arrival, turn: Turn) -> Reception:
        """Run every user's receiver."""

    @abstractmethod
    def blocks(self, receptions: Iterable[Reception], latency: int) -> Iterator[Block]:
        """The results, in the order sent. What is sent may take `latency` samples to arrive."""


def described(waveform: Waveform, layout: str) -> str:
    prefix = f" with a prefix of {waveform.prefix}" if waveform.prefix else ""
    if isinstance(waveform, Ofdm):
        return f"OFDM on {waveform.used} of {waveform.size} subcarriers{prefix}, {layout}"
    return f"single carrier{prefix}, {layout}"


def with_prefixes(signal: Complex, size: int, prefix: int) -> Complex:
    """Each cyclic block of `size` samples behind a copy of its own end."""
    blocks = signal.reshape(-1, size, signal.shape[1])
    return blocks.take(np.arange(-prefix, size), axis=1, mode="wrap").reshape(-1, signal.shape[1])


def timed(bound: BoundPrecoder, blocks: Iterable[Complex]) -> tuple[list[Precoded], float]:
    """Each block precoded, and the seconds that they took."""
    start = perf_counter()
    parts = [bound(block) for block in blocks]
    return parts, perf_counter() - start
