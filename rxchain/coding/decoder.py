"""A layered min-sum decoder in 16-bit integers, which works on 32 checks of a layer at once.

Plain min-sum overrates a check whose weakest inputs are alike. Here each minimum is corrected for that, as in
the approximate min* rule of Jones et al. (2003), and a check still sends only two magnitudes. The correction
needs ratios of the right size, so the decoder sets their scale itself and ignores the one they came with.

A column of beliefs is stored twice in a row, so that any rotation of it is one contiguous read. It stays
rotated as the last layer left it.
"""

from typing import Any

import numpy as np

from rxchain.coding import lanes
from rxchain.coding.lanes import LANES, load, splat, store
from rxchain.coding.lifting import CodeBlock
from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Bits, Integer, Real

STEPS = 32  # integer steps in a log-likelihood ratio of 1
SUREST_INPUT = 24 * STEPS
SUREST_MESSAGE = 31 * STEPS  # a column has at most 30 checks, so a belief cannot overflow
ALIKE = 80  # two magnitudes further apart than this need no correction

_SAMPLES = 1024  # ratios from which the scale is judged
_HUGE = 1e30


@kernel
def decode_blocks(block: CodeBlock, llr: Real, iterations: int) -> tuple[Bits, Integer]:
    """From (words, bits sent) ratios without NaN to (words, message bits), and the iterations each took."""
    message_bits, size, first_parity, starts, columns, _, sent = block
    width, padded = columns[-1] + 1, -(-size // LANES) * LANES
    messages, taken = np.empty((len(llr), message_bits), np.uint8), np.zeros(len(llr), np.int64)
    combined, rotations = np.empty(width * size, np.float32), np.empty(width, np.int64)
    beliefs, replies = _aligned(width * 2 * padded), _aligned(starts[-1] * padded)
    summaries = _aligned(3 * padded)
    distinct = min(sent.size, message_bits + (width - first_parity - 2) * size)
    u = np.uint64
    for w in range(len(llr)):
        combined[:] = 0
        for i in range(sent.size):
            combined[sent[i]] += np.float32(min(max(llr[w, i], -_HUGE), _HUGE))
        gain = np.float32(STEPS * natural_gain(combined, sent, message_bits / distinct))
        combined[message_bits : first_parity * size] = np.inf  # the filler
        for column in range(width):
            for i in range(u(size)):
                value = combined[u(column * size) + u(i)] * gain
                steps = np.int16(
                    np.rint(min(max(value, np.float32(-SUREST_INPUT)), np.float32(SUREST_INPUT)))
                )
                beliefs[u(column * 2 * padded) + u(i)] = beliefs[u(column * 2 * padded + size) + u(i)] = steps
        replies[:] = 0
        rotations[:] = 0
        while taken[w] < iterations:
            taken[w] += 1
            _iterate(block, beliefs, rotations, replies, summaries)
            if _checks_hold(block, beliefs, rotations):
                break
        for column in range(first_parity):
            first = u(column * 2 * padded + size - rotations[column])
            for i in range(u(max(min(size, message_bits - column * size), 0))):
                messages[w, u(column * size) + u(i)] = beliefs[first + u(i)] < 0
    return messages, taken


@kernel(fastmath=REORDER)
def natural_gain(combined: Real, sent: Integer, rate: float) -> float:
    """The factor at which the ratios claim just the information that a code of this rate needs.

    It is near 1 for true ratios at the waterfall, whatever the modulation, and only there does it matter.
    """
    f = np.float32
    sample = np.empty(_SAMPLES, np.float32)
    heard = 0
    for i in range(_SAMPLES):  # steps of the golden ratio fall in with no pattern of the bits
        sample[i] = combined[sent[np.uint64((i * 40503 & 0xFFFF) * sent.size >> 16)]]
        heard += sample[i] != 0
    rate = min(rate * _SAMPLES / max(heard, 1), 0.98)
    needed = heard * rate * (1 + 0.35 * (1 - rate))
    octaves, step = 0.0, 40.0
    for _ in range(12):
        gain, doubt = f(2.0**octaves), f(0)
        for i in range(_SAMPLES):
            ratio = min(abs(sample[i]) * gain, f(100))
            root = f(1) / (f(1) + ratio * ratio * f(1 / 22))
            doubt += (root * root) * (root * root)  # the bit's entropy, to within 0.03
        octaves += step if _SAMPLES - doubt < needed else -step
        step /= 2
    return 2.0**octaves


@kernel
def _iterate(
    block: CodeBlock, beliefs: Integer, rotations: Integer, replies: Integer, summaries: Integer
) -> None:
    _, size, _, starts, columns, shifts, _ = block
    padded = -(-size // LANES) * LANES
    for layer in range(len(starts) - 1):
        first, end = starts[layer], starts[layer + 1]
        for lane in range(0, padded, LANES):
            weakest = others = splat(SUREST_MESSAGE)
            parity = splat(0)
            for edge in range(first, end):
                place = _place(columns[edge], shifts[edge], rotations[np.uint64(columns[edge])], size, padded)
                heard = lanes.subtract(load(beliefs, place + lane), load(replies, edge * padded + lane))
                store(replies, edge * padded + lane, heard)
                strength = lanes.times_sign(heard, heard)
                others = _corrected_minimum(others, lanes.maximum(weakest, strength))
                weakest, parity = lanes.minimum(weakest, strength), lanes.xor(parity, heard)
            store(summaries, 3 * lane, weakest)
            store(summaries, 3 * lane + LANES, others)
            store(summaries, 3 * lane + 2 * LANES, parity)
        # Downward, so that the second copy of the first lanes overwrites what the padding spills.
        for lane in range(padded - LANES, -1, -LANES):
            weakest, others = load(summaries, 3 * lane), load(summaries, 3 * lane + LANES)
            parity, everyone = load(summaries, 3 * lane + 2 * LANES), _corrected_minimum(weakest, others)
            for edge in range(first, end):
                heard = load(replies, edge * padded + lane)
                strength = lanes.where_equal(lanes.times_sign(heard, heard), weakest, others, everyone)
                reply = lanes.times_sign(strength, lanes.xor(parity, heard))
                store(replies, edge * padded + lane, reply)
                place = columns[edge] * 2 * padded + lane
                store(beliefs, place, lanes.add(heard, reply))
                store(beliefs, place + size, lanes.add(heard, reply))
        for edge in range(first, end):
            rotations[np.uint64(columns[edge])] = shifts[edge]


@kernel
def _corrected_minimum(a: Any, b: Any) -> Any:
    """2 atanh(tanh(a / 2) tanh(b / 2)), with log(1 + exp(-x)) taken as a straight line down to zero."""
    low = lanes.minimum(a, b)
    closeness = lanes.maximum(lanes.subtract(lanes.add(low, splat(ALIKE)), lanes.maximum(a, b)), splat(0))
    return lanes.subtract(low, lanes.shift_right(lanes.minimum(closeness, lanes.add(low, low)), splat(2)))


@kernel
def _checks_hold(block: CodeBlock, beliefs: Integer, rotations: Integer) -> bool:
    _, size, _, starts, columns, shifts, _ = block
    padded = -(-size // LANES) * LANES
    for layer in range(len(starts) - 1):
        for lane in range(0, padded, LANES):
            parity = splat(0)
            for edge in range(starts[layer], starts[layer + 1]):
                place = _place(columns[edge], shifts[edge], rotations[columns[edge]], size, padded)
                parity = lanes.xor(parity, load(beliefs, place + lane))
            if lanes.negative_lanes(parity) & ((1 << min(size - lane, LANES)) - 1):
                return False
    return True


@kernel
def _place(column: int, shift: int, rotation: int, size: int, padded: int) -> int:
    """Where a column that is stored at `rotation` starts when it is read at `shift`."""
    return column * 2 * padded + shift - rotation + (size if shift < rotation else 0)


@kernel
def _aligned(count: int) -> Integer:
    """Zeros that start on a cache line."""
    raw = np.zeros(count + LANES, np.int16)
    return raw[LANES - np.int64(raw.ctypes.data) // 2 % LANES :][:count]
