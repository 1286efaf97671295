"""The air between stand-in devices, and the clock that they share.

Time here is a count of samples. It moves on when a client waits for it, and it waits for a client that is
slow, so what is heard does not depend on the speed of the host. Samples are lost only when a fault is
injected, or when a client stays away for `patience` seconds.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from rxchain.support.arrays import Complex, Real
from txchain.radios.base import Radio

TICK = 2048  # samples
MAX_CHAIN_DELAY = 512


class Sender:
    """The transmit chains of one device. A magnitude of 1 is the DAC's full scale."""

    def __init__(self, channels: int, antennas: Sequence[int]) -> None:
        self.antennas = list(antennas)  # where the first channels are cabled to
        self.levels = np.zeros(channels)  # amplitudes, set by the gains
        self.phases = np.zeros(channels)
        self.delays: Real = np.zeros(channels)  # in samples
        self.idle = np.zeros(channels, np.complex64)  # what leaves when there are no samples
        self.streaming = self.underflow = False
        self.end = 0  # the time after the last queued sample
        self._queue: deque[tuple[int, Complex]] = deque()
        self._cycle: tuple[int, Complex] | None = None
        self._history = np.zeros((MAX_CHAIN_DELAY + 1, channels), np.complex64)

    @property
    def busy(self) -> bool:
        """Whether the DACs have anything but zeros to send."""
        queued = any(samples.any() for _, samples in self._queue)
        return queued or self.streaming or self._cycle is not None or bool(self.idle.any())

    def push(self, samples: Complex, start: int) -> None:
        self._queue.append((start, samples))
        self.end = start + len(samples)

    def repeat(self, samples: Complex, start: int) -> None:
        self._cycle = start, samples

    def stall(self, samples: int) -> None:
        """Everything that is queued leaves later."""
        self._queue = deque((start + samples, queued) for start, queued in self._queue)
        self.end += samples

    def clear(self) -> None:
        self._queue.clear()
        self._cycle, self.streaming, self.end = None, False, 0

    def radiated(self, now: int) -> Complex:
        """One tick of (samples, channels)."""
        block = np.zeros((TICK, len(self.levels)), np.complex64)
        if self._cycle is not None:
            start, samples = self._cycle
            places = np.arange(now - start, now - start + TICK)
            block[places >= 0] = samples[places[places >= 0] % len(samples)]
        elif not self.streaming:
            block[max(self.end - now, 0) :] = self.idle
        for start, samples in self._queue:
            first, last = max(start, now), min(start + len(samples), now + TICK)
            if first < last:
                block[first - now : last - now] = samples[first - start : last - start]
        while self._queue and self._queue[0][0] + len(self._queue[0][1]) <= now + TICK:
            self._queue.popleft()
        if self.streaming and self.end < now + TICK:
            self.underflow, self.streaming = True, False
        joined = np.concatenate([self._history, block])
        self._history = joined[TICK:]
        for channel in np.flatnonzero(self.delays):
            whole, part = divmod(self.delays[channel], 1)
            chain = joined[MAX_CHAIN_DELAY - int(whole) :, channel][: TICK + 1]
            block[:, channel] = chain[1:] if not part else (1 - part) * chain[1:] + part * chain[:-1]
        return block * (self.levels * np.exp(1j * self.phases)).astype(np.complex64)


class Listener:
    """The receive chains of one device, and its queue of captured samples."""

    def __init__(self, channels: int, users: Sequence[int], carrier_offset: float) -> None:
        self.users = list(users)
        self.levels = np.ones(channels)
        self.carrier_offset = carrier_offset  # in cycles per sample
        self.overflow = False
        self.queued = np.zeros((0, channels), np.complex64)
        self.time = 0  # of the first queued sample
        self._window, self._capacity = range(0), 0
        self._once = False

    def start(self, at: int, capacity: int, once: bool) -> None:
        """Capture from that time on. With `once`, the capture ends when the queue has been filled."""
        self.queued, self.time, self._capacity, self._once = self.queued[:0], at, capacity, once
        self._window = range(at, at + capacity if once else 2**62)

    def stop(self) -> None:
        self.queued, self._window = self.queued[:0], range(0)

    def wants(self, now: int) -> bool:
        return max(now, self._window.start) < min(now + TICK, self._window.stop)

    def ended(self, now: int) -> bool:
        return now >= self._window.stop

    @property
    def full(self) -> bool:
        return not self._once and len(self.queued) > self._capacity

    def hear(self, now: int, heard: Complex) -> None:
        if self.full:
            self.overflow = True
            return
        times = np.arange(max(now, self._window.start), min(now + TICK, self._window.stop))
        block = np.zeros((len(times), len(self.levels)), np.complex64)
        turns = np.exp(2j * np.pi * self.carrier_offset * times)[:, None]
        block[:, : len(self.users)] = heard[times - now][:, self.users] * turns
        self.queued = np.concatenate([self.queued, block])

    def lose(self, count: int) -> None:
        """The newest samples never reach the client."""
        self.queued = self.queued[:-count]
        self.time += count

    def take(self, count: int) -> Complex:
        taken, self.queued = self.queued[:count], self.queued[count:]
        self.time += len(taken)
        return taken * self.levels.astype(np.float32)


class Air:
    """Joins devices through `medium`, which gets their samples times `gain_in`. Hold `lock` to use it."""

    patience = 10.0

    def __init__(self, medium: Radio, gain_in: float, gain_out: float) -> None:
        self.medium, self._gain_in, self._gain_out = medium, gain_in, gain_out
        self.lock = threading.Condition()
        self.now = 0
        self.loud = 0  # the time for which anything has been sent
        self.senders: list[Sender] = []
        self.listeners: list[Listener] = []
        self._alarms: list[tuple[int, Callable[[], None]]] = []

    def after(self, loud_samples: int, action: Callable[[], None]) -> None:
        """Act once the transmitters have sent for so much longer. Silence does not count."""
        with self.lock:
            self._alarms.append((self.loud + loud_samples, action))

    def run_until(self, done: Callable[[], bool]) -> None:
        self.lock.notify_all()
        while not done():
            starved = any(sender.streaming and sender.end < self.now + TICK for sender in self.senders)
            held_up = starved or any(listener.full for listener in self.listeners)
            before = self.now
            if not held_up or not (self.lock.wait(self.patience) or self.now != before):
                self._tick()
                self.lock.notify_all()

    def _tick(self) -> None:
        sent = np.zeros((TICK, self.medium.antennas), np.complex64)
        for sender in self.senders:
            if sender.antennas:
                sent[:, sender.antennas] = sender.radiated(self.now)[:, : len(sender.antennas)]
        sent += 0  # no negative zeros, which would pass for signal
        if listeners := [listener for listener in self.listeners if listener.wants(self.now)]:
            heard = self.medium.exchange(sent * np.float32(self._gain_in)) * np.float32(self._gain_out)
            for listener in listeners:
                listener.hear(self.now, heard)
        self.now += TICK
        self.loud += TICK if sent.view(np.uint64).any() else 0
        for alarm in [alarm for alarm in self._alarms if alarm[0] <= self.loud]:
            self._alarms.remove(alarm)
            alarm[1]()
