"""Putting a payload together from its packets, and naming what is missing."""

from bisect import bisect_left, bisect_right
from typing import BinaryIO

from rxchain.packets.format import Packet

_MAX_OFFSET = 2**40  # bytes; a packet from further on is taken for another stream's, not for a hole this long


class Ranges:
    """A set of byte positions, kept as ranges.

    >>> lost = Ranges()
    >>> for start, stop in (0, 10), (30, 40), (10, 20):
    ...     lost.add(start, stop)
    >>> str(lost), lost.size
    ('0-19, 30-39', 30)
    """

    def __init__(self) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ...

    def add(self, start: int, stop: int) -> None:
        if start < stop:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, stop)
            self._edges[low:high] = [start] * (low % 2 == 0) + [stop] * (high % 2 == 0)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Each range's first position, and the one after its last."""
        return list(zip(self._edges[::2], self._edges[1::2], strict=True))

    @property
    def size(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    @property
    def stop(self) -> int:
        return self._edges[-1] if self._edges else 0

    def gaps(self, stop: int) -> "Ranges":
        """The positions below `stop` that are not in the set."""
        edges, missing = [0, *self._edges, stop], Ranges()
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            missing.add(start, min(end, stop))
        return missing

    def __str__(self) -> str:
        shown = ", ".join(f"{start}-{stop - 1}" for start, stop in self.pairs[:8])
        return shown + (f" and {len(self.pairs) - 8} more ranges" if len(self.pairs) > 8 else "")


class Reassembly:
    """Writes packets, in any order, to their places in a file that can seek. Holes read as zeros.

    With `share`, the file is one user's own packets end to end, in place of the whole payload. Packets that
    a receiver found know their frame's capacity; `capacity` stands for those that do not.
    """

    def __init__(self, file: BinaryIO, capacity: int = 0, *, share: bool = False) -> None:
        self._file, self._capacity, self._share = file, capacity, share
        self.first: Packet | None = None
        self.strays = 0
        """Packets that belong to another payload than the first one does."""
        self.received = Ranges()
        self._total: int | None = None

    def add(self, packet: Packet) -> None:
        first = self.first or packet
        number = packet.sequence if self._share else packet.sequence * packet.users + packet.user
        capacity = packet.capacity or self._capacity
        offset = number * capacity
        same_layout = self.first is None or (packet.users, capacity) == (first.users, self._capacity)
        same_size = None in (packet.total, self._total) or packet.total == self._total
        same_user = packet.user == first.user or not self._share
        if not (same_size and same_user and same_layout and offset < _MAX_OFFSET):
            self.strays += 1
            return
        self.first, self._capacity = first, capacity
        self._total = self._total if packet.total is None else packet.total
        self._file.seek(offset)
        self._file.write(packet.payload)
        self.received.add(offset, offset + len(packet.payload))

    @property
    def size(self) -> int | None:
        """The bytes that were sent, or None if no packet told."""
        if self._total is None or self.first is None or not self._share:
            return self._total
        frames, rest = divmod(self._total, self._capacity * self.first.users)
        return frames * self._capacity + min(max(rest - self.first.user * self._capacity, 0), self._capacity)

    @property
    def missing(self) -> Ranges:
        """What did not arrive, up to the end if that is known, or else up to the last byte that did."""
        return self.received.gaps(self.received.stop if self.size is None else self.size)
