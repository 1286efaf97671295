"""What the link asks of an error-correcting code."""

from abc import ABC, abstractmethod

from rxchain.support.arrays import Bits, Real


class Code(ABC):
    """A family of codes of one rate, from which the size of a packet picks the member.

    Both methods take several packets at once, one in each row, and may be called from several threads.
    """

    rate: float  # message bits over coded bits

    @abstractmethod
    def message_bits(self, coded_bits: int, bits_per_symbol: int) -> int:
        """What a packet of that many coded bits carries. Raises `ValueError` for an impossible size."""

    @abstractmethod
    def encode(self, messages: Bits, coded_bits: int, bits_per_symbol: int) -> Bits:
        """From (packets, message bits) to (packets, coded_bits)."""

    @abstractmethod
    def decode(self, llr: Real, bits_per_symbol: int) -> Bits:
        """From (packets, coded bits) log-likelihood ratios, positive for 0, to (packets, message bits)."""
