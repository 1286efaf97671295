"""How a frame of version 2 says which code it carries.

Before the preamble it has a field of 64 signs and then a second sync word, the opening. The field stands for
one number: the message bits of the LDPC code, or 0 for a code that is not built in. Each number has a
pseudo-random row of signs, so the field is read by correlating with all of them, whatever the code.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from rxchain.coding.base import Code
from rxchain.coding.registry import LdpcCode
from rxchain.support.arrays import Real
from rxchain.waveforms.sequences import SEGMENT, known_numbers, sync_word

FIELD = 64
OPENING = sync_word("opening", 64 // SEGMENT)
LEAD = FIELD + OPENING.size  # the symbols that version 2 puts before a frame of version 1
OWN_CODE = 0

# Log odds over any one other code, for the format that a receiver expects, and for having no code.
_EXPECTED, _UNCODED = 14.0, 8.0


def code_number(code: Code, message_bits: int) -> int:
    return message_bits if isinstance(code, LdpcCode) else OWN_CODE


def numbered_code(number: int, coded_bits: int) -> Code:
    """The LDPC code of the simplest rate that gives that many message bits, or else a `ValueError`."""
    rates = (Fraction(-(-number * below // coded_bits), below) for below in range(1, coded_bits + 1))
    return LdpcCode(rate=float(next(rate for rate in rates if int(rate * coded_bits) == number)))


@lru_cache(maxsize=4)
def field_signs(coded_bits: int) -> Real:
    """(coded_bits + 1, FIELD): the row for each number."""
    words = known_numbers("signalling", coded_bits + 1, FIELD // 32).astype(">u4")
    return 1 - 2 * np.unpackbits(words.view(np.uint8), axis=1).astype(np.float32)


def read_number(
    field: Real, opening: float, pilots: float, expected: int | None, coded_bits: int
) -> int | None:
    """The likeliest number, or None for a frame of version 1.

    `field` has the in-phase parts of the field's symbols. `opening` and `pilots` are how well those symbols
    agree with what they should be, from 0 to 1; a field that is there agrees as well as the pilots do.
    """
    signs = field_signs(coded_bits)
    field = (field / np.sqrt(FIELD * (field @ field) + 1e-30)).astype(np.float32)
    if expected is not None and signs[expected] @ field > 0.6 * pilots:
        return expected
    odds = FIELD * pilots * (opening + signs @ field - pilots)
    if expected is not None:
        odds[expected] += _EXPECTED
    best = int(odds.argmax())
    return best if odds[best] > (_EXPECTED if expected is None else _UNCODED) else None
