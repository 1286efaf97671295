"""Setting a SoapySDR device up as it is described, and reading each setting back."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from txchain.errors import TxchainError
from txchain.radios.device import Device

TX, RX = 0, 1


def mute(sdr: Any) -> None:
    for channel in range(sdr.getNumChannels(TX)):
        sdr.setGain(TX, channel, sdr.getGainRange(TX, channel).minimum())


class Tuner:
    def __init__(self, device: Device, sdr: Any) -> None:
        self._device, self._sdr = device, sdr

    def tune(self, channels: Mapping[int, Sequence[int]]) -> None:
        """`channels` are those of each direction."""
        sdr, entry = self._sdr, self._device.entry
        for key, name in (("clock_source", "ClockSource"), ("time_source", "TimeSource")):
            if (source := getattr(entry, key)) is not None:
                self._set(key, name, (), source)
        for direction, role, port in ((TX, "antennas", entry.tx_port), (RX, "users", entry.rx_port)):
            for channel in channels[direction]:
                if channel >= (count := sdr.getNumChannels(direction)):
                    raise TxchainError(
                        f"{self._device.name}: {role} names channel {channel}, but it has only {count}"
                    )
                self._tune_channel((direction, channel), port)
        for channel, gain in entry.rx_gains.items():
            if sdr.hasGainMode(RX, channel):
                sdr.setGainMode(RX, channel, False)
            self.set_gain(RX, channel, gain)
        if entry.clock_source and "ref_locked" in sdr.listSensors():
            self._await_lock()

    def set_gain(self, direction: int, channel: int, gain: float) -> None:
        setting, span = ("tx_gain", "rx_gain")[direction], self._sdr.getGainRange(direction, channel)
        if not span.minimum() <= gain <= span.maximum():
            limits = f"from {span.minimum():g} to {span.maximum():g} dB"
            raise TxchainError(f"{self._device.name}: {setting} must be {limits}, got {gain:g}")
        self._set(setting, "Gain", (direction, channel), gain, max(1.0, span.step()))

    def _tune_channel(self, where: tuple[int, int], port: str | None) -> None:
        sdr, device, description = self._sdr, self._device, self._device.description
        self._set("rate", "SampleRate", where, description.rate, 1e-6 * description.rate)
        offset, frequency = device.entry.lo_offset, description.frequency
        if offset and "BB" not in sdr.listFrequencies(*where):
            raise TxchainError(f"{device.name} has no digital mixer to make up for lo_offset; leave it out")
        sdr.setFrequency(*where, frequency, {"OFFSET": repr(offset)} if offset else {})
        device.confirm("frequency", frequency, sdr.getFrequency(*where), 1e-7 * frequency + 10)
        if description.bandwidth:
            self._set("bandwidth", "Bandwidth", where, description.bandwidth, description.bandwidth / 2)
        if port is not None:
            self._set("the port", "Antenna", where, port)

    def _await_lock(self) -> None:
        device = self._device
        deadline = time.monotonic() + device.description.timeout
        while self._sdr.readSensor("ref_locked") != "true":
            if time.monotonic() > deadline:
                raise TxchainError(
                    f"{device.name} does not lock to the clock source {device.entry.clock_source}"
                )
            time.sleep(0.05)

    def _set(
        self, key: str, name: str, where: tuple[int, ...], value: float | str, within: float = 0
    ) -> None:
        getattr(self._sdr, f"set{name}")(*where, value)
        self._device.confirm(key, value, getattr(self._sdr, f"get{name}")(*where), within)
