"""What the back ends share: one physical device, and the way from complex samples to its DAC's codes."""

import zlib
from abc import ABC, abstractmethod
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rxchain.support.arrays import Complex
from txchain.errors import TxchainError
from txchain.radios.description import Description, DeviceEntry
from txchain.radios.faults import Kind, RadioFault

Codes: TypeAlias = NDArray[Any]  # (channels, samples, 2): I and Q as the device takes them


@dataclass(frozen=True)
class Dac:
    """The numbers that a device takes: multiples of `step` up to `peak`, or any value if `step` is 0."""

    dtype: type
    peak: float
    step: int

    def codes(self, samples: Complex, level: float) -> tuple[Codes, int]:
        """Codes for (samples, channels), where `level` times a magnitude of 1 is the peak; and how many clip.

        >>> Dac(np.int16, 32752, 16).codes(np.array([[1.0], [-0.5 + 7j]]), 1.0)
        (array([[[ 32752,      0],
                [-16384,  32752]]], dtype=int16), 1)
        """
        unit = self.step or 1
        values = np.multiply(samples.T, level * self.peak / unit, order="C")
        rails = values.view(values.real.dtype).reshape(*values.shape, 2)
        if self.step:
            np.rint(rails, out=rails)
        limit, clipped = self.peak / unit, 0
        if not max(rails.max(), -rails.min()) <= limit:
            if not np.isfinite(rails).all():
                raise ValueError("samples must be finite")
            beyond = abs(rails) > limit
            clipped = int(np.count_nonzero(beyond[..., 0] | beyond[..., 1]))
            np.clip(rails, -limit, limit, out=rails)
        rails *= unit
        return rails.astype(self.dtype), clipped


class Device(ABC):
    """One radio. Channels come in the order of its entry's lists, and times are counted in its samples.

    One thread may transmit while another receives. Every call ends within the description's time-out or
    raises a `RadioFault` that names the device.
    """

    dac: Dac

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

    def _confirm(self, setting: str, asked: float | str, found: float | str, tolerance: float = 0) -> None:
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
