"""Ways to get one burst at a time through the devices, for a host that cannot feed a stream."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, ClassVar

import numpy as np

from rxchain.support.arrays import Complex
from txchain.errors import TxchainError
from txchain.radios.description import Description
from txchain.radios.device import Codes, Device

_CYCLIC_GAP = 4096


def together(calls: Iterable[Callable[[], Any]]) -> list[Any]:
    """Make the calls at once, so that no device waits for another. All have ended when this does.

    Ctrl-C therefore never lands inside a radio library, where it could be swallowed or leave a buffer behind.
    """
    calls = list(calls)
    with ThreadPoolExecutor(len(calls) or 1) as pool:
        futures = [pool.submit(call) for call in calls]
        wait(futures)
    return [future.result() for future in futures]


class Transport(ABC):
    """Sends bursts, keeping the transmitters a constant time apart, and captures around each."""

    depth: ClassVar[int] = 1  # bursts that may be under way at once

    def __init__(self, devices: Sequence[Device], description: Description) -> None:
        self.description = description
        self.senders = [device for device in devices if device.entry.antennas]
        self.listeners = [device for device in devices if device.entry.users]

    def start(self) -> None:
        together(partial(device.set_tx_gain, True) for device in self.senders)

    @abstractmethod
    def send(self, codes: list[Codes], length: int) -> None:
        """Take each sender's codes. Beyond `length`, they hold only the ends of chains that are held back."""

    @abstractmethod
    def receive(self) -> Complex:
        """The (samples, users) within which the oldest burst lies, at an offset that differs by user."""

    def stop(self) -> None:
        """End all use of the devices."""
        return


class TimedBursts(Transport):
    """Each burst is scheduled on the devices' own clocks.

    Those clocks need to tick together, but not to agree: alignment measures what is left of their offsets.
    """

    def start(self) -> None:
        clocks = together(device.clock for device in self.senders)
        if None in clocks:
            name = self.senders[clocks.index(None)].name
            raise TxchainError(f"{name} has no timestamps, which mode burst needs; use mode stream")
        self._offsets = [clock - clocks[0] for clock in clocks]
        super().start()

    def send(self, codes: list[Codes], length: int) -> None:
        self._codes = codes

    def receive(self) -> Complex:
        lead, margin = map(self.description.samples, (self.description.lead, self.description.max_delay))
        now, *clocks = together(device.clock for device in (self.senders[0], *self.listeners))
        length = self._codes[0].shape[1] + 2 * margin + 1024
        counts = [length + (lead if clock is None else 0) for clock in clocks]
        try:
            together(
                partial(device.start_receive, count, None if clock is None else clock + lead, True)
                for device, count, clock in zip(self.listeners, counts, clocks, strict=True)
            )
            together(
                partial(device.start_transmit, now + offset + lead + margin)
                for device, offset in zip(self.senders, self._offsets, strict=True)
            )
            reads = [
                partial(device.read, count) for device, count in zip(self.listeners, counts, strict=True)
            ]
            writes = [partial(_finish, *pair) for pair in zip(self.senders, self._codes, strict=True)]
            captures = together([*writes, *reads])[len(writes) :]
        finally:
            together(device.stop_receive for device in self.listeners)
        raise_first(together(device.transmit_fault for device in self.senders))
        return np.hstack([np.pad(part, ((0, max(counts) - len(part)), (0, 0))) for part in captures])


class CyclicBuffers(Transport):
    """The board repeats the burst from its own memory, so the speed of the host does not matter."""

    def send(self, codes: list[Codes], length: int) -> None:
        gap = _CYCLIC_GAP + -codes[0].shape[1] % 16  # the DMA moves whole words
        self._codes = np.pad(codes[0], ((0, 0), (0, gap), (0, 0)))

    def receive(self) -> Complex:
        period, lead = self._codes.shape[1], self.description.samples(self.description.lead)
        count = 2 * (period + _CYCLIC_GAP)

        def capture(device: Device) -> Complex:
            clock = device.clock()
            device.start_receive(count, None if clock is None else clock + lead, True)
            try:
                return device.read(count)[_CYCLIC_GAP:]
            finally:
                device.stop_receive()

        try:
            together([partial(self.senders[0].repeat, self._codes)])
            captures = np.hstack(together(partial(capture, device) for device in self.listeners))
        finally:
            together([self.senders[0].stop_transmit])
        return np.column_stack([_one_period(heard, period) for heard in captures.T])


def raise_first(faults: Iterable[Exception | None]) -> None:
    for fault in faults:
        if fault is not None:
            raise fault


def _finish(device: Device, codes: Codes) -> None:
    try:
        device.write(codes)
    finally:
        device.stop_transmit()


def _one_period(heard: Complex, period: int) -> Complex:
    """From the middle of one gap, which is the quietest stretch, to the middle of the next."""
    energy = np.cumsum(abs(heard[: period + _CYCLIC_GAP]) ** 2, dtype=np.float64)
    start = int(np.argmin(energy[_CYCLIC_GAP:] - energy[:period])) + _CYCLIC_GAP // 2
    return heard[start : start + period]
