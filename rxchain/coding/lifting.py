"""The shape of one code block of 3GPP TS 38.212: its parity checks, and which of its bits are sent."""

from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from rxchain.support.arrays import Integer

MESSAGE_COLUMNS = {1: 22, 2: 10}
LARGEST_LIFTING = 384
CORE_ROWS = 4  # every later row has a parity column that no other row touches

# Table 5.3.2-1: each lifting size, with the index of its set.
_LIFTING_SETS = {
    odd << doublings: index
    for index, odd in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if odd << doublings <= LARGEST_LIFTING
}
# Table 5.4.2.1-2: the column of the circular buffer at which each redundancy version starts.
_FIRST_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
_PUNCTURED_COLUMNS = 2


class CodeBlock(NamedTuple):
    """A code word is a row of columns, `lifting` bits each: the message, filler zeros, and then parity.

    A layer is one row of the base graph. Its check n sums bit (n + shift) % lifting of its edges' columns.
    """

    message_bits: int
    lifting: int
    message_columns: int
    starts: Integer  # each layer's first edge, and then the number of edges
    columns: Integer  # of each edge
    shifts: Integer  # of each edge
    sent: Integer  # the place in the code word of each bit sent


def base_graph_for(message_bits: int, coded_bits: int) -> int:
    """Clause 7.2.2: the second graph serves short messages and low rates."""
    rate = message_bits / coded_bits
    return 2 if message_bits <= 292 or (message_bits <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


def code_block(
    graph: int, message_bits: int, coded_bits: int, bits_per_symbol: int, version: int
) -> CodeBlock:
    """Lift a base graph to hold the message (5.2.2), then select (5.4.2.1) and interleave (5.4.2.2) bits."""
    rows, columns, *shifts = base_graph(graph).T
    message_columns = filled = MESSAGE_COLUMNS[graph]
    if graph == 2 and message_bits <= 640:
        filled = 9 if message_bits > 560 else 8 if message_bits > 192 else 6
    lifting = min(size for size in _LIFTING_SETS if size * filled >= message_bits)

    ring = np.arange(_PUNCTURED_COLUMNS * lifting, (columns.max() + 1) * lifting)
    ring = np.roll(ring, -_FIRST_COLUMNS[graph][version] * lifting)
    ring = ring[(ring < message_bits) | (ring >= message_columns * lifting)]
    sent = np.resize(ring, coded_bits).reshape(bits_per_symbol, -1).T.ravel()

    # A check whose own parity bit is never sent says nothing about the other bits.
    used = (rows < CORE_ROWS) | np.isin(rows + message_columns, sent // lifting)
    starts = np.flatnonzero(np.diff(rows[used], prepend=-1, append=-1))
    lifted = shifts[_LIFTING_SETS[lifting]][used] % lifting
    return CodeBlock(
        message_bits, lifting, message_columns, starts, columns[used], lifted, sent.astype(np.uint16)
    )


def is_decodable(block: CodeBlock) -> bool:
    """Whether a few rounds of the checks fill in all that was not sent of the message, given no noise."""
    size = block.lifting
    unknown = np.ones((block.columns.max() + 1) * size, bool)
    unknown[block.sent] = unknown[block.message_bits : block.message_columns * size] = False
    places = block.columns[:, None] * size + (np.arange(size) + block.shifts[:, None]) % size
    for _ in range(8):
        missing = np.add.reduceat(unknown[places], block.starts[:-1], dtype=int)
        unknown[places[(missing == 1).repeat(np.diff(block.starts), axis=0)]] = False
        if not unknown[: block.message_bits].any():
            return True
    return False


@cache
def base_graph(graph: int) -> Integer:
    """A line for each edge: its row, its column, and its shift in each of the eight lifting sets."""
    text = resources.files("rxchain.coding").joinpath("base_graphs.txt").read_text("ascii")
    _, *lines = text.split("\n\n")[graph].splitlines()
    return np.array(
        [
            [row, *map(int, entry.replace(":", ",").split(","))]
            for row, line in enumerate(lines)
            for entry in line.split()
        ]
    )
