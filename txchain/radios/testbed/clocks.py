"""What the devices of one array must agree on: their reference frequency and, with a PPS, their time."""

import time
from collections.abc import Callable, Sequence

from txchain.errors import TxchainError
from txchain.radios.device import Device
from txchain.radios.testbed.transports import together

_SECOND = 10**9  # nanoseconds
_POLL, _POLLS = 0.02, 75


def check_references(devices: Sequence[Device]) -> None:
    """Boards on one reference that each correct for a crystal of their own end up kilohertz apart."""
    senders = [device for device in devices if device.entry.antennas and device.reference]
    for other in senders[1:]:
        if other.reference != senders[0].reference:
            raise TxchainError(
                f"{senders[0].name} has xo_correction {senders[0].reference} and {other.name} has "
                f"{other.reference}; boards that share a reference need the same value"
            )


def share_time(devices: Sequence[Device]) -> None:
    """Give one time to all that get a pulse per second, so that they also take their samples together."""
    pulses = together(device.last_pulse for device in devices)
    pulsed = {device: pulse for device, pulse in zip(devices, pulses, strict=True) if pulse is not None}
    if len(pulsed) < 2:
        return
    # Just after a pulse, there is a whole second in which to tell them all.
    first, last = next(iter(pulsed.items()))
    _await_pulse(first, lambda pulse: pulse != last)
    start = (max(pulsed.values()) // _SECOND + 10) * _SECOND  # a time that none of them has reached
    for device in pulsed:
        device.set_time_at_pulse(start)
    for device in pulsed:
        _await_pulse(device, lambda pulse: pulse >= start)
        device.shares_time = True


def _await_pulse(device: Device, arrived: Callable[[int], bool]) -> None:
    for _ in range(_POLLS):
        if arrived(device.last_pulse() or 0):
            return
        time.sleep(_POLL)
    raise TxchainError(f"{device.name} gets no pulse per second; cable one, or leave time_source out")
