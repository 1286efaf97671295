"""Ways to get one burst at a time through the devices, for a host that cannot feed a stream."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from functools import partial
from typing import Any, ClassVar

import numpy as np

from rxchain.support.arrays import Complex
from txchain.errors import TxchainError
from txchain.radios.description import Description
from txchain.radios.device import LEAD_IN, Codes, Device

_CYCLIC_GAP = 4096


def together(calls: Iterable[Callable[[], Any]], pool: ThreadPoolExecutor | None = None) -> list[Any]:
    """Make the calls at once, so that no device waits for another. All have ended when this does.

    Ctrl-C therefore never lands inside a radio library, where it could be swallowed or leave a buffer behind.
    """
    calls = list(calls)
    with nullcontext(pool) if pool else ThreadPoolExecutor(len(calls) or 1) as threads:
        futures = [threads.submit(call) for call in calls]
        wait(futures)
    return [future.result() for future in futures]


def clocks_of(devices: Sequence[Device]) -> list[int | None]:
    """Each device's time. Those that share one get the same reading."""
    clocks = together(device.clock for device in devices)
    shared = [clock for device, clock in zip(devices, clocks, strict=True) if device.shares_time]
    return [shared[0] if device.shares_time else clock for device, clock in zip(devices, clocks, strict=True)]


def capture(listeners: Sequence[Device], count: int, description: Description) -> Complex:
    """(count, users), from as soon as each device can."""

    def one(device: Device) -> Complex:
        clock = device.clock()
        device.start_receive(
            count, None if clock is None else clock + description.samples(description.lead), True
        )
        try:
            return device.read(count)
        finally:
            device.stop_receive()

    return np.hstack(together(partial(one, device) for device in listeners))


class Transport(ABC):
    """Sends bursts, keeping the transmitters a constant time apart, and captures around each.

    `events["air"]` counts the samples of air time that have passed. Without `real_time`, none passes while
    the host is busy, which only stand-ins allow.
    """

    depth: ClassVar[int] = 1  # bursts that may be under way at once

    def __init__(self, devices: Sequence[Device], description: Description, real_time: bool = True) -> None:
        self.description, self._real_time = description, real_time
        self.senders = [device for device in devices if device.entry.antennas]
        self.listeners = [device for device in devices if device.entry.users]
        self.events: Counter[str] = Counter()

    def start(self, unsent: int = 0) -> None:
        """`unsent` samples of an earlier stream may still be queued in the devices."""
        together(partial(device.set_tx_gain, True) for device in self.senders)

    @abstractmethod
    def send(self, codes: list[Codes], length: int) -> None:
        """Take each sender's codes. Beyond `length`, they hold only the ends of chains that are held back."""

    @abstractmethod
    def receive(self) -> Complex:
        """The (samples, users) within which the oldest burst lies, at an offset that differs by user."""

    @abstractmethod
    def stop(self) -> int:
        """End all use of the devices, and return how many samples they may not have sent yet."""


class OneByOne(Transport):
    """Each burst crosses in a thread of its own, from the moment that it is sent."""

    def __init__(self, devices: Sequence[Device], description: Description, real_time: bool = True) -> None:
        super().__init__(devices, description, real_time)
        self._thread, self._began = ThreadPoolExecutor(1), time.monotonic()
        self._crossing: Future[Complex]

    @abstractmethod
    def _cross(self, codes: list[Codes]) -> Complex: ...

    def send(self, codes: list[Codes], length: int) -> None:
        self._crossing = self._thread.submit(self._cross, codes)

    def receive(self) -> Complex:
        heard = self._crossing.result()
        self.events["air"] += len(heard)
        if self._real_time:
            self.events["air"] = max(
                self.events["air"], self.description.samples(time.monotonic() - self._began)
            )
        return heard

    def stop(self) -> int:
        self._thread.shutdown()
        return 0


class TimedBursts(OneByOne):
    """Each burst is scheduled on the devices' own clocks.

    Those clocks need to tick together, but not to agree: alignment measures what is left of their offsets.
    """

    def start(self, unsent: int = 0) -> None:
        clocks = clocks_of(self.senders)
        if None in clocks:
            name = self.senders[clocks.index(None)].name
            raise TxchainError(f"{name} has no timestamps, which mode burst needs; use mode stream")
        self._offsets = [(clock or 0) - (clocks[0] or 0) for clock in clocks]
        super().start()

    def _cross(self, codes: list[Codes]) -> Complex:
        lead, margin = map(self.description.samples, (self.description.lead, self.description.max_delay))
        now, *clocks = together(device.clock for device in (self.senders[0], *self.listeners))
        length = max(own.shape[1] for own in codes) + 2 * margin + LEAD_IN + 1024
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
            writes = [partial(_finish, *pair) for pair in zip(self.senders, codes, strict=True)]
            captures = together([*writes, *reads])[len(writes) :]
        finally:
            together(device.stop_receive for device in self.listeners)
        raise_first(together(device.transmit_fault for device in self.senders))
        return np.hstack([np.pad(part, ((0, max(counts) - len(part)), (0, 0))) for part in captures])


class CyclicBuffers(OneByOne):
    """The board repeats the burst from its own memory, so the speed of the host does not matter."""

    def _cross(self, codes: list[Codes]) -> Complex:
        gap = _CYCLIC_GAP + -codes[0].shape[1] % 16  # the DMA moves whole words
        period = codes[0].shape[1] + gap
        try:
            together([partial(self.senders[0].repeat, np.pad(codes[0], ((0, 0), (0, gap), (0, 0))))])
            captures = capture(self.listeners, 2 * (period + _CYCLIC_GAP), self.description)[_CYCLIC_GAP:]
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
