"""The data frame, as one user sees it: a preamble, then data with a pilot before every 16 symbols.

Preamble and pilots are points of the constellation and go through the precoder like the data. So they keep
to the DAC's alphabet, have the array's gain, and arrive with the data's phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from rxchain.coding.base import Code
from rxchain.constellations import Constellation, constellation
from rxchain.packets.format import Packet, capacity, pack
from rxchain.support.arrays import Bits, Complex, Integer
from rxchain.waveforms.pulses import Pulse, pulse_from, rectangular
from rxchain.waveforms.sequences import SEGMENT, known_numbers, sync_word

ADDRESSES = 256  # users that the pilots tell apart
MAX_BLOCK = 4096  # timing is fitted by one line per frame, so a frame must not drift by much
PILOT_SPACING = 17
PREAMBLE = sync_word("preamble", 64 // SEGMENT)
_LEAST_DATA = 1024  # vectors


@dataclass(frozen=True)
class FrameFormat:
    """All that a receiver is told. `block` symbols share one scale, and `pulse` may be a name such as "rrc".

    >>> format = FrameFormat("qpsk")
    >>> format.length, format.data_vectors, format.capacity
    (1152, 1024, 235)
    """

    modulation: str = "qpsk"
    block: int = 128
    pulse: Pulse = field(default_factory=rectangular)
    code: Code | None = None

    def __post_init__(self) -> None:
        constellation(self.modulation)
        object.__setattr__(self, "pulse", pulse_from(self.pulse))
        if not 1 <= self.block <= MAX_BLOCK:
            raise ValueError(f"in frames, block must be 1 to {MAX_BLOCK} vectors, got {self.block}")

    @cached_property
    def constellation(self) -> Constellation:
        return constellation(self.modulation)

    @property
    def data_vectors(self) -> int:
        """The fewest whole blocks that make 1024 vectors."""
        return -(-_LEAST_DATA // self.block) * self.block

    @property
    def packet_bits(self) -> int:
        """The bits that one user's data symbols carry."""
        return self.data_vectors * self.constellation.bits_per_symbol

    @cached_property
    def message_bits(self) -> int:
        """The bits in one user's packet before coding."""
        if self.code is None:
            return self.packet_bits
        return self.code.message_bits(self.packet_bits, self.constellation.bits_per_symbol)

    @property
    def capacity(self) -> int:
        """Payload bytes for each user."""
        return capacity(self.message_bits)

    @property
    def length(self) -> int:
        """In symbols."""
        return int(self.data_places[-1]) + 1

    @cached_property
    def data_places(self) -> Integer:
        index = np.arange(self.data_vectors)
        return PREAMBLE.size + index + index // (PILOT_SPACING - 1) + 1

    @cached_property
    def pilot_places(self) -> Integer:
        return np.arange(PREAMBLE.size, self.length, PILOT_SPACING)

    @property
    def pilots(self) -> Complex:
        """(pilots, ADDRESSES). Each user has a sequence of its own, which tells it who it is."""
        return _known_points(self.constellation, "pilots", len(self.pilot_places))

    @property
    def preamble(self) -> Complex:
        """(64, ADDRESSES): one word for all, each segment of it on a point that differs among users.

        Were all users' symbols equal, a precoder's error would be the same throughout.
        """
        points = _known_points(self.constellation, "preamble points", len(PREAMBLE))
        return PREAMBLE.reshape(-1, 1) * points.repeat(SEGMENT, axis=0)

    @cached_property
    def known_places(self) -> Integer:
        """Every place that holds no data."""
        return np.concatenate([np.arange(PREAMBLE.size), self.pilot_places])

    @cached_property
    def known_symbols(self) -> Complex:
        """(known places, ADDRESSES): what each user is sent there."""
        return np.concatenate([self.preamble, self.pilots])

    def messages(self, packets: Sequence[Packet]) -> Bits:
        """(users, message_bits): a packet for each user, scrambled."""
        return np.array([pack(packet, self.message_bits) for packet in packets])

    def labels(self, messages: Bits) -> Integer:
        """(data_vectors, users): the messages, encoded and mapped."""
        alphabet = self.constellation
        if self.code is not None:
            messages = self.code.encode(messages, self.packet_bits, alphabet.bits_per_symbol)
        return np.ascontiguousarray(alphabet.labels(messages).reshape(len(messages), -1).T)


@cache
def _known_points(alphabet: Constellation, name: str, count: int) -> Complex:
    """Drawn from the ring of points whose energy is nearest to the mean."""
    excess = abs(abs(alphabet.points) ** 2 - 1)
    ring = alphabet.points[excess < excess.min() + 1e-9]
    return ring[known_numbers(name, count, ADDRESSES) % len(ring)]
