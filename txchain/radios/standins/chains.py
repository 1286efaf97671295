"""The transmit and receive chains of one stand-in device, with the flaws of a direct-conversion radio."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Real

MAX_CHAIN_DELAY = 512
_TAPS = 24  # of the filters that give a signal between its samples, which delay it by half as many
_STEPS = 1024
_OFFSETS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_STEPS + 1)[:, None] / _STEPS
_BETWEEN = np.sinc(_OFFSETS) * np.i0(7 * np.sqrt(1 - (2 * _OFFSETS / _TAPS) ** 2)) / np.i0(7)
_BETWEEN = _BETWEEN.astype(np.float32)
"""Row i gives the signal i / _STEPS of a sample after the one at tap _TAPS / 2 - 1."""


class Sender:
    """The transmit chains of one device. A magnitude of 1 is the DAC's full scale."""

    def __init__(self, channels: int, antennas: Sequence[int]) -> None:
        self.antennas = list(antennas)  # where the first channels are cabled to
        self.levels = np.zeros(channels)  # amplitudes, set by the gains
        self.phases = np.zeros(channels)
        self.delays: Real = np.zeros(channels)  # in samples
        self.fraction = 0.0  # of a sample, by which this device's sampling instants are late
        self.leaks = np.zeros(channels, np.complex64)  # the carrier that leaves whatever is sent
        self.images = np.zeros(channels, np.complex64)  # how much of the conjugate leaves
        self.idle = np.zeros(channels, np.complex64)  # what the DACs send when there are no samples
        self.streaming = self.underflow = False
        self.end = 0  # the time after the last queued sample
        self._queue: deque[tuple[int, Complex]] = deque()
        self._cycle: tuple[int, Complex] | None = None
        self._history = np.zeros((channels, MAX_CHAIN_DELAY + _TAPS), np.complex64)

    @property
    def busy(self) -> bool:
        """Whether the DACs have anything but zeros to send."""
        queued = any(samples.any() for _, samples in self._queue)
        return queued or self.streaming or self._cycle is not None or bool(self.idle.any())

    def push(self, samples: Complex, start: int) -> None:
        """Queue (channels, samples)."""
        self._queue.append((start, samples))
        self.end = start + samples.shape[1]

    def repeat(self, samples: Complex, start: int) -> None:
        self._cycle = start, samples

    def stall(self, samples: int) -> None:
        """Everything that is queued leaves later."""
        self._queue = deque((start + samples, queued) for start, queued in self._queue)
        self.end += samples

    def clear(self) -> None:
        self._queue.clear()
        self._cycle, self.streaming, self.end = None, False, 0

    def radiate(self, now: int, sent: Complex, gain: float) -> bool:
        """Fill this device's columns of (samples, antennas), and tell whether its DACs sent anything."""
        count, past = len(sent), self._history.shape[1]
        joined = np.zeros((len(self.levels), past + count), np.complex64)
        joined[:, :past] = self._history
        self._convert(now, joined[:, past:])
        self._history = joined[:, count:]
        gains = self._gains(gain)
        for channel, antenna in enumerate(self.antennas):
            whole, part = divmod(MAX_CHAIN_DELAY + 1 - self.delays[channel] - self.fraction, 1)
            rails = joined[channel, int(whole) :].view(np.float32)
            flaws = self.images[channel], self.leaks[channel]
            _radiate(rails, _BETWEEN[round(part * _STEPS)], gains[channel], *flaws, sent, antenna)
        return bool(joined[:, past::16].any())

    def resting(self, gain: float) -> Complex:
        """What each cabled channel radiates while its DAC sends zeros."""
        return (self._gains(gain) * self.leaks)[: len(self.antennas)]

    def _gains(self, gain: float) -> Complex:
        return (gain * self.levels * np.exp(1j * self.phases)).astype(np.complex64)

    def _convert(self, now: int, block: Complex) -> None:
        """What the DACs send from now on."""
        then = now + block.shape[1]
        if self._cycle is not None:
            start, samples = self._cycle
            places = np.arange(max(now - start, 0), then - start)
            block[:, block.shape[1] - len(places) :] = samples.take(places, axis=1, mode="wrap")
        elif not self.streaming:
            block[:, max(self.end - now, 0) :] = self.idle[:, None]
        for start, samples in self._queue:
            first, last = max(start, now), min(start + samples.shape[1], then)
            if first < last:
                block[:, first - now : last - now] = samples[:, first - start : last - start]
        while self._queue and self._queue[0][0] + self._queue[0][1].shape[1] <= then:
            self._queue.popleft()
        if self.streaming and self.end < then:
            self.underflow, self.streaming = True, False


class Listener:
    """The receive chains of one device, and its queue of captured samples."""

    def __init__(self, channels: int, users: Sequence[int]) -> None:
        self.users = list(users)
        self.levels = np.ones(channels)
        self.carrier_offset = 0.0  # in cycles per sample
        self.clock_offset = 0.0  # the share by which its samples come too often
        self.images = np.zeros(channels, np.complex64)
        self.offsets = np.zeros(channels, np.complex64)  # DC, whatever the gain
        self.overflow = False
        self.queued = 0
        self.time = 0  # of the first queued sample
        self._blocks: deque[Complex] = deque()
        self._window, self._capacity = range(0), 0
        self._once = False
        self._next = 0.0  # when the next sample is taken
        self._history = np.zeros((channels, _TAPS), np.complex64)

    def start(self, at: int, capacity: int, once: bool) -> None:
        """Capture from that time on. With `once`, the capture ends when the queue has been filled."""
        self.stop()
        self.time, self._next, self._capacity, self._once = at, float(at), capacity, once
        self._window = range(at, 2**62)

    def stop(self) -> None:
        self._blocks.clear()
        self._history = np.zeros_like(self._history)
        self.queued, self._window = 0, range(0)

    def wants(self, until: int) -> bool:
        return bool(self._window) and self._window.start < until

    @property
    def ended(self) -> bool:
        return not self._window

    @property
    def full(self) -> bool:
        return not self._once and self.queued > self._capacity

    def hear(self, now: int, heard: Complex, gain: float) -> None:
        """Sample the (samples, users) that are on the air from now on."""
        joined = np.zeros((len(self.levels), _TAPS + len(heard)), np.complex64)
        joined[:, :_TAPS] = self._history
        joined[: len(self.users), _TAPS:] = heard.T[self.users]
        self._history = joined[:, len(heard) :]
        first, step = max(self._next - now, 0), 1 / (1 + self.clock_offset)
        count = max(int(np.ceil((len(heard) - first) / step)), 0)
        self._next = now + first + count * step
        if self.full:
            self.overflow = True
            return
        if self._once:
            count = min(count, self._capacity)
            self._capacity -= count
            self._window = self._window if self._capacity else range(0)
        block = np.zeros((len(joined), count), np.complex64)
        start, turn = np.exp(2j * np.pi * self.carrier_offset * np.array([now + first, step]))
        for channel in range(len(self.users)):
            rails = np.ascontiguousarray(joined[channel].view(np.float32).reshape(-1, 2).T)
            _sample(rails, first, step, _BETWEEN, gain * start, turn, self.images[channel], block[channel])
        self._blocks.append(block)
        self.queued += count

    def lose(self, count: int) -> None:
        """The newest samples never reach the client."""
        kept = self._taken(self.queued)[:, :-count]
        self._blocks.append(kept)
        self.queued = kept.shape[1]
        self.time += count

    def take(self, count: int) -> Complex:
        """(channels, samples), as they reach the ADCs."""
        taken = self._taken(min(count, self.queued))
        self.time += taken.shape[1]
        return taken * self.levels.astype(np.float32)[:, None] + self.offsets[:, None]

    def _taken(self, count: int) -> Complex:
        parts, missing = [self._history[:, :0]], count
        while missing:
            parts.append((block := self._blocks.popleft())[:, :missing])
            if block.shape[1] > missing:
                self._blocks.appendleft(block[:, missing:])
            missing -= parts[-1].shape[1]
        self.queued -= count
        return np.concatenate(parts, axis=1)


@kernel(fastmath=REORDER)
def _radiate(
    rails: Real, taps: Real, gain: complex, image: complex, leak: complex, sent: Complex, antenna: int
) -> None:
    delayed = np.zeros(2 * len(sent), np.float32)
    for k in range(_TAPS):
        tap, source = taps[k], rails[2 * k :]
        if abs(tap) > 1e-9:  # a whole delay has one tap
            for i in range(delayed.size):
                delayed[i] += tap * source[i]
    values = delayed.view(np.complex64)
    for n in range(len(sent)):
        sent[n, antenna] = gain * (values[n] + image * values[n].conjugate() + leak)


@kernel(fastmath=REORDER)
def _sample(
    rails: Real,
    first: float,
    step: float,
    table: Real,
    gain: complex,
    turn: complex,
    image: complex,
    out: Complex,
) -> None:
    for n in range(out.size):
        time = first + n * step
        whole = np.uint64(time)
        taps = table[int((time - whole) * _STEPS + 0.5)]
        real = imag = np.float32(0)
        for k in range(np.uint64(_TAPS)):
            real += taps[k] * rails[0, whole + k]
            imag += taps[k] * rails[1, whole + k]
        value = gain * complex(real, imag)
        out[n] = value + image * value.conjugate()
        gain *= turn
