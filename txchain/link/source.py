"""The bits of a link, a block at a time: seeded random ones, or a payload's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rxchain.scrambling import scramble
from rxchain.support.arrays import Bits
from txchain.files.payloads import payload_bytes, read_bits
from txchain.link.settings import Settings
from txchain.seeds import generator

DEFAULT_VECTORS = 12_800


def random_bits(seed: int, index: int, count: int) -> Bits:
    """The bits of block `index`."""
    words = generator(seed, "bits", index).bit_generator.random_raw(count // 64 + 1)
    return np.unpackbits(words.astype("<u8", copy=False).view(np.uint8), count=count)


@dataclass(frozen=True)
class Piece:
    """One block's share of the source. Random bits are drawn later, on whichever thread sends them."""

    index: int
    length: int  # the bits that count; the rest of the block is filler
    payload: Bits | None = None


class Source:
    """Whole blocks are always sent, since a blind receiver cannot find the scale of a short remainder."""

    def __init__(self, settings: Settings, bits_per_vector: int) -> None:
        self._path, self._seed = settings.input, settings.seed
        self.total_bits: int | None
        if self._path is None:
            vectors = settings.vectors or max(DEFAULT_VECTORS, settings.block)
            self.block = min(settings.block, vectors)
            self.total_bits = vectors * bits_per_vector
        else:
            size = payload_bytes(self._path)
            self.block = settings.block
            self.total_bits = None if size is None else 8 * size
        self.block_bits = self.block * bits_per_vector

    def __iter__(self) -> Iterator[Piece]:
        if self._path is not None:
            for index, bits in enumerate(read_bits(self._path, self.block_bits)):
                yield Piece(index, bits.size, bits)
        else:
            yield from self.random_pieces(0, math.inf)

    def random_pieces(self, first: int, stop: float) -> Iterator[Piece]:
        """The pieces of random bits from block `first` up to block `stop`, or to the end."""
        total = self.total_bits or 0
        for index in range(first, int(min(stop, -(-total // self.block_bits)))):
            yield Piece(index, min(self.block_bits, total - index * self.block_bits))

    def bits_to_send(self, piece: Piece) -> Bits:
        """A whole block of bits: random ones, or the payload, filled up and scrambled."""
        if piece.payload is None:
            return random_bits(self._seed, piece.index, self.block_bits)
        filled = np.zeros(self.block_bits, np.uint8)
        filled[: piece.length] = piece.payload
        return scramble(filled, piece.index + 1)


def payload_of(piece: Piece, bits: Bits) -> Bits:
    """Undo `Source.bits_to_send`."""
    return (bits if piece.payload is None else scramble(bits, piece.index + 1))[: piece.length]
