"""The symbol-rate link: bits -> symbols -> precoder -> stages -> channel and noise -> receiver.

A block depends on the settings and its own index alone, so any thread can send any block.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np

from rxchain.detection.decisions import Detected, detect
from rxchain.metrics.error_rates import count_errors
from rxchain.support.arrays import Bits, Complex, Integer, Real
from txchain.channels.sequence import channels_for
from txchain.emulation.transmitter import transmit_chain
from txchain.link.settings import Settings
from txchain.link.source import Piece, Source, payload_of
from txchain.precoders.base import BoundPrecoder
from txchain.precoders.registry import precoder
from txchain.precoders.results import Precoded
from txchain.radios.loopback import Loopback
from txchain.seeds import generator
from txchain.threads import cores, ordered_map

Stage = Callable[[Complex], Complex]  # (vectors, antennas) in and out

_ENTRIES_AT_ONCE = 2**25  # vectors times antennas, over all threads


@dataclass(frozen=True)
class Sent:
    """The transmitter's half of a block."""

    H: Complex
    labels: Integer
    symbols: Complex
    precoded: Precoded
    signal: Complex  # what leaves the antennas, after every stage
    seconds: float  # spent in the precoder, without the set-up for the channel

    @property
    def scale(self) -> Real:
        """What a receiver would have to be told: the precoder's scale, times the stages' linear gain."""
        x = self.precoded.x
        if self.signal is x:
            return self.precoded.scale
        return self.precoded.scale * (np.vdot(x, self.signal).real / np.vdot(x, x).real)


@dataclass(frozen=True)
class Block(Sent):
    """One block from end to end: `H`, `symbols`, `precoded`, `signal`, `received`, `found` and its bits."""

    received: Complex
    found: Detected
    piece: Piece
    counts: Real

    @property
    def sent_bits(self) -> Bits:
        """The payload's bits in this block, or the random ones."""
        return payload_of(self.piece, self.found.constellation.bits(self.labels))

    @property
    def received_bits(self) -> Bits:
        """What the users made of them."""
        return payload_of(self.piece, self.found.bits)


class Link:
    """The parts of a link, built and checked before any bit moves."""

    def __init__(self, settings: Settings, stages: Sequence[Stage] = ()) -> None:
        self.settings = settings
        self.precoder = precoder(settings.precoder, settings.modulation)
        self.alphabet = self.precoder.constellation
        self.channels = channels_for(settings)
        self.precoder.check_size(self.channels.users, self.channels.antennas)
        self.source = Source(settings, self.channels.users * self.alphabet.bits_per_symbol)
        self._stages = list(stages)
        if settings.dac or settings.amplifier:
            self._stages.insert(0, self._hardware)
            self._hardware(np.ones((1, self.channels.antennas), complex))
        self._prepared = lru_cache(maxsize=4)(self._prepare)

    def blocks(self) -> Generator[Block, None, None]:
        """Every block, in order."""
        fit_in_memory = max(1, _ENTRIES_AT_ONCE // (self.source.block * self.channels.antennas))
        return ordered_map(self.send, self.source, min(self.settings.workers or cores(), fit_in_memory))

    def warm_up(self, block: int = 0) -> None:
        """Load or compile the kernels, so that no block's time includes that."""
        _, bound = self._prepared(self._channel_index(block))
        zeros = np.zeros(self.channels.users * self.alphabet.bits_per_symbol, np.uint8)
        labels = self.alphabet.labels(zeros)[None]
        symbols = self.alphabet.points[labels]
        bound(symbols)
        count_errors(labels, detect(symbols, self.alphabet))

    def transmit(self, piece: Piece) -> Sent:
        """From a block's bits to the antennas' samples."""
        H, bound = self._prepared(self._channel_index(piece.index))
        labels = self.alphabet.labels(self.source.bits_to_send(piece)).reshape(-1, self.channels.users)
        symbols = self.alphabet.points.take(labels)
        start = perf_counter()
        precoded = bound(symbols)
        seconds = perf_counter() - start
        signal = precoded.x
        for stage in self._stages:
            signal = stage(signal)
        return Sent(H, labels, symbols, precoded, signal, seconds)

    def send(self, piece: Piece) -> Block:
        """One block, from bits to counted errors."""
        return self.receive(self.transmit(piece), piece, self.settings.noise_var)

    def receive(self, sent: Sent, piece: Piece, noise_var: float) -> Block:
        """From the antennas' samples to counted errors. Every noise level scales the same draw."""
        settings = self.settings
        with Loopback(sent.H, noise_var, generator(settings.seed, "noise", piece.index)) as radio:
            received = radio.exchange(sent.signal)
        found = detect(received, self.alphabet, sent.scale if settings.gain == "known" else settings.gain)
        counts = count_errors(sent.labels, found, piece.length)
        return Block(**vars(sent), received=received, found=found, piece=piece, counts=counts)

    def _channel_index(self, block: int) -> int:
        return 0 if self.channels.fixed else block // self.settings.coherence

    def _prepare(self, index: int) -> tuple[Complex, BoundPrecoder]:
        H = self.channels.true(index)
        source, estimate = self.source, self.channels.estimate(H, index)
        blocks = math.inf if source.total_bits is None else math.ceil(source.total_bits / source.block_bits)
        lasts = source.block * (blocks if self.channels.fixed else min(blocks, self.settings.coherence))
        return H, self.precoder.prepare(estimate, self.settings.noise_var, vectors=lasts)

    def _hardware(self, x: Complex) -> Complex:
        settings = self.settings
        return transmit_chain(settings.dac, settings.amplifier, self.channels.antennas, settings.seed)(x)


def stream(*, stages: Sequence[Stage] = (), **settings: Any) -> Generator[Block, None, None]:
    """Iterate over a symbol-rate link's blocks. The keywords are the flags of `txchain run`.

    Each of `stages` maps a block's (vectors, antennas) signal to a new one, after the DAC and amplifier.

    >>> blocks = stream(precoder="zf", antennas=16, users=2, vectors=256, snr=20)
    >>> [bool((block.received_bits == block.sent_bits).all()) for block in blocks]
    [True, True]
    """
    checked = Settings.of(**settings)
    if checked.framed or checked.output is not None:
        raise ValueError("stream yields symbol-rate blocks; for frames, radios or an output file, call run")
    return Link(checked, stages).blocks()
