"""The codes that a specification such as `ldpc:rate=1/2` can name. Importing this loads no compiler."""

import numbers
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from rxchain.coding.base import HIGHEST_RATE, ITERATIONS, LOWEST_RATE, MOST_ITERATIONS, Code
from rxchain.support.arrays import Bits, Real
from rxchain.support.specs import from_spec, number, option

if TYPE_CHECKING:
    from rxchain.coding.ldpc import Ldpc

_FINEST = 10_000  # the largest denominator of a rate


@dataclass(frozen=True, kw_only=True)
class LdpcCode(Code):
    """The LDPC code of 5G (3GPP TS 38.212), with a layered min-sum decoder.

    >>> code = code_from("ldpc:rate=0.75")
    >>> code.spec, code.message_bits(4096, 4)
    ('ldpc:rate=3/4', 3072)
    """

    rate: Any = option(0.5, "message bits over coded bits, such as 1/2 or 0.75")  # kept as a float
    iterations: int = option(ITERATIONS, "the most that the decoder runs", minimum=1, maximum=MOST_ITERATIONS)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", _checked_rate(self.rate))

    @property
    def fraction(self) -> Fraction:
        """The rate, exactly."""
        return Fraction(self.rate).limit_denominator(_FINEST)

    @property
    def spec(self) -> str:
        effort = "" if self.iterations == ITERATIONS else f",iterations={self.iterations}"
        return f"ldpc:rate={self.fraction}{effort}"

    def message_bits(self, coded_bits: int, bits_per_symbol: int) -> int:
        return self._sized(coded_bits, bits_per_symbol).message_bits

    def encode(self, messages: Bits, coded_bits: int, bits_per_symbol: int) -> Bits:
        return self._sized(coded_bits, bits_per_symbol).encode(messages)

    def decode(self, llr: Real, bits_per_symbol: int) -> Bits:
        return self._sized(llr.shape[-1], bits_per_symbol).decode(llr, iterations=self.iterations)

    @lru_cache(maxsize=32)  # noqa: B019  (what it keeps alive is two numbers)
    def _sized(self, coded_bits: int, bits_per_symbol: int) -> "Ldpc":
        from rxchain.coding.ldpc import Ldpc

        if self.fraction * coded_bits < 1:
            raise ValueError(f"{coded_bits} coded bits hold no message bit at rate {self.fraction}")
        return Ldpc(int(self.fraction * coded_bits), coded_bits, bits_per_symbol)


CODES: dict[str, type[Code]] = {"ldpc": LdpcCode}


def code_from(spec: Code | str | None) -> Code | None:
    """The code that a specification names. An object stands for itself; None and "none" mean no code."""
    if spec is None or (isinstance(spec, str) and spec.strip().lower() in ("", "none")):
        return None
    code = from_spec(spec, CODES, "code")
    if not isinstance(code, Code):
        raise ValueError(f"code must be text such as 'ldpc:rate=1/2', or an rxchain.Code, got {spec!r}")
    return code


def _checked_rate(given: object) -> float:
    rate = given
    if isinstance(given, str):
        parts = re.fullmatch(r"\s*(\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", given)
        rate = int(parts[1]) / int(parts[2]) if parts else number(given)
    if not isinstance(rate, numbers.Real):
        raise ValueError(f"rate must be a fraction such as 1/2 or a decimal such as 0.75, got {given!r}")
    if not LOWEST_RATE <= float(rate) <= HIGHEST_RATE:
        raise ValueError(f"rate must be from {LOWEST_RATE} to {HIGHEST_RATE}, got {given}")
    return float(Fraction(float(rate)).limit_denominator(_FINEST))
