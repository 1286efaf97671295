"""Raw access to an array and its users, before anything is aligned: real devices, or a recording of them."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from txchain.radios.faults import RadioFault

PROCEDURE = 2  # rises when the bursts' layout or order changes, since a replay retraces them
MAX_DEPTH = 16


@dataclass(frozen=True)
class Layout:
    """What the procedure needs to know about a testbed."""

    antennas: list[str]  # each chain's device and channel
    users: list[str]
    sizes: list[int]  # the antennas on each transmitting device
    frequency: float
    rate: float
    mode: str
    backoff: float
    depth: int  # bursts that may be sent before the first is received
    retries: int
    sound_every: int
    backlog: int = 0  # samples that must be queued behind a burst, or the stream runs dry while it comes back
    fine_delay: bool = True  # whether chains may be held back by fractions of a sample

    @cached_property
    def devices(self) -> list[Integer]:
        """The antennas of each transmitting device."""
        return np.split(np.arange(len(self.antennas)), np.cumsum(self.sizes)[:-1])


class Frontend(ABC):
    layout: Layout
    tunings = 0  # rises whenever the oscillators' phases may have changed
    procedure = PROCEDURE
    real_time = False  # whether the devices' clocks run whatever the host does

    @abstractmethod
    def send(self, samples: Complex, holds: Real) -> None:
        """Queue (samples, antennas) of total power 1, holding each antenna back by so many samples."""

    @abstractmethod
    def receive(self) -> Complex:
        """A longer (samples, users), with the oldest burst somewhere in it. 1 is the ADCs' full scale.

        After a `RadioFault`, call `restart`.
        """

    @abstractmethod
    def restart(self, reopen: bool) -> None:
        """Drop the queued bursts and start afresh. Delays change, and on reopening so do phases."""

    @abstractmethod
    def events(self) -> Counter[str]:
        """Counts of what cost no burst, such as short writes and clipped samples."""

    def annotate(self, fault: RadioFault) -> None:
        """Take note of a fault, whoever found it."""
        return

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
