"""The LDPC code of 3GPP TS 38.212, at one size."""

import numbers
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from rxchain.coding.base import HIGHEST_RATE, ITERATIONS, LOWEST_RATE, MOST_ITERATIONS
from rxchain.coding.decoder import decode_blocks
from rxchain.coding.encoder import encode_blocks
from rxchain.coding.lifting import LARGEST_LIFTING, MESSAGE_COLUMNS, base_graph_for, code_block, is_decodable
from rxchain.support.arrays import Bits


class Ldpc:
    """5G's code for messages of `message_bits`, rate matched to `coded_bits` and interleaved for symbols of
    `bits_per_symbol`. A long message is cut into code blocks of nearly equal size. No CRC is added.

    >>> code = Ldpc(100, 200)
    >>> message = np.arange(100).reshape(1, 100) % 2
    >>> llr = 1.0 - 2.0 * code.encode(message)
    >>> llr[0, :5] *= -1
    >>> bool((code.decode(llr) == message).all())
    True
    """

    def __init__(
        self, message_bits: int, coded_bits: int, bits_per_symbol: int = 1, redundancy_version: int = 0
    ) -> None:
        self.message_bits = _whole("message_bits", message_bits, 1, 2**40)
        self.coded_bits = _whole("coded_bits", coded_bits, 1, 2**40)
        self.bits_per_symbol = _whole("bits_per_symbol", bits_per_symbol, 1, 16)
        self.redundancy_version = _whole("redundancy_version", redundancy_version, 0, 3)
        if self.coded_bits % self.bits_per_symbol:
            raise ValueError(
                f"coded_bits must be a multiple of bits_per_symbol, {bits_per_symbol}, got {coded_bits}"
            )
        self.rate = self.message_bits / self.coded_bits
        asked = f"{message_bits} message bits in {coded_bits} coded bits make a rate of {self.rate:.3g}"
        if not LOWEST_RATE / 2 <= self.rate <= HIGHEST_RATE:  # rounding a short message down may halve a rate
            raise ValueError(f"{asked}; the code serves rates from {LOWEST_RATE} to {HIGHEST_RATE}")
        self.base_graph = base_graph_for(self.message_bits, self.coded_bits)
        self.code_blocks = -(-self.message_bits // (MESSAGE_COLUMNS[self.base_graph] * LARGEST_LIFTING))
        # Runs of equal code blocks, as (how many, which).
        self._runs = [
            (count, code_block(self.base_graph, *sizes, self.bits_per_symbol, self.redundancy_version))
            for count, sizes in self._segments()
        ]
        self.lifting_size = self._runs[-1][1].lifting
        if self.redundancy_version == 0 and not all(is_decodable(block) for _, block in self._runs):
            raise ValueError(f"{asked}, which leaves too few parity bits at this length; lower the rate")

    def __repr__(self) -> str:
        return (
            f"Ldpc({self.message_bits}, {self.coded_bits}, {self.bits_per_symbol}, {self.redundancy_version})"
        )

    def encode(self, bits: ArrayLike) -> Bits:
        """From (blocks, message_bits) zeros and ones to (blocks, coded_bits)."""
        messages = _rows("bits", bits, self.message_bits)
        unsigned = messages.dtype.kind in "bu"
        if not (messages.max(initial=0) <= 1 if unsigned else ((messages == 0) | (messages == 1)).all()):
            raise ValueError("bits must be zeros and ones; unpack bytes with numpy.unpackbits")
        parts, start = [], 0
        for count, block in self._runs:
            run = _cut(messages, start, count, block.message_bits, np.uint8)
            parts.append(encode_blocks(block, run).reshape(len(messages), count * block.sent.size))
            start += count * block.message_bits
        return np.concatenate(parts, axis=1)

    def decode(self, llr: ArrayLike, *, iterations: int = ITERATIONS) -> Bits:
        """From (blocks, coded_bits) log-likelihood ratios to the likeliest (blocks, message_bits) found.

        A positive ratio means 0, zero means unknown, and infinity means certain. A factor common to a block's
        ratios does not matter. A code block stops as soon as its checks hold, or after `iterations`.
        """
        ratios = _rows("llr", llr, self.coded_bits)
        if ratios.dtype.kind in "bu":
            raise ValueError(f"llr must be signed, got {ratios.dtype}; for hard bits pass 1.0 - 2.0 * bits")
        if np.isnan(ratios.max(initial=0)):
            raise ValueError("llr holds NaN; use 0 for a bit of which nothing is known")
        iterations = _whole("iterations", iterations, 1, MOST_ITERATIONS)
        parts, start = [], 0
        for count, block in self._runs:
            messages, _ = decode_blocks(
                block, _cut(ratios, start, count, block.sent.size, np.float64), iterations
            )
            parts.append(messages.reshape(len(ratios), count * block.message_bits))
            start += count * block.sent.size
        return np.concatenate(parts, axis=1)

    def _segments(self) -> list[tuple[int, tuple[int, int]]]:
        """Runs of code blocks, as (how many, (message bits, coded bits)). The last take what is over."""
        blocks = self.code_blocks
        bits, spare_bits = divmod(self.message_bits, blocks)
        symbols, spare_symbols = divmod(self.coded_bits // self.bits_per_symbol, blocks)
        edges = sorted({0, spare_bits, spare_symbols, blocks}, reverse=True)
        return [
            (
                more - left,
                (bits + (left < spare_bits), (symbols + (left < spare_symbols)) * self.bits_per_symbol),
            )
            for more, left in pairwise(edges)
        ]


def _whole(name: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most:,}, got {value}")
    return int(value)


def _rows(name: str, values: ArrayLike, length: int) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers, got {array.dtype}")
    if array.ndim != 2 or array.shape[1] != length:
        hint = f"; use {name}[None] for one block" if array.shape == (length,) else ""
        raise ValueError(f"{name} must have shape (blocks, {length}), got {array.shape}{hint}")
    return array


def _cut(rows: np.ndarray, start: int, count: int, length: int, dtype: type) -> np.ndarray:
    """`count` pieces of each row from `start` on, as rows of the one type of array that kernels take."""
    return np.require(rows[:, start : start + count * length], dtype, ["C", "A", "W"]).reshape(-1, length)
