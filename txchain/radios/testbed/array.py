"""Several devices as one array and its users."""

import gc
import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from rxchain.support.arrays import Complex, Real
from txchain.errors import TxchainError
from txchain.radios.description import Description
from txchain.radios.device import REACH, Device
from txchain.radios.drivers import shutdown
from txchain.radios.drivers.pyadi import IioDevice
from txchain.radios.drivers.soapy import SoapyDevice
from txchain.radios.faults import RadioFailure, RadioFault
from txchain.radios.testbed.clocks import check_references, share_time
from txchain.radios.testbed.frontend import Frontend, Layout
from txchain.radios.testbed.streaming import Stream, backlog
from txchain.radios.testbed.transports import CyclicBuffers, TimedBursts, Transport, capture, together

_TRANSPORTS: dict[str, type[Transport]] = {"stream": Stream, "burst": TimedBursts, "cyclic": CyclicBuffers}


class Testbed(Frontend):
    """Opens every device, muted. The gain is raised with the first burst, and lowered again on any exit.

    `backoff` is in dB, and counts only where the description gives none.
    """

    __test__ = False  # whatever pytest makes of the name

    def __init__(self, description: Description, backoff: float = 3.0, fill_gaps: bool = True) -> None:
        self.description, self.real_time = description, fill_gaps
        entries = description.devices
        self.layout = Layout(
            antennas=[f"{entry.name} channel {channel}" for entry in entries for channel in entry.antennas],
            users=[f"{entry.name} channel {channel}" for entry in entries for channel in entry.users],
            sizes=[len(entry.antennas) for entry in entries if entry.antennas],
            frequency=description.frequency,
            rate=description.rate,
            mode=description.mode,
            backoff=backoff if description.backoff is None else description.backoff,
            depth=_TRANSPORTS[description.mode].depth,
            retries=description.retries,
            sound_every=description.sound_every,
            backlog=backlog(description, fill_gaps) if description.mode == "stream" else 0,
            fine_delay=description.fine_delay,
        )
        self._events: Counter[str] = Counter()
        self._devices: list[Device] = []
        self._transport: Transport | None = None
        self._pending = self._unsent = 0
        self._open()

    def send(self, samples: Complex, holds: Real) -> None:
        if not self._devices:
            raise RadioFailure("the radios are closed")
        if self._pending >= self.layout.depth:
            raise ValueError(f"at most {self.layout.depth} bursts may be sent before one is received")
        level = math.sqrt(self.description.antennas) * 10 ** (-self.layout.backoff / 20)
        senders = [device for device in self._devices if device.entry.antennas]
        if (holds % 1).any():
            holds = holds + REACH
        codes = []
        for device, own in zip(senders, self.layout.devices, strict=True):
            converted, clipped = device.dac.codes(samples[:, own[0] : own[-1] + 1], level, holds[own])
            codes.append(converted)
            self._events["clipped"] += clipped
        self._events["sent"] += samples.size
        self._started().send(codes, len(samples))
        self._pending += 1

    def receive(self) -> Complex:
        if not (self._transport and self._pending):
            raise ValueError("send a burst before receiving one")
        self._pending -= 1
        return self._transport.receive()

    def listen(self, count: int) -> Complex:
        """(count, users) of whatever is on the air, with the transmitters as muted as they were opened."""
        return capture([device for device in self._devices if device.entry.users], count, self.description)

    def restart(self, reopen: bool) -> None:
        self._stop()
        if not reopen:
            with suppress(RadioFault):
                together(device.stop_transmit for device in self._devices)
                together(device.stop_receive for device in self._devices)
                together(device.transmit_fault for device in self._devices if device.entry.antennas)
                return
        self.close()
        gc.collect()  # libiio lets go of a USB device only when its context is collected
        self._open()

    def retune(self, frequency: float) -> None:
        """Move every device to another carrier. Whatever was sounded before no longer holds."""
        self.description = replace(self.description, frequency=frequency)
        self.layout = replace(self.layout, frequency=frequency)
        self.restart(reopen=True)

    def events(self) -> Counter[str]:
        events = self._events + (self._transport.events if self._transport else Counter())
        return sum((device.events for device in self._devices), events)

    def close(self) -> None:
        """Every device is tried, and any that could not be muted is named."""
        left_on = []
        with shutdown.undisturbed():
            self._stop()
            self._events = self.events()
            while self._devices:
                device = self._devices.pop()
                try:
                    device.close()
                except TxchainError as error:
                    left_on.append(str(error))
                except Exception as error:  # whatever one driver raises, the others must still be muted
                    left_on.append(f"{device.name}: {error}")
        shutdown.forget(self.close)
        if left_on:
            raise RadioFailure(
                f"a transmitter is lost and could not be muted, so switch it off: {'; '.join(left_on)}"
            )

    def _open(self) -> None:
        self._devices = [
            (SoapyDevice if entry.kind == "soapy" else IioDevice)(entry, self.description)
            for entry in self.description.devices
        ]
        shutdown.close_at_exit(self.close)
        try:
            for device in self._devices:  # in turn, since not every driver can be opened from two threads
                together([device.open])
            check_references(self._devices)
            share_time(self._devices)
        except BaseException as error:
            self.close()
            if isinstance(error, RadioFault):
                verb = "reopen" if self.tunings else "open"
                raise RadioFailure(f"cannot {verb} {error.detail} ({error.kind})") from None
            raise
        self.tunings += 1

    def _started(self) -> Transport:
        if self._transport is None:
            self._transport = _TRANSPORTS[self.description.mode](
                self._devices, self.description, self.real_time
            )
            self._transport.start(self._unsent)
        return self._transport

    def _stop(self) -> None:
        if self._transport is not None:
            self._unsent = self._transport.stop()
            self._events += self._transport.events
        self._transport, self._pending = None, 0
