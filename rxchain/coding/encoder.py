"""Encodes code blocks by solving their parity checks one layer after another."""

import numpy as np

from rxchain.coding.lifting import CORE_ROWS, CodeBlock
from rxchain.jit import kernel
from rxchain.support.arrays import Bits


@kernel
def encode_blocks(block: CodeBlock, messages: Bits) -> Bits:
    """From (words, message bits) to (words, bits sent)."""
    message_bits, size, first_parity, starts, columns, shifts, sent = block
    coded = np.empty((len(messages), sent.size), np.uint8)
    word, total = np.empty((columns[-1] + 1) * size, np.uint8), np.empty(size, np.uint8)
    for w in range(len(messages)):
        word[:] = total[:] = 0
        for i in range(message_bits):
            word[i] = messages[w, i]
        # In the sum of the core layers, all parity cancels but one rotation of its first column.
        rotation = 0
        for edge in range(starts[CORE_ROWS]):
            if columns[edge] < first_parity:
                _add_rotated(total, 0, word, columns[edge] * size, shifts[edge], size)
            elif columns[edge] == first_parity:
                rotation ^= shifts[edge]  # two of the three are equal
        _add_rotated(word, first_parity * size, total, 0, size - rotation, size)
        # Each layer but the core's last now lacks only its own last column, which is not rotated.
        for layer in range(len(starts) - 1):
            last = starts[layer + 1] - 1
            if layer != CORE_ROWS - 1:
                total[:] = 0
                for edge in range(starts[layer], last):
                    _add_rotated(total, 0, word, columns[edge] * size, shifts[edge], size)
                _add_rotated(word, columns[last] * size, total, 0, 0, size)
        for i in range(sent.size):
            coded[w, i] = word[sent[i]]
    return coded


@kernel(inline="always")
def _add_rotated(target: Bits, to: int, source: Bits, start: int, shift: int, size: int) -> None:
    u = np.uint64  # a signed index might count from the end, and the loops would not vectorise
    for i in range(u(size - shift)):
        target[u(to) + u(i)] ^= source[u(start + shift) + u(i)]
    for i in range(u(shift)):
        target[u(to + size - shift) + u(i)] ^= source[u(start) + u(i)]
