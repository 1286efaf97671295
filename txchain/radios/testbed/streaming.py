"""One unbroken stream to and from every device, with the bursts placed in it back to back.

Boards without timestamps start at unknown times, but on a shared clock they stay the same distance apart for
as long as no sample is lost. So each direction of each device has a thread that never lets it run dry, and
sends zeros when the precoder has nothing ready.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from rxchain.support.arrays import Complex
from txchain.errors import TxchainError
from txchain.radios.description import Description
from txchain.radios.device import LEAD_IN, Codes, Device
from txchain.radios.testbed.frontend import MAX_DEPTH
from txchain.radios.testbed.transports import Transport, clocks_of, raise_first, together

_SETTLING_BUFFERS = 2  # a DAC underflows until its queue has filled
_QUEUED_BUFFERS = 8  # how far the transmitters are fed ahead of the receivers, however much they would take


def _margin(description: Description) -> int:
    """How far from its place in the stream a burst may be heard."""
    return description.samples(description.max_delay) + max(description.buffer_samples, LEAD_IN)


def backlog(description: Description, real_time: bool) -> int:
    """The samples that are fed between a burst's end and its capture's return."""
    return 2 * _margin(description) + (2 + real_time * _QUEUED_BUFFERS) * description.buffer_samples


@dataclass(frozen=True)
class _Burst:
    start: int  # positions count the samples of the stream
    end: int
    codes: list[Codes]


class Stream(Transport):
    """`events["gap"]` counts the bursts that came too late to follow the one before directly."""

    depth = MAX_DEPTH

    def __init__(self, devices: Sequence[Device], description: Description, real_time: bool = True) -> None:
        super().__init__(devices, description, real_time)
        self._size, self._margin = description.buffer_samples, _margin(description)
        self._changed = threading.Condition()
        self._bursts: deque[_Burst] = deque()
        self._heard: list[dict[int, Complex]] = [{} for _ in self.listeners]  # buffers by position
        self._read = [0] * len(self.listeners)
        self._written = 0
        self._askers = ThreadPoolExecutor(len(self.senders) + len(self.listeners))  # for the devices' flags
        self._threads: list[threading.Thread] = []
        self._stopping = False
        self._error: Exception | None = None
        self._horizon = 0  # before this, what is sent has been settled
        self._free = 0  # from here on, no burst is placed

    def start(self, unsent: int = 0) -> None:
        super().start()
        devices = list(dict.fromkeys(self.senders + self.listeners))
        clocks, lead = clocks_of(devices), self.description.samples(self.description.lead)
        if None not in clocks:
            lead += unsent
        elif unsent and self._real_time:
            time.sleep(unsent / self.description.rate)
            clocks = clocks_of(devices)
        at = {
            device: None if now is None else now + lead for device, now in zip(devices, clocks, strict=True)
        }
        if None in clocks and any(clock is not None for clock in clocks):
            self._margin += lead
        self._free = self._margin + _SETTLING_BUFFERS * self._size
        together(partial(device.start_transmit, at[device]) for device in self.senders)
        together(partial(device.start_receive, self._size, at[device], False) for device in self.listeners)
        for work, count in ((self._feed, len(self.senders)), (self._collect, len(self.listeners))):
            for index in range(count):
                thread = threading.Thread(target=self._run, args=(work, index), daemon=True)
                thread.start()
                self._threads.append(thread)

    def send(self, codes: list[Codes], length: int) -> None:
        with self._changed:
            start = max(self._free, self._horizon)
            self.events["gap"] += bool(self._bursts) and start > self._free
            self._bursts.append(_Burst(start, start + max(own.shape[1] for own in codes), codes))
            self._free = start + length
            self._extend(self._free - self._free % self._size)

    def receive(self) -> Complex:
        with self._changed:
            first, last = self._bursts[0].start - self._margin, self._bursts[0].end + self._margin
            self._extend(self._whole(last) + self._whole(self._margin))
            self._changed.wait_for(lambda: self._error or min(self._read) >= last)
            raise_first([self._error])
            positions = range(first - first % self._size, last, self._size)
            parts = [[heard[position] for position in positions] for heard in self._heard]
            self.events["air"] = self._bursts.popleft().end
        checks = [device.transmit_fault for device in self.senders]
        raise_first(together(checks + [device.receive_fault for device in self.listeners], self._askers))
        rows = np.empty((self.description.users, len(positions) * self._size), np.complex64)
        for own, part in zip(
            np.split(rows, np.cumsum([part[0].shape[1] for part in parts])), parts, strict=False
        ):
            np.concatenate([buffer.T for buffer in part], axis=1, out=own)
        return rows.T[first % self._size :][: last - first]

    def stop(self) -> int:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()
        self._askers.shutdown()
        return max(self._written - min(self._read), 0)

    def _run(self, work: Callable[[int], None], index: int) -> None:
        """One thread's error ends them all, and each transmitter is muted at once."""
        try:
            work(index)
        except Exception as error:
            with self._changed:
                self._error, self._stopping = self._error or error, True
                self._changed.notify_all()
        with suppress(TxchainError):  # closing the device tries again, and reports
            if work == self._collect:
                self.listeners[index].stop_receive()
                return
            try:
                self.senders[index].set_tx_gain(False)
            finally:
                self.senders[index].stop_transmit()

    def _feed(self, index: int) -> None:
        device, position = self.senders[index], 0
        while True:
            end = position + self._size
            with self._changed:
                if not self._may_reach(end, self._margin + _QUEUED_BUFFERS * self._size):
                    return
                self._extend(end)
                self._written = max(self._written, end)
                bursts = [burst for burst in self._bursts if burst.start < end and burst.end > position]
            buffer: Codes = np.zeros((len(device.entry.antennas), self._size, 2), device.dac.dtype)
            for burst in bursts:
                first = max(burst.start, position)
                part = burst.codes[index][:, first - burst.start : end - burst.start]
                buffer[:, first - position :][:, : part.shape[1]] += part
            device.write(buffer)
            position = end
            if position == _SETTLING_BUFFERS * self._size:
                fault = device.transmit_fault()
                raise_first([None if fault and fault.kind == "underflow" else fault])

    def _collect(self, index: int) -> None:
        heard, position = self._heard[index], 0
        while True:
            with self._changed:
                if not self._may_reach(position + self._size + self._margin):
                    return
            samples = self.listeners[index].read(self._size)
            with self._changed:
                heard[position] = samples
                self._read[index] = position = position + self._size
                wanted = (self._bursts[0].start if self._bursts else self._horizon) - self._margin
                for old in [old for old in heard if old + self._size <= wanted]:
                    del heard[old]
                self._changed.notify_all()

    def _may_reach(self, position: int, ahead: float = math.inf) -> bool:
        """Wait until there is something to do there, and the receivers are no further behind than that."""

        def due() -> bool:
            return (self._real_time or position <= self._horizon) and position <= min(self._read) + ahead

        self._changed.wait_for(lambda: self._stopping or due())
        return not self._stopping

    def _extend(self, horizon: int) -> None:
        if horizon > self._horizon:
            self._horizon = horizon
            self._changed.notify_all()

    def _whole(self, samples: int) -> int:
        return samples + -samples % self._size
