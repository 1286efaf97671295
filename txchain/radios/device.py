"""What the back ends share: one physical device, and the way from complex samples to its DAC's codes."""

import zlib
from abc import ABC, abstractmethod
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Complex, Integer, Real
from txchain.errors import TxchainError
from txchain.radios.description import Description, DeviceEntry
from txchain.radios.faults import Kind, RadioFault

Codes: TypeAlias = NDArray[Any]  # (channels, samples, 2): I and Q as the device takes them
REACH = 8  # samples on each side that the filter for a fractional delay uses
LEAD_IN = 2048  # zeros before a timed stream: more than a packet, whose time the next write would overwrite
_TILE = 2048


@dataclass(frozen=True)
class Dac:
    """The numbers that a device takes: multiples of `step` up to `peak`, or any value if `step` is 0."""

    dtype: type
    peak: float
    step: int

    def codes(self, samples: Complex, level: float, holds: Real | None = None) -> tuple[Codes, int]:
        """Codes for (samples, channels), where `level` times a magnitude of 1 is the peak; and how many clip.

        Each channel may be held back by some samples. A fraction of one takes a filter, whose first
        `REACH` - 1 outputs come before the hold's end, so such a hold must be at least that long.

        >>> Dac(np.int16, 32752, 16).codes(np.array([[1.0], [-0.5 + 7j]]), 1.0)
        (array([[[ 32752,      0],
                [-16384,  32752]]], dtype=int16), 1)
        """
        holds = np.zeros(samples.shape[1]) if holds is None else holds
        unit, wholes = self.step or 1, np.floor(holds + 1e-9).astype(np.int64)
        fine = holds - wholes > 1e-6
        taps = np.where(fine[:, None], delay_filters(holds - wholes), np.arange(2 * REACH) == REACH - 1)
        codes = np.zeros((len(holds), len(samples) + (wholes + REACH * fine).max(), 2), self.dtype)
        scaled = (taps * level * self.peak / unit).astype(np.float32)
        rows = _rows(samples.astype(np.complex64, copy=False))
        clipped = _convert(rows, scaled, wholes + 1 - REACH, self.peak / unit, self.step, codes)
        if clipped < 0:
            raise ValueError("samples must be finite")
        return codes, clipped


def delay_filters(fractions: Real) -> Real:
    """For each fraction, the taps of a windowed sinc that delays by `REACH` - 1 samples and that fraction."""
    distances = np.arange(1 - REACH, REACH + 1) - fractions[:, None]
    return (
        np.sinc(distances) * special.i0(5 * np.sqrt((1 - (distances / REACH) ** 2).clip(0))) / special.i0(5)
    )


def _rows(samples: Complex) -> Complex:
    """(channels, samples), copied in pieces that stay in the cache."""
    rows = np.empty(samples.shape[::-1], np.complex64)
    for start in range(0, len(samples), 4096):
        rows[:, start : start + 4096] = samples[start : start + 4096].T
    return rows


@kernel(fastmath=REORDER)
def _convert(rows: Complex, taps: Real, starts: Integer, limit: float, step: int, codes: Codes) -> int:
    """Filter, round and clip each row. The result is the count of clipped samples, or -1 for a NaN."""
    clipped, top, unit = 0, np.float32(limit), np.float32(max(step, 1))
    for channel in range(len(rows)):
        source, target = rows[channel].view(np.float32), codes[channel].reshape(-1)
        for first in range(0, target.size, _TILE):
            values = np.zeros(min(_TILE, target.size - first), np.float32)
            for k in range(2 * REACH):
                tap, shift = taps[channel, k], 2 * (starts[channel] + k) - first
                low, high = max(shift, 0), min(shift + source.size, values.size)
                if tap != 0 and low < high:
                    into, part = values[low:high], source[low - shift : high - shift]
                    for i in range(into.size):
                        into[i] += tap * part[i]
            beyond, out = 0, target[first:]
            for i in range(values.size):
                values[i] = np.rint(values[i]) if step else values[i]
                beyond += not abs(values[i]) <= top
                out[i] = unit * min(max(values[i], -top), top)
            for i in range(0, values.size if beyond else 0, 2):
                if not (np.isfinite(values[i]) and np.isfinite(values[i + 1])):
                    return -1
                clipped += max(abs(values[i]), abs(values[i + 1])) > top
    return clipped


class Device(ABC):
    """One radio. Channels come in the order of its entry's lists, and times are counted in its samples.

    One thread may transmit while another receives. Every call ends within the description's time-out or
    raises a `RadioFault` that names the device.
    """

    dac: Dac
    shares_time = False  # whether its clock reads the same as that of all others that say so
    reference: str | None = None  # what it takes its reference frequency to be, if it can be told

    def __init__(self, entry: DeviceEntry, description: Description) -> None:
        self.entry, self.description = entry, description
        self.name = f"{entry.name} ({entry.address})"
        self.events: Counter[str] = Counter()  # what was mended on the spot
        self._recent: deque[int] = deque(maxlen=16)

    @abstractmethod
    def open(self) -> None:
        """Connect, mute every transmitter on the device, tune, and read the settings back."""

    @abstractmethod
    def close(self) -> None:
        """Mute and release the device, whatever its state. Raise if it may still be sending."""

    @abstractmethod
    def set_tx_gain(self, on: bool) -> None:
        """Go to the described gain, or to the lowest."""

    def clock(self) -> int | None:
        """The device's time, if it has one."""
        return None

    def last_pulse(self) -> int | None:
        """The time in nanoseconds of the latest pulse per second, if it is described as getting one."""
        return None

    def set_time_at_pulse(self, nanoseconds: int) -> None:
        """Let the next pulse per second set the time."""
        raise NotImplementedError

    @abstractmethod
    def start_transmit(self, at: int | None) -> None:
        """Begin a stream with some zeros."""

    @abstractmethod
    def write(self, codes: Codes) -> None:
        """Add to the stream, waiting while the device's queue is full."""

    def repeat(self, codes: Codes) -> None:
        """In place of a stream, send these over and over."""
        raise NotImplementedError

    @abstractmethod
    def stop_transmit(self) -> None: ...

    @abstractmethod
    def start_receive(self, count: int, at: int | None, once: bool) -> None:
        """Get ready for reads of `count` samples, or for a single one."""

    @abstractmethod
    def read(self, count: int) -> Complex:
        """The next (count, users), where 1 is the ADC's full scale."""

    @abstractmethod
    def stop_receive(self) -> None: ...

    @abstractmethod
    def transmit_fault(self) -> RadioFault | None:
        """What the device has flagged since the last call."""

    def receive_fault(self) -> RadioFault | None:
        """Likewise, for a device whose reads do not say."""
        return None

    def fault(self, kind: Kind, remark: str = "") -> RadioFault:
        return RadioFault(kind, f"{self.name}: {remark}" if remark else self.name)

    def confirm(self, setting: str, asked: float | str, found: float | str, tolerance: float = 0) -> None:
        """Drivers round, clamp and ignore settings without a word."""
        if isinstance(asked, str) or isinstance(found, str):
            taken = asked == found
        else:
            taken = abs(found - asked) <= tolerance
        if not taken:
            raise TxchainError(f"{self.name}: {setting} was set to {asked} but reads back as {found}")

    def _refuse_repeats(self, samples: NDArray[Any]) -> None:
        """Noise never repeats, so a read that begins like a recent one is an old buffer."""
        head = np.ascontiguousarray(samples[:256])
        if np.count_nonzero(head[1:] != head[:-1]) > 64:
            if (fingerprint := zlib.crc32(head.tobytes())) in self._recent:
                raise self.fault("stale buffer", "it delivered the same samples twice")
            self._recent.append(fingerprint)
