"""One unbroken stream to and from every device, with the bursts placed in it back to back.

Boards without timestamps start at unknown times, but on a shared clock they stay the same distance apart for
as long as no sample is lost. So each direction of each device has a thread that never lets it run dry, and
sends zeros when the precoder has nothing ready.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from rxchain.support.arrays import Complex
from txchain.errors import TxchainError
from txchain.radios.description import Description
from txchain.radios.device import Codes, Device
from txchain.radios.testbed.transports import Transport, raise_first, together

_SETTLING_BUFFERS = 2  # a DAC underflows until its queue has filled


@dataclass(frozen=True)
class _Burst:
    start: int  # positions count the samples of the stream
    end: int
    codes: list[Codes]


class Stream(Transport):
    """With `fill_gaps` off, the stream pauses when there is nothing to send, which only stand-ins allow."""

    depth = 2

    def __init__(self, devices: Sequence[Device], description: Description, fill_gaps: bool = True) -> None:
        super().__init__(devices, description)
        self._fill_gaps, self._size = fill_gaps, description.buffer_samples
        self._margin = description.samples(description.max_delay) + self._size
        self._changed = threading.Condition()
        self._bursts: deque[_Burst] = deque()
        self._heard: list[dict[int, Complex]] = [{} for _ in self.listeners]  # buffers by position
        self._read = [0] * len(self.listeners)
        self._threads: list[threading.Thread] = []
        self._stopping = False
        self._error: Exception | None = None
        self._horizon = 0  # before this, what is sent has been settled
        self._free = 0  # from here on, no burst is placed

    def start(self) -> None:
        super().start()
        devices = list(dict.fromkeys(self.senders + self.listeners))
        clocks, lead = (
            together(device.clock for device in devices),
            self.description.samples(self.description.lead),
        )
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
            self._bursts.append(_Burst(start, start + codes[0].shape[1], codes))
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
            self._bursts.popleft()
        checks = [device.transmit_fault for device in self.senders]
        raise_first(together(checks + [device.receive_fault for device in self.listeners]))
        return np.hstack([np.concatenate(part) for part in parts])[first % self._size :][: last - first]

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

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
                if not self._may_reach(end):
                    return
                self._extend(end)
                bursts = [burst for burst in self._bursts if burst.start < end and burst.end > position]
            buffer: Codes = np.zeros((len(device.entry.antennas), self._size, 2), device.dac.dtype)
            for burst in bursts:
                first, last = max(burst.start, position), min(burst.end, end)
                part = burst.codes[index][:, first - burst.start : last - burst.start]
                buffer[:, first - position : last - position] += part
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

    def _may_reach(self, position: int) -> bool:
        self._changed.wait_for(lambda: self._stopping or self._fill_gaps or position <= self._horizon)
        return not self._stopping

    def _extend(self, horizon: int) -> None:
        if horizon > self._horizon:
            self._horizon = horizon
            self._changed.notify_all()

    def _whole(self, samples: int) -> int:
        return samples + -samples % self._size
